"""A result as tables, for pandas and as CSV."""

import csv
from collections.abc import Iterable, Iterator, Mapping, Sequence
from io import StringIO
from os import PathLike
from pathlib import Path
from typing import Any

from distprony.errors import InputError
from distprony.report.files import write_whole
from distprony.report.views import DataTable
from distprony.result import Mode, Result, TrackPoint
from distprony.result.events import Detection
from distprony.result.metering import Metering

Rows = Iterator[tuple[Any, ...]]
FIGURES = (
    "frequency_hz", "frequency_low_hz", "frequency_high_hz",
    "damping_percent", "damping_low_percent", "damping_high_percent", "status",
)  # fmt: skip


def dataframe(result: Any, table: str | None, tables: Mapping[str, DataTable] | None = None) -> Any:
    import pandas as pd

    columns, rows = _table(result, table, tables or TABLES)
    frame = pd.DataFrame(list(rows), columns=columns)
    return frame.astype({name: float for name in columns if name.endswith(("_hz", "_percent"))})


def write_csv(
    result: Any, path: str | PathLike[str], table: str | None, tables: Mapping[str, DataTable] | None = None
) -> None:
    columns, rows = _table(result, table, tables or TABLES)
    text = StringIO()
    writer = csv.writer(text, lineterminator="\n", quoting=csv.QUOTE_NONNUMERIC)
    writer.writerow(columns)
    writer.writerows(map(_inert, row) for row in rows)
    write_whole(Path(path), text.getvalue(), result.sources)


def _inert(cell: Any) -> Any:
    """A spreadsheet runs text that starts like a formula, unless an apostrophe comes first."""
    return f"'{cell}" if isinstance(cell, str) and cell.lstrip().startswith(("=", "+", "-", "@")) else cell


def figures(mode: Mode | TrackPoint) -> tuple[Any, ...]:
    hertz, percent = mode.frequency_ci95_hz or (None, None), mode.damping_ci95_percent or (None, None)
    return mode.frequency_hz, *hertz, mode.damping_percent, *percent, mode.status


def _modes(result: Result) -> Rows:
    for index, mode in enumerate(result.modes):
        yield index, *figures(mode), mode.reason, mode.growing, mode.energy_share, mode.gic_rank


def _shapes(result: Result) -> Rows:
    for index, mode in enumerate(result.modes):
        for entry in mode.shape.to_list():
            yield index, mode.frequency_hz, *entry.values()


def track_rows(result: Result | Metering) -> Rows:
    for index, track in enumerate(result.tracks):
        for point in track.points:
            yield index, point.start_s, point.end_s, *figures(point)


def _pdcs(result: Result) -> Rows:
    for pdc in result.pdcs:
        yield pdc.name, pdc.status, pdc.channels, len(pdc.dropped), pdc.bytes_sent


TABLES: dict[str, DataTable] = {
    "modes": (("mode", *FIGURES, "reason", "growing", "energy_share", "gic_rank"), _modes),
    "shapes": (("mode", "frequency_hz", "pdc", "channel", "kind", "unit", "amplitude", "phase_deg"), _shapes),
    "tracks": (("track", "start_s", "end_s", *FIGURES), track_rows),
    "pdcs": (("name", "status", "channels", "dropped", "bytes_sent"), _pdcs),
}


def _table(
    result: Any, table: str | None, tables: Mapping[str, DataTable]
) -> tuple[Sequence[str], Iterable[Sequence[Any]]]:
    if table is not None and table not in tables:
        raise InputError(f"There is no table {table!r}. Use one of: {', '.join(tables)}.")
    columns, rows = tables[table or next(iter(tables))]
    return columns, rows(result)


def events_dataframe(detection: Detection, table: str) -> Any:
    import pandas as pd

    if table not in ("events", "modes"):
        raise InputError(f"There is no table {table!r}. Use one of: events, modes.")
    rows = [
        (index, event.onset_s, event.start_s, event.end_s, event.level, *figures_or_blanks(mode))
        for index, event in enumerate(detection)
        for mode in (event.modes if table == "modes" else [event.worst_mode])
    ]
    frame = pd.DataFrame(rows, columns=["event", "onset_s", "start_s", "end_s", "level", *FIGURES, "growing"])
    return frame.astype({name: float for name in frame.columns if name.endswith(("_s", "_hz", "_percent"))})


def figures_or_blanks(mode: Mode | None) -> tuple[Any, ...]:
    return (*figures(mode), mode.growing) if mode else (*[None] * len(FIGURES), False)
