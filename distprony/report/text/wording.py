"""A result's figures and findings in words, the same in the terminal, a notebook and a report."""

import math
import shlex
from collections.abc import Sequence
from datetime import datetime, timedelta
from typing import Any

from distprony.report.text.places import sides, size_and_place
from distprony.result import Mode, Result, TrackPoint
from distprony.result.events import worst_mode
from distprony.settings import Settings
from distprony.settings.base import flag

POORLY_DAMPED_PERCENT = 3.0


def printable(text: str) -> str:
    """Names come from files and from other sites. Control characters in them must not reach a terminal."""
    return "".join(letter if letter.isprintable() else " " for letter in text)


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def with_interval(value: float, interval: tuple[float, float] | None, usual_digits: int) -> str:
    """`value ± reach`, to the reach's first digit, or its second where the first is 1. The reach is rounded up."""
    if interval is None:
        return f"{value:z.{usual_digits}f}"
    reach = max(value - interval[0], interval[1] - value, 1e-12)
    digits = min(max(-math.floor(math.log10(reach / 2)), 0), usual_digits + 1)
    return f"{value:z.{digits}f} ± {math.ceil(reach * 10**digits - 1e-9) / 10**digits or 10**-digits:.{digits}f}"


def frequency(mode: Mode | TrackPoint) -> str:
    return with_interval(mode.frequency_hz, mode.frequency_ci95_hz, 3)


def damping(mode: Mode | TrackPoint) -> str:
    return with_interval(mode.damping_percent, mode.damping_ci95_percent, 1)


def damping_range(mode: Mode | TrackPoint) -> str:
    """For an interval that is not the same both ways."""
    low, high = mode.damping_ci95_percent or (mode.damping_percent, mode.damping_percent)
    return f"{mode.damping_percent:.1f} ({low:.1f} to {high:.1f})"


def share(mode: Mode) -> str:
    return f"{mode.energy_share:.1%}" if mode.energy_share >= 0.001 else "<0.1%"


def status(mode: Mode) -> str:
    if mode.status == "tentative":
        return f"tentative: {mode.reason}"
    return "confirmed, GROWING" if mode.growing else "confirmed, may grow" if _may_grow(mode) else "confirmed"


def finding(result: Result) -> str:
    """What to read first: the dominant mode with its size and place, and the least damped one if that is another."""
    if not (result.consensus.converged or result.modes):
        return "There is no answer: the PDCs did not agree on a polynomial."
    if not result.modes:
        return "No modes in this window."
    if worst_mode(result.modes) is None:
        return (
            f"No mode is confirmed in this window; {counted(len(result.modes), 'tentative one')} may be worth a look."
        )
    return printable(headline(result.modes, result.window.end_s - result.window.start_s))


def dominant_sides(result: Result) -> str:
    dominant = next((mode for mode in result.modes if mode.status == "confirmed"), None)
    said = sides(dominant, compass_kind(result)) if dominant else ""
    return printable(f"At {dominant.frequency_hz:.2f} Hz: {said}") if dominant and said else ""


def compass_kind(result: Result) -> str | None:
    """The one that was asked for, or else the reference's."""
    shape, reference = result.modes[0].shape, str(result.settings.get("reference")).casefold()
    own = (kind for name, kind in zip(shape.channel, shape.kind, strict=True) if name.casefold() == reference)
    return result.settings.get("compass") or next(own, None)


def headline(modes: Sequence[Mode], length_s: float) -> str:
    """For modes of which one at least is confirmed, the most energetic first."""
    dominant, worst = next(mode for mode in modes if mode.status == "confirmed"), worst_mode(modes)
    assert worst
    if worst.growing:
        others = f" The dominant mode is at {described(dominant, length_s)}." * (dominant is not worst)
        return f"GROWING OSCILLATION at {described(worst, length_s)}.{others}"
    others = f" The least damped is at {described(worst, length_s)}." * (dominant is not worst)
    return f"The dominant mode is at {described(dominant, length_s)}.{others}"


def described(mode: Mode, length_s: float, is_past: bool = False) -> str:
    doubt = ", so it may be growing" * (_may_grow(mode) and not mode.growing and not is_past)
    place = size_and_place(mode, length_s)
    low, high = mode.damping_ci95_percent or (mode.damping_percent, mode.damping_percent)
    is_even = math.isclose(mode.damping_percent - low, high - mode.damping_percent, rel_tol=0.1, abs_tol=0.05)
    damped = (
        f"{damping(mode)} % damping" if is_even else f"{mode.damping_percent:.1f} % damping ({low:.1f} to {high:.1f})"
    )
    return f"{frequency(mode)} Hz with {damped}{doubt}" + f": {place}" * bool(place)


def clock(origin: str | None, seconds: float) -> str:
    """A date and time in UTC to a tenth of a second, or the seconds where the data have no clock."""
    if origin is None:
        return f"{seconds:z.1f} s"
    moment = datetime.fromisoformat(origin) + timedelta(seconds=seconds + 0.05)
    return f"{moment:%Y-%m-%d %H:%M:%S}.{moment.microsecond // 100_000}"


def span(origin: str | None, start_s: float, end_s: float) -> str:
    seconds = f"{start_s:.2f} to {end_s:.2f} s"
    if origin is None:
        return seconds
    first, last = clock(origin, start_s), clock(origin, end_s)
    return f"{first} to {last.removeprefix(first[:11])} UTC ({seconds})"


def gravity(result: Result) -> str:
    """How a page should colour the finding."""
    if any(mode.growing for mode in result.modes):
        return "growing"
    poor = any(mode.status == "confirmed" and mode.damping_percent < POORLY_DAMPED_PERCENT for mode in result.modes)
    return "doubtful" if poor or not result.consensus.converged else "calm"


def scope(result: Result) -> str:
    window, used = result.window, [pdc for pdc in result.pdcs if pdc.status == "ok"]
    return (
        f"{span(window.origin, window.start_s, window.end_s)}: "
        f"{counted(sum(pdc.channels for pdc in used), 'channel')} at {counted(len(used), 'PDC')}."
    )


def method(result: Result) -> str:
    """How the figures were reached, and at what cost."""
    fit = f"Order {result.window.order} at {result.window.rate_hz:.4g} Hz"
    fit += f", fit SNR {result.fit_snr_db:.1f} dB." if result.modes else "."
    if result.noise_reference and any(mode.damping_ci95_percent for mode in result.modes):
        before = result.noise_reference.source == "pre-event"
        basis = f" and the {result.noise_reference.seconds:.0f} s before it" if before else ""
        fit += f" Intervals are 95 %, from the window{basis}."
    return (
        f"{fit} {result.consensus.method} took {counted(result.consensus.rounds, 'round')}; "
        f"{result.traffic.rounds:,} rounds and {result.traffic.bytes / 1000:,.0f} kB in all."
    )


def command(result: Result) -> str:
    """The command line that repeats the analysis, with the window spelled out."""
    chosen: dict[str, Any] = dict(result.settings)
    if not chosen.get("track"):
        chosen |= {"start": f"{result.window.start_s:.10g}", "end": f"{result.window.end_s:.10g}"}
    words = ["distprony", "analyze", *(result.sources or ["SOURCE..."])]
    defaults = Settings().to_dict()
    for name, value in chosen.items():
        if value in (defaults.get(name), []):
            continue
        if name == "weights":
            words += [flag(name), "FILE"]
        elif name == "band":
            words += [flag(name), *map(str, value)]
        else:
            for item in value if isinstance(value, list) else [value]:
                words += [flag(name)] if item is True else [flag(name), str(item)]
    return shlex.join(words)


def _may_grow(mode: Mode) -> bool:
    return mode.damping_ci95_percent is not None and mode.damping_ci95_percent[0] < 0
