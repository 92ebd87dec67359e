"""The outcome of `inspect`, which says what was understood of a file."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

from ..arrays import Document, Floats, Texts
from ..notes import Notes
from .outcome import Outcome

# The `source` of an array or a DataFrame.
NO_PATH = "the table"


class Lane(NamedTuple):
    """A few of the `total` channels of one kind, reduced for drawing.

    `lows` and `highs` have shape (points, channels). They hold the least and the greatest value around each point, in
    `unit`, and NaN in gaps.
    """

    kind: str
    unit: str
    total: int
    names: list[str]
    lows: Floats
    highs: Floats


class Overview(NamedTuple):
    """A whole record, reduced for drawing, with a lane for each kind of channel.

    `times` has shape (points,), in seconds. `disturbances` are the times at which a window might start.
    """

    times: Floats
    lanes: list[Lane]
    disturbances: list[float]


@dataclass(frozen=True)
class Lacking:
    """The samples that a channel lacks for one cause.

    Attributes
    ----------
    cause
        Why: `absent`, `flagged`, `unsynchronised`, `held`, `filled`, `repeated`, `dead` or `clock`.
    samples
        How many there are.
    start_s, end_s
        The span from the first to the last of them.
    """

    cause: str
    samples: int
    start_s: float
    end_s: float


@dataclass(frozen=True)
class ChannelSummary:
    """What was understood of one channel.

    Attributes
    ----------
    name
        The channel's name.
    kind, unit
        What it measures, and in which unit.
    first
        Its first sample, in degrees for an angle in radians, or None if that is missing.
    missing
        The number of its missing samples.
    used
        Whether conditioning keeps it in any of up to twelve windows that are spread over the record.
    reason
        Why it would not be used, or None.
    valid_share
        The share of its samples that are there and pass validation, or None in a file that did not record it.
    lacking
        The other samples, by cause.
    """

    name: str
    kind: str
    unit: str
    first: float | None
    missing: int
    used: bool
    reason: str | None
    valid_share: float | None = None
    lacking: tuple[Lacking, ...] = field(default=(), repr=False)


@dataclass(frozen=True)
class TerminalSummary:
    """A voltage that is paired with a current or a power.

    Attributes
    ----------
    bus
        The bus at which it is measured.
    far_bus
        The other end of its branch, or None if that is unknown.
    generator
        The one of those buses that is a generator's, or None.
    sign
        It is -1 if the current is counted into the bus, and otherwise 1.
    voltage, flow
        The first channel of the voltage, and that of the current or power.
    """

    bus: str
    far_bus: str | None
    generator: str | None
    sign: int
    voltage: str
    flow: str


@dataclass(frozen=True)
class PdcSummary:
    """What a running PDC says of itself.

    Attributes
    ----------
    name
        Its name.
    failure
        Why it gives no answer, or empty.
    channels, rate_hz
        The number of its channels, and their samples per second.
    start_s, end_s, origin
        Its span, in seconds after that ISO instant if it has a clock.
    allows
        The classes of data that it allows this coordinator.
    """

    name: str
    failure: str = ""
    channels: int = 0
    rate_hz: float = 0.0
    start_s: float = 0.0
    end_s: float = 0.0
    origin: str | None = None
    allows: Texts = ()


class Inspection(Outcome):
    """What was understood of a file. `inspect` returns it.

    Attributes
    ----------
    source
        The file's path, or "the table" for an array or a DataFrame.
    format
        What it was read as.
    rate_hz
        Its samples per second.
    samples
        The number of its samples.
    start_s, end_s
        Its span, on the axis of `--start` and `--end`.
    origin
        The ISO instant from which seconds count, or None if the file has no clock.
    channels
        Its channels.
    phasors
        The channels that every task works on in their place, if it is a record of waveforms.
    terminals
        The terminals at which `locate` would measure energy flow.
    unpaired
        The currents and powers that belong to no terminal.
    pdcs
        The PDCs, if the source is an address or a deployment file. Their channels are not listed.
    warnings
        What was assumed or repaired, as text for people.
    notes
        The same warnings, each with its code.

    Examples
    --------
    >>> inspect(np.random.default_rng(0).normal(size=(300, 2)), rate=30).end_s
    10.0
    """

    kind = "inspection"

    source: str
    format: str
    rate_hz: float
    samples: int
    start_s: float
    end_s: float
    origin: str | None
    channels: tuple[ChannelSummary, ...]
    warnings: Texts
    notes: Notes = ()
    terminals: tuple[TerminalSummary, ...] = ()
    unpaired: Texts = ()
    settings: Document | None = field(default=None, hash=False)
    phasors: tuple[ChannelSummary, ...] = ()
    pdcs: tuple[PdcSummary, ...] = ()
    # Reads the record again, and only once a plot needs it.
    _overview: Callable[[], Overview] | None = field(default=None, compare=False)

    @property
    def sources(self) -> Texts:
        """The source as the other outcomes give theirs, which is empty for an array or a DataFrame."""
        return () if self.source == NO_PATH else (self.source,)

    def __getstate__(self) -> Document:
        """Return the state to pickle, which holds no way back to the samples."""
        return vars(self) | {"_overview": None}
