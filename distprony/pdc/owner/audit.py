"""The record of what left a PDC: a JSON object a line, written before the reply is sent."""

import json
import os
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from datetime import UTC, datetime
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple

from distprony.errors import InputError
from distprony.locks import try_lock

SCHEMA = 1
# A line sums the like replies of this long, and is rewritten in place. It has this much room for its figures to grow.
SUMMED_S, SPARE_BYTES = 3600.0, 96
# Spans of data that are further apart than this get lines of their own, up to so many open lines.
APART_S, MOST_OPEN = 600.0, 1000


class Span(NamedTuple):
    """In Unix time if the data `have_clock`, and otherwise in their own seconds."""

    start_s: float
    end_s: float
    have_clock: bool

    def joined(self, other: "Span") -> "Span":
        return Span(min(self.start_s, other.start_s), max(self.end_s, other.end_s), self.have_clock)

    def is_near(self, other: "Span") -> bool:
        return max(self.start_s, other.start_s) - min(self.end_s, other.end_s) < APART_S


class Sent(NamedTuple):
    """What a line is about. `refused` is the reason if the request was, and `event` tells of a coordinator itself."""

    coordinator: str
    discloses: str
    refused: str | None = None
    event: str | None = None


@dataclass
class _Line:
    sent: Sent
    first_s: float
    last_s: float
    span: Span | None
    replies: int = 0
    bytes: int = 0
    place: tuple[int, int] | None = field(default=None)

    def text(self) -> str:
        span = self.span and [_instant(each) if self.span.have_clock else round(each, 3) for each in self.span[:2]]
        times = {"schema": SCHEMA, "time": _instant(self.first_s), "until": _instant(self.last_s)}
        return json.dumps(times | self.sent._asdict() | {"bytes": self.bytes, "replies": self.replies, "data": span})


class Audit:
    """Any thread may record. A file that has been moved away or emptied, as by logrotate, is begun again."""

    def __init__(self, path: Path, clock: Callable[[], float] = time.time) -> None:
        self._path, self._clock, self._lock = path, clock, threading.Lock()
        self._file: BinaryIO | None = None
        self._open: list[_Line] = []
        self._end = 0
        try:
            self._current()
        except OSError as error:
            raise InputError(f"{path}: {error.strerror}. Give --audit a file that this PDC may write.") from None

    def record(self, sent: Sent, size: int, span: Span | None = None) -> None:
        """Raises an OSError if it cannot be written."""
        with self._lock:
            file, now_s = self._current(), self._clock()
            self._open = [each for each in self._open[-MOST_OPEN:] if 0 <= now_s - each.first_s < SUMMED_S]
            alike = (each for each in reversed(self._open) if each.sent == sent and not sent.event)
            known = next((each for each in alike if not (span and each.span) or span.is_near(each.span)), None)
            line = _Line(**vars(known)) if known else _Line(sent, now_s, now_s, span)
            line.last_s, line.replies, line.bytes = now_s, line.replies + (size > 0), line.bytes + size
            line.span = line.span.joined(span) if line.span and span else line.span or span
            text = line.text()
            line.place = offset, length = line.place or (self._end, len(text) + SPARE_BYTES)
            self._write(file, offset, text.ljust(length).encode() + b"\n")
            self._open = [*(each for each in self._open if each is not known), line]

    def _write(self, file: BinaryIO, offset: int, data: bytes) -> None:
        file.seek(offset)
        try:
            if file.write(data) != len(data):
                raise OSError(0, "the disk is full")
        except OSError:
            file.truncate(self._end)
            raise
        if offset == self._end:
            self._end += len(data)
            os.fsync(file.fileno())

    def _current(self) -> BinaryIO:
        if self._file and self._path.exists():
            there, ours = self._path.stat(), os.fstat(self._file.fileno())
            if os.path.samestat(there, ours) and there.st_size == self._end:
                return self._file
        if self._file:
            self._file.close()
        self._file, self._open = None, []
        file: Any = open(os.open(self._path, os.O_RDWR | os.O_CREAT | getattr(os, "O_BINARY", 0), 0o640), "r+b", 0)  # noqa: SIM115
        try:
            self._end = _end_of_lines(file)
        except OSError:
            file.close()
            raise
        self._file = file
        return file


def _end_of_lines(file: BinaryIO) -> int:
    """A line that a power cut left unfinished is ended."""
    if not try_lock(file.fileno()):
        raise OSError(0, "another PDC writes it")
    if (head := file.read(11)) and not b'{"schema": '.startswith(head):
        raise OSError(0, "it holds something other than an audit")
    if file.seek(0, os.SEEK_END) and (file.seek(-1, os.SEEK_END), file.read(1))[1] != b"\n":
        file.write(b"\n")
    return file.tell()


def _instant(unix_s: float) -> str:
    return datetime.fromtimestamp(unix_s, UTC).isoformat(timespec="milliseconds").replace("+00:00", "Z")
