"""Times that are plain numbers: elapsed time, or a count from some epoch."""

import numpy as np

from distprony.arrays import Floats
from distprony.formats.reading import Reading
from distprony.formats.time.stamps import DAY_S, Stamps
from distprony.notes import Code

UNIT_S = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9, "min": 60.0, "h": 3600.0, "days": float(DAY_S)}
# Each count's unit, and its value at the start of 1970 in seconds. Between 1995 and 2100 their ranges are apart.
EPOCH_COUNTS = (
    *((UNIT_S[unit], 0) for unit in ("s", "ms", "us", "ns")),
    (1e-7, 62_135_596_800),  # .NET ticks, as in openHistorian
    (1e-7, 11_644_473_600),  # Windows file time
)
DAY_COUNTS = ((DAY_S, 25_569 * DAY_S), (DAY_S, 719_529 * DAY_S))  # spreadsheets, MATLAB
PLAUSIBLE_S = (7.9e8, 4.1e9)
LONGEST_ELAPSED_S = 1e8
LARGEST_COUNT = 1e19
# Serial dates and seconds of the day share a range, but not a step.
LONGEST_STEP_IN_DAYS = 2e-5


def read_counts(values: Floats, header_unit: str, reading: Reading) -> Stamps:
    """The unit is the user's, or the header's, or else the one that the numbers' size allows."""
    values = np.where(abs(values) < LARGEST_COUNT, values, np.nan)
    known = values[np.isfinite(values)]
    if not len(known):
        return Stamps(values)
    unit_s = UNIT_S.get(reading.options.time_unit or header_unit)
    low, middle, high = np.percentile(known, [10, 50, 90]).tolist()
    step = (high - low) / (0.8 * max(len(known) - 1, 1))
    if len(known) > 1 and (usual := float(np.median(abs(np.diff(known))))):  # seconds of the day wrap at midnight
        step = usual if step > 100 * usual else step
    in_days = unit_s == DAY_S or (not reading.options.time_unit and step < LONGEST_STEP_IN_DAYS)
    for scale, zero_s in EPOCH_COUNTS + DAY_COUNTS * in_days:
        allowed = not reading.options.time_unit or scale == unit_s
        if allowed and PLAUSIBLE_S[0] < middle * scale - zero_s < PLAUSIBLE_S[1]:
            return Stamps((values - zero_s / scale) * scale, clock=True, zoned=scale != DAY_S)
    if unit_s is not None:
        return Stamps(values * unit_s)
    if 0 < step < LONGEST_STEP_IN_DAYS / 10 and 0 <= middle < 1:
        reading.warn(
            Code.TIME_UNIT_ASSUMED, "read the times as fractions of a day. If they are seconds, give --time-unit s."
        )
        return Stamps(values * DAY_S, clock=True, period_s=DAY_S)
    if reading.options.rate and np.median(abs(np.diff(known, prepend=known[0]))) == 1 and step > 0.99:
        return Stamps(values / reading.options.rate)
    if step > 0.99 or abs(middle) > LONGEST_ELAPSED_S:
        raise reading.error(
            f"the times, near {middle:g} and {step:.3g} apart, may not be seconds. "
            "Give their unit with --time-unit or, if they count samples, the rate with --rate."
        )
    return Stamps(values)
