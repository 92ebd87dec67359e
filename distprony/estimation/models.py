"""The two models of a window, and which of them speaks for it.

The likelihood takes it for a few damped sinusoids in white noise. Where that is true it is the sharpest estimator
there is, and where loads drive the modes it is biased and too sure. The predictors take the modes to be driven.
"""

from dataclasses import replace
from typing import Literal, NamedTuple

import numpy as np

from distprony.arrays import TINY, Complexes, Flags, Floats, ratio
from distprony.estimation import criteria
from distprony.estimation.drift import merged
from distprony.estimation.envelope import rises
from distprony.estimation.estimate import Estimate, Unresolved, oscillating
from distprony.estimation.evidence import Evidence, Fitter
from distprony.estimation.intervals import combined, standard_errors
from distprony.estimation.pooling import GATE, Pooled, joined
from distprony.estimation.search import maximum_likelihood, most_poles, most_trend_terms
from distprony.prony.residues import Model

# A predictor's errors come from this many equations at least.
PREDICTOR_FREEDOM = 60.0
# The share of a pole's wave that must be its own for a fit to give it a shape, if it is not excited and if it is.
OWN_WAVE = 0.1, 0.01
MOST_UNRESOLVED = 6


class Prediction(NamedTuple):
    """What the predictors found. `load_noise` is the swing before the event over white noise's, or 0 if unknown.

    If that record `was_white` at every PDC that has one, whatever swings in the window is an event. `innovations` has
    a row for each group of channels that gave any.
    """

    pooled: Pooled
    narrowly_pooled: Pooled
    load_noise: float
    was_white: bool
    before_s: float
    innovations: Floats

    @property
    def has_load_noise(self) -> bool:
        return self.load_noise > criteria.LOAD_NOISE

    @property
    def is_excited(self) -> bool:
        return bool(np.any(self.pooled.excitations > criteria.EXCITATION))


def estimate(fitter: Fitter, prediction: Prediction | None, penalty: float) -> Estimate:
    """Menezes' penalty is part of the likelihood, which therefore speaks wherever it is given."""
    if prediction is None or penalty:
        return _by_likelihood(maximum_likelihood(fitter, penalty), prediction)
    if prediction.has_load_noise:
        return _by_predictors(fitter, prediction)
    found = _by_likelihood(maximum_likelihood(fitter, 0.0), prediction)
    if _likelihood_holds(found):
        return found
    modal = oscillating(found.poles)
    pooled = joined(prediction.pooled, found.poles[modal], combined(found.errors, found.drifts)[modal])
    return _by_predictors(fitter, prediction._replace(pooled=pooled))


def as_given(evidence: Evidence, prediction: Prediction | None) -> Estimate:
    """For poles that a published method found. They are not at the likelihood's best, and leave more of a residual."""
    found = _unless_quiet(_as_fitted(evidence), prediction)
    return replace(found, errors=np.zeros_like(found.errors), margins=found.margins / criteria.LISTED)


def _by_likelihood(evidence: Evidence, prediction: Prediction | None) -> Estimate:
    found = _unless_quiet(merged(_as_fitted(evidence)), prediction)
    if not found.is_complete:  # a crowd of poles has more behind it that the fit leaves out, and those bias the rest
        found = replace(found, errors=criteria.UNMODELLED * found.errors)
        if prediction:
            found = _unless_unseen(found, prediction.pooled)
    return _widened(found, criteria.BIAS[found.model] * found.poles.real)


def _as_fitted(evidence: Evidence) -> Estimate:
    fit, noise = evidence.fit, evidence.noise
    shares = ratio(fit.pseudo_energy, fit.pseudo_energy[oscillating(fit.poles)].sum())
    margins = noise.clearance(fit) / criteria.CLEARANCE
    return _each_its_own("likelihood", evidence, standard_errors(fit, noise.level), noise.freedom, margins, shares)


def _unless_quiet(found: Estimate, prediction: Prediction | None) -> Estimate:
    """Enough poles fit load noise, and leave a residual that vouches for them. The predictors are not misled."""
    if not prediction or prediction.was_white:
        return found
    if prediction.is_excited:
        # Where the record before shows load noise, one excited pole vouches for no other.
        suspect = (found.margins < criteria.BEYOND_DOUBT) & (prediction.before_s > 0)
        return _doubted(found, suspect & ~_seen_excited(found, prediction.pooled))
    # A short window of many modes is too much for them, though a few poles explain it beyond doubt.
    is_plain = found.is_complete and found.margins.max(initial=0) > criteria.BEYOND_DOUBT
    return _doubted(
        found, np.full(len(found.poles), not (is_plain and prediction.pooled.excitations.max(initial=0) > 1 / 2))
    )


def _unless_unseen(found: Estimate, pooled: Pooled) -> Estimate:
    """A weak pole in a crowd may only mend what the others miss, so it stands out only if the predictors see it too."""
    return _doubted(found, (found.shares < criteria.WEAKEST_SHARE) & ~_seen_excited(found, pooled))


def _seen_excited(found: Estimate, pooled: Pooled) -> Flags:
    reach = GATE * np.add.outer(abs(found.errors), abs(pooled.errors))
    return (abs(found.poles[:, None] - pooled.poles) < reach) @ (pooled.excitations > criteria.EXCITATION)


def _doubted(found: Estimate, which: Flags) -> Estimate:
    """These are at best listed as near the noise."""
    return replace(found, margins=np.where(which, np.minimum(found.margins, 2 * criteria.LISTED), found.margins))


def _likelihood_holds(found: Estimate) -> bool:
    """Whether what it leaves around the main poles is white or too little to matter, or the window is mostly a
    drifting mode, which no predictor can follow.
    """
    fit, noise = found.evidence.fit, found.evidence.noise
    if found.shares[(found.drifts != 0) & (found.margins > 1)].sum() > 1 / 2:
        return True
    weights = fit.own_energy * oscillating(fit.poles)
    if not weights.any():
        return False
    colour, clearance = (
        np.exp(np.average(np.log(each + TINY), weights=weights))
        for each in (noise.colour, fit.own_energy / noise.level)
    )
    return bool(colour < criteria.COLOUR or clearance > criteria.NEGLIGIBLE * fit.model.count)


def _by_predictors(fitter: Fitter, prediction: Prediction) -> Estimate:
    """Their poles are fitted to the window as they are, which gives each its shape and its envelope."""
    pooled = prediction.pooled
    margins = pooled.excitations / criteria.EXCITATION
    # With nothing excited, a mode that only loads stir is not worth listing.
    listed = np.flatnonzero(margins > (criteria.LISTED if prediction.is_excited else np.sqrt(criteria.LISTED)))
    shares = pooled.shares * margins.clip(max=1)  # what loads alone sustain is not the event's
    listed = listed[(margins[listed] > 1) | (pooled.shares[listed] > criteria.WEAKEST_SHARE / 2)]
    by_worth = listed[np.argsort(-(pooled.shares * margins)[listed])]
    chosen = by_worth[_separable(pooled.poles[by_worth], margins[by_worth] > 1, fitter)][: most_poles(fitter)]
    evidence = fitter.evidence(fitter.fit(pooled.poles[chosen], most_trend_terms(fitter), reweight=True))
    freedom = np.full(len(chosen), PREDICTOR_FREEDOM)
    found = _each_its_own("predictors", evidence, pooled.errors[chosen], freedom, margins[chosen], shares[chosen])
    found = _widened(found, np.hypot(pooled.scatter[chosen], criteria.BIAS[found.model] * found.poles.real))
    unresolved = _unresolved(found.poles, prediction.narrowly_pooled, fitter.length_s)
    found = merged(found)
    return replace(found, unresolved=tuple(each for each in unresolved if not found.drifts[each.host]))


def _unresolved(poles: Complexes, narrowly: Pooled, length_s: float) -> tuple[Unresolved, ...]:
    """The strongest poles of the narrow pooling that are none of these."""
    found: list[Unresolved] = []
    worthy = (narrowly.shares > criteria.WEAKEST_SHARE) & (narrowly.excitations > criteria.LISTED * criteria.EXCITATION)
    for k in np.flatnonzero(worthy)[np.argsort(-narrowly.shares[worthy])] if len(poles) else ():
        pole, error = narrowly.poles[k], narrowly.errors[k]
        if abs(np.r_[poles, [each.pole for each in found]] - pole).min() > max(error.imag, 1 / length_s):
            found.append(
                Unresolved(
                    pole, complex(combined(error, narrowly.scatter[k] * (1 + 1j))), int(abs(poles - pole).argmin())
                )
            )
    return tuple(found[:MOST_UNRESOLVED])


def _separable(poles: Complexes, excited: Flags, fitter: Fitter) -> list[int]:
    """Those whose wave is not nearly a sum of the ones before. A fit would give such poles huge shapes that cancel."""
    waves = Model(poles, fitter.count, fitter.rate_hz, 0).waves
    left, kept = waves / np.linalg.norm(waves, axis=0), []
    for k in range(len(poles)):
        if (own := np.vdot(left[:, k], left[:, k]).real) > OWN_WAVE[int(excited[k])]:
            left = left - np.outer(left[:, k], left[:, k].conj() @ left) / own
            kept.append(k)
    return kept


def _each_its_own(
    model: Literal["likelihood", "predictors"],
    evidence: Evidence,
    errors: Complexes,
    freedom: Floats,
    margins: Floats,
    shares: Floats,
) -> Estimate:
    poles, risen = evidence.fit.poles, rises(evidence.fit, evidence.probes)
    leaders, drifts = np.arange(len(poles)), np.zeros_like(poles)
    return Estimate(model, evidence, poles, errors, freedom, margins, shares, risen, leaders, drifts)


def _widened(found: Estimate, bias: Floats) -> Estimate:
    """By what the model may be off, and by the channels' artefacts, which no model has."""
    by_artefacts = criteria.UNMODELLED * standard_errors(found.evidence.fit, found.evidence.artefact_level)
    return replace(found, errors=combined(combined(found.errors, by_artefacts), bias * (1 + 1j)))
