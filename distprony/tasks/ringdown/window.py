"""Planning a window: the span that the user asked for, and the analysis rate and order that suit it."""

import math

from ...arrays import Span
from ...bands import ENOUGH_SAMPLES, HIGHEST_ORDER, LONGEST_WINDOW_S, MOST_SAMPLES, SAMPLES_A_FASTEST_CYCLE, cycle_of
from ...coordinator.timeline import Timeline
from ...errors import InputError
from ...notes import Code, Note
from ...result import Window
from ...settings.shared import SpanOptions
from .messages import WindowId
from .options import Settings

WINDOW_CYCLES = 20.0
FEWEST_SAMPLES = 12
MOST_WINDOWS = 10_000
PREDICTOR_CYCLES = 6.0
HIGHEST_AUTOMATIC_ORDER = 100


def requested_span(timeline: Timeline, settings: Settings | SpanOptions) -> Span:
    """Return the span from --start to --end, each of which defaults to where all PDCs have data."""
    start = timeline.start_s if settings.start is None else timeline.seconds(settings.start, "--start")
    end = timeline.end_s if settings.end is None else timeline.seconds(settings.end, "--end")
    slack = 1.01 / timeline.slowest_rate_hz
    for name, (first, last) in timeline.spans.items():
        for flag, time in (("--start", start), ("--end", end)):
            if not first - slack <= time <= last + slack:
                raise InputError(
                    f"{flag} {time:g} s lies outside {name}, which runs from {first:g} to {last:g} s. "
                    f"Choose a window between {timeline.start_s:g} and {timeline.end_s:g} s."
                )
    if end <= start:
        raise InputError(f"The window from {start:g} to {end:g} s is empty. Give an --end after --start.")
    return max(start, timeline.start_s), min(end, timeline.end_s)


def sliding_spans(record: Span, length_s: float, step_s: float | None) -> list[Span]:
    """Return the spans of windows that slide through a record, by default in steps of a quarter of their length."""
    start, end = record
    step_s = step_s or length_s / 4
    count = math.floor((end - start - length_s) / step_s + 1e-6) + 1
    if count < 1:
        raise InputError(
            f"--track {length_s:g} is longer than the {end - start:g} s from {start:g} to {end:g} s. Lower it."
        )
    if count > MOST_WINDOWS:
        raise InputError(
            f"--track would take {count} windows; the limit is {MOST_WINDOWS}. "
            "Raise --track-step, or narrow --start and --end."
        )
    return [(start + k * step_s, start + k * step_s + length_s) for k in range(count)]


def plan_window(span: Span, timeline: Timeline, settings: Settings, notes: list[Note]) -> Window:
    """Choose the band, the analysis rate and the order for a span, or raise `InputError` if it cannot be fitted."""
    start, end = span
    low, high = settings.band_hz[0], min(settings.band_hz[1], timeline.highest_hz)
    if low >= high:
        raise InputError(f"Phasors from waveforms show nothing above {high:g} Hz. Lower --band.")
    rate = _analysis_rate(timeline.slowest_rate_hz, high, end - start, settings)
    if low >= rate / 2:
        raise InputError(f"At {rate:g} samples a second nothing above {rate / 2:g} Hz shows. Lower --band.")
    if settings.band and high > rate / 2:
        notes.append(
            Note(Code.BAND_LIMITED, f"At {rate:g} samples a second the band ends at {rate / 2:g} Hz, not {high:g} Hz.")
        )
    count = math.floor((end - start) * rate + 0.01 * rate / timeline.slowest_rate_hz)
    band_hz = float(low), float(min(high, rate / 2))
    order = _order(
        count,
        rate,
        cycle_of(band_hz, rate),
        f"The window from {start:g} to {end:g} s has {count} samples at {rate:g} Hz",
        settings,
    )
    return Window(start, start + count / rate, rate, order, band_hz, timeline.origin)


def _analysis_rate(native_hz: float, highest_hz: float, length_s: float, settings: Settings) -> float:
    """Return the rate in Hz at which to fit, by default the lowest whole fraction that the band allows.

    A high rate crowds the roots around z = 1 and spends the order on noise (Khazaei, section 3).
    """
    if settings.analysis_rate is not None:
        if settings.analysis_rate > 1.001 * native_hz:
            raise InputError(
                f"--analysis-rate {settings.analysis_rate:g} is above the slowest source's rate. "
                f"Use {native_hz:g} or less."
            )
        return min(float(settings.analysis_rate), native_hz)
    if settings.raw:
        return native_hz
    needed = max(SAMPLES_A_FASTEST_CYCLE * highest_hz, ENOUGH_SAMPLES / length_s)
    return native_hz / max(math.floor(native_hz / needed + 1e-3), 1)


def _order(count: int, rate_hz: float, cycle_s: float, window_has: str, settings: Settings) -> int:
    """Return the order of the polynomials for `count` samples. `window_has` begins the text of any error."""
    if count < FEWEST_SAMPLES:
        raise InputError(f"{window_has}, too few for a fit. Choose one with at least {FEWEST_SAMPLES}.")
    if count > MOST_SAMPLES or count > LONGEST_WINDOW_S * rate_hz:
        raise InputError(
            f"{window_has}; the limits are {MOST_SAMPLES} and {LONGEST_WINDOW_S:g} s. Shorten it with --end."
        )
    if settings.order is None:
        return min(count // 3, max(round(PREDICTOR_CYCLES * cycle_s * rate_hz), 30), HIGHEST_AUTOMATIC_ORDER)
    if settings.order > count // 2:
        raise InputError(
            f"{window_has}, too short for order {settings.order}. "
            f"Use --order {count // 2} or less, a longer window, or a higher --analysis-rate."
        )
    if settings.order > HIGHEST_ORDER:
        raise InputError(f"--order {settings.order} is above the limit. Use {HIGHEST_ORDER} or less.")
    return int(settings.order)


def check_possible(settings: Settings, slowest_rate_hz: float) -> None:
    """Raise `InputError` if no window suits these options, which a watch would otherwise learn at its first event."""
    plan_window(
        (0.0, WINDOW_CYCLES * cycle_of(settings.band_hz, slowest_rate_hz)),
        Timeline({}, {}, None, slowest_rate_hz),
        settings,
        [],
    )


def window_id(window: Window, timeline: Timeline, settings: Settings) -> WindowId:
    """Return the name by which requests refer to a window."""
    return WindowId(
        timeline.epoch_s, window.start_s, window.rate_hz, window.samples, window.order, settings.raw, window.cycle_s
    )
