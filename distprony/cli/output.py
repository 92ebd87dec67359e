"""Progress and JSON, as every command gives them."""

import os
import sys
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, redirect_stdout
from pathlib import Path
from typing import Annotated, Any

import typer
from rich.console import Console
from rich.progress import Progress
from rich.text import Text

from distprony.api.sources import with_companions
from distprony.errors import InputError
from distprony.files import as_json, check_is_no_input, check_writable, is_our_output
from distprony.report.showing import print_outcome
from distprony.result.outcome import Outcome
from distprony.settings.deployment import is_deployment, load_deployment

JsonOption = Annotated[
    str | None, typer.Option("--json", metavar="PATH|-", help="Write JSON there; - prints only the JSON.")
]

ReportOption = Annotated[str | None, typer.Option(metavar="PAGE.html", help="Write a report with plots.")]


def inputs_of(sources: Sequence[str], options: Mapping[str, Any]) -> list[Path]:
    """Every file and folder that a command may read."""
    named = [options.get(name) for name in ("weights", "key", "token", "map", "modes")] + list(
        options.get("pdc_key") or ()
    )
    inputs = [Path(each) for each in (*sources, *named) if each]
    for deployment in (load_deployment(Path(each)) for each in sources if is_deployment(each)):
        inputs += deployment.files
    return with_companions(inputs)


def check_outputs(destinations: Sequence[str | None], inputs: Sequence[Path]) -> None:
    """The first destination is that of the JSON, and it alone may be standard output."""
    given = [destination for destination in destinations if destination is not None]
    if "-" in destinations[1:]:
        raise InputError("Only --json can go to standard output. Give a file name.")
    if len(set(map(os.path.realpath, given))) < len(given):
        raise InputError("Two outputs have the same path, and one would overwrite the other. Give each its own.")
    for destination in given:
        check_output(destination, inputs)


def check_output(destination: str | None, inputs: Sequence[Path], replaces: bool = True) -> None:
    if destination is None or destination == "-":
        return
    path = Path(destination)
    check_writable(path)
    check_is_no_input(path, inputs)
    if replaces and path.is_file() and not is_our_output(path):
        for folder in inputs:
            if any(each.is_relative_to(folder.resolve()) for each in (path.resolve(), path.parent.resolve())):
                raise InputError(f"{path} lies in the source {folder}, and would be overwritten. Choose another path.")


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


def save(outcome: Outcome, json: str | None, report: str | None, csv: str | None = None, **tables: str | None) -> None:
    """`csv` is the path for the main table, and `tables` has those for others."""
    if json == "-":
        sys.stdout.write(as_json(outcome.to_dict()))
    elif json:
        outcome.to_json(json)
    if report:
        outcome.to_html(report)
    for table, path in ((None, csv), *tables.items()):
        if path:
            outcome.to_csv(path, table)


def deliver(
    outcome: Outcome, json: str | None, report: str | None, csv: str | None = None, **tables: str | None
) -> None:
    save(outcome, json, report, csv, **tables)
    if json != "-":
        print_outcome(outcome, Console())
