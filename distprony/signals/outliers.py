"""Finding samples that are no measurement: zeros written for a dropout, held values and spikes."""

import numpy as np

from distprony.arrays import Flags, Floats

# How many ordinary steps a jump must span to be a fault of the instrument and not of the grid.
JUMP = 8.0
SHORTEST_HOLD = 5


def suspect_channels(samples: Floats) -> Flags:
    """Channels with a gap or an abrupt jump. One cheap pass spares the rest a closer look."""
    if len(samples) < 8:
        return ~np.isfinite(samples.sum(axis=0))
    with np.errstate(invalid="ignore", over="ignore"):
        roughness = np.diff(samples, 3, axis=0)
        np.abs(roughness, out=roughness)
        return ~(roughness.max(axis=0) < JUMP * roughness.mean(axis=0))


def runs(flags: Flags) -> list[tuple[int, int]]:
    """The [first, last) of each run of true values."""
    edges = np.flatnonzero(np.diff(flags, prepend=False, append=False))
    return list(zip(edges[::2].tolist(), edges[1::2].tolist(), strict=True))


def dropouts(values: Floats) -> Flags:
    """Runs of exact zeros that the signal jumps into and out of, and held values that it jumps out of."""
    found = np.zeros(len(values), dtype=bool)
    steps = abs(np.diff(values))
    moving = steps[steps > 0]
    if not len(moving):
        return found
    jump = JUMP * np.median(moving)
    present = np.flatnonzero(np.isfinite(values))
    known = values[present]
    for first, last in runs(known == 0):
        neighbours = np.r_[known[max(first - 1, 0) : first], known[last : last + 1]]
        if len(neighbours) and abs(neighbours).min() > jump:
            found[present[first:last]] = True
    if len(moving) > 0.6 * len(steps):  # a coarsely quantised channel repeats values by nature
        for first, last in runs(steps == 0):
            interior = first > 0 and last < len(steps)
            if interior and last - first >= SHORTEST_HOLD and steps[last] > jump / 4:
                found[first + 1 : last + 1] = True
    return found


def spikes(values: Floats) -> Flags:
    """Outliers of up to three samples, in a series without gaps. Level steps are left alone."""
    steps = np.diff(values)
    if len(values) < 16 or not steps.any():
        return np.zeros(len(values), dtype=bool)
    level = values - np.median(steps) * np.arange(len(values))
    quantum = abs(steps[steps != 0]).min()
    ordinary_step = _local_size(np.diff(level, prepend=level[1]), quantum)
    large = abs(level - _running_median(level, 7)) > JUMP * ordinary_step
    return large | _lone_spikes(np.where(large, _running_median(level, 7), level), quantum)


def _lone_spikes(values: Floats, quantum: float) -> Flags:
    """Single samples far off the cubic through their neighbours: spikes that a large swing would hide."""
    miss = np.pad(np.diff(values, 4) / 6, 2)
    before, after = np.roll(miss, 1), np.roll(miss, -1)
    # A lone spike makes both neighbours miss by two thirds as much, the other way; a step does not.
    lone = abs(before + 2 * miss / 3) + abs(after + 2 * miss / 3) < abs(miss) / 2
    return lone & (abs(miss) > 1.5 * JUMP * _local_size(miss, quantum))


def _local_size(values: Floats, floor: float) -> Floats:
    return np.maximum(_running_median(abs(values), 31), max(floor, float(np.median(abs(values)))))


def _running_median(values: Floats, width: int) -> Floats:
    from scipy.ndimage import median_filter

    return median_filter(values, size=width, mode="mirror")
