"""A result as text, within 80 columns. Names are never parsed as markup."""

from collections.abc import Sequence
from io import StringIO

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from distprony.report.text import wording
from distprony.result import Mode, Result, Track

WIDTH = 80
MOST_TENTATIVE = 4


def print_result(result: Result, console: Console, truth: Sequence[str] = ()) -> None:
    """`truth` adds a column with each mode's true value."""
    console.print(Text(wording.scope(result)))
    if any(mode.growing for mode in result.modes):
        bar = "!" * min(console.width, WIDTH)
        console.print(Text(f"{bar}\n{wording.finding(result)}\n{bar}", "bold red"))
    else:
        console.print(Text(wording.finding(result), "bold"))
    if sides := wording.dominant_sides(result):
        console.print(Text(sides))
    tentative = [k for k, mode in enumerate(result.modes) if mode.status == "tentative"]
    hidden = tentative[MOST_TENTATIVE:] if result.settings.get("estimator") == "ml" else []
    shown = [k for k in range(len(result.modes)) if k not in hidden]
    modes, truth = [result.modes[k] for k in shown], [truth[k] for k in shown if truth]
    console.print(_modes_table(modes, truth) if modes else "")
    if hidden:
        console.print(
            f"The report, the CSV and the JSON list {wording.counted(len(hidden), 'weaker tentative mode')} more."
        )
    for track in result.tracks:
        console.print(_track_table(track))
    console.print(Text(wording.method(result)))
    print_notes(result.warnings, console)


def print_notes(warnings: Sequence[str], console: Console) -> None:
    for warning in warnings:
        console.print(Text.assemble(("Note: ", "yellow"), wording.printable(warning)))


def as_text(result: Result) -> str:
    text = StringIO()
    print_result(result, Console(file=text, width=WIDTH, force_jupyter=False, color_system=None))
    return "\n".join(line.rstrip() for line in text.getvalue().splitlines())


def _modes_table(modes: Sequence[Mode], truth: Sequence[str]) -> Table:
    table = _table("Frequency Hz", "Damping %", "Energy")
    if truth:
        table.add_column("True Hz, %", no_wrap=True)
    for index, mode in enumerate(modes):
        cells = [wording.frequency(mode), wording.damping(mode), wording.share(mode), wording.status(mode)]
        style = "bold red" if mode.growing else "dim" if mode.status == "tentative" else ""
        table.add_row(*map(Text, [*cells, *truth[index : index + 1]]), style=style)
    return table


def _track_table(track: Track) -> Table:
    table = _table("Window s", "Frequency Hz", "Damping %")
    table.title = f"The mode near {track.frequency_hz:.2f} Hz"
    for point in track.points:
        window = f"{point.start_s:.1f} to {point.end_s:.1f}"
        table.add_row(window, wording.frequency(point), wording.damping(point), point.status)
    return table


def _table(*figures: str) -> Table:
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False, collapse_padding=True)
    for heading in figures:
        table.add_column(heading, justify="right", no_wrap=True)
    table.add_column("Status")
    return table
