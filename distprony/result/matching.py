"""Telling which modes of several analyses are the same, by frequency and by shape."""

from collections.abc import Callable, Iterable, Sequence

import numpy as np

from ..arrays import Interval
from ..estimation.matching import pair_nearest
from ..notes import Reason
from .parts import Mode
from .shapes import likeness

# A frequency may move beyond its intervals by the first share if there are no shapes to go by, and by the second if
# the shape is the same.
BLIND_SHIFT, LARGEST_SHIFT = 0.04, 0.15
# Below this likeness, two shapes are those of different modes.
UNLIKE = 0.3
# Being tentative adds this to a distance, so that of two readings of one mode the confirmed one is taken.
DOUBT = 0.25


def match(known: Sequence[Mode], modes: Sequence[Mode]) -> dict[int, int]:
    """Pair modes with known ones, and return the index among the `known` for the index of each mode that has a pair."""

    def distance(old: Mode, new: Mode) -> float:
        apart = _distance(old, new)
        return (apart + DOUBT * (new.status == "tentative")) / (1 + DOUBT) if apart < 1 else np.inf

    return pair_nearest(known, modes, distance)


def aligned(analyses: Iterable[Sequence[Mode]], counts: Callable[[Mode], bool]) -> list[list[Mode | None]]:
    """Return a table of modes x analyses, in order of frequency, with None where an analysis lacks the mode.

    A mode has a row if it `counts` in any of the analyses.
    """
    every = [[mode for mode in modes if mode.reason_code != Reason.UNRESOLVED] for modes in analyses]
    known: list[Mode] = []
    for modes in every:
        sure = list(filter(counts, modes))
        matched = match(known, sure)
        known += [mode for k, mode in enumerate(sure) if k not in matched]
    columns = [{old: modes[new] for new, old in match(known, modes).items()} for modes in every]
    return [
        [column.get(k) for column in columns] for k in sorted(range(len(known)), key=lambda k: known[k].frequency_hz)
    ]


def reach(interval: Interval | None) -> float:
    """Return half the width of an interval, or 0 if there is none."""
    return (interval[1] - interval[0]) / 2 if interval else 0.0


def _distance(old: Mode, new: Mode) -> float:
    """Return how far apart two modes are in frequency and shape. Under 1, they are the same mode."""
    slack = min(np.hypot(reach(old.frequency_ci95_hz), reach(new.frequency_ci95_hz)), BLIND_SHIFT * old.frequency_hz)
    shift = abs(new.frequency_hz - old.frequency_hz) / (old.frequency_hz + slack / BLIND_SHIFT)
    if shift >= LARGEST_SHIFT:
        return np.inf
    if (alike := likeness(old.shape, new.shape)) is None:
        return float(shift / BLIND_SHIFT)
    return float(np.hypot(shift / LARGEST_SHIFT, (1 - alike) / (1 - UNLIKE)))
