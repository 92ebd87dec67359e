"""A monitor's log as a `Detection`, with what the monitor kept of each event."""

import json
from collections.abc import Sequence
from dataclasses import fields, is_dataclass, replace
from pathlib import Path
from typing import Any

from ...arrays import Texts, unique
from ...errors import InputError
from ...levels import Levels
from ...notes import Code, Note, noted
from ...result import Result, common_fields
from ...result.events import Detection, Event
from ...result.log_entries import LogEntry, kept_event_path, kept_folder, parsed, whole_lines, zero_of

TIMES = {"onset_s", "start_s", "end_s", "peak_s", "ringing_until_s", "times_s"}
# Times from two runs agree to within this.
SAME_S = 1e-3


def is_entry(document: Any) -> bool:
    """Return whether a JSON document is a line of a monitor's log."""
    return isinstance(document, dict) and {"id", "revision", "final"} <= document.keys()


def load_log(path: Path) -> Detection:
    """Read a monitor's log as a detection. It changes nothing, so the monitor may be running."""
    latest: dict[int, LogEntry] = {}
    remedy = "Give the file that the monitor had as --log, as it wrote it."
    damage: list[tuple[int, bytes]] = []
    for number, line in whole_lines(path, damage):
        entry = parsed(LogEntry, line, f"{path}, line {number}", remedy)
        latest[entry.id] = entry
    text = f"{path} has bytes that a power cut has damaged. They were passed over, and every whole line was read."
    is_damaged = any(b"\0" in piece for _, piece in damage)
    return noted(recalled(list(latest.values()), kept_folder(path)), after=[Note(Code.DAMAGED, text)] * is_damaged)


def recalled(entries: Sequence[LogEntry], folder: Path) -> Detection:
    """Return the detection that the last lines of some events describe, on the time axis of the newest.

    `folder` holds what the monitor kept of the events.
    """
    origin = entries[-1].origin
    own = [entry for entry in entries if (entry.origin is None) == (origin is None)]
    kept = [_kept(entry, folder) for entry in own]
    offsets = [entry.zero_s - zero_of(origin) for entry in own]
    events = list(map(shifted, map(_event, own, kept), offsets))
    last = next(filter(None, reversed(kept)), None)
    levels = last.levels if last else Levels()
    found = of_events(
        sorted(events, key=lambda event: event.onset_s),
        origin,
        max(entry.as_of_s + offset_s for entry, offset_s in zip(own, offsets, strict=True)),
        levels,
        unique(source for entry in own for source in entry.sources),
    )
    said = ["These are a monitor's events. They say nothing of times at which it did not run, or had no data."]
    if lost := kept.count(None):
        said.append(f"Of {lost:,} of them only the log's line is left, so there are no signals.")
    if last is None:
        said.append("A log does not record its levels of alert and alarm, so the defaults are stated here.")
    if len(own) < len(entries):
        said.append(f"{len(entries) - len(own):,} more are left out, since only some of the data had a clock.")
    return noted(found, after=[Note(Code.FROM_A_LOG, " ".join(said))])


def of_events(events: Sequence[Event], origin: str | None, end_s: float, levels: Levels, sources: Texts) -> Detection:
    """Return a detection that holds these events and nothing else."""
    return Detection(
        events=tuple(events),
        start_s=min(min(event.onset_s, event.start_s) for event in events),
        end_s=end_s,
        origin=origin,
        pdcs=unique(name for event in events for name in event.seen_by),
        **common_fields(),
        sources=sources,
        **vars(levels),
    )


def _kept(entry: LogEntry, folder: Path) -> Detection | None:
    """Return what the monitor kept of an event, on the time axis of its entry.

    It is None if the file has been removed or damaged, or is left from another log of the same name.
    """
    try:
        found = Detection.from_dict(json.loads(kept_event_path(folder, entry.id).read_bytes()))
        offset_s = zero_of(found.origin) - entry.zero_s
    except (OSError, ValueError, RecursionError, InputError):
        return None
    if len(found) != 1 or not entry.onset_s - SAME_S < found.end_s + offset_s < entry.as_of_s + 1:
        return None
    return replace(found, events=shifted(found.events, offset_s))


def _event(entry: LogEntry, kept: Detection | None) -> Event:
    """Rebuild an event from its entry and what was kept of it.

    Where they differ the entry counts, since the monitor may have been killed between writing the two.
    """
    measured, earlier = entry.oscillation, kept[0] if kept else None
    is_whole = earlier is not None and abs(earlier.end_s - entry.end_s) < 1
    until_s = max(measured.end_s if measured else entry.end_s, earlier.ringing_until_s if earlier else entry.onset_s)
    return Event(
        entry.onset_s,
        entry.start_s,
        entry.end_s,
        entry.onset,
        until_s,
        entry.level,
        entry.seen_by,
        entry.warnings,
        course=earlier.course if earlier else (),
        analysis=earlier.analysis if earlier and is_whole else None,
        notes=entry.notes,
        oscillation=measured,
        located=entry.located,
        data_stopped=entry.data_stopped or not entry.final,
        signals=earlier.signals if earlier else (),
        logged_modes=() if earlier and is_whole and earlier.analysis else entry.modes,
    )


def shifted(value: Any, offset_s: float, is_time: bool = False) -> Any:
    """Return a value with all its times later by `offset_s`. A result states its own origin, and stays as it is."""
    if not offset_s or isinstance(value, Result):
        return value
    if isinstance(value, tuple):
        return tuple(shifted(item, offset_s, is_time) for item in value)
    if is_dataclass(value) and not isinstance(value, type):
        parts = {
            field.name: shifted(getattr(value, field.name), offset_s, field.name in TIMES) for field in fields(value)
        }
        return replace(value, **parts)
    return value + offset_s if is_time else value
