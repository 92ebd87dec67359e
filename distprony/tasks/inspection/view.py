"""The view of an inspection: what was understood of a file, and the record itself."""

from collections import defaultdict
from dataclasses import fields
from typing import Any

import numpy as np

from ...errors import InputError
from ...notes import CAUSES
from ...report import LINE_BREAK, Medium, Paragraph, Picture, Row, Table, View, wording
from ...report.drawing import BLACK, GREY, PALETTE, finish, literal
from ...report.tables import fields_table
from ...result.concerns import Finding
from ...result.inspection import ChannelSummary, Inspection, Lacking, TerminalSummary
from ...text import listed
from .overview import ANGLE_WANDER_S

MOST_LISTED, MOST_BARS = 5000, 16


def view(inspection: Inspection, medium: Medium) -> View:
    """Return what the medium shows of an inspection. Only a page and the overview draw the record."""
    if inspection.pdcs:
        rows = [
            Row([pdc.name, "-", "-", pdc.failure, "-"], "failed")
            if pdc.failure
            else Row([pdc.name, f"{pdc.channels:,}", f"{pdc.rate_hz:g}", wording.span_of(pdc), ", ".join(pdc.allows)])
            for pdc in inspection.pdcs
        ]
        return View(
            f"{inspection.source}.",
            [Table("PDCs", ("PDC", "Channels", "Hz", "Span", "Allows"), rows, ("PDC", "Span", "Allows"))],
        )
    channels = inspection.phasors or inspection.channels
    scope = (
        f"{inspection.source}: {inspection.format}.{LINE_BREAK} "
        f"{inspection.samples:,} samples at {inspection.rate_hz:.6g} Hz, "
        f"{wording.span_of(inspection)}."
    )
    columns = "Channel", "Kind", "Unit", "First", "Valid", "Used"
    cut = f"The first {MOST_LISTED:,} are listed, and the JSON has all." if len(channels) > MOST_LISTED else ""
    rows = list(map(_row, channels[:MOST_LISTED]))
    table = Table("Channels", columns, rows, {*columns} - {"First", "Valid"}, cut, MOST_LISTED)
    if medium in ("terminal", "notebook") or not inspection._overview:
        return View(scope, [table, _left_out(inspection), _pairing(inspection)])
    overview = inspection._overview()
    times = ", ".join(f"{time:.1f}" for time in overview.disturbances)
    said = f"A disturbance stands out at {times} s: give one as --start." if times else "No disturbance stands out."
    aside = (
        "A few channels of each kind. Dashes mark disturbances, and grey bands gaps. Spikes and dropouts are taken out."
    )
    lanes = [
        Picture(record, 2.3, {"lane": k}, heading="" if k else "The record", aside="" if k else aside)
        for k in range(len(overview.lanes))
    ]
    return View(
        scope,
        [
            Paragraph(said),
            *lanes,
            *[Picture(quality, 2.6, heading="What is left out")] * bool(_lacking(inspection)),
            table,
            _left_out(inspection),
            _pairing(inspection),
        ],
    )


def finding(inspection: Inspection) -> Finding:
    """Return how many channels would be used. It says nothing of the grid."""
    if pdcs := inspection.pdcs:
        gist = f"{sum(not pdc.failure for pdc in pdcs)} of {len(pdcs)} PDCs answer"
        return Finding("unconfirmed" if any(pdc.failure for pdc in pdcs) else "normal", None, f"{gist}.", gist)
    channels = inspection.phasors or inspection.channels
    used = sum(channel.used for channel in channels)
    text = gist = f"{used:,} of {len(channels):,} channels would be used"
    if any(channel.reason == "waveform" for channel in channels):
        text += ". This is a waveform record: it follows the 50 or 60 Hz wave itself"
    if inspection.phasors:
        text += f". They are worked out from the {len(inspection.channels):,} channels of this waveform record"
    if spoilt := {name for name, lacking in _lacking(inspection) if lacking.cause != "absent"}:
        text += f". Validation leaves samples out of {len(spoilt):,}"
    return Finding("normal" if used and not spoilt else "unconfirmed", None, f"{text}.", gist)


def _lacking(inspection: Inspection) -> list[tuple[str, Lacking]]:
    channels = inspection.phasors or inspection.channels
    return [(channel.name, row) for channel in channels if channel.kind != "status" for row in channel.lacking]


def _left_out(inspection: Inspection) -> Table:
    """Return the table of what is missing. Channels that lack the same samples share a row."""
    names = defaultdict(list)
    for name, lacking in _lacking(inspection):
        names[lacking].append(name)
    rows = [
        Row(
            [
                listed(own, 3),
                f"{row.samples:,}",
                wording.period(inspection.origin, row),
                CAUSES.get(row.cause, row.cause),
            ]
        )
        for row, own in names.items()
    ]
    columns = "Channels", "Samples left out", "Between", "Why"
    return Table("Left out", columns, rows[:MOST_LISTED], {*columns} - {"Samples left out"}, most_printed=20)


def quality(inspection: Inspection, ax: Any) -> None:
    """Plot when and why the channels that lack most were left out. A bar is the darker the more of its span is."""
    worst = sorted(_lacking(inspection), key=lambda row: -row[1].samples)[:MOST_BARS]
    for number, cause in enumerate(dict.fromkeys(row.cause for _, row in worst)):
        for k, (name, row) in enumerate(bar for bar in worst if bar[1].cause == cause):
            share = row.samples / inspection.rate_hz / (length_s := row.end_s - row.start_s)
            style = {"color": (*PALETTE, GREY, BLACK)[number], "alpha": min(0.25 + share, 1)}
            ax.barh(literal(name, 24), length_s, 0.7, row.start_s, label=None if k else cause, **style)
    ax.set_xlim(inspection.start_s, inspection.end_s)
    finish(ax, "Time, s", "", legend=bool(worst))


def _valid(channel: ChannelSummary) -> str:
    return (
        f"{channel.missing:,} missing" if channel.valid_share is None else f"{int(1000 * channel.valid_share) / 10:g} %"
    )


def _pairing(inspection: Inspection) -> Table:
    columns = "Bus", "Far end", "Voltage", "Current or power"
    rows = list(map(_terminal_row, inspection.terminals))
    rows += [Row(["not paired", "", "", name], "tentative") for name in inspection.unpaired]
    aside = "`distprony locate` measures energy flow at these terminals. --write-map gives them as a map to edit."
    return Table("Terminals", columns, rows[:MOST_LISTED], columns, aside, MOST_LISTED)


def _terminal_row(terminal: TerminalSummary) -> Row:
    buses = (_bus(name, terminal.generator) for name in (terminal.bus, terminal.far_bus))
    return Row([*buses, terminal.voltage, f"-{terminal.flow}" if terminal.sign < 0 else terminal.flow])


def _bus(name: str | None, generator: str | None) -> str:
    return f"{name}, generator" if name and name == generator else name or "unknown"


def _row(channel: ChannelSummary) -> Row:
    first = "" if channel.first is None else f"{channel.first:.6g}" + ("°" if channel.unit == "rad" else "")
    used = "yes" if channel.used else f"no: {channel.reason}"
    cells = channel.name, wording.spaced(channel.kind), channel.unit, first, _valid(channel), used
    return Row(cells, "" if channel.used else "tentative")


def record(inspection: Inspection, ax: Any, lane: int = 0) -> None:
    """Plot a few channels of the commonest kind, or with `lane` of the next.

    Where their medians differ much, each is drawn less its median.
    """
    overview = inspection._overview() if inspection._overview else None
    if overview is None or not 0 <= lane < len(overview.lanes):
        raise InputError("This inspection has no such channels to draw. A saved one has none: inspect the file again.")
    kind, unit, total, names, lows, highs = overview.lanes[lane]
    medians = np.array([np.nanmedian(column) if np.isfinite(column).any() else 0 for column in lows.T])
    is_centred = not kind.endswith("angle") and np.ptp(medians) > np.ma.masked_invalid(highs - medians).std()
    for k, name in enumerate(names):
        # Up and down each run of samples, so that no swing is lost however long the record.
        values = np.column_stack([lows[:, k], highs[:, k]]).ravel() - medians[k] * is_centred
        label = literal(name, 24)
        ax.plot(overview.times.repeat(2), values, color=(*PALETTE, GREY)[k], lw=0.6, label=label, rasterized=True)
    gaps = np.isnan(lows[:, np.isfinite(lows).any(axis=0)]).any(axis=1)
    ax.fill_between(
        overview.times, 0, 1, where=gaps, transform=ax.get_xaxis_transform(), color=GREY, alpha=0.25, step="post"
    )
    for time in overview.disturbances:
        ax.axvline(time, color=BLACK, ls="--", lw=0.9)
    about = " about its median" if is_centred else ""
    about = f" about its {ANGLE_WANDER_S:g} s mean" if kind.endswith("angle") else about
    ax.ticklabel_format(axis="y", useOffset=False)
    ax.set_xlim(inspection.start_s, inspection.end_s)
    title = f"{wording.spaced(kind).capitalize()}: {len(names)} of {total:,} channels"
    finish(ax, "Time, s", literal(unit + about), title)
    ax.legend(fontsize="x-small", loc="center left", bbox_to_anchor=(1, 0.5), frameon=False)


def _table(part: str, summary: Any) -> Any:
    """Return the table of an inspection's `part`, with a column for each field of its summaries."""
    return fields_table(part, *(field.name for field in fields(summary) if field.repr))


TABLES = {
    "channels": _table("channels", ChannelSummary),
    "phasors": _table("phasors", ChannelSummary),
    "terminals": _table("terminals", TerminalSummary),
}

FIGURES = {"record": record, "quality": quality}
