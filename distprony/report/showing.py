"""An outcome as text, tables, figures and a page. A module in `tasks/` gives its `view`, `TABLES` and `FIGURES`."""

import textwrap
from importlib import import_module
from io import StringIO
from os import PathLike
from pathlib import Path
from typing import Any

from rich import box, table
from rich.console import Console
from rich.text import Text

from distprony.errors import InputError
from distprony.report import files, tables
from distprony.report.html.page import render
from distprony.report.text.terminal import WIDTH, print_notes
from distprony.report.text.wording import printable
from distprony.report.views import LINE_BREAK, Picture, Table, View

STYLES = {"": "", "tentative": "dim", "growing": "bold red", "failed": "yellow"}


def print_outcome(outcome: Any, console: Console) -> None:
    view = _view(outcome)
    for line in view.scope.split(LINE_BREAK):
        console.print(Text(printable(line.strip())), soft_wrap=LINE_BREAK in view.scope)
    console.print(Text(printable(view.finding), "bold red" if view.gravity == "growing" else "bold"))
    for part in view.parts:
        if isinstance(part, Table) and part.rows and part.most_printed:
            _print_table(part, console)
    print_notes(outcome.warnings, console)


def as_text(outcome: Any) -> str:
    text = StringIO()
    print_outcome(outcome, Console(file=text, width=WIDTH, force_jupyter=False, color_system=None))
    return "\n".join(line.rstrip() for line in text.getvalue().splitlines())


def notebook_summary(outcome: Any) -> str:
    view = _view(outcome)
    shown = [part for part in view.parts if isinstance(part, Table) and part.most_printed]
    return render("outcome_notebook.html", view=view, tables=shown, warnings=outcome.warnings)


def write_json(outcome: Any, path: str | PathLike[str]) -> None:
    files.write_json(path, outcome.to_dict(), outcome.sources)


def dataframe(outcome: Any, name: str | None) -> Any:
    return tables.dataframe(outcome, name, _task(outcome).TABLES)


def write_csv(outcome: Any, path: str | PathLike[str], name: str | None) -> None:
    tables.write_csv(outcome, path, name, _task(outcome).TABLES)


def write_report(outcome: Any, path: str | PathLike[str]) -> None:
    from distprony.report.html.illustrations import WIDE, image, own_style

    files.check_writable(Path(path))
    view, figures = _view(outcome, drawn=True), _task(outcome).FIGURES
    with own_style():
        parts = [
            (
                part,
                isinstance(part, Picture) and image(figures[part.figure], outcome, (WIDE, part.height), **part.choice),
            )
            for part in view.parts
        ]
    page = render("outcome.html", view=view, shown=parts, warnings=outcome.warnings)
    files.write_whole(Path(path), page, outcome.sources)


def plot(outcome: Any, name: str | None, ax: Any, choice: dict[str, Any]) -> Any:
    from distprony.report.plots.canvas import chosen_figure, draw_on, new_figure, shown_once

    figures = _task(outcome).FIGURES
    if name is not None:
        return draw_on(ax, chosen_figure(figures, name, choice), outcome, **choice)
    if ax is not None or choice.keys() - {"label", "color"}:
        raise InputError(f"The overview makes its own axes. Name one figure: {', '.join(figures)}.")
    view = _view(outcome, drawn=True)
    pictures = [part for part in view.parts if isinstance(part, Picture)]
    figure = new_figure((10, 0.6 + sum(part.height for part in pictures)))
    figure.suptitle(textwrap.fill(printable(view.finding), 120).replace("$", r"\$"), fontsize="medium")
    for position, part in enumerate(pictures, 1):
        draw_on(figure.add_subplot(len(pictures), 1, position), figures[part.figure], outcome, **part.choice, **choice)
    return shown_once(figure)


def _task(outcome: Any) -> Any:
    return import_module(f"distprony.report.tasks.{outcome.kind}")


def _view(outcome: Any, drawn: bool = False) -> View:
    """What only pictures need is worked out only if they are `drawn`."""
    return _task(outcome).view(outcome, drawn)


def _print_table(part: Table, console: Console) -> None:
    shown = table.Table(box=box.SIMPLE_HEAD, pad_edge=False, collapse_padding=True)
    for heading in part.columns:
        is_word = heading in part.words
        shown.add_column(Text(heading), justify="left" if is_word else "right", no_wrap=not is_word, overflow="fold")
    for row in part.rows[: part.most_printed]:
        shown.add_row(*(Text(printable(cell)) for cell in row.cells), style=STYLES[row.style])
    console.print(shown)
    if (more := len(part.rows) - part.most_printed) > 0:
        console.print(f"The report and the JSON have {more:,} more.")
    if part.aside:
        console.print(Text(printable(part.aside)))
