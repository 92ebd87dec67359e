"""A mode's measured envelope, which tells one mode that drifts from several, and growth from a trick of the fit."""

from typing import NamedTuple

import numpy as np

from distprony.arrays import TINY, Complexes, Flags, Floats, ratio
from distprony.estimation.likelihood import Likelihood
from distprony.estimation.noise import slow_envelopes

# The degree of the polynomials in time that a smooth log-amplitude and a smooth phase follow.
SMOOTH_DEGREE = 3


class Envelope(NamedTuple):
    """`pole` is the fixed pole that fits it best, and `drift` how far the instantaneous one strays from that, as RMS.

    `departure` is the relative RMS misfit of that pole, and `ripple` that of the amplitude from a smooth curve. Two
    modes beat, and ripple about as much as they depart. One whose frequency or damping drifts departs alone.
    `rise` is the amplitude over the window's last third against its first. `late` and `late_by_pole` are the shares of
    the energy that the window's end has, and that the fixed pole gives it. The end is a sixth, or enough cycles to show
    a mode.
    """

    pole: complex
    drift: complex
    departure: float
    ripple: float
    rise: float
    late: float
    late_by_pole: float


def envelope(
    fit: Likelihood, residual_probes: Complexes, leader: int, members: Flags, fewest_cycles: float
) -> Envelope:
    """Of the window along the leader's shape and near its frequency, less all fitted poles but these members."""
    model, omega = fit.model, fit.poles[leader].imag
    measured = _measured(fit, residual_probes, leader, members)
    size = ratio(abs(measured), abs(measured).max()) + TINY
    logarithm = np.log(size) + 1j * np.unwrap(np.angle(measured))

    straight, smooth = (_polynomial(model.time, logarithm, size, degree) for degree in (1, SMOOTH_DEGREE))
    slope = (straight[-1] - straight[0]) / model.time[-1]
    strays = np.gradient(smooth, model.time) - slope
    end = model.time > model.length_s - max(model.length_s / 6, 2 * np.pi * fewest_cycles / omega)
    # This overstates the departure where a beat passes through zero, and the logarithm's does where the phase runs off.
    misfit = float(np.linalg.norm(np.exp(logarithm) - np.exp(straight)) / np.linalg.norm(size))
    return Envelope(
        pole=complex(slope + 1j * omega),
        drift=complex(_rms(strays.real, size), _rms(strays.imag, size)),
        departure=min(misfit, _rms(abs(logarithm - straight), size)),
        ripple=_rms((logarithm - smooth).real, size),
        rise=_rise(size),
        late=float(size[end] @ size[end] / (size @ size)),
        late_by_pole=float(np.exp(2 * straight[end].real).sum() / (size @ size)),
    )


def rises(fit: Likelihood, residual_probes: Complexes) -> Floats:
    """The `rise` of each pole's envelope on its own."""
    alone = np.eye(len(fit.poles), dtype=bool)
    return np.array([_rise(abs(_measured(fit, residual_probes, k, members))) for k, members in enumerate(alone)])


def _measured(fit: Likelihood, residual_probes: Complexes, leader: int, members: Flags) -> Complexes:
    model, slow = fit.model, slow_envelopes(fit.model.count)
    fitted = model.waves[:, members] @ fit.shape_products[leader, members]
    left_over = 2 * (residual_probes[leader, : len(slow)].conj() / (slow**2).sum(axis=1)) @ slow
    return fitted * np.exp(-1j * fit.poles[leader].imag * model.time) + left_over


def _rise(size: Floats) -> float:
    early, _, late = (np.linalg.norm(third) / np.sqrt(len(third)) for third in np.array_split(size, 3))
    return float(ratio(late, early))


def _polynomial(time: Floats, values: Complexes, size: Floats, degree: int) -> Complexes:
    """The least-squares fit. Noise moves a logarithm by one over the amplitude, so that is its weight."""
    powers = np.vander(2 * time / time[-1] - 1, degree + 1)
    return powers @ np.linalg.lstsq(size[:, None] * powers, size * values)[0]


def _rms(values: Floats, size: Floats) -> float:
    return float(np.sqrt(np.average(values**2, weights=size**2 + TINY)))
