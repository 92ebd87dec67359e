"""The lines of a monitor's logs: what was known at one time. Each field is a key (`docs/monitor.md`)."""

from dataclasses import dataclass, replace
from datetime import UTC, datetime
from typing import ClassVar, Literal

from distprony.notes import HasNotes, Note
from distprony.result import Mode, TrackPoint, location
from distprony.result.events import Level, Onset, worst_mode
from distprony.result.measured import Oscillation
from distprony.result.shapes import largest_few

Kind = Literal["event", "meter", "outage"]


@dataclass(frozen=True)
class LogEntry(HasNotes):
    """A later `revision` replaces the earlier ones of its `id`. `modes` are of the event's worst window.

    `latest` is from the newest window that confirmed a mode, and `now` is the least damped confirmed mode of the very
    newest, with its shape as at that window's end. `oscillation` is as measured at its height, and `oscillation_now` as
    last seen, while it lasts. `located` is the latest verdict on its source. If its `data_stopped` while it swung, it
    is `final` and yet not known to be over. Other monitors give it the same `key`.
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
    data_stopped: bool = False
    key: str = ""
    kind: ClassVar[Kind] = "event"

    @property
    def worst_mode(self) -> Mode | None:
        return worst_mode(self.modes)

    @property
    def zero_s(self) -> float:
        return zero_of(self.origin)


@dataclass(frozen=True)
class Spell:
    """What the lines of the other logs share. They have none of an event's measurements."""

    id: int
    revision: int
    final: bool
    level: Level
    origin: str | None
    onset_s: float
    as_of_s: float
    sources: tuple[str, ...]
    oscillation: ClassVar[None] = None
    oscillation_now: ClassVar[None] = None
    located: ClassVar[None] = None
    data_stopped: ClassVar[bool] = False

    @property
    def zero_s(self) -> float:
        return zero_of(self.origin)


@dataclass(frozen=True)
class MeterEntry(Spell):
    """A line of the meter's log: a spell of surely low ambient damping. `level` and `mode` are its worst."""

    mode: Mode
    key: str = ""
    kind: ClassVar[Kind] = "meter"

    @property
    def worst_mode(self) -> Mode:
        return self.mode


@dataclass(frozen=True)
class OutageEntry(Spell):
    """A line of the log of outages: no source had data. Its times are by the monitor's own clock."""

    reasons: tuple[str, ...]
    key: str = ""
    kind: ClassVar[Kind] = "outage"
    worst_mode: ClassVar[None] = None


Entry = LogEntry | MeterEntry | OutageEntry


def instant(unix_s: float) -> str:
    return datetime.fromtimestamp(unix_s, UTC).isoformat(timespec="milliseconds").replace("+00:00", "Z")


def zero_of(origin: str | None) -> float:
    """What to add to seconds, so that they compare with those of another run."""
    return datetime.fromisoformat(origin).timestamp() if origin else 0.0


def abridged(mode: Mode) -> Mode:
    """With its largest channels, and the checks that it failed."""
    return replace(mode, shape=largest_few(mode.shape), checks=tuple(each for each in mode.checks if not each.passed))
