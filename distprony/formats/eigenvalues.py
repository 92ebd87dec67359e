"""Reading a table of eigenvalues, as small-signal tools export it: frequency and damping, or the two parts."""

import math
import re
from itertools import islice
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from ..arrays import Complexes, Floats
from ..errors import InputError
from ..notes import Code
from .dialect import find_separator, rows_of
from .reading import InputReading
from .tabular.cells import decimal_mark, number_in
from .text import open_lines

MOST_CHARACTERS, HEAD_CHARACTERS, HEAD_ROWS = 1 << 24, 1 << 14, 30
WORKBOOKS, TEXTS = {".xlsx", ".xlsb", ".xls", ".ods"}, {".csv", ".tsv", ".txt"}
_UNIT = r"(?: (?:in )?(?:hz|rad s|rad sec|1 s|1 sec|s 1|%|percent|pu|p u))?"
# What a heading may be, in lower case and with spaces for its punctuation. The earlier pattern wins.
HEADINGS = {
    "real": [r"(?:eigenvalue )?(?:real|re|sigma|\u03c3)(?: part)?"],
    "imaginary": [r"(?:eigenvalue )?(?:imag|imaginary|im|omega|\u03c9)(?: part)?"],
    "frequency": [r"(?:damped|pseudo) freq(?:uency)?", r"(?:mode )?(?:f|freq|frequency)"],
    "damping": [r"damp(?:ing)? ratio|zeta|\u03b6", r"damp(?:ing)?(?: factor)?"],
}
# What may stand beside a number in its cell.
BESIDE = re.compile(r"±|\+/-|(?<=\d)\s*(?:%|Hz|rad/s|1/s)", re.IGNORECASE)
TIME = re.compile(r"t|s|soc|seconds|date.*|time ?(?:stamp.*|utc|s|sec)?")


def read_eigenvalues(source: Any, reading: InputReading) -> Complexes | None:
    """Return the distinct oscillatory eigenvalues in 1/s, or None if the file or DataFrame is no such table."""
    if not _columns(_rows(source, reading, is_head=True)):
        return None
    rows = _rows(source, reading)
    first, columns = _columns(rows) or (0, {})
    point = decimal_mark(rows[first + 1 :][:HEAD_ROWS], "")

    def numbers(name: str) -> tuple[Floats, str]:
        """Return a column's numbers, and its heading with any unit that a cell gives."""
        cells = [row[columns[name]] if columns[name] < len(row) else "" for row in rows[first + 1 :]]
        values = [number_in(BESIDE.sub("", cell), point) for cell in cells]
        for k in (k for k, value in enumerate(values) if k and (value is None or math.isinf(value))):
            raise reading.error(f"{cells[k]!r} in row {first + k + 2} is no number. Correct that cell.")
        heading = _words(f"{rows[first][columns[name]]} {cells[0] if cells else ''}")
        return np.array(values, dtype=float), heading

    is_by_parts = {"real", "imaginary"} <= columns.keys()
    (real, real_unit), (omega, unit) = map(numbers, ("real", "imaginary") if is_by_parts else ("damping", "frequency"))
    omega = abs(omega) * (math.tau if "hz" in unit or not (is_by_parts or "rad" in unit) else 1)
    swings = (omega > 0) & np.isfinite(real)
    real, omega = real[swings], omega[swings]
    if not is_by_parts:
        real = _real_parts(real, omega, real_unit, reading)
    if not len(real) or np.mean(real > 0) > 1 / 2 < len(real) / 4:
        found = "most of its modes grow, so its sign is in doubt" if len(real) else "it lists no oscillatory mode"
        raise reading.error(f"{found}. Give the columns Frequency (Hz) and Damping (%).")
    return np.unique(real + 1j * omega)


def _real_parts(damping: Floats, omega: Floats, heading: str, reading: InputReading) -> Floats:
    """Return the real parts in 1/s for a column of damping, which may be a rate, a ratio or a percentage."""
    if re.search(r"\b(?:1 s|s 1|1 sec)\b", heading):
        return -damping
    is_percent = "%" in heading or "percent" in heading
    if not is_percent:
        is_percent = bool(abs(damping).max(initial=0) > 1)
        read_as = "in percent, since some exceed 1" if is_percent else "as ratios, so that 0.05 is 5 %"
        reading.warn(
            Code.EIGENVALUES_READ, f"its damping has no unit, and was read {read_as}. Head it Damping (%) if it is."
        )
    ratios = damping / (100 if is_percent else 1)
    if (abs(ratios) > 1).any():
        raise reading.error("it has a damping of over 100 %. Check the column, and its decimal mark.")
    return -omega * ratios / np.sqrt(np.maximum(1 - ratios**2, 1e-12))


def _words(heading: str) -> str:
    return " ".join(re.findall(r"[^\W_]+|%", heading.casefold()))


def _columns(rows: list[list[str]]) -> tuple[int, dict[str, int]] | None:
    """Return the number of the row that heads such a table, and the place of each known column in it."""
    for number, row in enumerate(rows[:HEAD_ROWS]):
        words = list(map(_words, row))
        columns = {
            name: k
            for name, patterns in HEADINGS.items()
            for pattern in patterns[::-1]
            for k, word in enumerate(words)
            if re.fullmatch(f"(?:{pattern}){_UNIT}", word)
        }
        is_table = {"real", "imaginary"} <= columns.keys() or {"frequency", "damping"} <= columns.keys()
        if is_table and not any(map(TIME.fullmatch, words)):
            return number, columns
    return None


def _rows(source: Any, reading: InputReading, is_head: bool = False) -> list[list[str]]:
    """Return the cells of a DataFrame, a text file or a workbook's sheet as text. Anything else has none."""
    count = HEAD_ROWS if is_head else None
    if hasattr(source, "itertuples"):
        return [list(map(str, row)) for row in (source.columns, *islice(source.itertuples(index=False), count))]
    path = Path(source if isinstance(source, str | PathLike) else "")
    try:
        if path.suffix.lower() in WORKBOOKS:
            from .excel import sheets_as_text

            return next((rows for rows in sheets_as_text(path, reading, count) if _columns(rows)), [])
        if path.suffix.lower() not in TEXTS:
            return []
        with open_lines(path, reading) as lines:
            text = lines.block(HEAD_CHARACTERS if is_head else MOST_CHARACTERS).split("\n")
    except (OSError, InputError):
        if is_head:  # the reader of records says what is wrong with it
            return []
        raise
    return rows_of(text, find_separator([BESIDE.sub("", line) for line in text]))
