"""The parts that outcomes are made of: windows, modes, shapes, tracks and the record of an analysis."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Literal, TypeVar

import numpy as np

from ..arrays import Complexes, Document, Floats, Interval, Numbers, Pairs, Span, Texts
from ..bands import cycle_of
from .measured import Level, Size


@dataclass(frozen=True)
class Window:
    """The span to which a model was fitted.

    Attributes
    ----------
    start_s, end_s
        The span, which includes its start and not its end.
    rate_hz
        The analysis rate.
    order
        The order of the Prony polynomials.
    band_hz
        The band in which modes were sought.
    origin
        The ISO instant from which seconds count, or None if the input had no clock.
    """

    start_s: float
    end_s: float
    rate_hz: float
    order: int
    band_hz: Interval
    origin: str | None

    @property
    def span(self) -> Span:
        """Its start and end in seconds."""
        return self.start_s, self.end_s

    @property
    def length_s(self) -> float:
        """Its length in seconds."""
        return self.end_s - self.start_s

    @property
    def samples(self) -> int:
        """The number of samples at the analysis rate."""
        return round(self.length_s * self.rate_hz)

    @property
    def cycle_s(self) -> float:
        """The band's cycle in seconds, in which the analysis counted every duration."""
        return cycle_of(self.band_hz, math.inf)


@dataclass(frozen=True, eq=False)
class Shape:
    """A mode's part in each channel: amplitude x exp(-decay t) x cos(2 pi f t + phase), from the window's start.

    The fields are parallel columns with an entry for each channel. The JSON has a row for each channel instead.

    Attributes
    ----------
    pdc, channel
        The channel's PDC and its name.
    kind, unit
        What the channel measures, and in which unit.
    amplitude
        The amplitude in that unit, zero to peak. The meter gives that of the sinusoid with the mode's power, and a
        test gives the swing at its height.
    phase_deg
        The phase. The meter's phases count only against each other, and a test gives that of the residue.
    """

    pdc: Texts
    channel: Texts
    kind: Texts
    unit: Texts
    amplitude: Floats
    phase_deg: Floats

    @property
    def residue(self) -> Complexes:
        """The complex amplitude in each channel, of shape (channels,)."""
        return self.amplitude.astype(complex) * np.exp(1j * np.radians(self.phase_deg))

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Shape) and self.to_list() == other.to_list()

    def __repr__(self) -> str:
        return f"Shape({len(self.channel)} channels)"

    def taken(self, indices: list[int]) -> "Shape":
        """Return the shape of the channels at these indices."""
        pdc, channel, kind, unit = (
            tuple(column[k] for k in indices) for column in (self.pdc, self.channel, self.kind, self.unit)
        )
        return Shape(pdc, channel, kind, unit, self.amplitude[indices], self.phase_deg[indices])

    def to_list(self) -> list[Document]:
        """Return the shape as the JSON has it, with a dictionary for each channel."""
        columns = vars(self) | {"amplitude": self.amplitude.tolist(), "phase_deg": self.phase_deg.tolist()}
        return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]

    @classmethod
    def from_list(cls, entries: list[Document]) -> "Shape":
        """Build a shape from the dictionaries that `to_list` gives."""
        pdc, channel, kind, unit = (
            tuple(str(entry[key]) for entry in entries) for key in ("pdc", "channel", "kind", "unit")
        )
        amplitude, phase = (
            np.array([entry[key] for entry in entries], dtype=float) for key in ("amplitude", "phase_deg")
        )
        return cls(pdc, channel, kind, unit, amplitude, phase)


@dataclass(frozen=True)
class Check:
    """One check of a mode.

    Attributes
    ----------
    name
        The check's name, which the reason that it gives explains.
    statistic
        The mode's value.
    bound, threshold
        The side of the threshold on which the statistic must lie, and that threshold.
    passed
        Whether it lies there.
    reason_code
        The reason that failing gives the mode.
    """

    name: str
    statistic: float
    bound: Literal["at least", "at most"]
    threshold: float
    passed: bool
    reason_code: str


@dataclass(frozen=True)
class AssociatedRoots:
    """The roots of the two Prony polynomials that were associated with a mode.

    Attributes
    ----------
    forward, reflected
        The forward root and the reflected backward root, each in 1/s as its real and imaginary part.
    """

    forward: tuple[float, float]
    reflected: tuple[float, float]


@dataclass(frozen=True)
class Transfer:
    """A mode's part in the transfer function from a test's input to one channel.

    Attributes
    ----------
    channel, pdc
        The channel's name and its PDC.
    kind, unit
        What the channel measures, and in which unit.
    residue
        The real and imaginary part of R in R / (s - pole). Its unit is the channel's over the input's, per second.
    radius
        The distance from the residue within which the true one lies, with 95 % confidence.
    controller_phase_deg
        The phase of K that adds only damping, where input = +K(s) x channel.
    """

    channel: str
    pdc: str
    kind: str
    unit: str
    residue: tuple[float, float]
    radius: float

    @property
    def controller_phase_deg(self) -> float:
        """The phase of K that moves the pole straight left. With input = +K(s) x channel, it moves by R K(pole)."""
        return math.degrees(math.atan2(self.residue[1], -self.residue[0]))


@dataclass(frozen=True)
class FrequencyResponse:
    """The frequency response from a test's input to one channel.

    Attributes
    ----------
    channel, pdc, unit
        The channel's name, PDC and unit.
    frequency_hz
        The frequencies.
    measured, fitted
        The measured and the fitted response at each frequency, as its real and imaginary part.
    coherence
        The coherence of the channel with the input at each frequency.
    """

    channel: str
    pdc: str
    unit: str
    frequency_hz: Numbers = field(repr=False)
    measured: Pairs = field(repr=False)
    fitted: Pairs = field(repr=False)
    coherence: Numbers = field(repr=False)


@dataclass(frozen=True)
class Probing:
    """The input of a test, and the frequency responses from it.

    Attributes
    ----------
    channel, pdc, unit
        The input's name, PDC and unit.
    responses
        The responses of the most coherent channels of each PDC that shares waveforms.
    """

    channel: str
    pdc: str
    unit: str
    responses: tuple[FrequencyResponse, ...] = field(repr=False)


class ModeFigures:
    """The base of a mode and of a track's point, which both give a frequency and a damping with their intervals."""

    frequency_hz: float
    damping_percent: float
    frequency_ci95_hz: Interval | None
    damping_ci95_percent: Interval | None
    status: str

    @property
    def is_confirmed(self) -> bool:
        """Whether it passed every check."""
        return self.status == "confirmed"

    @property
    def damping_bounds(self) -> Interval:
        """The 95 % interval of its damping in percent. Where it has none, both ends are the estimate."""
        return self.damping_ci95_percent or (self.damping_percent, self.damping_percent)

    @property
    def growing(self) -> bool:
        """Whether it is confirmed and negatively damped throughout its interval."""
        return self.is_confirmed and self.damping_bounds[1] < 0


@dataclass(frozen=True)
class Mode(ModeFigures):
    """A conjugate pair of poles, with its frequency, damping and shape.

    Attributes
    ----------
    frequency_hz
        The damped frequency.
    damping_percent
        The damping ratio, which is negative for growth.
    frequency_ci95_hz, damping_ci95_percent
        The 95 % intervals, or None for an estimator that has none.
    pole
        The pole in 1/s.
    status
        Whether it passed every check.
    reason, reason_code
        Why it is tentative, as text and as a code. Both are empty for a confirmed mode.
    growing
        Whether it is confirmed and its whole damping interval lies below zero.
    energy_share
        Its share of the reported modes' energy, with each channel weighted by its noise.
    gic_rank
        Its rank from 1 by the criterion of Menezes and Silva (2018), or 0 if it has none, as in the meter.
    shape
        Its amplitude and phase in each channel.
    largest
        Its size in the largest channel of each kind, at its peak in the window.
    is_line
        Whether it is a line, whose damping says nothing of the grid's.
    model
        What gave its figures: `likelihood`, a maximum likelihood fit; `autoregression`, the PDCs' vector
        autoregressions; `driven`, those with a known input; `resonance`, the meter's fit of a spectral peak; `fb`,
        the simultaneous forward-backward fit; or `prony`, the forward roots. It is empty in a file that did not
        record it.
    roots
        The forward and backward roots that were associated with it, if any.
    checks
        The checks that applied to it.
    name
        Its name in the file of named modes, or empty.
    level
        The level that its damping and size call for. A tentative mode and a line are `unconfirmed`. It is None in a
        file that did not record it.
    sidebands_hz
        The two frequencies at which it shows in a record of waveforms, or None.
    transfer
        Its residue in each channel, in a test with a known input.

    Examples
    --------
    >>> mode = result.modes[0]
    >>> round(mode.damping_percent), mode.growing
    (2, False)
    """

    frequency_hz: float
    damping_percent: float
    status: Literal["confirmed", "tentative"]
    reason: str
    energy_share: float
    gic_rank: int
    frequency_ci95_hz: Interval | None
    damping_ci95_percent: Interval | None
    shape: Shape = field(repr=False)
    reason_code: str = ""
    model: str = ""
    roots: AssociatedRoots | None = field(default=None, repr=False)
    checks: tuple[Check, ...] = field(default=(), repr=False)
    largest: tuple[Size, ...] = field(default=(), repr=False)
    is_line: bool = False
    name: str = ""
    level: Level | None = field(default=None, repr=False)
    sidebands_hz: Interval | None = field(default=None, repr=False)
    transfer: tuple[Transfer, ...] = field(default=(), repr=False)

    def __post_init__(self) -> None:
        # Files and pickles from before the codes have the reason's text alone.
        object.__setattr__(self, "reason_code", self.reason_code or self.reason.replace(" ", "_"))

    def __setstate__(self, state: Document) -> None:
        vars(self).update(state)
        self.__post_init__()

    @property
    def pole(self) -> complex:
        """The pole of positive frequency, in 1/s."""
        ratio = self.damping_percent / 100
        return 2 * np.pi * self.frequency_hz * complex(-ratio / np.sqrt(1 - ratio**2), 1)


Modes = tuple[Mode, ...]


@dataclass(frozen=True)
class Band:
    """The modes of one band.

    Attributes
    ----------
    window
        The window that was analysed for this band.
    modes
        Its modes, the most energetic first.
    """

    window: Window
    modes: Modes


@dataclass(frozen=True)
class TrackPoint(ModeFigures):
    """A mode as one window showed it.

    Attributes
    ----------
    start_s, end_s
        The window.
    frequency_hz, damping_percent
        The mode's frequency and damping in it.
    frequency_ci95_hz, damping_ci95_percent
        Their 95 % intervals, or None for an estimator that has none.
    status
        Whether the mode passed every check in this window.
    """

    start_s: float
    end_s: float
    frequency_hz: float
    damping_percent: float
    status: Literal["confirmed", "tentative"]
    frequency_ci95_hz: Interval | None
    damping_ci95_percent: Interval | None

    @classmethod
    def of(cls, mode: Mode, start_s: float, end_s: float) -> "TrackPoint":
        """Return the point of a mode in the window from `start_s` to `end_s`."""
        figures = mode.frequency_hz, mode.damping_percent, mode.status
        return cls(start_s, end_s, *figures, mode.frequency_ci95_hz, mode.damping_ci95_percent)


@dataclass(frozen=True)
class Track:
    """One mode, followed through a record.

    Attributes
    ----------
    frequency_hz
        The median frequency of its points.
    name
        Its name in the file of named modes, or empty.
    points
        A point for each window that shows it.
    """

    points: tuple[TrackPoint, ...]
    name: str = ""

    @property
    def frequency_hz(self) -> float:
        """The median frequency of the points."""
        return float(np.median([point.frequency_hz for point in self.points]))


@dataclass(frozen=True)
class NoiseReference:
    """The data from which the noise was estimated.

    Attributes
    ----------
    source
        Whether the record before the event served too, or only the window's residual.
    seconds
        How much of the record before the event served.
    """

    source: Literal["pre-event", "residual"]
    seconds: float


@dataclass(frozen=True)
class Polynomial:
    """The forward and the backward Prony polynomial.

    Attributes
    ----------
    forward, backward
        The coefficients of equations (12) and (25) of Follum et al.
    """

    forward: Numbers
    backward: Numbers


@dataclass(frozen=True)
class Consensus:
    """How the PDCs agreed on the polynomials.

    Attributes
    ----------
    method
        The method's name.
    converged
        Whether they agreed.
    rounds, bytes
        The rounds and bytes that were spent on agreeing.
    residuals
        The relative residual after each round.
    iterates
        The polynomials of each round and each PDC, with `--iterates`.
    """

    method: str
    converged: bool
    rounds: int
    residuals: Numbers = field(repr=False)
    iterates: tuple[tuple[Polynomial, ...], ...] = field(default=(), repr=False)
    bytes: int = 0


@dataclass(frozen=True)
class Traffic:
    """All exchanges between the coordinator and the PDCs, except those of waveforms.

    Attributes
    ----------
    rounds, bytes
        The rounds, and their bytes in both directions.
    shape_bytes
        The part of those bytes that carried shapes.
    """

    rounds: int
    bytes: int
    shape_bytes: int


@dataclass(frozen=True)
class Pdc:
    """One PDC's part in an analysis.

    Attributes
    ----------
    name
        The name of its region.
    status
        Whether it took part, stopped answering, or was left out.
    channels
        How many of its channels were used.
    bytes_sent
        The bytes of its replies.
    dropped
        The reason for each channel that was not used, by the channel's name.
    agreement
        Whether it `agrees` with the other PDCs, has a wrong `clock`, stands `apart` from their modes, or is `unknown`.
    onset_s
        The instant of the disturbance by its own clock, or None if it shows no sharp one.
    misfit
        Its squared prediction errors under the agreed polynomials, over those under its own.
    modes
        The modes in its own channels alone. Only those of a PDC that stands apart have shapes and levels.
    """

    name: str
    status: Literal["ok", "lost", "excluded"]
    channels: int
    bytes_sent: int
    dropped: dict[str, str]
    agreement: Literal["agrees", "clock", "apart", "unknown"] = "unknown"
    onset_s: float | None = None
    misfit: float | None = None
    modes: Modes = field(default=(), repr=False)


@dataclass(frozen=True)
class Poles:
    """The roots and poles of an analysis. Each stands for a conjugate pair, and is its real and imaginary part in 1/s.

    Attributes
    ----------
    forward, reflected
        The forward roots, and the reflected backward roots.
    pairs
        The indices of each forward and reflected root that were associated.
    fitted
        All poles of the model, of which the modes are a part.
    trend_terms
        The number of terms in the model's polynomial trend.
    """

    forward: Pairs = ()
    reflected: Pairs = ()
    pairs: tuple[tuple[int, int], ...] = ()
    fitted: Pairs = ()
    trend_terms: int = 0


@dataclass(frozen=True)
class Waveform:
    """One channel with its fit, for plots.

    Attributes
    ----------
    pdc, channel
        The channel's PDC and its name.
    kind, unit
        What the channel measures, and in which unit.
    measured, fitted
        The samples and the fit on the window's grid, both less the trend.
    differenced
        Whether those are the change per second.
    bridged
        The indices of the samples that were filled in.
    record
        The channel around the window, with None in gaps. It is empty for all but a PDC's first channel.
    record_start_s, record_rate_hz
        The start and the rate of that record.
    reference
        The channel to which all values are relative, or empty.
    """

    pdc: str
    channel: str
    unit: str
    differenced: bool
    measured: Numbers = field(repr=False)
    fitted: Numbers = field(repr=False)
    record: tuple[float | None, ...] = field(repr=False)
    record_start_s: float
    record_rate_hz: float
    kind: str = ""
    bridged: tuple[int, ...] = field(default=(), repr=False)
    reference: str = ""

    @property
    def record_times(self) -> Floats:
        """The time of each sample of `record`, in seconds."""
        return self.record_start_s + np.arange(len(self.record)) / self.record_rate_hz


F = TypeVar("F", bound=ModeFigures)


def confirmed(modes: Iterable[F]) -> list[F]:
    """Return those modes, or points of a track, that passed every check."""
    return [mode for mode in modes if mode.is_confirmed]


def as_pairs(poles: Complexes) -> Pairs:
    """Return complex numbers of shape (count,) as (real, imaginary) pairs, which JSON can hold."""
    return tuple(zip(poles.real.tolist(), poles.imag.tolist(), strict=True))


def as_complex(pairs: Pairs) -> Complexes:
    """Return (real, imaginary) pairs as complex numbers of shape (count,)."""
    return np.array([complex(*pair) for pair in pairs], dtype=complex)
