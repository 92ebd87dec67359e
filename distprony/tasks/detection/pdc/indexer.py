"""From a PDC's samples to Zhou's three indices and their thresholds (Zhou et al., 2010, chapter 2).

Neighbouring channels form groups with a predictor each, so that a local oscillation is not lost among a thousand calm
channels. Each hop is reported from the group that looks most like a ringdown.
"""

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ....arrays import Flags, Floats, Interval, medians
from ....bands import block_width, cycle_of
from ....prony.prediction import SlidingProny
from ....signals.background import LogBackground, next_renewal
from ....signals.steps import DelayLine, Steps
from ..messages import WINDOW_HOPS, HopIndices

FEWEST_BLOCKS = 5
# A gap stays in the filter for two hops, and in a predictor's memory for two more.
HOPS_SPOILT = 5
WHITE_NOISE_HOPS = 3
# With fewer samples in a block, a fast mode could pass for white noise.
NARROWEST_FOR_WHITE_NOISE = 3

ORDER = 12
LARGEST_GROUP = 16
# Ringing hardly counts towards a background.
TRUST_WHILE_RINGING = 0.05
# A level known from this many hops is taken as twice what it seems.
UNSURE_HOPS = 10.0
# No hop adds more than this many times the window's median to its energy: a ringdown lasts.
MOST_A_HOP = 3.0
# A hop's power has risen by the first block with a quarter of its greatest. It began to no later than the first block
# with this many whole hops' background.
SURELY_RISING = 10.0
# Each index has a prior background (level, spread, hops), a threshold in spreads, and bounds on that threshold.
ENERGY = (1.3, 0.3, 120.0), 7.0, (8.0, 25.0)
NOISE = (0.5, 0.1, 10.0), -2.0, (0.35, 0.6)
CORRECTION = (0.1, 0.4, 120.0), 3.0, (0.15, 0.5)
RULES = ENERGY, NOISE, CORRECTION
NO_INDICES: Floats = np.zeros((0, len(HopIndices._fields)))


class FilteredHops(NamedTuple):
    """The swings of some hops in the modal band, decimated and without changes of level.

    `blocks` is channels x blocks, and the others are channels x hops. `white_noise` is the power of the white noise
    that has lasted through the last few hops.
    """

    blocks: Floats
    usable: Flags
    white_noise: Floats


def hop_size(rate_hz: float, band_hz: Interval) -> tuple[int, int]:
    """Return the samples in a block and the blocks in a hop, which lasts about a cycle of the band."""
    width = block_width(rate_hz, band_hz[1])
    return width, max(round(cycle_of(band_hz, rate_hz) * rate_hz / width), FEWEST_BLOCKS)


class SwingFilter:
    """Filters a stream's steps to the modal band, a hop of `blocks` blocks of `width` samples at a time.

    The result does not depend on how many hops come at once.
    """

    def __init__(self, rate_hz: float, band_hz: Interval) -> None:
        self.width, self.blocks = hop_size(rate_hz, band_hz)
        self.hop = self.width * self.blocks
        # Twice "less the mean of the last hop" removes level and drift. One difference is in the steps already.
        less_mean = np.r_[1.0, np.zeros(self.blocks)] - 1 / (self.blocks + 1)
        self._taps = np.convolve(np.cumsum(less_mean)[:-1], less_mean)[::-1].copy()
        self._rests, self._rises = DelayLine(1), DelayLine(len(self._taps) - 1)
        self._present, self._white_noise = DelayLine(HOPS_SPOILT - 1), DelayLine(WHITE_NOISE_HOPS - 1)

    def feed(self, steps: Floats, is_present: Flags) -> FilteredHops:
        """Filter the ordinary steps of whole hops. Both arrays are channels x samples."""
        steps = steps.reshape(len(steps), -1, self.hop)
        present: Floats = is_present.reshape(steps.shape).sum(axis=-1)
        is_whole = 2 * self._present.least(present) >= self.hop
        white_noise = np.zeros(present.shape)
        if self.width >= NARROWEST_FOR_WHITE_NOISE:
            # A third difference passes white noise 20 times in power, and no swing.
            third = np.diff(steps.ravel(), 2, append=steps[0, 0, :2]).reshape(steps.shape)[..., :-2]
            white_noise = np.vecdot(third, third) / (20 * self.width * third.shape[-1])
        blocks = self._rises.windows(self._block_rises(steps)) @ self._taps
        return FilteredHops(blocks, np.asarray(steps.any(axis=-1) & is_whole), self._white_noise.least(white_noise))

    def _block_rises(self, steps: Floats) -> Floats:
        """Return the change from each block's mean to the next one's, as channels x blocks."""
        share = np.arange(self.width) / self.width
        early, late = (np.array([1 - share, share]) @ steps.reshape(-1, self.width).T).reshape(2, len(steps), -1)
        return early + self._rests.before(late)[:, :-1]


class Indexer:
    """Gives the indices of each hop of a stream that begins at `start_s`. How the steps arrive changes nothing."""

    def __init__(self, rate_hz: float, channels: int, band_hz: Interval, start_s: float) -> None:
        self._filter = SwingFilter(rate_hz, band_hz)
        self._start_s, self._hop_s = start_s, self._filter.hop / rate_hz
        self._steps: Floats = np.zeros((channels, 0), np.float32)  # that do not fill a hop yet
        self._is_present: Flags = np.zeros((channels, 0), bool)
        self._groups = -(-channels // LARGEST_GROUP)
        self._group_size = -(-channels // self._groups)
        self._prony = SlidingProny(self._groups, ORDER, WINDOW_HOPS)
        self._blocks, self._powers = DelayLine(ORDER), DelayLine(WINDOW_HOPS - 1)
        self._channel_power = LogBackground(channels)
        self._backgrounds = [LogBackground(self._groups, prior) for prior, _, _ in RULES]
        self._rang = np.zeros(self._groups, dtype=bool)
        self._hops, self._next_update = 0, 1

    def feed(self, cleaned: Steps) -> Floats:
        """Return a row of `HopIndices` for each hop that these steps complete."""
        steps = np.hstack([self._steps, cleaned.ordinary])
        is_present = np.hstack([self._is_present, cleaned.is_present])
        tables = [NO_INDICES]
        while hops := min(steps.shape[1] // self._filter.hop, self._next_update - self._hops):
            count = hops * self._filter.hop
            tables.append(self._index(self._filter.feed(steps[:, :count], is_present[:, :count])))
            steps, is_present, self._hops = steps[:, count:], is_present[:, count:], self._hops + hops
            if self._hops == self._next_update:
                self._learn()
        self._steps, self._is_present = steps.copy(), is_present.copy()
        return np.vstack(tables)

    def _index(self, swings: FilteredHops) -> Floats:
        """Return a row of `HopIndices` for each of these hops, and note them for the backgrounds."""
        spans, usable = self._scaled_blocks(swings)
        rows = sliding_window_view(spans, ORDER + 1, axis=-1)
        prediction = self._prony.feed(rows.reshape(*rows.shape[:2], -1, ORDER + 1))
        block_power = np.einsum("ghcb,ghcb->ghb", spans[..., ORDER:], spans[..., ORDER:])
        power = block_power.sum(axis=-1)
        recent = self._powers.windows(power)
        energy = np.minimum(recent, MOST_A_HOP * medians(recent, -1)[..., None]).mean(axis=-1)
        indices = energy, prediction.noise, prediction.correction
        high, clean, steady = (
            np.broadcast_to(background.level(spreads).clip(*bounds), power.shape)
            for background, (_, spreads, bounds) in zip(self._backgrounds, RULES, strict=True)
        )
        is_telling = (recent.min(axis=-1) > 0) & (self._hops > 2 * UNSURE_HOPS)
        for background, index in zip(self._backgrounds, indices, strict=True):
            background.note(index, is_telling)
        ringing = (energy > high) & (prediction.noise < clean)
        self._rang |= ringing.any(axis=1)

        hops = np.arange(power.shape[1])
        leader = np.where(ringing.any(axis=0), energy / high * ringing, energy / high).argmax(axis=0), hops
        # At an onset the energy has not risen yet, and would point to the wrong group.
        loudest = np.where(ringing.any(axis=0), leader[0], power.argmax(axis=0)), hops
        quarter = block_power[loudest].max(axis=1, keepdims=True) / 4
        rising, risen = (
            (block_power[loudest] >= level).argmax(axis=1) / self._filter.blocks
            for level in (quarter.clip(max=SURELY_RISING), quarter)
        )
        start_s = self._start_s + self._hops * self._hop_s
        return np.column_stack([
            start_s + (hops + 1) * self._hop_s,
            *(column[leader] for column in (energy, high, prediction.noise, clean, prediction.correction, steady)),
            power[loudest],
            start_s + (hops + rising) * self._hop_s,
            (risen - rising) * self._hop_s,
            prediction.prior_error[loudest],
            usable.mean(axis=0),
        ])  # fmt: skip

    def _scaled_blocks(self, swings: FilteredHops) -> tuple[Floats, Flags]:
        """Return the blocks of each hop behind those that predict its first, and which channels x hops are usable.

        The blocks are groups x hops x channels x (order + blocks), scaled so that a group's background has power 1 a
        hop.
        """
        blocks, usable, white_noise = swings
        blocks, count = self._blocks.before(blocks), self._filter.blocks
        background, powers = self._channel_power, blocks**2
        background.note(np.mean(powers[:, ORDER:].reshape(*usable.shape, count), axis=-1), usable)
        known = usable & (background.count > 0)
        level = background.level() * (1 + (UNSURE_HOPS / np.maximum(background.count, 1)) ** 2)
        # Each hop's blocks, behind those that predict its first.
        spans = sliding_window_view(blocks, ORDER + count, axis=1)[:, ::count]
        greatest = np.maximum.reduce([powers[:, k::count][:, : usable.shape[1]] for k in range(ORDER + count)])
        # A channel that turns noisy must not drown its group while its new level is learnt.
        weights = self._grouped(known / np.maximum(level, np.maximum(white_noise, 1e-18 * greatest)))
        weights /= np.maximum(self._grouped(1.0 * known).sum(axis=2, keepdims=True), 1) * count
        return self._grouped(spans) * np.sqrt(weights)[..., None], usable

    def _grouped(self, values: Floats) -> Floats:
        """Rearrange channels x hops as groups x hops x channels. Zeros fill up the last group."""
        spare = self._groups * self._group_size - len(values)
        if spare:
            values = np.concatenate([values, np.zeros((spare, *values.shape[1:]))])
        return values.reshape(self._groups, self._group_size, *values.shape[1:]).swapaxes(1, 2)

    def _learn(self) -> None:
        """Renew the backgrounds, with little trust in the groups that rang since the last renewal."""
        trust = np.where(self._rang, TRUST_WHILE_RINGING, 1.0)
        self._channel_power.learn(np.repeat(trust, self._group_size)[: len(self._channel_power.count)])
        for background in self._backgrounds:
            background.learn(trust)
        self._rang[:] = False
        self._next_update += next_renewal(self._hops)
