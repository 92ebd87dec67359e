"""The view of a location: where each oscillation comes from, and the energy flows that show it."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from ...errors import InputError
from ...report import Medium, Part, Picture, Row, Table, View, wording
from ...report.drawing import BLUE, GREY, PALETTE, VERMILION, draw_spectrogram, finish, literal
from ...report.findings import conclude, labelled
from ...report.tables import Rows, data_table, fields_table
from ...result.concerns import Finding
from ...result.location import Location, Oscillation, RegionFlow, Suspect, TerminalFlow
from ...result.measured import URGENCY
from ...text import counted

MOST_DETAILED, MOST_TERMINALS, MOST_DRAWN = 4, 40, 12
UNKNOWN = "unmeasured buses"


def view(location: Location, medium: Medium) -> View:
    """Return what is shown of the located oscillations, which is the same in every medium."""
    found = location.oscillations
    scope = f"{wording.span_of(location)}, at {counted(len(location.pdcs), 'PDC')}."
    parts: list[Part] = [Picture(spectrogram, heading="The spectrogram", aside="Dots follow each oscillation.")]
    if not found:
        return View(scope, parts)
    columns = "Hz", "From", "To", "Zero to peak", "Course", "Harmonics", "Nature"
    doubts = " ".join(
        f"At {oscillation.frequency_hz:.2f} Hz: {doubt.text}" if len(found) > 1 else doubt.text
        for oscillation in found
        for doubt in oscillation.doubts
    )
    parts.append(
        Table("Oscillations", columns, [_summary(oscillation, location) for oscillation in found], columns[4:], doubts)
    )
    for number, oscillation in enumerate(found[:MOST_DETAILED]):
        parts += _details(oscillation, number)
    return View(scope, parts)


def finding(location: Location) -> Finding:
    """Return the oscillations with their sources, led by the gravest."""
    found = sorted(location.oscillations, key=lambda swing: URGENCY.index(swing.level), reverse=True)
    if not found:
        examined, text = location.examined, "No sustained or growing oscillation was found."
        is_searched = examined is None or examined.band_hz[1]
        nothing = Finding("normal" if is_searched else "unconfirmed", None, text, "no oscillation")
        band = f", {wording.band(examined)}" if examined else ""
        covered = f"{wording.span_of(location)} at {counted(len(location.pdcs), 'PDC')}{band}"
        return conclude([], location.notes, covered, nothing)
    lead = found[0]
    gist = f"{lead.frequency_hz:.2f} Hz from {_source(lead) if lead.confidence == 'clear' else 'no certain source'}"
    level = "alarm" if any(swing.course == "growing" for swing in found) and lead.level != "normal" else lead.level
    return labelled(level, lead.frequency_hz, " ".join(map(_sentence, found[:MOST_DETAILED])), gist)


def _sentence(oscillation: Oscillation) -> str:
    """Describe an oscillation by its frequency, its source and its size."""
    kind = {"growing": "A GROWING oscillation", "faint": "A faint swing"}.get(oscillation.course, "An oscillation")
    head = f"{kind} at {oscillation.frequency_hz:.3f} Hz"
    if oscillation.confidence == "none":
        largest = wording.sizes(oscillation.largest) or wording.shape_sizes(oscillation.shape)
        return f"{head} is largest as {largest}, which is no evidence of its source." if largest else f"{head} is seen."
    return f"{head} {attribution(oscillation)}. {sizes(oscillation)}".strip()


def attribution(oscillation: Oscillation) -> str:
    """Say where an oscillation comes from, in words that follow "It"."""
    if oscillation.confidence == "clear":
        return f"comes from {_source(oscillation)}"
    if oscillation.unseen:
        return f"may come from {_source(oscillation)}"
    guess = f"; the weak or conflicting evidence points to {_source(oscillation)}" if _source(oscillation) else ""
    return f"has no certain source{guess}"


def brief(oscillation: Oscillation) -> str:
    """Name an oscillation's source and the confidence in it, in a few words."""
    return f"Source ({oscillation.confidence}): {_source(oscillation) or 'not found'}"


def sizes(oscillation: Oscillation) -> str:
    """Say where the power swings most, which may be far from the source, and how much a likely generator swings."""
    if not (terminals := oscillation.terminals):
        return ""
    top = max(terminals, key=lambda terminal: terminal.mw)
    said = f"It is largest on {top.name}, with {wording.size(top.mw, 'MW')}"
    for suspect in (suspect for suspect in oscillation.suspects if suspect.likely and suspect.generator):
        if own := [terminal for terminal in terminals if suspect.bus in (terminal.bus, terminal.far_bus)]:
            mw, mvar = np.max([(terminal.mw, terminal.mvar) for terminal in own], axis=0)
            said += f"; {suspect.bus} itself swings by {wording.size(mw, 'MW')} and {wording.size(mvar, 'Mvar')}"
    return f"{said}, zero to peak."


def _source(oscillation: Oscillation) -> str:
    """Name the likely suspects, or else the region that surely sends out energy, if any does."""
    if oscillation.unseen:
        return f"{' or '.join(oscillation.unseen[:4])}, where no energy flows are seen"
    likely, regions = [suspect for suspect in oscillation.suspects if suspect.likely], oscillation.regions
    if not likely:
        return regions[0].name if len(regions) > 1 and regions[0].flow_ci95[0] > 0 else ""
    return " and ".join(map(_place_and_region, likely[:3]))


def _place_and_region(suspect: Suspect) -> str:
    if not suspect.region:
        return f"somewhere {_place(suspect)}, whose region gave no flows"
    if suspect.terminal:
        return f"somewhere {_place(suspect)}, in {suspect.region} or wherever that branch leads"
    return f"{'' if suspect.generator else 'somewhere '}{_place(suspect)} in {suspect.region}"


def _place(suspect: Suspect) -> str:
    if suspect.generator:
        return f"generator {suspect.bus}"
    return f"behind {_bus(suspect.bus)}" + (f" (beyond {suspect.terminal})" if suspect.terminal else "")


def _bus(name: str) -> str:
    return name if name.casefold().startswith("bus") else f"bus {name}"


def _summary(oscillation: Oscillation, location: Location) -> Row:
    hertz = [hertz for _, hertz in oscillation.track]
    moves = f" to {hertz[-1]:.3f}" if abs(hertz[-1] - oscillation.frequency_hz) > location.spectrogram.step_hz else ""
    sizes = [(oscillation.size_mw or 0.0, "MW"), *((size.amplitude, size.unit) for size in oscillation.largest)]
    cells = (
        f"{oscillation.frequency_hz:.3f}{moves}",
        *(wording.clock(location.origin, time) for time in (oscillation.start_s, oscillation.end_s)),
        next((wording.size(*size) for size in sizes if size[0]), ""),
        oscillation.course,
        ", ".join(str(harmonic.order) for harmonic in oscillation.harmonics) or "none",
        oscillation.nature,
    )
    return Row(cells, "growing" if oscillation.course == "growing" else "")


def _details(oscillation: Oscillation, number: int) -> Iterator[Part]:
    """Yield one oscillation's flows by region, suspect and terminal. A terminal prints only those of the first."""
    at, choice, printed = f"{oscillation.frequency_hz:.2f} Hz", {"oscillation": number}, 0 if number else 5
    if len(oscillation.regions) > 1:
        height = 1.2 + 0.25 * min(len(oscillation.exchanges), MOST_DRAWN)
        if oscillation.exchanges:
            yield Picture(regions, height, choice, heading=f"Between regions, at {at}")
        rows = [Row([region.name, _flow(region)]) for region in oscillation.regions]
        yield Table(f"Regions, at {at}", ("Region", "Sends out"), rows, ["Region"], most_printed=2 * printed)
    if oscillation.suspects:
        yield suspects(oscillation, f"Suspects, at {at}", printed)
    if oscillation.terminals:
        height = 1.2 + 0.22 * min(len(oscillation.terminals), MOST_DRAWN)
        yield Picture(terminals, height, choice, heading=f"The terminals, at {at}")
        columns = "Terminal", "PDC", "Leaves the bus", "MW", "Mvar"
        rows = list(map(_terminal_row, oscillation.terminals[:MOST_TERMINALS]))
        yield Table("", columns, rows, columns[:2], most_printed=0)


def suspects(oscillation: Oscillation, heading: str, most_printed: int = 0) -> Table:
    """Return the table of the places from which an oscillation's energy comes."""
    has_drive = any(suspect.drive for suspect in oscillation.suspects)
    rows = [
        Row(
            [_place(suspect), suspect.region, _flow(suspect), *[_drive(suspect)] * has_drive],
            "" if suspect.likely else "tentative",
        )
        for suspect in oscillation.suspects
    ]
    aside = (
        "Energy flows are in MW rad/s, with 95 % intervals. Where a bus is no generator, its unmeasured branches may "
        "bring the energy, and the source may be far behind it."
    )
    aside += " A machine that drives the voltage, as an exciter may, can be the source yet send out little." * has_drive
    columns = "Suspect", "Region", "Sends out", *["Drives the voltage"] * has_drive
    return Table(heading, columns, rows, columns[:2], aside, most_printed)


def _drive(suspect: Suspect) -> str:
    return wording.with_interval(suspect.drive, suspect.drive_ci95, 5) if suspect.drive else ""


def _terminal_row(terminal: TerminalFlow) -> Row:
    name = f"{terminal.name}, reversed?" if terminal.reversed else terminal.name
    cells = name, terminal.pdc, _flow(terminal), f"{terminal.mw:.1f}", f"{terminal.mvar:.1f}"
    return Row(cells, "failed" if terminal.reversed else "")


def _flow(measured: RegionFlow | Suspect | TerminalFlow) -> str:
    return wording.with_interval(measured.flow, measured.flow_ci95, 5) if measured.flow else "0"


def spectrogram(location: Location, ax: Any) -> None:
    """Plot each oscillation's track over the spectrogram."""
    spectra, step_hz = location.spectrogram.spectra_db, location.spectrogram.step_hz
    draw_spectrogram(ax, location.spectrogram.times_s, spectra, step_hz * (max(map(len, spectra)) - 0.5), -step_hz / 2)
    for number, found in enumerate(location.oscillations):
        colour = PALETTE[(number + 3) % 6]
        ax.plot(*np.transpose(found.track), ".", ms=4, color=colour, rasterized=len(found.track) > 200)


def regions(location: Location, ax: Any, oscillation: int = 0) -> None:
    """Plot an oscillation's energy flows between regions."""
    exchanges = _chosen(location, oscillation).exchanges[:MOST_DRAWN]
    names = [f"{exchange.name or UNKNOWN} → {exchange.to or UNKNOWN}" for exchange in exchanges]
    _bars(ax, names, exchanges, BLUE, "Energy flows away from a source")


def terminals(location: Location, ax: Any, oscillation: int = 0) -> None:
    """Plot an oscillation's largest energy flows by terminal."""
    largest = sorted(_chosen(location, oscillation).terminals[:MOST_DRAWN], key=lambda terminal: -terminal.flow)
    colours = [GREY if terminal.reversed else VERMILION if terminal.flow > 0 else BLUE for terminal in largest]
    _bars(ax, [terminal.name for terminal in largest], largest, colours, "The largest flows: positive leaves the bus")


def _bars(ax: Any, names: list[str], rows: Any, colours: str | list[str], title: str) -> None:
    errors = [np.ptp(row.flow_ci95) / 2 for row in rows]
    ax.barh(range(len(rows)), [row.flow for row in rows], xerr=errors, color=colours, height=0.6)
    ax.set_yticks(range(len(rows)), list(map(literal, names)))
    ax.yaxis.set_inverted(True)
    finish(ax, "Energy flow, MW rad/s", "", title)


def _chosen(location: Location, number: int) -> Oscillation:
    if not 0 <= number < len(location.oscillations):
        raise InputError(f"There is no oscillation {number}: {len(location.oscillations)} were found, counted from 0.")
    return location.oscillations[number]


def _flow_table(part: str, *names: str) -> Any:
    """Return the table with a row for each flow in this `part` of each oscillation."""

    def rows(location: Location) -> Rows:
        for found in location.oscillations:
            for flow in getattr(found, part):
                low, high = flow.flow_ci95
                yield vars(found) | vars(flow) | {"flow_low": low, "flow_high": high}

    return data_table(rows, "frequency_hz", "start_s", "confidence", *names, "flow", "flow_low", "flow_high")


TABLES = {
    "suspects": _flow_table("suspects", "bus", "region", "generator", "terminal", "likely"),
    "regions": _flow_table("regions", "name"),
    "terminals": _flow_table("terminals", "name", "pdc", "bus", "far_bus", "mw", "mvar", "reversed"),
    "oscillations": fields_table(
        "oscillations", "frequency_hz", "start_s", "end_s", "course", "nature", "size_mw", "confidence",
    ),
}  # fmt: skip

FIGURES = {"spectrogram": spectrogram, "regions": regions, "terminals": terminals}
