"""The site's paging command, checked at the start so that it does not fail at the first alarm."""

import os
import re
import shlex
import shutil
from pathlib import Path, PureWindowsPath

from distprony.errors import InputError

# What Windows starts by itself. Any other script needs its interpreter before it.
WINDOWS_PROGRAMS = (".bat", ".cmd", ".com", ".exe")
QUOTING = "Give a program and its arguments, quoted as in a shell."


def runnable(command: str) -> list[str] | str:
    """As `subprocess` takes it."""
    return windows_line(command) if os.name == "nt" else _posix_words(command)


def windows_line(command: str) -> str:
    """A program there parses its own arguments, so they stay as typed. A .cmd file needs its full name."""
    if not (parts := re.fullmatch(r'\s*(?:"([^"]*)"|([^\s"]*))(\s.*|)', command, re.DOTALL)):
        raise InputError(f"--on-alarm: the program's quotes do not match. {QUOTING}")
    program = _found(parts[1] or parts[2] or "")
    if PureWindowsPath(program).suffix.lower() not in WINDOWS_PROGRAMS:
        raise InputError(f"--on-alarm: Windows cannot start {program}. Put its interpreter before it, such as python.")
    return f'"{program}"{parts[3]}'


def _posix_words(command: str) -> list[str]:
    try:
        name, *arguments = shlex.split(command) or [""]
    except ValueError as error:
        raise InputError(f"--on-alarm: {error}. {QUOTING}") from None
    program = _found(name)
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


def _found(name: str) -> str:
    if program := shutil.which(name):
        return program
    remedy = "Make it executable." if os.sep in name and os.path.isfile(name) else "Give one on the PATH, or its path."
    raise InputError(f"--on-alarm: there is no program {name!r}. {remedy}")
