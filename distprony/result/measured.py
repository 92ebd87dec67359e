"""What the measurement of oscillations found: their sizes, courses and levels."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal, get_args

from ..arrays import Interval, Texts

Level = Literal["unconfirmed", "normal", "alert", "alarm"]
LEVELS: tuple[Level, ...] = get_args(Level)
URGENCY: tuple[Level, ...] = "normal", "unconfirmed", "alert", "alarm"
RAISED = "alert", "alarm"
Course = Literal["undecided", "decaying", "sustained", "growing"]
# Where no limit tells kinds apart, those in which an engineer thinks of a swing's size come first.
SIZING_KINDS = ("active_power", "current", "frequency", "speed", "voltage_angle", "angle", "voltage", "reactive_power")


@dataclass(frozen=True)
class Size:
    """The size of a swing in one channel.

    Attributes
    ----------
    channel
        The channel's name, or empty if its owner does not share shapes.
    pdc
        The channel's PDC.
    kind, unit
        What the channel measures, and in which unit.
    amplitude
        The amplitude in that unit, zero to peak.
    limit
        The amplitude from which a sustained oscillation is an alert, or None if there is none.
    """

    channel: str
    pdc: str
    kind: str
    unit: str
    amplitude: float
    limit: float | None = None

    @property
    def multiple(self) -> float:
        """The amplitude over its limit, or 0 without a limit."""
        return self.amplitude / self.limit if self.limit else 0.0


@dataclass(frozen=True)
class Oscillation:
    """A swing at one frequency that was measured with no model.

    Attributes
    ----------
    frequency_hz
        Its frequency.
    start_s, end_s
        Its span.
    course
        The gravest course that it took.
    level
        The level that its size and duration call for.
    largest
        Its size in the largest channel of each kind. The first is the largest for its limit.
    peak_s
        When it reached that size.
    harmonics
        The orders of its harmonics.
    alias_hz
        The other frequency that a fast oscillation could have, or None.
    sidebands_hz
        The two frequencies at which it shows in a record of waveforms, or None.
    """

    frequency_hz: float
    start_s: float
    end_s: float
    course: Course
    largest: tuple[Size, ...]
    peak_s: float
    level: Level = "normal"
    harmonics: tuple[int, ...] = ()
    alias_hz: float | None = None
    sidebands_hz: Interval | None = None

    @property
    def multiple(self) -> float:
        """The largest of its sizes over their limits."""
        return max((size.multiple for size in self.largest), default=0.0)

    @property
    def is_raised(self) -> bool:
        """Whether it is an alert or an alarm."""
        return self.level in RAISED


@dataclass(frozen=True)
class Examined:
    """Where an oscillation would have been found, which is all that "nothing found" covers.

    Attributes
    ----------
    start_s, end_s
        The span.
    band_hz
        The band, from 20 cycles in the shortest record to half the slowest rate. It is empty if no oscillation
        could have been found.
    pdcs
        The PDCs that measured.
    """

    start_s: float
    end_s: float
    band_hz: Interval
    pdcs: Texts


def sidebands(hertz: float, nominal_hz: float | None) -> tuple[float, float] | None:
    """Return the two frequencies at which a phasor's oscillation shows in the waveforms, or None without waveforms."""
    return (nominal_hz - hertz, nominal_hz + hertz) if nominal_hz else None


def in_order(sizes: Iterable[Size]) -> tuple[Size, ...]:
    """Sort sizes with the largest for its limit first, and then by their kinds."""

    def rank(size: Size) -> tuple[float, int]:
        by_kind = SIZING_KINDS.index(size.kind) if size.kind in SIZING_KINDS else len(SIZING_KINDS)
        return -size.multiple, by_kind

    return tuple(sorted(sizes, key=rank))


def gravest(levels: Iterable[Level]) -> Level:
    """Return the gravest of the levels, or "unconfirmed" if there are none."""
    return max(levels, key=LEVELS.index, default="unconfirmed")
