"""The private folder of a Ray that we start: its HOME, sockets and logs."""

import os
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from distprony.errors import NoAnswerError
from distprony.locks import try_lock

PREFIX, OWNER = "distprony-", "owner.lock"
# Ray's sockets lie 83 bytes deeper, and a socket's path may have 103.
LONGEST_PARENT = 20


@contextmanager
def private_home(keep_on_failure: bool = False) -> Iterator[Path]:
    """It is removed afterwards. One that is kept for its logs, or left by a killed run, goes when the next is made."""
    parent = tempfile.gettempdir()
    if os.name == "posix" and len(os.fsencode(parent)) > LONGEST_PARENT:
        parent = "/tmp"
    _sweep(Path(parent))
    home, is_kept = Path(tempfile.mkdtemp(prefix=PREFIX, dir=parent)), False
    try:
        with (home / OWNER).open("wb", buffering=0) as owner:
            try_lock(owner.fileno())
            owner.write(str(os.getpid()).encode())
            yield home
    except NoAnswerError:
        is_kept = keep_on_failure
        raise
    finally:
        if not is_kept:
            shutil.rmtree(home, ignore_errors=True)


def _sweep(parent: Path) -> None:
    """An owner writes to its file only once it has locked it."""
    for path in parent.glob(f"{PREFIX}*"):
        with suppress(OSError):
            if os.name == "posix" and path.lstat().st_uid != os.getuid():
                continue
            with (path / OWNER).open("rb") as owner:
                is_abandoned = bool(owner.read()) and try_lock(owner.fileno())
            if is_abandoned:
                shutil.rmtree(path, ignore_errors=True)
