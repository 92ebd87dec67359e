"""From polynomials to poles, and from poles to frequency and damping."""

import numpy as np

from distprony.arrays import Complexes, Floats


def forward_poles(coefficients: Floats, rate_hz: float) -> Complexes:
    """Follum (12) and (13): the logarithms of the roots of z^L - a1 z^(L-1) - ... - aL."""
    roots = np.roots(np.r_[1, -coefficients]).astype(complex)
    roots = roots[(roots.imag >= 0) & (abs(roots) > 1e-9)]
    return (np.log(abs(roots)) + 1j * abs(np.angle(roots))) * rate_hz


def reflected_poles(coefficients: Floats, rate_hz: float) -> Complexes:
    """Follum (25) and (26): the backward roots u, reflected across the unit circle to 1 / conj(u)."""
    return -forward_poles(coefficients, rate_hz).conj()


def frequency_hz(poles: Complexes) -> Floats:
    """Follum (14): the damped frequency."""
    return poles.imag / (2 * np.pi)


def damping_percent(poles: Complexes) -> Floats:
    """Follum (15): the damping ratio, negative for a growing mode."""
    return -100 * np.cos(np.angle(poles))
