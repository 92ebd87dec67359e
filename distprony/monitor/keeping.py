"""Each event's signals and result, kept on disk within a size, so that it can be looked at later."""

from dataclasses import dataclass, field, replace
from pathlib import Path

from ..arrays import Span
from ..errors import InputError
from ..files import as_json, make_room, write_whole
from ..levels import Levels
from ..result.events import Event
from ..result.log_entries import LogEntry, kept_event_path
from ..tasks.detection.logs import of_events
from ..tasks.detection.traces import Signals, kept_span
from .growing import with_signals


@dataclass
class KeptEvents:
    """A folder with a file for each event, of `most_bytes` in all. `trouble` says why the last could not be written."""

    folder: Path
    _most_bytes: float
    _levels: Levels
    _signals: Signals
    trouble: str = ""
    _open: dict[int, tuple[Span, Event]] = field(default_factory=dict)

    def has(self, id_: int) -> bool:
        """Return whether an event has been kept and is not open in this run, so that it need not be kept again."""
        return id_ not in self._open and self.written_at(id_) is not None

    def written_at(self, id_: int) -> int | None:
        """Return when an event's file was last written, in nanoseconds, or None if there is none."""
        try:
            return kept_event_path(self.folder, id_).stat().st_mtime_ns
        except OSError:
            return None

    def keep(self, entry: LogEntry, event: Event) -> None:
        """Write an event with its signals, and delete the oldest files to make room.

        A stream forgets its past, so each part is fetched as soon as it is known, and only once.
        """
        if not self._most_bytes:
            return
        span = kept_span(event, entry.as_of_s)
        earlier_span, earlier = self._open.pop(
            entry.id, (None, replace(event, analysis=event.analysis if event.signals else None))
        )
        signals = earlier.signals
        if span != earlier_span:
            signals = with_signals(
                signals, self._signals.during(span, event.oscillation), event.onset_s + span[1] - span[0]
            )
        analysis = earlier.analysis
        if event.analysis and not (analysis and analysis.window == event.analysis.window):
            analysis = self._signals.illustrated(event.analysis)
        event = replace(event, signals=signals, analysis=event.analysis and analysis)
        if not entry.final:
            self._open[entry.id] = span, event
        found = of_events([event], entry.origin, entry.as_of_s, self._levels, entry.sources)
        try:
            write_whole(kept_event_path(self.folder, entry.id), as_json(found.to_dict()))
            self.trouble = ""
        except InputError as error:
            self.trouble = f"The signals of event {entry.id} are not kept. {error}"
        make_room(self.folder, "event-*.json", self._most_bytes)
