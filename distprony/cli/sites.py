"""The commands with which an owner runs a site: `pdc`, `audit`, `keys`, `ray-head` and `ray-node`."""

import logging
import os
import queue
import re
import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Annotated, Any

import typer
from rich.console import Console

from ..api.serving import Total, make_keys, serve_pdc, serve_ray, totals
from ..report import Paragraph, Row, Table, View
from ..report.terminal import print_view
from ..settings.serving import ServeOptions
from ..text import Announce, counted, printable
from .options import paths, with_options

DeploymentArgument = Annotated[Path, typer.Argument(metavar="DEPLOYMENT", help="The deployment's .toml file.")]
NameOption = Annotated[str, typer.Option("--name", metavar="NAME", help="The region's name.")]
MOST_WAITING, LAST_WAIT_S = 10_000, 2.0


@with_options(ServeOptions)
def pdc(
    sources: Annotated[list[str], paths("SOURCE...", "The region's files, folders or streams; or a deployment.")],
    name: NameOption,
    **options: Any,
) -> None:
    """Serve one region until stopped."""
    with until_stopped() as announce:
        serve_pdc(sources, name, announce, **options)


def audit(file: Annotated[Path, typer.Argument(metavar="FILE", help="What a PDC wrote with --audit.")]) -> None:
    """Print the totals of a PDC's audit."""
    print_view(_audit_view(str(file), *totals(file)), None, (), Console())


def keys(
    name: Annotated[Path, typer.Argument(metavar="[FOLDER/]NAME", help="Whose keys they are.")],
    ray: Annotated[bool, typer.Option("--ray", help="Make a Ray cluster's token, NAME.token, instead.")] = False,
) -> None:
    """Write a new key pair, or a Ray cluster's token."""
    make_keys(name, ray, typer.echo)


def ray_head(deployment: DeploymentArgument) -> None:
    """Run the head of a deployment's Ray cluster until stopped."""
    with until_stopped() as announce:
        serve_ray(deployment, None, announce)


def ray_node(deployment: DeploymentArgument, name: NameOption) -> None:
    """Run one region's node of a deployment's Ray cluster until stopped."""
    with until_stopped() as announce:
        serve_ray(deployment, name, announce)


@contextmanager
def until_stopped() -> Iterator[Announce]:
    """Run a server's block, logging to standard error, and yield the function that prints its lines.

    Ctrl-C and SIGTERM are how a server is meant to end, so they exit with 0.
    """
    handler = logging.StreamHandler()
    handler.setFormatter(logging.Formatter("%(asctime)s %(message)s"))
    logger = logging.getLogger("distprony")
    logger.addHandler(handler)
    logger.setLevel(logging.INFO)
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with suppress(KeyboardInterrupt), announcing() as announce:
        yield announce


@contextmanager
def announcing() -> Iterator[Announce]:
    """Yield a function that prints a line without ever blocking.

    Standard output may be closed, full, or a pipe that nobody reads. Lines that cannot be written are lost, and the
    server goes on.
    """
    lines: queue.Queue[str | None] = queue.Queue(MOST_WAITING)
    stream = sys.stdout

    def write_all() -> None:
        while (line := lines.get()) is not None:
            # Past Python's buffer, whose lock a blocked write would hold at exit.
            with suppress(OSError, AttributeError, ValueError), open(stream.fileno(), "wb", 0, closefd=False) as raw:
                raw.write((printable(line) + os.linesep).encode(stream.encoding, "replace"))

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


def _audit_view(source: str, summed: list[Total], damaged: list[int]) -> View:
    """Lay out an audit's totals, with its refusals, its events and the numbers of its `damaged` lines."""
    sent = [total for total in summed if not (total.refused or total.event)]
    columns = "Coordinator", "Class", "Replies", "kB", "Data from", "Data to"
    rows = [
        Row(
            [
                total.coordinator,
                total.discloses,
                f"{total.replies:,}",
                f"{total.bytes / 1e3:,.1f}",
                *map(_plain_time, total.data or ("", "")),
            ]
        )
        for total in sent
    ]
    remarks = [Paragraph(_remark(total)) for total in summed if total.refused or total.event]
    period = "empty"
    if summed:
        first, last = min(total.first for total in summed), max(total.last for total in summed)
        period = f"{_plain_time(first)} to {_plain_time(last)} UTC"
    askers = counted(len({total.coordinator for total in sent}), "coordinator")
    samples = "Samples left" if any(total.discloses == "waveforms" for total in sent) else "No waveforms left"
    total = f"{sum(total.bytes for total in summed) / 1e3:,.1f} kB went to {askers}. {samples}."
    unread = [f"{counted(len(damaged), 'line')} could not be read, first line {damaged[0]}."] if damaged else []
    table = Table("", columns, rows, {*columns} - {"Replies", "kB"}, most_printed=len(rows))
    return View(f"{source}: {period}.", [Paragraph(total), table, *remarks], more_warnings=unread)


def _remark(total: Total) -> str:
    """Describe a total of refusals or of events in a sentence."""
    first, last = _plain_time(total.first), _plain_time(total.last)
    if total.refused:
        return f"{total.coordinator} was refused, from {first} to {last}: {total.refused}."
    return f"{total.coordinator}: {total.event}, {counted(total.lines, 'time')}, last at {last}."


def _plain_time(instant: str) -> str:
    """Shorten an ISO time to its date and its whole seconds."""
    return re.sub(r"T(.*)\.\d+Z$", r" \1", instant)
