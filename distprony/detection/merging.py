"""The PDCs' onsets, merged into events and analysed.

Everything happens in the order of data time, so the events do not depend on how the samples arrived.
"""

import heapq
import math
from collections.abc import Iterable, Iterator
from functools import partial
from typing import NamedTuple

from distprony.coordinator.engine import Engine, Fault
from distprony.coordinator.timeline import Timeline
from distprony.detection.open_event import OpenEvent, Span
from distprony.detection.polling import Poller
from distprony.detection.trigger import Transition
from distprony.errors import DistpronyError, InputError
from distprony.notes import Code, Note
from distprony.protocol.messages import Describe
from distprony.result import Result
from distprony.result.events import SAME_ONSET_S, Event
from distprony.ringdown.analysis import analyze_span
from distprony.ringdown.faults import result_despite_faults
from distprony.ringdown.window import check_possible
from distprony.settings import Settings
from distprony.settings.watching import AlarmOptions
from distprony.transport.base import Transport

# A window ends this long before the next onset, whose date is no more exact.
MARGIN_S = 0.5


class EventUpdate(NamedTuple):
    """An event as known at `as_of_s`. Its last update is `final`. `newest` is the last window that was analysed."""

    event: Event
    as_of_s: float
    final: bool
    newest: Result | None = None


class Merger:
    """`dismissed` holds the onsets of disturbances that stood out, but did not ring."""

    def __init__(self, transport: Transport, poller: Poller, settings: Settings, alarms: AlarmOptions) -> None:
        self.dismissed: list[float] = []
        self._transport, self._poller, self._settings, self._alarms = transport, poller, settings, alarms
        self._waiting: list[Transition] = []
        self._event: OpenEvent | None = None
        self._announced = False

    def check_settings(self) -> None:
        if rates := [pdc.record.rate_hz for pdc in self._poller.able if pdc.record]:
            check_possible(self._settings, min(rates))

    def add(self, transitions: Iterable[Transition]) -> None:
        for transition in transitions:
            heapq.heappush(self._waiting, transition)

    def advance(self, now_s: float) -> Iterator[EventUpdate]:
        """The news up to a time that the PDCs have all reported on."""
        while True:
            seen_s = self._waiting[0].known_s if self._waiting else math.inf
            due_s = self._event.due_s if self._event else math.inf
            if min(seen_s, due_s) > now_s + 1e-6:
                return
            if seen_s <= due_s:
                yield from self._take(heapq.heappop(self._waiting))
            elif self._event and self._event.step():
                yield from self._publish(self._event, due_s)

    def finish(self, end_s: float) -> Iterator[EventUpdate]:
        """The records end here."""
        yield from self.advance(end_s)
        if self._event:
            self._event.cut_short(end_s)
            yield from self._publish(self._event, end_s)

    def _take(self, transition: Transition) -> Iterator[EventUpdate]:
        if event := self._event:
            is_new = transition.kind == "abrupt" or (transition.kind == "gradual" and event.kind == "under way")
            if not (is_new and transition.onset_s > event.onset_s + SAME_ONSET_S):
                event.join(transition)
                return
            event.cut_short(transition.onset_s - MARGIN_S)
            yield from self._publish(event, transition.known_s)
        if transition.kind != "ended":
            self._event, self._announced = OpenEvent(transition, self._examine, self._alarms), False

    def _publish(self, event: OpenEvent, as_of_s: float) -> Iterator[EventUpdate]:
        if event.is_over:
            self._event = None
        self._announced |= event.is_ringdown
        if self._announced:
            yield EventUpdate(event.event(), as_of_s, event.is_over, event.newest)
        elif event.is_over and event.kind != "under way":
            self.dismissed.append(event.onset_s)

    def _examine(self, span: Span) -> Result | Note:
        engine = Engine(self._transport, self._settings.quorum)
        # Waiting again for a PDC that is known to be down would delay the alarm.
        for pdc in self._poller.all:
            if pdc.fault:
                engine.faults[pdc.name] = Fault("lost", "it failed while it was watched")
        try:
            return result_despite_faults(engine, partial(self._analyze, span=span), self._settings)
        except DistpronyError as error:
            return Note(Code.NOT_ANALYSED, f"It could not be analysed. {' '.join(str(error).splitlines())}")
        except (ArithmeticError, ValueError) as error:  # one window that defeats the numerics must not end the watch
            return Note(Code.NOT_ANALYSED, f"It could not be analysed: {type(error).__name__}: {error}.")

    def _analyze(self, engine: Engine, span: Span) -> Result:
        """With the PDCs whose records cover the span."""
        records = dict(zip(engine.names, engine.ask(Describe(self._settings.globs)), strict=True))
        spans = Timeline.of({name: each for name, each in records.items() if each.channels}, self._poller.epoch_s).spans
        engine.names = [name for name, (start, end) in spans.items() if start <= span[0] and span[1] <= end + 1e-6]
        if not engine.names:
            raise InputError(f"No PDC has data from {span[0]:g} to {span[1]:g} s.")
        notes = [
            Note(Code.PDC_LEFT_OUT, f"{name} is left out: it has no data for the window.")
            for name in records
            if name not in engine.names
        ]
        timeline = Timeline.of({name: records[name] for name in engine.names}, self._poller.epoch_s)
        rate = timeline.slowest_rate_hz
        early_s = span[0] - timeline.start_s - math.floor((span[0] - timeline.start_s) * rate + 0.02) / rate
        return analyze_span(engine, timeline, (span[0] - early_s, span[1] - early_s), self._settings, notes)
