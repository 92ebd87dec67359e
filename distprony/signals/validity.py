"""The signs by which samples are the instrument's and not the grid's.

Measured noise is never exact, a live voltage is never noise, and the grid never turns one PMU's angles alone. Each test
looks back a bounded way, and finds nothing in a simulation without noise.
"""

from collections.abc import Sequence
from enum import IntEnum

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ..arrays import TINY, Flags, Floats, Indices, polynomials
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
SHORTEST_LINE = 8
# So many values at a time stay in the processor's cache.
CACHED_VALUES = 1 << 16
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
    found, count = np.zeros(samples.shape[1], dtype=bool), len(samples)
    if count < SHORTEST_LINE:
        return found | (count >= SHORTEST_RUN)
    rows = np.arange(0, count - 2, count // 32 + 1)
    bends = abs(samples[rows] - 2 * samples[rows + 1] + samples[rows + 2])
    bends[~np.isfinite(bends)] = 0
    slight = np.sort(bends.T)[:, len(rows) * 3 // 4] / 20
    length = SHORTEST_LINE if stride > 1 else CACHED_VALUES // len(found) + 4 * SHORTEST_LINE
    for first in range(0, count - SHORTEST_RUN + 1, stride if stride > 1 else length - SHORTEST_LINE):
        steps = np.diff(samples[first : first + length], axis=0)
        found |= _has_run(steps == 0, SHORTEST_RUN - 1) | _has_run(
            abs(steps[1:] - steps[:-1]) <= slight, SHORTEST_LINE - 2
        )
    return found


def _has_run(flags: Flags, length: int) -> Flags:
    """Return whether each column of flags has so many in a row."""
    for _ in range(length - 1):
        flags = flags[1:] & flags[:-1]
    return np.asarray(flags.any(axis=0))


def exact_causes(values: Floats, stuck: float = np.nan) -> Indices:
    """Return the `Cause` of each of a channel's samples that is held or filled in along a straight line, or 0.

    A value that the channel jumped to is no measurement even once. If it opens on the value at which it was `stuck`,
    that needs no new evidence.
    """
    causes, steps = np.zeros(len(values), np.uint8), np.diff(values)
    bends, finest = np.diff(steps), 1e-12 * float(np.nanmax(abs(values), initial=TINY))
    least = float(abs(bends[abs(bends) > finest]).min(initial=np.inf))
    # Rounding bends a straight line by up to two of its steps.
    slack = max(2.1 * least, finest)
    for first, last, _ in _exact_runs(bends, slack):
        slopes = steps[first : last + 1]
        if len(slopes) > SHORTEST_LINE and np.ptp(slopes) <= slack and slopes[1:-1].any():
            causes[first + 1 : last + 1] = Cause.FILLED
    for first, last, has_jumped in _exact_runs(steps * (abs(steps) > finest), 0.0):
        # A plateau at the channel's extreme only clips it, if it is left with no jump or has its like at the other one.
        others, value = values[max(first - PAST, 0) : last + AHEAD], values[first]
        low, middle, high = np.nanquantile(others, [0, 0.5, 1])
        opposite = high if value == low else low
        has_twin = np.sum(others == opposite) >= SHORTEST_RUN and 2 * abs(opposite - middle) > abs(value - middle) > 0
        is_left = last < len(steps) and not (has_jumped and 2 * abs(steps[last]) > abs(steps[first - 1]))
        is_clipped = value in (low, high) and (is_left or has_twin)
        causes[first + (not has_jumped) : last + 1] = Cause.HELD * (not is_clipped)
    causes[np.logical_and.accumulate(values == stuck)] = Cause.HELD
    return causes


def _exact_runs(moves: Floats, tolerance: float) -> list[tuple[int, int, bool]]:
    """Return each run of nil moves that is no accident: its [first, last), and whether a jump began it.

    Either the noise before it belies it, or it has a jump at one end and a jump or a gap at the other. The moves are a
    channel's steps, or with a `tolerance` its bends.
    """
    edges = np.flatnonzero(np.diff(abs(moves) <= tolerance, prepend=False, append=False)).reshape(-1, 2)
    moving = np.flatnonzero(abs(moves) > tolerance)
    counts = np.searchsorted(moving, edges[:, 0])
    is_long = (edges[:, 1] - edges[:, 0] >= SHORTEST_RUN - 1) & (counts >= FEWEST_MOVES)
    if tolerance and is_long.any():  # lines with no noise between them are a historian's compression
        is_long &= edges[:, 0] - moving[(counts - FEWEST_MOVES).clip(0)] <= FEWEST_MOVES + 2
    if not is_long.any():
        return []
    (first, last), counts = edges[is_long].T, counts[is_long]
    padded = np.pad(moves[moving], (MOVES, 1), "reflect")
    before, after = sliding_window_view(padded, MOVES)[counts], padded[counts + MOVES] * (counts < len(moving))
    changes = np.diff(before, axis=1)
    noise = np.median(abs(changes), axis=1)
    # Rounded moves lie on a lattice, which may itself have been rounded.
    gaps = np.diff(np.sort(np.c_[before, 0 * noise]))
    is_apart = gaps > noise[:, None] / 20
    quantum = np.where(is_apart, gaps, np.inf).min(axis=1).clip(tolerance)
    is_exact = (last - first) * 2 * np.log(noise / (3 * quantum) + TINY) > SURPRISE
    is_exact &= 2 * is_apart.sum(axis=1) >= counts.clip(max=MOVES)
    is_exact &= (changes[:, 1:] * changes[:, :-1] < 0).mean(axis=1) > ALTERNATING
    jump = JUMP * np.median(abs(before), axis=1)
    has_jumped, jumps_out = abs(before[:, -1]) > jump, abs(after) > jump
    has_jumped |= np.isnan(moves[first - 1]) & jumps_out
    is_exact |= has_jumped & (jumps_out | np.isnan(np.r_[moves, 0][last])) & (not tolerance)
    return list(zip(first[is_exact].tolist(), last[is_exact].tolist(), has_jumped[is_exact].tolist(), strict=True))


def repeats(samples: Floats, were_repeating: Flags) -> Flags:
    """Mark the samples x channels that repeat a noisy stretch of the past exactly, as when a buffer is sent again.

    Channels that `were_repeating` before need no new evidence of noise.
    """
    found, suspects = np.zeros(samples.shape, dtype=bool), set[int]()
    for row in range(len(samples) - 4, SHORTEST_REPEAT, -REPEAT_STRIDE):
        first = max(row - PAST // 2, 0)
        # In two dimensions, `nonzero` is slower than this.
        rows, columns = np.divmod(np.flatnonzero(samples[first : row - 3] == samples[row]), samples.shape[1])
        if len(rows):
            own, earlier = (samples[start + np.arange(4)[:, None], columns] for start in (row, first + rows))
            suspects.update(columns[(own == earlier).all(axis=0) & (own[1:] != own[:-1]).all(axis=0)].tolist())
    for k in suspects:
        sums = np.convolve(samples[:, k], np.sqrt([2, 3, 5, 7, 11, 13, 17, 19]))[: len(samples)]
        is_new = np.zeros(len(sums), dtype=bool)
        is_new[np.unique(sums, return_index=True)[1]] = True
        for first, last in np.flatnonzero(np.diff(~is_new & np.isfinite(sums), prepend=0, append=0)).reshape(-1, 2):
            # A periodic wave has not been new for so long, and rounding has few values.
            before = samples[max(first - PAST // 4, 0) : first, k]
            bends = np.diff(before, 2)
            is_noise = len(np.unique(before)) > PAST // 8 and (bends[1:] * bends[:-1] < 0).mean() > ALTERNATING
            found[first:last, k] = (
                is_noise or (were_repeating[k] and first < PAST)
            ) and last - first >= SHORTEST_REPEAT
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
    is_noise = (moves > DEAD_MOVE * levels) & (abs(np.diff(blocks, 2, axis=1)).mean(axis=1) > moves)
    is_dead = is_low & is_noise & ~(volts < 0).any(axis=0)
    beside = np.pad(is_dead, ((1, 1), (0, 0)))
    return is_dead | ((beside[:-2] | beside[2:]) & (blocks.min(axis=1) < DEAD_LEVEL * highest))


def clock_errors(angles: Floats, followers: Sequence[Floats], pmus: Indices) -> Flags:
    """Mark the blocks x buses in which a clock turns a voltage's angle, and a few blocks after each.

    `angles` is samples x buses, unwrapped and in radians. Each bus has its `followers`, as samples x series: the
    relative changes that a true swing of its angle would bring. `pmus` numbers each bus's PMU. With under three
    PMUs only sudden turns tell.
    """
    turns = _detrended(angles)
    steps = np.diff(turns)
    is_sudden = abs(steps).max(axis=-1) > np.maximum(JUMP / 2 * np.median(abs(steps), axis=-1), 4 * CLOCK_TURN)
    is_slow = np.zeros_like(is_sudden)
    if len(set(pmus.tolist())) > 2:  # the whole grid's angle wanders
        turns -= np.take_along_axis(np.sort(turns, axis=1), (np.isfinite(turns).sum(axis=1, keepdims=True) - 1) // 2, 1)
        sizes = np.sqrt((turns**2).mean(axis=-1))
        usual = np.fmax.reduce(np.sort(sizes)[:, : len(pmus) // 2 + 1], axis=1, keepdims=True)
        is_slow = (sizes > CLOCK_TURN) & (usual < OTHERS_TURN * sizes)
    found = is_sudden | is_slow
    for bus in np.flatnonzero(found.any(axis=0)).tolist():
        own, others = _detrended(followers[bus]), pmus != pmus[bus]
        slow = is_slow[:, bus] & (abs(_slopes(own, turns[:, bus])) < FOLLOWING).all(axis=1)
        slow &= ~(_slopes(turns[:, others], turns[:, bus]) > OTHERS_TURN).any(axis=1)
        sudden = is_sudden[:, bus] & (abs(_slopes(np.diff(own), steps[:, bus])) < FOLLOWING).all(axis=1)
        sudden &= ~(is_sudden[:, others] | (_slopes(steps[:, others], steps[:, bus]) > OTHERS_TURN)).any(axis=1)
        found[:, bus] = np.convolve(slow | sudden, np.ones(CLOCK_BLOCKS))[: len(found)] > 0
    return found


def _slopes(series: Floats, cause: Floats) -> Floats:
    """Regress blocks x series x times on blocks x times, and return the slopes as blocks x series."""
    return np.einsum("bst,bt->bs", series, cause) / (cause**2).sum(axis=1, keepdims=True)


def _detrended(samples: Floats) -> Floats:
    """Return blocks x channels x times: every fourth sample of the span that ends with each block, less its line."""
    count = min(BLOCK * CLOCK_BLOCKS, len(samples))
    ends = np.arange(BLOCK, len(samples) + BLOCK, BLOCK).clip(count, len(samples))
    spans = samples[ends[:, None] + np.arange(-1, -count, -4)].swapaxes(1, 2)
    line = polynomials(spans.shape[-1], 2)
    return np.asarray(spans - spans @ line @ line.T)
