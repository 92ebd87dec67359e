"""Sustained and growing oscillations, as ridges of a spectrogram."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from distprony.arrays import Flags, Floats, Indices
from distprony.protocol.locating import HOPS, SURROUNDINGS

# A peak is measured against the median of its surroundings, from this many points away.
MAIN_LOBE = 4
# A ridge is followed while it is this prominent, over gaps and steps in frequency up to these.
FOLLOWED_DB, GAP_HOPS, STEP_POINTS = 8.0, 4, 2.0
# It is sustained if, from this many hops after it begins, it falls by no more than this in as many again.
SETTLING_HOPS, FALL_DB = 4, 1.0
# Load noise in a lightly damped mode does that too. So it must also be clearly prominent. If only fairly, its
# prominence and its rise above what went before must add up to this, or it must keep within this for a third of the
# record, which luck does not bring.
CLEAR_DB, FAIR_DB, RISEN_DB, STEADY_DB = 25.0, 12.0, 33.0, 2.0
MOST_BEFORE, LUCK_DB = 25 * HOPS, 4.0
# A ridge that begins as another ends continues it, if they are within these of each other.
JUMP_SHARE, JUMP_DB = 0.2, 10.0


@dataclass(frozen=True, eq=False)
class Ridge:
    """An entry for each of its blocks. `points` is its frequency, and `held` are the entries where it is sustained.

    One that is not holds only its peak, and is of interest if it is a harmonic. One that `is_faint` has nothing but its
    steadiness to tell it from load noise.
    """

    blocks: Indices
    points: Floats
    level_db: Floats
    held: Indices
    is_sustained: bool = True
    is_faint: bool = False


def find_ridges(decibels: Floats, lowest: float, highest: float) -> list[Ridge]:
    """Of blocks x points, between these points. The strongest comes first."""
    peaks = [np.array(each) for each in _followed(decibels, lowest, highest)]
    ridges = []
    for rows in _joined([each for each in peaks if len(each) > SETTLING_HOPS]):
        blocks, points, level_db, prominence_db = rows[:, 0].astype(int), *rows[:, 1:].T
        has_risen = prominence_db + level_db - _level_before(decibels, blocks, points) > RISEN_DB
        is_clear = (prominence_db > CLEAR_DB) | ((prominence_db > FAIR_DB) & has_risen)
        stands_out = is_clear | ((prominence_db > FAIR_DB) & _is_steady(level_db, len(decibels)))
        runs = sliding_window_view(np.arange(len(blocks)), SETTLING_HOPS + 1)
        is_settled = (runs[:, 0] >= SETTLING_HOPS) | (blocks[0] == 0)
        keeps_up = level_db[runs].min(axis=1) > level_db[runs[:, 0]] - FALL_DB
        if (holds := is_settled & keeps_up & stands_out[runs].all(axis=1)).any():
            held = np.unique(runs[holds])
            ridges.append(Ridge(blocks, points, level_db, held, is_faint=bool(is_clear[held].mean() < 1 / 2)))
        elif np.median(prominence_db) > FAIR_DB:
            ridges.append(Ridge(blocks, points, level_db, level_db.argmax(keepdims=True), is_sustained=False))
    return sorted(ridges, key=lambda ridge: -ridge.level_db[ridge.held].max())


def _followed(decibels: Floats, lowest: float, highest: float) -> Iterator[list[tuple[float, ...]]]:
    """Runs of peaks, each as its block, point, level and prominence."""
    open_: list[list[tuple[float, ...]]] = []
    for block, spectrum in enumerate(decibels):
        yield from (run for run in open_ if block - run[-1][0] > GAP_HOPS)
        open_ = [run for run in open_ if block - run[-1][0] <= GAP_HOPS]
        for peak in _peaks(spectrum, lowest, highest):
            near = [run for run in open_ if run[-1][0] < block and abs(run[-1][1] - peak[0]) <= STEP_POINTS]
            if near:
                max(near, key=len).append((block, *peak))
            else:
                open_.append([(block, *peak)])
    yield from open_


def _peaks(spectrum: Floats, lowest: float, highest: float) -> Iterator[tuple[float, float, float]]:
    """The highest first, each at the top of the parabola through its three points."""
    tops = np.flatnonzero((spectrum[1:-1] > spectrum[:-2]) & (spectrum[1:-1] >= spectrum[2:])) + 1
    padded = np.pad(spectrum, SURROUNDINGS, "reflect")
    offsets = np.r_[-SURROUNDINGS:-MAIN_LOBE, MAIN_LOBE + 1 : SURROUNDINGS + 1]
    prominences = spectrum[tops] - np.median(padded[tops[:, None] + SURROUNDINGS + offsets], axis=1)
    for k in sorted(np.flatnonzero(prominences > FOLLOWED_DB), key=lambda k: -spectrum[tops[k]]):
        before, top, after = spectrum[tops[k] - 1 : tops[k] + 2]
        shift = (before - after) / (2 * (before - 2 * top + after))
        if lowest <= tops[k] + shift <= highest and top >= padded[tops[k] + SURROUNDINGS - 2 :][:5].max():
            yield tops[k] + shift, top - (before - after) * shift / 4, prominences[k]


def _joined(runs: list[Floats]) -> list[Floats]:
    """Over a jump in frequency, or a disturbance that hides a ridge for a block's length."""
    joined: list[Floats] = []
    for run in sorted(runs, key=lambda run: run[0, 0]):
        for k, earlier in enumerate(joined):
            adjoins = -HOPS / 2 <= run[0, 0] - earlier[-1, 0] <= HOPS + 1 and run[-1, 0] > earlier[-1, 0]
            ours, theirs = np.median(earlier[-HOPS:], axis=0), np.median(run[:HOPS], axis=0)
            if adjoins and abs(theirs[1] / ours[1] - 1) < JUMP_SHARE and abs(theirs[2] - ours[2]) < JUMP_DB:
                joined[k] = np.vstack([earlier, run[run[:, 0] > earlier[-1, 0]]])
                break
        else:
            joined.append(run)
    return joined


def _level_before(decibels: Floats, blocks: Indices, points: Floats) -> Floats:
    """The median of the earlier blocks, with a margin where they are few and may lie low by chance."""
    point = round(float(np.median(points)))
    levels = decibels[:, max(point - 1, 0) : point + 2].max(axis=1)
    usual = np.full(len(blocks), np.inf)
    for k, block in enumerate(blocks):
        before = levels[: max(block - HOPS, blocks[0] - 1, 0)][-MOST_BEFORE:]
        if len(before := before[np.isfinite(before)]) >= 3:
            usual[k] = np.median(before) + LUCK_DB * min(HOPS / len(before), 1)
    return usual


def _is_steady(level_db: Floats, blocks: int) -> Flags:
    length, steady = max(HOPS + 1, blocks // 3), np.zeros(len(level_db), dtype=bool)
    if len(level_db) >= length:
        for first in np.flatnonzero(np.ptp(sliding_window_view(level_db, length), axis=1) < STEADY_DB):
            steady[first : first + length] = True
    return steady
