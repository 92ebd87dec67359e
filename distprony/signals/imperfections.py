"""What instruments and historians do to a signal besides adding noise, and how large an error that leaves.

Such an error follows the signal, so a fit would take it for modes. Once its size is known it counts as a noise floor.
"""

from typing import Literal, NamedTuple

import numpy as np

from distprony.arrays import Floats
from distprony.signals.outliers import runs

Kind = Literal["rounded", "held", "interpolated", "clipped"]
# Steps or bends that are exactly nil in this share of a channel are no accident.
MOSTLY = 0.4
# A limit is reached by this many runs of equal samples, each of them this long.
FEWEST_PLATEAUS, SHORTEST_PLATEAU = 2, 3
# An error below this share of the swing is not worth a mention.
HARMLESS = 1e-3


class Imperfection(NamedTuple):
    """`error` is an RMS, in the channel's unit."""

    kind: Kind
    error: float


def imperfection(values: Floats) -> Imperfection | None:
    """The largest in one channel, which has no gaps."""
    steps = np.diff(values)
    if np.count_nonzero(steps) < 3:
        return None
    resolution = _resolution(values)
    found = [
        Imperfection("rounded", _rounding(steps, resolution)),
        Imperfection("held", _holding(steps, resolution)),
        Imperfection("interpolated", _interpolation(steps, resolution)),
        Imperfection("clipped", _clipping(values, resolution)),
    ]
    largest = max(found, key=lambda each: each.error)
    time = np.linspace(-1, 1, len(values))
    swing = np.std(values - np.polyval(np.polyfit(time, values, 2), time))
    return largest if largest.error > HARMLESS * swing else None


def _resolution(values: Floats) -> float:
    """The least difference between two values: the rounding step, if they were rounded."""
    gaps = np.diff(np.unique(values))
    return float(gaps[gaps > 1e-13 * abs(values).max()].min(initial=np.ptp(values)))


def _rounding(steps: Floats, resolution: float) -> float:
    """Noise of a step or more dithers the error white, and the channel then seldom stands still."""
    multiples = abs(steps[steps != 0]) / resolution
    on_a_lattice = np.mean(abs(multiples - multiples.round()) < 0.1) > 0.9
    return resolution / np.sqrt(12) if on_a_lattice and np.mean(steps == 0) > MOSTLY else 0.0


def _holding(steps: Floats, resolution: float) -> float:
    """A jump out of a repeated value shows how far the signal had moved meanwhile. The error is a sawtooth."""
    moves = np.flatnonzero(steps)
    waits, jumps = np.diff(moves), steps[moves[1:]]
    stale = (waits > 1) & (abs(jumps) > 2.5 * resolution)
    if stale.mean() < MOSTLY:
        return 0.0
    return float(np.sqrt(np.sum(((waits - 1) * jumps**2)[stale]) / len(steps) / 12))


def _interpolation(steps: Floats, resolution: float) -> float:
    """Straight lines between corners. A parabola with a corner's bend lies up to bend x length / 8 off its chord."""
    bends = np.diff(steps)
    straight = abs(bends) <= max(2.5 * resolution * _is_rounded(steps, resolution), 1e-4 * abs(bends).max())
    corners = np.flatnonzero(~straight)
    moving = steps[1:] != 0
    if len(corners) < 3 or np.mean(straight[moving]) < MOSTLY:
        return 0.0
    # A smooth curve also bends by less than the resolution at times, but only between small bends.
    sharp = abs(bends[corners]) > 10 * abs(bends[straight]).max()
    if sharp.mean() < MOSTLY:
        return 0.0
    lengths = np.diff(corners, prepend=-1, append=len(bends))
    sags = abs(bends[corners]) * np.minimum(lengths[:-1], lengths[1:]) / 8
    return float(np.sqrt(np.mean(sags**2)) * 2)


def _is_rounded(steps: Floats, resolution: float) -> bool:
    multiples = abs(steps) / resolution
    return bool(np.mean(abs(multiples - multiples.round()) < 0.1) > 0.9)


def _clipping(values: Floats, resolution: float) -> float:
    """Plateaus at the highest or lowest value that are entered at speed. What was cut off is taken as a parabola."""
    energy, count = 0.0, 0
    for limit in (values.min(), values.max()):
        for first, last in runs(values == limit):
            if last - first >= SHORTEST_PLATEAU and first >= 2 and last <= len(values) - 2:
                slope = min(abs(values[first - 2] - values[first - 1]), abs(values[last + 1] - values[last]))
                if slope > 2.5 * resolution:
                    energy, count = energy + (slope * (last - first) / 4) ** 2 * (last - first), count + 1
    return float(np.sqrt(energy / len(values))) if count >= FEWEST_PLATEAUS else 0.0
