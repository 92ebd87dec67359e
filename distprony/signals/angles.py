"""Unwrapping of phase angles, labelled or not."""

import numpy as np

from ..arrays import Floats, medians
from . import Channel

PERIODS = {"deg": 360.0, "rad": 2 * np.pi}


def unwrap(values: Floats, channel: Channel) -> Floats:
    """Return one channel's samples with an angle's wraps taken out, across gaps too.

    Other quantities pass unchanged.
    """
    if not (channel.is_angle or channel.kind == "unknown"):
        return values
    present = np.isfinite(values)
    period = PERIODS.get(channel.unit) if channel.is_angle else None
    period = period or _evident_period(values[present], labelled=channel.is_angle)
    if period is None:
        return values
    # An off-nominal frequency turns an angle steadily, by more than half a turn in a long gap.
    position = np.flatnonzero(present)
    steps = (np.diff(values[present]) + period / 2) % period - period / 2
    adjacent = np.diff(position) == 1
    drift = medians(steps[adjacent]) * position if adjacent.any() else 0.0
    unwrapped = values.copy()
    unwrapped[present] = np.unwrap(values[present] - drift, period=period) + drift
    return unwrapped


def _evident_period(values: Floats, labelled: bool) -> float | None:
    """Return an angle's period if the values stay within one turn and jump by nearly all of it, or else None."""
    if len(values) < 3:
        return None
    steps, low, high = abs(np.diff(values)), values.min(), values.max()
    for period in sorted(PERIODS.values()):
        slack = 0.02 * period
        within_turn = any(floor - slack <= low and high <= floor + period + slack for floor in (-period / 2, 0))
        if within_turn and steps.max() > 0.85 * period and (labelled or medians(steps) < period / 30):
            return period
    return None
