"""What is usual for a positive quantity, learnt from a stream that also holds events."""

import numpy as np

from distprony.arrays import Flags, Floats

MEMORY_HOPS = 1800
# How far one value can pull, as a logarithm. An event lies above the usual, and must not become it.
MOST_DOWN, MOST_UP = -4.0, 1.5
# A filter starts at rest, so the first values lie low. A level from so few hops may be pulled up twice as far.
SETTLING_HOPS = 2.0
FLOOR = 1e-200


class AmbientLevel:
    """A running mean of the logarithm and of its deviation, each value's pull bounded as in Huber's estimator.

    It holds still between calls of `learn`. A `prior` of (level, spread, hops) counts as that many hops seen.
    """

    def __init__(self, size: int, prior: tuple[float, float, float] = (1.0, 0.0, 0.0)) -> None:
        level, spread, hops = prior
        self._centre, self._spread = np.full(size, np.log(level)), np.full(size, spread)
        self.hops = np.full(size, hops)
        self._noted = np.zeros((3, size))

    def level(self, spreads: float = 0.0) -> Floats:
        """The usual value, or that many mean deviations from it, as a column."""
        return np.exp(self._centre + spreads * self._spread)[:, None]

    def note(self, values: Floats, valid: Flags) -> None:
        """Both are size x hops."""
        pull = np.log(values + FLOOR) - self._centre[:, None]
        hops = self.hops[:, None]
        most_up = MOST_UP * (1 + SETTLING_HOPS / np.maximum(hops, 1))
        pull = np.where(hops > 0, pull.clip(MOST_DOWN, most_up), pull) * valid
        self._noted += [valid.sum(axis=1), pull.sum(axis=1), np.minimum(abs(pull), MOST_UP).sum(axis=1)]

    def learn(self, trust: Floats) -> None:
        """Take in what has been noted, each series with a weight of up to 1."""
        hops, pull, deviation = self._noted * trust
        self.hops = np.minimum(self.hops + hops, MEMORY_HOPS)
        self._centre += pull / (self.hops + FLOOR)
        self._spread += (deviation - hops * self._spread) / (self.hops + FLOOR)
        self._noted[:] = 0
