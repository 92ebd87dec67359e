"""The PDC's side of every method: its own forward and backward least squares."""

import numpy as np

from ..arrays import TINY, Floats
from ..prony.prediction import equations


class LocalProblem:
    """The costs |Y theta - y|^2 / 2 of Follum (10) and (23), held as the Hankel matrix's triangular factor."""

    def __init__(self, factor: Floats) -> None:
        self.factor = factor
        self._matrices, self._targets = equations(factor)
        self._left, self._singular, self._right = np.linalg.svd(self._matrices, full_matrices=False)
        self._gain: tuple[float, Floats] | None = None

    @property
    def curvature(self) -> Floats:
        """The smallest and largest eigenvalue of the Gram matrices Y^T Y."""
        return np.array([self._singular.min(), self._singular.max()]) ** 2

    def gradient(self, coefficients: Floats) -> Floats:
        """Return the gradient D^T (D b - Y) of Khazaei (23). It is 2 x order, as the coefficients are."""
        return _apply(self._matrices.mT, self._misfit(coefficients))

    def proximal(self, target: Floats, penalty: float) -> Floats:
        """Return ADMM's local step, the 2 x order minimum of the cost plus penalty / 2 x |theta - target|^2."""
        if self._gain is None or self._gain[0] != penalty:
            damped = self._singular / (self._singular**2 + penalty)
            self._gain = penalty, (self._right.mT * damped[:, None]) @ self._left.mT
        return target - _apply(self._gain[1], self._misfit(target))

    def misfit(self, coefficients: Floats) -> float:
        """Return the sum of the costs at these coefficients, over the least that it can be."""
        least = self._targets - _apply(self._left, _apply(self._left.mT, self._targets))
        floor = 1e-12 * np.sum(self._targets**2) + TINY
        return float((np.sum(self._misfit(coefficients) ** 2) + floor) / (np.sum(least**2) + floor))

    def along(self, coefficients: Floats, directions: Floats) -> tuple[float, Floats, Floats]:
        """Return the sum of both squared misfits, and its score and information along some directions.

        The sum is Follum (28), and `directions` is 2 x order x parameters.
        """
        misfit = self._misfit(coefficients).ravel()
        jacobian = (self._matrices @ directions).reshape(len(misfit), -1)
        return float(misfit @ misfit), -misfit @ jacobian, jacobian.T @ jacobian

    def _misfit(self, coefficients: Floats) -> Floats:
        return _apply(self._matrices, coefficients) - self._targets


def _apply(matrices: Floats, vectors: Floats) -> Floats:
    return (matrices @ vectors[..., None])[..., 0]
