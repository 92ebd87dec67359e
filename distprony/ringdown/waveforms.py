"""Fetching channels to plot beside a finished result."""

from distprony.coordinator.engine import Engine
from distprony.coordinator.timeline import Timeline
from distprony.protocol.base import Failure
from distprony.protocol.messages import SendWaveforms
from distprony.result import Result, Waveform
from distprony.result.parts import as_complex

CHANNELS_A_PDC = 2


def collect_waveforms(engine: Engine, timeline: Timeline, result: Result) -> tuple[Waveform, ...]:
    """From the PDCs that hold the result's window, as far as their owners allow and they answer."""
    engine.stage = "Fetching waveforms"
    request = SendWaveforms(
        result.window.samples, as_complex(result.poles.fitted), result.poles.trend_terms, CHANNELS_A_PDC
    )
    waveforms = []
    for pdc, reply in engine.exchange(dict.fromkeys(engine.names, request)).items():
        if isinstance(reply, Failure):
            continue
        record = tuple(
            None if gap > 0.5 else value
            for value, gap in zip(reply.record.tolist(), reply.record_missing, strict=False)
        )
        start_s = reply.record_start_s + timeline.offsets[pdc]
        for k, columns in enumerate(
            zip(reply.names, reply.units, reply.differenced, reply.measured.T, reply.fitted.T, strict=False)
        ):
            name, unit, differenced, measured, fitted = columns
            series = tuple(measured.tolist()), tuple(fitted.tolist()), () if k else record
            waveforms.append(Waveform(pdc, name, unit, differenced, *series, start_s, reply.record_rate_hz))
    return tuple(waveforms)
