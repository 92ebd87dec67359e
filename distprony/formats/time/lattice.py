"""Stamps that each lie near a slot of an even grid."""

from dataclasses import dataclass

import numpy as np

from distprony.arrays import Floats, Indices

REPORTING_RATES = (1, 2, 4, 5, 6, 10, 12, 15, 20, 24, 25, 30, 48, 50, 60, 100, 120, 200, 240)
# How far from its slot a stamp may be, in samples. A clock may jitter; a simulator's time is exact.
CLOCK_SLACK, ELAPSED_SLACK = 0.45, 0.2


@dataclass(frozen=True, eq=False)
class Placement:
    """Row `rows[k]` belongs in slot `slots[k]`, and slot zero lies at `start_s`."""

    rate_hz: float
    start_s: float
    rows: Indices
    slots: Indices


def on_lattice(rows: Indices, times: Floats, clock: bool, stated_hz: float | None) -> Placement | None:
    """The grid with a slot of its own near every stamp, if there is one."""
    elapsed = times - times[0]
    resolution = resolution_of(times)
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
    rates = [float(round(rate))] if abs(round(rate) / rate - 1) * len(usual) < 3 and round(rate) else []
    slots = np.round(steps * rate).sum()
    rates.append(float(f"{slots / steps.sum():.9g}"))
    mean_rate = 1 / steps[steps < 2.5 * middle].mean()
    return rates + [float(each) for each in REPORTING_RATES if 0.97 < each / mean_rate < 1.1]


def resolution_of(times: Floats) -> float:
    """The last decimal place that the stamps use."""
    elapsed = times[:2000] - times[0]
    places = (10.0**-digits for digits in range(6))
    return next((unit for unit in places if abs(elapsed - np.round(elapsed / unit) * unit).max() < 2e-6), 0.0)
