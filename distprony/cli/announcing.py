"""A server's lines on standard output, which may be closed, full, or a pipe that nobody reads."""

import os
import queue
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

from distprony.text import printable

MOST_WAITING, LAST_WAIT_S = 10_000, 2.0


@contextmanager
def announcing() -> Iterator[Callable[[str], None]]:
    """Lines that cannot be written are lost, and the server goes on."""
    lines: queue.Queue[str | None] = queue.Queue(MOST_WAITING)
    stream = sys.stdout

    def write_all() -> None:
        while (line := lines.get()) is not None:
            # Past Python's buffer, whose lock a blocked write would hold at exit.
            with suppress(OSError, AttributeError, ValueError):
                os.write(stream.fileno(), (printable(line) + os.linesep).encode(stream.encoding, "replace"))

    def announce(line: str | None) -> None:
        with suppress(queue.Full):
            lines.put_nowait(line)

    writer = threading.Thread(target=write_all, name="announcer", daemon=True)
    writer.start()
    try:
        yield announce
    finally:
        announce(None)
        writer.join(LAST_WAIT_S)
