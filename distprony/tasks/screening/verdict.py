"""Judging one simulation against a damping criterion. A pass needs evidence, so any doubt makes it unsure."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...arrays import Floats
from ...estimation.growth import trend
from ...notes import Code, Reason
from ...result import Mode, Result, Size, Window
from ...result.log_entries import abridged
from ...result.screening import WORST_FIRST, Case, Criterion, Ground, Verdict
from ...result.shapes import sizes_of

# A mode with one of these reasons can still fail a case: they doubt its importance, and not its figures.
STILL_COUNTS = "", Reason.VERY_WEAK, Reason.NOT_ASSOCIATED, Reason.NOT_CORROBORATED
# Under this share of the size that would be an alert, nothing counts as an oscillation.
NEGLIGIBLE = 1e-3
# A swing grows if it rises by this factor through the later half of the run.
RISE = 1.2
# The modes explain a record if what they leave of its later half is under this share of it, or too small to count.
LEFT_OVER = 0.25
# A drift counts from its limit, or from this share of the largest swing.
DRIFT_SHARE = 0.25
# Without the samples, they do if the fit is this good.
GOOD_FIT_DB = 20.0
# The cycles that a run must last after its disturbance.
SHORTEST_CYCLES = 4.0
LEFT_OUT = Code.FILE_LEFT_OUT, Code.PDC_FAILED, Code.DAMAGED


class SwingSizes(NamedTuple):
    """The amplitudes in one kind of channel after the disturbance, in that kind's unit.

    `largest` is the largest swing. `measured` and `unexplained` are the largest amplitudes around each of `times_s`,
    before and after the modes are subtracted. `place` is the channel with most unexplained at the end. Noise could hide
    an oscillation of the amplitude `hidden`. `drifting` is how far a channel that is not coming to rest travels,
    beside its modes, in the last third of the run.
    """

    place: Size
    largest: float
    times_s: Floats
    measured: Floats
    unexplained: Floats
    hidden: float
    drifting: Size


class _Finding(NamedTuple):
    verdict: Verdict
    ground: Ground
    reason: str
    mode: Mode | None = None
    size: Size | None = None


def judge_case(name: str, result: Result, swings: Sequence[SwingSizes], criterion: Criterion) -> Case:
    """Return a simulation's case, with the worst finding as its verdict.

    `swings` is empty if the samples are not at hand, and then only the result is judged.
    """
    every = [(mode, band.window) for band in result.bands for mode in band.modes]
    sizes = [size for mode, _ in every for size in _sizes(mode)]
    largest = {(size.kind, size.unit): size.amplitude for size in sorted(sizes, key=lambda size: size.amplitude)}
    largest |= {(of_kind.place.kind, of_kind.place.unit): of_kind.largest for of_kind in swings}

    def floor(size: Size) -> float:
        """Return the least amplitude that counts, for this size's kind of channel."""
        share = criterion.min_size_percent / 100 * largest.get((size.kind, size.unit), 0.0)
        return min(max(share, NEGLIGIBLE * size.limit), size.limit) if size.limit else share

    findings, counted = list[_Finding](), []
    for mode, window in every:
        own = _sizes(mode)
        size = next((candidate for candidate in own if candidate.amplitude >= floor(candidate)), None)
        if size or not own:
            counted.append(mode)
            findings += _mode_findings(abridged(mode), size, window, swings, criterion)
    for of_kind in swings:
        findings += _run_findings(of_kind, floor(of_kind.place))
    findings += _noise_findings(swings, floor)
    findings += _result_findings(result, bool(swings), bool(counted))
    if not findings:
        findings.append(_Finding("pass", "hardly_rings", "No oscillation is large enough to count."))
    worst = min(findings, key=lambda finding: (WORST_FIRST.index(finding.verdict), _margin(finding, criterion)))
    notes = tuple(note for note in result.notes if note.code != Code.WINDOW_CHOSEN)
    return Case(name, *worst, tuple(map(_without_details, counted)), result.window, notes=notes)


def _margin(finding: _Finding, criterion: Criterion) -> float:
    return criterion.margin(finding.mode) if finding.mode else math.inf


def _sizes(mode: Mode) -> list[Size]:
    every = mode.largest or sizes_of(mode.shape, mode.shape.amplitude)
    return [size for size in every if size.kind != "current_angle"]


def _without_details(mode: Mode) -> Mode:
    return replace(mode, shape=mode.shape.taken([]), checks=(), roots=None)


def _mode_findings(
    mode: Mode, size: Size | None, window: Window, swings: Sequence[SwingSizes], criterion: Criterion
) -> Iterator[_Finding]:
    """Compare a mode's damping interval with the damping that the criterion needs."""
    needed, length_s = criterion.percent_at(mode.frequency_hz), window.length_s
    low, high = mode.damping_bounds
    longer = f"Run it for {2 * length_s:.0f} s after the disturbance, and widen the window with --end."
    is_ruled_out = size and _is_ruled_out(mode, size, window, swings, needed)
    if mode.growing:
        yield _Finding("fail", "grows", "The oscillation grows.", mode, size)
    elif low >= needed or (is_ruled_out and mode.damping_percent >= needed):
        yield _Finding("pass", "enough_damping", f"It has the {needed:.3g} % that it needs.", mode, size)
    elif mode.reason_code in STILL_COUNTS and high < needed:
        yield _Finding("fail", "too_little_damping", f"It needs {needed:.3g} %.", mode, size)
    elif is_ruled_out and high >= needed and not mode.is_confirmed:
        return
    elif mode.reason_code in STILL_COUNTS:
        reason = f"Its interval spans the {needed:.3g} % that it needs. {longer}"
        yield _Finding("unsure", "on_the_border", reason, mode, size)
    else:
        reason = f"A tentative mode ({mode.reason}) may have under {needed:.3g} %. {longer}"
        yield _Finding("unsure", "mode_in_doubt", reason, mode, size)


def _is_ruled_out(mode: Mode, size: Size, window: Window, swings: Sequence[SwingSizes], needed: float) -> bool:
    """Return whether the samples show that a mode has more than the `needed` damping.

    They do if, with only that damping, it would at some time be well over all that is measured, or exceed its own fit
    by more than is unexplained.
    """
    for of_kind in swings:
        if (of_kind.place.kind, of_kind.place.unit) != (size.kind, size.unit):
            continue
        elapsed = (of_kind.times_s - window.start_s).clip(0)
        at_least = size.amplitude * np.exp(-math.tau * mode.frequency_hz * needed / 100 * elapsed)
        fitted = size.amplitude * np.exp(min(mode.pole.real, 0) * elapsed)
        return bool(((at_least > 2 * of_kind.measured) | (at_least - fitted > of_kind.unexplained)).any())
    return False


def _run_findings(swings: SwingSizes, floor: float) -> Iterator[_Finding]:
    """Find what keeps a kind of channel from being seen to settle: growth, an unexplained swing, or a drift."""
    late = slice(len(swings.times_s) // 2, None)
    measured, left = swings.measured[late], np.minimum(swings.unexplained, swings.measured)[late]
    has_risen = len(measured) > 2 and measured[-1] > max(floor, RISE * swings.measured[: late.start + 1].max())
    if has_risen and trend(swings.times_s[late], measured) == "growing":
        size = replace(swings.place, amplitude=float(measured[-1]))
        yield _Finding("fail", "grows", "The swing grows until the run ends.", size=size)
    if (beyond := left > np.maximum(floor, LEFT_OVER * measured)).any():
        time_s, amplitude = swings.times_s[late][beyond][-1], float(left[beyond][-1])
        reason = (
            f"The modes do not explain the swing near {time_s:.0f} s. Run it for longer, and give --start after the "
            "last switching or limit."
        )
        yield _Finding("unsure", "unexplained", reason, size=replace(swings.place, amplitude=amplitude))
    drifting = swings.drifting
    if drifting.amplitude > max(floor, min(DRIFT_SHARE * swings.largest, drifting.limit or math.inf)):
        reason = f"{drifting.channel} has not come to rest when the run ends. Run it for longer."
        yield _Finding("unsure", "unsettled", reason, size=drifting)


def _noise_findings(swings: Sequence[SwingSizes], floor: Callable[[Size], float]) -> Iterator[_Finding]:
    """Find noise that could hide an oscillation that counts in every kind of channel, or one over its limit in any."""
    noisy = [of_kind for of_kind in swings if of_kind.hidden > floor(of_kind.place)]
    for of_kind in noisy:
        place = replace(of_kind.place, amplitude=of_kind.hidden)
        if len(noisy) == len(swings) or place.multiple >= 1:
            reason = (
                f"Noise could hide an oscillation that counts. Give {place.channel} without it, or raise --min-size."
            )
            yield _Finding("unsure", "too_noisy", reason, size=place)


def _result_findings(result: Result, has_samples: bool, rings: bool) -> Iterator[_Finding]:
    """Find missing data, a short window, lasting oscillations and a poor fit in the result."""
    window = result.window
    for note in result.notes:
        if note.code in LEFT_OUT:
            yield _Finding("unsure", "data_left_out", note.text)
    if window.length_s < SHORTEST_CYCLES * window.cycle_s:
        reason = (
            f"Only {window.length_s:.2g} s follow the disturbance. Run it for {20 * window.cycle_s:.3g} s after that."
        )
        yield _Finding("unsure", "too_short", reason)
    for oscillation in result.oscillations:
        if oscillation.course in ("growing", "sustained") and oscillation.multiple >= 1:
            hertz = oscillation.frequency_hz
            reason = f"An oscillation at {hertz:.3g} Hz is {oscillation.course} until {oscillation.end_s:.0f} s."
            if result.examined and oscillation.is_raised and oscillation.end_s > result.examined.end_s - 2 / hertz:
                ground: Ground = "grows" if oscillation.course == "growing" else "too_little_damping"
                yield _Finding("fail", ground, reason, size=oscillation.largest[0])
            else:
                yield _Finding(
                    "unsure", "unexplained", f"{reason} Give --start after that.", size=oscillation.largest[0]
                )
    if not has_samples and not (rings and (result.fit_snr_db or 0) >= GOOD_FIT_DB):
        yield _Finding("unsure", "unexplained", "The modes leave much of the window unexplained. Give its record.")
