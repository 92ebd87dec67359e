"""A test of several poles at once: its statistic, its threshold, and what failing it means."""

from typing import Literal, NamedTuple

import numpy as np

from distprony.arrays import Flags, Floats
from distprony.notes import Reason


class Checks(NamedTuple):
    """An entry a pole, for those to which it `applies`."""

    name: str
    statistic: Floats
    bound: Literal["at least", "at most"]
    threshold: Floats | float
    reason: Reason
    applies: Flags | bool = True

    @property
    def failed(self) -> Flags:
        beyond = self.statistic < self.threshold if self.bound == "at least" else self.statistic > self.threshold
        return beyond & self.applies

    @property
    def multiple(self) -> Floats:
        """The statistic, in times the threshold."""
        return self.statistic / self.threshold

    def only(self, where: Flags | bool) -> "Checks":
        return self._replace(applies=np.logical_and(self.applies, where))
