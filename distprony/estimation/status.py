"""Which poles an engineer may act on, and how sure their figures are."""

from dataclasses import dataclass

import numpy as np

from distprony.arrays import Complexes, Flags, Floats, ratio
from distprony.estimation.evidence import Evidence
from distprony.estimation.intervals import Intervals, standard_errors
from distprony.estimation.noise import Noise
from distprony.notes import Reason
from distprony.prony.poles import damping_percent, frequency_hz

# Clearances: standard deviations of a mode's energy above that of the noise.
WORTH_SHOWING, CLEAR, UNMISTAKABLE = 6.0, 14.0, 40.0
# The residual's estimate of the noise errs high, so it overrules a reference only by this factor.
OVERRULE = 5.0
FEWEST_CYCLES = 2.0
# Beyond this damping a pole is gone within a cycle: it shapes the transient, and is no oscillation.
HEAVIEST_PERCENT = 35.0
FAINT_SHARE, FAINTEST_SHARE, SHADOW, CROWD = 1e-2, 1e-4, 5e-3, 6
# Standard errors between two poles that are told apart.
RESOLVED = 2.0
# The widest intervals, as half-widths, that still identify a mode.
WIDEST_HZ, WIDEST_PERCENT = 0.025, 5.0


@dataclass(frozen=True, eq=False)
class Statuses:
    """An entry a pole: whether to report it, and why it is only tentative, or None if it is confirmed."""

    shown: Flags
    reasons: list[Reason | None]


def noise_of(evidence: Evidence) -> Noise:
    """The reference's account of the noise, corrected where the residual knows better."""
    residual, reference = evidence.residual, evidence.reference
    if reference is None:
        return residual
    # A steady oscillation is in the reference too, and would pass there for noise.
    clear_of_residual = np.minimum(evidence.fit.own_energy, reference.usual) > residual.usual + CLEAR * residual.spread
    steady = evidence.associated & clear_of_residual & (reference.clearance(evidence.fit) < CLEAR)
    corrected = reference._replace(level=np.maximum(reference.level, residual.level / OVERRULE))
    return Noise(*np.where(steady, residual, corrected))


def judge(evidence: Evidence, intervals: Intervals | None, band_hz: tuple[float, float], vetted: bool) -> Statuses:
    """Without `vetted`, every pole in the band is shown and none is confirmed."""
    fit, clearance = evidence.fit, noise_of(evidence).clearance(evidence.fit)
    poles = fit.poles
    hertz, percent = frequency_hz(poles), damping_percent(poles)
    shown = in_band(poles, band_hz, fit.model.rate_hz) & (evidence.alias_share < 0.5)
    if not vetted:
        return Statuses(shown, [Reason.FORWARD_FIT_ONLY] * len(poles))
    shown &= (abs(percent) < HEAVIEST_PERCENT) & ((clearance > WORTH_SHOWING) | dominant(evidence) | (not intervals))
    if intervals:
        shown &= np.ptp(intervals.damping_percent, axis=1) < 2 * HEAVIEST_PERCENT
    share = fit.pseudo_energy / (fit.pseudo_energy[shown].sum() or 1)
    checks = {
        Reason.DISTURBED_WINDOW: np.full(len(poles), evidence.disturbed_at is not None),
        Reason.NEAR_THE_NOISE: clearance < (_clearance_needed(evidence) if intervals else WORTH_SHOWING / 2),
        Reason.NOT_ASSOCIATED: ~_vouched_for(evidence, clearance),
        Reason.TOO_FEW_CYCLES: hertz * fit.model.length_s < FEWEST_CYCLES,
        Reason.LIKELY_HARMONIC: _harmonics(poles, np.where(shown, share, 0), fit.model.length_s),
        Reason.OVERSHADOWED: _overshadowed(evidence),
        Reason.PARTLY_AN_ALIAS: evidence.alias_share > 0.2,
        Reason.VERY_WEAK: (share < FAINTEST_SHARE) & (clearance < 10 * UNMISTAKABLE),
    }
    if intervals:
        # In a crowd, a faint pole that is not sharply placed may stand for several modes.
        widest_hz = np.where((share < FAINT_SHARE) & (len(poles) >= CROWD), WIDEST_HZ / 4, WIDEST_HZ)
        checks[Reason.IMPRECISE] = (np.ptp(intervals.frequency_hz, axis=1) > 2 * widest_hz) | (
            np.ptp(intervals.damping_percent, axis=1) > 2 * WIDEST_PERCENT
        )
    return Statuses(
        shown, [next((reason for reason, hits in checks.items() if hits[k]), None) for k in range(len(poles))]
    )


def dominant(evidence: Evidence) -> Flags:
    """Poles that explain much of a window that is not known to be quiet. However unsure, they must be shown."""
    fit = evidence.fit
    large = fit.own_energy > 0.3 * fit.signal_energy
    return large & (evidence.reference.clearance(fit) > WORTH_SHOWING if evidence.reference else evidence.associated)


def in_band(poles: Complexes, band_hz: tuple[float, float], rate_hz: float) -> Flags:
    hertz = frequency_hz(poles)
    return (hertz > 0) & (band_hz[0] <= hertz) & (hertz <= min(band_hz[1], 0.499 * rate_hz))


def _clearance_needed(evidence: Evidence) -> Floats:
    """With nothing to compare it to, a window that is mostly noise may hold no event at all.

    And one that is nearly all one oscillation does hold it, however badly a fixed pole fits: the misfit
    belongs in its intervals.
    """
    fit = evidence.fit
    if evidence.reference:
        return np.full(len(fit.poles), CLEAR)
    plain_to_see = evidence.associated & (fit.own_energy > 10 * fit.cost) & dominant(evidence)
    return np.where(plain_to_see, -np.inf, UNMISTAKABLE if fit.signal_energy < 4 * fit.cost else CLEAR)


def _vouched_for(evidence: Evidence, clearance: Floats) -> Flags:
    """The residual alone is a weak witness: with no reference, a pole needs association or a wide margin too."""
    if evidence.reference:
        return np.ones(len(clearance), dtype=bool)
    cycles = frequency_hz(evidence.fit.poles) * evidence.fit.model.length_s
    margin = np.where(evidence.dying, UNMISTAKABLE, 3 * UNMISTAKABLE)
    # Drift is strongest where the trend hides the residual's evidence of it.
    return evidence.associated | (clearance > np.where(cycles < 3 * FEWEST_CYCLES, 10 * margin, margin))


def _overshadowed(evidence: Evidence) -> Flags:
    """Poles not resolved from a neighbour of some strength, or so faint beside one that they may only correct it."""
    fit, noise = evidence.fit, noise_of(evidence)
    error = abs(standard_errors(fit, noise))
    relative = ratio(fit.pseudo_energy[:, None], fit.pseudo_energy)
    unresolved = abs(fit.poles[:, None] - fit.poles) < RESOLVED * (error[:, None] + error)
    unresolved &= (fit.shape_likeness > 0.5) & (noise.clearance(fit) > WORTH_SHOWING)
    beside = (fit.wave_likeness > 0.2) & (abs(damping_percent(fit.poles)) < HEAVIEST_PERCENT)
    np.fill_diagonal(beside, False)
    return np.sum(beside & (relative < np.where(unresolved, 3, SHADOW)), axis=1) > 0


def _harmonics(poles: Complexes, share: Floats, length_s: float) -> Flags:
    """Faint poles at the sum or difference of two strong ones, which is where a nonlinear response puts them."""
    found = np.zeros(len(poles), dtype=bool)
    for k in np.flatnonzero(share):
        strong = poles[share > 20 * share[k]]
        products = np.r_[np.add.outer(strong, strong).ravel(), np.add.outer(strong, strong.conj()).ravel(), 3 * strong]
        found[k] = (abs(products - poles[k]) < 0.25 * abs(poles[k].real) + 1 / length_s).any()
    return found
