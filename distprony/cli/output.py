"""Progress and JSON, as every command gives them."""

import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, redirect_stdout
from pathlib import Path
from typing import Annotated, Any

import typer
from rich.console import Console
from rich.progress import Progress
from rich.text import Text

from distprony.errors import InputError
from distprony.report.files import as_json, check_writable, write_whole

JsonOption = Annotated[
    str | None, typer.Option("--json", metavar="PATH|-", help="Write JSON there; - prints only the JSON.")
]


ReportOption = Annotated[str | None, typer.Option(metavar="PAGE.html", help="Write a report with plots.")]


def check_outputs(destinations: Sequence[str | None], sources: Sequence[str]) -> None:
    """The first destination is that of the JSON, and it alone may be standard output."""
    given = [destination for destination in destinations if destination is not None]
    if "-" in destinations[1:]:
        raise InputError("Only --json can go to standard output. Give a file name.")
    if len({Path(destination).resolve() for destination in given}) < len(given):
        raise InputError("Two outputs have the same path, and one would overwrite the other. Give each its own.")
    for destination in given:
        check_output(destination, sources)


def check_output(destination: str | None, sources: Sequence[str]) -> None:
    if destination is None or destination == "-":
        return
    if any(Path(source).resolve() == Path(destination).resolve() for source in sources):
        raise InputError(f"{destination} is an input, and would be overwritten. Choose another output path.")
    check_writable(Path(destination))


def write_json(document: dict[str, Any], destination: str | None) -> None:
    if destination is None:
        return
    text = as_json(document)
    if destination == "-":
        sys.stdout.write(text)
    else:
        write_whole(Path(destination), text)


@contextmanager
def progress_line() -> Iterator[Callable[[str], None]]:
    """A spinner on standard error, on a terminal only. Nothing reaches standard output meanwhile."""
    console = Console(stderr=True)
    with redirect_stdout(sys.stderr):
        if not console.is_terminal:
            yield lambda text: None
            return
        with console.status("") as status:
            yield lambda text: status.update(Text(text))


@contextmanager
def progress_bar(label: str) -> Iterator[Callable[[float], None]]:
    """As `progress_line`, for the share of a job that is done."""
    console = Console(stderr=True)
    with redirect_stdout(sys.stderr), Progress(console=console, transient=True, disable=not console.is_terminal) as bar:
        task = bar.add_task(label, total=1)
        yield lambda share: bar.update(task, completed=share)
