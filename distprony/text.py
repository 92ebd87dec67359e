"""Names come from files and from other sites. Wherever they are written, they must stay text."""

import csv
import re
from collections.abc import Iterable, Sequence
from io import StringIO
from typing import Any

# All control characters but the line feed, and those that turn the direction of writing.
_CONTROLS = re.compile("[\x00-\x09\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]")
_FORMULA_STARTS = ("=", "+", "-", "@")


def printable(text: str) -> str:
    """As one line with no control characters."""
    return text if text.isprintable() else "".join(letter if letter.isprintable() else " " for letter in text)


def without_controls(page: str) -> str:
    return _CONTROLS.sub(" ", page)


def as_csv(columns: Sequence[str], rows: Iterable[Sequence[Any]]) -> str:
    """The one writer of tables."""
    text = StringIO()
    writer = csv.writer(text, lineterminator="\n", quoting=csv.QUOTE_NONNUMERIC)
    writer.writerow(map(_inert, columns))
    writer.writerows(map(_inert, row) for row in rows)
    return text.getvalue()


def _inert(cell: Any) -> Any:
    """A spreadsheet runs text that starts like a formula, unless an apostrophe comes first."""
    if not isinstance(cell, str):
        return cell
    cell = printable(cell)
    return f"'{cell}" if cell.lstrip().startswith(_FORMULA_STARTS) else cell
