"""Residues, pseudo-energy and reconstruction for given poles: Follum (16) to (19)."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from distprony.arrays import Complexes, Floats
from distprony.prony.prediction import triangular

# Above this many channels a sample, forming Y Y^T is much quicker than a QR and loses nothing to noise.
WIDE = 4


def square_factor(window: Floats, exact: bool) -> Floats:
    """An F with no more columns than rows and F F^T = Y Y^T.

    Everything but the mode shapes depends on a window only through Y Y^T, so F stands in for it.
    """
    samples, channels = window.shape
    if channels <= samples:
        return window
    if exact or channels < WIDE * samples:
        return triangular(window.T).T
    gram = window @ window.T
    # Detrending makes the matrix singular; this much noise is below its rounding errors.
    gram[np.diag_indices(samples)] += 1e-15 * np.trace(gram)
    try:
        return np.linalg.cholesky(gram)
    except np.linalg.LinAlgError:
        return triangular(window.T).T


@dataclass(frozen=True, eq=False)
class Model:
    """A polynomial trend and damped sinusoids, sampled `count` times at `rate_hz`.

    The basis has the trend's columns, then each pole's cosine, then the sine of each that oscillates.
    """

    poles: Complexes
    count: int
    rate_hz: float
    trend_terms: int

    @cached_property
    def time(self) -> Floats:
        return np.arange(self.count) / self.rate_hz

    @cached_property
    def oscillating(self) -> list[int]:
        return np.flatnonzero(self.poles.imag > 0).tolist()

    @cached_property
    def peak_s(self) -> Floats:
        """When each wave is largest. Counting time from there keeps a fast-growing one finite."""
        return np.where(self.poles.real > 0, self.time[-1], 0.0)

    @cached_property
    def waves(self) -> Complexes:
        return np.exp((self.time[:, None] - self.peak_s) * self.poles)

    @cached_property
    def basis(self) -> Floats:
        trend = np.vander(np.linspace(-1, 1, self.count), self.trend_terms)
        return np.hstack([trend, self.waves.real, self.waves.imag[:, self.oscillating]])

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

    def residual(self, window: Floats) -> Floats:
        return window - self.span @ (self.span.T @ window)

    def amplitudes(self, coordinates: Floats) -> Complexes:
        """Poles x channels, such that a channel's part in a mode is Re(amplitude x wave)."""
        coefficients = self.from_span[self.trend_terms :] @ coordinates
        amplitudes = coefficients[: len(self.poles)].astype(complex)
        amplitudes[self.oscillating] -= 1j * coefficients[len(self.poles) :]
        return amplitudes

    def residues(self, window: Floats) -> Complexes:
        """Follum (17), doubled as in (18): a channel's part in a mode is Re(residue exp(pole t))."""
        return self.amplitudes(self.span.T @ window) * np.exp(-self.poles * self.peak_s)[:, None]

    def pseudo_energy(self, window: Floats) -> Floats:
        """Follum (19): each mode's squared part, summed over time and channels."""
        amplitudes = self.amplitudes(self.span.T @ window)
        steady = (abs(self.waves) ** 2).sum(axis=0) * (abs(amplitudes) ** 2).sum(axis=1)
        ripple = (self.waves**2).sum(axis=0) * (amplitudes**2).sum(axis=1)
        return np.maximum(steady + ripple.real, 0) / 2


def fit_snr_db(signal_energy: float, residual_energy: float) -> float:
    """Hauer (12), the right way up: the signal over what the fit leaves of it."""
    if signal_energy <= 0:
        return 0.0
    return float(10 * np.log10(signal_energy / max(residual_energy, 1e-30 * signal_energy)))
