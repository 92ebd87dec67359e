"""The two kinds of peak in the spectrum of ambient data: spectral lines and resonances.

Lines are found and taken out first. An autoregression would take one for a mode with no damping, or blend it with a
mode.

A resonance over a smooth background is fitted by Whittle's (1953) likelihood. The periodogram's bins I are independent
and exponential about the spectrum S = exp(b + s ln f) (1 + r / (1 + ((f - c) / w)^2)), so that ln L = -sum(ln S + I /
S). In that fit, frequencies are counted in bins.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ...arrays import TINY, Complexes, Flags, Floats, ratio
from .messages import Resonances

# A line has this many times the median power of the Fourier bins around it. If the near ones are above the far ones, as
# on the flanks of a lightly damped mode, that rise is taken to go on.
PROMINENT, STEEPEST_FLANK = 30.0, 10.0
OWN_BINS, NEAR_BINS, FAR_BINS = 2, 9, 40
# It also keeps its phase and its size: this share of its power adds up over the window's quarters.
COHERENT = 0.85
# Its amplitude and phase may follow a polynomial with this many terms.
ENVELOPE_TERMS = 3
# Under this unsteadiness or presence, an oscillation is a line that wanders or passes.
STEADY = 0.15
# No line wanders so far that it looks like a mode with this damping ratio.
WIDEST_WANDER = 0.06

# A resonance is fitted over this many half-widths to each side of a pole, within these shares of its frequency.
HALF_WIDTHS, LEAST_REACH, MOST_REACH = 8.0, 0.25, 0.5
# Neighbouring bins are averaged into at most this many points.
POINTS = 160
# A window of length T adds 1 / T to a decay rate, which is this many bins. A line's peak is about twice as wide.
LEAKAGE = 1 / (2 * np.pi)
STEPS = 12
# No bin counts as more than this many times the spectrum, which one in a thousand is. A faint line then moves no width.
MOST_A_BIN = 7.0
# A mix of components with under this share of their power is not sought out.
FAINTEST = 1e-3


def find_lines(components: Floats, sound: Flags, rate_hz: float, most: int) -> tuple[Floats, Floats]:
    """Return the frequencies in Hz of the `most` prominent spectral lines, and the prominence of each.

    `components` is samples x components, and `sound` flags the samples that count.
    """
    count = len(components)
    power = abs(np.fft.rfft(components * (np.hanning(count) * sound)[:, None], axis=0)) ** 2
    padded = sliding_window_view(np.pad(power, ((FAR_BINS, FAR_BINS), (0, 0)), "reflect"), 2 * FAR_BINS + 1, axis=0)
    offsets = abs(np.arange(-FAR_BINS, FAR_BINS + 1))
    peaks = np.argwhere(
        (power == padded[..., offsets <= OWN_BINS].max(axis=2)) & (power > PROMINENT / 3 * padded[..., ::8].min(axis=2))
    )
    around = padded[*peaks.T]
    # Counting is cheaper than a median, and leaves few peaks.
    stands_out = (PROMINENT * around < power[*peaks.T, None]).sum(axis=1) >= FAR_BINS - OWN_BINS
    peaks, around = peaks[stands_out], around[stands_out]
    near, far = (
        np.median(around[:, (offsets > OWN_BINS) & (offsets <= reach)], axis=1) + 1e-12 * power.max() + TINY
        for reach in (NEAR_BINS, FAR_BINS)
    )
    prominence = power[*peaks.T] / np.maximum(far, near * np.minimum(near / far, STEEPEST_FLANK))
    found: dict[float, float] = {}
    for k in np.argsort(-prominence)[: np.count_nonzero(prominence > PROMINENT)].tolist():
        bin_, component = peaks[k]
        if bin_ > NEAR_BINS and all(abs(bin_ - hertz * count / rate_hz) > 2 * OWN_BINS for hertz in found):
            cycles, coherence = _refine_frequency(components[:, component] * sound, bin_)
            if coherence > COHERENT and len(found) < most:
                found[cycles * rate_hz / count] = prominence[k]
    return np.array(list(found)), np.array(list(found.values()))


def without_lines(samples: Floats, sound: Flags, line_hz: Floats, rate_hz: float) -> Floats:
    """Subtract from samples x channels a slowly modulated sinusoid at each line's frequency."""
    if not len(line_hz):
        return samples
    envelopes = np.polynomial.legendre.legvander(np.linspace(-1, 1, len(samples)), ENVELOPE_TERMS - 1)
    carriers = np.exp(2j * np.pi * np.outer(np.arange(len(samples)) / rate_hz, line_hz))
    waves = (np.hstack([carriers.real, carriers.imag])[:, :, None] * envelopes[:, None]).reshape(len(samples), -1)
    # Fitted to the steps, since a level's wander would leak into them.
    both = sound[1:] & sound[:-1]
    return samples - waves @ np.linalg.lstsq(np.diff(waves, axis=0)[both], np.diff(samples, axis=0)[both], 1e-6)[0]


def variation(spectra: Complexes, pole: complex, length_s: float) -> tuple[float, float]:
    """Return the unsteadiness and the presence of the power p near a pole, through a window.

    `spectra` is Fourier bins x components, and the pole is in 1/s.

    Its *unsteadiness* is its relative variance while it is there, E[p^3] E[p] / E[p^2]^2 - 1. Its *presence* is the
    share of the time that it is there, E[p]^2 / E[p^2]. Noise that rings a mode has about a half of either.
    """
    centre, reach = (rad_s * length_s / (2 * np.pi) for rad_s in (pole.imag, max(4 * abs(pole.real), 0.1 * pole.imag)))
    band = spectra[max(round(centre - reach), 0) : round(centre + reach) + 2]
    if abs(pole.real) > WIDEST_WANDER * pole.imag or len(band) < 2:
        return 0.5, 0.5
    leading = band @ np.linalg.eigh(band.conj().T @ band)[1][:, -1]
    power = abs(np.fft.ifft(leading, 2 ** (3 * len(band)).bit_length())) ** 2
    power = ratio(power, power.mean())
    second, third = (max(float(power @ other) / len(power), 1.0) for other in (power, power * power))
    return max(third / second**2 - 1, 0.0), 1 / second


def _refine_frequency(series: Floats, bin_: int) -> tuple[float, float]:
    """Return the cycles per window of the best-fitting sinusoid near this bin, and its coherence."""
    trials = bin_ + np.linspace(-0.7, 0.7, 29)
    turned = np.exp(-2j * np.pi * np.outer(trials, np.arange(len(series)) / len(series))) * series
    best = int(abs(turned.sum(axis=1)).argmax())
    quarters = np.array([part.sum() for part in np.array_split(turned[best], 4)])
    return float(trials[best]), float(ratio(abs(quarters.sum()) ** 2, 4 * np.sum(abs(quarters) ** 2)))


def fit_resonances(spectra: Complexes, with_lines: Complexes, poles: Complexes, length_s: float) -> Resonances:
    """Fit a resonance to the periodogram within twice the half-width of each pole.

    `spectra` is Fourier bins x components with the lines taken out, and `with_lines` is the same before that. The poles
    are in 1/s.
    """
    to_bins = length_s / (2 * np.pi)
    centre = (poles.imag * to_bins).clip(2, len(spectra) - 2)[:, None]
    width = (abs(poles.real) * to_bins + LEAKAGE)[:, None]
    reach = (HALF_WIDTHS * width).clip(LEAST_REACH * centre, MOST_REACH * centre)
    edges = np.round((centre + np.linspace(-1, 1, POINTS + 1) * reach).clip(1, len(spectra) - 1)).astype(int)
    counts, bins = np.diff(edges), (edges[:, 1:] + edges[:, :-1] - 1).clip(1) / 2
    sums = np.cumsum(abs(_peak_weights(spectra, centre, width, reach) @ spectra.T) ** 2, axis=1)
    power = np.diff(np.take_along_axis(sums, edges - 1, axis=1)) / counts.clip(1)
    power = power / (power.mean(axis=1, keepdims=True) + TINY) + 1e-12

    def spectrum(parameters: Floats) -> tuple[Floats, Floats]:
        """Return S, and the derivatives of ln S by b, s, ln r, c and ln w."""
        b, s, log_r, c, log_w = parameters.T[..., None]
        slope, offset = np.log(bins / centre), (bins - c) / np.exp(log_w)
        peak = np.exp(log_r) / (1 + offset**2)
        by_height = peak / (1 + peak)
        by_offset = by_height * 2 * offset / (1 + offset**2)
        slopes = [np.ones_like(slope), slope, by_height, by_offset / np.exp(log_w), by_offset * offset]
        return np.exp(b + s * slope) * (1 + peak), np.stack(slopes, axis=1)

    def maximise(low: Floats, parameters: Floats, high: Floats, steps: int) -> tuple[Floats, Floats, Floats]:
        """Return the best parameters within bounds, their log-likelihood and their Fisher information.

        The method is Fisher's scoring, with each step cut so that S changes by a factor of e at most.
        """
        for _ in range(steps):
            fitted, slopes = spectrum(parameters)
            score = (slopes @ (counts * (np.minimum(power / fitted, MOST_A_BIN) - 1))[..., None])[..., 0]
            is_free = np.where(score > 0, parameters < high, parameters > low)
            free = slopes * is_free[..., None]
            step = np.linalg.solve((free * counts[:, None]) @ free.mT + 1e-3 * np.eye(5), (score * is_free)[..., None])
            change = abs(step.mT @ slopes).max(axis=2)
            parameters = (parameters + step[..., 0] / change.clip(1)).clip(low, high)
        fitted, slopes = spectrum(parameters)
        information = (slopes * counts[:, None]) @ slopes.mT + 1e-6 * np.eye(5)
        capped = np.minimum(power / fitted, MOST_A_BIN)
        misfit = capped + MOST_A_BIN * np.log(power / fitted / capped)
        return parameters, -(counts * (np.log(fitted) + misfit)).sum(axis=1), information

    def row(*parameters: Floats | float) -> Floats:
        return np.hstack(np.broadcast_arrays(centre, *parameters)[1:])

    flat = -40.0, centre, np.log(width)
    alone = maximise(row(-40, -20, *flat), row(0, 0, *flat), row(40, 20, *flat), STEPS // 2)[1]
    low = row(-40, -20, -3, centre - 2 * width - 1, np.log(2 * LEAKAGE))
    high = row(40, 20, 25, centre + 2 * width + 1, np.log(np.maximum(reach / 2, width)))
    found, likelihood, information = maximise(low, row(-1.5, 0, 2.5, centre, np.log(width)), high, STEPS)
    variances, half_width = np.diagonal(np.linalg.inv(information), axis1=1, axis2=2), np.exp(found[:, 4])
    errors = half_width * np.sqrt(abs(variances[:, 4])) + 1j * np.sqrt(abs(variances[:, 3]))
    fitted = np.minimum(LEAKAGE - half_width, -LEAKAGE) + 1j * found[:, 3]
    randomness = np.array([min(variation(with_lines, pole, length_s)) for pole in fitted / to_bins])
    return Resonances(fitted / to_bins, errors / to_bins, 2 * (likelihood - alone).clip(0), randomness)


def _peak_weights(spectra: Complexes, centre: Floats, width: Floats, reach: Floats) -> Complexes:
    """Return, as poles x components, the weights that maximise the power at a pole over the power around it."""
    offsets, size = np.arange(len(spectra)) - centre, spectra.shape[1]
    products = (spectra[:, :, None].conj() * spectra[:, None]).reshape(len(spectra), -1)
    is_near = abs(offsets) <= reach + 1
    peak, around = (
        (weights @ products.view(float)).view(complex).reshape(-1, size, size)
        for weights in (is_near / (1 + (offsets / width) ** 2), 1.0 * is_near)
    )
    floor = (FAINTEST * np.trace(around, axis1=1, axis2=2).real + TINY)[:, None, None] * np.eye(size)
    whitening = np.linalg.inv(np.linalg.cholesky(around + floor)).conj().mT
    return (whitening @ np.linalg.eigh(whitening.conj().mT @ peak @ whitening)[1][..., -1:])[..., 0]
