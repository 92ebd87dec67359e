"""`distprony.inspect`."""

import math
import os
from dataclasses import asdict, dataclass
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import Any

import numpy as np

from distprony.formats.waveforms import waveform_channels
from distprony.pdc.source import Origin
from distprony.settings.reading import ReadOptions
from distprony.signals.conditioning import Grid, condition
from distprony.signals.recording import Record, Recording

VALUES_AT_ONCE = 1 << 23
# Whether a channel would be used is tried on windows of the default length, spread over the record.
WINDOW_S = 20.0
MOST_WINDOWS = 12
FEWEST_SAMPLES = 12


@dataclass(frozen=True)
class ChannelSummary:
    """`first` is the first sample, in degrees for an angle in radians. `reason` says why a channel is not `used`."""

    name: str
    kind: str
    unit: str
    first: float | None
    missing: int
    used: bool
    reason: str | None


@dataclass(frozen=True)
class Inspection:
    """`start_s` and `end_s` are on the axis of `--start` and `--end`, and `origin` is its zero, if that has a date."""

    source: str
    format: str
    rate_hz: float
    samples: int
    start_s: float
    end_s: float
    origin: str | None
    channels: tuple[ChannelSummary, ...]
    warnings: tuple[str, ...]

    def to_dict(self) -> dict[str, Any]:
        """The JSON of `distprony inspect`."""
        lists = {"channels": [asdict(channel) for channel in self.channels], "warnings": list(self.warnings)}
        return {"schema": 1, **vars(self), **lists}


def inspect(source: Any, **options: Any) -> Inspection:
    """Say what is understood of a file, a folder, a DataFrame or an array.

    The options are those of `analyze` that concern reading (`docs/formats.md`).

    >>> import pandas as pd
    >>> time = np.arange(300) / 30
    >>> found = inspect(pd.DataFrame({"Time": time, "Bus 1 frequency": 60 + np.sin(time), "Status": 0}))
    >>> found.rate_hz, [(channel.kind, channel.used) for channel in found.channels]
    (30.0, [('frequency', True), ('status', False)])
    """
    is_path = isinstance(source, str | os.PathLike)
    label = os.fspath(source) if is_path else "the table"
    record = Origin(Path(source) if is_path else source, label, ReadOptions.from_keywords(options)).stored()
    missing, warnings = _missing(record)
    first = record.between(record.start_s, record.start_s + 1 / record.rate_hz).samples[0].tolist()
    channels = tuple(
        ChannelSummary(each.name, each.kind, each.unit, _shown(value, each.unit), count, reason is None, reason)
        for each, value, count, reason in zip(record.channels, first, missing, _reasons(record), strict=True)
    )
    count = round((record.end_s - record.start_s) * record.rate_hz)
    return Inspection(
        label, record.format, record.rate_hz, count, record.start_s, record.end_s, _origin(record), channels, warnings
    )


def _missing(record: Record) -> tuple[list[int], tuple[str, ...]]:
    """Each channel's missing samples, and the warnings that reading them all gave."""
    missing = np.zeros(len(record.channels), dtype=int)
    warnings = dict.fromkeys(record.warnings)
    step = VALUES_AT_ONCE // len(record.channels) + 1
    for first in range(0, round((record.end_s - record.start_s) * record.rate_hz), step):
        stretch = record.between(*(record.start_s + edge / record.rate_hz for edge in (first, first + step)))
        missing += (~np.isfinite(stretch.samples)).sum(axis=0)
        warnings |= dict.fromkeys(stretch.warnings)
    return missing.tolist(), tuple(warnings)


def _reasons(record: Record) -> list[str | None]:
    """For each channel, None if conditioning keeps it in some window, and else why it does not."""
    reasons: list[str | None] = ["status" if each.kind == "status" else "too short" for each in record.channels]
    for index in np.flatnonzero(waveform_channels(record)).tolist():
        reasons[index] = "waveform"
    open_ = [index for index, reason in enumerate(reasons) if reason == "too short"]
    length_s = min(WINDOW_S, record.end_s - record.start_s)
    windows = min(math.ceil((record.end_s - record.start_s) / length_s), MOST_WINDOWS)
    for start_s in np.linspace(record.start_s, record.end_s - length_s, windows).tolist():
        stretch = record.between(start_s, start_s + length_s).columns(open_)
        if not open_ or len(stretch.samples) < FEWEST_SAMPLES:
            break
        dropped = _dropped(stretch)
        for index in open_:
            reasons[index] = dropped.get(record.channels[index].name)
        open_ = [index for index in open_ if reasons[index]]
    return reasons


def _dropped(stretch: Recording) -> dict[str, str]:
    return condition(stretch, Grid(stretch.start_s, stretch.rate_hz, len(stretch.samples))).dropped


def _shown(value: float, unit: str) -> float | None:
    value = math.degrees(value) if unit == "rad" else value
    return value if math.isfinite(value) else None


def _origin(record: Record) -> str | None:
    if record.epoch_s is None:
        return None
    try:
        moment = datetime(1970, 1, 1, tzinfo=UTC) + timedelta(seconds=record.epoch_s)
    except OverflowError:
        return None
    return moment.isoformat().replace("+00:00", "Z")
