"""A monitor's logs, and the alarms that they hold. The loop, the pager and the page share them between their threads.

The logs are JSON Lines that are only ever appended to, and that say after a restart what is already known.
"""

import math
import os
import threading
import time
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from functools import reduce
from io import FileIO
from itertools import count
from pathlib import Path
from typing import Any, get_args

from ..arrays import Texts
from ..errors import InputError, file_errors
from ..files import as_json, check_writable, try_lock
from ..result.documents import to_document
from ..result.log_entries import (
    SCHEMA,
    Entry,
    Kind,
    LogEntry,
    MeterEntry,
    OutageEntry,
    instant,
    kept_folder,
    meter_log_path,
    parsed,
    whole_lines,
)
from .alarm import Alarm, AlarmStep

# Of each kind the newest are held, and older ones while they are pending, up to a limit.
MOST_SETTLED, MOST_PENDING = 100, 1000
# Switching is scheduled on the whole minute, so a key's minute begins a little before it.
KEY_LEAD_S = 2.5


@dataclass
class EventLog:
    """One open log.

    A full disk must not stop the alarms, so lines wait in memory while they cannot be written. `trouble` says why.
    `mended` says what was done about damage.
    """

    _file: FileIO
    _path: Path
    _kind: Any
    trouble: str = ""
    mended: str = ""
    _waiting: bytes = b""

    def read(self) -> Iterator[Any]:
        """Yield every entry so far. Then copy any damage to a file beside the log, and blank it in the log."""
        damage: list[tuple[int, bytes]] = []
        for number, line in whole_lines(self._path, damage):
            yield parsed(self._kind, line, f"{self._path}, line {number}", "Give another --log, or mend that line.")
        aside = self._path.with_name(f"{self._path.name}.damaged")
        with file_errors(self._path, "Give another --log."), self._path.open("r+b") as file:
            if any(b"\0" in piece for _, piece in damage):
                with aside.open("ab") as copy:
                    copy.writelines(piece for _, piece in damage)
                self.mended = (
                    f"{self._path} was damaged, as by a power cut. Its whole lines stay, and the rest is in {aside}."
                )
            for offset, piece in reversed(damage):
                if file.seek(0, os.SEEK_END) == offset + len(piece):
                    file.truncate(offset)
                else:
                    file.seek(offset)
                    file.write(b"\n".rjust(len(piece)))
            if end := file.seek(0, os.SEEK_END):
                file.seek(end - 1)
                self._waiting = b"\n" * (file.read() != b"\n")

    def append(self, entry: Any) -> None:
        """Add an entry, and write it through to the disk if that is possible."""
        self._waiting += as_json({"schema": SCHEMA} | to_document(entry)).encode()
        self.flush()

    def flush(self) -> None:
        """Try to write the lines that wait, and set or clear `trouble`."""
        if not (self._waiting or self.trouble):
            return
        try:
            while self._waiting:
                self._waiting = self._waiting[self._file.write(self._waiting) :]
            os.fsync(self._file.fileno())
            self.trouble = ""
        except OSError as error:
            self.trouble = f"{self._path} cannot be written ({error.strerror}). Events wait in memory until it can."


@contextmanager
def open_log(path: Path, kind: Any = LogEntry) -> Iterator[EventLog]:
    """Open a log whose entries are of this `kind`, and lock it against other monitors."""
    check_writable(path)
    if path.exists() and not path.is_file():
        raise InputError(f"{path} is no ordinary file, and the log is read back on a restart. Give another --log.")
    with file_errors(path, "Give another --log."):
        file = FileIO(path, "a")
    with file:
        if not try_lock(file.fileno()):
            raise InputError(f"Another monitor writes to {path}. Stop it, or give another --log.")
        yield EventLog(file, path, kind)


class Journal:
    """The alarms that a monitor holds, kept in step with its logs.

    `logs` has one for each kind of entry, and one for "steps". With none, all is forgotten at the end.
    """

    def __init__(self, logs: Mapping[str, EventLog], sources: Texts) -> None:
        self.sources, self._logs = sources, logs
        self._alarms: dict[str, dict[int, Alarm]] = {kind: {} for kind in get_args(Kind)}
        self._keys: set[str] = set()
        self._lock = threading.RLock()

    def rebuild(self, on_entry: Callable[[Entry], object] = id) -> None:
        """Rebuild the alarms from the logs. `on_entry` is called with every entry, also those of other sources."""
        if not self._logs:
            return
        steps = defaultdict(list)
        for step in self._logs["steps"].read():
            steps[step.kind, step.id, step.key].append(step)
        for entry in (line for kind in self._alarms for line in self._logs[kind].read()):
            on_entry(entry)
            self._keys.add(entry.key)
            if set(entry.sources) & set(self.sources):
                first = Alarm(entry) if entry.key else Alarm.of_earlier_release(entry)
                self._hold(reduce(Alarm.after, steps.get((entry.kind, entry.id, entry.key), ()), first))
        for alarm in self.alarms():  # a kill may have come between a line and its steps
            self._take(alarm, alarm.due_steps())

    @property
    def mended(self) -> list[str]:
        """What was done about damaged logs."""
        return [log.mended for log in self._logs.values() if log.mended]

    def enter(self, entry: Entry) -> None:
        """Log an entry that no earlier run has logged, and take the steps that it calls for."""
        with self._lock:
            earlier = self.find(entry.kind, entry.id) or Alarm(entry)
            entry = replace(entry, key=earlier.entry.key or self._new_key(entry))
            if self._logs:
                self._logs[entry.kind].append(entry)
            alarm = replace(earlier, entry=entry)
            self._take(alarm, alarm.due_steps())

    def note_delivered(self, paged: Alarm) -> None:
        """Log that the paging command has taken an alarm, at the stage at which it was `paged`."""
        with self._lock:
            if alarm := self.find(paged.entry.kind, paged.entry.id):
                self._take(alarm, [paged.step("delivered", paged.stage)])

    def acknowledge(self, kind: str, id_: int, key: str, stage: int) -> None:
        """Acknowledge the one alarm that was shown, unless it has worsened since that `stage`."""
        with self._lock:
            alarm = self.find(kind, id_)
            if alarm and alarm.is_waiting and alarm.entry.key == key and alarm.worsened <= stage <= alarm.stage:
                self._take(alarm, [alarm.step("acknowledged", stage)])

    def find(self, kind: str, id_: int) -> Alarm | None:
        """Return the alarm of this kind and number, if it is still held."""
        return self._alarms.get(kind, {}).get(id_)

    def alarms(self) -> list[Alarm]:
        """Return the alarms that are held, the newest first."""
        with self._lock:
            held = [alarm for own in self._alarms.values() for alarm in reversed(own.values())]
        return sorted(held, key=lambda alarm: -alarm.entry.zero_s - alarm.entry.onset_s)

    def flush(self) -> str:
        """Try to write the lines that wait. Return why some still do, or an empty string."""
        with self._lock:
            for log in self._logs.values():
                log.flush()
            return next((log.trouble for log in self._logs.values() if log.trouble), "")

    def _take(self, alarm: Alarm, steps: list[AlarmStep]) -> None:
        for step in steps if self._logs else ():
            self._logs["steps"].append(replace(step, time=instant(time.time())))
        self._hold(reduce(Alarm.after, steps, alarm))

    def _hold(self, alarm: Alarm) -> None:
        held = self._alarms[alarm.entry.kind]
        held[alarm.entry.id] = alarm
        for old in list(held.values())[:-MOST_SETTLED]:
            if old.entry.final and not (old.is_waiting or old.is_due):
                del held[old.entry.id]
        if len(held) > MOST_PENDING:
            del held[min(list(held.values())[:-MOST_SETTLED], key=lambda old: old.known.urgency).entry.id]

    def _new_key(self, entry: Entry) -> str:
        """Make an unused key of an entry's kind and minute, which another monitor finds alike. Later ones of that
        minute get a number too.
        """
        minute_s = 60 * math.floor((entry.zero_s + entry.onset_s + KEY_LEAD_S) / 60)
        first = f"{entry.kind}-{instant(minute_s)[:16]}Z" if entry.origin else f"{entry.kind}-{minute_s}s"
        key, numbers = first, count(2)
        while key in self._keys:
            key = f"{first}-{next(numbers)}"
        self._keys.add(key)
        return key


@contextmanager
def open_journal(log: Path | None, sources: Texts) -> Iterator[Journal]:
    """Open the log of events and the three logs beside it. The alarms are empty until `rebuild` is called."""
    if log is None:
        yield Journal({}, sources)
        return
    with ExitStack() as stack:
        logs = {"event": stack.enter_context(open_log(log))}
        next(logs["event"].read(), None)  # nothing is put beside a file that is no log
        folder = kept_folder(log)
        with file_errors(folder, "The log needs this folder. Give another --log."):
            folder.mkdir(exist_ok=True)
        for name, path, kind in (
            ("meter", meter_log_path(log), MeterEntry),
            ("outage", folder / "outages.jsonl", OutageEntry),
            ("steps", folder / "alarms.jsonl", AlarmStep),
        ):
            logs[name] = stack.enter_context(open_log(path, kind))
        yield Journal(logs, sources)
