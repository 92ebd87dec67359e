"""Reading pandas DataFrames, with the time in the index or in a column, and Parquet files, which load as those."""

from collections.abc import Iterable
from dataclasses import replace
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ..errors import InputError
from ..signals import Channel, Recording
from .channels import described, is_signal_name, is_time_name
from .reading import InputReading
from .tabular.assembly import from_table
from .tabular.cells import content_of
from .tabular.header import Layout
from .tabular.table import TableBuilder
from .time.grid import on_even_grid
from .time.stamps import Stamps

VALUES_A_BATCH = 1 << 22


def from_dataframe(frame: Any, reading: InputReading) -> Recording:
    """Make a recording of a DataFrame or a Series."""
    reading.format = "DataFrame"
    reading.place = lambda row: f"row {row}"
    table = frame.to_frame() if frame.ndim == 1 else frame
    return _from_own_frame(table, reading) or _from_frames([table], reading)


def _from_frames(frames: Iterable[Any], reading: InputReading) -> Recording:
    """Make a recording of DataFrames that are consecutive parts of one table."""
    parts = iter(frames)
    first = next(parts, None)
    if first is None or not len(first) or not (named := _columns_of(first)):
        raise reading.error("the table is empty. Give one with a row a sample.")
    channels, columns = [_channel(label) for label, _ in named], [column for _, column in named]
    kinds = [column.dtype.kind for column in columns]
    if "c" in kinds:
        raise reading.error(f"{channels[kinds.index('c')].name!r} is complex. Give its magnitude and angle.")
    timed = [index for index, kind in enumerate(kinds) if kind in "mM"]
    texts = [index for index, kind in enumerate(kinds) if kind not in "fiubmM" and _is_text(columns[index])]
    builder = TableBuilder(Layout(0, channels, texts), reading)
    for part in chain([named], map(_columns_of, parts)):
        builder.add([_seconds(column) if index in timed else column for index, (_, column) in enumerate(part)])
    table = builder.table()
    for index in timed:
        is_clock = kinds[index] == "M"
        table.stamps[index] = Stamps(table.column(index), is_clock, is_clock and _is_zoned(columns[index]))
    return _with_known_kinds(from_table(table, reading), first.attrs)


def _columns_of(frame: Any) -> list[tuple[Any, Any]]:
    """Return a frame's labels and columns, after those of its index unless that only numbers the rows."""
    index, columns = frame.index, list(frame.items())
    names = [f"level_{k}" if name is None else str(name) for k, name in enumerate(index.names)]
    if index.nlevels == 1 and not is_time_name(names[0]) and not is_signal_name(names[0]):
        has_time = any(is_time_name(str(label)) for label, _ in columns[:4])
        stamps = index.dtype.kind == "O" and len(index) and content_of(str(index[0])) == "stamp"
        if not (index.dtype.kind in "mM" or stamps or (index.dtype.kind == "f" and not has_time)):
            return columns
        names = ["time (s)" if index.dtype.kind == "f" else "time"]
    return [(name, pd.Series(index.get_level_values(k))) for k, name in enumerate(names)] + columns


def _channel(label: Any) -> Channel:
    parts = tuple(text for part in (label if isinstance(label, tuple) else [label]) if (text := str(part).strip()))
    return described(" ".join(parts), type_="".join(parts[1:2]), labels=parts)


def _is_text(column: Any) -> bool:
    contents = [content_of(str(cell)) for cell in column.dropna().iloc[:20]]
    return contents.count("text") + contents.count("stamp") > 4 * contents.count("number")


def _is_zoned(column: Any) -> bool:
    return getattr(getattr(column.dtype, "pyarrow_dtype", column.dtype), "tz", None) is not None


def _seconds(column: Any) -> Any:
    """Return a column of dates as seconds since 1970, or one of durations as seconds."""
    if column.dtype.kind == "M":
        if isinstance(column.dtype, pd.ArrowDtype):
            column = pd.Series(column.array.__arrow_array__().to_pandas(date_as_object=False))
        column = column - pd.Timestamp(0, tz="UTC" if _is_zoned(column) else None).as_unit("s")
    return column.dt.total_seconds()


def _from_own_frame(frame: Any, reading: InputReading) -> Recording | None:
    """Make a recording of a frame that `distprony.read` returned, or return None for any other.

    Its columns are understood already, and guessing again could take a channel for a time or a key.
    """
    kinds, index = frame.attrs.get("kinds"), frame.index
    is_whole = isinstance(kinds, dict) and frame.columns.is_unique and all(name in kinds for name in frame.columns)
    if not is_whole or index.name != "Time" or index.dtype.kind not in "fM" or reading.options.time_column:
        return None
    if frame.empty or any(dtype.kind not in "fiub" for dtype in frame.dtypes):
        return None
    times = index.to_series()
    stamps = (
        Stamps(_seconds(times).to_numpy(float, na_value=np.nan), True, _is_zoned(times))
        if index.dtype.kind == "M"
        else Stamps(times.to_numpy(float, copy=True))
    )
    channels = tuple(Channel(name) for name in frame.columns)
    recording = on_even_grid(stamps, frame.to_numpy(float, na_value=np.nan), channels, reading)
    epoch_s = frame.attrs.get("epoch_s") if not recording.stamped else recording.epoch_s
    return _with_known_kinds(replace(recording, epoch_s=epoch_s, nominal_hz=frame.attrs.get("nominal_hz")), frame.attrs)


def _with_known_kinds(recording: Recording, attributes: dict[str, Any]) -> Recording:
    """Restore the kinds, units, labels and ratios that `distprony.read` leaves in a frame's attributes."""
    kinds, units, labels, ratios = (attributes.get(name, {}) for name in ("kinds", "units", "labels", "to_primary"))
    if not all(isinstance(mapping, dict) for mapping in (kinds, units, labels, ratios)) or not kinds:
        return recording
    known = (
        channel._replace(
            kind=kinds.get(channel.name, channel.kind),
            unit=units.get(channel.name, channel.unit),
            labels=tuple(labels.get(channel.name, channel.labels)),
            to_primary=ratios.get(channel.name, 1.0),
        )
        for channel in recording.channels
    )
    return replace(recording, channels=tuple(known))


def read_parquet(path: Path, reading: InputReading) -> Recording:
    """Read a Parquet file in batches, through pyarrow."""
    try:
        import pyarrow
        from pyarrow.parquet import ParquetFile
    except ImportError:
        raise reading.error("Parquet needs the package pyarrow. Install it: pip install pyarrow") from None
    reading.format = "Parquet"
    try:
        with path.open("rb") as stream, ParquetFile(stream) as file:
            rows, columns = file.metadata.num_rows, file.metadata.num_columns
            reading.check_shape(rows, columns)
            reading.check_expansion(path.stat().st_size, 8 * rows * columns)
            batches = file.iter_batches(VALUES_A_BATCH // max(columns, 1), use_threads=False)
            return _from_frames((batch.to_pandas() for batch in batches), reading)
    except InputError:
        raise
    except (pyarrow.ArrowException, OSError, KeyError, TypeError, ValueError) as error:  # also from pandas' metadata
        raise reading.error(f"damaged Parquet ({error}). Export it again.") from None
