"""The lines of a monitor's logs, each of which says what was known at one time, and the files beside the event log."""

import json
import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from pathlib import Path
from typing import Any, ClassVar, Literal, TypeVar

from ..arrays import Texts
from ..errors import InputError
from ..notes import HasNotes, Notes
from . import Mode, Modes, TrackPoint, location
from .concerns import worst_mode
from .documents import DamagedDocumentError, from_document, refuse_newer
from .events import Level, Onset
from .measured import Oscillation
from .shapes import largest_few

E = TypeVar("E")
SCHEMA = 1
LINE_START = b'{"schema": '
Kind = Literal["event", "meter", "outage"]


def meter_log_path(event_log: Path) -> Path:
    """Return the path of the meter's log that belongs to an event log."""
    return event_log.with_name(f"{event_log.stem}.meter{event_log.suffix}")


def kept_folder(event_log: Path) -> Path:
    """Return the folder that holds an event log's kept events, outages and steps of alarms."""
    return event_log.with_name(f"{event_log.name}.kept")


def kept_event_path(folder: Path, id_: int) -> Path:
    """Return the path of one kept event in that folder."""
    return folder / f"event-{id_}.json"


def document_in(line: bytes) -> Any:
    """Parse a line as JSON, and return None if it is not whole JSON."""
    try:
        return json.loads(line)
    except (ValueError, RecursionError):
        return None


def is_unfinished(line: bytes) -> bool:
    """Return whether this is a last line that is still being written, or that a kill cut short."""
    return not line.endswith(b"\n") and LINE_START.startswith(line[: len(LINE_START)])


def whole_lines(path: Path, damage: list[tuple[int, bytes]]) -> Iterator[tuple[int, bytes]]:
    """Yield the number and the bytes of each line of a log that was written whole.

    A power cut leaves NUL bytes in place of what had not reached the disk, and a kill leaves a stump at the end. Such
    `damage` is listed with its offset in the file.
    """
    offset = 0
    with path.open("rb") as lines:
        for number, line in enumerate(lines, 1):
            for piece in re.split(rb"(\0+)", line):
                if (b"\0" in line or is_unfinished(line)) and piece.strip() and document_in(piece) is None:
                    damage.append((offset, piece))
                elif piece.strip():
                    yield number, piece
                offset += len(piece)


def parsed(kind: type[E], line: bytes, place: str, remedy: str) -> E:
    """Parse a line of a log as a `kind`, or raise an `InputError` that names its `place` and gives the `remedy`."""
    document = document_in(line)
    if not isinstance(document, dict) or type(schema := document.get("schema")) is not int:
        raise InputError(f"{place} is not an event of distprony's. {remedy}")
    refuse_newer(place, schema, SCHEMA)
    try:
        entry: E = from_document(kind, document, "event")
        getattr(entry, "zero_s", None)  # reads its origin, if it has one
    except DamagedDocumentError as error:
        raise InputError(f"{place}: {error.fault}. {remedy}") from None
    except ValueError:
        raise InputError(f"{place}: its origin is not a date and time. {remedy}") from None
    return entry


@dataclass(frozen=True)
class LogEntry(HasNotes):
    """A line of the event log. It replaces the earlier lines of its `id`.

    Attributes
    ----------
    id
        The event's number in this log.
    revision
        The line's number among those of the event.
    final
        Whether this is the event's last line.
    key
        The kind and the minute of the onset, such as `event-2026-03-14T17:59Z`. Other monitors give the same key.
    level
        The event's level.
    onset_time
        When it began, in UTC, or None if the data have no clock.
    origin
        The ISO instant from which this line's seconds count, or None if the data have no clock.
    onset_s
        When it began.
    onset
        How it began, or that it was under way when the data began.
    start_s, end_s
        The window that stands for the event.
    as_of_s
        The time that the data had reached.
    seen_by
        The PDCs that saw it.
    modes
        The modes of that window. Each has only its ten largest channels, and the checks that it failed.
    latest
        The least damped confirmed mode of the newest window that had one.
    now
        That of the very newest window, with its shape as at that window's end, or None.
    oscillation
        Its measured oscillation at its height, or None.
    oscillation_now
        That oscillation as it was last seen, or None once it has ended.
    located
        The latest verdict on its source, or None.
    data_stopped
        Whether the line is final only because the data stopped, so that the event is not known to be over.
    sources
        The sources that the monitor was given.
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
    seen_by: Texts
    sources: Texts
    warnings: Texts
    latest: TrackPoint | None
    modes: Modes
    notes: Notes = ()
    now: Mode | None = None
    oscillation: Oscillation | None = None
    oscillation_now: Oscillation | None = None
    located: location.Oscillation | None = None
    data_stopped: bool = False
    key: str = ""
    kind: ClassVar[Kind] = "event"

    @property
    def worst_mode(self) -> Mode | None:
        """The confirmed mode that grows, or else the least damped one."""
        return worst_mode(self.modes)

    @property
    def zero_s(self) -> float:
        """The Unix time from which this line's seconds count, or 0 without a clock."""
        return zero_of(self.origin)


@dataclass(frozen=True)
class Spell:
    """The base of the lines of the meter's and the outages' logs, which have none of an event's measurements.

    Attributes
    ----------
    id
        The spell's number in this log.
    revision
        The line's number among those of the spell.
    final
        Whether this is the spell's last line.
    level
        The spell's gravest level.
    origin
        The ISO instant from which this line's seconds count, or None without a clock.
    onset_s
        When the spell began.
    as_of_s
        The time up to which it is known.
    sources
        The sources that the monitor was given.
    """

    id: int
    revision: int
    final: bool
    level: Level
    origin: str | None
    onset_s: float
    as_of_s: float
    sources: Texts
    oscillation: ClassVar[None] = None
    oscillation_now: ClassVar[None] = None
    located: ClassVar[None] = None
    data_stopped: ClassVar[bool] = False

    @property
    def zero_s(self) -> float:
        """The Unix time from which this line's seconds count, or 0 without a clock."""
        return zero_of(self.origin)


@dataclass(frozen=True)
class MeterEntry(Spell):
    """A line of the meter's log, about a spell of surely low ambient damping.

    Attributes
    ----------
    mode
        The spell's worst mode.
    key
        The kind and the minute of the onset. Other monitors give the same key.
    """

    mode: Mode
    key: str = ""
    kind: ClassVar[Kind] = "meter"

    @property
    def worst_mode(self) -> Mode:
        """The spell's worst mode."""
        return self.mode


@dataclass(frozen=True)
class OutageEntry(Spell):
    """A line of the log of outages, in which no source had data. Its times are by the monitor's own clock.

    Attributes
    ----------
    reasons
        Why the sources had no data.
    key
        The kind and the minute of the onset.
    """

    reasons: Texts
    key: str = ""
    kind: ClassVar[Kind] = "outage"
    worst_mode: ClassVar[None] = None


Entry = LogEntry | MeterEntry | OutageEntry


def instant(unix_s: float) -> str:
    """Format a Unix time as an ISO instant in UTC, to the millisecond."""
    return datetime.fromtimestamp(unix_s, UTC).isoformat(timespec="milliseconds").replace("+00:00", "Z")


def zero_of(origin: str | None) -> float:
    """Return the Unix time of an origin, or 0 for none. Adding it makes the seconds of different runs comparable."""
    return datetime.fromisoformat(origin).timestamp() if origin else 0.0


def abridged(mode: Mode) -> Mode:
    """Return a mode with only its largest channels and the checks that it failed, to keep a log's line short."""
    failed = tuple(check for check in mode.checks if not check.passed)
    return replace(mode, shape=largest_few(mode.shape), checks=failed)
