"""A stream's swings in the modal band, cleaned and decimated from past samples alone.

The work is done on the steps from sample to sample. There a spike, a level step, an angle's wrap and each edge of a
dropout are all one fault, a lone outlier, whatever the channel's unit.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from distprony.arrays import Flags, Floats

BLOCKS_A_FASTEST_CYCLE = 2.4
HOP_S, FEWEST_BLOCKS = 1.0, 5
# A step is an outlier at this many times the size that this share of its hop's steps stays under.
OUTLIER, ORDINARY_SHARE = 6.0, 0.7
# A gap stays in the filter for two hops, and in a predictor's memory for two more.
HOPS_SPOILT = 5
WHITE_NOISE_HOPS = 3
# With fewer samples in a block, a fast mode could pass for white noise.
NARROWEST_FOR_WHITE_NOISE = 3
LARGEST_STEP = 1e30


class Swings(NamedTuple):
    """`blocks` is channels x blocks, the others channels x hops. `white_noise` is the power of the lasting part."""

    blocks: Floats
    usable: Flags
    white_noise: Floats


class DelayLine:
    """Lets each chunk see the last columns of those before it."""

    def __init__(self, length: int, kept: Floats | None = None) -> None:
        self._length, self._kept = length, kept

    def before(self, chunk: Floats) -> Floats:
        """The chunk behind what came before. The stream's first column stands in for what did not."""
        kept = np.repeat(chunk[:, :1], self._length, axis=1) if self._kept is None else self._kept
        joined = np.concatenate([kept, chunk], axis=1)
        self._kept = joined[:, -self._length :].copy()
        return joined

    def windows(self, chunk: Floats) -> Floats:
        """For each column, it and those before it, along a new last axis."""
        return sliding_window_view(self.before(chunk), self._length + 1, axis=1)


class SwingFilter:
    """Takes whole hops of `hop` samples: `blocks` blocks of `width`. How many come at once changes nothing."""

    def __init__(self, rate_hz: float, channels: int, highest_hz: float) -> None:
        self.width = max(math.floor(rate_hz / (BLOCKS_A_FASTEST_CYCLE * highest_hz) + 1e-3), 1)
        self.blocks = max(round(HOP_S * rate_hz / self.width), FEWEST_BLOCKS)
        self.hop = self.width * self.blocks
        # Twice "less the mean of the last hop" removes level and drift. One difference is in the steps already.
        less_mean = np.r_[1.0, np.zeros(self.blocks)] - 1 / (self.blocks + 1)
        self._taps = np.convolve(np.cumsum(less_mean)[:-1], less_mean)[::-1].copy()
        self._samples = DelayLine(1, np.full((channels, 1), np.nan))
        self._rests, self._rises = DelayLine(1), DelayLine(len(self._taps) - 1)
        self._gaps, self._white_noise = DelayLine(HOPS_SPOILT - 1), DelayLine(WHITE_NOISE_HOPS - 1)
        self._quantum: Floats | float = np.inf

    def feed(self, samples: Floats) -> Swings:
        with np.errstate(invalid="ignore", over="ignore"):
            steps = np.diff(self._samples.before(np.ascontiguousarray(samples.T)), axis=1)
            steps = np.where(abs(steps) < LARGEST_STEP, steps, np.nan).reshape(len(steps), -1, self.hop)
        present = self.hop - np.isnan(steps).sum(axis=-1)
        steps = self._without_outliers(steps, present)
        spoilt = self._gaps.windows(1.0 * (2 * present < self.hop)).any(axis=-1)
        white_noise = np.zeros(present.shape)
        if self.width >= NARROWEST_FOR_WHITE_NOISE:
            # A third difference passes white noise 20 times in power, and no swing.
            white_noise = np.mean(np.diff(steps, 2) ** 2, axis=-1) / (20 * self.width)
        blocks = self._rises.windows(self._block_rises(steps)) @ self._taps
        return Swings(
            blocks, np.asarray(steps.any(axis=-1) & ~spoilt), self._white_noise.windows(white_noise).min(axis=-1)
        )

    def _without_outliers(self, steps: Floats, present: Floats) -> Floats:
        """Outlying and missing steps become their hop's median."""
        median = np.nan_to_num(_quantile(steps, present, 0.5))
        distance = abs(steps - median)
        # A coarsely quantised channel mostly stands still, and its smallest move is no outlier.
        smallest = np.where(distance > 0, distance, np.inf).min(axis=-1)
        quantum = np.minimum(np.minimum.accumulate(smallest, axis=1), self._quantum)
        self._quantum = quantum[:, -1:]
        ordinary = np.maximum(_quantile(distance, present, ORDINARY_SHARE), quantum[..., None])
        return np.where(distance <= OUTLIER * ordinary, steps, median)

    def _block_rises(self, steps: Floats) -> Floats:
        """The change from each block's mean to the next one's."""
        steps = steps.reshape(len(steps), -1, self.width)
        share = np.arange(self.width) / self.width
        return steps @ (1 - share) + self._rests.before(steps @ share)[:, :-1]


def _quantile(values: Floats, present: Floats, share: float) -> Floats:
    """Along the last axis, of the `present` values that are not NaN."""
    return np.take_along_axis(np.sort(values), (share * present).astype(int)[..., None], axis=-1)
