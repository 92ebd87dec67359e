"""Whether a machine has left the others, by rotor angles or by speeds."""

import numpy as np

from distprony.arrays import Floats
from distprony.signals.angles import PERIODS

ANGLES, SPEEDS = ("angle", "voltage_angle"), ("speed", "frequency")
# A machine runs away if its speed stays on one side of the others', and over this share of the largest difference.
APART = 0.2
# The speeds that a level near these stands for, in turns a second. Per unit is taken to be of 50 Hz, the slower.
LEVELS = {1.0: 50.0, 50.0: 50.0, 60.0: 60.0, 100 * np.pi: 50.0, 120 * np.pi: 60.0}
TURNS_A_SECOND = {"Hz": 1.0, "mHz": 1e-3, "pu": 50.0, "%": 0.5, "rad/s": 1 / (2 * np.pi)}


def runaway(samples: Floats, kind: str, unit: str, rate_hz: float) -> int | None:
    """Of unwrapped channels of one kind, that which has gained a whole turn on another.

    With no unit to count turns in, it is one whose speed never returns. A channel that ends frozen is of a machine that
    was tripped.
    """
    moving = np.flatnonzero(np.ptp(samples[-max(len(samples) // 4, 2) :], axis=0) > 0)
    if kind not in ANGLES + SPEEDS or not len(moving):
        return None
    moved = samples[:, moving] - samples[0, moving]
    if kind in ANGLES:
        turns = moved / PERIODS.get(unit, 360.0)
    elif scale := TURNS_A_SECOND.get(unit) or _scale_of(float(np.median(samples[0]))):
        turns = scale * moved.cumsum(axis=0) / rate_hz
    else:
        apart = moved - np.median(moved, axis=1, keepdims=True)
        late = apart[len(apart) // 2 :]
        stays = np.maximum(late.min(axis=0), -late.max(axis=0))
        return int(moving[stays.argmax()]) if stays.max() > APART * abs(apart).max() > 0 else None
    apart = abs(turns - np.median(turns, axis=1, keepdims=True)).max(axis=0)
    return int(moving[apart.argmax()]) if np.ptp(turns, axis=1).max() > 1 else None


def _scale_of(level: float) -> float | None:
    return next((turns / each for each, turns in LEVELS.items() if abs(level / each - 1) < 0.02), None)
