"""A valid stream's steps from sample to sample, with lasting changes of level told from swings by past samples alone.

In the steps a spike, a change of level and an angle's wrap are all a lone outlier, whatever the channel's unit.
"""

from collections.abc import Sequence
from functools import reduce
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ..arrays import Flags, Floats, Indices
from . import FINEST, Channel
from .angles import PERIODS

# A step is an outlier at this many times the size that this share of its block's steps stays under.
OUTLIER, ORDINARY_SHARE = 6.0, 0.7
LARGEST_STEP = 1e15
# A change of level that is undone within this many samples is a spike.
LONGEST_SPIKE = 3
BLOCK = 24
# In a gap a channel keeps this share a sample of its distance from its mean over so many samples before. Holding the
# last value would fold a swing down to a slow one, where gaps recur.
KEPT_IN_A_GAP, MEAN_SAMPLES = 0.75, 48


class DelayLine:
    """Lets each chunk see the last columns of those before it, or along axis 0 the last rows."""

    def __init__(self, length: int, kept: Floats | None = None, axis: int = 1) -> None:
        self._length, self._kept, self._axis = length, kept, axis

    def before(self, chunk: Floats) -> Floats:
        """Return the chunk joined behind what came before it. At the start, its first column stands in for that."""
        kept = chunk.take([0] * self._length, self._axis) if self._kept is None else self._kept
        joined = np.concatenate([kept, chunk], self._axis)
        self._kept = (joined[:, -self._length :] if self._axis else joined[-self._length :]).copy()
        return joined

    def windows(self, chunk: Floats) -> Floats:
        """Return each column of the chunk together with those before it, along a new last axis."""
        return sliding_window_view(self.before(chunk), self._length + 1, self._axis)

    def least(self, chunk: Floats) -> Floats:
        """Return the minimum of each window. It goes column by column, as NumPy is slow along a short last axis."""
        return np.asarray(reduce(np.minimum, np.moveaxis(self.windows(chunk), -1, 0)))


class Steps(NamedTuple):
    """The steps of a stream, from the one into sample number `first` on. Arrays are channels x samples.

    In `ordinary`, every outlying or missing step is its block's median. `with_switching` also keeps the lasting changes
    of level, since a load that switches on and off is made of those, and so comes `LONGEST_SPIKE` samples late.
    `finest` is channels x blocks: the least amplitude that is more than rounding.
    """

    first: int
    ordinary: Floats
    with_switching: Floats
    is_present: Flags
    finest: Floats
    is_last: bool


class StepCleaner:
    """Turns a stream into its steps. How many samples come at once changes nothing."""

    def __init__(self, channels: Sequence[Channel]) -> None:
        count = len(channels)
        self._is_angle = np.array([channel.is_angle for channel in channels])
        self._may_wrap = self._is_angle | [channel.kind == "unknown" for channel in channels]
        self._periods = np.array([PERIODS.get(channel.unit, 0) if channel.is_angle else 0 for channel in channels])
        self._last: Floats = np.full(count, np.nan)
        self._rest: Floats = np.full(count, np.nan)  # the level that each channel tends to in a gap
        self._recent = DelayLine(MEAN_SAMPLES, np.full((MEAN_SAMPLES, count), np.nan), axis=0)
        self._drift: Floats = np.zeros((count, 1, 1), np.float32)  # the last median step that was known
        self._quantum: Floats | float = np.inf
        self._waiting: Floats = np.zeros((0, count))
        self._count = 0
        self._late = DelayLine(LONGEST_SPIKE, np.zeros((count, LONGEST_SPIKE), np.float32))
        self._jumps = DelayLine(2 * LONGEST_SPIKE + 1, np.zeros((count, 2 * LONGEST_SPIKE + 1), np.float32))

    def feed(self, samples: Floats, is_last: bool = False) -> Steps | None:
        """Clean samples x channels. Those that do not fill a block wait for the next, unless they are the last."""
        samples = np.vstack([self._waiting, samples]) if len(self._waiting) else samples
        count = len(samples) if is_last else len(samples) // BLOCK * BLOCK
        samples, self._waiting = samples[:count], samples[count:].copy()
        if is_last:
            spare = -(count + LONGEST_SPIKE) % BLOCK + LONGEST_SPIKE
            samples = np.pad(samples, ((0, spare), (0, 0)), constant_values=np.nan)
        if not len(samples):
            return None
        steps, bridging = self._steps(samples)
        ordinary, quantum = self._without_outliers(steps.reshape(len(steps), -1, BLOCK))
        ordinary = ordinary.reshape(steps.shape)
        jumps: Floats = steps - ordinary
        jumps[np.isnan(jumps)] = 0
        jumps, cleaned = (
            self._jumps.before(jumps),
            self._late.before(ordinary if bridging is None else np.where(np.isnan(bridging), ordinary, bridging))[
                :, :-LONGEST_SPIKE
            ],
        )
        rows = np.flatnonzero(jumps.any(axis=1))
        if len(rows):
            cleaned[rows] += _lasting_steps(_unwrapped(jumps[rows], self._may_wrap[rows]))
        # Rounding turns a ramp into a sawtooth, of a third of its step.
        finest = np.fmax(np.where(quantum < np.inf, quantum / 2, 0), FINEST * abs(samples[::BLOCK].T))
        first, self._count = self._count, self._count + count
        cleaned, is_present = cleaned[:, : count + LONGEST_SPIKE], ~np.isnan(steps[:, :count])
        return Steps(first, ordinary[:, :count], cleaned, is_present, finest, is_last)

    def _without_outliers(self, steps: Floats) -> tuple[Floats, Floats]:
        """Put each block's median in place of its outlying and missing steps, which are channels x blocks x steps.

        It also returns each channel's least move up to each block.
        """
        ranked = np.sort(steps)  # NaN goes last
        present, has_gap = np.full(steps.shape[:-1], steps.shape[-1]), np.isnan(ranked[..., -1])
        present[has_gap] -= np.isnan(ranked[has_gap]).sum(axis=-1)
        median = _quantile(ranked, present, 0.5)
        if has_gap.any():  # off the nominal frequency, an angle turns on through a gap
            known = np.hstack([self._drift, median])
            last = np.maximum.accumulate(np.arange(known.shape[1])[:, None] * ~np.isnan(known), axis=1)
            median = np.take_along_axis(known, last, axis=1)[:, 1:]
        self._drift = median[:, -1:]
        distance = np.abs(steps - median)
        ranked = np.sort(distance)
        # A coarsely quantised channel mostly stands still, and its smallest move is no outlier.
        smallest = _take_from_rows(ranked, (ranked > 0).argmax(axis=-1))
        quantum = np.minimum(np.minimum.accumulate(np.where(smallest > 0, smallest, np.inf), axis=1), self._quantum)
        self._quantum = quantum[:, -1:]
        limit = OUTLIER * np.maximum(_quantile(ranked, present, ORDINARY_SHARE), quantum[..., None])
        faulty, ordinary = np.nonzero(~(ranked[..., -1] <= limit[..., 0])), steps.copy()
        ordinary[faulty] = np.where(distance[faulty] <= limit[faulty], steps[faulty], median[faulty])
        return ordinary, quantum

    def _steps(self, samples: Floats) -> tuple[Floats, Floats | None]:
        """Turn samples x channels into steps, as channels x samples, with NaN in gaps and out of an angle's gap.

        If there are gaps, it also returns the steps that bridge them, with NaN for all others and for angles.
        """
        recent, levels = self._recent.before(samples), np.vstack([self._last, samples])
        was_missing = ~(abs(recent[MEAN_SAMPLES - 1 :]) < LARGEST_STEP)
        if len(faulty := np.flatnonzero(was_missing.any(axis=0))):
            levels[:, faulty] = self._bridged(recent[:, faulty], was_missing[:, faulty], faulty)
        self._last, steps = levels[-1].copy(), np.diff(levels, axis=0)
        angles = np.flatnonzero(self._periods)
        steps[:, angles] -= np.round(steps[:, angles] / self._periods[angles]) * self._periods[angles]
        steps = np.ascontiguousarray(steps.T, np.float32)
        if not len(faulty):
            return steps, None
        missing = (was_missing[1:] | (was_missing[:-1] & self._is_angle)).T
        return np.where(missing, np.nan, steps), np.where(missing & ~self._is_angle[:, None], steps, np.nan)

    def _bridged(self, recent: Floats, missing: Flags, columns: Indices) -> Floats:
        """Return the levels of some channels from the last sample before the chunk on, with their gaps filled."""
        is_there = abs(recent) < LARGEST_STEP
        sums, counts = (
            np.pad(part.cumsum(axis=0), ((1, 0), (0, 0))) for part in (np.where(is_there, recent, 0), is_there)
        )
        means = (sums[MEAN_SAMPLES:] - sums[:-MEAN_SAMPLES]) / (counts[MEAN_SAMPLES:] - counts[:-MEAN_SAMPLES]).clip(1)
        levels, rows = recent[MEAN_SAMPLES - 1 :].copy(), np.arange(len(missing))[:, None]
        levels[0], means[0] = self._last[columns], np.where(missing[0], self._rest[columns], means[0])
        last = np.maximum.accumulate(rows * ~missing, axis=0)
        held, rest = (np.take_along_axis(part, last, axis=0) for part in (levels, means))
        self._rest[columns] = rest[-1]
        return np.where(missing, rest + (held - rest) * KEPT_IN_A_GAP ** (rows - last), levels)


def _unwrapped(jumps: Floats, may_wrap: Flags) -> Floats:
    """Take a whole turn out of the jumps of about that size, in place. `jumps` is channels x samples."""
    rows, columns = np.nonzero(jumps)
    for period in PERIODS.values():
        found = jumps[rows, columns]
        jumps[rows, columns] -= np.sign(found) * period * (may_wrap[rows] & (abs(abs(found) / period - 1) < 0.1))
    return jumps


def _lasting_steps(jumps: Floats) -> Floats:
    """Return the steps of a running median of the level that these jumps make, which leaves out spikes."""
    span = 2 * LONGEST_SPIKE + 1
    lasting = np.zeros((len(jumps), jumps.shape[1] - span), np.float32)
    nearby = sliding_window_view(jumps[:, 1:], span, axis=1)
    rows, columns = np.nonzero(jumps[:, 1:])
    columns = (columns[:, None] - np.arange(span)).clip(0, lasting.shape[1] - 1)
    levels = np.pad(np.cumsum(nearby[rows[:, None], columns], axis=-1, dtype=float), ((0, 0), (0, 0), (1, 0)))
    lasting[rows[:, None], columns] = (
        np.sort(levels[..., 1:])[..., span // 2] - np.sort(levels[..., :-1])[..., span // 2]
    )
    return lasting


def _quantile(ranked: Floats, present: Floats, share: float) -> Floats:
    """Return a quantile along the last axis of sorted values, of which the first `present` are not NaN."""
    return _take_from_rows(ranked, (share * present).astype(int))[..., None]


def _take_from_rows(rows: Floats, places: Indices) -> Floats:
    """Return one value of each row along the last axis, without the index arrays that `take_along_axis` builds."""
    return rows.take(places + np.arange(0, rows.size, rows.shape[-1]).reshape(places.shape))
