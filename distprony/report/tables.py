"""Tables for pandas, and the columns that several tasks have."""

from collections.abc import Iterable, Iterator, Sequence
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


def figures(mode: Mode | TrackPoint) -> tuple[Any, ...]:
    hertz, percent = mode.frequency_ci95_hz or (None, None), mode.damping_ci95_percent or (None, None)
    return mode.frequency_hz, *hertz, mode.damping_percent, *percent, mode.status


def track_rows(result: Result | Metering) -> Rows:
    for index, track in enumerate(result.tracks):
        for point in track.points:
            yield index, point.start_s, point.end_s, *figures(point)


def figures_or_blanks(mode: Mode | None) -> tuple[Any, ...]:
    return (*figures(mode), mode.growing) if mode else (*[None] * len(FIGURES), False)
