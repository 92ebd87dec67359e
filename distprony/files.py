"""Writing output files whole or not at all, locking files, and noticing that they change."""

import json
import os
import secrets
import sys
import time
from collections.abc import Iterable
from contextlib import suppress
from os import PathLike
from pathlib import Path
from typing import Any

from .errors import InputError, file_errors

GENERATOR = b'<meta name="generator" content="distprony'
# Windows locks bytes against readers too, so the one that is locked lies beyond any file's end.
LOCKED_BYTE = 2**40
# Windows replaces no file that a reader has open, which is seldom for longer than these waits.
REPLACE_WAITS_S = 0.05, 0.2, 1.0
# With these keywords a child process does not get our Ctrl-C. The second is Windows' CREATE_NEW_PROCESS_GROUP.
OWN_GROUP: dict[str, Any] = {"creationflags": 0x200} if sys.platform == "win32" else {"start_new_session": True}


def check_writable(path: Path) -> None:
    """Raise an `InputError` if a file cannot be written there, so that a path is refused before the work starts."""
    with file_errors(path, "Choose another path."):
        if path.is_dir():
            raise InputError(f"{path} is a folder. Give a file name.")
        if not path.parent.is_dir():
            raise InputError(f"{path}: there is no folder {path.parent}. Create it, or choose another path.")
        if not os.access(path if path.exists() else path.parent, os.W_OK):
            raise InputError(f"{path} cannot be written. Choose a path that you may write to.")


def check_is_no_input(path: str | PathLike[str], inputs: Iterable[str | PathLike[str]]) -> None:
    """Raise an `InputError` if an output path is one of the input files, under any name."""
    for source in inputs:
        if os.path.isfile(path) and os.path.isfile(source) and os.path.samefile(path, source):
            raise InputError(f"{path} is an input, and would be overwritten. Choose another output path.")


def is_our_output(path: Path) -> bool:
    """Say whether an earlier run wrote this JSON or report, so that the next may replace it."""
    with suppress(OSError), path.open("rb") as file:
        head = file.read(2000)
        return (path.suffix == ".json" and head.startswith(b'{"schema": ')) or GENERATOR in head
    return False


def as_json(document: dict[str, Any]) -> str:
    """Return a document as one line of JSON, which may hold no NaN."""
    return json.dumps(document, allow_nan=False) + "\n"


def write_whole(path: Path, text: str | bytes, inputs: Iterable[str] = ()) -> None:
    """Write a file through a draft beside it, so that no reader sees a part. It may not replace an input."""
    check_writable(path)
    check_is_no_input(path, inputs)
    data = text if isinstance(text, bytes) else text.replace("\n", os.linesep).encode(errors="replace")
    draft = path.with_name(f".distprony-{secrets.token_hex(4)}")
    try:
        if path.exists() and not path.is_file():  # a pipe or a device cannot be replaced
            path.write_bytes(data)
            return
        draft.write_bytes(data)
        for wait_s in REPLACE_WAITS_S:
            with suppress(PermissionError):
                draft.replace(path.resolve())
                return
            time.sleep(wait_s)
        draft.replace(path.resolve())
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}. Choose another path.") from None
    finally:
        if draft.exists():
            draft.unlink()


def make_room(folder: Path, pattern: str, most_bytes: float) -> None:
    """Remove the oldest files that match a pattern, until the rest fit in `most_bytes`."""
    with suppress(OSError):
        stats = ((path.stat(), path) for path in folder.glob(pattern))
        files = sorted((stat.st_mtime_ns, stat.st_size, path) for stat, path in stats)
        excess = sum(size for _, size, _ in files) - most_bytes
        for _, size, path in files:
            if excess > 0:
                path.unlink()
                excess -= size


def file_version(path: Path) -> tuple[int, ...]:
    """Return numbers that change whenever a file is written or replaced, or none if it is no file."""
    with suppress(OSError):
        if path.is_file():
            status = path.stat()
            return status.st_ino, status.st_size, status.st_mtime_ns
    return ()


def try_lock(descriptor: int) -> bool:
    """Lock an open file without waiting. Return False if another process holds the lock."""
    try:
        if sys.platform == "win32":
            import msvcrt

            position = os.lseek(descriptor, 0, os.SEEK_CUR)
            os.lseek(descriptor, LOCKED_BYTE, os.SEEK_SET)
            try:
                msvcrt.locking(descriptor, msvcrt.LK_NBLCK, 1)
            finally:
                os.lseek(descriptor, position, os.SEEK_SET)
        else:
            import fcntl

            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except (BlockingIOError, PermissionError):
        return False
    return True


def state_folder() -> Path:
    """Return the folder in which this user's PDCs keep what must outlast a restart."""
    return Path(os.environ.get("XDG_STATE_HOME") or Path.home() / ".local" / "state") / "distprony"
