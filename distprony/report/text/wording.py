"""A result's figures and findings in words, the same in the terminal, a notebook and a report."""

import math
from collections.abc import Iterable, Sequence
from datetime import datetime, timedelta

from distprony.levels import NamedMode
from distprony.notes import Code, Note, Reason
from distprony.report.text.places import sides, size_and_place, sizes
from distprony.report.views import Gravity
from distprony.result import Mode, Result, Track, TrackPoint, Window
from distprony.result.events import Event, worst_mode
from distprony.result.log_entries import LogEntry
from distprony.result.measured import Examined, Oscillation
from distprony.text import printable

POORLY_DAMPED_PERCENT = 3.0
UNEXCITED = "That says nothing of the grid's damping: a mode shows only when something excites it."
# Doubts of a mode's worth, and not of its figures.
MAY_BE_TRUE = Reason.VERY_WEAK, Reason.NOT_ASSOCIATED, Reason.OVERSHADOWED
UNEXAMINED = Code.NOT_ANALYSED, Code.NO_DATA, Code.PDC_FAILED, Code.FILE_LEFT_OUT
MODELS = {
    "likelihood": "a maximum likelihood fit of damped sinusoids",
    "autoregression": "the PDCs' vector autoregressions",
    "driven": "the PDCs' vector autoregressions with the input",
    "resonance": "a likelihood fit of the spectrum's peak",
    "fb": "Follum's simultaneous forward-backward fit",
    "prony": "the forward Prony roots",
}


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def with_interval(value: float, interval: tuple[float, float] | None, usual_digits: int) -> str:
    """`value ± reach`, to the reach's first digit, or its second where the first is 1. The reach is rounded up."""
    if interval is None:
        return f"{value:z.{usual_digits}f}"
    reach = max(value - interval[0], interval[1] - value, 1e-12)
    digits = min(max(-math.floor(math.log10(reach / 2)), 0), usual_digits + 1)
    return f"{value:z.{digits}f} ± {math.ceil(reach * 10**digits - 1e-9) / 10**digits or 10**-digits:.{digits}f}"


def hertz(frequency_hz: float) -> str:
    return f"{frequency_hz:.2f} Hz" if frequency_hz >= 0.1 else f"{frequency_hz:#.2g} Hz"


def frequency(mode: Mode | TrackPoint) -> str:
    return with_interval(mode.frequency_hz, mode.frequency_ci95_hz, 3 if mode.frequency_hz >= 0.1 else 4)


def sidebands(both_hz: tuple[float, float] | None) -> str:
    return " ({:.1f} and {:.1f} Hz in the waveforms)".format(*both_hz) if both_hz else ""


def called(mode: Mode | Track, figure: str) -> str:
    """A figure of a mode, with its name if it has one."""
    return f"{figure} ({mode.name})" if mode.name else figure


def own_levels(named: Sequence[NamedMode]) -> str:
    each = (f"{mode.name}, {mode.alert_percent:g} and {mode.alarm_percent:g} %" for mode in named)
    return f"Named modes have their own levels of alert and alarm: {'; '.join(each)}." if named else ""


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
    if mode.is_line:
        return "confirmed, a line"
    if mode.level in ("alert", "alarm") and not mode.growing:
        return f"confirmed, {mode.level.upper()}"
    return "confirmed, GROWING" if mode.growing else "confirmed, may grow" if _may_grow(mode) else "confirmed"


def finding(result: Result) -> str:
    """What to read first: a large oscillation if there is one, and then the modes."""
    lead = leading_oscillation(result)
    if lead and any(mode.growing and mode.largest == lead.largest for mode in result.modes):
        lead = None  # that mode's sentence says it all
    others = (
        f"From {band_of(each.window)}: {headline(each.modes, each.window.end_s - each.window.start_s)}"
        for each in result.other_bands
    )
    return printable(" ".join([*([sentence(lead, result.window.origin)] if lead else []), _of_modes(result), *others]))


def leading_oscillation(result: Result) -> Oscillation | None:
    """One that is an alert, or else a large one of which the modes say nothing."""
    is_told = worst_mode(result.modes) is not None
    return next((each for each in result.oscillations if each.is_raised or (each.multiple >= 1 and not is_told)), None)


def oscillation(found: Oscillation) -> str:
    kind = {"growing": "GROWING ", "undecided": ""}.get(found.course, f"{found.course} ")
    size = sizes(found.largest)
    return f"{kind}oscillation at {found.frequency_hz:#.3g} Hz{sidebands(found.sidebands_hz)}" + (
        f": {size}, zero to peak" if size else ""
    )


def sentence(found: Oscillation, origin: str | None) -> str:
    when = " to ".join(clock(origin, time) for time in (found.start_s, found.end_s))
    return f"{'An' if found.course == 'undecided' else 'A'} {oscillation(found)}, from {when}."


def unexamined(notes: Iterable[Note]) -> str:
    """What a headline must add where a part of the time, or a PDC, was not looked at."""
    is_partial = any(note.code in UNEXAMINED for note in notes)
    return " Some of the data were not examined, and nothing is known there: see the warnings." if is_partial else ""


def searched(examined: Examined | None, origin: str | None) -> str:
    """What an absence of oscillations is worth."""
    if examined is None:
        return ""
    if not examined.band_hz[1]:
        return "No band could be searched for oscillations."
    span = " to ".join(clock(origin, time) for time in (examined.start_s, examined.end_s))
    return f"Lasting oscillations were sought {band(examined)}, in {span}."


def band(examined: Examined) -> str:
    return f"from {examined.band_hz[0]:.2g} to {examined.band_hz[1]:.3g} Hz"


def band_of(window: Window) -> str:
    return "{:.3g} to {:.3g} Hz".format(*window.band_hz)


def _of_modes(result: Result) -> str:
    if not (result.consensus.converged or result.modes):
        return "There is no answer: the PDCs did not agree on a polynomial."
    if not result.modes:
        return f"No modes in this window, from {band_of(result.window)}."
    if worst_mode(result.modes) is None:
        tentative = counted(len(result.modes), "tentative one")
        return f"No mode is confirmed in this window, from {band_of(result.window)}; {tentative} may be worth a look."
    return headline(result.modes, result.window.end_s - result.window.start_s)


def gist(modes: Sequence[Mode]) -> str:
    """The worst confirmed mode, in a few words."""
    if (mode := worst_mode(modes)) is None:
        return "no confirmed mode"
    figures = f"{mode.damping_percent:z.1f} % damping at {hertz(mode.frequency_hz)}"
    return f"GROWING, {figures}" if mode.growing else figures


def dominant_sides(result: Result) -> str:
    dominant = next((mode for mode in result.modes if mode.status == "confirmed"), None)
    said = sides(dominant, compass_kind(result)) if dominant else ""
    return printable(f"At {hertz(dominant.frequency_hz)}: {said}") if dominant and said else ""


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
        others = f" The dominant mode is at {described(dominant, length_s)}." if dominant is not worst else ""
        return f"GROWING OSCILLATION at {described(worst, length_s)}.{others}"
    others = f" The {gravest(worst)} one is at {described(worst, length_s)}." if dominant is not worst else ""
    doubts = (m for m in modes if m.reason_code in MAY_BE_TRUE and m.damping_ci95_percent)
    if lower := [mode for mode in doubts if max(mode.damping_ci95_percent or ()) < worst.damping_percent]:
        least = min(lower, key=lambda mode: mode.damping_percent)
        others += f" A tentative one at {hertz(least.frequency_hz)} has less, {damping(least)} %."
    return f"The dominant mode is at {described(dominant, length_s)}.{others}"


def gravest(mode: Mode) -> str:
    """What the worst mode is called. Where modes have their own levels, another may be less damped."""
    return "worst confirmed" if mode.level in ("alert", "alarm") else "least damped confirmed"


def worst(event: Event | LogEntry, is_past: bool = False) -> str:
    """An event's oscillation if that is an alert. Otherwise its worst mode, and its dominant one if that is another."""
    measured, mode = event.oscillation, event.worst_mode
    if measured and (measured.is_raised or not mode):
        fitted = (
            f"; the fit gives {damping(mode)} % damping at {called(mode, hertz(mode.frequency_hz))}"
            if mode and not mode.is_line
            else ""
        )
        return printable(oscillation(measured) + fitted)
    if mode:
        dominant, length_s = next(m for m in event.modes if m.status == "confirmed"), event.end_s - event.start_s
        other = "" if dominant is mode else f"; dominant is {described(dominant, length_s, is_past)}"
        return printable(described(mode, length_s, is_past) + other)
    if event.modes:
        return f"no mode is confirmed; the strongest tentative one is near {hertz(event.modes[0].frequency_hz)}"
    return "no mode could be estimated"


def described(mode: Mode, length_s: float, is_past: bool = False) -> str:
    doubt = ", so it may be growing" if _may_grow(mode) and not mode.growing and not is_past else ""
    place = size_and_place(mode, length_s)
    low, high = mode.damping_ci95_percent or (mode.damping_percent, mode.damping_percent)
    is_even = math.isclose(mode.damping_percent - low, high - mode.damping_percent, rel_tol=0.1, abs_tol=0.05)
    damped = (
        f"{damping(mode)} % damping" if is_even else f"{mode.damping_percent:.1f} % damping ({low:.1f} to {high:.1f})"
    )
    return f"{called(mode, f'{frequency(mode)} Hz')}{sidebands(mode.sidebands_hz)} with {damped}{doubt}" + (
        f": {place}, zero to peak" if place else ""
    )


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


def gravity(result: Result) -> Gravity:
    """How a page should colour the finding."""
    modes = [mode for band in result.bands for mode in band.modes]
    if any(mode.growing for mode in modes) or any(each.level == "alarm" for each in result.oscillations):
        return "growing"
    poor = any(each.is_raised for each in result.oscillations)
    poor |= any(
        mode.status == "confirmed" and not mode.is_line and mode.damping_percent < POORLY_DAMPED_PERCENT
        for mode in modes
    )
    return "doubtful" if poor or not result.consensus.converged else "calm"


def scope(result: Result) -> str:
    window, used = result.window, [pdc for pdc in result.pdcs if pdc.status == "ok"]
    return (
        f"{span(window.origin, window.start_s, window.end_s)}: "
        f"{counted(sum(pdc.channels for pdc in used), 'channel')} at {counted(len(used), 'PDC')}."
    )


def models(modes: Sequence[Mode]) -> str:
    """What gave their figures, or nothing where that was not recorded."""
    names = dict.fromkeys(MODELS.get(mode.model, mode.model) for mode in modes if mode.model)
    return f"The figures come from {' and from '.join(names)}." if names else ""


def method(result: Result) -> str:
    """How the figures were reached, and at what cost."""
    cost = f"{result.traffic.rounds:,} rounds and {result.traffic.bytes / 1000:,.0f} kB in all."
    if test := result.probing:
        return printable(f"The input is {test.channel} ({test.pdc}). {models(result.modes)} It took {cost}")
    fit = f"Order {result.window.order} at {result.window.rate_hz:.4g} Hz"
    fit += f", fit SNR {result.fit_snr_db:.1f} dB." if result.modes else "."
    if named := models(result.modes):
        fit += f" {named}"
    if result.noise_reference and any(mode.damping_ci95_percent for mode in result.modes):
        before = result.noise_reference.source == "pre-event"
        basis = f" and the {result.noise_reference.seconds:.0f} s before it" if before else ""
        fit += f" Intervals are 95 %, from the window{basis}."
    return f"{fit} {result.consensus.method} took {counted(result.consensus.rounds, 'round')}; {cost}"


def _may_grow(mode: Mode) -> bool:
    return mode.damping_ci95_percent is not None and mode.damping_ci95_percent[0] < 0
