"""What the measurement found. Each field is a key of the JSON (`docs/oscillations.md`)."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal, get_args

Level = Literal["unconfirmed", "normal", "alert", "alarm"]
LEVELS: tuple[Level, ...] = get_args(Level)
Course = Literal["undecided", "decaying", "sustained", "growing"]
# Where no limit tells kinds apart, those in which an engineer thinks of a swing's size come first.
SIZING_KINDS = ("active_power", "current", "frequency", "speed", "voltage_angle", "angle", "voltage", "reactive_power")


@dataclass(frozen=True)
class Size:
    """An amplitude, zero to peak, and the `limit` from which it would be an alert if it lasted.

    `channel` is empty if its owner does not share shapes.
    """

    channel: str
    pdc: str
    kind: str
    unit: str
    amplitude: float
    limit: float | None = None

    @property
    def multiple(self) -> float:
        return self.amplitude / self.limit if self.limit else 0.0


@dataclass(frozen=True)
class Oscillation:
    """`largest` is the largest channel of each kind at `peak_s`, the one that swings most for its limit first.

    `course` is the gravest that it took, and `level` what its size and duration call for. `harmonics` are their orders.
    A PMU understates a fast one, which could also be the image of one at `alias_hz`. In a record of waveforms it
    shows at the two `sidebands_hz`.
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
    sidebands_hz: tuple[float, float] | None = None

    @property
    def multiple(self) -> float:
        return max((each.multiple for each in self.largest), default=0.0)

    @property
    def is_raised(self) -> bool:
        return self.level in ("alert", "alarm")


@dataclass(frozen=True)
class Examined:
    """Where an oscillation would have been found. The band is empty if none would."""

    start_s: float
    end_s: float
    band_hz: tuple[float, float]
    pdcs: tuple[str, ...]


def sidebands(hertz: float, nominal_hz: float | None) -> tuple[float, float] | None:
    return (nominal_hz - hertz, nominal_hz + hertz) if nominal_hz else None


def in_order(sizes: Iterable[Size]) -> tuple[Size, ...]:
    def rank(size: Size) -> tuple[float, int]:
        by_kind = SIZING_KINDS.index(size.kind) if size.kind in SIZING_KINDS else len(SIZING_KINDS)
        return -size.multiple, by_kind

    return tuple(sorted(sizes, key=rank))


def gravest(levels: Iterable[Level]) -> Level:
    return max(levels, key=LEVELS.index, default="unconfirmed")
