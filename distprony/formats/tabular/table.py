"""Gathering a table's columns block by block, so that only its numbers stay in memory."""

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ...arrays import Floats, Indices
from ...signals import Channel
from ..reading import InputReading
from ..time.stamps import Stamps, Words
from .cells import MISSING, number_in
from .header import Layout

LONGEST_WORD = 200
# Of each block. Repeated headers and footers take some of these, and are no fault.
MISFITS_A_COLUMN = 80
MOST_MISSING_WORDS = 100


@dataclass(frozen=True, eq=False)
class Text:
    """A column of text, whose row k holds `words[codes[k]]` in UTF-8. A word may be listed more than once."""

    codes: Indices
    words: Words

    def at(self, row: int) -> str:
        """Return the text of one row."""
        return self.words[self.codes[row]].decode()


@dataclass(eq=False)
class InputTable:
    """A table's columns, before it is known which are times, keys and channels.

    `numbers` is rows x `numeric`, and the rest of `channels` are in `texts` or `stamps`. `misfits` lists the cells, by
    row and column, that look like numbers and are none. `point` is the decimal mark.
    """

    channels: list[Channel]
    numbers: Floats
    numeric: list[int]
    texts: dict[int, Text] = field(default_factory=dict)
    stamps: dict[int, Stamps] = field(default_factory=dict)
    misfits: list[tuple[int, int, str]] = field(default_factory=list)
    usual_date_order: str | None = None
    point: str = "."

    def column(self, index: int) -> Floats:
        """Return a numeric column, by its index among all columns."""
        return self.numbers[:, self.numeric.index(index)]


class TableBuilder:
    """A table that grows by blocks of rows. Memory for `likely_rows` is taken at the start."""

    def __init__(self, layout: Layout, reading: InputReading, point: str = ".", likely_rows: int = 0) -> None:
        self.rows = 0
        self._layout, self._reading, self._point = layout, reading, point
        self._numeric = [index for index in range(len(layout.channels)) if index not in layout.text_columns]
        # Memory that is taken at once comes in large pages, which are quicker to fill.
        self._numbers = np.empty((likely_rows, len(self._numeric)))
        self._texts: dict[int, tuple[bytearray, list[Words]]] = {
            index: (bytearray(), []) for index in layout.text_columns
        }
        self._misfits: list[tuple[int, int, str]] = []
        self._words_met: set[str] = set()

    def missing_words(self) -> list[str]:
        """Return the words that stand for a missing value: the usual ones, and those met so far among numbers."""
        # In a column of text, "Bad" may be a sample's quality.
        words = (*MISSING, *self._words_met)
        return [word for word in words if not (self._layout.text_columns and word.casefold().startswith("bad"))]

    def add(self, columns: Sequence[Any]) -> None:
        """Append rows that are given as pandas' columns. Any after the last channel's are ignored."""
        values = np.empty((len(self._numeric), len(columns[0])))
        for place, index in enumerate(self._numeric):
            is_numeric = columns[index].dtype.kind in "fiub"
            values[place] = (
                columns[index].to_numpy(float, na_value=np.nan)
                if is_numeric
                else self._parse_column(columns[index], index)
            )
        self.add_rows(values.T, [_text_of(columns[index]) for index in self._texts])

    def add_rows(self, numbers: Floats, texts: Sequence[Text]) -> None:
        """Append parsed rows: their numbers (rows x numeric columns), and a `Text` for each column of text."""
        self._reading.check_shape(self.rows + len(numbers), len(self._layout.channels))
        if (end := self.rows + len(numbers)) > len(self._numbers):
            # In place, where joining blocks would need the room twice.
            self._numbers.resize((end + self.rows // 16, len(self._numeric)), refcheck=False)
        self._numbers[self.rows : end] = numbers
        for (codes, words), text in zip(self._texts.values(), texts, strict=True):
            codes += (text.codes + sum(map(len, words))).astype(np.int32).tobytes()
            words.append(text.words)
        self.rows = end

    def table(self) -> InputTable:
        """Return the finished table. Nothing can be added after that."""
        self._numbers.resize((self.rows, len(self._numeric)), refcheck=False)
        texts = {
            index: Text(np.frombuffer(codes, dtype=np.int32), np.concatenate(words))
            for index, (codes, words) in self._texts.items()
        }
        self._texts = {}
        order = "mdy" if self._layout.jsis else None
        return InputTable(
            list(self._layout.channels), self._numbers, self._numeric, texts, {}, self._misfits, order, self._point
        )

    def _parse_column(self, column: Any, index: int) -> Floats:
        """Parse a numeric column that has words in it, and record its misfits and its words for missing values."""
        import pandas as pd

        cells = column.to_numpy(dtype=object, na_value=np.nan)
        if self._point == ".":
            values = np.array(pd.to_numeric(cells, errors="coerce"), dtype=float)
        else:
            values = np.array([cell if isinstance(cell, float | int) else np.nan for cell in cells], dtype=float)
        rows = np.flatnonzero(np.isnan(values) & pd.notna(cells))
        codes, words = pd.factorize(cells[rows])
        read = [number_in(str(word), self._point) for word in words]
        if read.count(None) > len(read) / 2 and all_whole(values):  # a column with the other decimal mark
            read = [number_in(str(word), "," if self._point == "." else ".") for word in words]
        values[rows] = np.array(read, dtype=float)[codes]
        if len(self._words_met) < MOST_MISSING_WORDS:
            missing = (word for word, value in zip(words, read, strict=True) if value and math.isnan(value))
            self._words_met.update(map(str, missing))
        unread = rows[np.array([value is None for value in read], dtype=bool)[codes]]
        self._misfits += [(self.rows + row, index, str(cells[row])) for row in unread[:MISFITS_A_COLUMN].tolist()]
        return values


def numbers_in(words: Words, point: str) -> Floats:
    """Parse UTF-8 words as numbers with the decimal mark `point`, giving NaN for any that is none."""
    return np.array([number_in(word.decode(), point) for word in words.tolist()], dtype=float)


def all_whole(values: Floats, unit: float = 1) -> bool:
    """Tell whether all finite values are whole multiples of `unit`."""
    return not (values[np.isfinite(values)] % unit).any()


def _text_of(column: Any) -> Text:
    import pandas as pd

    codes, distinct = pd.factorize(column.to_numpy(dtype=object, na_value=""))
    # Stamps are all distinct, and nearly always short and in ASCII.
    with suppress(UnicodeError, ValueError, TypeError):
        if max(map(len, distinct), default=0) <= LONGEST_WORD:
            return Text(codes, np.strings.strip(distinct.astype(np.bytes_)))
    words = [str(word).strip()[:LONGEST_WORD].encode(errors="backslashreplace") for word in distinct.tolist()]
    return Text(codes, np.array(words, dtype=np.bytes_))
