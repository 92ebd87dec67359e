"""An inspection as text. Names are never parsed as markup."""

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from distprony.api.inspection import Inspection
from distprony.report.text.terminal import print_notes
from distprony.report.text.wording import printable


def print_inspection(inspection: Inspection, console: Console) -> None:
    after = f" after {inspection.origin}" if inspection.origin else ""
    console.print(Text(printable(f"{inspection.source}: {inspection.format}")), soft_wrap=True)
    console.print(
        Text(
            f"{inspection.samples:,} samples at {inspection.rate_hz:.6g} Hz, "
            f"from {inspection.start_s:.6g} to {inspection.end_s:.6g} s{after}"
        )
    )
    console.print(_table(inspection))
    used = sum(channel.used for channel in inspection.channels)
    console.print(Text(f"{used:,} of {len(inspection.channels):,} channels would be used."))
    if any(channel.reason == "waveform" for channel in inspection.channels):
        console.print(Text("This is a waveform record, not ringdown data: it follows the 50 or 60 Hz wave itself."))
    print_notes(inspection.warnings, console)


def _table(inspection: Inspection) -> Table:
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False, collapse_padding=True)
    for heading in ("Channel", "Kind", "Unit", "First", "Missing", "Used"):
        table.add_column(heading, justify="right" if heading in ("First", "Missing") else "left", overflow="fold")
    for channel in inspection.channels:
        first = "" if channel.first is None else f"{channel.first:.6g}" + "°" * (channel.unit == "rad")
        used = "yes" if channel.used else f"no: {channel.reason}"
        cells = channel.name, channel.kind.replace("_", " "), channel.unit, first, f"{channel.missing:,}", used
        table.add_row(*(Text(printable(cell)) for cell in cells), style="" if channel.used else "dim")
    return table
