"""Fetching channels to plot beside a finished result."""

from distprony.coordinator.analysis import condition, open_records
from distprony.coordinator.fleet import Fleet
from distprony.protocol.messages import SendWaveforms
from distprony.result import Result, Waveform
from distprony.result.parts import as_complex
from distprony.settings import Settings

CHANNELS_A_PDC = 2


def collect_waveforms(fleet: Fleet, settings: Settings, result: Result) -> tuple[Waveform, ...]:
    """Have the PDCs that took part condition the window again, and send what their owners allow."""
    took_part = {pdc.name for pdc in result.pdcs if pdc.status == "ok"}
    fleet.names = [name for name in fleet.names if name in took_part]
    if not fleet.names or not result.consensus.converged:
        return ()
    timeline = open_records(fleet, settings, []).counted_from(result.window.origin)
    condition(fleet, timeline, result.window, settings, [])
    fleet.stage = "Fetching waveforms"
    request = SendWaveforms(
        result.window.samples, as_complex(result.poles.fitted), result.poles.trend_terms, CHANNELS_A_PDC
    )
    waveforms = []
    for pdc, reply in fleet.ask_willing(request).items():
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
