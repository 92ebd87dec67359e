"""Measuring a mode's envelope, which tells one drifting mode from several, and true growth from a fit's error."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ....arrays import TINY, Complexes, Floats, polynomials, ratio
from ....estimation.growth import thirds
from ....estimation.likelihood import Likelihood
from ....prony.residues import Model
from .noise import FAR_PROBES, NEAR_PROBES, slow_envelopes

# The degree of the polynomials in time that a smooth log-amplitude and a smooth phase follow.
SMOOTH_DEGREE = 3
# Under this share of its peak an envelope may be noise, whose long tail would halve the damping of a quick decay.
FLOOR = 0.1


class ModeEnvelope(NamedTuple):
    """The figures that describe a mode's complex envelope.

    `pole` is the fixed pole that fits it best, and `drift` is how far the instantaneous pole strays from that, as RMS.
    Both are in 1/s. `departure` is the relative RMS misfit of that pole, and `ripple` that of the amplitude from a
    smooth curve. Two modes beat, and ripple about as much as they depart. One whose frequency or damping drifts departs
    without rippling.

    `rise` is the amplitude in the window's last third over that in its first. `late` is the share of the energy in the
    window's last sixth, and `late_by_pole` the share that the fixed pole puts there.
    """

    pole: complex
    drift: complex
    departure: float
    ripple: float
    rise: float
    late: float
    late_by_pole: float


def envelope(model: Model, leader: int, amplitudes: Complexes, probes: Complexes) -> ModeEnvelope:
    """Measure the window's envelope along the shape of pole `leader` and near its frequency.

    It is the sum of the fitted poles, with one of the `amplitudes` each, and of the residual as the leader's `probes`
    see it.
    """
    omega, measured = model.poles[leader].imag, _demodulated(model, [leader], amplitudes[None], probes[None])[0]
    size = ratio(abs(measured), abs(measured).max()) + TINY
    logarithm = np.log(size) + 1j * np.unwrap(np.angle(measured))

    # Noise moves a logarithm by one over the amplitude, so each is weighted by its size.
    slope, start = np.polyfit(model.time, logarithm, 1, w=(size - FLOOR).clip(1e-6))
    straight, terms = start + slope * model.time, polynomials(model.count, SMOOTH_DEGREE + 1)
    smooth = terms @ np.linalg.lstsq(size[:, None] * terms, size * logarithm)[0]
    strays = np.gradient(smooth, model.time) - slope
    end = model.time > 5 / 6 * model.length_s
    # This overstates the departure where a beat passes through zero, and the logarithm's does where the phase runs off.
    misfit = float(np.linalg.norm(np.exp(logarithm) - np.exp(straight)) / np.linalg.norm(size))
    first, _, last = thirds(size)
    return ModeEnvelope(
        pole=complex(slope + 1j * omega),
        drift=complex(_rms(strays.real, size), _rms(strays.imag, size)),
        departure=min(misfit, _rms(abs(logarithm - straight), size)),
        ripple=_rms((logarithm - smooth).real, size),
        rise=float(ratio(last, first)),
        late=float(size[end] @ size[end] / (size @ size)),
        late_by_pole=float(np.exp(2 * straight[end].real).sum() / (size @ size)),
    )


def joint_envelope(fitted: ModeEnvelope, parts: Sequence[ModeEnvelope]) -> ModeEnvelope:
    """Combine the PDCs' envelopes, each of which is the `fitted` one with its own residual added.

    To first order, the changes that the residuals make add up.
    """
    pole, drift, *rest = np.array(fitted) + (np.array(parts) - fitted).sum(axis=0)
    return ModeEnvelope(
        complex(pole), complex(abs(drift.real), abs(drift.imag)), *(max(figure.real, 0.0) for figure in rest)
    )


def end_sizes(fit: Likelihood, residual_probes: Complexes) -> Floats:
    """Return poles x 2: the RMS of each pole's own envelope over the window's first and last third.

    `residual_probes` is poles x probes, along each pole's shape.
    """
    measured = _demodulated(fit.model, slice(None), np.diag(np.diag(fit.shape_products)), residual_probes)
    return thirds(abs(measured))[::2].T


def rises(parts: Floats, far_powers: Floats, shares: Floats, count: int) -> Floats:
    """Return the `rise` of each pole's envelope, from the PDCs' `end_sizes` (PDCs x poles x 2).

    `far_powers` and each PDC's `shares` of the energy are PDCs x poles. A sum over all channels would have kept only
    that share of a PDC's white noise, so the surplus is taken off.
    """
    surplus = (1 - shares) * 4 * far_powers / FAR_PROBES * NEAR_PROBES / count
    early, late = np.sqrt(np.maximum(parts**2 - surplus[..., None], shares[..., None] * parts**2)).sum(axis=0).T
    return ratio(late, early)


def _demodulated(model: Model, leaders: list[int] | slice, amplitudes: Complexes, probes: Complexes) -> Complexes:
    """Return complex envelopes x samples, each with its leader's frequency shifted to zero.

    `amplitudes` is envelopes x poles, and `probes` is envelopes x probes.
    """
    slow = slow_envelopes(model.count)
    left_over = 2 * (probes[:, : len(slow)].conj() / (slow**2).sum(axis=1)) @ slow
    return amplitudes @ model.waves.T * model.carriers[:, leaders].T.conj() + left_over


def _rms(values: Floats, size: Floats) -> float:
    return float(np.sqrt(np.average(values**2, weights=size**2 + TINY)))
