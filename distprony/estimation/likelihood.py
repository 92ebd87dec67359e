"""Menezes' maximum likelihood (5) and (8) for many channels, by variable projection.

For given poles the residues are linear, so each PDC eliminates its own and is left with three sums:
the cost, its gradient, and the Gram matrix of its residues. They add over PDCs, and give the
Gauss-Newton matrix (in Kaufman's approximation).
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from distprony.arrays import TINY, Complexes, Floats
from distprony.prony.descent import inverse, parameters
from distprony.prony.residues import Model


def local_sums(model: Model, window: Floats) -> tuple[Floats, Complexes, Floats]:
    """One PDC's residual, each pole's complex score, and the Gram matrix of the basis coefficients."""
    window = model.padded(window)
    coordinates = model.span.T @ window
    residual = window - model.span @ coordinates
    coefficients = model.from_span[model.trend_terms :] @ coordinates
    scores = np.einsum("tk,tk->k", model.slopes, (residual @ coefficients.T) @ model.to_amplitudes.T)
    return residual, scores, coefficients @ coefficients.T


@dataclass(frozen=True, eq=False)
class Likelihood:
    """The sums of any set of channels at one model, and what follows from them."""

    model: Model
    cost: float
    scores: Complexes
    gram: Floats

    @property
    def poles(self) -> Complexes:
        return self.model.poles

    @cached_property
    def score(self) -> Floats:
        return parameters(self.scores.conj(), self.poles)

    @cached_property
    def shape_products(self) -> Complexes:
        """The inner products of the modes' shapes."""
        return self.model.to_amplitudes.conj() @ self.gram @ self.model.to_amplitudes.T

    @cached_property
    def information(self) -> Floats:
        """J^T J. A pole's columns of J are Re(slope x amplitudes) and Re(j slope x amplitudes)."""
        slopes, mapping = self.model.slopes, self.model.to_amplitudes
        steady = (slopes.conj().T @ slopes) * self.shape_products / 2
        ripple = (slopes.T @ slopes) * (mapping @ self.gram @ mapping.T) / 2
        by_decay, by_frequency = steady + ripple, 1j * (ripple - steady)
        return parameters(np.vstack([by_decay, by_frequency[self.model.oscillating]]).conj(), self.poles)

    @cached_property
    def covariance(self) -> Floats:
        """Of the poles' parameters, in white noise of unit variance: the Cramer-Rao bound."""
        return inverse(self.information)

    @cached_property
    def pseudo_energy(self) -> Floats:
        return self.model.pseudo_energy(self.gram)

    @cached_property
    def own_energy(self) -> Floats:
        """What the cost would rise by without each pole: the energy that only it explains."""
        return self.model.sum_by_pole(self.model.own_weights * self.gram)

    def without(self, pole: int) -> "Likelihood":
        """The sums with this pole left out and the others' residues refitted; the scores are then unknown."""
        model = replace(self.model, poles=np.delete(self.poles, pole))
        refit = model.coefficients(self.model.basis[:, model.trend_terms :])
        cost = self.cost + self.own_energy[pole]
        return Likelihood(model, cost, np.zeros_like(model.poles), refit @ self.gram @ refit.T)

    @cached_property
    def shape_likeness(self) -> Floats:
        """The modal assurance criterion: 1 for proportional shapes, 0 for orthogonal ones."""
        return _squared_cosines(self.shape_products)

    @cached_property
    def wave_likeness(self) -> Floats:
        return _squared_cosines(self.model.waves.conj().T @ self.model.waves)


def _squared_cosines(products: Complexes) -> Floats:
    norms = np.sqrt(np.maximum(np.diag(products).real, TINY))
    return abs(products / norms / norms[:, None]) ** 2
