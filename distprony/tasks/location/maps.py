"""The map file: reading the user's, and writing one to edit."""

import re
from collections.abc import Iterable, Sequence
from os import PathLike
from pathlib import Path

from ...errors import file_errors, nearest_names
from ...formats.dialect import SEPARATORS, split
from ...formats.matrix import read_lines
from ...formats.reading import InputReading
from ...pdc.pairing import Paired
from ...protocol import MapRow, as_read
from ...settings.reading import ReadOptions
from ...text import as_csv

SPELLINGS = {
    "sign": {"1": "1", "+1": "1", "+": "1", "-1": "-1", "-": "-1", "\N{MINUS SIGN}1": "-1"},
    "generator": dict.fromkeys(("yes", "y", "true", "1"), "yes") | dict.fromkeys(("no", "n", "false", "0"), "no"),
    "convention": dict.fromkeys(("phase", "ln", "l-n", "phase to neutral", "line to neutral"), "phase")
    | dict.fromkeys(("line", "ll", "l-l", "line to line", "between phases"), "line"),
}
CHOICES = {"sign": "1 or -1", "generator": "yes or no", "convention": "phase or line"}
OF_A_BUS = "region", "generator", "base_kv", "convention"
MOST_TITLE_LINES = 20
# The columns that hold names, and what each of them names.
NAMED = {"bus": "bus", "far_bus": "bus", "region": "region"}
# Only these are passed over, so that a misspelled heading cannot lose its column.
REMARKS = re.compile(r"(comment|description|note|remark)s?")


def read_map(path: str | PathLike[str] | None, encoding: str | None = None) -> list[MapRow]:
    """Read and check a map file. With no path, there are no rows."""
    if path is None:
        return []
    reading = InputReading(str(path), ReadOptions(encoding=encoding), place=lambda number: f"line {number}")
    lines = read_lines(Path(path), reading)
    first, separator = _heading(lines)
    columns = _columns(split(lines.get(first, ""), separator), reading, first)
    lines = {number: line for number, line in lines.items() if number > first}
    rows = []
    said: dict[tuple[str, str], str] = {}
    spellings: dict[tuple[str, str], tuple[str, int]] = {}
    for number, line in lines.items():
        cells = split(line, separator)
        if any(cells[len(columns) :]) or any(cell and not name for name, cell in zip(columns, cells, strict=False)):
            raise reading.error(f"a cell is under no heading. Quote a name that holds {separator!r}.", number)
        given = {name: cell for name, cell in zip(columns, cells, strict=False) if cell and name in MapRow._fields}
        for name in given.keys() & SPELLINGS:
            if (spelled := SPELLINGS[name].get(re.sub(r"([.,]0+)?(e[+-]?0+)?$", "", given[name].casefold()))) is None:
                raise reading.error(f"{name} is {given[name]!r}. Give {CHOICES[name]}.", number)
            given[name] = spelled
        if kv := given.get("base_kv"):
            given["base_kv"] = re.sub(r"(?i)\s*kv$", "", kv).replace(",", ".")
            if not (
                re.fullmatch(r"(?i)(\d+\.?\d*|\.\d+)(e[+-]?\d+)?", given["base_kv"])
                and 0 < float(given["base_kv"]) < 2000
            ):
                raise reading.error(f"base_kv is {kv!r}. Give the nominal voltage between phases, such as 230.", number)
        for name in (column for column in NAMED if column in given):
            earlier, line_of_it = spellings.setdefault((NAMED[name], as_read(given[name])), (given[name], number))
            if earlier != given[name]:
                text = f"{NAMED[name]} {given[name]!r} is {earlier!r} on line {line_of_it}. Copy one spelling to both."
                raise reading.error(text, number)
        for name in given.keys() - {"channel"}:
            subject = given.get("bus" if name in OF_A_BUS else "channel")
            if subject is None and name != "bus":
                raise reading.error(f"it gives a {name}, but not what of. Add the bus or the channel.", number)
            if subject and said.setdefault((subject, name), given[name]) != given[name]:
                raise reading.error(f"{subject} had {name} {said[subject, name]} before. Keep one.", number)
        if given:
            rows.append(MapRow(**given))
    return rows


def map_rows(names: Sequence[str], paired: Paired, regions: dict[str, str]) -> list[MapRow]:
    """Return a row for each voltage, terminal and unpaired channel, and for each bus that is only a far end."""

    def of_bus(bus: str, channel: str = "") -> MapRow:
        return MapRow(channel, bus, region=regions.get(bus, ""), generator="yes" if bus in paired.generators else "no")

    terminals = paired.terminals
    return [
        *(of_bus(bus, names[column]) for column, bus in paired.buses.items()),
        *(
            MapRow(names[terminal.flow[0]], terminal.bus, terminal.far_bus, str(terminal.sign))
            for terminal in terminals
        ),
        *(MapRow(names[column], sign="1") for column in paired.unpaired),
        *map(
            of_bus,
            dict.fromkeys(terminal.far_bus for terminal in terminals if terminal.far_bus not in {"", *paired.voltages}),
        ),
    ]


def write_map(path: str | PathLike[str], rows: Iterable[MapRow]) -> None:
    """Write a map to a new file. An existing file is never replaced, since users edit their maps."""
    remedy = "Give --write-map a new file's name."
    with file_errors(path, remedy), open(path, "x", encoding="utf-8", errors="replace", newline="") as file:
        file.write(as_csv(MapRow._fields, ([*row[:3], row.sign and int(row.sign), *row[4:]] for row in rows)))


def _heading(lines: dict[int, str]) -> tuple[int, str]:
    """Return the number of the heading's line, which may be below some titles, and its separator."""

    def separator_of(line: str) -> str:
        return next(separator for separator in SEPARATORS if separator in line + " ")

    def names(line: str) -> list[bool]:
        return [cell.casefold() in MapRow._fields for cell in split(line, separator_of(line)) if cell]

    # A title such as "Bus map" has a column's name among its words too.
    headings = (n for n, line in list(lines.items())[:MOST_TITLE_LINES] if 2 * sum(names(line)) > len(names(line)))
    first = next(headings, None) or next((n for n, line in lines.items() if not line.strip('"').startswith("sep=")), 1)
    return first, separator_of(lines.get(first, ""))


def _columns(headings: list[str], reading: InputReading, line: int) -> list[str]:
    """Return the headings as names of `MapRow`'s fields, and reject unknown or repeated ones."""
    columns = [re.sub(r"[ -]", "_", heading.casefold()).replace("far_end", "far_bus") for heading in headings]
    remedy = f"A map's heading names its columns, of: {', '.join(MapRow._fields)}."
    for name in (column for column in columns if column and not REMARKS.fullmatch(column)):
        if name not in MapRow._fields or columns.count(name) > 1:
            hint = f"Did you mean {nearest_names(name, MapRow._fields, 1)[0]}? " if name not in MapRow._fields else ""
            raise reading.error(f"the column {name[:40]!r} is unknown or repeated. {hint}{remedy}", line)
    if not {"bus", "channel"} & set(columns):
        raise reading.error(f"there is no column bus or channel. {remedy}", line)
    return columns
