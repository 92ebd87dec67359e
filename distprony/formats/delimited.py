"""Reading delimited text: JSIS-CSV, and the exports of historians, recorders and simulators.

Tidy lines, with stamps of one width, if any, and only numbers after them, are parsed in a quicker way. pandas pays for
each column, so that matters most for wide files. It halves the time of one with 1,000 channels.
"""

import csv
import io
import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from datetime import UTC, datetime
from itertools import chain, pairwise
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from ..arrays import Floats, reuse_freed_memory
from ..notes import Code
from ..signals import Channel, Recording
from .dialect import SPACES, find_separator, rows_of, split, with_whole_header
from .reading import InputReading
from .tabular.assembly import from_table
from .tabular.cells import decimal_mark
from .tabular.header import ROWS_SNIFFED, Layout, find_layout
from .tabular.table import InputTable, TableBuilder, Text
from .text import Lines, open_lines
from .time.stamps import is_stamp

HEAD_CHARACTERS = 1 << 16
FEWEST_HEAD_LINES = 60
BLOCK_CHARACTERS = 1 << 22
# pandas pays for each column of an untidy block, so there a wide file needs longer ones.
BLOCK_CHARACTERS_A_COLUMN = 8192

# A tidy block has no quotes, and `Lines` has removed the other.
COMMENT, NO_SEPARATOR = '"', "\x1a"
# pandas rounds a longer whole number, such as a stamp in nanoseconds, well only in a column of its own.
LARGEST_EXACT = 2.0**53


def read_delimited(path: Path, reading: InputReading) -> Recording:
    """Read a text table, finding its separator, header and decimal mark from its first lines."""
    with open_lines(path, reading) as lines:
        if lines.is_binary:
            raise reading.error("this is no format that distprony reads. Export it as CSV, or see docs/formats.md.")
        head = _head(lines)
        top = with_whole_header(head.split("\n"))
        # The blank lines that a heading's breaks leave do not count.
        top = top[: max([k for k, line in enumerate(top) if line][:ROWS_SNIFFED], default=0) + 1]
        separator = find_separator(top)
        rows = rows_of(top, separator)
        layout = find_layout(rows, reading)
        reading.format = "JSIS-CSV" if layout.jsis else "delimited text"
        reading.place = lambda row: f"line {layout.first_row + row + 1}"
        body = rows[layout.first_row :]
        point = decimal_mark(body[:: len(body) // 20 + 1], separator)
        blocks = blocks_of(head.split("\n", layout.first_row)[-1], lines, separator, reading)
        line_length = max(max(map(len, top[layout.first_row :])), 2 * len(layout.channels))
        likely_rows = 0 if reading.head_only else int(1.1 * path.stat().st_size / line_length)
        table = _read_table(blocks, layout, separator, point, reading, likely_rows)
    recording = from_table(table, reading)
    if layout.jsis and not recording.stamped:
        return replace(recording, epoch_s=_epoch_in_name(path, reading))
    return recording


def read_numbers(blocks: Iterator[str], width: int, separator: str, remedy: str, reading: InputReading) -> Floats:
    """Parse blocks of lines that hold only numbers into rows x `width`, without the rows whose first cell is empty.

    `remedy` ends the error for a cell that is not a number.
    """
    table = _read_table(blocks, Layout(0, [Channel("")] * width, []), separator, ".", reading)
    for row, _, cell in table.misfits:
        raise reading.error(f"{cell[:40]!r} is not a number. {remedy}", row)
    is_row = np.isfinite(table.numbers[:, 0])
    return table.numbers if is_row.all() else table.numbers[is_row]


def _read_table(
    blocks: Iterator[str], layout: Layout, separator: str, point: str, reading: InputReading, likely_rows: int = 0
) -> InputTable:
    """Parse blocks of lines into a table, the quick way for as long as they are tidy.

    Blank lines get rows too, so that a row's number tells its line.
    """
    builder = TableBuilder(layout, reading, point, likely_rows)
    reuse_freed_memory()
    for block in blocks:
        if not (rows := tidy_rows(block, layout, separator, point, builder.missing_words())):
            blocks = chain([block], blocks)
            break
        builder.add_rows(*rows)
    for block in _longer_blocks(blocks, max(2 * BLOCK_CHARACTERS, BLOCK_CHARACTERS_A_COLUMN * len(layout.channels))):
        missing = builder.missing_words()
        try:
            frame = _parse(block, layout, separator, point, missing)
        except pd.errors.ParserError:
            frame = _parse(
                _mended_block(block, layout, separator, builder.rows, reading), layout, separator, point, missing
            )
        builder.add([column for _, column in frame.iloc[1:].items()])
    if not builder.rows:
        raise reading.error("it holds no whole row. Give a table with a row a sample.")
    return builder.table()


def _longer_blocks(blocks: Iterator[str], size: int) -> Iterator[str]:
    """Join consecutive blocks until each has at least `size` characters."""
    for block in blocks:
        while len(block) < size and (more := next(blocks, "")):
            block += more
        yield block


def _head(lines: Lines) -> str:
    """Read enough of a file's first lines to find its layout."""
    head = ""
    while head.count("\n") < FEWEST_HEAD_LINES and (more := lines.block(max(HEAD_CHARACTERS, len(head)))):
        head += more
    return head


def blocks_of(first: str, lines: Lines, separator: str, reading: InputReading) -> Iterator[str]:
    """Yield `first` and the rest of `lines` in large blocks, without a last line that is cut off.

    If only the head is wanted, `first` is all that is yielded.
    """
    block = first
    while more := lines.block(1 if reading.head_only else BLOCK_CHARACTERS):
        if reading.head_only:
            reading.partial = True
            break
        if len(block) < BLOCK_CHARACTERS or not more.endswith("\n"):
            block += more
        else:
            yield block
            block = more
    if block := _without_cut_line(block, separator, reading):
        yield block


def _without_cut_line(block: str, separator: str, reading: InputReading) -> str:
    """Drop a last line that has no line end and is shorter than those before it."""
    if block.endswith("\n"):
        return block
    *before, last = (split(line, separator) for line in block.rsplit("\n", 21)[-21:])
    widest = max(map(len, before), default=0)
    endings = [len(row[-1]) for row in before if len(row) == widest > 0]
    if not any(last) or (len(last) >= widest and len(last[-1]) >= min(endings, default=0)):
        return block
    reading.warn(Code.DAMAGED, "left out the last line, which seems cut off.")
    return block[: block.rfind("\n") + 1]


def _parse(block: str, layout: Layout, separator: str, point: str, missing: list[str]) -> Any:
    """Parse a block with pandas, into a frame that has a spare row at the top and a spare column at the end."""
    width = len(layout.channels)
    # This first line makes pandas refuse wider ones, and keep text columns as text at less cost than `dtype` does.
    # One spare column takes a trailing separator.
    ruler = separator.join("text" if index in layout.text_columns else '""' for index in range(width + 1)) + "\n"
    frame = pd.read_csv(
        io.BytesIO((ruler + block).encode()),
        sep=r"\s+" if separator == SPACES else separator,
        decimal=point,
        header=None,
        na_values=missing,
        keep_default_na=False,
        skipinitialspace=separator != SPACES and " " in block,
        skip_blank_lines=False,
        low_memory=False,
    )
    if frame.iloc[:, width].notna().any():
        raise pd.errors.ParserError
    return frame


def _mended_block(block: str, layout: Layout, separator: str, first_row: int, reading: InputReading) -> str:
    """Remove stray quotes, and remarks and empty cells past the last column. Numbers there are an error."""
    width = len(layout.channels)
    lines = block.split("\n")
    for index, line in enumerate(lines):
        if line.count('"') % 2:
            line = line.replace('"', "")
        cells = split(line, separator)
        if any(re.match(r"[-+]?[.,]?\d", cell) for cell in cells[width:]) and not line.startswith("#"):
            raise reading.error(
                f"{len(cells)} cells, where other lines have {width}. "
                "Correct the line; if numbers have decimal commas, separate cells by semicolons.",
                first_row + index,
            )
        lines[index] = separator.join('"' + cell.replace('"', "") + '"' for cell in cells[:width]) if line else ""
    return "\n".join(lines)


def _epoch_in_name(path: Path, reading: InputReading) -> float | None:
    """Return the Unix time in a JSIS file's name, NAME_YYYYMMDD_HHMMSS.csv, from which its seconds count."""
    found = re.search(r"_(\d{8}_\d{6})\.", path.name)
    try:
        start = datetime.strptime(found[1] if found else "", "%Y%m%d_%H%M%S")
    except ValueError:
        return None
    return start.replace(tzinfo=reading.zone or UTC).timestamp()


def tidy_rows(
    block: str, layout: Layout, separator: str, point: str, missing: Sequence[str]
) -> tuple[Floats, list[Text]] | None:
    """Return a block's numbers (lines x numeric columns) and its columns of text, or None if any line is not tidy.

    pandas walks down one of many columns slowly. So it is given all the numbers as a single column, with each separator
    for a line's end and each stamp for a comment.
    """
    leading, width = len(layout.text_columns), len(layout.channels)
    if (
        layout.text_columns != list(range(leading))
        or separator == SPACES
        or COMMENT in block
        or not block.endswith("\n")
    ):
        return None
    first_cells = block[: block.index("\n")].split(separator)
    stamps, count = first_cells[:leading], len(first_cells)
    if not leading < width <= count or not all(cell.isascii() and is_stamp(cell) for cell in stamps):
        return None
    text = io.BytesIO(block.encode())
    characters, mark = np.frombuffer(text.getbuffer(), np.uint8), ord(separator)
    ends = np.flatnonzero(characters == ord("\n"))
    starts, edges = np.r_[0, ends[:-1] + 1], np.cumsum([0, *(len(cell) + 1 for cell in stamps)])
    # A sum that overflows belongs to a line that is too long, and the count of all cells shows that.
    separators = np.add.reduceat((characters == mark).view(np.uint8), starts, dtype=np.min_scalar_type(count))
    if (separators != count - 1).any() or (ends - starts).min() < edges[-1]:
        return None
    heads = sliding_window_view(characters, edges[-1])[starts]
    if ((heads == mark) != (heads[0] == mark)).any():
        return None
    characters[ends], characters[starts[:, None] + edges[:-1]] = mark, ord(COMMENT)
    try:
        rows = _column(text, separator, point, missing).reshape(len(starts), count - leading)
    except ValueError:
        return None
    numbers, spare = np.hsplit(rows, [width - leading])
    if not np.isnan(spare).all() or (abs(numbers[0]) > LARGEST_EXACT).any():
        return None
    return numbers, [_text(heads[:, first : last - 1]) for first, last in pairwise(edges)]


def _column(text: io.BytesIO, separator: str, point: str, missing: Sequence[str]) -> Floats:
    """Parse every cell of the text as a row of one column."""
    frame = pd.read_csv(
        text,
        sep=NO_SEPARATOR,
        lineterminator=separator,
        comment=COMMENT,
        decimal=point,
        quoting=csv.QUOTE_NONE,
        header=None,
        names=[0],
        dtype=float,
        na_values=missing,
        keep_default_na=False,
        skip_blank_lines=False,
        low_memory=False,
    )
    return np.asarray(frame)


def _text(cells: NDArray[np.uint8]) -> Text:
    """Make a column of text from the bytes of its cells (rows x characters)."""
    words = np.strings.strip(np.ascontiguousarray(cells).view(f"S{cells.shape[1]}")[:, 0])
    is_new = np.r_[True, words[1:] != words[:-1]]
    return Text(np.cumsum(is_new) - 1, words[is_new])
