"""From a column of time stamps to an even grid."""

import re
from collections.abc import Callable
from typing import Any

import numpy as np

from distprony.arrays import Floats
from distprony.errors import InputError
from distprony.signals.recording import Channel, Recording

EARLIEST_EPOCH_S = 1e8
LONGEST_STRETCH = 20


def is_time_name(name: str) -> bool:
    return bool(re.match(r"\s*(t|time|time ?stamp|date ?_?time|date|seconds|epoch)(\b|_)", name, re.IGNORECASE))


def seconds_of(column: Any, place: Callable[[int], str]) -> Floats:
    """A pandas column of numbers, ISO dates or JSIS dates, as seconds or Unix time."""
    import pandas as pd

    if pd.api.types.is_timedelta64_dtype(column):
        seconds = column.dt.total_seconds()
    elif pd.api.types.is_datetime64_any_dtype(column) or pd.to_numeric(column[:1], errors="coerce").isna().all():
        jsis = re.match(r"\s*\d+/\d+/\d\d ", str(column.iloc[0]))
        layout = "%m/%d/%y %H:%M:%S.%f" if jsis else "ISO8601"
        dates = pd.to_datetime(column, format=layout, utc=True, errors="coerce")
        seconds = (dates - pd.Timestamp(0, tz="UTC")).dt.total_seconds()
    else:
        seconds = pd.to_numeric(column, errors="coerce")
    times = seconds.to_numpy(dtype=float)
    if len(bad := np.flatnonzero(~np.isfinite(times))):
        raise InputError(
            f"{place(bad[0])}: {column.iloc[bad[0]]!r} is not a time. "
            "Use seconds, or dates such as 2024-05-31T14:02:07.033."
        )
    return times


def on_even_grid(
    times: Floats, samples: Floats, channels: tuple[Channel, ...], place: Callable[[int], str]
) -> Recording:
    """Put each row in its slot. Gaps stay gaps; of rows that share a slot, the last is kept."""
    steps = np.diff(times)
    if len(backward := np.flatnonzero(steps < 0)):
        raise InputError(f"{place(backward[0] + 1)}: time runs backwards. Sort the rows, oldest first.")
    if not steps.any():
        raise InputError(f"{place(0)}: all rows have the same time. A record needs at least two instants.")
    usual = np.median(steps[steps > 0])
    usual = steps[abs(steps - usual) < usual / 2].mean() if (abs(steps - usual) < usual / 2).any() else usual
    slots = np.r_[0, np.cumsum(np.round(steps / usual))].astype(np.int64)
    rate = _nominal(slots[-1] / (times[-1] - times[0]), slots[-1])
    stray = abs(times - times[0] - slots / rate) * rate
    if stray.max() > 0.3 or (np.diff(slots) == 0).mean() > 0.1:
        raise InputError(f"{place(int(stray.argmax()))}: the time steps are uneven. Export at a fixed rate.")
    if slots[-1] > LONGEST_STRETCH * len(times):
        row = int(steps.argmax()) + 1
        raise InputError(f"{place(row)}: time jumps by {steps.max():g} s. Correct that stamp, or split the file.")
    if not np.array_equal(slots, np.arange(len(slots))):
        rows, samples = samples, np.full((slots[-1] + 1, samples.shape[1]), np.nan)
        samples[slots] = rows
    if times[0] > EARLIEST_EPOCH_S:
        return Recording(samples, rate, channels, epoch_s=float(times[0]), stamped=True)
    return Recording(samples, rate, channels, start_s=float(times[0]))


def _nominal(rate: float, slots: int) -> float:
    """The whole-number rate, where rounded stamps are all that separates this one from it."""
    return float(round(rate) if abs(round(rate) / rate - 1) * slots < 0.1 else rate)
