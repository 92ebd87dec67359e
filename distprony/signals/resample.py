"""Moving samples to another time grid by averaging blocks of them, or where there is no fault by a low-pass filter.

A block mean of a sum of exponentials is a sum of the same exponentials, from the first block on.
A sharper filter would have to reach back across the fault, or drop the first and best second.
"""

from functools import lru_cache

import numpy as np

from ..arrays import Complexes, Floats

FILTER_BLOCKS = 9
# With this cut-off half the power passes at the new Nyquist frequency, so white noise stays white and shows no peak.
CUT_OFF = 1.034
OUTPUTS_AT_ONCE = 16


def block_means(samples: Floats, first: float, width: float, count: int) -> Floats:
    """Return the means of `count` adjacent blocks of samples x channels, as blocks x channels.

    The blocks are `width` samples long and begin at index `first`. Both may be fractional.
    """
    if abs(width - round(width)) * count < 0.02 and first == round(first):
        start, size = round(first), round(width)
        blocks = samples[start : start + size * count]
        return blocks if size == 1 else blocks.reshape(count, size, -1).mean(axis=1)
    level = samples.mean(axis=0)
    sums = np.vstack([np.zeros_like(level), np.cumsum(samples - level, axis=0)])
    return level + np.diff(_interpolate(sums, first + width * np.arange(count + 1)), axis=0) / width


def decimated(samples: Floats, width: int) -> Floats:
    """Return the mean of each whole block of `width` rows, of samples x channels."""
    return block_means(samples, 0, width, len(samples) // width)


def block_gain(poles: Complexes, rate_hz: float, block_rate_hz: float) -> Complexes:
    """Return the factor by which block averaging multiplies the residue of each pole, in 1/s.

    Time is counted from the block's start.
    """
    poles = np.where(poles == 0, 1e-12, poles)
    return np.expm1(poles / block_rate_hz) / np.expm1(poles / rate_hz) * block_rate_hz / rate_hz


def difference_gain(poles: Complexes, rate_hz: float) -> Complexes:
    """Return the factor by which taking the change a second multiplies the residue of each pole, in 1/s."""
    return np.expm1(np.where(poles == 0, 1e-12, poles) / rate_hz).astype(complex) * rate_hz


def _interpolate(rows: Floats, positions: Floats) -> Floats:
    """Return the rows at fractional positions, by Lagrange interpolation through the six nearest."""
    points = min(6, len(rows))
    base = np.clip(np.floor(positions).astype(int) - (points - 1) // 2, 0, len(rows) - points)
    offset = positions - base
    total = np.zeros((len(positions), rows.shape[1]))
    for node in range(points):
        weight = np.prod([(offset - other) / (node - other) for other in range(points) if other != node], 0)
        total += weight[:, None] * rows[base + node]
    return total


def low_passed(samples: Floats, width: int) -> Floats:
    """Filter samples x channels, and return one row for each whole block of `width`, at the block's middle.

    The filter is flat up to five sixths of the new Nyquist frequency, and what would fold into that is 50 dB down. It
    reaches `FILTER_BLOCKS` to either side, and beyond the ends the samples are continued by their reflection.
    """
    count = len(samples) // width
    if width == 1 or not count:
        return samples[:count]
    padded = np.pad(samples[: count * width], [(FILTER_BLOCKS * width,) * 2, (0, 0)], "reflect", reflect_type="odd")
    return _low_pass(width).of(padded)


class Decimator:
    """A filter with these `taps`, the oldest sample's first, that gives one output for each `width` samples.

    Many outputs at a time are a product of matrices, which is far quicker than a convolution.
    """

    def __init__(self, taps: Floats, width: int) -> None:
        self._length, self._width = len(taps), width
        shifts = width * np.arange(OUTPUTS_AT_ONCE)
        self._matrix = np.array([np.pad(taps, (shift, shifts[-1] - shift)) for shift in shifts])

    def of(self, samples: Floats) -> Floats:
        """Return outputs x channels for samples x channels, wherever the taps lie wholly on the samples."""
        count, stride = max((len(samples) - self._length) // self._width + 1, 0), OUTPUTS_AT_ONCE * self._width
        rows = np.arange(0, count * self._width, stride)[:, None] + np.arange(self._matrix.shape[1])
        return (self._matrix @ samples.take(rows, axis=0, mode="clip")).reshape(-1, samples.shape[1])[:count]


@lru_cache(maxsize=4)
def _low_pass(width: int) -> Decimator:
    length = (2 * FILTER_BLOCKS + 1) * width
    taps = np.sinc(CUT_OFF * (np.arange(length) - (length - 1) / 2) / width) * np.kaiser(length, 4.6)
    return Decimator(taps / taps.sum(), width)


def second_differences(samples: Floats, lag: int) -> Floats:
    """Return the second difference over `lag` rows, which passes the swings of about twice that period and no ramp."""
    return samples[2 * lag :] - 2 * samples[lag:-lag] + samples[: -2 * lag]
