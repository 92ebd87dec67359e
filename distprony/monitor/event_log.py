"""The event log: JSON Lines that are only ever appended, and that say after a restart what is already known."""

import json
import os
from collections.abc import Iterator
from contextlib import contextmanager
from io import FileIO
from pathlib import Path
from typing import Any, Generic, TypeVar

from distprony.errors import InputError
from distprony.locks import try_lock
from distprony.report.files import as_json, check_writable
from distprony.result.documents import DamagedDocumentError, from_document, to_document
from distprony.result.log_entries import LogEntry, MeterEntry

E = TypeVar("E", LogEntry, MeterEntry)
SCHEMA = 1
LINE_START = b'{"schema": '


class EventLog(Generic[E]):
    """`trouble` says why lines are waiting to be written. A full disk must not stop the alarms."""

    def __init__(self, file: FileIO, path: Path, kind: type[E]) -> None:
        self.trouble = ""
        self._file, self._path = file, path
        self._kind: type[E] = kind
        self._waiting = b""

    def read(self) -> Iterator[E]:
        """Every line so far. The stump of one that a kill cut short is removed: it was never a record."""
        whole = 0
        with self._path.open("rb") as lines:
            for number, line in enumerate(lines, 1):
                if not line.endswith(b"\n") and LINE_START.startswith(line.rstrip(b"\0")[: len(LINE_START)]):
                    self._mend(line, whole)
                    if not _is_json(line):
                        return
                whole += len(line)
                if line.strip():
                    yield _parsed(self._kind, line, f"{self._path}, line {number}")

    def append(self, entry: E) -> None:
        self._waiting += as_json({"schema": SCHEMA} | to_document(entry)).encode()
        self.flush()

    def flush(self) -> None:
        if not (self._waiting or self.trouble):
            return
        try:
            while self._waiting:
                self._waiting = self._waiting[self._file.write(self._waiting) :]
            os.fsync(self._file.fileno())
            self.trouble = ""
        except OSError as error:
            self.trouble = f"{self._path} cannot be written ({error.strerror}). Events wait in memory until it can."

    def _mend(self, last_line: bytes, start: int) -> None:
        if _is_json(last_line):
            self._waiting = b"\n"
        else:
            self._file.truncate(start)


@contextmanager
def open_log(path: Path, kind: Any = LogEntry) -> Iterator[EventLog[Any]]:
    check_writable(path)
    if path.exists() and not path.is_file():
        raise InputError(f"{path} is no ordinary file, and the log is read back on a restart. Give another --log.")
    try:
        file = FileIO(path, "a")
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}. Give another --log.") from None
    with file:
        if not try_lock(file.fileno()):
            raise InputError(f"Another monitor writes to {path}. Stop it, or give another --log.")
        yield EventLog(file, path, kind)


def _is_json(line: bytes) -> bool:
    try:
        json.loads(line)
    except (ValueError, RecursionError):
        return False
    return True


def _parsed(kind: type[E], line: bytes, place: str) -> E:
    remedy = "Give another --log, or mend that line."
    document = json.loads(line) if _is_json(line) else None
    if not isinstance(document, dict) or type(schema := document.get("schema")) is not int:
        raise InputError(f"{place} is not an event of distprony's. {remedy}")
    if schema > SCHEMA:
        raise InputError(f"{place} has schema {schema}, and this version reads up to {SCHEMA}. Upgrade distprony.")
    try:
        entry: E = from_document(kind, document, "event")
        _ = entry.zero_s
    except DamagedDocumentError as error:
        raise InputError(f"{place}: {error.fault}. {remedy}") from None
    except ValueError:
        raise InputError(f"{place}: its origin is not a date and time. {remedy}") from None
    return entry
