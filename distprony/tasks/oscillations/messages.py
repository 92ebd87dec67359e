"""The request with which a coordinator has oscillations measured. It needs no open analysis."""

from typing import ClassVar, NamedTuple

import numpy as np

from ...arrays import LARGEST, Floats, Singles
from ...protocol import ArrayShapes, Disclosure, LeftOut, Reply, Request, Selection
from ...units import Limit

LOWEST_HZ = 0.01
# The first fields of an observation are times, which are sent in double precision.
TIMES = 4


class Observation(NamedTuple):
    """What a PDC has measured of an oscillation in one channel, as known at `known_s`.

    Amplitudes are zero to peak, in the channel's unit. `size` is the amplitude at `peak_s`, and `present` the latest.
    `held` is the amplitude that it has sustained, and `growth` its rate of plain growth in 1/s; either is 0 if there is
    none. `limit` is the amplitude from which it is an alert, or 0. It `has_risen` if it is far above the background,
    and `is_faint` if noise might do as much. `channel` is an index into the reply's `channels`.
    """

    known_s: float
    start_s: float
    peak_s: float
    end_s: float
    hertz: float
    size: float
    present: float
    held: float
    growth: float
    limit: float
    has_risen: float
    is_faint: float
    channel: float


OBSERVATION_SHAPES: ArrayShapes = {
    "times": (None, TIMES),
    "figures": (None, len(Observation._fields) - TIMES),
    "gaps": (None, 3),
}


class ChannelLabel(NamedTuple):
    """The name, kind and unit of a channel. The name is empty unless it was asked for."""

    name: str
    kind: str
    unit: str


class Observations(Reply):
    """A PDC's observations up to `reached_s`. A row of `times` and one of `figures` make an `Observation`.

    `gaps` has a row for each span with no data, with its start and end in seconds and its channel, or -1 for all.
    The PDC has followed its channels
    from `since_s`, except for a number that it has `left_out`. It has `more` if it stopped short so as to answer in
    time. `lacking` accounts for all that it has found missing, and so many channels are `missing` now.
    """

    times: Floats
    figures: Singles
    channels: tuple[ChannelLabel, ...]
    gaps: Floats
    left_out: int
    since_s: float
    reached_s: float
    more: bool
    lacking: tuple[LeftOut, ...] = ()
    missing: int = 0

    def flaw(self) -> str | None:
        if len(self.times) == len(self.figures):
            columns = dict(zip(Observation._fields, np.hstack([self.times, self.figures]).T, strict=True))
            are_sizes = all((columns[name] >= 0).all() for name in ("present", "held", "growth", "limit", "channel"))
            are_positive = all((columns[name] > 1 / LARGEST).all() for name in ("hertz", "size"))
            if are_sizes and are_positive and (np.r_[columns["channel"], self.gaps[:, 2]] < len(self.channels)).all():
                return None
        return "its observations are not those of its channels"


class Measure(Request[Observations]):
    """Ask for the observations from `lowest_hz` up that become known after `after_s` and by `until_s`.

    With `is_last`, no more will be asked. A PDC that begins in mid-record first learns the background from the
    `warm_up_s` before. If it has more than `most_channels`, it follows only the most active.
    """

    discloses: ClassVar[Disclosure | None] = "coefficients"
    selection: Selection
    lowest_hz: float
    limits: tuple[Limit, ...]
    warm_up_s: float
    after_s: float
    until_s: float
    is_last: bool
    most_channels: int | None

    def reply_shapes(self) -> ArrayShapes:
        return OBSERVATION_SHAPES


class MeasureAndName(Measure, Request[Observations]):
    """Ask for the observations, and for the names of their channels too."""

    discloses = "shapes"
