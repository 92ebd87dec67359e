"""Handing alarms to the site's own command. It runs without a shell, and the monitor never waits for it."""

import math
import os
import queue
import shlex
import shutil
import subprocess
import threading
import time
from collections.abc import Iterable

from distprony.errors import InputError
from distprony.monitor.meter_alerts import WORSE_POINTS
from distprony.report.files import as_json
from distprony.report.text import live
from distprony.result.documents import SCHEMA, to_document
from distprony.result.events import grew
from distprony.result.log_entries import LogEntry, MeterEntry

Entry = LogEntry | MeterEntry
# A command is ended after this long, and as many run at once. At exit they get a moment to finish.
LONGEST_S, MOST_AT_ONCE, LAST_WAIT_S = 60.0, 8, 5.0


class Pager:
    """`failures` holds a line for each run of the command that failed."""

    def __init__(self, command: str) -> None:
        self.failures: queue.SimpleQueue[str] = queue.SimpleQueue()
        self._words = _words(command)
        self._paged: dict[tuple[str, int], tuple[bool, float]] = {}
        self._sources: dict[tuple[str, int], set[tuple[str, ...]]] = {}
        self._slots = threading.Semaphore(MOST_AT_ONCE)
        self._threads: list[threading.Thread] = []

    def know(self, entries: Iterable[Entry]) -> None:
        """An earlier run has handed these over."""
        for entry in entries:
            self._is_news(entry)

    def page(self, entry: Entry) -> None:
        if self._is_news(entry):
            document = {"schema": SCHEMA, "kind": live.kind(entry), "text": live.line(entry)} | to_document(entry)
            thread = threading.Thread(target=self._run, args=[as_json(document).encode()], name="pager", daemon=True)
            self._threads = [*filter(threading.Thread.is_alive, self._threads), thread]
            thread.start()

    def close(self) -> None:
        until = time.monotonic() + LAST_WAIT_S
        for thread in self._threads:
            thread.join(max(until - time.monotonic(), 0))

    def _is_news(self, entry: Entry) -> bool:
        """Whether it is a new alarm, has begun to grow, is less damped than when it was last handed over, or has a
        source that has not been: the first that is found, and each that is clear.
        """
        if entry.level != "alarm":
            return False
        key, mode = (live.kind(entry), entry.id), entry.worst_mode
        had_grown, least = self._paged.get(key, (False, math.inf))
        percent = mode.damping_percent if mode and not mode.is_line else math.inf
        if is_news := key not in self._paged or (grew(entry) and not had_grown) or percent < least - WORSE_POINTS:
            self._paged[key] = had_grown or grew(entry), min(percent, least)
        told, located = self._sources.setdefault(key, set()), entry.located
        if located and located.verdict not in told and (not told or located.confidence == "clear"):
            told.add(located.verdict)
            return True
        return is_news

    def _run(self, message: bytes) -> None:
        with self._slots:
            try:
                quiet = subprocess.DEVNULL
                subprocess.run(self._words, input=message, stdout=quiet, stderr=quiet, timeout=LONGEST_S, check=True)
            except (OSError, subprocess.SubprocessError) as error:
                self.failures.put(f"--on-alarm failed, so nobody may have been told: {error}")


def _words(command: str) -> list[str]:
    try:
        words = (
            shlex.split(command) if os.name == "posix" else [w.strip('"') for w in shlex.split(command, posix=False)]
        )
    except ValueError as error:
        raise InputError(f"--on-alarm: {error}. Give a program and its arguments, quoted as in a shell.") from None
    if not words or not shutil.which(words[0]):
        raise InputError(f"--on-alarm: there is no program {''.join(words[:1])!r}. Give one on the PATH, or its path.")
    return words
