"""`distprony.meter`: the modes in ambient data."""

from bisect import bisect_left
from functools import partial

from ...api.jobs import RUN_ON_S, WARM_UP_S, check_origin, divide_span, limit_notes, map_spans
from ...api.pdcs import Pdcs, pdcs_for
from ...api.public import ShareProgress, SourceArguments, public
from ...arrays import Span
from ...coordinator import Engine, OnShare
from ...notes import Note
from ...result.metering import Metering, Reading
from ...transport import Transport
from .coordinator import MeteredSpan, Series, build_metering, meter_windows, plan_windows, run
from .options import MeterSettings


class MeterArguments(ShareProgress, SourceArguments, MeterSettings):
    """What `meter` takes in Python."""


SETTINGS, ARGUMENTS = MeterSettings, MeterArguments


def run_task(arguments: MeterArguments) -> Metering:
    """Estimate the modes from load noise, in sliding windows, and follow each through time.

    Returns
    -------
    Metering
        Each window's modes and sustained lines, and each mode's track.

    Examples
    --------
    >>> from scipy.signal import lfilter
    >>> root = np.exp(2 * np.pi * 0.7 * (1j - 0.05) / 10)
    >>> swing = lfilter([1], [1, -root], np.random.default_rng(0).normal(size=6000)).real
    >>> mode = meter(swing, rate=10).windows[-1].modes[0]
    >>> round(mode.frequency_hz, 1), mode.damping_ci95_percent[0] < 5 < mode.damping_ci95_percent[1]
    (0.7, True)
    """
    pdcs, options = pdcs_for(arguments.sources, MeterSettings.taken_from(arguments))
    with pdcs.running(options) as transport:
        if options.is_divided:
            found = _in_spans(pdcs, transport, options, arguments.progress)
        else:
            found = Engine(transport, options.quorum).run(run, options, arguments.progress)
    return pdcs.finished(found, options)


meter = public("meter", MeterArguments, run_task)


def _in_spans(pdcs: Pdcs, transport: Transport, options: MeterSettings, progress: OnShare) -> Metering:
    """Meter the records in spans, a job each, and follow the modes through all their windows."""
    notes, series, stretches = list[Note](), Series(), []
    timeline, windows = Engine(transport, options.quorum).run(plan_windows, options, notes)
    spans = divide_span(windows[0][0], windows[-1][0] + options.step, options.jobs)
    spans = [span for span in spans if _starting_in(span, windows)]
    task = partial(_meter_span, options, timeline.origin, windows)
    for readings, stretch in map_spans(task, spans, timeline.origin, pdcs, transport, options, notes, progress):
        series.skip(windows[len(series.readings) : bisect_left(windows, (readings[0].start_s,))])
        for reading in readings:
            series.add(reading)
        stretches.append(stretch)
    series.skip(windows[len(series.readings) :])
    return build_metering(
        series, stretches, options, limit_notes([*notes, *(note for part in stretches for note in part.notes)])
    )


def _starting_in(span: Span, windows: list[Span]) -> list[Span]:
    """Return the windows that start within a span. They are given in order of time."""
    return windows[bisect_left(windows, (span[0],)) : bisect_left(windows, (span[1],))]


def _meter_span(
    options: MeterSettings, origin: str | None, windows: list[Span], transport: Transport, span: Span
) -> tuple[list[Reading], MeteredSpan]:
    """Meter the windows that start in one job's span, with a warm-up before it."""
    own = _starting_in(span, windows)
    around = max(span[0] - WARM_UP_S, windows[0][0]), own[-1][1] + max(RUN_ON_S, options.step)

    def job(engine: Engine) -> tuple[list[Reading], MeteredSpan]:
        timeline, readings = plan_windows(engine, options, [])[0], list[Reading]()
        check_origin(timeline.origin, origin)
        stretch = meter_windows(engine, timeline, options, own, around, readings.append)
        return readings, stretch._replace(notes=[*engine.fault_notes(), *stretch.notes])

    return Engine(transport, options.quorum).run(job)
