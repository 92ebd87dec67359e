"""The modes of a window with no event. The autoregressions propose poles, and the spectrum must show each."""

from collections.abc import Sequence
from dataclasses import astuple
from typing import NamedTuple

import numpy as np

from ...arrays import TINY, Complexes, Flags, Floats, Interval
from ...estimation.autoregression import LocalPoles
from ...estimation.checks import CRITERIA, REACH, Checks, Intervals, combined, intervals, precision
from ...estimation.pooling import NARROW_GATE, Pooled, pooled
from ...notes import Reason
from ...prony.prediction import damping_percent, frequency_hz
from .messages import Resonances
from .peaks import STEADY

# The share by which an autoregression's standard errors are too small with no event.
UNDERSTATED = 1.15
# So many poles that a stronger mode may hide are proposed too, if they are this share of their frequency apart from
# it, and so many faint ones.
MOST_UNRESOLVED, APART = 6, 0.01
MOST_FAINT = 4


class Proposed(NamedTuple):
    """The poles that the autoregressions propose as modes, the strongest first.

    `poles` and their standard `errors` are in 1/s. A few poles are `unresolved` from another, and a few are so `faint`
    that only their resonance can make them worth listing. `line_hz` has the frequencies of those that proved to be
    spectral lines.
    """

    poles: Complexes
    errors: Complexes
    shares: Floats
    unresolved: Flags
    faint: Flags
    line_hz: Floats


class AmbientModes(NamedTuple):
    """The figures and checks of each proposed pole. Where `is_resonance` is set, the figures are the spectrum's."""

    poles: Complexes
    intervals: Intervals
    checks: list[Checks]
    is_resonance: Flags


def propose_poles(autoregressions: Sequence[LocalPoles], band_hz: Interval, most: int) -> Proposed:
    """Pool all PDCs' autoregressions into candidate modes and spectral lines, with `most` of the two in all."""
    every = _strongest(pooled(autoregressions, is_ambient=True), band_hz, 0.0)
    is_faint, percent = every.shares <= CRITERIA.listed_ambient_share, damping_percent(every.poles)
    is_sharp = (percent > 0) & (percent < CRITERIA.sharp_ambient_percent) & (every.unsteadiness >= STEADY)
    found, faint = _taken(every, ~is_faint), _taken(every, np.flatnonzero(is_faint & is_sharp)[:MOST_FAINT])
    is_line = (found.unsteadiness < STEADY) | (found.poles.real >= 0)
    line_hz, found = frequency_hz(found.poles[is_line]), _taken(found, ~is_line)
    twins = _strongest(pooled(autoregressions, NARROW_GATE, is_ambient=True), band_hz, CRITERIA.listed_ambient_share)
    apart = abs(twins.poles.imag[:, None] - np.r_[found.poles.imag, 2 * np.pi * line_hz]).min(axis=1, initial=np.inf)
    is_other = (apart > np.maximum(twins.errors.imag, APART * twins.poles.imag)) & (twins.poles.real < 0)
    twins = _taken(twins, np.flatnonzero(is_other)[:MOST_UNRESOLVED])
    most = max(most - len(line_hz), 0)
    poles = np.r_[found.poles, faint.poles, twins.poles][:most]
    errors = UNDERSTATED * np.r_[found.whole_errors, faint.whole_errors, twins.whole_errors][:most]
    shares = np.r_[found.shares, faint.shares, 0 * twins.shares][:most] / (found.shares.sum() or 1)
    kinds = np.repeat(range(3), [len(group.poles) for group in (found, faint, twins)])[:most]
    return Proposed(poles, errors, shares, kinds == 2, kinds == 1, line_hz)


def judge_poles(found: Proposed, regions: Sequence[Resonances], band_hz: Interval) -> AmbientModes:
    """Check each proposed pole against the PDCs' resonances, and choose the better of its two estimates.

    A pole takes the figures of a resonance that confirms it, unless its own are both precise and sharper.

    Without `regions`, as when their PDCs have just failed, no pole is confirmed.
    """
    own = _ratio_intervals(found.poles, found.errors)
    if not regions:
        unseen = Checks("resonance", 0 * found.shares, "at least", CRITERIA.resonance, Reason.NEAR_THE_NOISE)
        return AmbientModes(found.poles, own, [unseen], np.zeros(len(found.poles), bool))
    peaks = _pooled_resonances(regions)
    of_peaks = _ratio_intervals(peaks.poles, peaks.errors)
    shown = Checks("resonance", peaks.significance, "at least", CRITERIA.resonance, Reason.NEAR_THE_NOISE)

    def is_precise(poles: Complexes, bounds: Intervals) -> Flags:
        return ~np.any([check.failed for check in precision(poles, bounds, band_hz, CRITERIA)], axis=0)

    keeps_own = is_precise(found.poles, own)
    keeps_own &= np.ptp(own.damping_percent, axis=1) < np.ptp(of_peaks.damping_percent, axis=1)
    # What is left of a line that wanders or passes makes a peak as narrow as a mode's with hardly any damping.
    is_narrow = damping_percent(peaks.poles) < CRITERIA.narrow_percent
    random = Checks("randomness", peaks.randomness, "at least", STEADY, Reason.LIKELY_FORCED, is_narrow)
    is_real = ~shown.failed & ~random.failed & ~found.unresolved
    is_resonance = is_real & is_precise(peaks.poles, of_peaks) & ~keeps_own
    is_sound = is_real & (is_resonance | keeps_own)
    apart = _separation(peaks.poles, is_sound, is_resonance)
    separate = Checks("separation", apart, "at least", 1.0, Reason.UNRESOLVED, np.isfinite(apart))
    is_resonance &= ~separate.failed
    poles = np.where(is_resonance, peaks.poles, found.poles)
    bounds = Intervals(*np.where(is_resonance[:, None], of_peaks, own))
    return AmbientModes(
        poles, bounds, [shown, random, separate, *precision(poles, bounds, band_hz, CRITERIA)], is_resonance
    )


def _pooled_resonances(regions: Sequence[Resonances]) -> Resonances:
    """Average the regions' resonances. Errors are averaged too, since all regions see the same load noise."""
    poles, errors, significance, randomness = map(np.array, zip(*map(astuple, regions), strict=True))
    weights = (significance / (abs(errors) + 1e-12)) ** 2 + TINY
    pole, error = (np.average(values, 0, weights) for values in (poles, errors))
    real, imaginary = (np.sqrt(np.average(part**2, 0, weights)) for part in ((poles - pole).real, (poles - pole).imag))
    error = combined(combined(error, real + 1j * imaginary), pole.real * CRITERIA.resonance_bias)
    return Resonances(pole, error, significance.max(axis=0), np.average(randomness, 0, weights))


def _separation(peaks: Complexes, is_sound: Flags, is_resonance: Flags) -> Floats:
    """Return the distance of each peak from the nearest stronger mode's, in half-widths.

    Two poles of one peak are one mode, unless the autoregressions measure both better than the spectrum does.
    """
    apart = np.full(len(peaks), np.inf)
    for k in np.flatnonzero(is_sound):
        others = peaks[:k][(is_sound & (apart >= 1) & (is_resonance | is_resonance[k]))[:k]]
        apart[k] = (abs(others.imag - peaks[k].imag) / -np.minimum(others.real, peaks[k].real)).min(initial=np.inf)
    return apart


def _strongest(found: Pooled, band_hz: Interval, least_share: float) -> Pooled:
    """Return the poles in the band with more than this share, the strongest first."""
    hertz = frequency_hz(found.poles)
    listed = np.flatnonzero((found.shares > least_share) & (band_hz[0] <= hertz) & (hertz <= band_hz[1]))
    return _taken(found, listed[np.argsort(-found.shares[listed])])


def _taken(found: Pooled, which: np.ndarray) -> Pooled:
    return Pooled._make(column[which] for column in found)


def _ratio_intervals(poles: Complexes, errors: Complexes) -> Intervals:
    """Return 95 % intervals, in which the damping errs by a factor, since it comes from a peak's width."""
    bounds, percent = intervals(poles, REACH * errors), damping_percent(poles)
    factor = np.exp((np.ptp(bounds.damping_percent, axis=1) / (2 * percent)).clip(max=np.log(1e3)))
    return bounds._replace(damping_percent=np.column_stack([percent / factor, (percent * factor).clip(max=100)]))
