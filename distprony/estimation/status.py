"""Which poles an engineer may act on, and how sure their figures are. The thresholds are in `criteria.py`."""

from dataclasses import dataclass

import numpy as np

from distprony.arrays import Complexes, Flags
from distprony.estimation import criteria
from distprony.estimation.drift import akin
from distprony.estimation.estimate import Estimate
from distprony.estimation.intervals import Intervals, combined, intervals, student_reach
from distprony.notes import Reason
from distprony.prony.poles import damping_percent, frequency_hz


@dataclass(frozen=True, eq=False)
class Statuses:
    """An entry a pole: whether to list it, why it is only tentative or None if it is confirmed, and its intervals."""

    listed: Flags
    reasons: list[Reason | None]
    intervals: Intervals

    @property
    def confirmed(self) -> Flags:
        return self.listed & np.array([reason is None for reason in self.reasons], dtype=bool)


def judge(estimate: Estimate, band_hz: tuple[float, float]) -> Statuses:
    poles, evidence = estimate.poles, estimate.evidence
    reach = student_reach(estimate.errors, estimate.freedom)
    precision, bounds = intervals(poles, reach), intervals(poles, combined(reach, estimate.drifts))
    listed = (
        candidates(estimate, band_hz)
        & (estimate.leaders == np.arange(len(poles)))
        & (estimate.margins > criteria.LISTED)
        & (abs(damping_percent(poles)) < criteria.HEAVIEST_PERCENT)
        & (np.ptp(bounds.damping_percent, axis=1) < 2 * criteria.HEAVIEST_PERCENT)
    )
    doubts = {
        Reason.DISTURBED_WINDOW: np.full(len(poles), evidence.disturbed_at is not None),
        Reason.NEAR_THE_NOISE: estimate.margins < 1,
        Reason.NOT_ASSOCIATED: ~evidence.associated & (estimate.margins < criteria.UNASSOCIATED),
        Reason.LIKELY_ARTEFACT: _artefacts(estimate),
        Reason.TOO_FEW_CYCLES: frequency_hz(poles) * evidence.fit.model.length_s < criteria.FEWEST_CYCLES,
        Reason.LIKELY_HARMONIC: _harmonics(estimate, listed),
        Reason.PARTLY_AN_ALIAS: evidence.alias_share > criteria.ALIAS_SHARE,
        Reason.ENVELOPE_FALLS: (poles.real > 0) & (estimate.rises < 1 / criteria.RISE),
        Reason.OVERSHADOWED: _overshadowed(estimate, listed),
        Reason.VERY_WEAK: _very_weak(estimate),
        Reason.IMPRECISE: _imprecise(poles, precision),
    }
    reasons = [next((reason for reason, holds in doubts.items() if holds[k]), None) for k in range(len(poles))]
    # Otherwise one undamped oscillation in forty would be called surely growing.
    steady = estimate.rises < criteria.RISE
    bounds.damping_percent[steady, 1] = bounds.damping_percent[steady, 1].clip(0)
    return Statuses(listed, reasons, bounds)


def candidates(estimate: Estimate, band_hz: tuple[float, float]) -> Flags:
    """Poles in the band that are not mainly the image of a faster oscillation."""
    return in_band(estimate.poles, band_hz, estimate.evidence.fit.model.rate_hz) & (estimate.evidence.alias_share < 0.5)


def in_band(poles: Complexes, band_hz: tuple[float, float], rate_hz: float) -> Flags:
    hertz = frequency_hz(poles)
    return (hertz > 0) & (band_hz[0] <= hertz) & (hertz <= min(band_hz[1], 0.499 * rate_hz))


def _artefacts(estimate: Estimate) -> Flags:
    """Unlike noise, all of an artefact's energy may lie in one pole."""
    evidence = estimate.evidence
    return evidence.fit.pseudo_energy < criteria.UNMODELLED**2 * evidence.artefact_level * evidence.fit.model.count


def _harmonics(estimate: Estimate, listed: Flags) -> Flags:
    """Weak poles at a multiple, sum or difference of strong ones, which is where a nonlinear response puts them."""
    poles, resolution = estimate.poles, 1 / estimate.evidence.fit.model.length_s
    found = np.zeros(len(poles), dtype=bool)
    for k in np.flatnonzero(listed):
        strong = poles[listed & (criteria.HARMONIC_SHARE * estimate.shares > estimate.shares[k])]
        multiples = np.outer(strong, np.arange(2, 6)).ravel()
        mixed = np.add.outer(strong, np.r_[strong, strong.conj()]).ravel()
        near = abs(poles[k].real) / 4 + resolution
        at_a_multiple = abs(multiples - poles[k]) < near + 2 * abs(estimate.errors[k])
        found[k] = at_a_multiple.any() or (abs(mixed - poles[k]) < near).any()
    return found


def _overshadowed(estimate: Estimate, listed: Flags) -> Flags:
    """Poles beside a stronger one of their shape, and not resolved from it or so weak that they may only correct it."""
    fit, sizes, shares = estimate.evidence.fit, abs(estimate.errors), estimate.shares
    apart = abs(estimate.poles[:, None] - estimate.poles)
    unresolved = apart < np.add.outer(sizes, sizes)
    twins = apart * fit.model.length_s < np.pi  # under half a beat, which one changing mode mimics
    slight = shares[:, None] < criteria.WEAKEST_SHARE * shares
    stronger = (shares[:, None] < shares) & listed & (estimate.margins > 1)
    unresolved |= twins & (estimate.model == "predictors")  # which give no shapes to tell them by
    return ((unresolved | (akin(fit).T & (twins | slight))) & stronger).any(axis=1)


def _very_weak(estimate: Estimate) -> Flags:
    """What a model misses of the strong modes dies away with them, so a weak pole that lasts is not in doubt."""
    weakest = criteria.WEAKEST_SHARE * (criteria.UNMODELLED if estimate.model == "predictors" else 1)
    return (estimate.shares < weakest) & (estimate.rises < 1 / criteria.RISE) & (not estimate.is_complete)


def _imprecise(poles: Complexes, precision: Intervals) -> Flags:
    """Below 1 Hz the limit on frequency is that at 1 Hz."""
    hertz, percent = (np.ptp(interval, axis=1) / 2 for interval in precision)
    return (hertz > criteria.WIDEST_SHARE * np.maximum(frequency_hz(poles), 1)) | (percent > criteria.WIDEST_PERCENT)
