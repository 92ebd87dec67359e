"""Putting rows in the order of their true times."""

import numpy as np

from distprony.arrays import Flags, Floats, Indices
from distprony.formats.reading import Reading, counted
from distprony.formats.time.clocks import steady
from distprony.formats.time.stamps import DAY_S, Stamps
from distprony.notes import Code

MOST_STRAY_SHARE = 0.05
LONGEST_STRAY_RUN = 3
# Comparisons of rows look at no more than this many channels.
CHANNELS_COMPARED = 64


def in_order(stamps: Stamps, samples: Floats, reading: Reading) -> tuple[Indices, Floats]:
    """The rows worth keeping, oldest first, and their times."""
    rows = _without_strays(stamps, reading)
    steps = np.diff(stamps.seconds[rows])
    newest_first = (steps < 0).sum() > 2 * (steps > 0).sum() and not _only_wraps(steps, stamps.period_s)
    del steps
    if newest_first:
        reading.need_whole_file()
        reading.warn(Code.ROWS_REORDERED, "the newest row came first, so the rows were reversed.")
        rows = rows[::-1]
    times = steady(stamps, rows, reading)
    if (times[1:] < times[:-1]).any():
        rows, times = _sorted(rows, times, samples, reading)
    if newest_first and (times[1:] == times[:-1]).any():
        # Sorting in a spreadsheet leaves rows that share a stamp as they were; a database may not.
        rows = min(rows, rows[np.lexsort((rows, times))], key=lambda order: roughness(samples, order))
    return rows, times


def roughness(samples: Floats, rows: Indices, lag: int = 1) -> float:
    """The logarithm of a typical channel's mean step. Rows in their true order make it least."""
    values = _some_channels(samples)[rows[:20_000]]
    with np.errstate(invalid="ignore", over="ignore"):
        steps = abs(values[lag:] - values[:-lag])
        known = np.isfinite(steps)
        means = np.where(known, steps, 0).sum(axis=0) / np.maximum(known.sum(axis=0), 1)
    return float(np.log(means[means > 0]).mean()) if (means > 0).any() else 0.0


def same_values(samples: Floats, rows: Indices, others: Indices) -> Flags:
    left, right = _some_channels(samples)[rows], _some_channels(samples)[others]
    return ((left == right) | (np.isnan(left) & np.isnan(right))).all(axis=1)


def _some_channels(samples: Floats) -> Floats:
    stride = samples.shape[1] // CHANNELS_COMPARED | 1
    return samples[:, ::stride]


def _only_wraps(steps: Floats, period_s: int) -> bool:
    return bool(period_s) and bool((steps[steps < 0] < -period_s / 2).all())


def _without_strays(stamps: Stamps, reading: Reading) -> Indices:
    """The rows that have a stamp, and one near the others'."""
    rows = np.flatnonzero(np.isfinite(stamps.seconds))
    if not len(rows):
        raise reading.error("no row has a time. Name the time column with --time-column.")
    times = stamps.seconds[rows]
    low, high = np.percentile(times, [100 * MOST_STRAY_SHARE, 100 - 100 * MOST_STRAY_SHARE], method="nearest")
    reach = max(10 * (high - low), 60)
    far = np.flatnonzero((times < low - reach) | (times > high + reach))
    # A few rows within a day of the rest may be true ones, past midnight, a clock change or a gap.
    if len(far) > LONGEST_STRAY_RUN or stamps.period_s:
        far = far[abs(times[far] - low) > 1.1 * DAY_S + reach]
    if len(far):
        reading.warn(
            Code.ROWS_LEFT_OUT,
            f"left out {counted(len(far), 'row')} stamped far from the rest ({reading.place(rows[far[0]])}).",
        )
    return np.delete(rows, far) if len(far) else rows


def _sorted(rows: Indices, times: Floats, samples: Floats, reading: Reading) -> tuple[Indices, Floats]:
    """Rows that came late go to their place if it is vacant. Those that claim another row's place are dropped."""
    reading.need_whole_file()
    steps = np.diff(times)
    shuffled = (steps < 0).mean() > 0.1
    ahead = _leaps_ahead(times) & (not shuffled)
    misplaced = ahead | (times < np.maximum.accumulate(np.where(ahead, -np.inf, times)))
    late, settled = np.flatnonzero(misplaced), np.flatnonzero(~misplaced)
    above = np.searchsorted(times[settled], times[late]).clip(max=len(settled) - 1)
    sides = settled[[np.maximum(above - 1, 0), above]]
    distances = abs(times[sides] - times[late])
    nearest = sides[distances.argmin(axis=0), np.arange(len(late))]
    usual = 0.0 if shuffled or not (steps > 0).any() else np.median(steps[steps > 0])
    taken = distances.min(axis=0) <= 0.45 * usual
    keep = np.ones(len(rows), dtype=bool)
    keep[late[taken]] = False
    if (steps == 0).mean() > 0.3 or (shuffled and len(np.unique(times)) < 0.9 * len(times)):
        _check_repeats_can_be_sorted(rows, times, late, samples, reading)
    else:
        _check_no_restart(rows, late[taken & ~same_values(samples, rows[late], rows[nearest])], reading)
    if (~taken).any():
        reading.warn(
            Code.ROWS_REORDERED, f"sorted rows that were out of order, from {reading.place(rows[late[~taken][0]])}."
        )
    if taken.any():
        first = reading.place(rows[late[taken][0]])
        reading.warn(
            Code.ROWS_REPEATED, f"left out {counted(int(taken.sum()), 'row')} with an earlier row's stamp ({first})."
        )
    order = np.flatnonzero(keep)[np.argsort(times[keep], kind="stable")]
    return rows[order], times[order]


def _leaps_ahead(times: Floats) -> Flags:
    """Short runs of stamps that are later than many rows after them."""
    after = np.r_[times, np.full(2 * LONGEST_STRAY_RUN + 1, np.inf)]
    before = np.r_[np.full(LONGEST_STRAY_RUN, -np.inf), times][: len(times)]
    soon, later = (after[shift:][: len(times)] for shift in (LONGEST_STRAY_RUN, 2 * LONGEST_STRAY_RUN + 1))
    return (times > soon) & (times > later) & (before <= soon)


def _check_no_restart(rows: Indices, clashing: Indices, reading: Reading) -> None:
    in_a_run = clashing[LONGEST_STRAY_RUN:] - clashing[:-LONGEST_STRAY_RUN] <= 2 * LONGEST_STRAY_RUN
    if in_a_run.any():
        raise reading.error(
            "time steps back and covers the same instants with other values. Put each run or PMU in its own file.",
            rows[clashing[in_a_run.argmax()]],
        )


def _check_repeats_can_be_sorted(
    rows: Indices, times: Floats, late: Indices, samples: Floats, reading: Reading
) -> None:
    """Where stamps repeat, only the order of the rows tells their instants apart."""
    order = np.argsort(times, kind="stable")
    repeats = np.flatnonzero(np.diff(times[order]) == 0)
    copies = same_values(samples, rows[order[repeats]], rows[order[repeats + 1]]).all()
    if len(late) > LONGEST_STRAY_RUN and not copies:
        raise reading.error(
            "rows are out of order and share stamps, so their true order is lost. Export again with milliseconds.",
            rows[late[0]],
        )
