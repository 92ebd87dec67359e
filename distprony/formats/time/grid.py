"""Finding the even grid that stamped rows lie on, and making the `Recording`."""

from dataclasses import dataclass

import numpy as np

from distprony.arrays import Floats, Indices
from distprony.formats import limits
from distprony.formats.reading import Reading, counted
from distprony.formats.time.bunches import REPORTING_RATES, spread_bunches
from distprony.formats.time.order import in_order, roughness, same_values
from distprony.formats.time.stamps import Stamps
from distprony.formats.time.uneven import resampled, usual_rate
from distprony.signals.recording import Channel, Recording

# Above this share of repeated stamps, they are no accident.
MANY_REPEATS = 0.05
# How far from its slot a stamp may be, in samples. A clock may jitter; a simulator's time is exact.
CLOCK_SLACK, ELAPSED_SLACK = 0.45, 0.2
VALUES_MOVED_AT_ONCE = 1 << 20


@dataclass(frozen=True, eq=False)
class Placement:
    """Row `rows[k]` belongs in slot `slots[k]`, and slot zero lies at `start_s`."""

    rate_hz: float
    start_s: float
    rows: Indices
    slots: Indices


def on_even_grid(
    stamps: Stamps, samples: Floats, channels: tuple[Channel, ...], reading: Reading, rate_hz: float | None = None
) -> Recording:
    """`rate_hz` is the rate that the file states, if it does."""
    rows, times = in_order(stamps, samples, reading)
    placement = _coarsely_stamped(rows, times, samples, reading) if rate_hz is None else None
    if placement is None:
        rows, times = _without_repeats(rows, times, reading)
        placement = _on_lattice(rows, times, stamps.clock, rate_hz) or _bunched(rows, times, stamps.clock, reading)
    if placement is None:
        rate, start_s = rate_hz or usual_rate(times), float(times[0])
        _check_span(rows, times, int((times[-1] - times[0]) * rate), len(channels), reading)
        reading.warn(f"the time steps vary, so the rows were interpolated to {rate:g} samples a second.")
        values = resampled(times, samples, rows, channels, rate)
    else:
        rate, start_s = placement.rate_hz, placement.start_s
        times = placement.slots / rate
        _check_span(placement.rows, times, int(placement.slots[-1]) + 1, len(channels), reading)
        values = _placed(placement, samples, reading)
    if stamps.clock:
        return Recording(values, rate, channels, epoch_s=round(start_s, 6), stamped=True)
    return Recording(values, rate, channels, start_s=round(start_s, 9))


def _coarsely_stamped(rows: Indices, times: Floats, samples: Floats, reading: Reading) -> Placement | None:
    repeats = np.flatnonzero(np.diff(times) == 0)
    if len(repeats) < max(MANY_REPEATS * len(times), 4):
        return None
    if same_values(samples, rows[repeats], rows[repeats + 1]).mean() > 0.99:
        return None
    firsts = np.delete(np.arange(len(times)), repeats + 1)
    sharing = int(np.median(np.diff(firsts, append=len(times))))
    if sharing == 1 and _resolution(times) < 0.9 * np.median(np.diff(times[firsts])):
        return None
    if roughness(samples, rows) > roughness(samples, rows, lag=sharing) + np.log(2):
        raise reading.error(
            "rows that share a stamp seem to be different signals. Head the column that names them 'Signal'.",
            rows[repeats[0] + 1],
        )
    return _spread(rows, times, firsts, "repeat", reading)


def _bunched(rows: Indices, times: Floats, clock: bool, reading: Reading) -> Placement | None:
    steps = np.diff(times)
    mean = np.minimum(steps, np.percentile(steps, 99)).mean()
    firsts = np.flatnonzero(np.r_[True, steps > mean / 3])
    counts = np.diff(firsts, append=len(times))
    throughout = len(firsts) >= 8 and 1 < np.median(counts) >= counts.max() / 5
    if throughout or (clock and len(firsts) >= 8 and _is_steady(times)):
        return _spread(rows, times, firsts, "come in bunches" if throughout else "jitter", reading)
    return None


def _is_steady(times: Floats) -> bool:
    """Whether each part of the record has about as many rows a second."""
    paces = [np.median(part) for part in np.array_split(times[4:] - times[:-4], 4)]
    return bool(max(paces) < 1.2 * min(paces))


def _spread(rows: Indices, times: Floats, firsts: Indices, fault: str, reading: Reading) -> Placement:
    reading.need_whole_file()
    rate, slots, certain, start_s = spread_bunches(times, firsts, reading)
    reading.warn(f"the stamps {fault}, so the rows were spread evenly at {rate:g} samples a second.")
    if not certain.all():
        first = reading.place(rows[certain.argmin()])
        reading.warn(f"left out {counted(int((~certain).sum()), 'row')} whose instants a gap hides ({first}).")
    return Placement(rate, start_s, rows[certain], slots[certain])


def _without_repeats(rows: Indices, times: Floats, reading: Reading) -> tuple[Indices, Floats]:
    """A simulator writes a switching instant twice, and the later row is the state after it."""
    last = np.r_[np.diff(times) > 0, True]
    if last.all():
        return rows, times
    if last.sum() == 1:
        raise reading.error("all rows have the same time. Name another column with --time-column.")
    first = reading.place(rows[last.argmin()])
    reading.warn(f"kept the last row of each repeated stamp, leaving out {int((~last).sum()):,} ({first}).")
    return rows[last], times[last]


def _on_lattice(rows: Indices, times: Floats, clock: bool, stated_hz: float | None) -> Placement | None:
    """The grid with a slot of its own near every stamp, if there is one."""
    elapsed = times - times[0]
    resolution = _resolution(times)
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
    long = advance > 1
    return bool(long.sum() > len(long) / 4 or (len(long) > 8 and np.convolve(long, np.ones(8), "valid").max() == 8))


def _likely_rates(steps: Floats) -> list[float]:
    """First the rate of the usual step; then, for steps that rounding splits in two sizes, a PMU's rate."""
    if not len(steps):
        return [1.0]
    middle = np.percentile(steps, 50, method="lower")
    usual = steps[abs(steps - middle) < 0.45 * middle]
    rate = float(1 / usual.mean())
    rates = [float(round(rate))] if abs(round(rate) / rate - 1) * len(usual) < 0.5 and round(rate) else []
    slots = np.round(steps * rate).sum()
    rates.append(float(f"{slots / steps.sum():.9g}"))
    mean_rate = 1 / steps[steps < 2.5 * middle].mean()
    return rates + [float(each) for each in REPORTING_RATES if 0.97 < each / mean_rate < 1.1]


def _resolution(times: Floats) -> float:
    """The last decimal place that the stamps use."""
    elapsed = times[:2000] - times[0]
    places = (10.0**-digits for digits in range(6))
    return next((unit for unit in places if abs(elapsed - np.round(elapsed / unit) * unit).max() < 2e-6), 0.0)


def _check_span(rows: Indices, times: Floats, slots: int, channels: int, reading: Reading) -> None:
    if limits.is_mostly_gap(slots, len(rows), channels):
        steps = np.diff(times)
        raise reading.error(
            f"time jumps by {steps.max():g} s, and the record is mostly gap. Correct the stamps, or split the file.",
            rows[steps.argmax() + 1],
        )
    limits.check_shape(slots, channels, reading)


def _placed(placement: Placement, samples: Floats, reading: Reading) -> Floats:
    rows, slots = placement.rows, placement.slots
    holes = np.diff(slots) - 1
    if holes.any():
        reading.warn(
            f"{counted(int(np.count_nonzero(holes)), 'gap')} in time; the longest is "
            f"{holes.max() / placement.rate_hz:.3g} s, before {reading.place(rows[holes.argmax() + 1])}."
        )
    elif (np.diff(rows) == 1).all():
        return samples[rows[0] : rows[-1] + 1]
    values = np.full((slots[-1] + 1, samples.shape[1]), np.nan)
    step = VALUES_MOVED_AT_ONCE // samples.shape[1] + 1
    for first in range(0, len(rows), step):
        values[slots[first : first + step]] = samples[rows[first : first + step]]
    return values
