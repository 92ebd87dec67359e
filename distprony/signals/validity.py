"""The signs by which samples are the instrument's and not the grid's.

Measured noise is never exact, a live voltage is never noise, and the grid never turns one PMU's angles alone. Each test
looks back a bounded way, and finds nothing in a simulation without noise.
"""

from collections.abc import Sequence
from enum import IntEnum

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ..arrays import TINY, Flags, Floats, Indices
from .outliers import JUMP


class Cause(IntEnum):
    """Why a sample is missing. A valid one has 0."""

    ABSENT = 1
    FLAGGED = 2
    UNSYNCHRONISED = 3
    HELD = 4
    FILLED = 5
    REPEATED = 6
    DEAD = 7
    CLOCK = 8


# The tests look back this many samples, and ahead this many where the record has them.
PAST, AHEAD = 512, 32
# A run is exact from this many equal values, if noise would keep it so with a chance of under e to minus this power.
# The noise is judged by the last of these moves before it, and by no fewer than these.
SHORTEST_RUN, SURPRISE, MOVES, FEWEST_MOVES = 4, 15.0, 16, 6
# Noise bends the other way at about three samples in four, and a smooth swing hardly ever.
ALTERNATING = 0.4
# A repeat is sought every so many samples, and counts from this length.
REPEAT_STRIDE, SHORTEST_REPEAT = 128, 12
# Voltages and clocks are judged this many samples at a time, the clocks by so many such blocks.
BLOCK, CLOCK_BLOCKS = 24, 5
# A dead voltage moves by this share of its level at each sample, and has under this share of a live one's level.
DEAD_MOVE, DEAD_LEVEL = 0.1, 0.1
# A clock turns an angle by this much in radians as RMS, where others turn by under this share of that, and magnitudes
# follow it by under this share.
CLOCK_TURN, OTHERS_TURN, FOLLOWING = 0.004, 0.25, 0.1
# C37.118's STAT. The last bit is distprony's own, for a frame whose FRACSEC says that its time is off by 100 us.
STAT_ERROR, STAT_UNTIMED, STAT_UNLOCKED, FRACSEC_UNTIMED = 0xC000, 0x3000, 0x0030, 1 << 16
# Its time quality, from which the error may exceed 10 us, which is a fifth of a degree.
POOR_TIME = 4
# The kinds of channel that a bad clock spoils.
TIMED = "frequency", "rocof", "voltage_angle", "current_angle", "angle"


def status_causes(words: Floats) -> Indices:
    """Return the `Cause` that each of a PMU's STAT words gives, or 0. A clock that has been unlocked may still hold."""
    bits = np.where(abs(words) < 1 << 17, words, 0).astype(int)
    quality = bits >> 6 & 7
    is_untimed = (
        (bits & (STAT_UNTIMED | FRACSEC_UNTIMED) > 0)
        | (quality >= POOR_TIME)
        | ((bits & STAT_UNLOCKED > 0) & (quality == 0))
    )
    return np.where(bits & STAT_ERROR, Cause.FLAGGED, is_untimed * Cause.UNSYNCHRONISED)


def may_be_exact(samples: Floats, stride: int = 1) -> Flags:
    """Mark the channels of samples x channels that stand still or run straight, at any of every `stride` samples."""
    if len(samples) < 5:
        return np.zeros(samples.shape[1], dtype=bool)
    if stride == 1:
        bends = abs(np.diff(samples, 2, axis=0))
        first, second, third = bends[:-2], bends[1:-1], bends[2:]
    else:
        first, second, third = abs(np.diff([samples[k : len(samples) - 4 + k : stride] for k in range(5)], 2, axis=0))
    pairs = np.maximum(first, second)
    usual = np.nan_to_num(pairs[:: len(pairs) // 64 + 1], posinf=0).mean(axis=0)
    return (np.fmin.reduce(pairs) == 0) | (np.fmin.reduce(np.maximum(pairs, third)) <= usual / 20)


def exact_causes(values: Floats, stuck: float = np.nan) -> Indices:
    """Return the `Cause` of each of a channel's samples that is held or filled in along a straight line, or 0.

    A value that the channel jumped to is no measurement even once. One that was `stuck` before needs no new evidence.
    """
    causes, steps = np.zeros(len(values), np.uint8), np.diff(values)
    bends, finest = np.diff(steps), 1e-12 * float(np.nanmax(abs(values), initial=0))
    least = float(abs(bends[abs(bends) > finest]).min(initial=np.inf))
    # Rounding bends a straight line by up to two of its steps. Lines with no noise between them are compression.
    for first, last, _ in _exact_runs(bends, (slack := max(2.1 * least, finest)), slack, is_dense=True):
        causes[first + 1 : last + 1] = Cause.FILLED
    for first, last, has_jumped in _exact_runs(steps, 0.0, least):
        # A limit that the channel reaches again and again only clips it.
        others, value = np.r_[values[max(first - PAST, 0) : first], values[last + 1 : last + AHEAD]], values[first]
        is_clipped = value in others and not ((others > value).any() and (others < value).any())
        causes[first + (not has_jumped) : last + 1] = Cause.HELD * (has_jumped or not is_clipped)
    causes[1:][(steps == 0) & (values[1:] == stuck)] = Cause.HELD
    return causes


def _exact_runs(moves: Floats, tolerance: float, quantum: float, is_dense: bool = False) -> list[tuple[int, int, bool]]:
    """Return each run of nil moves that the noise before it belies: its [first, last), and if a jump began it."""
    edges = np.flatnonzero(np.diff(abs(moves) <= tolerance, prepend=False, append=False)).reshape(-1, 2)
    moving = np.flatnonzero(abs(moves) > tolerance)
    counts = np.searchsorted(moving, edges[:, 0])
    is_long = (edges[:, 1] - edges[:, 0] >= SHORTEST_RUN - 1) & (counts >= FEWEST_MOVES)
    if is_dense and is_long.any():
        is_long &= edges[:, 0] - moving[(counts - FEWEST_MOVES).clip(0)] <= FEWEST_MOVES + 2
    if not is_long.any():
        return []
    edges, counts = edges[is_long], counts[is_long]
    before = sliding_window_view(np.pad(moves[moving], (MOVES, 0), "reflect"), MOVES)[counts]
    roughness = np.diff(before, axis=1)
    chance = 3 * quantum / (np.median(abs(roughness), axis=1) + TINY)
    is_exact = (edges[:, 1] - edges[:, 0]) * -np.log(chance + TINY) > SURPRISE
    is_exact &= (roughness[:, 1:] * roughness[:, :-1] < 0).mean(axis=1) > ALTERNATING
    has_jumped = abs(before[:, -1]) > JUMP * np.median(abs(before), axis=1)
    return list(zip(*edges[is_exact].T.tolist(), has_jumped[is_exact].tolist(), strict=True))


def repeats(samples: Floats) -> Flags:
    """Mark the samples x channels that repeat a noisy stretch of the past exactly, as when a buffer is sent again."""
    found, suspects = np.zeros(samples.shape, dtype=bool), set[int]()
    for row in range(len(samples) - 4, SHORTEST_REPEAT, -REPEAT_STRIDE):
        first, moves = max(row - PAST // 2, 0), np.diff(samples[row : row + 4], axis=0).all(axis=0)
        rows, columns = np.nonzero((samples[first : row - 3] == samples[row]) & moves)
        again = [samples[first + rows + k, columns] == samples[row + k, columns] for k in (1, 2, 3)]
        suspects.update(columns[np.all(again, axis=0)].tolist())
    for k in suspects:
        sums = np.convolve(samples[:, k], np.sqrt([2, 3, 5, 7, 11, 13, 17, 19]))[: len(samples)]
        is_new = np.zeros(len(sums), dtype=bool)
        is_new[np.unique(sums, return_index=True)[1]] = True
        for first, last in np.flatnonzero(np.diff(~is_new & np.isfinite(sums), prepend=0, append=0)).reshape(-1, 2):
            # A periodic wave has not been new for so long, and rounding has few values.
            before = samples[max(first - PAST // 4, 0) : first, k]
            bends = np.diff(before, 2)
            is_noise = len(np.unique(before)) > PAST // 8 and (bends[1:] * bends[:-1] < 0).mean() > ALTERNATING
            found[first:last, k] = is_noise and last - first >= SHORTEST_REPEAT
    return found


def in_blocks(samples: Floats) -> Floats:
    """Return samples x channels as blocks x `BLOCK` x channels. The last block reaches back to be whole."""
    starts = np.minimum(np.arange(0, len(samples), BLOCK), len(samples) - BLOCK)
    return samples[starts[:, None] + np.arange(BLOCK)]


def dead_voltages(volts: Floats, live: Floats) -> Flags:
    """Mark the blocks x channels in which a voltage is only noise, and raise each one's `live` level in place.

    `volts` is samples x channels. The block in which a voltage dies or returns goes with its dead neighbour.
    """
    blocks = in_blocks(volts)
    levels, moves = blocks.mean(axis=1), abs(np.diff(blocks, axis=1)).mean(axis=1)
    highest = np.fmax(np.fmax.accumulate(np.where(moves < DEAD_MOVE**2 * levels, levels, 0)), live)
    live[:] = highest[-1]
    is_low = levels < DEAD_LEVEL * highest
    is_dead = is_low & (moves > DEAD_MOVE * levels)
    beside = np.pad(is_dead, ((1, 1), (0, 0)))
    return is_dead | ((beside[:-2] | beside[2:]) & (blocks.min(axis=1) < DEAD_LEVEL * highest))


def clock_errors(angles: Floats, followers: Sequence[Floats]) -> Flags:
    """Mark the blocks x buses in which a clock turns a voltage's angle.

    `angles` is samples x buses, unwrapped and in radians. Each bus has its `followers`, as samples x series:
    the relative changes that a true swing of its angle would bring. Where no other bus is
    measured, only sudden turns are a clock's.
    """
    turns = _detrended(angles)
    sizes = np.sqrt((turns**2).mean(axis=-1))
    found = np.zeros(sizes.shape, dtype=bool)
    if angles.shape[1] > 1:
        others = np.fmax.reduce(np.sort(sizes)[:, : angles.shape[1] // 2 + (angles.shape[1] > 2)], axis=1)
        is_alone = others[:, None] < OTHERS_TURN * sizes
    else:
        is_alone = abs(np.diff(turns)).max(axis=-1) > 8 * np.median(abs(np.diff(turns)), axis=-1)
    for bus, series in enumerate(followers):
        if (suspect := is_alone[:, bus] & (sizes[:, bus] > CLOCK_TURN)).any():
            slopes = np.einsum("bst,bt->bs", _detrended(series), turns[:, bus]) / turns.shape[-1]
            found[:, bus] = suspect & (abs(slopes).max(axis=1) < FOLLOWING * sizes[:, bus] ** 2)
    return found


def _detrended(samples: Floats) -> Floats:
    """Return blocks x channels x times: every fourth sample of the span that ends with each block, less its line."""
    count = min(BLOCK * CLOCK_BLOCKS, len(samples))
    ends = np.arange(BLOCK, len(samples) + BLOCK, BLOCK).clip(count, len(samples))
    spans = samples[ends[:, None] + np.arange(-1, -count, -4)].swapaxes(1, 2)
    line = np.linalg.qr(np.vander(np.arange(spans.shape[-1], dtype=float), 2))[0]
    return np.asarray(spans - spans @ line @ line.T)
