"""`distprony.analyze`: the modes of one ringdown, and the channels to plot beside them."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from ...api.pdcs import Pdcs, pdcs_for
from ...api.public import TextProgress, WaveformArguments, public
from ...arrays import Texts
from ...bands import MOST_WAVEFORMS
from ...coordinator import Engine, OnText
from ...coordinator.timeline import open_records
from ...errors import NoAnswerError
from ...notes import Code, Note, noted
from ...result import Result, Waveform, as_complex
from ...settings import as_tuple
from ...transport import Transport
from ..probing.coordinator import run_test
from .coordinator import run
from .messages import Channels, SendChannels
from .options import Settings
from .reference import reference_index, scale
from .window import window_id

CHANNELS_A_PDC = 2


class AnalyzeArguments(TextProgress, WaveformArguments, Settings):
    """What `analyze` takes in Python."""


SETTINGS, ARGUMENTS = Settings, AnalyzeArguments


def run_task(arguments: AnalyzeArguments) -> Result:
    """Estimate the modes of one ringdown, or of a test with a known input.

    Returns
    -------
    Result
        The modes, most energetic first, and how they were reached.

    Raises
    ------
    InputError
        For input that cannot be used.
    NoAnswerError
        Where no trustworthy answer came of it.

    Examples
    --------
    >>> import numpy as np
    >>> t = np.arange(600) / 30
    >>> swing = np.exp(-0.2 * t) * np.cos(2 * np.pi * 0.7 * t)
    >>> noise = np.random.default_rng(0).normal(0, 0.005, (2, 600))
    >>> result = analyze([swing + noise[0], noise[1] - swing], rate=30, start=0)
    >>> mode = result.modes[0]
    >>> print(f"{mode.frequency_hz:.2f} Hz, {mode.damping_percent:.1f} %, {mode.status}")
    0.70 Hz, 4.5 %, confirmed
    """
    pdcs, settings = pdcs_for(arguments.sources, Settings.taken_from(arguments), arguments.progress)
    return analyze_at(pdcs, settings, arguments.progress, arguments.waveforms)


analyze = public("analyze", AnalyzeArguments, run_task)


def analyze_at(pdcs: Pdcs, settings: Settings, progress: OnText = None, waveforms: bool = False) -> Result:
    """Run the analysis at these PDCs, and fetch the channels for plots if they are wanted at once."""
    with pdcs.running(settings) as transport:
        engine = Engine(transport, settings.quorum, progress)
        result = engine.run(run_test if settings.input else run, settings)
        if waveforms and not result.probing:
            result = _with_waveforms(result, transport, settings)
    return with_sources(noted(result, before=pdcs.notes), pdcs, settings)


def _with_waveforms(result: Result, transport: Transport, settings: Settings) -> Result:
    """Return the result with the waveforms that its plots show, those of --draw first."""
    drawn = as_tuple(settings.draw)
    named = waveforms_of(result, transport, settings, drawn) if drawn else ()
    if drawn and not named:
        result = noted(result, after=[Note(Code.OPTION_UNUSED, "--draw matches no channel whose waveform is shared.")])
    return replace(result, waveforms=named + waveforms_of(result, transport, settings))


def waveforms_of(
    result: Result, transport: Transport, settings: Settings, globs: Texts = (), lost: Sequence[str] = ()
) -> tuple[Waveform, ...]:
    """Fetch a result's channels with their fit, for plots: those that match `globs`, or else the usual ones.

    PDCs that are `lost`, or that fail now, are done without.
    """
    engine = Engine(transport, quorum=1).without(lost)
    try:
        return engine.run(collect_waveforms, settings, result, globs)
    except NoAnswerError:
        return ()


def with_sources(result: Result, pdcs: Pdcs, settings: Settings) -> Result:
    """Return the result with its sources, and with a way back to them for plots."""
    fetch = None if result.probing else partial(_fetch_again, pdcs, settings)
    return replace(result, sources=pdcs.sources, _fetch_waveforms=fetch)


def _fetch_again(pdcs: Pdcs, settings: Settings, result: Result, globs: Texts) -> tuple[Waveform, ...]:
    """Reach the PDCs once more after a task. If the files are here, there is no need to start Ray again."""
    is_local = pdcs.are_here and not pdcs.transport
    with pdcs.running(replace(settings, backend="local") if is_local else settings) as transport:
        return waveforms_of(result, transport, settings, globs)


def collect_waveforms(engine: Engine, settings: Settings, result: Result, globs: Texts = ()) -> tuple[Waveform, ...]:
    """Fetch the channels that match, or else the clearest, from the PDCs that took part and allow it."""
    took_part = {pdc.name for pdc in result.pdcs if pdc.status == "ok" and pdc.agreement != "clock"}
    engine.names = [name for name in engine.names if name in took_part]
    if not engine.names or not result.poles.forward:
        return ()
    timeline = open_records(engine, settings.selection, []).counted_from(result.window.origin)
    window = window_id(result.window, timeline, settings)
    fit = window, as_complex(result.poles.fitted), result.poles.trend_terms

    def fetch(names: list[str], patterns: Texts) -> Iterator[Waveform]:
        engine.stage = "Fetching waveforms"
        request = SendChannels(*fit, MOST_WAVEFORMS if patterns else CHANNELS_A_PDC, patterns or ("*",))
        for pdc, reply in engine.exchange(dict.fromkeys(names, request)).items():
            if isinstance(reply, Channels):
                yield from _unpack(pdc, reply, timeline.offsets[pdc])

    waveforms = tuple(fetch(engine.names, globs))
    if not (result.settings.get("reference") and result.modes):
        return waveforms
    shape = result.modes[0].shape
    index = reference_index(shape, result.settings["reference"])
    pdc, name = shape.pdc[index], shape.channel[index]
    for reference in fetch([pdc], (name,)):
        if reference.channel == name:
            others = (other for other in waveforms if globs or (other.pdc, other.channel) != (pdc, name))
            return tuple(
                _minus_reference(other, reference, scale(shape, index, other.kind, other.unit)) for other in others
            )
    return waveforms


def _unpack(pdc: str, reply: Channels, offset_s: float) -> Iterator[Waveform]:
    """Yield a waveform for each channel of a reply. `offset_s` moves the PDC's times to the common axis."""
    record = tuple(
        None if gap > 0.5 else value for value, gap in zip(reply.record.tolist(), reply.record_missing, strict=False)
    )
    columns = reply.names, reply.kinds, reply.units, reply.measured.T, reply.fitted.T, reply.bridged.T
    axis = reply.record_start_s + offset_s, reply.record_rate_hz
    for k, (name, kind, unit, measured, fitted, bridged) in enumerate(zip(*columns, strict=False)):
        series = tuple(measured.tolist()), tuple(fitted.tolist()), () if k else record
        yield Waveform(pdc, name, unit, False, *series, *axis, kind, tuple(np.flatnonzero(bridged > 0.05).tolist()))


def _minus_reference(waveform: Waveform, reference: Waveform, factor: float) -> Waveform:
    """Subtract `factor` times the reference from a waveform's samples, its fit and its record."""
    if not factor:
        return waveform
    record = np.array(waveform.record, dtype=float)
    if len(record):
        values = np.array(reference.record, dtype=float)
        record -= factor * np.interp(waveform.record_times, reference.record_times, values, np.nan, np.nan)
    return replace(
        waveform,
        measured=tuple((waveform.measured - factor * np.array(reference.measured)).tolist()),
        fitted=tuple((waveform.fitted - factor * np.array(reference.fitted)).tolist()),
        record=tuple(None if np.isnan(value) else value for value in record.tolist()),
        bridged=tuple(sorted({*waveform.bridged, *reference.bridged})),
        reference=reference.channel,
    )
