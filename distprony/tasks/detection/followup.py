"""Following an event up: locating its oscillation's source, and handing alerts and alarms back to the PDCs."""

from collections.abc import Iterable, Iterator
from dataclasses import replace

from ...coordinator import Engine
from ...coordinator.timeline import Timeline, origin_of
from ...levels import Levels
from ...notes import Code, Note, noted, texts
from ...result import RAISED
from ...result.events import Event
from ...result.location import Oscillation
from ..location.coordinator import EventLocator
from ..location.maps import read_map
from ..ringdown.oscillations import is_undamped
from ..ringdown.returning import hand_back, keepers
from .joining import EventUpdate
from .logs import of_events
from .options import WatchSettings
from .polling import Poller

# An event that lasts is sent again when its level changes or it ends, and otherwise after this long.
STALE_S = 30.0
Verdict = tuple[Oscillation | None, list[Note]]
# A verdict stands for this long.
FRESH_S = 9.0


class Returner:
    """Hands alerts and alarms back to the PDCs whose owners keep results."""

    def __init__(self, poller: Poller, levels: Levels) -> None:
        self._poller, self._levels = poller, levels
        self._sent: dict[int, tuple[str, float, float]] = {}

    def offer(self, update: EventUpdate) -> None:
        """Send an event to those PDCs if it is an alert or an alarm, and their copy is out of date."""
        event, poller = update.event, self._poller
        level, sent_s, onset_s = self._sent.pop(update.key, ("", 0.0, event.onset_s))
        if event.level not in RAISED or update.is_repeat:
            return
        if update.final or level != event.level or update.as_of_s - sent_s > STALE_S:
            timeline = Timeline.of(poller.records, poller.epoch_s)
            if names := keepers(timeline, timeline.records):
                found = of_events([event], origin_of(poller.epoch_s), update.as_of_s, self._levels, ())
                engine = Engine(poller.transport)
                hand_back(engine, timeline, names, poller.settings.selection, found, f"{poller.epoch_s} {onset_s:.0f}")
                engine.release()
            sent_s = update.as_of_s
        if not update.final:
            self._sent[update.key] = event.level, sent_s, onset_s


class Tracer:
    """Locates the source of each alert or alarm whose oscillation does not decay."""

    def __init__(self, poller: Poller, settings: WatchSettings) -> None:
        self._locator, self._poller = (
            EventLocator(poller.transport, settings, read_map(settings.map, settings.encoding)),
            poller,
        )
        self._known: dict[int, tuple[float, Verdict]] = {}

    def at_its_height(self, event: Event) -> Event:
        """Return an event that is over, with its source as located at the oscillation's peak."""
        found = event.oscillation
        return _with_verdict(event, self._verdict(event, found.frequency_hz, found.peak_s)) if found else event

    def following(self, updates: Iterable[EventUpdate]) -> Iterator[EventUpdate]:
        """Yield each update at once with the verdict that stands, and again if a fresh verdict differs."""
        for update in updates:
            event, found = update.event, update.now
            when_s, verdict = self._known.pop(update.key, (-float("inf"), (None, [])))
            yield update._replace(event=_with_verdict(event, verdict))
            if update.final:
                continue
            if found and found.course != "decaying" and update.as_of_s - when_s >= FRESH_S:
                stood, fresh = verdict[0], self._verdict(event, found.frequency_hz, update.as_of_s)
                if fresh[0] or not stood:
                    verdict = fresh
                if fresh[0]:
                    when_s = update.as_of_s
                    if not stood or stood.verdict != fresh[0].verdict:
                        yield update._replace(event=_with_verdict(event, fresh), is_located=True)
            self._known[update.key] = when_s, verdict

    def _verdict(self, event: Event, hertz: float, at_s: float) -> Verdict:
        """Locate the source of an event's oscillation at one time, if the event calls for that."""
        found, mode = event.oscillation, event.worst_mode
        if not found or event.level not in RAISED:
            return None, []
        # A fit shows that a swing does not decay sooner than its envelope does.
        if found.course not in ("sustained", "growing") and not (mode and (mode.growing or is_undamped(mode))):
            return None, []
        return self._locator.locate(found, hertz, at_s, self._poller.epoch_s, self._poller.lost)


def _with_verdict(event: Event, verdict: Verdict) -> Event:
    """Return the event with a verdict's source and notes."""
    located, notes = verdict
    if located is None:
        return noted(event, after=notes)
    kept = tuple(note for note in event.notes if note.code != Code.CAN_LOCATE)
    return noted(replace(event, located=located, notes=kept, warnings=texts(kept)), after=notes)
