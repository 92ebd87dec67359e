"""Times, sizes, modes and oscillations in words, the same in the terminal, a notebook, a report and the monitor."""

import math
from collections.abc import Sequence
from contextvars import ContextVar
from datetime import UTC, datetime, timedelta, tzinfo
from typing import Any

from ..arrays import Interval
from ..levels import NamedMode
from ..result import Mode, ModeFigures, Shape, Track, Window
from ..result.events import Event
from ..result.log_entries import LogEntry
from ..result.measured import RAISED, SIZING_KINDS, Examined, Oscillation, Size
from ..result.shapes import comparable, opposing, sizes_of
from ..text import listed

# What gives the start and end of the window to which modes were fitted.
Fitted = Window | Event | LogEntry | None
# The zone in which times are written.
ZONE = ContextVar[tzinfo]("zone", default=UTC)
UNEXCITED = "That says nothing of the grid's damping: a mode shows only when something excites it."
SMALLER_UNITS = {"Hz": "mHz", "rad": "mrad", "kV": "V", "kA": "A", "MW": "kW", "Mvar": "kvar"}
MODELS = {
    "likelihood": "a maximum likelihood fit of damped sinusoids",
    "autoregression": "the PDCs' vector autoregressions",
    "driven": "the PDCs' vector autoregressions with the input",
    "resonance": "a likelihood fit of the spectrum's peak",
    "eigenvalue": "a model's eigenvalues",
    "fb": "Follum's simultaneous forward-backward fit",
    "prony": "the forward Prony roots",
}


# Words and numbers


def spaced(code: str) -> str:
    """Write a code such as "active_power" as words."""
    return code.replace("_", " ")


def level(name: str) -> str:
    """Write a level, in capitals if it is an alert or an alarm."""
    return name.upper() if name in RAISED else name


def with_interval(value: float, interval: Interval | None, usual_digits: int) -> str:
    """Write `value ± reach`, to the reach's first digit, or its second where the first is 1.

    The reach is that to the further end of the interval, rounded up.
    """
    if interval is None:
        return f"{value:z.{usual_digits}f}"
    reach = max(value - interval[0], interval[1] - value, 1e-12)
    digits = min(max(-math.floor(math.log10(reach / 2)), 0), usual_digits + 1)
    return f"{value:z.{digits}f} ± {math.ceil(reach * 10**digits - 1e-9) / 10**digits or 10**-digits:.{digits}f}"


def hertz(frequency_hz: float) -> str:
    """Write a frequency with its unit, to two decimals or two digits."""
    return f"{frequency_hz:.2f} Hz" if frequency_hz >= 0.1 else f"{frequency_hz:#.2g} Hz"


# Times


def local_time(origin: str, seconds: float) -> datetime:
    """Return an instant in the `ZONE`."""
    return (datetime.fromisoformat(origin) + timedelta(seconds=seconds)).astimezone(ZONE.get())


def zone(origin: str | None, seconds: float) -> str:
    """Write a space and the zone's name at an instant, or nothing where the data have no clock."""
    return f" {local_time(origin, seconds):%Z}" if origin else ""


def clock(origin: str | None, seconds: float) -> str:
    """Write a date and time to a tenth of a second, or the seconds where the data have no clock."""
    if origin is None:
        return f"{seconds:z.1f} s"
    moment = local_time(origin, seconds + 0.05)
    return f"{moment:%Y-%m-%d %H:%M:%S}.{moment.microsecond // 100_000}"


def period(origin: str | None, span: Any) -> str:
    """Write the clock times from `span.start_s` to `span.end_s`."""
    return f"{clock(origin, span.start_s)} to {clock(origin, span.end_s)}"


def span(origin: str | None, start_s: float, end_s: float) -> str:
    """Write a span in seconds, after its date and times if the data have a clock."""
    seconds = f"{start_s:.2f} to {end_s:.2f} s"
    if origin is None:
        return seconds
    first, last = clock(origin, start_s), clock(origin, end_s)
    return f"{first} to {last.removeprefix(first[:11])}{zone(origin, end_s)} ({seconds})"


def span_of(subject: Any) -> str:
    """Write the span of a window or an outcome, from its `origin`, `start_s` and `end_s`."""
    return span(subject.origin, subject.start_s, subject.end_s)


# Sizes and places


def size(amplitude: float, unit: str) -> str:
    """Write an amplitude to two or three digits, in a smaller unit if it is below 1."""
    if amplitude < 1 and unit in SMALLER_UNITS:
        amplitude, unit = 1000 * amplitude, SMALLER_UNITS[unit]
    digits = 3 if amplitude >= 99.5 else 2
    return f"{float(f'{amplitude:.{digits}g}'):,g} {unit}".rstrip()


def sizes(largest: Sequence[Size], with_pdc: bool = True, most: int = 2) -> str:
    """Write the largest swings of up to `most` kinds, as "126 A at Sub:2 I and 17 mHz at Sub:2 F"."""
    telling = [swing for swing in largest if swing.multiple or swing.kind in SIZING_KINDS]
    said = []
    for swing in telling[:most] or largest[:1]:
        unit = swing.unit or ("" if swing.kind == "unknown" else f"in {spaced(swing.kind)}")
        place = f"{swing.channel} ({swing.pdc})" if swing.channel and with_pdc else swing.channel or swing.pdc
        said.append(f"{size(swing.amplitude, unit)} at {place}")
    return " and ".join(said)


def shape_sizes(shape: Shape) -> str:
    """Write the largest swings of a shape."""
    return sizes(sizes_of(shape, shape.amplitude), _has_several_pdcs(shape))


def peak_size(mode: Mode, window: Fitted = None, most: int = 2) -> str:
    """Write a mode's largest swings in its window. If it was saved without them, they follow from its shape."""
    largest = mode.largest or sizes_of(mode.shape, peak_gain(mode, window) * mode.shape.amplitude)
    return sizes(largest, _has_several_pdcs(mode.shape), most)


def peak_gain(mode: Mode, window: Fitted) -> float:
    """Return the factor from a mode's shape, which holds at the window's start, to its peak in the window."""
    return math.exp(min(max(mode.pole.real, 0) * (window.end_s - window.start_s), 700)) if window else 1.0


def sides(mode: Mode, kind: str | None = None) -> str:
    """Say which regions swing against which, or which channels if the regions do not part that way."""
    shape = mode.shape
    channels = comparable(shape, kind)
    if len(channels) < 2:
        return ""
    if not (against := opposing(shape, channels)):
        return "No channel swings clearly against the largest."
    leaders: dict[str, int] = {}  # each PDC's largest channel
    for k in channels:
        leaders.setdefault(shape.pdc[k], k)
    if theirs := [pdc for pdc, k in leaders.items() if k in against]:
        leader, opponent = shape.channel[channels[0]], shape.channel[leaders[theirs[0]]]
        return f"{leader} in {shape.pdc[channels[0]]} swings against {listed(theirs, 3)}, most at {opponent}."
    return f"{_named(shape, channels[0])} swings against {listed([_named(shape, k) for k in against], 3)}."


def _named(shape: Shape, index: int) -> str:
    return shape.channel[index] + (f" ({shape.pdc[index]})" if _has_several_pdcs(shape) else "")


def _has_several_pdcs(shape: Shape) -> bool:
    return len(set(shape.pdc)) > 1


# Modes


def frequency(mode: ModeFigures) -> str:
    """Write a mode's frequency in Hz with its 95 % interval, and no unit."""
    return with_interval(mode.frequency_hz, mode.frequency_ci95_hz, 3 if mode.frequency_hz >= 0.1 else 4)


def damping(mode: ModeFigures) -> str:
    """Write a mode's damping in percent with its 95 % interval, and no unit."""
    return with_interval(mode.damping_percent, mode.damping_ci95_percent, 1)


def damping_range(mode: ModeFigures) -> str:
    """Write a mode's damping with both ends of its interval, which may reach further one way than the other."""
    low, high = mode.damping_bounds
    return f"{mode.damping_percent:.1f} ({low:.1f} to {high:.1f})"


def called(mode: Mode | Track, figure: str = "") -> str:
    """Write a figure of a mode, by default its frequency, and then its name if it has one."""
    figure = figure or f"{mode.frequency_hz:.2f} Hz"
    return f"{figure} ({mode.name})" if mode.name else figure


def status(mode: Mode) -> str:
    """Say why a mode is tentative, or that it is confirmed and what stands out about it."""
    if not mode.is_confirmed:
        return f"tentative: {mode.reason}"
    if mode.is_line:
        return "confirmed, a line"
    if mode.growing:
        return "confirmed, GROWING"
    if mode.level in RAISED:
        return f"confirmed, {mode.level.upper()}"
    return "confirmed"


def described(mode: Mode, window: Fitted = None) -> str:
    """Describe a mode by its frequency, its damping and its size."""
    low, high = mode.damping_bounds
    is_even = math.isclose(mode.damping_percent - low, high - mode.damping_percent, rel_tol=0.1, abs_tol=0.05)
    damped = (
        f"{damping(mode)} % damping" if is_even else f"{mode.damping_percent:.1f} % damping ({low:.1f} to {high:.1f})"
    )
    where = called(mode, f"{frequency(mode)} Hz") + _sidebands(mode.sidebands_hz)
    return f"{where} with {damped}" + _zero_to_peak(peak_size(mode, window))


def own_levels(named: Sequence[NamedMode]) -> str:
    """List the levels of the named modes, if there are any."""
    levels = "; ".join(f"{mode.name}, {mode.alert_percent:g} and {mode.alarm_percent:g} %" for mode in named)
    return f"Named modes have their own levels of alert and alarm: {levels}." if named else ""


def models(modes: Sequence[Mode]) -> str:
    """Name the models that gave the modes' figures, where that was recorded."""
    names = dict.fromkeys(MODELS.get(mode.model, mode.model) for mode in modes if mode.model)
    return f"The figures come from {' and from '.join(names)}." if names else ""


def _sidebands(both_hz: Interval | None) -> str:
    return " ({:.1f} and {:.1f} Hz in the waveforms)".format(*both_hz) if both_hz else ""


def _zero_to_peak(swings: str) -> str:
    return f": {swings}, zero to peak" if swings else ""


# Oscillations


def oscillation(found: Oscillation) -> str:
    """Describe an oscillation by its course, its frequency and its size."""
    kind = {"growing": "GROWING ", "undecided": ""}.get(found.course, f"{found.course} ")
    where = f"{found.frequency_hz:#.3g} Hz{_sidebands(found.sidebands_hz)}"
    return f"{kind}oscillation at {where}" + _zero_to_peak(sizes(found.largest))


def sentence(found: Oscillation, origin: str | None, where: str = "") -> str:
    """Describe an oscillation and its span in a whole sentence, which ends with `where`."""
    return f"{'An' if found.course == 'undecided' else 'A'} {oscillation(found)}, from {period(origin, found)}{where}."


def band(examined: Examined) -> str:
    """Write the band in which oscillations were sought."""
    return f"from {examined.band_hz[0]:.2g} to {examined.band_hz[1]:.3g} Hz"


def searched(examined: Examined | None, origin: str | None) -> str:
    """Say where oscillations were sought, so that a reader knows what their absence means."""
    if examined is None:
        return ""
    if not examined.band_hz[1]:
        return "No band could be searched for oscillations."
    return f"Lasting oscillations were sought {band(examined)}, in {period(origin, examined)}."
