"""The PDCs' sightings, merged into events and analysed.

Everything happens in the order of data time, so the events do not depend on how the samples arrived.
"""

import heapq
import math
from collections.abc import Iterable, Iterator
from functools import partial
from typing import NamedTuple

from distprony.coordinator.analysis import analyze_span
from distprony.coordinator.episode import Episode, Span
from distprony.coordinator.faults import result_despite_faults
from distprony.coordinator.fleet import Casualty, Fleet
from distprony.coordinator.lookouts import Lookouts
from distprony.coordinator.trigger import Sighting
from distprony.errors import DistpronyError, InputError
from distprony.protocol.messages import Describe
from distprony.result import Result
from distprony.result.events import SAME_ONSET_S, Event
from distprony.settings import Settings
from distprony.settings.watching import AlarmOptions
from distprony.transport.base import Transport

# A window ends this long before the next onset, whose date is no more exact.
MARGIN_S = 0.5


class Bulletin(NamedTuple):
    """An event as known at `as_of_s`. Its last bulletin is `final`."""

    event: Event
    as_of_s: float
    final: bool


class Merger:
    """`dismissed` holds the onsets of disturbances that stood out, but did not ring."""

    def __init__(self, transport: Transport, lookouts: Lookouts, settings: Settings, alarms: AlarmOptions) -> None:
        self.dismissed: list[float] = []
        self._transport, self._lookouts, self._settings, self._alarms = transport, lookouts, settings, alarms
        self._waiting: list[Sighting] = []
        self._episode: Episode | None = None
        self._announced = False

    def add(self, sightings: Iterable[Sighting]) -> None:
        for sighting in sightings:
            heapq.heappush(self._waiting, sighting)

    def advance(self, now_s: float) -> Iterator[Bulletin]:
        """The news up to a time that the PDCs have all reported on."""
        while True:
            seen_s = self._waiting[0].known_s if self._waiting else math.inf
            due_s = self._episode.due_s if self._episode else math.inf
            if min(seen_s, due_s) > now_s + 1e-6:
                return
            if seen_s <= due_s:
                yield from self._take(heapq.heappop(self._waiting))
            elif self._episode and self._episode.step():
                yield from self._publish(self._episode, due_s)

    def finish(self, end_s: float) -> Iterator[Bulletin]:
        """The records end here."""
        yield from self.advance(end_s)
        if self._episode:
            self._episode.cut_short(end_s)
            yield from self._publish(self._episode, end_s)

    def _take(self, sighting: Sighting) -> Iterator[Bulletin]:
        if episode := self._episode:
            is_new = sighting.kind == "abrupt" or (sighting.kind == "gradual" and episode.kind == "under way")
            if not (is_new and sighting.onset_s > episode.onset_s + SAME_ONSET_S):
                episode.join(sighting)
                return
            episode.cut_short(sighting.onset_s - MARGIN_S)
            yield from self._publish(episode, sighting.known_s)
        if sighting.kind != "ended":
            self._episode, self._announced = Episode(sighting, self._examine, self._alarms), False

    def _publish(self, episode: Episode, as_of_s: float) -> Iterator[Bulletin]:
        if episode.is_over:
            self._episode = None
        self._announced |= episode.is_ringdown
        if self._announced:
            yield Bulletin(episode.event(), as_of_s, episode.is_over)
        elif episode.is_over and episode.kind != "under way":
            self.dismissed.append(episode.onset_s)

    def _examine(self, span: Span) -> Result | str:
        fleet = Fleet(self._transport, lambda text: None)
        # Waiting again for a PDC that is known to be down would delay the alarm.
        for lookout in self._lookouts.all:
            if lookout.fault:
                fleet.casualties[lookout.name] = Casualty("lost", "it failed while it was watched")
        try:
            return result_despite_faults(fleet, partial(self._analyze, span=span), self._settings)
        except DistpronyError as error:
            return f"It could not be analysed. {' '.join(str(error).splitlines())}"
        except (ArithmeticError, ValueError) as error:  # one window that defeats the numerics must not end the watch
            return f"It could not be analysed: {type(error).__name__}: {error}."

    def _analyze(self, fleet: Fleet, span: Span) -> Result:
        """With the PDCs whose records cover the span."""
        records = dict(zip(fleet.names, fleet.ask(Describe(self._settings.globs)), strict=True))
        spans = self._lookouts.timeline({name: each for name, each in records.items() if each.channels}).spans
        fleet.names = [name for name, (start, end) in spans.items() if start <= span[0] and span[1] <= end + 1e-6]
        if not fleet.names:
            raise InputError(f"No PDC has data from {span[0]:g} to {span[1]:g} s.")
        warnings = [
            f"{name} is left out: it has no data for the window." for name in records if name not in fleet.names
        ]
        timeline = self._lookouts.timeline({name: records[name] for name in fleet.names})
        rate = timeline.slowest_rate_hz
        early_s = span[0] - timeline.start_s - math.floor((span[0] - timeline.start_s) * rate + 0.02) / rate
        return analyze_span(fleet, timeline, (span[0] - early_s, span[1] - early_s), self._settings, warnings)
