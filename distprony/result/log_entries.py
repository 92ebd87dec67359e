"""A line of the event log: what was known of an event at one time. Each field is a key (`docs/monitoring.md`)."""

from dataclasses import dataclass, replace
from datetime import datetime

from distprony.notes import HasNotes, Note
from distprony.result import Mode, TrackPoint
from distprony.result.events import Level, Onset, worst_mode
from distprony.result.shapes import largest_few


@dataclass(frozen=True)
class LogEntry(HasNotes):
    """A later `revision` replaces the earlier ones of its `id`. `latest` is from the newest window."""

    id: int
    revision: int
    final: bool
    level: Level
    onset_time: str | None
    origin: str | None
    onset_s: float
    start_s: float
    end_s: float
    as_of_s: float
    onset: Onset
    seen_by: tuple[str, ...]
    sources: tuple[str, ...]
    warnings: tuple[str, ...]
    latest: TrackPoint | None
    modes: tuple[Mode, ...]
    notes: tuple[Note, ...] = ()

    @property
    def worst_mode(self) -> Mode | None:
        return worst_mode(self.modes)

    @property
    def zero_s(self) -> float:
        """What to add to its seconds, so that they compare with those of another run."""
        return datetime.fromisoformat(self.origin).timestamp() if self.origin else 0.0


def abridged(mode: Mode) -> Mode:
    return replace(mode, shape=largest_few(mode.shape))
