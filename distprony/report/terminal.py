"""A result as text. Names are never parsed as markup."""

from collections.abc import Sequence

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from distprony.result import Mode, Result


def print_result(result: Result, console: Console, truth: Sequence[str] = ()) -> None:
    """`truth` adds a column with each mode's true value."""
    window, used = result.window, [pdc for pdc in result.pdcs if pdc.status == "ok"]
    channels = sum(pdc.channels for pdc in used)
    console.print(
        Text(
            f"{window.start_s:.2f} to {window.end_s:.2f} s at {window.rate_hz:.4g} Hz, order {window.order}: "
            f"{counted(channels, 'channel')} at {counted(len(used), 'PDC')}"
        )
    )
    console.print(_table(result.modes, truth) if result.modes else Text("\nNo modes in this window.\n"))
    console.print(
        Text(
            f"Fit SNR {result.fit_snr_db:.1f} dB. {result.consensus.method} took "
            f"{counted(result.consensus.rounds, 'round')}; {result.traffic.rounds} rounds and "
            f"{result.traffic.bytes / 1000:,.0f} kB in all."
        )
    )
    for warning in result.warnings:
        console.print(Text.assemble(("Note: ", "yellow"), warning))


def counted(count: int, noun: str) -> str:
    return f"{count} {noun}{'' if count == 1 else 's'}"


def _table(modes: Sequence[Mode], truth: Sequence[str]) -> Table:
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False)
    for heading in ("Frequency Hz", "Damping %", "Energy"):
        table.add_column(heading, justify="right", no_wrap=True)
    table.add_column("Status")
    if truth:
        table.add_column("True Hz, %", no_wrap=True)
    for index, mode in enumerate(modes):
        growing = mode.status == "confirmed" and mode.damping_percent < 0
        status = mode.status + (", GROWING" if growing else "") + (f": {mode.reason}" if mode.reason else "")
        cells = [
            f"{mode.frequency_hz:.3f}",
            f"{mode.damping_percent:.1f}",
            f"{mode.energy_share:.1%}",
            status,
        ]
        style = "bold red" if growing else "dim" if mode.status == "tentative" else ""
        table.add_row(*map(Text, cells + list(truth[index : index + 1])), style=style)
    return table
