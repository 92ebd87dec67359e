"""Arrays and DataFrames."""

from collections.abc import Callable
from functools import lru_cache
from typing import Any

import numpy as np

from distprony.arrays import Floats
from distprony.errors import InputError
from distprony.formats.channels import from_name, named_apart
from distprony.formats.timeaxis import is_time_name, on_even_grid, seconds_of
from distprony.signals.recording import Channel, Recording


def from_array(array: Any, name: str, rate_hz: float | None) -> Recording:
    try:
        if np.iscomplexobj(array):
            raise ValueError
        samples = np.ma.filled(np.asanyarray(array, dtype=float), np.nan)
    except (TypeError, ValueError):
        raise InputError(f"{name}: not a path, a DataFrame or an array of real numbers.") from None
    if samples.ndim not in (1, 2) or not samples.size:
        raise InputError(f"{name}: an array of shape {samples.shape}. Give samples x channels.")
    samples = np.asarray(samples).reshape(len(samples), -1)
    return Recording(samples, given_rate(rate_hz, name), numbered(samples.shape[1]))


def from_dataframe(frame: Any, name: str, rate_hz: float | None) -> Recording:
    if frame.empty:
        raise InputError(f"{name}: the DataFrame is empty. Give one with a row a sample.")
    if frame.index.dtype.kind in "fmM" or is_time_name(str(frame.index.name)):
        frame = frame.rename_axis("time").reset_index(allow_duplicates=True)
    channels = [from_name(str(label)) for label in frame.columns]
    return from_columns(frame, channels, name, lambda row: f"{name}, row {row}", rate_hz)


def from_columns(
    frame: Any, channels: list[Channel], name: str, place: Callable[[int], str], rate_hz: float | None
) -> Recording:
    """A table whose first column may be the time. `place` names a row for the user."""
    timed = is_time_name(channels[0].name) or frame.dtypes.iloc[0].kind in "mM"
    if timed and len(channels) == 1:
        raise InputError(f"{name}: there is only a time column. Separate the channels with commas.")
    measured = named_apart(channels[timed:])
    samples = _numbers(frame.iloc[:, int(timed) :], measured, place)
    if timed:
        return on_even_grid(seconds_of(frame.iloc[:, 0], place), samples, measured, place)
    return Recording(samples, given_rate(rate_hz, name), measured)


def given_rate(rate_hz: float | None, name: str) -> float:
    if rate_hz is None:
        raise InputError(f"{name} has no time column. Give its samples a second with --rate.")
    return rate_hz


@lru_cache(maxsize=8)
def numbered(count: int) -> tuple[Channel, ...]:
    return tuple(Channel(f"ch{number}") for number in range(1, count + 1))


def _numbers(frame: Any, channels: tuple[Channel, ...], place: Callable[[int], str]) -> Floats:
    import pandas as pd

    for index, dtype in enumerate(frame.dtypes):
        if dtype.kind not in "fiub":
            column = frame.iloc[:, index]
            if len(bad := np.flatnonzero(pd.to_numeric(column, errors="coerce").isna() & column.notna())):
                raise InputError(
                    f"{place(bad[0])}, channel {channels[index].name!r}: {column.iloc[bad[0]]!r} is not a "
                    "number. Correct it, or leave the cell empty."
                )
    return frame.to_numpy(dtype=float, na_value=np.nan)
