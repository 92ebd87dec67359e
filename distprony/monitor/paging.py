"""Handing alarms to the site's own command, until it has taken each. The monitor never waits for it.

The command is checked at the start, so that it does not fail at the first alarm.
"""

import math
import os
import re
import shlex
import shutil
import subprocess
import threading
import time
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path, PureWindowsPath

from ..errors import InputError
from ..files import OWN_GROUP, as_json
from ..result.documents import SCHEMA, to_document
from ..result.log_entries import Kind
from ..text import Announce
from . import wording as live
from .alarm import Alarm
from .journal import Journal

# A command is ended after this long, and as many run at once.
LONGEST_S, MOST_AT_ONCE = 60.0, 8
FIRST_RETRY_S, LONGEST_RETRY_S = 1.0, 60.0
# When a replay has ended, each alarm is tried this often, and then left to the next run.
LAST_TRIES = 3
# What Windows starts by itself. Any other script needs its interpreter before it.
WINDOWS_PROGRAMS = (".bat", ".cmd", ".com", ".exe")
QUOTING = "Give a program and its arguments, quoted as in a shell."


@dataclass
class _Delivery:
    thread: threading.Thread | None = None
    failures: int = 0
    fault: str = ""
    due_at: float = 0.0

    @property
    def is_running(self) -> bool:
        return self.thread is not None and self.thread.is_alive()


@dataclass
class Pager:
    """Runs the paging command for each alarm that is due, in a thread of its own, and again if it fails."""

    _command: list[str] | str
    _journal: Journal
    _announce: Announce
    _deliveries: dict[tuple[Kind, int], _Delivery] = field(default_factory=dict)

    @property
    def trouble(self) -> str:
        """Why an alarm has not been delivered, or an empty string."""
        return next((delivery.fault for delivery in self._deliveries.values() if delivery.fault), "")

    def page(self, most_tries: float = math.inf) -> None:
        """Start the command for each alarm that is due. The newest go first."""
        due = dict.fromkeys((alarm.entry.kind, alarm.entry.id) for alarm in self._journal.alarms() if alarm.is_due)
        self._deliveries = {name: old for name, old in self._deliveries.items() if name in due or old.is_running}
        for name in due:
            delivery = self._deliveries.setdefault(name, _Delivery())
            is_ready = (
                not delivery.is_running and delivery.failures < most_tries and time.monotonic() >= delivery.due_at
            )
            has_room = sum(other.is_running for other in self._deliveries.values()) < MOST_AT_ONCE
            # Looked up anew, since its last command may have ended meanwhile.
            if is_ready and has_room and (alarm := self._journal.find(*name)) and alarm.is_due:
                delivery.thread = threading.Thread(
                    target=self._deliver, args=[alarm, delivery], name="pager", daemon=True
                )
                delivery.thread.start()

    def finish(self) -> None:
        """Wait until each alarm has been delivered, or has had its last tries."""
        self.page(LAST_TRIES)
        while any(delivery.is_running or delivery.failures < LAST_TRIES for delivery in self._deliveries.values()):
            time.sleep(0.05)
            self.page(LAST_TRIES)

    def close(self) -> None:
        """Let running commands finish, unless a second interrupt comes, and announce the alarms that are still due."""
        with suppress(KeyboardInterrupt):
            for delivery in self._deliveries.values():
                if delivery.thread and delivery.is_running:
                    self._announce("Waiting for --on-alarm to finish. Ctrl-C again does not wait.")
                    delivery.thread.join()
        if due := [live.title(alarm.entry) for alarm in self._journal.alarms() if alarm.is_due]:
            self._announce(f"Nobody may have been told of {', '.join(due)}. A restart with the same log pages again.")

    def _deliver(self, alarm: Alarm, delivery: _Delivery) -> None:
        entry = alarm.entry
        head = {"schema": SCHEMA, "kind": entry.kind, "stage": alarm.stage, "text": live.line(entry)}
        if why := _run_command(self._command, as_json(head | to_document(entry)).encode()):
            fault = (
                f"--on-alarm failed for {live.title(entry)}, so nobody may have been told: {why}. It is tried again."
            )
            if fault != delivery.fault:
                self._announce(fault)
            delivery.due_at = time.monotonic() + min(FIRST_RETRY_S * 2 ** min(delivery.failures, 10), LONGEST_RETRY_S)
            delivery.fault, delivery.failures = fault, delivery.failures + 1
            return
        self._journal.note_delivered(alarm)
        if delivery.fault:
            self._announce(f"{live.title(entry)} has now been paged.")
        delivery.fault, delivery.failures = "", 0


def _run_command(command: list[str] | str, message: bytes) -> str:
    """Run the command on a message, and return why it failed, if it did. Its own complaint goes to standard error."""
    try:
        quiet = subprocess.DEVNULL
        status = subprocess.run(
            command, input=message, stdout=quiet, timeout=LONGEST_S, check=False, **OWN_GROUP
        ).returncode
    except subprocess.TimeoutExpired:
        return f"it was ended after {LONGEST_S:g} s"
    except OSError as error:
        return str(error)
    return f"its exit status was {status}" if status else ""


def runnable(command: str) -> list[str] | str:
    """Check a command line, and return it in the form that `subprocess` takes on this system."""
    return windows_line(command) if os.name == "nt" else _posix_words(command)


def windows_line(command: str) -> str:
    """Check a command line for Windows, and give its program's full name, which a .cmd file needs.

    A program there parses its own arguments, so they stay as typed.
    """
    if not (parts := re.fullmatch(r'\s*(?:"([^"]*)"|([^\s"]*))(\s.*|)', command, re.DOTALL)):
        raise InputError(f"--on-alarm: the program's quotes do not match. {QUOTING}")
    program = _program_path(parts[1] or parts[2] or "")
    if PureWindowsPath(program).suffix.lower() not in WINDOWS_PROGRAMS:
        raise InputError(f"--on-alarm: Windows cannot start {program}. Put its interpreter before it, such as python.")
    return f'"{program}"{parts[3]}'


def _posix_words(command: str) -> list[str]:
    try:
        name, *arguments = shlex.split(command) or [""]
    except ValueError as error:
        raise InputError(f"--on-alarm: {error}. {QUOTING}") from None
    program = _program_path(name)
    try:
        with Path(program).open("rb") as file:
            head = file.read(256)
    except OSError:  # a program may be run and not read
        return [program, *arguments]
    if head.startswith(b"#!"):
        _check_interpreter(program, os.fsdecode(head[2:].partition(b"\n")[0]))
    elif b"\0" not in head:  # as a shell does with a script that names no interpreter
        return ["/bin/sh", program, *arguments]
    return [program, *arguments]


def _check_interpreter(script: str, line: str) -> None:
    first, *others = re.split(r"[ \t]+", line.strip(" \t"))
    needed = [first, *others[:1]] if Path(first).name == "env" else [first]
    for name in needed:
        if not (name.startswith("-") or ("\0" not in name and shutil.which(name))):
            remedy = "Save it with Unix line ends." if name.endswith("\r") else "Mend its first line."
            raise InputError(f"--on-alarm: {script} is to be run by {name!r}, and there is no such program. {remedy}")


def _program_path(name: str) -> str:
    if program := shutil.which(name):
        return program
    remedy = "Make it executable." if os.sep in name and os.path.isfile(name) else "Give one on the PATH, or its path."
    raise InputError(f"--on-alarm: there is no program {name!r}. {remedy}")
