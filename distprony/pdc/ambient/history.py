"""The last window of a record as steps between blocks, so that a window that slides reads only what is new."""

import math

import numpy as np

from distprony.arrays import Floats
from distprony.notes import Note
from distprony.signals.ambient import block_steps
from distprony.signals.recording import Record

VALUES_AT_ONCE = 1 << 22


class History:
    """Step k leads from block k, of `width` samples, counted from `zero_s`. It outlasts what a live stream keeps."""

    def __init__(self, record: Record, width: int) -> None:
        self.rate_hz = record.rate_hz / width
        self._width, self._zero_s = width, record.start_s
        self._first, self._steps = 0, np.zeros((0, len(record.channels)))

    def start_of(self, start_s: float) -> float:
        return self._zero_s + self._block(start_s) / self.rate_hz

    def between(self, record: Record, start_s: float, end_s: float) -> tuple[Floats, list[Note]]:
        """NaN where the record has nothing, and the notes on what was read."""
        first, last = self._block(start_s), self._block(end_s) - 1
        kept = self._steps[first - self._first : last - self._first] if first >= self._first else self._steps[:0]
        steps = np.vstack([kept, np.full((last - first - len(kept), kept.shape[1]), np.nan)])
        known = min(last, math.floor((record.end_s - self._zero_s) * self.rate_hz + 1e-3) - 1)
        stride = max(VALUES_AT_ONCE // (self._width * kept.shape[1]), 64)
        notes: list[Note] = []
        for block in range(max(first + len(kept), self._block(record.start_s)), known, stride):
            edges = block, min(block + stride, known) + 1
            stretch = record.between(*(self._zero_s + edge / self.rate_hz for edge in edges))
            fresh = block_steps(stretch, self._width)[: known - block]
            steps[block - first : block - first + len(fresh)] = fresh
            notes += stretch.notes
        self._first, self._steps = first, steps[: max(known - first, 0)]
        return steps, notes

    def _block(self, time_s: float) -> int:
        return math.ceil((time_s - self._zero_s) * self.rate_hz - 1e-3)
