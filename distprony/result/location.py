"""Where oscillations come from. Each field is a key of the JSON (`docs/locate.md`)."""

from dataclasses import dataclass, field
from typing import Any, Literal

from distprony.notes import Note
from distprony.result.measured import Examined, Size
from distprony.result.outcome import Outcome
from distprony.result.parts import Interval, Shape, Traffic

Confidence = Literal["clear", "uncertain", "none"]
Nature = Literal["forced", "natural", "undecided"]
Course = Literal["sustained", "growing", "ended", "faint"]


@dataclass(frozen=True)
class RegionFlow:
    """The energy that a region sends out, in MW rad/s. With `to`, what it sends to that one; empty is unknown."""

    name: str
    flow: float
    flow_ci95: Interval
    to: str | None = None


@dataclass(frozen=True)
class Suspect:
    """A bus that sends energy out. Unless it is a `generator`, the source is somewhere behind it, and if a `terminal`
    is named, beyond that one. The `likely` ones are those that the evidence points to.
    """

    bus: str
    region: str
    flow: float
    flow_ci95: Interval
    generator: bool
    terminal: str | None
    likely: bool


@dataclass(frozen=True)
class TerminalFlow:
    """What leaves the bus by one terminal, and its swings. One that seems `reversed` is left out of all sums."""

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
    order: int
    frequency_hz: float
    size_mw: float | None


@dataclass(frozen=True)
class Oscillation:
    """`frequency_hz` and `largest` are as measured at its height, and `track` has its (seconds, hertz) throughout.

    `size_mw` is its largest amplitude at any terminal, and `shape` has the few largest channels, without phases.
    `regions` and `suspects` come likeliest first, and `doubts` say why the `confidence` is not "clear".
    """

    frequency_hz: float
    start_s: float
    end_s: float
    course: Course
    nature: Nature
    size_mw: float | None
    confidence: Confidence
    doubts: tuple[Note, ...]
    harmonics: tuple[Harmonic, ...]
    regions: tuple[RegionFlow, ...]
    suspects: tuple[Suspect, ...]
    exchanges: tuple[RegionFlow, ...] = field(repr=False)
    terminals: tuple[TerminalFlow, ...] = field(repr=False)
    track: tuple[tuple[float, float], ...] = field(repr=False)
    shape: Shape = field(repr=False)
    largest: tuple[Size, ...] = ()

    @property
    def verdict(self) -> tuple[str, ...]:
        """Its confidence, and the buses that the evidence points to or else the leading region."""
        return self.confidence, *([e.bus for e in self.suspects if e.likely] or [e.name for e in self.regions[:1]])


@dataclass(frozen=True)
class Spectrogram:
    """A spectrum for each time, from zero in steps of `step_hz`. An empty one is a gap."""

    times_s: tuple[float, ...]
    step_hz: float
    spectra_db: tuple[tuple[float, ...], ...]


@dataclass(frozen=True, repr=False)
class Location(Outcome):
    """The sustained and growing oscillations of a record, and where each comes from.

    Attributes
    ----------
    oscillations
        The strongest first, each with its `frequency_hz`, span, `size_mw`, `regions`, `suspects` and `confidence`.
    start_s, end_s, examined, origin
        The span and the band that were searched, and the instant that seconds count from.
    spectrogram, pdcs, traffic
        What they were found in, and how.
    warnings, notes
        What to know before acting on it, as text and with codes.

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
    pdcs: tuple[str, ...]
    traffic: Traffic
    warnings: tuple[str, ...]
    version: str
    sources: tuple[str, ...] = ()
    notes: tuple[Note, ...] = ()
    settings: dict[str, Any] | None = field(default=None, hash=False)
    examined: Examined | None = None
