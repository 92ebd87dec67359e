"""Residues, pseudo-energy and reconstruction for given poles: Follum (16) to (19)."""

from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from ..arrays import Complexes, Flags, Floats
from .prediction import cholesky_factor, triangular

# A sum of modes is searched for its peak at so many times.
PEAK_TIMES = 41


def square_factor(window: Floats, exact: bool) -> Floats:
    """Compress a window Y into an F with no more columns than rows, such that F F^T = Y Y^T.

    The polynomials and the likelihood depend on a window only through Y Y^T, so F stands in for it.
    Forming Y Y^T is much quicker than a QR, and loses only digits that measurements do not have.
    """
    samples, channels = window.shape
    if channels <= samples:
        return window
    return triangular(window.T).T if exact else cholesky_factor(window @ window.T)


@dataclass(frozen=True, eq=False)
class Model:
    """A polynomial trend and damped sinusoids, sampled `count` times at `rate_hz`.

    The basis has the trend's columns, then each pole's cosine, then the sine of each that oscillates.
    With a curvature `penalty`, Menezes' nu, it has as many rows again, which hold the second
    derivatives and are fitted to zero: that adds his (9) to the cost.
    """

    poles: Complexes
    count: int
    rate_hz: float
    trend_terms: int
    penalty: float = 0.0

    @property
    def length_s(self) -> float:
        """The window's length."""
        return self.count / self.rate_hz

    @cached_property
    def time(self) -> Floats:
        """The samples' times, in s from the first."""
        return np.arange(self.count) / self.rate_hz

    @cached_property
    def oscillating(self) -> list[int]:
        """The indices of the poles that are not real."""
        return np.flatnonzero(self.poles.imag > 0).tolist()

    @cached_property
    def peak_s(self) -> Floats:
        """The time at which each wave is largest. Counting time from there keeps a fast-growing one finite."""
        return np.where(self.poles.real > 0, self.time[-1], 0.0)

    @cached_property
    def waves(self) -> Complexes:
        """The complex exponentials as samples x poles, each of size one at its peak."""
        return np.exp((self.time[:, None] - self.peak_s) * self.poles)

    @cached_property
    def carriers(self) -> Complexes:
        """The waves of the poles' frequencies with no decay, as samples x poles."""
        return np.exp(1j * np.outer(self.time, self.poles.imag))

    @cached_property
    def basis(self) -> Floats:
        """The real basis, as rows x terms in the order that the class describes."""
        trend = self.padded(_legendre(self.count, self.trend_terms))
        waves = self._with_curvature(self.waves, self.poles**2 * self.waves) if self.penalty else self.waves
        return np.hstack([trend, waves.real, waves.imag[:, self.oscillating]])

    @cached_property
    def slopes(self) -> Complexes:
        """Each wave's derivative by its pole, less what the basis can express, as rows x poles."""
        slopes = (self.time[:, None] - self.peak_s) * self.waves
        return self.residual(self._with_curvature(slopes, self.poles**2 * slopes + 2 * self.poles * self.waves))

    @cached_property
    def _decomposition(self) -> tuple[Floats, Floats]:
        left, values, right = np.linalg.svd(self.basis, full_matrices=False)
        kept = values > 1e-13 * values.max(initial=0)
        return left[:, kept], right[kept].T / values[kept]

    @property
    def span(self) -> Floats:
        """Orthonormal columns that span the basis."""
        return self._decomposition[0]

    @property
    def from_span(self) -> Floats:
        """The map from coordinates in `span` to coefficients of the basis."""
        return self._decomposition[1]

    @cached_property
    def owners(self) -> Floats:
        """A matrix of poles x wave coefficients, which is 1 where the coefficient is that pole's."""
        identity = np.eye(len(self.poles))
        return np.hstack([identity, identity[:, self.oscillating]])

    @cached_property
    def to_amplitudes(self) -> Complexes:
        """The map from wave coefficients to amplitudes: a channel's part in a mode is Re(amplitude x wave)."""
        return self.owners * np.repeat([1, -1j], [len(self.poles), len(self.oscillating)])

    @cached_property
    def own_weights(self) -> Floats:
        """A block for each pole, whose quadratic form in the coefficients is the energy that only it explains."""
        to_waves = self.from_span[self.trend_terms :]
        blocks = (to_waves @ to_waves.T) * (self.owners.T @ self.owners)
        return np.linalg.inv(blocks + np.diag(1e-12 * np.diag(blocks) + 1e-200))

    def sum_by_pole(self, products: Floats) -> Floats:
        """Sum each pole's diagonal block of a square matrix over the wave coefficients."""
        return np.maximum(((self.owners @ products) * self.owners).sum(axis=1), 0)

    def padded(self, window: Floats) -> Floats:
        """Append to a window the rows of zeros to which a curvature penalty is fitted, if there is one."""
        return np.vstack([window, np.zeros_like(window)]) if self.penalty else window

    def residual(self, window: Any) -> Any:
        """Return what the basis cannot express of rows x channels, which may be real or complex."""
        return window - self.span @ (self.span.T @ window)

    def coefficients(self, window: Floats) -> Floats:
        """Return the least-squares wave coefficients of a window, as coefficients x channels."""
        return self.from_span[self.trend_terms :] @ (self.span.T @ window)

    def residues(self, window: Floats) -> Complexes:
        """Return a window's residues as poles x channels: Follum (17), doubled as in (18).

        A channel's part in a mode is Re(residue exp(pole t)).
        """
        return (self.to_amplitudes * np.exp(-self.poles * self.peak_s)[:, None]) @ self.coefficients(window)

    def gram(self, window: Floats) -> Floats:
        """Return the square matrix of the wave coefficients' products, summed over channels."""
        coefficients = self.coefficients(window)
        return coefficients @ coefficients.T

    def pseudo_energy(self, gram: Floats) -> Floats:
        """Return each mode's squared part, summed over time and the channels of this `gram`: Follum (19)."""
        waves = self.basis[:, self.trend_terms :]
        return self.sum_by_pole((waves.T @ waves) * gram)

    def _with_curvature(self, values: Complexes, second_derivatives: Complexes) -> Complexes:
        if not self.penalty:
            return values
        return np.vstack([values, np.sqrt(self.penalty / self.rate_hz) * second_derivatives])


@lru_cache(maxsize=16)
def _legendre(count: int, terms: int) -> Floats:
    return np.polynomial.legendre.legvander(np.linspace(-1, 1, count), terms)[:, :terms]


def shared_model(poles: Complexes, count: int, rate_hz: float, trend_terms: int, penalty: float = 0.0) -> Model:
    """Return a cached `Model`, so that a coordinator and PDCs in one process factor it only once."""
    return _shared_model(poles.astype(complex).tobytes(), count, rate_hz, trend_terms, penalty)


@lru_cache(maxsize=4)
def _shared_model(poles: bytes, count: int, rate_hz: float, trend_terms: int, penalty: float) -> Model:
    return Model(np.frombuffer(poles, dtype=complex), count, rate_hz, trend_terms, penalty)


def fit_snr_db(signal_energy: float, residual_energy: float) -> float:
    """Return the ratio of the signal's energy to the residual's, in dB. Hauer (12) has it upside down."""
    if signal_energy <= 0:
        return 0.0
    return float(10 * np.log10(signal_energy / max(residual_energy, 1e-30 * signal_energy)))


def peak_amplitudes(poles: Complexes, residues: Complexes, length_s: float, sums: Flags) -> Floats:
    """Return a mode's size in each channel: the least of the peaks, over a window, of several sums of poles.

    A fit may give close poles large parts that cancel, so a mode is no larger than its sum with its neighbours.

    Parameters
    ----------
    poles
        In 1/s.
    residues
        Poles x channels, in the channels' units.
    sums
        Sums x poles: which poles each sum has.
    """
    count = PEAK_TIMES if sums.any(axis=0).sum() > 1 else 2  # a lone pole peaks at an end of the window
    waves = np.exp(np.outer(np.linspace(0, length_s, count), poles))
    return np.min([abs(waves[:, members] @ residues[members]).max(axis=0) for members in sums], axis=0)
