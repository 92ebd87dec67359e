"""A PDC's measurement of the oscillations in its own record, which may be growing."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from ....arrays import Floats
from ....notes import Note
from ....pdc.quality import Quality
from ....pdc.quantities import Quantities
from ....pdc.region import Answers, Handler, Region, require
from ....pdc.source import Source
from ....protocol import Selection
from ....signals import Record, by_quantity
from ....signals.steps import BLOCK, StepCleaner, Steps
from ..messages import LOWEST_HZ, TIMES, ChannelLabel, Measure, MeasureAndName, Observations
from .bank import NO_OBSERVATIONS, Bank

# One request reads at most this many values, so that the answer comes well within a deadline. They are read in chunks
# of this many values, but of no fewer than this many samples.
MOST_VALUES, VALUES_AT_ONCE, FEWEST_AT_ONCE = 10_000_000, 1 << 19, 480
# The most active channels are chosen from the first this many values, at about this many times.
VALUES_TO_CHOOSE_BY, TIMES_TO_CHOOSE_BY = 20_000_000, 128
# By each measure of activity this many are chosen, and of each kind this many at least.
MOST_ACTIVE, FEWEST_ACTIVE = 12, 4
# The first samples show which voltages have a level.
OPENING = 240


class Follower:
    """Reads a PDC's record onwards, cleans what it reads once, and measures the oscillations in it.

    `since_s` is where it began. `notes` are those of the last reading, and `has_more` says that the reading stopped
    short.
    """

    def __init__(self, source: Source) -> None:
        self.record: Record | None = None
        self.since_s, self.has_more = 0.0, False
        self.notes: dict[Note, None] = {}
        self._source = source
        self._subject: tuple[Any, ...] = ()
        self._stages: tuple[Quantities, Quality, StepCleaner, Bank] | None = None
        self._columns: list[int] = []
        self._next = 0  # the sample to read next, counted from `since_s`
        self._rows, self._gaps = NO_OBSERVATIONS, np.zeros((0, 3))  # sent, but perhaps not received

    @property
    def has_begun(self) -> bool:
        """Whether any of the present record has been cleaned."""
        return self._stages is not None and self._next >= BLOCK

    @property
    def reached_s(self) -> float:
        """The time up to which the record has been read."""
        return self.since_s + self._next / self.record.rate_hz if self.record and self._next else self.since_s

    def recorded_as(self, name: str) -> str:
        """Return the name of the recorded channel that shows a measured quantity best."""
        return self._stages[0].currents.get(name, name) if self._stages else name

    def open(self, selection: Selection, until_s: float, purpose: object) -> Record:
        """Return the measured channels, opened anew if more is wanted than they had.

        The measurement begins again when the channels, their clock or the `purpose` change.
        """
        record = self.record
        if record is None or not record.channels or until_s > record.end_s + 1e-6 or selection != self._subject[0]:
            record = self._source.measured(selection)
        subject = selection, purpose, record.channels, record.rate_hz, record.epoch_s
        if subject != self._subject:
            self._subject, self._stages, self._next = subject, None, 0
            self._rows, self._gaps = self._rows[:0], self._gaps[:0]
        self.record, self.has_more, self.notes = record, False, {}
        return record

    def read(self, record: Record, request: Measure, most_samples: float = math.inf) -> Iterator[Steps]:
        """Read on as far as one request may, and yield the cleaned steps once they have been measured."""
        require(request.lowest_hz >= LOWEST_HZ / 100 and (request.most_channels or 1) > 0, "a band and some channels")
        require(all(limit.size > 0 for limit in request.limits), "limits above zero")
        if not record.channels:
            return
        rate, until_s = record.rate_hz, min(request.until_s, record.end_s)
        warm_up_from_s = max(record.start_s, request.after_s - request.warm_up_s)
        # A stream forgets its past, and a coordinator that skips ahead begins anew.
        if self._stages is None or self.reached_s < warm_up_from_s - 1 / rate:
            self.since_s = record.start_s + max(math.ceil((warm_up_from_s - record.start_s) * rate - 0.02), 0) / rate
            self._next, self._columns = 0, _most_active(record, self.since_s, until_s, request.most_channels)
            followed = record.columns(self._columns)
            opening = followed.between(self.since_s, self.since_s + OPENING / rate).samples
            if not len(opening):
                return
            measured = Quantities(followed, opening, request.limits)
            bank = Bank(measured, rate, self.since_s, request.lowest_hz, request.limits)
            self._stages = measured, Quality(followed.channels, rate), StepCleaner(measured.channels), bank
        (measured, quality, cleaner, bank), record = self._stages, record.columns(self._columns)
        ready = math.floor((until_s - self.since_s) * rate + 0.02)
        stop = min(ready, self._next + int(min(MOST_VALUES // len(self._columns) + 1, most_samples)))
        self.has_more = stop < ready
        while self._next < stop:
            count = min(max(VALUES_AT_ONCE // len(self._columns), FEWEST_AT_ONCE), stop - self._next)
            chunk = record.between(self.reached_s, self.since_s + (self._next + count) / rate)
            self._next += count
            self.notes |= dict.fromkeys(chunk.notes)
            quality.add(chunk := chunk.rows(0, count))
            if steps := cleaner.feed(measured.appended(chunk.samples), request.is_last and self._next == ready):
                rows, gaps = bank.feed(steps)
                self._rows, self._gaps = np.vstack([self._rows, rows]), np.vstack([self._gaps, gaps])
                own = slice(len(self._columns))
                yield steps._replace(ordinary=steps.ordinary[own], is_present=steps.is_present[own])

    def observations(self, record: Record, after_s: float, with_names: bool) -> Observations:
        """Return what has become known after that time, and forget the rest, which the coordinator has."""
        self._rows = self._rows[self._rows[:, 0] > after_s + 1e-6]
        self._gaps = self._gaps[self._gaps[:, 1] > after_s]
        gaps, is_own = self._gaps.copy(), self._gaps[:, 2] >= 0
        columns, numbers = np.unique(np.r_[self._rows[:, -1], gaps[is_own, 2]].astype(int), return_inverse=True)
        numbers, gaps[is_own, 2] = np.split(numbers, [len(self._rows)])
        measured, quality = self._stages[:2] if self._stages else (None, None)
        channels = [measured.channels[k] for k in columns] if measured else []
        labels = tuple(ChannelLabel(c.name if with_names else "", c.kind, c.unit) for c in channels)
        times, figures = self._rows[:, :TIMES], np.c_[self._rows[:, TIMES:-1], numbers].astype(np.float32)
        left_out = len(record.channels) - len(self._columns)
        account = (tuple(quality.left_out(with_names)), len(quality.missing_now)) if quality else ((), 0)
        progress = self.since_s, self.reached_s, self.has_more
        return Observations(times, figures, labels, gaps, left_out, *progress, *account)


class MeasurementHandler(Handler):
    """Measures the oscillations of a finished record."""

    def __init__(self, region: Region) -> None:
        super().__init__(region)
        self._follower = Follower(region.source)

    def answers(self) -> Answers:
        return {Measure: self._measure, MeasureAndName: self._measure}

    def _measure(self, request: Measure) -> Observations:
        record = self._follower.open(request.selection, request.until_s, (request.lowest_hz, request.limits))
        for _ in self._follower.read(record, request):
            pass
        return self._follower.observations(record, request.after_s, isinstance(request, MeasureAndName))


def _most_active(record: Record, start_s: float, end_s: float, most: int | None) -> list[int]:
    """Return the columns of the channels to follow: all, or the most active of each kind if there are over `most`.

    Activity is judged three ways: by the mean move from sample to sample, by the mean move over longer times, and by
    how far the largest move stands out.
    """
    count = len(record.channels)
    if most is None or count <= most:
        return list(range(count))
    samples = record.between(start_s, min(end_s, start_s + VALUES_TO_CHOOSE_BY / count / record.rate_hz)).samples
    if len(samples) < 3:
        return list(range(most))
    # The times are uneven, so that no frequency hides between them.
    rows = np.unique(
        np.random.default_rng(0).integers(len(samples) - 1, size=min(TIMES_TO_CHOOSE_BY, len(samples) // 4 + 2))
    )
    with np.errstate(all="ignore"):
        levels = samples[rows]
        fast, slow = abs(samples[rows + 1] - levels), abs(np.diff(levels, axis=0))
        merits: Floats = np.nan_to_num(
            [fast.mean(axis=0), slow.mean(axis=0), slow.max(axis=0) / slow.mean(axis=0)], nan=0.0
        )
    kinds = by_quantity(record.channels).values()
    quota = max(MOST_ACTIVE // len(kinds), FEWEST_ACTIVE)
    best = [own[np.argpartition(-merits[:, own], min(quota, len(own)) - 1)[:, :quota]] for own in kinds]
    return np.unique(np.hstack(best)).tolist()


HANDLER = MeasurementHandler
