"""A simulator's variable steps, resampled."""

from collections.abc import Sequence

import numpy as np

from distprony.arrays import Flags, Floats, Indices
from distprony.signals.angles import unwrap
from distprony.signals.recording import Channel

# A step is a gap if it is this many times the usual one, and either as many times its neighbours or too long
# to follow a swing.
GAP_STEPS = 2.5
LONGEST_STEP_S = 0.25
AT_REST, RESTING_STEPS = 0.05, 6
# A solver lengthens its step by at most this factor at a time.
MOST_GROWTH = 10.01


def usual_rate(times: Floats) -> float:
    """The rate of the steps that take up the middle of the time, long ones aside, to three digits."""
    steps = np.sort(np.diff(times))
    elapsed = np.cumsum(np.where(steps > max(LONGEST_STEP_S, 2 * float(np.median(steps))), 0, steps))
    return float(f"{1 / steps[np.searchsorted(elapsed, elapsed[-1] / 2)]:.3g}")


def resampled(
    times: Floats, samples: Floats, rows: Indices, channels: Sequence[Channel], rate: float, may_rest: bool
) -> Floats:
    """`samples[rows]`, taken at the rising `times`, on an even grid from the first.

    Gaps stay gaps. A record that `may_rest` is a solver's, which takes long steps where nothing moves, and
    ever longer ones as a swing ends.
    """
    grid = times[0] + np.arange(int((times[-1] - times[0]) * rate + 1e-3) + 1) / rate
    left = (np.searchsorted(times, grid + 1e-3 / rate) - 1).clip(0, len(times) - 2)
    points = (left + np.arange(-1, 3)[:, None]).clip(0, len(times) - 1)
    weights = _weights(times[points], grid)
    on_a_row = abs(times[points[1:3]] - grid).min(axis=0) < 1e-3 / rate
    gaps = _gaps(times, rate)
    if may_rest:
        gaps[gaps] = ~_at_rest(samples, rows, np.flatnonzero(gaps))
        steps = np.diff(times)
        for k in np.flatnonzero(gaps[1:] & (steps[:-1] * rate > GAP_STEPS) & (steps[1:] < MOST_GROWTH * steps[:-1])):
            gaps[k + 1] = gaps[k]
    weights[:, gaps[left] & ~on_a_row] = np.nan
    result = np.empty((len(grid), len(channels)))
    for index, channel in enumerate(channels):
        values = unwrap(samples[rows, index], channel)[points]
        with np.errstate(invalid="ignore", over="ignore"):
            between = np.where(weights == 0, 0, weights * values).sum(axis=0)
        result[:, index] = values[1] if channel.kind == "status" else between
    return result


def _gaps(times: Floats, rate: float) -> Flags:
    steps = np.diff(times)
    neighbours = np.maximum(np.r_[0, steps[:-1]], np.r_[steps[1:], 0])
    return (steps * rate > GAP_STEPS) & ((steps > GAP_STEPS * neighbours) | (steps > LONGEST_STEP_S))


def _at_rest(samples: Floats, rows: Indices, steps: Indices) -> Flags:
    """Whether every channel stays within a small share of its range over each step and the few before it."""
    with np.errstate(invalid="ignore", over="ignore"):
        ranges = np.fmax.reduce(samples) - np.fmin.reduce(samples)
        nearby = (samples[rows[max(step - RESTING_STEPS, 0) : step + 2]] for step in steps)
        return np.array([not (np.ptp(values, axis=0) > AT_REST * ranges).any() for values in nearby], dtype=bool)


def _weights(nodes: Floats, grid: Floats) -> Floats:
    """Lagrange's cubic through four nodes; a straight line beside a much shorter step, which may be a switching."""
    steps = np.diff(nodes, axis=0)
    share = (grid - nodes[1]) / steps[1]
    weights = np.array([0 * share, 1 - share, share, 0 * share])
    smooth = np.minimum(steps[0], steps[2]) > steps[1] / np.where(steps[1] > LONGEST_STEP_S, 1.1, 8)
    nodes, grid = nodes[:, smooth], grid[smooth]
    for own in range(4):
        others = np.delete(nodes, own, axis=0)
        weights[own, smooth] = np.prod((grid - others) / (nodes[own] - others), axis=0)
    return weights
