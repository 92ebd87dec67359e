"""From the roots to the poles that are judged, in the three ways of --estimator."""

import numpy as np

from distprony.arrays import Complexes
from distprony.estimation import models
from distprony.estimation.estimate import Estimate
from distprony.prony.descent import Stop, descend
from distprony.prony.gic import reduced
from distprony.prony.simultaneous import PredictionFit, SharedRoots, neighbourhood
from distprony.protocol.messages import PredictionCost
from distprony.ringdown.fitting import DistributedFitter
from distprony.ringdown.roots import Roots
from distprony.settings import Settings


def estimate(fitter: DistributedFitter, band_hz: tuple[float, float], settings: Settings) -> Estimate:
    fitter.engine.stage = f"Fitting the modes by {settings.estimator}"
    if settings.estimator == "ml":
        return models.estimate(fitter, fitter.prediction, settings.curvature_penalty or 0.0)
    poles = fitter.roots.forward if settings.estimator == "prony" else _simultaneous(fitter, fitter.roots)
    fit = fitter.fit(poles, fitter.trend_terms)
    if len(kept := reduced(fit.model, fit.gram, fit.cost, band_hz)) < len(poles):
        fit = fitter.fit(poles[kept], fitter.trend_terms)
    return models.as_given(fitter.evidence(fit), fitter.criteria)


def _simultaneous(fitter: DistributedFitter, roots: Roots) -> Complexes:
    """Follum (28) to (34): one estimate for each associated pair."""
    start = roots.associated
    movable = start.imag < 0.999 * np.pi * roots.rate_hz  # a root on the negative real axis has no conjugate
    if not movable.any():
        return start[movable]
    forward, reflected = np.array(roots.pairs)[movable].T
    shared = SharedRoots(
        np.delete(roots.forward, forward),
        np.delete(roots.reflected, reflected),
        fitter.coefficients.shape[1],
        roots.rate_hz,
    )

    def evaluate(poles: Complexes) -> PredictionFit:
        parts = fitter.engine.ask(PredictionCost(shared.coefficients(poles), shared.derivatives(poles)))
        score, information = np.sum([p.score for p in parts], axis=0), np.sum([p.information for p in parts], axis=0)
        return PredictionFit(poles, sum(part.cost for part in parts), score, information)

    start = start[movable]
    return descend(
        evaluate, evaluate(start), neighbourhood(start, roots.tolerance), fitter.length_s, Stop(1e-6, 20, 1e-9)
    ).poles
