"""Putting stamped rows on an even grid, by the first explanation of their stamps that fits.

Either every stamp lies near a slot of its own, or the stamps repeat or come in bunches, because they were rounded or
made on arrival. Rows that fit no grid, such as a simulator's variable steps, are interpolated.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...arrays import Flags, Floats, Indices
from ...notes import Code
from ...signals import Channel, Channels, Recording
from ...signals.angles import unwrap
from ...text import counted
from ..reading import InputReading, is_mostly_gap
from .order import in_order, roughness, same_values
from .stamps import Stamps

# Above this share of repeated stamps, they are no accident.
MANY_REPEATS = 0.05
FEWEST_BUNCHES = 8
MUCH_SLOWER = 0.2
VALUES_MOVED_AT_ONCE = 1 << 17

# A step is a gap if it is this many times the usual one, and either as many times its neighbours or too long
# to follow a swing.
GAP_STEPS = 2.5
LONGEST_STEP_S = 0.25
AT_REST, RESTING_STEPS = 0.05, 6
# A solver lengthens its step by at most this factor at a time.
MOST_GROWTH = 10.01

REPORTING_RATES = (1, 2, 4, 5, 6, 10, 12, 15, 20, 24, 25, 30, 48, 50, 60, 100, 120, 200, 240)
# How far from its slot a stamp may be, in samples. A clock may jitter; a simulator's time is exact.
CLOCK_SLACK, ELAPSED_SLACK = 0.45, 0.2

# MATLAB's csvwrite gives five, and C's %g six.
SIGNIFICANT_DIGITS = 4, 5, 6

MOST_LOST = 0.03
# Fewer bunches than this are too few to show their least delay.
FEW_BUNCHES = 40


@dataclass(frozen=True, eq=False)
class Placement:
    """Where rows lie on an even grid: row `rows[k]` belongs in slot `slots[k]`, and slot zero lies at `start_s`."""

    rate_hz: float
    start_s: float
    rows: Indices
    slots: Indices


def on_even_grid(
    stamps: Stamps, samples: Floats, channels: Channels, reading: InputReading, rate_hz: float | None = None
) -> Recording:
    """Make a recording of stamped rows, sorted and put on an even grid with NaN in its gaps.

    `samples` is rows x channels. `rate_hz` is the rate that the file states, if it does.
    """
    rows, times = in_order(stamps, samples, reading)
    may_be_coarse = rate_hz is None and (stamps.clock or not _repeats_are_switchings(rows, times, samples))
    placement = _place_few_digits(rows, times, reading) if may_be_coarse and not stamps.clock else None
    if may_be_coarse and placement is None:
        placement = _place_coarse_stamps(rows, times, samples, reading)
    if placement is None:
        rows, times = _without_repeats(rows, times, reading)
        placement = _place_distinct_stamps(rows, times, stamps.clock, rate_hz, reading)
        if placement and rate_hz is None and _changes_pace(placement, stamps.clock):
            placement = None
    if placement is None:
        rate, start_s = rate_hz or _usual_rate(times), float(times[0])
        _check_span(rows, (times - times[0]) * rate, rate, len(channels), reading)
        reading.warn(
            Code.RESAMPLED, f"the time steps vary, so the rows were interpolated to {rate:g} samples a second."
        )
        values = _resampled(times, samples, rows, channels, rate, may_rest=not stamps.clock)
    else:
        rate, start_s = placement.rate_hz, placement.start_s
        del rows, times  # for a narrow table, each is a good part of its size
        _check_span(placement.rows, placement.slots, rate, len(channels), reading)
        values = _samples_in_slots(placement, samples, reading)
    if stamps.clock:
        return Recording(values, rate, channels, epoch_s=round(start_s, 6), stamped=True)
    return Recording(values, rate, channels, start_s=round(start_s, 9))


def _changes_pace(placement: Placement, clock: bool) -> bool:
    """Tell whether much of the record has a slower rate, or a solver's growing steps, that happen to fit the grid."""
    steps = np.diff(placement.slots)
    grows = steps[1:] > steps[:-1]
    if not clock and (grows[:-2] & grows[1:-1] & grows[2:]).any():
        return True
    is_slow = (steps[1:-1] > 1) & (steps[1:-1] == steps[:-2]) & (steps[1:-1] == steps[2:])
    return bool(steps[1:-1][is_slow].sum() > MUCH_SLOWER * steps.sum())


def _repeats_are_switchings(rows: Indices, times: Floats, samples: Floats) -> bool:
    """Tell whether repeated stamps are a simulator's switching instants.

    It writes each of those twice, and its states, which move at every step, are the same in both rows.
    """
    is_repeat = np.diff(times[:2000]) == 0
    if is_repeat.all() or not is_repeat.any():
        return False
    moves = abs(np.diff(samples[rows[:2000]], axis=0)) > 0
    return bool((~moves[is_repeat].any(axis=0) & (moves[~is_repeat].mean(axis=0) > 0.25)).any())


def _place_few_digits(rows: Indices, times: Floats, reading: InputReading) -> Placement | None:
    """Place rows whose times repeat once they have outgrown their significant digits. Return None if they do not."""
    decades = np.floor(np.log10(abs(times).clip(1)))
    if decades[0] == decades[-1] or np.count_nonzero(np.diff(times) == 0) < max(MANY_REPEATS * len(times), 4):
        return None
    units = (10.0 ** (decades + 1 - digits) for digits in SIGNIFICANT_DIGITS)
    unit = next((unit for unit in units if abs(times / unit - np.round(times / unit)).max() < 1e-3), None)
    if unit is None or np.count_nonzero(np.diff(times[unit == unit.min()]) == 0) > 4:
        return None
    reading.need_whole_file()
    rate = reading.options.rate or float(round((len(times) - 1) / (times[-1] - times[0]))) or 1.0
    starts = times - np.arange(len(times)) / rate
    if (abs(starts - (start_s := float(starts[unit == unit.min()].mean()))) > 0.6 * unit).any():
        raise reading.error(
            "its times have too few digits to tell rows apart, and rows are missing. Export more digits."
        )
    reading.warn(Code.STAMPS_REPAIRED, f"the times have few digits, so the rows were spread at {rate:g} a second.")
    return Placement(rate, round(start_s * rate) / rate, rows, np.arange(len(times)))


def _place_coarse_stamps(rows: Indices, times: Floats, samples: Floats, reading: InputReading) -> Placement | None:
    """Place rows whose stamps repeat because they are too coarse for the rate. Return None if they are not."""
    repeats = np.flatnonzero(np.diff(times) == 0)
    if len(repeats) < max(MANY_REPEATS * len(times), 4):
        return None
    if same_values(samples, rows[repeats], rows[repeats + 1]).mean() > 0.99:
        return None
    firsts = np.delete(np.arange(len(times)), repeats + 1)
    sharing = int(np.median(np.diff(firsts, append=len(times))))
    if sharing == 1 and _resolution_of(times) < 0.9 * np.median(np.diff(times[firsts])):
        return None
    if roughness(samples, rows) > roughness(samples, rows, lag=sharing) + np.log(2):
        raise reading.error(
            "rows that share a stamp seem to be different signals. Head the column that names them 'Signal'.",
            rows[repeats[0] + 1],
        )
    return _spread_evenly(rows, times, firsts, "repeat", reading)


def _place_distinct_stamps(
    rows: Indices, times: Floats, clock: bool, stated_hz: float | None, reading: InputReading
) -> Placement | None:
    """Place rows with distinct stamps that are even, bunched or jittering. Return None if their steps truly vary."""
    if stated_hz or len(times) < 2 * FEWEST_BUNCHES:
        return _on_lattice(rows, times, clock, stated_hz)
    steps = np.diff(times)
    firsts = np.flatnonzero(np.r_[True, steps > np.minimum(steps, np.percentile(steps, 99)).mean() / 3])
    counts = np.diff(firsts, append=len(times))
    # A simulator's short steps make a bunch too, but only around its events.
    if len(firsts) >= FEWEST_BUNCHES and 1 < np.median(counts) >= counts.max() / 5:
        return _spread_evenly(rows, times, firsts, "come in bunches", reading)
    if placement := _on_lattice(rows, times, clock, None):
        return placement
    paces = [np.median(part) for part in np.array_split(times[4:] - times[:-4], 4)]
    return _spread_evenly(rows, times, firsts, "jitter", reading) if clock and max(paces) < 1.2 * min(paces) else None


def _spread_evenly(rows: Indices, times: Floats, firsts: Indices, fault: str, reading: InputReading) -> Placement:
    """Place bunches of rows evenly, with a note that the stamps have this `fault`.

    `firsts` are the bunches' first rows.
    """
    reading.need_whole_file()
    rate, slots, certain, start_s = _spread_bunches(times, firsts, reading)
    reading.warn(
        Code.STAMPS_REPAIRED, f"the stamps {fault}, so the rows were spread evenly at {rate:g} samples a second."
    )
    reading.leave_out(rows[~certain], "whose instants a gap hides")
    return Placement(rate, start_s, rows[certain], slots[certain])


def _without_repeats(rows: Indices, times: Floats, reading: InputReading) -> tuple[Indices, Floats]:
    """Keep the last row of each repeated stamp, which at a simulator's switching instant is the state after it."""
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


def _check_span(rows: Indices, slots: Floats | Indices, rate: float, channels: int, reading: InputReading) -> None:
    """Refuse a grid that would be mostly gap, or too large."""
    count = int(slots[-1]) + 1
    if is_mostly_gap(count, len(rows), channels):
        steps = np.diff(slots) / rate
        raise reading.error(
            f"time jumps by {steps.max():g} s, and the record is mostly gap. Correct the stamps, or split the file.",
            rows[steps.argmax() + 1],
        )
    reading.check_shape(count, channels)


def _samples_in_slots(placement: Placement, samples: Floats, reading: InputReading) -> Floats:
    """Return the samples as slots x channels, with NaN in empty slots. It is a view if no row has moved."""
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


def _usual_rate(times: Floats) -> float:
    """Return, to three digits, the rate of the steps that take up the middle of the time, long ones aside."""
    steps = np.sort(np.diff(times))
    elapsed = np.cumsum(np.where(steps > max(LONGEST_STEP_S, 2 * float(np.median(steps))), 0, steps))
    return float(f"{1 / steps[np.searchsorted(elapsed, elapsed[-1] / 2)]:.3g}")


def _resampled(
    times: Floats, samples: Floats, rows: Indices, channels: Sequence[Channel], rate: float, may_rest: bool
) -> Floats:
    """Interpolate `samples[rows]`, taken at the rising `times`, to slots x channels on an even grid from the first.

    Gaps stay gaps. A record that `may_rest` is a solver's, which takes long steps where nothing moves, and ever longer
    ones as a swing ends.
    """
    grid = times[0] + np.arange(int((times[-1] - times[0]) * rate + 1e-3) + 1) / rate
    left = (np.searchsorted(times, grid + 1e-3 / rate) - 1).clip(0, len(times) - 2)
    points = (left + np.arange(-1, 3)[:, None]).clip(0, len(times) - 1)
    weights = _interpolation_weights(times[points], grid)
    on_a_row = abs(times[points[1:3]] - grid).min(axis=0) < 1e-3 / rate
    gaps = _gaps(times, rate)
    if may_rest:
        gaps[gaps] = ~_at_rest(samples, rows, np.flatnonzero(gaps))
        steps = np.diff(times)
        for k in np.flatnonzero(gaps[1:] & (steps[:-1] * rate > GAP_STEPS) & (steps[1:] < MOST_GROWTH * steps[:-1])):
            gaps[k + 1] = gaps[k]
    weights[:, gaps[left] & ~on_a_row] = np.nan
    result = np.empty((len(grid), len(channels)))
    for index, channel in enumerate(channels):
        values = unwrap(samples[rows, index], channel)[points]
        between = np.where(weights == 0, 0, weights * values).sum(axis=0)
        result[:, index] = values[1] if channel.kind == "status" else between
    return result


def _gaps(times: Floats, rate: float) -> Flags:
    """Flag the steps between stamps that are too long to interpolate across."""
    steps = np.diff(times)
    neighbours = np.maximum(np.r_[0, steps[:-1]], np.r_[steps[1:], 0])
    return (steps * rate > GAP_STEPS) & ((steps > GAP_STEPS * neighbours) | (steps > LONGEST_STEP_S))


def _at_rest(samples: Floats, rows: Indices, steps: Indices) -> Flags:
    """Flag the steps over which, with the few before, every channel stays within a small share of its range."""
    ranges = np.fmax.reduce(samples) - np.fmin.reduce(samples)
    nearby = (samples[rows[max(step - RESTING_STEPS, 0) : step + 2]] for step in steps)
    return np.array([not (np.ptp(values, axis=0) > AT_REST * ranges).any() for values in nearby], dtype=bool)


def _interpolation_weights(nodes: Floats, grid: Floats) -> Floats:
    """Return the weights (4 x slots) of Lagrange's cubic through the four `nodes` (4 x slots) around each slot.

    Beside a much shorter step, which may be a switching, they are those of a straight line.
    """
    steps = np.diff(nodes, axis=0)
    share = (grid - nodes[1]) / steps[1]
    weights = np.array([0 * share, 1 - share, share, 0 * share])
    smooth = np.minimum(steps[0], steps[2]) > steps[1] / np.where(steps[1] > LONGEST_STEP_S, 1.1, 8)
    nodes, grid = nodes[:, smooth], grid[smooth]
    for own in range(4):
        others = np.delete(nodes, own, axis=0)
        weights[own, smooth] = np.prod((grid - others) / (nodes[own] - others), axis=0)
    return weights


def _on_lattice(rows: Indices, times: Floats, clock: bool, stated_hz: float | None) -> Placement | None:
    """Find the grid that has a slot of its own near each of the rising `times`, or return None.

    `clock` says that the times are a clock's, which may jitter. `stated_hz` is the file's own rate, if it has one.
    """
    elapsed = times - times[0]
    resolution = _resolution_of(times)
    for rate in [stated_hz] if stated_hz else _likely_rates(np.diff(times)):
        position = elapsed * rate
        if position[-1] > 2**53:
            break
        phase = np.angle(np.exp(2j * np.pi * position[:: len(position) // 5000 | 1]).sum()) / (2 * np.pi)
        slots = np.round(position - phase).astype(np.int64)
        slack = CLOCK_SLACK if clock else min(ELAPSED_SLACK + resolution * rate / 2, CLOCK_SLACK)
        advance = np.diff(slots)
        # In elapsed time, a lattice with holes all over it is a simulator's longer step.
        filled = clock or stated_hz or not _has_longer_steps(advance)
        if filled and advance.all() and abs(position - phase - slots).max() <= slack:
            # The mean offset is finer than a rounded first stamp, but no better than an exact one.
            offset = phase + slots[0]
            offset *= abs(offset) > 0.05 and (clock or resolution * rate > 0.1)
            return Placement(rate, float(times[0] + offset / rate), rows, slots - slots[0])
    return None


def _has_longer_steps(advance: Indices) -> bool:
    """Tell whether steps of several slots are too many, or too many in a row, to be gaps."""
    long = advance > 1
    return bool(long.sum() > len(long) / 4 or (len(long) > 8 and np.convolve(long, np.ones(8), "valid").max() == 8))


def _likely_rates(steps: Floats) -> list[float]:
    """Return the rates to try: that of the usual step, and then PMUs' for steps that rounding splits in two sizes."""
    if not len(steps):
        return [1.0]
    middle = np.percentile(steps, 50, method="lower")
    usual = steps[abs(steps - middle) < 0.45 * middle]
    rate = float(1 / usual.mean())
    rates = [float(round(rate))] if abs(round(rate) / rate - 1) * len(usual) < 3 and round(rate) else []
    slots = np.round(steps * rate).sum()
    rates.append(float(f"{slots / steps.sum():.9g}"))
    mean_rate = 1 / steps[steps < 2.5 * middle].mean()
    return rates + [float(standard) for standard in REPORTING_RATES if 0.97 < standard / mean_rate < 1.1]


def _resolution_of(times: Floats) -> float:
    """Return the last decimal place that the stamps use, in seconds, or zero if it is finer than 10 microseconds."""
    elapsed = times[:2000] - times[0]
    places = (10.0**-digits for digits in range(6))
    return next((unit for unit in places if abs(elapsed - np.round(elapsed / unit) * unit).max() < 2e-6), 0.0)


def _spread_bunches(times: Floats, firsts: Indices, reading: InputReading) -> tuple[float, Indices, Flags, float]:
    """Return the rate of bunched rows, each row's slot, whether that slot is certain, and the time of slot zero.

    `firsts` are the rows that begin a bunch. A bunch's lag is its stamp, in samples, less the rows so far. Rounding and
    delay move the lag about; only lost rows raise it for good.
    """
    ends = np.r_[firsts[1:], len(times)]
    stamps, counts = times[ends - 1] - times[0], ends - firsts
    rate = reading.options.rate or _rate_of_bunches(stamps, counts, reading)
    if len(firsts) < 3:
        return rate, np.arange(len(times)), np.ones(len(times), dtype=bool), float(times[0])
    period = float(np.median(np.diff(stamps)))
    lag = (stamps * rate - ends)[:-1]  # the last bunch may be cut short
    lost = _rows_lost(lag, period * rate)
    if lost is None:
        raise reading.error(
            f"the stamps repeat or bunch, and {rate:.4g} samples a second does not fit them. "
            "Give the true rate with --rate, or export again with the PMU's own stamps in milliseconds."
        )
    skipped = stamps[-1] - stamps[-2] - max(period, counts[-1] / rate)
    lost = np.r_[lost, lost[-1] + (round(skipped * rate) if skipped > 0.9 * period else 0)]
    # Which of its rows a short bunch has lost is unknown.
    certain = (np.diff(lost, prepend=0) == 0) | (counts >= math.ceil(period * rate - 0.05))
    # Equal stamps were cut down from a bunch's first sample; others were made after its last.
    equal = counts[1] > 1 and times[firsts[1]] == times[ends[1] - 1]
    start_s = times[0] + (lag - lost[:-1]).min() / rate + (period if equal else 1 / rate)
    # Half a bunch at first suggests a record that starts on a stamp, with stamps rounded to the nearest.
    if times[0] == 0 or (equal and abs(counts[0] - period * rate / 2) <= 1 and period * rate >= 10):
        start_s = times[0]
    start_s = start_s // 1 + math.floor(start_s % 1 * rate + 0.25) / rate  # PMUs report in step with the second
    return rate, np.arange(len(times)) + np.repeat(lost, counts), np.repeat(certain, counts), float(start_s)


def _rate_of_bunches(stamps: Floats, counts: Indices, reading: InputReading) -> float:
    """Return the reporting rate that fits the bunches' stamps and their counts of rows."""
    steps, counts = np.diff(stamps)[:-1], counts[1:-1]
    if not len(steps):
        raise reading.error("the stamps are too coarse to show the rate. Give it with --rate.")
    rough = np.median(counts) / np.median(steps)
    shortfall = steps * rough - counts
    shortfall -= np.median(shortfall)
    whole = shortfall < max(1.5, 4 * float(np.median(abs(shortfall))))
    rows = counts[whole].sum()
    measured = float(rows / steps[whole].sum())
    error = 2 / max(rows, 20) + 0.002
    for rate in (*REPORTING_RATES, round(measured)):
        if rate and -error <= 1 - measured / rate <= error + MOST_LOST * (rate in REPORTING_RATES):
            return float(rate)
    raise reading.error(
        f"the stamps repeat or bunch, at about {measured:.4g} rows a second, which is no PMU's rate. "
        "Give the true rate with --rate."
    )


def _rows_lost(lag: Floats, bunch_rows: float) -> Indices | None:
    """Return how many rows were lost up to the end of each bunch, or None if the lag drifts."""
    lasting = np.minimum.accumulate(lag[::-1])[::-1]
    jitter = float((lag - lasting).max())
    if jitter < 0.95:
        return np.floor(lasting - lasting[0] + 0.04).astype(np.int64)
    rises = np.diff(lasting, prepend=lasting[0])
    lost = np.cumsum(np.where(rises > 1.5 * jitter, np.round(rises), 0)).astype(np.int64)
    # Delay alone leaves the least lag of each part of the record the same.
    parts = np.array_split(lag - lost, min(4, len(lag)))
    drift = np.ptp([part.min() for part in parts])
    return lost if drift < 1 or (len(lag) < FEW_BUNCHES and drift < bunch_rows / 4) else None
