"""A result as text. Names are never parsed as markup."""

from collections.abc import Sequence

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from distprony.result import Mode, Result, Track, TrackPoint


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
    if result.noise_reference and any(mode.damping_ci95_percent for mode in result.modes):
        source = result.noise_reference.source
        basis = (
            f"{result.noise_reference.seconds:.0f} s before the event" if source == "pre-event" else "fit's residual"
        )
        console.print(f"Intervals are 95 %, with the noise measured on the {basis}.", highlight=False)
    for track in result.tracks:
        console.print()
        console.print(_track_table(track))
    for warning in result.warnings:
        console.print(Text.assemble(("Note: ", "yellow"), warning))


def counted(count: int, noun: str) -> str:
    return f"{count} {noun}{'' if count == 1 else 's'}"


def _table(modes: Sequence[Mode], truth: Sequence[str]) -> Table:
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False, collapse_padding=True)
    for heading in ("Frequency Hz", "Damping %", "Energy"):
        table.add_column(heading, justify="right", no_wrap=True)
    table.add_column("Status")
    if truth:
        table.add_column("True Hz, %", no_wrap=True)
    for index, mode in enumerate(modes):
        status = f"tentative: {mode.reason}" if mode.reason else "confirmed" + ", GROWING" * mode.growing
        cells = [*_figures(mode), f"{mode.energy_share:.1%}", status]
        style = "bold red" if mode.growing else "dim" if mode.status == "tentative" else ""
        table.add_row(*map(Text, cells + list(truth[index : index + 1])), style=style)
    return table


def _track_table(track: Track) -> Table:
    table = Table(title=f"The mode near {track.frequency_hz:.2f} Hz", box=box.SIMPLE_HEAD, pad_edge=False)
    for heading in ("Window s", "Frequency Hz", "Damping %", "Status"):
        table.add_column(heading, justify="right")
    for point in track.points:
        table.add_row(f"{point.start_s:.1f} to {point.end_s:.1f}", *_figures(point), point.status)
    return table


def _figures(mode: Mode | TrackPoint) -> list[str]:
    return [
        f"{value:.{digits}f}" + (f" ± {value - interval[0]:.{digits}f}" if interval else "")
        for value, interval, digits in (
            (mode.frequency_hz, mode.frequency_ci95_hz, 4),
            (mode.damping_percent, mode.damping_ci95_percent, 2),
        )
    ]
