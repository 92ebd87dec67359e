"""The meter beside a watch: a window each time that the data have come a step further."""

import math
from collections.abc import Iterator, Mapping

from distprony.ambient.reading import Meter, Metered
from distprony.coordinator.engine import Engine
from distprony.coordinator.tracking import Tracker
from distprony.measurement.ridges import Ridges
from distprony.protocol.metering import shortest_ambient_s
from distprony.result.metering import Reading
from distprony.settings.metering import MeterOptions

SHOWN_S = 3600.0


class RunningMeter:
    """`latest` is the last window's reading, and `tracker` holds the last hour."""

    def __init__(self, engine: Engine, options: MeterOptions, ridges: Ridges) -> None:
        self.latest: Reading | None = None
        self.tracker = Tracker(most_points=math.ceil(SHOWN_S / options.step))
        self.engine, self._options, self._ridges = engine, options, ridges
        self.meter = Meter(engine, options)
        self._due_s = -math.inf

    def advance(self, pdcs: Mapping[str, Metered], since_s: float, now_s: float, is_live: bool) -> Iterator[Reading]:
        """The PDCs have data `since_s`. A replay takes every window, and a live watch only the newest."""
        window, step = self._options.window, self._options.step
        if is_live and abs(self._due_s - now_s) > step:  # it has just begun, fallen behind, or the clock was set back
            self._due_s = now_s
        self._due_s = max(self._due_s, since_s + shortest_ambient_s(self._options.band_hz))
        while self._due_s <= now_s:
            self.latest = self.meter.read(pdcs, max(self._due_s - window, since_s), self._due_s, self._ridges.open)
            self.tracker.add(self.latest.modes, self.latest.start_s, self.latest.end_s)
            self._due_s += step
            yield self.latest
