"""Building a `Mode` from a pole with its checks and each PDC's part of its shape, and following it through windows."""

from collections import deque
from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import chain
from typing import Any

import numpy as np

from ..arrays import Complexes
from ..estimation.checks import Checks, Intervals
from ..notes import Reason
from ..prony.prediction import damping_percent, frequency_hz
from ..protocol import Residues
from ..result import Check, Mode, Shape, Track, TrackPoint
from ..result.matching import match

# A window's modes are matched with this many tracks: those that were confirmed last.
MOST_OPEN = 24


class Tracker:
    """Links the modes of successive windows into tracks.

    A track begins with a confirmed mode, and is matched by its last confirmed one. If the tracker `trusts_tentative`
    modes, those count too. A track keeps its last `most_points`, or all.
    """

    def __init__(self, trusts_tentative: bool = False, most_points: int | None = None) -> None:
        self._trusts_tentative, self._most_points = trusts_tentative, most_points
        self._open: list[tuple[Mode, deque[TrackPoint]]] = []
        self._closed: list[deque[TrackPoint]] = []

    @property
    def tracks(self) -> tuple[Track, ...]:
        """The tracks that have a confirmed point, in order of frequency."""
        every = [*self._closed, *(points for _, points in self._open)]
        sure = (Track(tuple(points)) for points in every if any(point.is_confirmed for point in points))
        return tuple(sorted(sure, key=lambda track: track.frequency_hz))

    def add(self, modes: Sequence[Mode], start_s: float, end_s: float) -> None:
        """Add each mode of a window to the track that it matches, or begin a track with it."""
        modes = [mode for mode in modes if self._trusts_tentative or mode.reason_code != Reason.UNRESOLVED]
        paired, renewed = match([mode for mode, _ in self._open], modes), []
        for k, mode in enumerate(modes):
            points = self._open[paired[k]][1] if k in paired else deque(maxlen=self._most_points)
            points.append(TrackPoint.of(mode, start_s, end_s))
            if self._trusts_tentative or mode.is_confirmed:
                renewed.append((mode, points))
        every = renewed + [(mode, old) for mode, old in self._open if all(old is not points for _, points in renewed)]
        self._open = every if self._trusts_tentative else every[:MOST_OPEN]
        if self._most_points is None:
            self._closed += [points for _, points in every[len(self._open) :]]


def joined_shapes(parts: Mapping[str, Residues], modes: int) -> list[Shape]:
    """Join the PDCs' residues into a shape for each of so many modes. The shapes share their channel columns."""
    pdcs = tuple(chain(*([name] * len(part.names) for name, part in parts.items())))
    names, kinds, units = (tuple(chain(*(part[column] for part in parts.values()))) for column in range(3))
    residues = np.hstack([np.zeros((modes, 0), complex), *(part.values for part in parts.values())])
    return [Shape(pdcs, names, kinds, units, abs(residue), np.angle(residue, deg=True)) for residue in residues]


def mode_of(
    k: int, poles: Complexes, bounds: Intervals | None, checks: Sequence[Checks], shape: Shape, share: float, model: str
) -> Mode:
    """Return pole number k as a mode, which its first failed check makes tentative.

    `poles` are in 1/s, and `bounds` and `checks` have an entry for each. `share` is the mode's share of the energy.
    """
    own = tuple(_check(check, k) for check in checks if _entry(check.applies, k))
    mode = Mode(
        frequency_hz=float(frequency_hz(poles)[k]),
        damping_percent=float(damping_percent(poles)[k]),
        status="confirmed",
        reason="",
        energy_share=float(share),
        gic_rank=0,
        frequency_ci95_hz=tuple(bounds.frequency_hz[k].tolist()) if bounds else None,
        damping_ci95_percent=tuple(bounds.damping_percent[k].tolist()) if bounds else None,
        shape=shape,
        model=model,
        checks=own,
    )
    return as_checked(mode)


def as_checked(mode: Mode) -> Mode:
    """Return the mode as tentative for the first check that it fails, if it fails one."""
    return next((tentative(mode, Reason(check.reason_code)) for check in mode.checks if not check.passed), mode)


def _check(checks: Checks, k: int) -> Check:
    statistic, threshold = float(checks.statistic[k]), float(_entry(checks.threshold, k))
    return Check(checks.name, statistic, checks.bound, threshold, not checks.failed[k], str(checks.reason))


def _entry(one_or_each: Any, k: int) -> Any:
    return one_or_each[k] if isinstance(one_or_each, np.ndarray) else one_or_each


def tentative(mode: Mode, reason: Reason) -> Mode:
    """Return the mode as tentative, for this reason."""
    return replace(mode, status="tentative", reason=reason.text, reason_code=str(reason))
