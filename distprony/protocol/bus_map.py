"""What a user's map says of channels and buses, in the form in which PDCs are sent it."""

import unicodedata
from collections.abc import Iterable
from typing import NamedTuple


class MapRow(NamedTuple):
    """An empty cell says nothing. `sign` is "1" or "-1", and `generator` "yes" or "no"."""

    channel: str = ""
    bus: str = ""
    far_bus: str = ""
    sign: str = ""
    region: str = ""
    generator: str = ""


def as_cells(rows: Iterable[MapRow]) -> tuple[str, ...]:
    return tuple(cell for row in rows for cell in row)


def as_rows(cells: tuple[str, ...]) -> list[MapRow]:
    width = len(MapRow._fields)
    return [MapRow(*cells[first : first + width]) for first in range(0, len(cells), width)]


def regions_in(rows: Iterable[MapRow]) -> dict[str, str]:
    return {row.bus: row.region for row in rows if row.bus and row.region}


def as_read(name: str) -> str:
    """Equal for the spellings of a bus or region that a reader takes for one, and that would count as two."""
    return " ".join(unicodedata.normalize("NFKC", name).casefold().split()).rstrip(".")
