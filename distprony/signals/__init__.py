"""Recorded channels: one PDC's `Recording` on an even time grid, held in memory or read on demand.

The modules of this package make them fit for analysis.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from fnmatch import fnmatchcase
from functools import lru_cache
from operator import attrgetter
from typing import NamedTuple, Self

import numpy as np

from ..arrays import Floats, Indices, Texts, positions
from ..notes import Notes
from ..units import Kind as Kind

# An amplitude under this share of a channel's level is lost in the precision of its numbers.
FINEST = 2e-6
# The label that says which phase or sequence a phasor is of, where its source states that apart from its name.
PHASE_LABELS = {
    "0": "zero sequence", "1": "positive sequence", "2": "negative sequence",
    "a": "phase A", "b": "phase B", "c": "phase C",
}  # fmt: skip
# This labels an angle whose changes are right, but not its level.
OFFSET_UNKNOWN = "offset unknown"


class Channel(NamedTuple):
    """What a header says of a column. `labels` are the header's own cells, for matching globs.

    `to_primary` is the ratio of the instrument transformer, where the values are its secondary's.
    """

    name: str
    kind: Kind = "unknown"
    unit: str = ""
    labels: Texts = ()
    to_primary: float = 1.0

    @property
    def is_angle(self) -> bool:
        """Whether the channel measures a phase angle."""
        return self.kind.endswith("angle")

    def matches(self, glob: str) -> bool:
        """Return whether a glob matches the name or any label, whatever their case."""
        glob = glob.strip().casefold()
        parts = (part.strip().casefold() for part in (self.name, *self.labels))
        # Equality first: simulators' names hold brackets, which a glob reads as a character set.
        return any(part == glob or fnmatchcase(part, glob) for part in parts)


Channels = tuple[Channel, ...]


@lru_cache(maxsize=8)  # several stages ask it of the same thousands of channels
def by_quantity(channels: Channels) -> dict[tuple[Kind, str], Indices]:
    """Group the channels' indices by their kind and unit."""
    return positions(*(tuple(map(attrgetter(field), channels)) for field in ("kind", "unit")))


def of_kind(channels: Channels, wanted: Kind) -> list[int]:
    """Return the indices of the channels of one kind."""
    return sorted(k for (kind, _), own in by_quantity(channels).items() if kind == wanted for k in own.tolist())


def spread_channels(record: "Record", most: int) -> "Record":
    """Return a record of at most so many of the channels, spread evenly."""
    return record.columns(range(0, len(record.channels), math.ceil(len(record.channels) / most)))


@dataclass(frozen=True, eq=False)
class Recording:
    """Samples x channels, NaN where missing. Sample k lies at `start_s + k / rate_hz` on the file's axis.

    `epoch_s` is the Unix time of that axis' zero, where known. With `stamped`, the file had clock
    stamps, and zero is its first sample; otherwise the axis is the file's own elapsed seconds.
    `format` names what it was read from. With `date_in_doubt`, its date reads as well with day and month swapped.
    It has a `nominal_hz` if it was worked out from waves of that frequency. If validation has left anything out,
    `causes` has each sample's `validity.Cause`, or 0.
    """

    samples: Floats
    rate_hz: float
    channels: Channels
    start_s: float = 0.0
    epoch_s: float | None = None
    stamped: bool = False
    notes: Notes = ()
    format: str = "array"
    date_in_doubt: bool = False
    nominal_hz: float | None = None
    causes: Indices | None = None

    @property
    def end_s(self) -> float:
        """The time one step past the last sample."""
        return self.start_s + len(self.samples) / self.rate_hz

    def position(self, time_s: float) -> float:
        """Return the fractional sample index of a time, snapped to a sample that it nearly hits."""
        index = (time_s - self.start_s) * self.rate_hz
        return float(round(index)) if abs(index - round(index)) < 0.02 else index

    def between(self, start_s: float, end_s: float) -> "Recording":
        """Return the samples that cover [start_s, end_s), as a view."""
        first = max(math.floor(self.position(start_s)), 0)
        return self.rows(first, max(math.ceil(self.position(end_s)), first))

    def rows(self, first: int, last: int) -> "Recording":
        """Return the samples from number `first` up to `last`, as a view."""
        causes = None if self.causes is None else self.causes[first:last]
        return replace(
            self, samples=self.samples[first:last], start_s=self.start_s + first / self.rate_hz, causes=causes
        )

    def columns(self, indices: Sequence[int]) -> "Recording":
        """Return a recording of the channels with these indices, in their order."""
        if len(indices) == len(self.channels) and list(indices) == list(range(len(indices))):
            return self
        channels = tuple(self.channels[index] for index in indices)
        causes = None if self.causes is None else self.causes[:, indices]
        return replace(self, samples=self.samples[:, indices], channels=channels, causes=causes)


@dataclass(frozen=True, eq=False)
class DeferredRecord(ABC):
    """A `Record` whose samples are read or worked out only when a span of them is asked for.

    `indices` are its channels' columns in what it is read from. The other fields are as in `Recording`.
    """

    channels: Channels
    rate_hz: float
    start_s: float
    end_s: float
    epoch_s: float | None
    notes: Notes
    indices: Sequence[int]
    stamped: bool = field(default=True, kw_only=True)
    nominal_hz: float | None = field(default=None, kw_only=True)

    def between(self, start_s: float, end_s: float) -> Recording:
        """Return the samples that cover [start_s, end_s), with the notes that reading them gave."""
        axis = Recording(
            np.empty((0, len(self.channels))), self.rate_hz, self.channels, self.start_s, self.epoch_s, self.stamped
        )
        first, last = (axis.position(min(max(time, self.start_s), self.end_s)) for time in (start_s, end_s))
        rows = range(math.floor(first), math.ceil(last))
        return self._filled(replace(axis, start_s=self.start_s + rows.start / self.rate_hz), rows)

    def columns(self, indices: Sequence[int]) -> Self:
        """Return the record of the channels with these indices, in their order."""
        channels = tuple(self.channels[k] for k in indices)
        return replace(self, indices=[self.indices[k] for k in indices], channels=channels)

    @abstractmethod
    def _filled(self, empty: Recording, rows: range) -> Recording:
        """Give these rows of the record to an empty recording that starts at the first of them."""


# A `Recording`, or something that reads one on demand.
Record = Recording | DeferredRecord
