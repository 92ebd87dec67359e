"""The outcome of `locate`, which says where oscillations come from."""

from dataclasses import dataclass, field
from typing import Literal

from ..arrays import Interval, Numbers, Pairs, Texts
from ..notes import Notes
from .measured import Examined, Level, Size
from .outcome import CommonOutcome
from .parts import Shape, Traffic

Confidence = Literal["clear", "uncertain", "none"]
Nature = Literal["forced", "natural", "undecided"]
Course = Literal["sustained", "growing", "ended", "faint"]


@dataclass(frozen=True)
class RegionFlow:
    """The dissipating energy that a region sends out.

    Attributes
    ----------
    name
        The region's name.
    flow
        The energy flow, in MW rad/s.
    flow_ci95
        Its 95 % interval.
    to
        The region that receives it. It is None for the region's whole flow, and empty if the receiver is unknown.
    """

    name: str
    flow: float
    flow_ci95: Interval
    to: str | None = None


@dataclass(frozen=True)
class Suspect:
    """A bus that sends dissipating energy out.

    Attributes
    ----------
    bus, region
        The bus and its region.
    flow
        The energy flow, in MW rad/s.
    flow_ci95
        Its 95 % interval.
    generator
        Whether the bus is a generator's. If it is not, the source lies somewhere behind it.
    terminal
        The terminal beyond which the source lies, or None.
    likely
        Whether the evidence points to this bus. Where there are two sources, both are likely.
    drive, drive_ci95
        How much it drives the voltage, in MW rad/s, if that names it as the source, as it does an exciter.
    """

    bus: str
    region: str
    flow: float
    flow_ci95: Interval
    generator: bool
    terminal: str | None
    likely: bool
    drive: float | None = None
    drive_ci95: Interval | None = None


@dataclass(frozen=True)
class TerminalFlow:
    """The dissipating energy that leaves a bus by one terminal.

    Attributes
    ----------
    name, pdc
        The terminal's name and its PDC.
    bus
        The bus at which it is measured.
    far_bus
        The other end of its branch, or None if that is unknown.
    flow
        The energy flow, in MW rad/s.
    flow_ci95
        Its 95 % interval.
    mw, mvar
        The sizes of the swings in active and reactive power.
    reversed
        Whether its current seems reversed, in which case it is left out of all sums.
    """

    name: str
    pdc: str
    bus: str
    far_bus: str | None
    flow: float
    flow_ci95: Interval
    mw: float
    mvar: float
    reversed: bool


@dataclass(frozen=True)
class Harmonic:
    """A multiple of a located oscillation. A multiple with a source of its own is listed as an oscillation instead.

    Attributes
    ----------
    order
        Which multiple it is.
    frequency_hz
        Its frequency.
    size_mw
        Its largest amplitude at any terminal, or None without terminals.
    """

    order: int
    frequency_hz: float
    size_mw: float | None


@dataclass(frozen=True)
class Oscillation:
    """A sustained or growing oscillation, with the evidence on its source.

    Attributes
    ----------
    frequency_hz
        Its frequency at its height.
    start_s, end_s
        Its span.
    track
        Its frequency throughout, as pairs of seconds and hertz.
    course
        How it went. A `faint` one stands out so little that it may be load noise.
    nature
        It is `forced` if a harmonic has 30 % of its size, `natural` if it grew exponentially, and else `undecided`.
    level
        The level that its size and duration call for.
    size_mw
        Its largest amplitude at any terminal, or None without terminals.
    largest
        Its size in the largest channel of each kind, at its height.
    shape
        The few channels in which it is largest, without phases.
    harmonics
        Its multiples.
    confidence
        How sure the source is. It is `none` without energy flows.
    doubts
        Why the confidence is not `clear`.
    regions
        The regions, the likeliest first.
    suspects
        The buses, the likeliest first.
    exchanges
        The flows between regions.
    terminals
        The flow at each terminal.
    unseen
        The regions that gave no flows, if the source may lie there.
    """

    frequency_hz: float
    start_s: float
    end_s: float
    course: Course
    nature: Nature
    size_mw: float | None
    confidence: Confidence
    doubts: Notes
    harmonics: tuple[Harmonic, ...]
    regions: tuple[RegionFlow, ...]
    suspects: tuple[Suspect, ...]
    exchanges: tuple[RegionFlow, ...] = field(repr=False)
    terminals: tuple[TerminalFlow, ...] = field(repr=False)
    track: Pairs = field(repr=False)
    shape: Shape = field(repr=False)
    largest: tuple[Size, ...] = ()
    level: Level = "unconfirmed"
    unseen: Texts = ()

    @property
    def verdict(self) -> Texts:
        """The confidence, followed by the likely buses or else by the leading region."""
        buses = self.unseen or [suspect.bus for suspect in self.suspects if suspect.likely]
        return self.confidence, *(buses or [region.name for region in self.regions[:1]])


@dataclass(frozen=True)
class Spectrogram:
    """The spectra of a record through time, for display.

    Attributes
    ----------
    times_s
        The time of each spectrum.
    step_hz
        The step between frequencies, which start from zero.
    spectra_db
        A spectrum for each time. An empty one is a gap.
    """

    times_s: Numbers
    step_hz: float
    spectra_db: tuple[Numbers, ...]


class Location(CommonOutcome):
    """The sustained and growing oscillations of a record, and where each comes from. `locate` returns it.

    Attributes
    ----------
    oscillations
        The oscillations, the strongest first.
    start_s, end_s
        The span that was searched.
    origin
        The ISO instant from which seconds count, or None if the input had no clock.
    examined
        The band and span in which an oscillation would have been found.
    spectrogram
        The record's spectra through time.
    pdcs
        The PDCs' names.
    traffic
        The rounds and bytes of the whole search.

    Examples
    --------
    >>> locate(np.random.default_rng(0).normal(size=1800), rate=30).oscillations
    ()
    """

    kind = "location"

    oscillations: tuple[Oscillation, ...]
    start_s: float
    end_s: float
    origin: str | None
    spectrogram: Spectrogram
    pdcs: Texts
    traffic: Traffic
    examined: Examined | None = None
