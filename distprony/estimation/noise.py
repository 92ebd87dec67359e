"""How much noise each pole of a fit competes with.

Load noise is not white and not independent between channels: it rings the grid's own modes, with their own shapes. So
noise is measured for each pole, near its frequency and along its shape, in the fit's residual. That also shows misfit.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from distprony.arrays import TINY, Complexes, Floats, ratio
from distprony.estimation.likelihood import Likelihood
from distprony.prony.residues import Model
from distprony.protocol.sizes import FAR_PROBES, NEAR_PROBES, PROBES

# Near probes wanted, of those that the fit has not absorbed. More would reach into other modes' noise.
WANTED = 5
# Strengths tried for a noise that is not white, as the factor by which it raises a pole's variance.
EXCESSES = np.geomspace(0.3, 1e6, 40)


class Noise(NamedTuple):
    """An entry a pole.

    `level` is the variance of the white noise that would scatter the pole as much, known to `freedom`
    degrees of freedom. Noise alone would give the pole the energy `usual`, give or take `spread`. `colour` is
    `level` over the white part of the noise.
    """

    level: Floats
    freedom: Floats
    usual: Floats
    spread: Floats
    colour: Floats

    def clearance(self, fit: Likelihood) -> Floats:
        """By how many standard deviations each pole's own energy exceeds that of the noise."""
        return ratio(fit.own_energy - self.usual, self.spread)


@lru_cache(maxsize=2)
def slow_envelopes(count: int) -> Floats:
    """Probes x samples: the first terms of the cosine transform."""
    return np.cos(np.pi * np.outer(np.arange(NEAR_PROBES), (np.arange(count) + 0.5) / count))


@lru_cache(maxsize=2)
def _tones(count: int) -> Complexes:
    position, offsets = (np.arange(count) + 0.5) / count, count / 2 * (np.arange(FAR_PROBES) + 0.5) / FAR_PROBES
    return np.exp(2j * np.pi * np.outer(offsets, position)) * np.sin(np.pi * position) ** 0.5


def probes(model: Model, k: int) -> Complexes:
    """Probes x samples: pole k's frequency under a few slow envelopes, then a few tones across the whole spectrum."""
    return np.vstack([np.exp(1j * model.poles[k].imag * model.time) * slow_envelopes(model.count), _tones(model.count)])


def probe_residual(model: Model, window: Floats) -> tuple[Complexes, Floats]:
    """One PDC's residual seen by each pole's probes: along the pole's shape, and its power in all channels."""
    residual, amplitudes = model.residual(window), model.to_amplitudes @ model.coefficients(window)
    along_shapes, powers = np.zeros((len(amplitudes), PROBES), dtype=complex), np.zeros((len(amplitudes), PROBES))
    for k, shape in enumerate(amplitudes):
        vectors = probes(model, k)
        real, imaginary = np.vsplit(np.vstack([vectors.real, vectors.imag]) @ residual, 2)
        along_shapes[k], powers[k] = (real + 1j * imaginary) @ shape, (real**2 + imaginary**2).sum(axis=1)
    return along_shapes, powers


def from_residual(fit: Likelihood, along_shapes: Complexes, powers: Floats, channels: int) -> Noise:
    """The noise near each mode in what the fit leaves."""
    model = fit.model
    levels = np.zeros((4, len(fit.poles)))
    survives = np.zeros((len(fit.poles), PROBES))
    sizes = np.sqrt(np.diag(fit.shape_products).real.clip(TINY))
    for k in range(len(fit.poles)):
        unexplained = model.residual(probes(model, k).T)
        levels[:, k] = _along_shape(fit, k, unexplained, along_shapes[k] / sizes[k])
        survives[k] = (abs(unexplained) ** 2).sum(axis=0)
    level, wave_level, white, freedom = levels
    usual = 2 * powers[:, : NEAR_PROBES * 2 // 3].sum(axis=1) / (survives[:, : NEAR_PROBES * 2 // 3].sum(axis=1) + TINY)
    spread = np.maximum(2 * wave_level, usual / np.sqrt(channels))
    return Noise(level, freedom, np.maximum(usual, 2 * wave_level), spread, ratio(level, white))


def _along_shape(fit: Likelihood, k: int, vectors: Complexes, seen: Complexes) -> tuple[float, float, float, float]:
    """The noise level for pole k's slope and for its wave, the white part, and the degrees of freedom.

    The fit has absorbed most of the noise nearest the mode, so what is left must be extrapolated. Three
    accounts are weighed by their likelihood: white noise; white noise plus the mode ringing at random;
    white noise plus a misfit that follows the mode's envelope.
    """
    model = fit.model
    far = abs(seen[NEAR_PROBES:]) ** 2 / (abs(vectors[:, NEAR_PROBES:]) ** 2).sum(axis=0).clip(1e-9)
    far = np.minimum(far, 4 * np.median(far))  # a peak elsewhere is not part of the white floor
    moved = model.slopes[:, (fit.shape_likeness[k] > 0.5) & (fit.wave_likeness[k] > 0.02)]
    for reach in (NEAR_PROBES // 2, NEAR_PROBES * 2 // 3, NEAR_PROBES):
        mixes = _orthonormal_mixes(vectors[:, :reach], moved)
        if mixes.shape[1] >= WANTED:
            break
    near = seen[:reach] @ mixes
    tested = np.column_stack([vectors[:, :reach] @ mixes, model.slopes[:, k], model.waves[:, k]])
    tested /= np.linalg.norm(tested, axis=0) + TINY
    count = len(near) + FAR_PROBES
    white = (np.sum(abs(near) ** 2) + far.sum()) / count + TINY
    accounts = [np.array([[-count * np.log(white) + np.log(2 * len(EXCESSES)), white, white, white]])]
    for coloured in (_ringing(tested, model.poles[k], model), abs(model.waves[:, [k]]) ** 2 * tested):
        covariance = tested.conj().T @ coloured
        covariance /= covariance[-2, -2].real + TINY
        strengths, directions = np.linalg.eigh(covariance[:-2, :-2])
        variances = 1 + np.outer(EXCESSES, strengths.clip(0))
        scale = (np.sum(abs(near @ directions) ** 2 / variances, axis=1) + far.sum()) / count + TINY
        evidence = -count * np.log(scale) - np.log(variances).sum(axis=1)
        for_wave = scale * (1 + EXCESSES * covariance[-1, -1].real)
        accounts.append(np.column_stack([evidence, scale * (1 + EXCESSES), for_wave, scale]))
    table = np.vstack(accounts)
    belief = np.exp(table[:, 0] - table[:, 0].max())
    level, wave_level, white = belief @ table[:, 1:] / belief.sum()
    return level, wave_level, white, 2.0 * max(len(near), 1)


def _orthonormal_mixes(vectors: Complexes, moved: Complexes) -> Complexes:
    """Mixes of the vectors that are orthonormal, and blind to the directions in which the poles moved."""
    blind = np.linalg.svd(moved.conj().T @ vectors)[2][moved.shape[1] :].conj().T
    mixed = vectors @ blind
    powers, directions = np.linalg.eigh(mixed.conj().T @ mixed)
    kept = powers > 0.01 * len(vectors)
    return blind @ directions[:, kept] / np.sqrt(powers[kept])


def _ringing(vectors: Complexes, pole: complex, model: Model) -> Complexes:
    """The vectors times the covariance of a mode that white noise drives."""
    lags = np.fft.fftfreq(2 * model.count, 1 / (2 * model.count)) / model.rate_hz
    kernel = np.exp(-max(abs(pole.real), 0.5 / model.length_s) * abs(lags) + 1j * pole.imag * lags)
    return np.fft.ifft(np.fft.fft(kernel)[:, None] * np.fft.fft(vectors, len(lags), axis=0), axis=0)[: model.count]
