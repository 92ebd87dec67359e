"""Learning what is usual for a quantity from data that also hold events: in a stream, and in one window."""

import numpy as np
from numpy.typing import DTypeLike

from ..arrays import TINY, Flags, Floats

# A background is a mean over this many values at most. It is renewed as often as an eighth more has been seen, but
# after this many values at the latest.
MEMORY, LONGEST_WAIT = 1800, 60
# How far one value can pull a level, as a logarithm. An event lies above the usual, and must not become it.
MOST_DOWN, MOST_UP = -4.0, 1.5
# A filter starts at rest, so the first values lie low. A level from so few values may be pulled up twice as far.
SETTLING = 2.0
FLOOR = 1e-200


class Background:
    """A running mean of each of several series, which holds still between calls of `learn`.

    That makes it independent of how the values arrive. The caller bounds each value's pull, so that an event does not
    become the background. `mean` and `weight`, the values that it stands for, begin as a prior.
    """

    def __init__(
        self, shape: tuple[int, ...], mean: float = 0.0, weight: float = 0.0, dtype: DTypeLike = float
    ) -> None:
        self.mean: Floats = np.full(shape, mean, dtype)
        self.weight: Floats = np.full(shape, weight, dtype)
        self._noted = np.zeros((2, *shape), dtype)

    def note(self, total: Floats, count: Floats | float) -> None:
        """Note the sum of some further values of each series, and how many they are."""
        self._noted[0] += total
        self._noted[1] += count

    def learn(self, trust: Floats | float = 1.0) -> None:
        """Take in what has been noted, each series with a weight of up to 1."""
        total, count = self._noted * trust
        self.weight = np.minimum(self.weight + count, MEMORY)
        self.mean += (total - count * self.mean) / np.where(self.weight > 0, self.weight, 1e-3)
        self._noted[:] = 0


class LogBackground:
    """The `Background` of the logarithm of positive series, and of its deviation, with pulls bounded as by Huber
    (1964).

    A `prior` of (level, spread, count) stands for that many values seen.
    """

    def __init__(self, size: int, prior: tuple[float, float, float] = (1.0, 0.0, 0.0)) -> None:
        level, spread, count = prior
        self._centre, self._spread = Background((size,), np.log(level), count), Background((size,), spread, count)

    @property
    def count(self) -> Floats:
        """The values that each series' level stands for, as a column."""
        return self._centre.weight[:, None]

    def level(self, spreads: float = 0.0) -> Floats:
        """Return the usual value, or that many mean deviations from it, as a column."""
        return np.exp(self._centre.mean + spreads * self._spread.mean)[:, None]

    def note(self, values: Floats, valid: Flags) -> None:
        """Note those of the values that are valid. Both are series x values."""
        pull, count = np.log(values + FLOOR) - self._centre.mean[:, None], valid.sum(axis=1)
        most_up = MOST_UP * (1 + SETTLING / np.maximum(self.count, 1))
        pull = np.where(self.count > 0, pull.clip(MOST_DOWN, most_up), pull) * valid
        self._centre.note(pull.sum(axis=1) + count * self._centre.mean, count)
        self._spread.note(np.minimum(abs(pull), MOST_UP).sum(axis=1), count)

    def learn(self, trust: Floats) -> None:
        """Take in what has been noted, each series with a weight of up to 1."""
        self._centre.learn(trust)
        self._spread.learn(trust)


def next_renewal(seen: int) -> int:
    """Return how many further values a background that has seen so many waits for."""
    return min(max(seen // 8, 1), LONGEST_WAIT)


def is_loud(power: Floats, present: Flags, width: int, factor: float, share: float) -> Flags:
    """Mark the samples of a window around which the power is `factor` times its background.

    Power is averaged over `width` samples. The background is what that `share` of the `present` samples stay under.
    """
    smoothed = np.convolve(power, np.ones(width) / width, "same")
    return smoothed > factor * np.quantile(smoothed[present], share) + TINY
