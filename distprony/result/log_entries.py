"""A line of the event log: what was known of an event at one time. Each field is a key (`docs/monitoring.md`)."""

from dataclasses import dataclass, replace
from datetime import datetime
from typing import ClassVar

from distprony.notes import HasNotes, Note
from distprony.result import Mode, TrackPoint, location
from distprony.result.events import Level, Onset, worst_mode
from distprony.result.measured import Oscillation
from distprony.result.shapes import largest_few


@dataclass(frozen=True)
class LogEntry(HasNotes):
    """A later `revision` replaces the earlier ones of its `id`. `modes` are of the event's worst window.

    `latest` is from the newest window that confirmed a mode, and `now` is the least damped confirmed mode of the very
    newest, with its shape as at that window's end. `oscillation` is as measured at its height, and `oscillation_now` as
    last seen, while it lasts. `located` is the latest verdict on its source.
    """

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
    now: Mode | None = None
    oscillation: Oscillation | None = None
    oscillation_now: Oscillation | None = None
    located: location.Oscillation | None = None

    @property
    def worst_mode(self) -> Mode | None:
        return worst_mode(self.modes)

    @property
    def zero_s(self) -> float:
        return zero_of(self.origin)


@dataclass(frozen=True)
class MeterEntry:
    """A line of the meter's log: a spell of surely low ambient damping. `level` and `mode` are its worst."""

    id: int
    revision: int
    final: bool
    level: Level
    origin: str | None
    onset_s: float
    as_of_s: float
    sources: tuple[str, ...]
    mode: Mode
    oscillation: ClassVar[None] = None
    located: ClassVar[None] = None

    @property
    def worst_mode(self) -> Mode:
        return self.mode

    @property
    def zero_s(self) -> float:
        return zero_of(self.origin)


def zero_of(origin: str | None) -> float:
    """What to add to seconds, so that they compare with those of another run."""
    return datetime.fromisoformat(origin).timestamp() if origin else 0.0


def abridged(mode: Mode) -> Mode:
    """With its largest channels, and the checks that it failed."""
    return replace(mode, shape=largest_few(mode.shape), checks=tuple(each for each in mode.checks if not each.passed))
