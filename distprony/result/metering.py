"""The outcome of `meter`."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import NamedTuple

from ..arrays import Interval, Numbers, Texts
from ..levels import Levels
from ..notes import Reason
from .events import Level
from .measured import Examined, Oscillation, Size
from .outcome import CommonOutcome, HasLevels
from .parts import Mode, Modes, Shape, Track, Traffic


class Margin(NamedTuple):
    """How many `points` the low end of a mode's damping interval, `lowest_percent`, lies above its level of alert."""

    points: float
    lowest_percent: float
    mode: Mode


def least_margin(modes: Iterable[Mode], levels: Levels) -> Margin | None:
    """Return the smallest margin among the modes that are confirmed or only very weak, or None if there are none."""
    shown = (mode for mode in modes if mode.is_confirmed or mode.reason_code == Reason.VERY_WEAK)
    lowest = [(mode.damping_ci95_percent[0], mode) for mode in shown if mode.damping_ci95_percent]
    margins = (Margin(low - levels.at(mode.frequency_hz).alert_percent, low, mode) for low, mode in lowest)
    return min(margins, key=lambda margin: margin.points, default=None)


@dataclass(frozen=True)
class Line:
    """A spectral line in a window of ambient data. It has a size, and no damping.

    Attributes
    ----------
    frequency_hz
        Its frequency.
    shape
        Its amplitude and phase in each channel.
    largest
        Its size in the largest channel of each kind.
    """

    frequency_hz: float
    shape: Shape = field(repr=False)
    largest: tuple[Size, ...] = ()


@dataclass(frozen=True)
class Reading:
    """What the meter found in one window.

    Attributes
    ----------
    start_s, end_s
        The window.
    sound_s
        How much of it was neither missing nor disturbed, at the PDC that had most.
    level
        The level that the modes' damping calls for.
    is_surely_above
        Whether the modes' whole intervals lie above the alert level.
    modes
        The modes. The last window has whole shapes, and the others have their ten largest channels.
    lines
        The lines.
    spectrum_db
        The spectrum, in 100 points up to the top of the band.
    silent
        The PDCs that had no data at the window's end, or too little in it.
    operating_value
        The mean of the channel of `--against`, or None without one or if most of it was missing.
    """

    start_s: float
    end_s: float
    sound_s: float
    level: Level
    modes: Modes
    lines: tuple[Line, ...]
    spectrum_db: Numbers = field(repr=False)
    is_surely_above: bool | None = None
    silent: Texts = ()
    operating_value: float | None = None


@dataclass(frozen=True)
class Slope:
    """How a mode changes for one unit more of the operating variable.

    Attributes
    ----------
    track
        The index of the mode's track.
    windows
        The number of windows that were fitted.
    damping_points, frequency_hz
        The change of damping in percentage points, and that of frequency.
    damping_ci95_points, frequency_ci95_hz
        Their 95 % intervals.
    """

    track: int
    windows: int
    damping_points: float
    damping_ci95_points: Interval
    frequency_hz: float
    frequency_ci95_hz: Interval


@dataclass(frozen=True)
class Against:
    """An operating variable, and how the modes depend on it.

    Attributes
    ----------
    channel, pdc, unit
        The variable's channel, PDC and unit.
    slopes
        A slope for each track that has enough windows.
    """

    channel: str
    pdc: str
    unit: str
    slopes: tuple[Slope, ...] = ()


class Metering(CommonOutcome, HasLevels):
    """The modes of ambient data, window by window. `meter` returns it.

    Attributes
    ----------
    windows
        What was found in each window.
    tracks
        Each mode that some window confirms, followed through time.
    oscillations
        Every oscillation that was measured, the gravest first.
    examined
        The band and span that were searched for oscillations.
    against
        The operating variable and the slopes against it, or None without `--against`.
    origin
        The ISO instant from which seconds count, or None if the input had no clock.
    band_hz
        The band in which modes were sought.
    pdcs
        The PDCs' names.
    traffic
        The rounds and bytes of the whole run.

    Examples
    --------
    Here `metered` is what `meter` returned.

    >>> round(metered.tracks[0].frequency_hz, 1)
    0.7
    """

    kind = "metering"

    windows: tuple[Reading, ...]
    tracks: tuple[Track, ...]
    origin: str | None
    band_hz: Interval
    pdcs: Texts
    traffic: Traffic
    oscillations: tuple[Oscillation, ...] = ()
    examined: Examined | None = None
    against: Against | None = None
