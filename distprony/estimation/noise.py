"""How much noise each pole of a fit competes with.

Load noise is not white and not independent between channels: it rings the grid's own modes, with their own shapes. So
noise is measured for each pole, near its frequency and along its shape, in the fit's residual. That also shows misfit.
"""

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


def slow_envelopes(count: int) -> Floats:
    """Probes x samples: the first terms of the cosine transform."""
    return np.cos(np.pi * np.outer(np.arange(NEAR_PROBES), (np.arange(count) + 0.5) / count))


def probes(model: Model) -> Complexes:
    """Poles x probes x samples: each pole's frequency under a few slow envelopes, then the same few tones
    across the whole spectrum."""
    position = (np.arange(model.count) + 0.5) / model.count
    offsets = model.count / 2 * (np.arange(FAR_PROBES) + 0.5) / FAR_PROBES
    far = np.exp(2j * np.pi * np.outer(offsets, position)) * np.sin(np.pi * position) ** 0.5
    carriers = np.exp(1j * np.outer(model.poles.imag, model.time))[:, None]
    return np.concatenate(
        [carriers * slow_envelopes(model.count), np.broadcast_to(far, (len(carriers), *far.shape))], axis=1
    )


def probe_residual(model: Model, window: Floats) -> tuple[Complexes, Floats]:
    """One PDC's residual seen by each probe: along the pole's shape, and its power in all channels."""
    flat, residual = probes(model).reshape(-1, model.count), model.residual(window)
    seen = (flat.real @ residual + 1j * (flat.imag @ residual)).reshape(len(model.poles), PROBES, window.shape[1])
    amplitudes = model.to_amplitudes @ model.coefficients(window)
    return np.einsum("kpc,kc->kp", seen, amplitudes), (seen.real**2 + seen.imag**2).sum(axis=2)


def from_residual(fit: Likelihood, along_shapes: Complexes, powers: Floats, channels: int) -> Noise:
    """The noise near each mode in what the fit leaves."""
    model = fit.model
    levels = np.zeros((4, len(fit.poles)))
    unexplained = model.residual(probes(model).reshape(-1, model.count).T).T.reshape(-1, PROBES, model.count)
    sizes = np.sqrt(np.diag(fit.shape_products).real.clip(TINY))
    for k in range(len(fit.poles)):
        levels[:, k] = _along_shape(fit, k, unexplained[k].T, along_shapes[k] / sizes[k])
    level, wave_level, white, freedom = levels
    survives = (abs(unexplained) ** 2).sum(axis=2)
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
