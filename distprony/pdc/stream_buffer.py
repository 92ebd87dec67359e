"""The last minutes of a live stream, each frame in the place that its stamp gives it."""

import math
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from threading import Lock

import numpy as np

from ..arrays import Floats
from ..notes import Notes
from ..signals import Channels, DeferredRecord, Recording

# An analysis wants 200 s before its window. The rest lets a monitor restart and miss nothing.
KEPT_S = 420.0
# The newest samples are held back this long, so that frames which come late still find their place.
HELD_BACK_S = 0.5
# A stamp further ahead than this, or older than all that is kept, is believed only if frames follow it for this long,
# and this many at least.
LEAP_S, CONFIRMING_S, CONFIRMING_FRAMES = 5.0, 2.0, 5


class FrameBuffer:
    """A ring buffer of a stream's frames.

    Frame k was stamped `epoch_s + k / rate_hz`. One thread may put while others read.
    """

    def __init__(self, channels: Channels, rate_hz: float, epoch_s: float) -> None:
        self.channels, self.rate_hz, self.epoch_s = channels, rate_hz, epoch_s
        self._rows = math.ceil(KEPT_S * rate_hz)
        self._samples = np.full((self._rows, len(channels)), np.nan, dtype=np.float32)  # as precise as the wire
        self._frames = np.full(self._rows, -1)  # which frame each row holds
        self._end = 0
        self._strays: list[tuple[int, Floats]] = []
        self._lock = Lock()

    def put(self, time_s: float, values: Floats, faults: Counter[str]) -> "FrameBuffer":
        """Store a frame's values, one a channel, at its Unix time, and count what is amiss in `faults`.

        Return this buffer, or a new one once the stream has moved to a time that has nothing in common with it.
        """
        frame, leap = round((time_s - self.epoch_s) * self.rate_hz), max(LEAP_S * self.rate_hz, 2)
        is_timely = max(self._end - self._rows, -1) < frame < self._end + leap
        if is_timely or (self._strays and not 0 < frame - self._strays[-1][0] < leap):
            faults["with a stray stamp"] += len(self._strays)
            self._strays = []
        if is_timely:
            self._store(frame, values, faults)
            return self
        self._strays.append((frame, values))
        if len(self._strays) < max(CONFIRMING_S * self.rate_hz, CONFIRMING_FRAMES):
            return self
        buffer, first = self, 0
        if not self._end < frame < self._end + self._rows:
            first = self._strays[0][0]
            buffer = FrameBuffer(self.channels, self.rate_hz, time_s - (frame - first) / self.rate_hz)
        for number, stray in self._strays:
            buffer._store(number - first, stray, faults)
        self._strays = []
        return buffer

    def with_channels(self, channels: Channels) -> "FrameBuffer":
        """Return a buffer for other channels, in which those that stay keep their past."""
        buffer = FrameBuffer(channels, self.rate_hz, self.epoch_s)
        known = {kept: column for column, kept in enumerate(self.channels)}
        for column, channel in enumerate(channels):
            if channel in known:
                buffer._samples[:, column] = self._samples[:, known[channel]]
        buffer._frames, buffer._end = self._frames.copy(), self._end
        return buffer

    def record(self, notes: Notes) -> "LiveRecord":
        """Return what is held now as a record, but for the newest frames, which may still have gaps."""
        first = max(self._end - self._rows, 0)
        span = first / self.rate_hz, max(self._end - round(HELD_BACK_S * self.rate_hz), first) / self.rate_hz
        return LiveRecord(self.channels, self.rate_hz, *span, self.epoch_s, notes, range(len(self.channels)), self.read)

    def read(self, first: int, last: int, columns: Sequence[int]) -> Floats:
        """Return frames x columns, from `first` up to `last`, with NaN for a frame that never came or is no longer
        kept.
        """
        frames = np.arange(first, last)
        rows = frames % self._rows
        with self._lock:
            samples, held = self._samples[rows[:, None], list(columns)].astype(float), self._frames[rows] == frames
        samples[~held | (frames < 0)] = np.nan
        return samples

    def _store(self, frame: int, values: Floats, faults: Counter[str]) -> None:
        row = frame % self._rows
        if self._frames[row] == frame:
            faults["repeated"] += 1
            return
        faults["late"] += frame < self._end
        with self._lock:
            self._samples[row], self._frames[row], self._end = values, frame, max(self._end, frame + 1)


@dataclass(frozen=True, eq=False)
class LiveRecord(DeferredRecord):
    """What one or more buffers held at one moment. `read` copies frames from them, as `FrameBuffer.read` does."""

    epoch_s: float
    read: Callable[[int, int, Sequence[int]], Floats]

    def _filled(self, empty: Recording, rows: range) -> Recording:
        first = round(empty.start_s * self.rate_hz)
        return replace(empty, samples=self.read(first, first + len(rows), self.indices), start_s=first / self.rate_hz)
