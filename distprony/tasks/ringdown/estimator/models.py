"""The two models of a window, and the choice of the one that gives its figures.

The likelihood takes the window for a few damped sinusoids in white noise. Where that is true it is the sharpest
estimator there is, and where loads drive the modes it is biased and too sure. The autoregressions take the modes to be
driven. Under either model, the poles that describe one drifting mode are merged.
"""

from copy import deepcopy
from dataclasses import replace
from typing import Literal, NamedTuple

import numpy as np

from ....arrays import TINY, Complexes, Flags, Floats, ratio
from ....estimation import pooling
from ....estimation.autoregression import LocalPoles
from ....estimation.checks import Checks, Criteria, combined, oscillating, standard_errors
from ....estimation.likelihood import Likelihood
from ....estimation.pooling import GATE, NARROW_GATE, Pooled, joined
from ....notes import Reason
from ....prony.residues import Model
from . import FILLS, Estimate, Evidence, Fitter, Unresolved, akin
from .envelope import ModeEnvelope, envelope, joint_envelope
from .noise import PROBES
from .search import maximum_likelihood, most_poles, most_trend_terms

# An autoregression's errors come from this many equations at least.
AUTOREGRESSION_FREEDOM = 60.0
# The share of a pole's wave that must be its own for a fit to give it a shape, if it is not excited and if it is.
OWN_WAVE = 0.1, 0.01
MOST_UNRESOLVED = 6
# A pole with this many times the energy of the whole signal is mostly cancelled by others.
CANCELLING = 4.0


class PooledPrediction(NamedTuple):
    """The poles of all PDCs' autoregressions, pooled and as they came.

    `load_noise` is the swing in the `before_s` of record before the event over that of white noise, or 0 if unknown. If
    that record `was_white` at every PDC that has one, whatever swings in the window is an event. `innovations` has
    the tables in which to seek a leap: groups of channels x bins, and then the PDCs' modal errors x bins.
    """

    pooled: Pooled
    autoregressions: list[LocalPoles]
    load_noise: float
    was_white: bool
    before_s: float
    innovations: list[Floats]


def estimate(fitter: Fitter, prediction: PooledPrediction | None, penalty: float) -> Estimate:
    """Estimate a window's poles by the likelihood where it holds, and otherwise by the autoregressions.

    Menezes' curvature penalty is part of the likelihood, so with a `penalty` the likelihood always gives the figures.
    """
    criteria = fitter.criteria
    if prediction is None or penalty:
        return _by_likelihood(maximum_likelihood(fitter, penalty), prediction, criteria)
    if prediction.load_noise > criteria.load_noise:
        return _by_autoregression(fitter, prediction)
    found = _by_likelihood(maximum_likelihood(fitter, 0.0), prediction, criteria)
    if _likelihood_holds(found):
        return found
    modal = oscillating(found.poles)
    pooled = joined(prediction.pooled, found.poles[modal], combined(found.errors, found.drifts)[modal])
    driven = _by_autoregression(fitter, prediction._replace(pooled=pooled))
    # A window of a few cycles is too short for the autoregressions to see even the one mode that fills it.
    return found if not len(driven.poles) and (found.shares[~found.significance.failed] > FILLS).any() else driven


def as_given(evidence: Evidence, criteria: Criteria) -> Estimate:
    """Make an estimate, with no errors, of the poles that a published method found.

    They are not at the likelihood's best and leave more of a residual, so less clearance is asked of them.
    """
    found = _as_fitted(evidence, replace(criteria, clearance=criteria.listed * criteria.clearance))
    return replace(found, errors=np.zeros_like(found.errors))


def _by_likelihood(evidence: Evidence, prediction: PooledPrediction | None, criteria: Criteria) -> Estimate:
    """Make the estimate of the likelihood's poles, corroborated by the autoregressions if there are any."""
    found = _merge_drifting(_as_fitted(evidence, criteria))
    if prediction:
        found = replace(found, corroboration=_corroboration(found, prediction))
    if not found.is_complete:  # a crowd of poles has more behind it that the fit leaves out, and those bias the rest
        found = replace(found, errors=criteria.unmodelled * found.errors)
    return _widened(found, criteria.likelihood_bias * found.poles.real)


def _as_fitted(evidence: Evidence, criteria: Criteria) -> Estimate:
    """Make the estimate of a fit's poles as they are, each tested by its clearance over the noise."""
    fit, noise = evidence.fit, evidence.noise
    shares = ratio(fit.pseudo_energy, fit.pseudo_energy[oscillating(fit.poles)].sum() or fit.pseudo_energy.sum())
    clearance = Checks("clearance", noise.clearance(fit), "at least", criteria.clearance, Reason.NEAR_THE_NOISE)
    errors = standard_errors(fit, noise.level)
    return _unmerged_estimate("likelihood", evidence, criteria, errors, noise.freedom, clearance, shares)


def _corroboration(found: Estimate, prediction: PooledPrediction) -> Checks:
    """Check that the autoregressions find the likelihood's poles excited.

    Enough poles can fit load noise and leave a residual that looks clean. That does not mislead the autoregressions.
    """
    criteria, pooled, check = found.criteria, prediction.pooled, found.corroboration
    most, is_in_doubt = pooled.excitations.max(initial=0), found.significance.multiple < criteria.beyond_doubt
    if most <= criteria.excitation and not prediction.was_white:
        # A short window of many modes is too much for them, though a few poles explain it beyond doubt.
        needed = 1 / 2 if found.is_complete and not is_in_doubt.all() else criteria.excitation
        return check._replace(statistic=np.full(len(found.poles), most), threshold=needed, applies=True)
    # Where the record before shows load noise, one excited pole vouches for no other.
    may_be_load_noise = is_in_doubt & (prediction.before_s > 0 and not prediction.was_white)
    may_mend_others = (found.shares < criteria.weakest_share) & (not found.is_complete)
    errors = abs(found.errors) * np.where(may_be_load_noise, 1, criteria.unmodelled)
    matches = abs(found.poles[:, None] - pooled.poles) < GATE * np.add.outer(errors, abs(pooled.whole_errors))
    excitations = (matches * pooled.excitations).max(axis=1, initial=0)
    return check._replace(statistic=excitations, applies=may_be_load_noise | may_mend_others)


def _likelihood_holds(found: Estimate) -> bool:
    """Return whether the likelihood's model suits the window.

    It does if its residual around the main poles is white or too small to matter, or if the window is mostly a drifting
    mode, which no autoregression can follow. It does not if poles far larger than the signal cancel each other to
    imitate what is no damped sinusoid, since they then take over part of the true modes too.
    """
    fit, noise, criteria = found.fit, found.evidence.noise, found.criteria
    if (fit.pseudo_energy * oscillating(fit.poles) > CANCELLING * fit.signal_energy).any():
        return False
    if found.shares[(found.drifts != 0) & found.stands_out].sum() > 1 / 2:
        return True
    weights = fit.own_energy * oscillating(fit.poles)
    if not weights.any():
        return False
    colour, clearance = (
        np.exp(np.average(np.log(factors + TINY), weights=weights))
        for factors in (noise.colour, fit.own_energy / noise.level)
    )
    return bool(colour < criteria.colour or clearance > criteria.negligible * fit.model.count)


def _by_autoregression(fitter: Fitter, prediction: PooledPrediction) -> Estimate:
    """Make the estimate of the autoregressions' poles. A fit of them as they are gives their shapes and envelopes."""
    criteria, pooled = fitter.criteria, prediction.pooled
    multiple = pooled.excitations / criteria.excitation
    # With nothing excited, a mode that only loads stir is not worth listing.
    listed = np.flatnonzero(multiple > (criteria.listed if np.any(multiple > 1) else np.sqrt(criteria.listed)))
    shares = pooled.shares * multiple.clip(max=1)  # what loads alone sustain is not the event's
    listed = listed[(multiple[listed] > 1) | (pooled.shares[listed] > criteria.weakest_share / 2)]
    by_worth = listed[np.argsort(-(pooled.shares * multiple)[listed])]
    chosen = by_worth[_separable(pooled.poles[by_worth], multiple[by_worth] > 1, fitter)][: most_poles(fitter)]
    evidence = fitter.evidence(fitter.fit(pooled.poles[chosen], most_trend_terms(fitter), reweight=True))
    excitation = Checks(
        "excitation", pooled.excitations[chosen], "at least", criteria.excitation, Reason.NEAR_THE_NOISE
    )
    errors, freedom = pooled.errors[chosen], np.full(len(chosen), AUTOREGRESSION_FREEDOM)
    found = _unmerged_estimate("autoregression", evidence, criteria, errors, freedom, excitation, shares[chosen])
    found = _widened(found, np.hypot(pooled.scatter[chosen], criteria.autoregression_bias * found.poles.real))
    unresolved = _unresolved(found.poles, pooling.pooled(prediction.autoregressions, NARROW_GATE), fitter)
    found = _merge_drifting(found)
    return replace(found, unresolved=tuple(other for other in unresolved if not found.drifts[other.host]))


def _unresolved(poles: Complexes, narrowly: Pooled, fitter: Fitter) -> tuple[Unresolved, ...]:
    """Return the strongest poles of the narrow pooling that are none of these `poles`."""
    criteria, found = fitter.criteria, list[Unresolved]()
    worthy = (narrowly.shares > criteria.weakest_share) & (narrowly.excitations > criteria.listed * criteria.excitation)
    for k in np.flatnonzero(worthy)[np.argsort(-narrowly.shares[worthy])] if len(poles) else ():
        pole, error = narrowly.poles[k], narrowly.errors[k]
        # Around a swing that hardly decays in the window, poles within its resolution only repeat it.
        repeats = (abs(poles.real) * fitter.length_s < 1) & (abs(poles.imag - pole.imag) * fitter.length_s < 2 * np.pi)
        apart = abs(np.r_[poles, [other.pole for other in found]] - pole).min()
        if apart > max(error.imag, 1 / fitter.length_s) and not repeats.any():
            error = complex(combined(error, narrowly.scatter[k] * (1 + 1j)))
            found.append(Unresolved(pole, error, int(abs(poles - pole).argmin())))
    return tuple(found[:MOST_UNRESOLVED])


def _separable(poles: Complexes, excited: Flags, fitter: Fitter) -> list[int]:
    """Return the indices of the poles whose wave is not nearly a sum of those before it.

    A fit would give the others huge shapes that cancel.
    """
    waves = Model(poles, fitter.count, fitter.rate_hz, 0).waves
    left, kept = waves / np.linalg.norm(waves, axis=0), []
    for k in range(len(poles)):
        if (own := np.vdot(left[:, k], left[:, k]).real) > OWN_WAVE[int(excited[k])]:
            left = left - np.outer(left[:, k], left[:, k].conj() @ left) / own
            kept.append(k)
    return kept


def _unmerged_estimate(
    model: Literal["likelihood", "autoregression"],
    evidence: Evidence,
    criteria: Criteria,
    errors: Complexes,
    freedom: Floats,
    significance: Checks,
    shares: Floats,
) -> Estimate:
    """Make an estimate in which each pole is a mode of its own, and none needs corroboration."""
    poles, risen = evidence.fit.poles, evidence.rises
    leaders, drifts = np.arange(len(poles)), np.zeros_like(poles)
    unasked = Checks("corroboration", 0 * shares, "at least", criteria.excitation, Reason.NOT_CORROBORATED, False)
    return Estimate(
        model, evidence, criteria, poles, errors, freedom, significance, unasked, shares, risen, leaders, drifts
    )


def _widened(found: Estimate, bias: Floats) -> Estimate:
    """Widen the errors by the model's possible `bias`, in 1/s, and by the channels' artefacts, which no model has."""
    by_artefacts = found.criteria.unmodelled * standard_errors(found.fit, found.evidence.artefact_level)
    return replace(found, errors=combined(combined(found.errors, by_artefacts), bias * (1 + 1j)))


def _merge_drifting(found: Estimate) -> Estimate:
    """Merge the poles that describe one drifting mode. Each strong pole in turn takes in its own.

    A mode whose frequency or damping drifts is fitted with several poles of one shape.
    """
    evidence, noise = found.evidence, found.evidence.noise
    new = deepcopy(found, {id(evidence): evidence})
    significance = new.significance.statistic
    # The envelope of a pole that only loads stir is as random as they are.
    free = found.stands_out | (found.model == "likelihood")
    for k in np.argsort(-found.shares).tolist():
        if not (free[k] and oscillating(found.poles)[k]):
            continue
        free[k] = False
        if not (mode := _drifting_mode(evidence, k, free, found.criteria)):
            continue
        members, measured = mode
        free[members], new.leaders[members] = False, k
        new.poles[k], new.drifts[k], new.rises[k] = measured.pole, measured.drift, measured.rise
        new.shares[k] = found.shares[members].sum()
        significance[k] = found.significance.statistic[members].max()
        if found.model == "autoregression":  # only its errors allow for load noise
            new.errors[k] = found.errors[members][np.argmin(abs(found.errors[members]))]
            continue
        # The members cover for each other, so each alone seems vague and needless.
        alone, place = _with_leader_alone(evidence.fit, k, members)
        new.errors[k] = standard_errors(alone, np.full(len(alone.poles), noise.level[members].min()))[place]
        clearance = (alone.own_energy[place] - noise.usual[k]) / noise.spread[k]
        significance[k] = max(significance[k], clearance)
    return new


def _drifting_mode(
    evidence: Evidence, leader: int, free: Flags, criteria: Criteria
) -> tuple[Flags, ModeEnvelope] | None:
    """Flag the `free` poles that form one drifting mode with the leader, and return its envelope too, if any do.

    They are the most poles around it whose sum does not beat, and neither hides growth nor makes it up.
    """
    fit = evidence.fit
    apart, others = abs(fit.poles.imag - fit.poles[leader].imag), free & akin(fit, criteria)[leader]
    for reach in np.sort(apart[others])[::-1]:
        members = others & (apart <= reach)
        members[leader] = True
        # The residual mends what a few poles miss of a smooth envelope, but it brings the noise too.
        amplitudes = fit.shape_products[leader] * members
        fitted = envelope(fit.model, leader, amplitudes, np.zeros(PROBES, complex))
        measured = joint_envelope(fitted, evidence.envelopes(leader, amplitudes))
        rises_by_beating = measured.pole.real > 0 > fit.poles[members].real.max()
        if rises_by_beating or all(_outlasts_its_pole(reading, criteria) for reading in (measured, fitted)):
            continue
        if any(reading.ripple < criteria.ripple * reading.departure for reading in (measured, fitted)):
            return members, measured
    return None


def _outlasts_its_pole(found: ModeEnvelope, criteria: Criteria) -> bool:
    """Return whether an envelope has much more energy at the window's end than its fixed pole gives it.

    That happens when a weak mode that lasts takes over from a strong one that decays. A mean of the two would hide it.
    """
    return found.late > max(criteria.rise**2 * found.late_by_pole, found.late_by_pole + criteria.weakest_share)


def _with_leader_alone(fit: Likelihood, leader: int, members: Flags) -> tuple[Likelihood, int]:
    """Return the fit without the members other than the leader, and the leader's index in that fit."""
    for other in np.flatnonzero(members)[::-1].tolist():
        fit = fit if other == leader else fit.without(other)
    return fit, leader - int(members[:leader].sum())
