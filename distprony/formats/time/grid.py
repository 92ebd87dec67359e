"""Putting stamped rows on an even grid, by the first explanation of their stamps that fits."""

import numpy as np

from distprony.arrays import Floats, Indices
from distprony.formats import limits
from distprony.formats.reading import Reading, counted
from distprony.formats.time.bunches import spread_bunches
from distprony.formats.time.lattice import Placement, on_lattice, resolution_of
from distprony.formats.time.order import in_order, roughness, same_values
from distprony.formats.time.stamps import Stamps
from distprony.formats.time.uneven import resampled, usual_rate
from distprony.notes import Code
from distprony.signals.recording import Channel, Recording

# Above this share of repeated stamps, they are no accident.
MANY_REPEATS = 0.05
FEWEST_BUNCHES = 8
MUCH_SLOWER = 0.2
VALUES_MOVED_AT_ONCE = 1 << 17


def on_even_grid(
    stamps: Stamps, samples: Floats, channels: tuple[Channel, ...], reading: Reading, rate_hz: float | None = None
) -> Recording:
    """`rate_hz` is the rate that the file states, if it does."""
    rows, times = in_order(stamps, samples, reading)
    may_be_coarse = rate_hz is None and (stamps.clock or not _are_events(rows, times, samples))
    placement = _coarsely_stamped(rows, times, samples, reading) if may_be_coarse else None
    if placement is None:
        rows, times = _without_repeats(rows, times, reading)
        placement = _distinctly_stamped(rows, times, stamps.clock, rate_hz, reading)
        if placement and rate_hz is None and _changes_pace(placement, stamps.clock):
            placement = None
    if placement is None:
        rate, start_s = rate_hz or usual_rate(times), float(times[0])
        _check_span(rows, (times - times[0]) * rate, rate, len(channels), reading)
        reading.warn(
            Code.RESAMPLED, f"the time steps vary, so the rows were interpolated to {rate:g} samples a second."
        )
        values = resampled(times, samples, rows, channels, rate, may_rest=not stamps.clock)
    else:
        rate, start_s = placement.rate_hz, placement.start_s
        del rows, times  # for a narrow table, each is a good part of its size
        _check_span(placement.rows, placement.slots, rate, len(channels), reading)
        values = _placed(placement, samples, reading)
    if stamps.clock:
        return Recording(values, rate, channels, epoch_s=round(start_s, 6), stamped=True)
    return Recording(values, rate, channels, start_s=round(start_s, 9))


def _changes_pace(placement: Placement, clock: bool) -> bool:
    """Whether much of the record has a slower rate, or a solver's growing steps, which happen to be multiples of the
    shortest.
    """
    steps = np.diff(placement.slots)
    grows = steps[1:] > steps[:-1]
    if not clock and (grows[:-2] & grows[1:-1] & grows[2:]).any():
        return True
    is_slow = (steps[1:-1] > 1) & (steps[1:-1] == steps[:-2]) & (steps[1:-1] == steps[2:])
    return bool(steps[1:-1][is_slow].sum() > MUCH_SLOWER * steps.sum())


def _are_events(rows: Indices, times: Floats, samples: Floats) -> bool:
    """A simulator writes an event's instant twice, and its states, which move at every step, are the same in both."""
    is_repeat = np.diff(times[:2000]) == 0
    if is_repeat.all() or not is_repeat.any():
        return False
    with np.errstate(invalid="ignore", over="ignore"):
        moves = abs(np.diff(samples[rows[:2000]], axis=0)) > 0
    return bool((~moves[is_repeat].any(axis=0) & (moves[~is_repeat].mean(axis=0) > 0.25)).any())


def _coarsely_stamped(rows: Indices, times: Floats, samples: Floats, reading: Reading) -> Placement | None:
    repeats = np.flatnonzero(np.diff(times) == 0)
    if len(repeats) < max(MANY_REPEATS * len(times), 4):
        return None
    if same_values(samples, rows[repeats], rows[repeats + 1]).mean() > 0.99:
        return None
    firsts = np.delete(np.arange(len(times)), repeats + 1)
    sharing = int(np.median(np.diff(firsts, append=len(times))))
    if sharing == 1 and resolution_of(times) < 0.9 * np.median(np.diff(times[firsts])):
        return None
    if roughness(samples, rows) > roughness(samples, rows, lag=sharing) + np.log(2):
        raise reading.error(
            "rows that share a stamp seem to be different signals. Head the column that names them 'Signal'.",
            rows[repeats[0] + 1],
        )
    return _spread(rows, times, firsts, "repeat", reading)


def _distinctly_stamped(
    rows: Indices, times: Floats, clock: bool, stated_hz: float | None, reading: Reading
) -> Placement | None:
    if stated_hz or len(times) < 2 * FEWEST_BUNCHES:
        return on_lattice(rows, times, clock, stated_hz)
    steps = np.diff(times)
    firsts = np.flatnonzero(np.r_[True, steps > np.minimum(steps, np.percentile(steps, 99)).mean() / 3])
    counts = np.diff(firsts, append=len(times))
    # A simulator's short steps make a bunch too, but only around its events.
    if len(firsts) >= FEWEST_BUNCHES and 1 < np.median(counts) >= counts.max() / 5:
        return _spread(rows, times, firsts, "come in bunches", reading)
    if placement := on_lattice(rows, times, clock, None):
        return placement
    paces = [np.median(part) for part in np.array_split(times[4:] - times[:-4], 4)]
    return _spread(rows, times, firsts, "jitter", reading) if clock and max(paces) < 1.2 * min(paces) else None


def _spread(rows: Indices, times: Floats, firsts: Indices, fault: str, reading: Reading) -> Placement:
    reading.need_whole_file()
    rate, slots, certain, start_s = spread_bunches(times, firsts, reading)
    reading.warn(
        Code.STAMPS_REPAIRED, f"the stamps {fault}, so the rows were spread evenly at {rate:g} samples a second."
    )
    if not certain.all():
        first = reading.place(rows[certain.argmin()])
        reading.warn(
            Code.ROWS_LEFT_OUT,
            f"left out {counted(int((~certain).sum()), 'row')} whose instants a gap hides ({first}).",
        )
    return Placement(rate, start_s, rows[certain], slots[certain])


def _without_repeats(rows: Indices, times: Floats, reading: Reading) -> tuple[Indices, Floats]:
    """A simulator writes a switching instant twice, and the later row is the state after it."""
    last = np.r_[np.diff(times) > 0, True]
    if last.all():
        return rows, times
    if last.sum() == 1:
        raise reading.error("all rows have the same time. Name another column with --time-column.")
    first = reading.place(rows[last.argmin()])
    reading.warn(
        Code.ROWS_REPEATED, f"kept the last row of each repeated stamp, leaving out {int((~last).sum()):,} ({first})."
    )
    return rows[last], times[last]


def _check_span(rows: Indices, slots: Floats | Indices, rate: float, channels: int, reading: Reading) -> None:
    count = int(slots[-1]) + 1
    if limits.is_mostly_gap(count, len(rows), channels):
        steps = np.diff(slots) / rate
        raise reading.error(
            f"time jumps by {steps.max():g} s, and the record is mostly gap. Correct the stamps, or split the file.",
            rows[steps.argmax() + 1],
        )
    limits.check_shape(count, channels, reading)


def _placed(placement: Placement, samples: Floats, reading: Reading) -> Floats:
    rows, slots = placement.rows, placement.slots
    holes = np.diff(slots) - 1
    if holes.any():
        reading.warn(
            Code.GAPS,
            f"{counted(int(np.count_nonzero(holes)), 'gap')} in time; the longest is "
            f"{holes.max() / placement.rate_hz:.3g} s, before {reading.place(rows[holes.argmax() + 1])}.",
        )
    elif (np.diff(rows) == 1).all():
        return samples[rows[0] : rows[-1] + 1]
    values = np.full((slots[-1] + 1, samples.shape[1]), np.nan)
    step = VALUES_MOVED_AT_ONCE // samples.shape[1] + 1
    for first in range(0, len(rows), step):
        values[slots[first : first + step]] = samples[rows[first : first + step]]
    return values
