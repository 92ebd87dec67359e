"""Tables for pandas and as CSV, and the columns that several tasks have."""

import csv
from collections.abc import Iterable, Iterator, Sequence
from io import StringIO
from typing import Any

from distprony.result import Mode, Result, TrackPoint
from distprony.result.metering import Metering

Rows = Iterator[tuple[Any, ...]]
FIGURES = (
    "frequency_hz", "frequency_low_hz", "frequency_high_hz",
    "damping_percent", "damping_low_percent", "damping_high_percent", "status",
)  # fmt: skip


def dataframe(columns: Sequence[str], rows: Iterable[Sequence[Any]]) -> Any:
    import pandas as pd

    frame = pd.DataFrame(list(rows), columns=columns)
    return frame.astype({name: float for name in columns if name.endswith(("_s", "_hz", "_percent"))})


def as_csv(columns: Sequence[str], rows: Iterable[Sequence[Any]]) -> str:
    text = StringIO()
    writer = csv.writer(text, lineterminator="\n", quoting=csv.QUOTE_NONNUMERIC)
    writer.writerow(columns)
    writer.writerows(map(_inert, row) for row in rows)
    return text.getvalue()


def _inert(cell: Any) -> Any:
    """A spreadsheet runs text that starts like a formula, unless an apostrophe comes first."""
    return f"'{cell}" if isinstance(cell, str) and cell.lstrip().startswith(("=", "+", "-", "@")) else cell


def figures(mode: Mode | TrackPoint) -> tuple[Any, ...]:
    hertz, percent = mode.frequency_ci95_hz or (None, None), mode.damping_ci95_percent or (None, None)
    return mode.frequency_hz, *hertz, mode.damping_percent, *percent, mode.status


def track_rows(result: Result | Metering) -> Rows:
    for index, track in enumerate(result.tracks):
        for point in track.points:
            yield index, point.start_s, point.end_s, *figures(point)


def figures_or_blanks(mode: Mode | None) -> tuple[Any, ...]:
    return (*figures(mode), mode.growing) if mode else (*[None] * len(FIGURES), False)
