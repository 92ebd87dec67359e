"""The request with which a coordinator has oscillations measured. It needs no open analysis."""

from typing import ClassVar, NamedTuple

from distprony.arrays import Floats, Singles
from distprony.protocol.base import ArrayShapes, Disclosure, Reply, Request, Selection
from distprony.units import Limit

LOWEST_HZ = 0.01
# So many of a sighting's fields are times.
TIMES = 4


class Sighting(NamedTuple):
    """An oscillation in one channel, as known at `known_s`. Amplitudes are zero to peak, in the channel's unit.

    `size` is its amplitude at `peak_s`, and `present` the latest. `held` is what it has sustained, and `growth` its
    rate of plain growth in 1/s; either is 0 if it has not. `limit` is the amplitude from which it is an alert, or 0 if
    there is none. It `has_risen` if it is far above what is usual there, and `is_faint` if noise might do as much.
    `channel` numbers the reply's `sighted`.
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


class Sighted(NamedTuple):
    """A channel. Its `name` is empty unless that was asked for."""

    name: str
    kind: str
    unit: str


class Sightings(Reply):
    """A row of `times` and one of `figures` make a `Sighting`, up to `reached_s`. `gaps` has the start and end of each
    stretch with no data.

    The PDC has followed its channels `since_s`, but for those that it has `left_out`.
    """

    times: Floats
    figures: Singles
    sighted: tuple[Sighted, ...]
    gaps: Floats
    left_out: int
    since_s: float
    reached_s: float
    more: bool


class Measure(Request[Sightings]):
    """What becomes known after `after_s` and by `until_s`, from `lowest_hz` up. With `is_last`, no more will be asked.

    A PDC that begins in mid-record first learns from `warm_up_s` before. Of more than `most_channels`, only the most
    active are followed.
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
        return {"times": (None, TIMES), "figures": (None, len(Sighting._fields) - TIMES), "gaps": (None, 2)}


class MeasureAndName(Measure, Request[Sightings]):
    discloses = "shapes"
