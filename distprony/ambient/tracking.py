"""Following each mode from window to window, by frequency and shape."""

from collections import deque

from distprony.notes import Reason
from distprony.result import Mode, Track, TrackPoint
from distprony.result.matching import match
from distprony.result.metering import Reading

# The tracks that a window's modes are held against: those that were confirmed last.
MOST_OPEN = 24


class Tracker:
    """A track begins with a confirmed mode, and is known by its last. It keeps its last `most_points`, or all."""

    def __init__(self, most_points: int | None = None) -> None:
        self._most_points = most_points
        self._open: list[tuple[Mode, deque[TrackPoint]]] = []
        self._closed: list[deque[TrackPoint]] = []

    @property
    def tracks(self) -> tuple[Track, ...]:
        every = [*self._closed, *(points for _, points in self._open)]
        return tuple(sorted((Track(tuple(points)) for points in every), key=lambda track: track.frequency_hz))

    def add(self, reading: Reading) -> None:
        modes = [mode for mode in reading.modes if mode.reason_code != Reason.UNRESOLVED]
        matched, renewed = match([mode for mode, _ in self._open], modes), []
        for k, mode in enumerate(modes):
            points = self._open[matched[k]][1] if k in matched else deque(maxlen=self._most_points)
            figures = mode.frequency_hz, mode.damping_percent, mode.status
            points.append(
                TrackPoint(reading.start_s, reading.end_s, *figures, mode.frequency_ci95_hz, mode.damping_ci95_percent)
            )
            renewed += [(mode, points)] * (mode.status == "confirmed")
        every = renewed + [each for each in self._open if all(each[1] is not points for _, points in renewed)]
        self._open = every[:MOST_OPEN]
        if self._most_points is None:
            self._closed += [points for _, points in every[MOST_OPEN:]]
