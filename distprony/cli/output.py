"""What the commands share in writing: checks of output paths, progress, JSON and reports."""

import os
import sys
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, redirect_stdout
from pathlib import Path
from typing import Annotated, Any

import typer
from rich.console import Console
from rich.text import Text

from ..api.pdcs import with_companions
from ..errors import InputError
from ..files import as_json, check_is_no_input, check_writable, is_our_output
from ..result.outcome import Outcome
from ..settings.deployment import is_deployment, load_deployment
from ..settings.shared import ReportOptions

JsonOption = Annotated[
    str | None, typer.Option("--json", metavar="PATH|-", help="Write JSON there; - prints only the JSON.")
]

ReportOption = Annotated[str | None, typer.Option(metavar="PAGE.html", help="Write a report with plots.")]


def inputs_of(sources: Sequence[str], options: Mapping[str, Any]) -> list[Path]:
    """Return every file and folder that a command may read."""
    named = map(options.get, ("weights", "key", "token", "map", "modes", "channel_map"))
    inputs = [Path(path) for path in (*sources, *named, *(options.get("pdc_key") or ())) if path]
    for deployment in (load_deployment(Path(source)) for source in sources if is_deployment(source)):
        inputs += deployment.files
    return with_companions(inputs)


def check_outputs(destinations: Sequence[str | None], inputs: Sequence[Path]) -> None:
    """Refuse output paths that cannot be written, coincide, or would replace an input.

    The first destination is that of the JSON, and it alone may be standard output.
    """
    given = [destination for destination in destinations if destination is not None]
    if "-" in destinations[1:]:
        raise InputError("Only --json can go to standard output. Give a file name.")
    if len(set(map(os.path.realpath, given))) < len(given):
        raise InputError("Two outputs have the same path, and one would overwrite the other. Give each its own.")
    for destination in given:
        check_output(destination, inputs)


def check_output(destination: str | None, inputs: Sequence[Path], replaces: bool = True) -> None:
    """Refuse one output path that cannot be written or is an input.

    If the command `replaces` the file, and does not append to it, it may be no foreign file within a source's folder.
    """
    if destination is None or destination == "-":
        return
    path = Path(destination)
    check_writable(path)
    check_is_no_input(path, inputs)
    if replaces and path.is_file() and not is_our_output(path):
        for folder in inputs:
            if any(place.is_relative_to(folder.resolve()) for place in (path.resolve(), path.parent.resolve())):
                raise InputError(f"{path} lies in the source {folder}, and would be overwritten. Choose another path.")


@contextmanager
def shown_progress(label: str = "") -> Iterator[Callable[[Any], None]]:
    """Show progress on standard error, if that is a terminal. Nothing reaches standard output meanwhile.

    With a `label`, the function that is yielded takes the share that is done, and fills a bar. With none, it takes a
    line of text, and shows that beside a spinner.
    """
    console = Console(stderr=True)
    with redirect_stdout(sys.stderr):
        if not console.is_terminal:
            yield lambda _: None
        elif label:
            from rich.progress import Progress

            with Progress(console=console, transient=True) as bar:
                task = bar.add_task(label, total=1)
                yield lambda share: bar.update(task, completed=share)
        else:
            with console.status("") as status:
                yield lambda text: status.update(Text(text))


def save(outcome: Outcome, json: str | None, report: str | None, **about: Any) -> None:
    """Write an outcome's JSON and its report, where a path is given. The JSON's may be "-", for standard output.

    `about` has the `ReportOptions`.
    """
    if json == "-":
        sys.stdout.write(as_json(outcome.to_dict()))
    elif json:
        outcome.to_json(json)
    if report:
        outcome.to_html(report, **about)


def report_options(options: dict[str, Any], report: str | None) -> dict[str, Any]:
    """Take the `ReportOptions` out of a command's options, and check them before the work starts."""
    about = {name: options.pop(name) for name in vars(ReportOptions())}
    for name in ReportOptions(**about).given() if not report else ():
        raise InputError(f"--{name} has no effect without --report. Add that, or drop --{name}.")
    return about
