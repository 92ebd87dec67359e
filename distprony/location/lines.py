"""What the spectrogram says of each oscillation: its frequency, span and course, and where to measure it."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from distprony.arrays import Floats, Indices
from distprony.estimation.ridges import HOPS, POINTS_A_BIN, Ridge, find_ridges
from distprony.location.spectrogram import Pooled
from distprony.protocol.locating import MOST_BLOCKS
from distprony.result.location import Course

# A block that is centred on an abrupt start sees half the amplitude.
HALF_DB = 6.0
# Flows are measured where the oscillation is within this of its peak.
MEASURED_DB = 10.0
# Half-length blocks give twice as many independent estimates, unless another line is within this many of their bins.
NEIGHBOUR_BINS = 3.0
# An amplitude that rises by this much while it is held is growing. Growth is exponential if it rises by the second,
# as fast in its later half as this share of its earlier.
GROWN_DB, EXPONENTIAL_DB, SUSTAINED_PACE = 3.0, 9.5, 0.75
# A multiple of a frequency is met within this many points.
HARMONIC_POINTS = 0.5


@dataclass(frozen=True, eq=False)
class Line:
    """A ridge in seconds and hertz."""

    ridge: Ridge
    spectrogram: Pooled

    @cached_property
    def times_s(self) -> Floats:
        return self.spectrogram.centres_s[self.ridge.blocks]

    @cached_property
    def hertz(self) -> Floats:
        return self.ridge.points * self.spectrogram.step_hz

    @cached_property
    def frequency_hz(self) -> float:
        """The median, by power, of where it is within a bin of how it began."""
        points, level_db = self.ridge.points, self.ridge.level_db
        began = np.sort(points[self.strong[:HOPS]])[len(self.strong[:HOPS]) // 2]
        alike = np.flatnonzero(abs(points - began) <= POINTS_A_BIN)
        alike = alike[np.argsort(points[alike])]
        power = np.cumsum(10 ** (level_db[alike] / 10))
        return float(self.hertz[alike[np.searchsorted(power, power[-1] / 2)]])

    @cached_property
    def strong(self) -> Indices:
        """The entries from the first to the last that reach half of the amplitude that it holds."""
        level_db = self.ridge.level_db
        reached = np.flatnonzero(level_db > level_db[self.ridge.held].min() - HALF_DB)
        return np.arange(reached[0], reached[-1] + 1)

    @property
    def span_s(self) -> tuple[float, float]:
        """To the record's edge, if it is there in the first block or the last."""
        (first, last), half = self.strong[[0, -1]], self.spectrogram.block_s / 2
        at_edges = self.ridge.blocks[first] == 0, self._lasts
        return float(self.times_s[first] - half * at_edges[0]), float(self.times_s[last] + half * at_edges[1])

    @property
    def course(self) -> Course:
        level_db = self.ridge.level_db
        if self.ridge.is_faint:
            return "faint"
        if not self._lasts or level_db[-1] < level_db[self.ridge.held].max() - HALF_DB:
            return "ended"
        recent = level_db[self.ridge.held[0] :][-HOPS - 1 :]
        rises = recent[-1] - recent[0] > GROWN_DB and np.diff(recent[len(recent) // 2 :]).min() > GROWN_DB / HOPS / 2
        return "growing" if rises and np.ptp(self.ridge.points[-HOPS:]) < POINTS_A_BIN else "sustained"

    @property
    def grew_exponentially(self) -> bool:
        """A forced swing rises ever more slowly. Its first block's length is left out, as it holds the start."""
        rise = self.ridge.level_db[self.ridge.held[0] : self.ridge.level_db.argmax() + 1]
        if len(rise) < HOPS - 1 or rise[-1] - rise[0] < EXPONENTIAL_DB or np.diff(rise).min() <= 0:
            return False
        early, late = (part.mean() for part in np.array_split(np.diff(rise), 2))
        return bool(late > SUSTAINED_PACE * early)

    def order_of(self, fundamental: "Line") -> int:
        """Which harmonic of that line it is, or 0."""
        _, ours, theirs = np.intersect1d(self.ridge.blocks, fundamental.ridge.blocks, return_indices=True)
        if 2 * len(ours) < len(self.ridge.blocks):
            return 0
        points, base = self.ridge.points[ours], fundamental.ridge.points[theirs]
        order = round(float(np.median(points / base)))
        return order if order > 1 and abs(np.median(points - order * base)) < HARMONIC_POINTS else 0

    def blocks(self, others: Sequence["Line"]) -> Floats:
        """For `SendFlows`. They overlap by half at most, so that their errors are nearly independent."""
        level_db, block_s = self.ridge.level_db, self.spectrogram.block_s
        overlapping = (each for each in others if each is not self and np.intersect1d(each.times_s, self.times_s).size)
        nearest_hz = min([self.frequency_hz, *(abs(each.frequency_hz - self.frequency_hz) for each in overlapping)])
        length_s = block_s if nearest_hz * block_s / 2 < NEIGHBOUR_BINS else block_s / 2
        loud = self.strong[level_db[self.strong] > level_db[self.strong].max() - MEASURED_DB]
        (start, end), (first, last) = self.span_s, self.times_s[loud[[0, -1]]]
        # An abrupt start comes with a disturbance or a transient, which have flows of their own.
        start += block_s / 4 * (self.ridge.blocks[self.strong[0]] > 0)
        start, end = max(start, first - block_s / 2), min(end, last + block_s / 2)
        start = min(start, end - block_s / 2)
        shortest_s = NEIGHBOUR_BINS / nearest_hz
        length_s = min(length_s, max((end - start) / 3, shortest_s), (end - start) / 1.5)
        count = min(int(2 * (end - start) / length_s + 0.2) - 1, MOST_BLOCKS)
        centres = np.linspace(start + length_s / 2, end - length_s / 2, count)
        return np.column_stack([centres, np.full(count, length_s), np.interp(centres, self.times_s, self.hertz)])

    @property
    def _lasts(self) -> bool:
        return bool(self.ridge.blocks[self.strong[-1]] == len(self.spectrogram.decibels) - 1)


def find_lines(spectrogram: Pooled, band_hz: tuple[float, float]) -> list[Line]:
    """Those that are sustained, and their harmonics. The strongest comes first."""
    lowest, highest = (hertz / spectrogram.step_hz for hertz in band_hz)
    lines = [Line(ridge, spectrogram) for ridge in find_ridges(spectrogram.decibels, lowest, highest)]
    sustained = [line for line in lines if line.ridge.is_sustained]
    return sustained + [line for line in lines if not line.ridge.is_sustained and any(map(line.order_of, sustained))]


def lines_at(hertz: float, found: Sequence[Line], spectrogram: Pooled) -> list[Line]:
    """Those that come within a bin of this frequency, with their harmonics. If none does, the whole record at it."""
    if near := [line for line in found if abs(line.hertz[line.strong] - hertz).min() * spectrogram.block_s < 1]:
        return near + [line for line in found if any(map(line.order_of, near))]
    point = hertz / spectrogram.step_hz
    blocks = np.arange(len(spectrogram.decibels))
    level_db = np.full(len(blocks), np.nanmedian(spectrogram.decibels[:, round(point)]))
    return [Line(Ridge(blocks, np.full(len(blocks), point), level_db, blocks, is_faint=True), spectrogram)]
