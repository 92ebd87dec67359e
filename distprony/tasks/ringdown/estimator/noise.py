"""Reading a fit's residual: the noise that each pole competes with, and the poles that the fit lacks.

Load noise is not white and not independent between channels: it rings the grid's own modes, with their own shapes. So
noise is measured for each pole, near its frequency and along its shape, in the fit's residual. That also shows misfit.
The residual's projections would give its waveform away, so each PDC keeps them and sends their powers.
"""

from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ....arrays import TINY, Complexes, Flags, Floats, Indices, medians, ratio
from ....estimation.likelihood import Likelihood
from ....prony.residues import Model

# So many near probes are wanted that the fit has not absorbed. More would reach into other modes' noise.
WANTED = 5
# Strengths tried for a noise that is not white, as the factor by which it raises a pole's variance.
EXCESSES = np.geomspace(0.3, 1e6, 40)
# Probes of the residual near each pole, and across the spectrum.
NEAR_PROBES, FAR_PROBES = 18, 12
PROBES = NEAR_PROBES + FAR_PROBES
# The near probes are read for two accounts of coloured noise: the mode ringing at random, and a misfit.
ACCOUNTS = 2
# The probes that give the power around a pole in all channels.
AROUND = NEAR_PROBES * 2 // 3
# Trial envelopes of the residual's spectra, as the exponent reached over the window: early, throughout, late.
GROWTHS = np.array([-12.0, -4.0, 0.0, 4.0, 12.0])
# How far above the noise's median a peak must stand, in distances from the median to the upper quartile.
PEAK_HEIGHT = 8.0
SHARED_PEAK_HEIGHT = 12.0
# A pole stands out of the noise at the window's end from this many standard deviations.
ABOVE_LATE_NOISE = 20.0
DRIFT_POINTS = 3
NEIGHBOURHOOD_BINS = 8
MOST_AT_ONCE = 4
# The spectra of fewer channels than this could be solved for their samples. What is kept of them stands out by this
# many times the scatter of noise.
FEW_CHANNELS, STANDS_OUT = 8, 2.0


class Noise(NamedTuple):
    """The noise around a fit's poles. Each array has an entry a pole.

    `level` is the variance of the white noise that would scatter the pole as much, known to `freedom` degrees of
    freedom. Noise alone would give the pole the energy `usual`, give or take `spread`. `colour` is `level` over the
    white part of the noise.
    """

    level: Floats
    freedom: Floats
    usual: Floats
    spread: Floats
    colour: Floats

    def clearance(self, fit: Likelihood) -> Floats:
        """Return by how many standard deviations each pole's own energy exceeds that of the noise."""
        return ratio(fit.own_energy - self.usual, self.spread)


@lru_cache(maxsize=2)
def slow_envelopes(count: int) -> Floats:
    """Return near probes x samples: the first basis functions of the cosine transform."""
    return np.cos(np.pi * np.outer(np.arange(NEAR_PROBES), (np.arange(count) + 0.5) / count))


@lru_cache(maxsize=2)
def _tones(count: int) -> Complexes:
    """Return far probes x samples: tapered tones that are spread evenly up to the Nyquist frequency."""
    position, offsets = (np.arange(count) + 0.5) / count, count / 2 * (np.arange(FAR_PROBES) + 0.5) / FAR_PROBES
    return np.exp(2j * np.pi * np.outer(offsets, position)) * np.sin(np.pi * position) ** 0.5


def _probes(model: Model, k: int) -> Complexes:
    """Return probes x samples: pole k's frequency under a few slow envelopes, and then the tones."""
    return np.vstack([model.carriers[:, k] * slow_envelopes(model.count), _tones(model.count)])


def probe_residual(model: Model, window: Floats) -> Complexes:
    """Project the residual of a window (samples x channels) on each pole's probes, along that pole's shape.

    The result is poles x probes.
    """
    along_shapes = model.residual(window) @ (model.to_amplitudes @ model.coefficients(window)).T
    near = slow_envelopes(model.count) @ (model.carriers * along_shapes)
    return np.vstack([near, _tones(model.count) @ along_shapes]).T


class Powers(NamedTuple):
    """The powers of one PDC's residual around each pole.

    `near` is poles x accounts x near probes: the power along the pole's shape in each principal direction of each
    account of coloured noise. `far` is that power across the spectrum, and `around` is the power near the pole in all
    channels. Both have an entry a pole.
    """

    near: Floats
    far: Floats
    around: Floats


class _Design(NamedTuple):
    """The weights with which one pole's probes are read.

    For each account of coloured noise, `directions` mixes the near probes into uncorrelated parts. That noise raises
    those by their `strengths`, and the pole's wave by `for_wave`. `survives` is the energy that the fit leaves of each
    probe.
    """

    directions: list[Complexes]
    strengths: list[Floats]
    for_wave: list[float]
    survives: Floats


def moving_together(fit: Likelihood) -> Flags:
    """Return poles x poles: whether moving the second absorbs noise from along the first one's shape."""
    return (fit.shape_likeness > 0.5) & (fit.wave_likeness > 0.02)


def residual_powers(model: Model, together: Flags, along_shapes: Complexes, residual: Floats) -> Powers:
    """Reduce a residual (samples x channels) and its `probe_residual` to powers, which have no phase and may leave."""
    count, designs = len(model.poles), _designs(model, together.tobytes())
    near, around = np.zeros((count, ACCOUNTS, NEAR_PROBES)), np.zeros(count)
    for k, design in enumerate(designs):
        for account, directions in enumerate(design.directions):
            near[k, account, : directions.shape[1]] = abs(along_shapes[k, : len(directions)] @ directions) ** 2
        projected = residual.T @ (model.carriers[:, [k]] * slow_envelopes(model.count)[:AROUND].T).copy().view(float)
        around[k] = np.vdot(projected, projected)
    survives = np.reshape([design.survives for design in designs], along_shapes.shape)
    tones = (abs(along_shapes) ** 2 / survives.clip(1e-9))[:, NEAR_PROBES:]
    # A peak elsewhere is not part of the white floor.
    return Powers(near, np.minimum(tones, 4 * medians(tones, 1)[:, None]).sum(axis=1), around)


def from_residual(fit: Likelihood, parts: Sequence[Powers], channels: int) -> Noise:
    """Estimate the noise around each pole from every PDC's residual powers.

    White noise adds over PDCs in power, as these sums do. Noise that rings the grid, and misfit, add in amplitude. So
    an excess over the white part is scaled up, as far as it is too large to be chance.
    """
    near, far, around = (np.sum(column, axis=0) for column in zip(*parts, strict=True))
    designs, energies = _designs(fit.model, moving_together(fit).tobytes()), np.diag(fit.shape_products).real.clip(TINY)
    levels = [_levels(design, near[k] / energies[k], far[k] / energies[k]) for k, design in enumerate(designs)]
    level, wave_level, white, freedom = np.reshape(levels, (-1, 4)).T
    excesses = np.array([part.near[:, 0].sum(axis=1) - freedom / 2 * part.far / FAR_PROBES for part in parts]).clip(0)
    in_phase = ratio(np.sqrt(excesses).sum(axis=0) ** 2, excesses.sum(axis=0)).clip(1)
    in_amplitude = 1 + (in_phase - 1) * (1 - ratio(white, level)) ** 2
    level, wave_level = (white + in_amplitude * (total - white) for total in (level, wave_level))
    usual = 2 * around / np.array([design.survives[:AROUND].sum() + TINY for design in designs])
    spread = np.maximum(2 * wave_level, usual / np.sqrt(channels))
    return Noise(level, freedom, np.maximum(usual, 2 * wave_level), spread, ratio(level, white))


def _levels(design: _Design, near: Floats, far: float) -> tuple[float, float, float, float]:
    """Return the noise level for a pole's slope and for its wave, the white part, and the degrees of freedom.

    The fit has absorbed most of the noise nearest the mode, so what is left must be extrapolated. Three
    accounts are weighed by their likelihood: white noise; white noise plus the mode ringing at random;
    white noise plus a misfit that follows the mode's envelope.
    """
    mixes = len(design.strengths[0])
    count = mixes + FAR_PROBES
    white = (near[0].sum() + far) / count + TINY
    accounts = [np.array([[-count * np.log(white) + np.log(2 * len(EXCESSES)), white, white, white]])]
    for powers, strengths, for_wave in zip(near[:, :mixes], design.strengths, design.for_wave, strict=True):
        variances = 1 + np.outer(EXCESSES, strengths.clip(0))
        scale = (np.sum(powers / variances, axis=1) + far) / count + TINY
        evidence = -count * np.log(scale) - np.log(variances).sum(axis=1)
        accounts.append(np.column_stack([evidence, scale * (1 + EXCESSES), scale * (1 + EXCESSES * for_wave), scale]))
    table = np.vstack(accounts)
    belief = np.exp(table[:, 0] - table[:, 0].max())
    level, wave_level, white = belief @ table[:, 1:] / belief.sum()
    return level, wave_level, white, 2.0 * max(mixes, 1)


@lru_cache(maxsize=1)
def _designs(model: Model, together: bytes) -> list[_Design]:
    """Return each pole's design. They are cached, since a coordinator and PDCs in one process need the same."""
    rows = np.frombuffer(together, bool).reshape(len(model.poles), len(model.poles))
    return [_design(model, k, model.slopes[:, row]) for k, row in enumerate(rows)]


def _design(model: Model, k: int, moved: Complexes) -> _Design:
    """Work out pole k's design. `moved` is samples x poles: the slopes of the poles that move together with it."""
    vectors = model.residual(_probes(model, k).T)
    for reach in (NEAR_PROBES // 2, NEAR_PROBES * 2 // 3, NEAR_PROBES):
        mixes = _orthonormal_mixes(vectors[:, :reach], moved)
        if mixes.shape[1] >= WANTED:
            break
    tested = np.column_stack([vectors[:, :reach] @ mixes, model.slopes[:, k], model.waves[:, k]])
    tested /= np.linalg.norm(tested, axis=0) + TINY
    design = _Design([], [], [], (abs(vectors) ** 2).sum(axis=0))
    for coloured in (_ringing(tested, model.poles[k], model), abs(model.waves[:, [k]]) ** 2 * tested):
        covariance = tested.conj().T @ coloured
        covariance /= covariance[-2, -2].real + TINY
        strengths, directions = np.linalg.eigh(covariance[:-2, :-2])
        design.directions.append(mixes @ directions[:, ::-1])
        design.strengths.append(strengths[::-1])
        design.for_wave.append(covariance[-1, -1].real)
    return design


def _orthonormal_mixes(vectors: Complexes, moved: Complexes) -> Complexes:
    """Return the mixes of these columns that are orthonormal, and orthogonal to the columns of `moved`."""
    blind = np.linalg.svd(moved.conj().T @ vectors)[2][moved.shape[1] :].conj().T
    mixed = vectors @ blind
    powers, directions = np.linalg.eigh(mixed.conj().T @ mixed)
    kept = powers > 0.01 * len(vectors)
    return blind @ directions[:, kept] / np.sqrt(powers[kept])


def _ringing(vectors: Complexes, pole: complex, model: Model) -> Complexes:
    """Multiply vectors (samples x vectors) by the covariance matrix of a mode that white noise drives."""
    lags = np.fft.fftfreq(2 * model.count, 1 / (2 * model.count)) / model.rate_hz
    kernel = np.exp(-max(abs(pole.real), 0.5 / model.length_s) * abs(lags) + 1j * pole.imag * lags)
    return np.fft.ifft(np.fft.fft(kernel)[:, None] * np.fft.fft(vectors, len(lags), axis=0), axis=0)[: model.count]


def damped_spectra(columns: Floats) -> Floats:
    """Return the power spectrum of all columns (samples x columns) under each trial envelope.

    The result is envelopes x (samples + 1), which is two points a frequency bin.
    """
    count = len(columns)
    if count > 2 * columns.shape[1]:
        spectra = np.fft.rfft(_trial_envelopes(count)[:, None] * columns.T, 2 * count)
        return (spectra.real**2 + spectra.imag**2).sum(axis=1)
    # Many columns: the same, from their summed lag products. Row i of `lagged` starts on the diagonal.
    products = np.zeros((count, 2 * count))
    products[:, :count] = columns @ columns.T
    lagged = np.append(products, np.zeros(count)).reshape(count, -1)[:, :count]
    correlation = (_trial_envelopes(count) ** 2 @ lagged) * np.exp(np.outer(GROWTHS, np.arange(count) / count))
    return np.maximum(2 * np.fft.rfft(correlation, 2 * count).real - correlation[:, :1], 0)


def residual_spectra(model: Model, residual: Floats, channels: int) -> Floats:
    """Return the `damped_spectra` of a residual as a PDC may send them.

    Those of only a few channels keep their peaks, and are smoothed to the noise level elsewhere.
    """
    spectra = damped_spectra(residual)
    if channels >= FEW_CHANNELS:
        return spectra
    unexplained = _unexplained(model).clip(0)
    gains = ratio(spectra, unexplained)
    medians = _running_median(gains)
    is_level = gains <= (1 + STANDS_OUT / np.sqrt(channels)) * medians
    usual = ratio(np.where(is_level, gains, 0).sum(axis=1), np.where(is_level, medians, 0).sum(axis=1))
    return np.where(is_level, usual[:, None] * medians * unexplained, spectra)


def missing_poles(model: Model, spectra: Floats, channels: int, least_gain: float) -> Complexes:
    """Return starting points for further poles, in 1/s and the best first, from the residual's `damped_spectra`."""
    gains = _gains(model, spectra)
    # A ringdown is gone by the end of the window, which leaves the noise there, unless a mode grows.
    early, late = _running_median(gains[0]), _running_median(gains[-1])
    floor = np.minimum(late, 10 * early) + TINY
    quiet = ratio(gains[0], early) if early.sum() < late.sum() else ratio(gains[-1], late)
    white = np.minimum(np.median(floor), floor)
    threshold = white * (1 + PEAK_HEIGHT * max(np.quantile(quiet, 0.75) - 1, 1 / np.sqrt(channels)))
    # What stands above the white floor is shared between channels, and fluctuates like one of them.
    threshold[DRIFT_POINTS:] += SHARED_PEAK_HEIGHT * (floor - white)[DRIFT_POINTS:]
    excess = np.where((gains > threshold) & (gains > least_gain), gains - floor, 0)
    excess[:, 1:-1] *= (gains[:, 1:-1] >= gains[:, :-2]) & (gains[:, 1:-1] >= gains[:, 2:])  # no flank of a peak
    excess[:, [1, -1]] = excess[GROWTHS == 0, 0] = 0  # too like the trend, or the Nyquist frequency
    found: list[complex] = []
    strongest = excess.max()
    while len(found) < MOST_AT_ONCE and excess.max() > strongest / 30:
        envelope, point = np.unravel_index(excess.argmax(), excess.shape)
        found.append(complex(GROWTHS[envelope], np.pi * point) / model.length_s)
        width = 4 + int(abs(GROWTHS[envelope]) / 2)
        excess[:, max(point - width, 0) : point + width + 1] = 0
    return np.array(found, dtype=complex)


def late_noise_ceiling(model: Model, spectrum: Floats, channels: int) -> Floats:
    """Return, for each pole, an energy that noise like that at the window's end would not give it.

    `spectrum` is the last row of the residual's `damped_spectra`.
    """
    points = np.round(model.poles.imag * model.length_s / np.pi).astype(int).clip(0, model.count)
    floor = 2 * _running_median(_gains(model, spectrum[None])[0])
    white = np.minimum(np.quantile(floor, 0.25), floor[points])
    spread = floor[points] - white + white / np.sqrt(channels)
    return floor[points] + ABOVE_LATE_NOISE * spread


def _gains(model: Model, spectra: Floats) -> Floats:
    """Return the residual's power per unit of each trial wave that the model has not already taken.

    `spectra` may have only the last rows of the `damped_spectra`, and the result has its shape.
    """
    whole = (_trial_envelopes(model.count) ** 2).sum(axis=1, keepdims=True)[-len(spectra) :]
    unexplained = _unexplained(model)[-len(spectra) :]
    telling = unexplained > 0.02 * whole
    gains = spectra / np.where(telling, unexplained, 1)
    return np.where(telling, gains, np.median(gains[telling]) if telling.any() else 0)


@lru_cache(maxsize=1)
def _unexplained(model: Model) -> Floats:
    """Return envelopes x frequencies: the energy of each trial wave that lies outside the model's span."""
    return (_trial_envelopes(model.count) ** 2).sum(axis=1, keepdims=True) - damped_spectra(model.span[: model.count])


@lru_cache(maxsize=2)
def _trial_envelopes(count: int) -> Floats:
    """Return envelopes x samples: the exponentials of `GROWTHS`, each with a peak of about 1."""
    return np.exp(np.outer(GROWTHS, np.arange(count) / count) - np.maximum(GROWTHS, 0)[:, None])


def _running_median(values: Floats) -> Floats:
    around = np.sort(values[..., _neighbours(values.shape[-1])])
    return around[..., around.shape[-1] // 2]


@lru_cache(maxsize=2)
def _neighbours(count: int) -> Indices:
    """Return points x neighbours: the indices around each point of a spectrum, which is mirrored at its ends."""
    reach = min(2 * NEIGHBOURHOOD_BINS, count - 1)
    return sliding_window_view(np.pad(np.arange(count), reach, "reflect"), 2 * reach + 1).copy()
