"""Oscillations from a spectrogram, which is all that a PDC of 0.2 can give `locate` to find them by."""

from typing import Any

import numpy as np

from distprony.arrays import Floats
from distprony.legacy.ridges import Ridge, find_ridges
from distprony.protocol.locating import HOPS, POINTS_A_BIN

# A block that is centred on an abrupt start sees half the amplitude.
HALF_DB = 6.0
# Flows are measured where the oscillation is within this of its peak.
MEASURED_DB = 10.0
# An amplitude that rises by this much while it is held is growing. Growth is exponential if it rises by the second,
# as fast in its later half as this share of its earlier.
GROWN_DB, EXPONENTIAL_DB, SUSTAINED_PACE = 3.0, 9.5, 0.75


def lines_in(decibels: Floats, centres_s: Floats, block_s: float, band_hz: tuple[float, float]) -> list[dict[str, Any]]:
    """The fields of a `Line` for each ridge, the strongest first."""
    step_hz = 1 / (POINTS_A_BIN * block_s)
    ridges = find_ridges(decibels, band_hz[0] / step_hz, band_hz[1] / step_hz)
    return [_fields(ridge, centres_s, block_s, ridge.points * step_hz) for ridge in ridges]


def _fields(ridge: Ridge, centres_s: Floats, block_s: float, hertz: Floats) -> dict[str, Any]:
    level_db, times_s, half = ridge.level_db, centres_s[ridge.blocks], block_s / 2
    reached = np.flatnonzero(level_db > level_db[ridge.held].min() - HALF_DB)
    strong = np.arange(reached[0], reached[-1] + 1)
    loud = strong[level_db[strong] > level_db[strong].max() - MEASURED_DB]
    opens, lasts = ridge.blocks[strong[0]] == 0, ridge.blocks[strong[-1]] == len(centres_s) - 1
    start, end = float(times_s[strong[0]] - half * opens), float(times_s[strong[-1]] + half * lasts)
    alike = strong[abs(ridge.points[strong] - np.median(ridge.points[strong[:HOPS]])) <= POINTS_A_BIN]
    return {
        "frequency_hz": float(np.median(hertz[alike if len(alike) else strong])),
        "span_s": (start, end),
        "loud_s": (max(start, times_s[loud[0]] - half), min(end, times_s[loud[-1]] + half)),
        "track": np.c_[times_s[strong], hertz[strong]],
        "course": _course(ridge, lasts),
        "is_sustained": ridge.is_sustained,
        "grew_exponentially": _grew_exponentially(ridge),
    }


def _course(ridge: Ridge, lasts: bool) -> str:
    level_db = ridge.level_db
    if ridge.is_faint:
        return "faint"
    if not lasts or level_db[-1] < level_db[ridge.held].max() - HALF_DB:
        return "ended"
    recent = level_db[ridge.held[0] :][-HOPS - 1 :]
    rises = recent[-1] - recent[0] > GROWN_DB and np.diff(recent[len(recent) // 2 :]).min() > GROWN_DB / HOPS / 2
    return "growing" if rises and np.ptp(ridge.points[-HOPS:]) < POINTS_A_BIN else "sustained"


def _grew_exponentially(ridge: Ridge) -> bool:
    """A forced swing rises ever more slowly. Its first block's length is left out, as it holds the start."""
    rise = ridge.level_db[ridge.held[0] : ridge.level_db.argmax() + 1]
    if len(rise) < HOPS - 1 or rise[-1] - rise[0] < EXPONENTIAL_DB or np.diff(rise).min() <= 0:
        return False
    early, late = (part.mean() for part in np.array_split(np.diff(rise), 2))
    return bool(late > SUSTAINED_PACE * early)
