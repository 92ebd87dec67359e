"""The rounds that lead from the agreed polynomials to an estimate of the poles, in the three ways of --estimator."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ...arrays import TINY, Complexes, Floats, Indices, Interval, ratio
from ...bands import TREND_TERMS
from ...coordinator import Engine
from ...estimation.autoregression import BEFORE_CYCLES
from ...estimation.checks import Criteria
from ...estimation.likelihood import Likelihood
from ...estimation.pooling import pooled
from ...prony.association import Candidates, PredictionFit, SharedRoots, Tolerance, associate, neighbourhood
from ...prony.descent import Stop, descend
from ...prony.gic import reduced
from ...prony.prediction import forward_poles, reflected_poles
from ...prony.residues import Model, shared_model
from ...protocol import Reply
from ...result.parts import AssociatedRoots, as_pairs
from .estimator import Estimate, Evidence, Fit, Leap, models, noise
from .estimator.envelope import ModeEnvelope, rises
from .estimator.leaps import CHANNEL_GROUPS, innovation_leap
from .estimator.models import PooledPrediction
from .messages import (
    FitPoles,
    MeasureEnvelope,
    Predict,
    PredictionCost,
    Predictions,
    PseudoEnergies,
    SumResidual,
    Weighting,
    WindowId,
)
from .options import Settings

# What is the grid's shows at this share of the PDCs. Of many, one sees almost anything in load noise by chance.
SEEN_BY = 1 / 4


class Roots(NamedTuple):
    """The roots of the forward polynomial and the reflected roots of the backward one, as poles in 1/s.

    `pairs` holds (forward index, reflected index) for each signal pole. `misfits` are the PDCs' own.
    """

    forward: Complexes
    reflected: Complexes
    pairs: list[tuple[int, int]]
    rate_hz: float
    tolerance: Tolerance
    misfits: dict[str, float]

    @property
    def associated(self) -> Complexes:
        """The midpoint of each pair in the z plane, as a pole (Follum (34))."""
        ends = np.array([(self.forward[f], self.reflected[r]) for f, r in self.pairs]).reshape(-1, 2)
        middle = np.exp(ends / self.rate_hz).mean(axis=1)
        return (np.log(abs(middle)) + 1j * abs(np.angle(middle))) * self.rate_hz

    def of_pair(self, number: int) -> AssociatedRoots | None:
        """Return the two roots of the pair with this number, or None for -1."""
        if number < 0:
            return None
        forward, reflected = self.pairs[number]
        return AssociatedRoots(*as_pairs(np.array([self.forward[forward], self.reflected[reflected]])))


def find_roots(
    engine: Engine, window: WindowId, coefficients: Floats, tolerance: Tolerance, apart: Sequence[str]
) -> Roots:
    """Associate the roots of the forward polynomial with the reflected ones of the backward, both 2 x order.

    The PDCs that stand `apart` give only their misfits.
    """
    engine.stage, rate_hz = "Associating poles", window.rate_hz
    forward, reflected = forward_poles(coefficients[0], rate_hz), reflected_poles(coefficients[1], rate_hz)
    request = PseudoEnergies(window, forward, reflected, coefficients)
    replies = engine.ask_willing(dict.fromkeys([*engine.names, *apart], request))
    energies = [replies[name] for name in engine.names]
    pairs = associate(
        Candidates(forward, _total(energies, "forward")),
        Candidates(reflected, _total(energies, "reflected")),
        tolerance,
    )
    return Roots(forward, reflected, pairs, rate_hz, tolerance, {name: reply.misfit for name, reply in replies.items()})


def predict(engine: Engine, window: WindowId, highest_hz: float, spoilt_s: Interval | None) -> dict[str, Predictions]:
    """Have each PDC fit its vector autoregressions."""
    engine.stage = "Predicting"
    groups = math.ceil(CHANNEL_GROUPS / len(engine.names))

    def ask(before_s: float) -> list[Predictions]:
        return engine.ask(Predict(window, highest_hz, before_s, groups, spoilt_s))

    replies = ask(0.0 if window.raw else BEFORE_CYCLES * window.cycle_s)
    # A region that sees the oscillation faintly cannot tell that the grid is no longer what it was.
    was_oscillating = sum(reply.was_oscillating for reply in replies) >= SEEN_BY * len(replies)
    if was_oscillating and any(reply.before_s for reply in replies):
        replies = ask(0.0)
    return dict(zip(engine.names, replies, strict=True))


def pool(replies: Sequence[Predictions]) -> PooledPrediction | None:
    """Pool the poles of the PDCs' vector autoregressions, or return None if no PDC has one."""
    if not (autoregressions := [poles for reply in replies for poles in reply.autoregressions]):
        return None
    load_noise, before_s = max(reply.load_noise for reply in replies), max(reply.before_s for reply in replies)
    was_white = before_s > 0 and all(reply.was_white for reply in replies if reply.before_s)
    groups, modal = (np.vstack([getattr(reply, name) for reply in replies]) for name in ("innovations", "modal_errors"))
    groups, modal = groups[groups.any(axis=1)], modal[modal.any(axis=1)]
    # A lone PDC's modal errors cannot tell a disturbance from a step in one of its channels.
    innovations = [rows for rows in (groups, modal if len(modal) > 1 else modal[:0]) if len(rows)]
    pdcs = np.repeat(np.arange(len(replies)), [len(reply.autoregressions) for reply in replies])
    return PooledPrediction(
        pooled(autoregressions, pdcs=pdcs), autoregressions, load_noise, was_white, before_s, innovations
    )


@dataclass(eq=False)
class DistributedFitter:
    """The `Fitter` of a window whose channels are at the PDCs. Each call is one round of requests."""

    engine: Engine
    window: WindowId
    channels: int
    roots: Roots
    prediction: PooledPrediction | None
    criteria: Criteria

    def __post_init__(self) -> None:
        self.count, self.rate_hz = self.window.samples, self.window.rate_hz
        self.length_s, self.associated = self.count / self.rate_hz, self.roots.associated
        self.trend_terms = 0 if self.window.raw else TREND_TERMS

    def fit(
        self, poles: Complexes, trend_terms: int, penalty: float = 0.0, reweight: bool = False, scan: bool = False
    ) -> Fit:
        """Have each PDC fit these poles, and add up their parts of the likelihood."""
        if reweight:
            self.window = self.window._replace(weighting=Weighting(poles, trend_terms))
        replies = self.engine.ask(FitPoles(self.window, poles, trend_terms, penalty, scan))
        model = shared_model(poles, self.count, self.rate_hz, trend_terms, penalty)
        parts = [Likelihood(model, reply.residual_energy, reply.scores, reply.gram) for reply in replies]
        total = partial(_total, replies)
        return Fit(
            model,
            total("residual_energy"),
            total("scores"),
            total("gram"),
            parts,
            total("signal_energy"),
            total("spectra"),
            total("artefact_energy"),
        )

    def evidence(self, fit: Fit) -> Evidence:
        """Have each PDC sum its residual around a fit's poles, and pool what they are judged by."""
        if fit.model.penalty:
            fit = self.fit(fit.poles, fit.model.trend_terms)
        together = tuple(noise.moving_together(fit).ravel().tolist())
        request = SumResidual(self.window, fit.poles, fit.model.trend_terms, together)
        replies = self.engine.ask(request)
        total = partial(_total, replies)
        loudest = np.argmax([reply.alias_energy for reply in replies], axis=0)
        energies = np.array([np.diag(part.shape_products).real for part in fit.parts]).clip(TINY)
        shares = energies / energies.sum(axis=0)
        powers = [noise.Powers(reply.near, reply.far, reply.around) for reply in replies]
        ends, far_powers = np.array([reply.ends for reply in replies]), np.array([reply.far for reply in replies])
        threshold = self.criteria.innovation_leap
        leaps = (innovation_leap(rows, threshold) for rows in (self.prediction.innovations if self.prediction else ()))
        return Evidence(
            fit=fit,
            root_pairs=_root_pairs(self.associated, fit.poles, self.length_s),
            noise=noise.from_residual(fit, powers, self.channels),
            late_noise=noise.late_noise_ceiling(fit.model, total("late_spectrum"), self.channels),
            rises=rises(ends, far_powers, shares, self.count),
            envelopes=partial(self._envelopes, fit.model),
            artefact_level=ratio(abs(total("artefacts")), abs(np.diag(fit.shape_products))),
            alias_share=ratio(total("alias_energy"), fit.pseudo_energy),
            alias_hz=np.array([replies[pdc].alias_hz[k] for k, pdc in enumerate(loudest)]),
            leap=max(leaps, key=lambda leap: min(leap.factor, threshold), default=Leap(0.0, threshold, 0.0)),
        )

    def _envelopes(self, model: Model, leader: int, amplitudes: Complexes) -> list[ModeEnvelope]:
        request = MeasureEnvelope(self.window, model.poles, model.trend_terms, leader, amplitudes)
        return [ModeEnvelope(*reply.poles, *reply.figures) for reply in self.engine.ask(request)]


def _root_pairs(associated: Complexes, poles: Complexes, length_s: float) -> Indices:
    """Return the number of each pole's pair of roots, or -1 if it has none.

    Each pair goes to the nearest pole within its spectral width, and a pole keeps the nearest of its pairs.
    """
    pairs = np.full(len(poles), -1)
    distances = abs(associated[:, None] - poles)
    for number in np.argsort(-distances.min(axis=1)) if len(poles) else ():
        if distances[number].min() < abs(associated[number].real) + 3 / length_s:
            pairs[distances[number].argmin()] = number
    return pairs


def _total(replies: Sequence[Reply], field: str) -> Any:
    """Return the sum of one field over the PDCs' replies."""
    return sum(getattr(reply, field) for reply in replies)


def estimate(fitter: DistributedFitter, band_hz: Interval, settings: Settings) -> Estimate:
    """Estimate a window's poles with the estimator that the settings name."""
    fitter.engine.stage = f"Fitting the modes by {settings.used_estimator}"
    if settings.used_estimator == "ml":
        return models.estimate(fitter, fitter.prediction, settings.curvature_penalty or 0.0)
    poles = fitter.roots.forward if settings.used_estimator == "prony" else _simultaneous(fitter)
    fit = fitter.fit(poles, fitter.trend_terms)
    if len(kept := reduced(fit.model, fit.gram, fit.cost, band_hz)) < len(poles):
        fit = fitter.fit(poles[kept], fitter.trend_terms)
    return models.as_given(fitter.evidence(fit), fitter.criteria)


def _simultaneous(fitter: DistributedFitter) -> Complexes:
    """Refine each associated pair to one pole that both polynomials share (Follum (28) to (34))."""
    roots, start = fitter.roots, fitter.associated
    movable = start.imag < 0.999 * np.pi * roots.rate_hz  # a root on the negative real axis has no conjugate
    start = start[movable]
    if not len(start):
        return start
    forward, reflected = np.array(roots.pairs)[movable].T
    shared = SharedRoots(
        np.delete(roots.forward, forward), np.delete(roots.reflected, reflected), fitter.window.order, roots.rate_hz
    )

    def evaluate(poles: Complexes) -> PredictionFit:
        parts = fitter.engine.ask(PredictionCost(fitter.window, shared.coefficients(poles), shared.derivatives(poles)))
        return PredictionFit(poles, _total(parts, "cost"), _total(parts, "score"), _total(parts, "information"))

    return descend(
        evaluate, evaluate(start), neighbourhood(start, roots.tolerance), fitter.length_s, Stop(1e-6, 20, 1e-9)
    ).poles
