"""Wall clocks: midnight, summer time, zones and leap seconds."""

from datetime import datetime, timedelta, tzinfo

import numpy as np

from distprony.arrays import Floats, Indices
from distprony.formats.reading import Reading
from distprony.formats.time.stamps import DAY_S, Stamps
from distprony.notes import Code

HOUR_S = 3600
# Clocks change on a quarter of an hour.
QUARTER_S = 900
# How far a jump may be from a whole hour or day, and still be the clock's.
SLACK_S = 1.5
_1970 = datetime(1970, 1, 1)


def steady(stamps: Stamps, rows: Indices, reading: Reading) -> Floats:
    """The stamps of `rows`, which run oldest first, on a clock that never jumps: UTC, if they are a clock's."""
    times = stamps.seconds[rows]
    steps = np.diff(times)
    if stamps.period_s:
        times[1:] -= stamps.period_s * np.cumsum(np.round(steps / stamps.period_s))
    elif not stamps.zoned:  # seconds of the day, or a date that is written once and never advanced
        times[1:] += DAY_S * np.cumsum(abs(steps + DAY_S) < SLACK_S)
    if not stamps.clock:
        return times
    times = times if stamps.zoned else _wall_clock_in_utc(stamps, times, rows, reading)
    return _without_leap_second(times, rows, reading)


def _without_leap_second(times: Floats, rows: Indices, reading: Reading) -> Floats:
    """UTC repeats a second as June or December ends, which an unknown zone may put on any quarter of an hour."""
    steps = np.diff(times)
    on_a_quarter = abs((times[1:] + QUARTER_S / 2) % QUARTER_S - QUARTER_S / 2) < SLACK_S
    for k in np.flatnonzero((steps >= -1) & (steps < -0.7) & on_a_quarter & (abs(times[1:]) < 1e10))[:1].tolist():
        day = _1970 + timedelta(seconds=times[k])
        if (day.month, day.day) in ((6, 30), (7, 1), (12, 31), (1, 1)):
            text = f"took the step back at {reading.place(rows[k + 1])} for a leap second."
            reading.warn(Code.CLOCK_STEP, f"{text} Later times are 1 s ahead of UTC.")
            times[k + 1 :] += 1
    return times


def _wall_clock_in_utc(stamps: Stamps, times: Floats, rows: Indices, reading: Reading) -> Floats:
    zone = reading.zone
    if zone is None:
        return _without_clock_changes(times, rows, reading)
    if stamps.period_s and zone.utcoffset(None) is None:
        raise reading.error("its stamps have no date, so summer time is unknown. Give --time-zone as +01:00.")
    return in_utc(times, zone, reading)


def in_utc(wall: Floats, zone: tzinfo, reading: Reading) -> Floats:
    """An hour that the clock shows twice is the first until the stamps step back."""
    quarters, of_row = np.unique(wall // QUARTER_S, return_inverse=True)
    try:
        moments = [_1970 + timedelta(seconds=quarter * QUARTER_S) for quarter in quarters.tolist()]
    except OverflowError:
        raise reading.error("its stamps lie outside the calendar. Check --time-unit.") from None
    first, second = (
        np.array([(zone.utcoffset(moment.replace(fold=fold)) or timedelta()).total_seconds() for moment in moments])
        for fold in (0, 1)
    )
    twice = (first > second)[of_row]
    stepped_back = np.logical_or.accumulate(twice & (np.diff(wall, prepend=wall[0]) < -QUARTER_S))
    if twice[0] and not stepped_back.any():
        stepped_back[:] = not twice[-1]  # it runs on into the hour after
        if twice[-1]:
            raise reading.error(f"{zone} shows these times twice that night. Give --time-zone as an offset: -05:00.")
    return wall - np.where(twice & stepped_back, second[of_row], first[of_row])


def _without_clock_changes(times: Floats, rows: Indices, reading: Reading) -> Floats:
    steps = np.diff(times)
    on_the_hour = times[1:] % HOUR_S < SLACK_S
    at_night = times[1:] % DAY_S < 4 * HOUR_S + SLACK_S
    if len(forward := np.flatnonzero(on_the_hour & at_night & (abs(steps - HOUR_S) < SLACK_S))):
        raise reading.error(
            "time leaps by one hour, which is either summer time or a gap. "
            "Give the clock's zone with --time-zone, or --time-zone UTC if it is a gap.",
            rows[forward[0] + 1],
        )
    for jump_s, cause in ((HOUR_S, "the end of summer time"), (12 * HOUR_S, "a 12-hour clock")):
        if len(back := np.flatnonzero(on_the_hour & (abs(steps + jump_s) < SLACK_S))):
            reading.warn(Code.CLOCK_STEP, f"took the step back at {reading.place(rows[back[0] + 1])} for {cause}.")
            times[back[0] + 1 :] += jump_s
    return times
