"""Printing a view as text, within 80 columns. Names are never parsed as markup."""

from collections.abc import Sequence

from rich import box, table
from rich.console import Console
from rich.text import Text

from ..result.concerns import Finding
from ..text import printable
from . import LINE_BREAK, Paragraph, Table, View

WIDTH = 80
STYLES = {"": "", "tentative": "dim", "alert": "yellow", "growing": "bold red", "failed": "yellow"}


def print_view(view: View, finding: Finding | None, warnings: Sequence[str], console: Console) -> None:
    """Print the scope, the finding, the paragraphs and tables, and then the warnings. Pictures and folds are left
    out.
    """
    for line in view.scope.split(LINE_BREAK):
        console.print(Text(printable(line.strip())), soft_wrap=LINE_BREAK in view.scope)
    if finding:
        text, bar, is_alarm = printable(finding.text), "!" * min(console.width, WIDTH), finding.level == "alarm"
        console.print(Text(f"{bar}\n{text}\n{bar}" if is_alarm else text, "bold red" if is_alarm else "bold"))
    for part in view.parts:
        if isinstance(part, Paragraph):
            console.print(Text(printable(part.text)))
        elif isinstance(part, Table) and part.rows and part.most_printed:
            _print_table(part, console)
    for warning in (*warnings, *view.more_warnings):
        console.print(Text.assemble(("Note: ", "yellow"), printable(warning)))


def _print_table(part: Table, console: Console) -> None:
    shown = table.Table(title=part.caption, box=box.SIMPLE_HEAD, pad_edge=False, collapse_padding=True)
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
