"""Reading workbooks (.xlsx, .xlsb, .xls, .ods), through python-calamine."""

import re
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from datetime import timedelta
from itertools import chain, islice
from pathlib import Path
from typing import Any

import pandas as pd
from python_calamine import CalamineError, CalamineWorkbook

from ..errors import InputError
from ..notes import Code
from ..signals import Recording
from ..text import listed
from .reading import MOST_WORKBOOK_CELLS, InputReading
from .tabular.assembly import from_table
from .tabular.cells import decimal_mark
from .tabular.header import ROWS_SNIFFED, find_layout
from .tabular.table import TableBuilder

CELLS_A_BLOCK = 1 << 18
# A sheet with fewer rows holds notes, if another has more.
FEWEST_ROWS = 30


def read_workbook(path: Path, reading: InputReading) -> Recording:
    """Read the sheet that `--sheet` names, or else the first that holds a table of numbers."""
    with _opened(path, reading) as book:
        return _read_sheet(_chosen_sheet(book, reading), reading)


def sheets_as_text(path: Path, reading: InputReading, most_rows: int | None) -> list[list[list[str]]]:
    """Return the first rows of each sheet, or of the one that `--sheet` names."""
    with _opened(path, reading) as book:
        sheets = (
            [_chosen_sheet(book, reading)] if reading.options.sheet else map(book.get_sheet_by_name, book.sheet_names)
        )
        return [_as_text(islice(_rows(sheet), most_rows)) for sheet in sheets]


@contextmanager
def _opened(path: Path, reading: InputReading) -> Iterator[Any]:
    reading.format = "Excel"
    try:
        if zipfile.is_zipfile(path):
            _check_size(path, reading)
        with path.open("rb") as stream:
            book = CalamineWorkbook.from_filelike(stream)
        yield book
    except (CalamineError, zipfile.BadZipFile, zlib.error, NotImplementedError, EOFError) as error:
        raise reading.error(f"the workbook cannot be opened ({error}). Save it again, without a password.") from None


def _check_size(path: Path, reading: InputReading) -> None:
    """Refuse a workbook that would exhaust memory.

    calamine lays out a sheet's whole rectangle, up to its farthest cell.
    """
    with zipfile.ZipFile(path) as packed:
        reading.check_expansion(path.stat().st_size, sum(member.file_size for member in packed.infolist()))
        for name in packed.namelist():
            if re.fullmatch(r"xl/worksheets/[^/]+\.xml", name):
                rows, columns = _extent(packed.open(name))
                if rows * columns > MOST_WORKBOOK_CELLS:
                    raise reading.error(
                        f"a sheet spans {rows:,} rows by {columns:,} columns; the limit is "
                        f"{MOST_WORKBOOK_CELLS:,} cells. Delete stray cells, or save it as CSV."
                    )


def _extent(xml: Any) -> tuple[int, int]:
    """Return the number of rows and of columns that a sheet's XML spans."""
    rows, letters, tail = 0, {b""}, b""
    with xml:
        while block := xml.read(1 << 22):
            if cells := re.findall(rb' r="([A-Z]{1,3})(\d{1,9})"[^>/]*>', tail + block):
                letters.update(column for column, _ in cells)
                rows = max(rows, *map(int, {row for _, row in cells}))
            tail = block[-200:]
    return rows, max(sum((letter - 64) * 26**place for place, letter in enumerate(column[::-1])) for column in letters)


def _chosen_sheet(book: Any, reading: InputReading) -> Any:
    names = {name.casefold(): name for name in book.sheet_names}
    if (wanted := reading.options.sheet) is not None:
        if wanted.casefold() not in names:
            raise reading.error(f"there is no sheet {wanted!r}. Give --sheet one of: {listed(book.sheet_names)}.")
        return book.get_sheet_by_name(names[wanted.casefold()])
    sheets = [sheet for sheet in map(book.get_sheet_by_name, book.sheet_names) if _holds_numbers(sheet, reading)]
    sheets = [sheet for sheet in sheets if sheet.height >= FEWEST_ROWS] or sheets
    if not sheets:
        raise reading.error("no sheet holds rows of numbers. Give a table with a row a sample.")
    if len(sheets) > 1:
        others = listed([sheet.name for sheet in sheets[1:]])
        reading.warn(Code.SHEET_CHOSEN, f"read sheet {sheets[0].name}, and not {others}. Choose another with --sheet.")
    return sheets[0]


def _holds_numbers(sheet: Any, reading: InputReading) -> bool:
    try:
        find_layout(_as_text(islice(_rows(sheet), ROWS_SNIFFED)), replace(reading, notes=[]))
    except InputError:
        return False
    return True


def _rows(sheet: Any) -> Iterator[list[Any]]:
    return iter(sheet.iter_rows() if sheet.height else ())


def _read_sheet(sheet: Any, reading: InputReading) -> Recording:
    rows = _rows(sheet)
    top = list(islice(rows, ROWS_SNIFFED))
    layout = find_layout(_as_text(top), reading)
    reading.place = lambda row: f"sheet {sheet.name}, row {layout.first_row + row + 1}"
    typed = [[cell if isinstance(cell, str) else "" for cell in row] for row in top[layout.first_row :][:20]]
    builder = TableBuilder(layout, reading, decimal_mark(typed, ""))
    rows = chain(top[layout.first_row :], rows)
    while block := list(islice(rows, CELLS_A_BLOCK // len(layout.channels) + 1)):
        frame = pd.DataFrame(block).reindex(columns=range(len(layout.channels)))
        for index, dtype in enumerate(frame.dtypes):
            if index in layout.text_columns:
                frame[index] = pd.Series([_text(row[index]) for row in block], dtype=object)
            elif dtype.kind in "mM":
                frame[index] = float("nan")
        builder.add([column for _, column in frame.items()])
    return from_table(builder.table(), reading)


def _as_text(rows: Any) -> list[list[str]]:
    return [[_text(cell) for cell in row] for row in rows]


def _text(cell: Any) -> str:
    if isinstance(cell, timedelta):
        return str(cell % timedelta(days=1))
    return str(cell).removesuffix(".0") if isinstance(cell, float) else " ".join(str(cell).split())
