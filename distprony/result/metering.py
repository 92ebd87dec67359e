"""What the mode meter found. Each field is a key of the JSON (`docs/meter.md`)."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from distprony.levels import Levels, NamedMode
from distprony.notes import Note, Reason
from distprony.result.events import Level
from distprony.result.measured import Examined, Oscillation, Size, gravest
from distprony.result.outcome import Outcome
from distprony.result.parts import Interval, Mode, Shape, Track, Traffic


def meter_level(modes: Iterable[Mode], levels: Levels) -> Level:
    """A mode's whole interval must lie below a level, since of a day's windows some always read low."""
    highest = [
        (mode.damping_ci95_percent[1], levels.at(mode.frequency_hz))
        for mode in modes
        if mode.status == "confirmed" and mode.damping_ci95_percent
    ]
    return gravest(
        "alarm" if percent < own.alarm_percent else "alert" if percent < own.alert_percent else "normal"
        for percent, own in highest
    )


class Margin(NamedTuple):
    """By how many `points` the lowest damping that a mode's interval allows is above its level of alert."""

    points: float
    lowest_percent: float
    mode: Mode


def least_margin(modes: Iterable[Mode], levels: Levels) -> Margin | None:
    """Of the confirmed and the merely weak modes."""
    shown = (mode for mode in modes if mode.status == "confirmed" or mode.reason_code == Reason.VERY_WEAK)
    lowest = [(mode.damping_ci95_percent[0], mode) for mode in shown if mode.damping_ci95_percent]
    margins = (Margin(low - levels.at(mode.frequency_hz).alert_percent, low, mode) for low, mode in lowest)
    return min(margins, key=lambda margin: margin.points, default=None)


@dataclass(frozen=True)
class Line:
    """A sustained oscillation. It has a size, and no damping."""

    frequency_hz: float
    shape: Shape = field(repr=False)
    largest: tuple[Size, ...] = ()


@dataclass(frozen=True)
class Reading:
    """One window. `sound_s` is how much of it was neither missing nor disturbed, at the PDC that had most.

    It `is_surely_above` the alert level if its `least_margin` is not negative. The `silent` PDCs had no data at
    its end, or too little in it.
    """

    start_s: float
    end_s: float
    sound_s: float
    level: Level
    modes: tuple[Mode, ...]
    lines: tuple[Line, ...]
    spectrum_db: tuple[float, ...] = field(repr=False)
    is_surely_above: bool | None = None
    silent: tuple[str, ...] = ()
    operating_value: float | None = None


@dataclass(frozen=True)
class Slope:
    """How the mode of a `track` moves for one unit more of the operating variable, over so many `windows`."""

    track: int
    windows: int
    damping_points: float
    damping_ci95_points: Interval
    frequency_hz: float
    frequency_ci95_hz: Interval


@dataclass(frozen=True)
class Against:
    """An operating variable. Each window has its mean, as `operating_value`."""

    channel: str
    pdc: str
    unit: str
    slopes: tuple[Slope, ...] = ()


@dataclass(frozen=True, repr=False)
class Metering(Outcome):
    """The modes of ambient data, window by window. `metered` in the examples is one that `meter` returned.

    Attributes
    ----------
    windows
        Each with `start_s`, `end_s`, `level`, its `modes`, and its sustained `lines`. The last has whole shapes, and
        the others only each one's largest channels.
    oscillations, examined
        Every oscillation that was measured, and the band and span that were searched.
    tracks
        Each mode that some window confirms, through time.
    against
        With an operating variable: its channel, and the `slopes` of each track's damping and frequency against it.
    origin, band_hz, alert_percent, alarm_percent, named_modes, pdcs, traffic
        The instant that seconds count from, and how it was metered.
    warnings, notes
        What to know before acting on it, as text and with codes.

    Examples
    --------
    >>> round(metered.tracks[0].frequency_hz, 1)
    0.7
    """

    kind = "metering"

    windows: tuple[Reading, ...]
    tracks: tuple[Track, ...]
    origin: str | None
    band_hz: Interval
    alert_percent: float
    alarm_percent: float
    pdcs: tuple[str, ...]
    traffic: Traffic
    warnings: tuple[str, ...]
    version: str
    sources: tuple[str, ...] = ()
    notes: tuple[Note, ...] = ()
    settings: dict[str, Any] | None = field(default=None, hash=False)
    oscillations: tuple[Oscillation, ...] = ()
    examined: Examined | None = None
    named_modes: tuple[NamedMode, ...] = ()
    against: Against | None = None

    @property
    def levels(self) -> Levels:
        return Levels(self.alert_percent, self.alarm_percent, self.named_modes)
