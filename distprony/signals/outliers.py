"""Finding the spikes in a valid channel, and bridging them and short gaps for a fit."""

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ..arrays import Flags, Floats, less_trend, medians, polynomials
from .angles import PERIODS

# How many ordinary steps a jump must span to be a fault of the instrument and not of the grid.
JUMP = 8.0
NEARBY = 15
ABRUPT, BLOCK, CACHED_VALUES = 12.0, 6, 32_000
STRAIGHT_CYCLES = 0.07
LONGEST_PREDICTOR = 40
MOST_A_CYCLE = 100.0


class Roughness(NamedTuple):
    """Which channels have a gap or an abrupt jump, which have a span without noise, and each one's RMS noise."""

    is_abrupt: Flags
    is_still: Flags
    noise: Floats


def roughness(samples: Floats) -> Roughness:
    """Measure the roughness of samples x channels, in one cheap pass that spares most channels a closer look.

    A third difference passes no swing, and white noise at sqrt(20) times its size.
    """
    count, channels = len(samples) - 3, samples.shape[1]
    if count < 2 * BLOCK:
        return Roughness(np.ones(channels, dtype=bool), np.ones(channels, dtype=bool), np.zeros(channels))
    blocks = -(-count // BLOCK)
    peaks, means = np.empty((2, blocks, channels))
    still = np.empty(channels, dtype=bool)
    rows = np.minimum(np.arange(blocks) * BLOCK, count - BLOCK) + np.arange(BLOCK)[:, None]
    step = max(CACHED_VALUES // count, 8)
    with np.errstate(invalid="ignore", over="ignore"):
        for first in range(0, channels, step):
            part = np.ascontiguousarray(samples[:, first : first + step])
            rough = abs(np.diff(part, 3, axis=0))[rows]
            peaks[:, first : first + step], means[:, first : first + step] = rough.max(axis=0), rough.mean(axis=0)
            still[first : first + step] = (rough == 0).any(axis=(0, 1))
        # Against the calm nearby, so that neither a ringdown's start nor many jumps in a row mislead.
        padded = means.take(np.arange(-2, blocks + 2), axis=0, mode="clip")
        nearby = np.minimum(np.minimum(padded[:-4], padded[1:-3]), np.minimum(padded[3:-1], padded[4:]))
        calm = np.maximum(nearby, np.sort(means, axis=0)[blocks // 3])
        usual = means.mean(axis=0)
        suspect = ~np.all(peaks <= ABRUPT * calm, axis=0) | ~np.isfinite(usual)
        # An angle that wraps twice a cycle leaves no calm at all, but its third difference reaches two turns.
        rough_enough = np.flatnonzero(peaks.max(axis=0) > 1.5 * min(PERIODS.values()))
        turns = np.ptp(samples[:, rough_enough], axis=0)[:, None] / list(PERIODS.values())
        suspect[rough_enough] |= (abs(turns - 0.95) < 0.1).any(axis=1)
    return Roughness(suspect, still, usual * np.sqrt(np.pi / 40))


def runs(flags: Flags) -> list[tuple[int, int]]:
    """Return the [first, last) of each run of true values."""
    edges = np.flatnonzero(np.diff(flags, prepend=False, append=False))
    return list(zip(edges[::2].tolist(), edges[1::2].tolist(), strict=True))


def spikes(values: Floats) -> Flags:
    """Mark the outliers of up to three samples in a series without gaps. Changes of level are left alone."""
    steps = np.diff(values)
    if len(values) < 16 or not steps.any():
        return np.zeros(len(values), dtype=bool)
    level = values - medians(steps) * np.arange(len(values))
    quantum = abs(steps[steps != 0]).min()
    median = np.sort(sliding_window_view(np.pad(level, 3, "reflect"), 7), axis=1)[:, 3]
    large = _stands_out(abs(level - median) / JUMP, np.diff(level, prepend=level[1]), quantum)
    return large | _lone_spikes(np.where(large, median, level), quantum)


def faultless(series: Floats) -> Flags:
    """Mark the channels, of channels x samples, that surely have no gap or spike.

    Rounding makes many channels look rough. This clears them all at once, by the first conditions of `spikes`.
    """
    if series.shape[1] < 16 or not len(series):
        return np.zeros(len(series), dtype=bool)
    parts = np.array_split(series, min(series.size // CACHED_VALUES + 1, len(series)))
    with np.errstate(invalid="ignore", over="ignore"):
        return np.concatenate([_faultless(np.ascontiguousarray(part)) for part in parts])


def _faultless(series: Floats) -> Flags:
    steps = np.diff(series)
    is_whole = np.isfinite(series).all(axis=1)
    count = steps.shape[1]
    steps -= medians(steps, 1)[:, None]
    # A median of seven lies between the least and the greatest of any four of them, such as a sample and the three
    # before or after it. The ends are reflected.
    one = np.hstack([-steps[:, 2::-1], steps, -steps[:, :-4:-1]])
    two = one[:, :-1] + one[:, 1:]
    one, two, three = abs(one), abs(two), abs(two[:, :-1] + one[:, 2:])
    before = np.maximum(np.maximum(one[:, 2:-3], two[:, 1:-3]), three[:, :-3])
    after = np.maximum(np.maximum(one[:, 3:-2], two[:, 3:-1]), three[:, 3:])
    is_level = _mostly_over(one[:, 3:-3], np.minimum(before, after).max(axis=1) / JUMP, count)
    miss = abs(np.diff(steps, 3))
    is_smooth = _mostly_over(miss, miss.max(axis=1) / (1.5 * JUMP), count + 1)
    return np.asarray(is_whole & is_level & is_smooth)


def _mostly_over(sizes: Floats, bounds: Floats, count: int) -> Flags:
    """Mark the rows that, filled up with zeros to `count` values, surely have their median above their bound."""
    return np.count_nonzero(sizes > 1.02 * bounds[:, None], axis=1) > count // 2


def _lone_spikes(values: Floats, quantum: float) -> Flags:
    """Mark single samples far off the cubic through their neighbours, which a large swing would otherwise hide."""
    miss = np.pad(np.diff(values, 4) / 6, 2)
    before, after = np.roll(miss, 1), np.roll(miss, -1)
    # A lone spike makes both neighbours miss by two thirds as much, the other way; a step or a corner does not.
    lone = abs(before + 2 * miss / 3) + abs(after + 2 * miss / 3) < abs(miss) / 4
    return _stands_out(lone * abs(miss) / (1.5 * JUMP), miss, quantum)


def _stands_out(sizes: Floats, ordinary: Floats, floor: float) -> Flags:
    """Mark the sizes that exceed the floor, the median of |ordinary|, and its median nearby.

    The last test is the dearest, and few samples come as far as it.
    """
    ordinary = abs(ordinary)
    found = sizes > max(floor, float(medians(ordinary)))
    if found.any():
        nearby = sliding_window_view(np.pad(ordinary, NEARBY, "reflect"), 2 * NEARBY + 1)[found]
        found[found] = sizes[found] > medians(nearby, 1)
    return found


def bridge_straight(values: Floats) -> Floats:
    """Fill gaps with straight lines, and the ends with the nearest sample."""
    present = np.isfinite(values)
    if present.all():
        return values
    position = np.arange(len(values))
    return np.interp(position, position[present], values[present])


def bridge(values: Floats, samples_a_cycle: float) -> Floats:
    """Fill gaps with what the channel's own linear predictor expects there.

    A straight line across half a cycle removes swing from one part of the window, which reads as
    damping, or as growth.
    """
    missing = ~np.isfinite(values)
    filled = bridge_straight(values)
    longest = max((last - first for first, last in runs(missing)), default=0)
    at_an_end = missing[0] or missing[-1]
    if longest <= STRAIGHT_CYCLES * samples_a_cycle and not at_an_end:
        return filled
    if (stride := int(samples_a_cycle / MOST_A_CYCLE)) > 1 and np.isfinite(values[::stride]).any():
        rows = np.arange(len(values))  # at this rate a predictor would span too little of a swing
        coarse = np.interp(rows, rows[::stride], bridge(values[::stride], samples_a_cycle / stride))
        return np.where(missing, coarse, values)
    order = int(np.clip(samples_a_cycle, 12, LONGEST_PREDICTOR))
    if len(values) <= 4 * order:
        return filled
    trend = filled - less_trend(filled, polynomials(len(values), 3))
    swing = np.where(missing, 0, filled - trend)
    complete = ~sliding_window_view(missing, order + 1).any(axis=1)
    if complete.sum() < 3 * order:
        return filled
    rows = sliding_window_view(swing, order + 1)[complete]
    for first, last in runs(missing):
        swing[first:last] = filled[first:last] - trend[first:last]
    forward = np.r_[-np.linalg.lstsq(rows[:, :-1], rows[:, -1])[0], 1]
    backward = np.r_[1, -np.linalg.lstsq(rows[:, 1:], rows[:, 0])[0]]
    for first, last in runs(missing):
        low, high = max(first - order, 0), min(last + order, len(values))
        _fill(swing[low:high], slice(first - low, last - low), (forward, backward))
    return np.where(missing, swing + trend, values)


def _fill(values: Floats, gap: slice, predictors: tuple[Floats, Floats]) -> None:
    """Set `values[gap]` so that the forward and backward prediction errors over all the values are least."""
    shifts = sliding_window_view(np.eye(len(values)), len(predictors[0]), axis=0)
    errors = np.vstack([shifts @ predictor for predictor in predictors])
    values[gap] = 0
    values[gap] = np.linalg.lstsq(errors[:, gap], -errors @ values)[0]
