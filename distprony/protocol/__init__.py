"""What coordinator and PDC say to each other, with no I/O.

Here are the base classes of all messages, the messages that belong to no task, and the map as PDCs are sent it. `wire`
turns them into bytes.
"""

import unicodedata
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from operator import attrgetter
from typing import Any, ClassVar, Generic, Literal, NamedTuple, Self, TypeVar, dataclass_transform, get_args

import numpy as np

from ..arrays import LARGEST, Complexes, Texts
from ..notes import CAUSES, Code, Note, Notes
from ..units import PHASORS_BAND

ArrayShapes = dict[str, tuple[int | None, ...]]
# What a PDC's owner may allow or refuse. "coefficients" covers all that is summed over channels but the QR factor.
Disclosure = Literal["coefficients", "factors", "shapes", "waveforms"]
Cause = Literal[
    "bad_input", "bad_request", "refused", "withheld", "forgotten", "internal", "unreachable", "malformed", "version"
]
# What is never negative in theory may be so by this share in practice.
ROUNDING = 1e-12
# What `datetime` can show on every platform, with room to spare for any archive.
EPOCHS_S = (-1e10, 1e11)
MESSAGE_TYPES: dict[str, type["Message"]] = {}


@dataclass_transform(frozen_default=True, eq_default=False)
class Message:
    """The base of all messages, whose subclasses become frozen dataclasses.

    The wire knows them by their class name, and their fields by position.
    """

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        MESSAGE_TYPES[cls.__name__] = dataclass(frozen=True, eq=False)(cls)


class Reply(Message):
    """A PDC's answer. `non_negative` names the fields that are sums of squares, sizes or counts."""

    non_negative: ClassVar[Texts] = ()

    def flaw(self) -> str | None:
        """Say how the fields contradict each other, if they do. Their types and shapes are checked already."""
        return None

    def without_names(self) -> Self:
        """Return the reply with no channel's name in any field but its notes."""
        return self


R = TypeVar("R", bound=Reply)


class Request(Message, Generic[R]):
    """A question whose answer is an R. Asking twice gives the same answer, so any can be retried.

    Each must say what its answer `discloses`, or None if no owner can refuse it. A monitor repeats the one that
    `is_poll` for as long as it runs.
    """

    reply: ClassVar[type[Reply]]
    discloses: ClassVar[Disclosure | None]
    is_poll: ClassVar[bool] = False

    def __init_subclass__(cls, **options: Any) -> None:
        if vars(cls).get("discloses", "") not in (None, *get_args(Disclosure)):
            raise TypeError(f"{cls.__name__} must state what it discloses")
        (cls.reply,) = get_args(vars(cls)["__orig_bases__"][-1])
        super().__init_subclass__(**options)

    def reply_shapes(self) -> ArrayShapes:
        """Return the shape that each array in the reply must have. None stands for any length."""
        return {}

    @property
    def needs(self) -> Texts:
        """The classes that an owner must allow for it to be answered."""
        return (self.discloses,) if self.discloses else ()

    def later(self, seconds: float) -> Self:
        """Return it for a PDC whose clock is so many seconds late, if it names a time on the common axis."""
        return self

    def flaw(self, reply: Message) -> str | None:
        """Say why a well-typed reply cannot be the answer to this request, if it cannot."""
        if not isinstance(reply, self.reply):
            return f"it is a {type(reply).__name__}"
        for field, expected in self.reply_shapes().items():
            array = attrgetter(field)(reply)
            if array.ndim != len(expected) or any(
                n not in (None, m) for n, m in zip(expected, array.shape, strict=True)
            ):
                return f"{field} has shape {array.shape}, not {expected}"
            if array.size and float(abs(array).max()) > LARGEST:
                return f"{field} is too large to compute with"
        for field in reply.non_negative:
            values = np.asarray(getattr(reply, field))
            if not ((values >= -ROUNDING * abs(values).max(initial=1)) & (values <= LARGEST)).all():
                return f"{field} is negative, or too large to compute with"
        return reply.flaw()


class Failure(Reply):
    """What stands in for any reply: the PDC's own refusal, or the transport's report that no reply came."""

    cause: Cause
    detail: str


class Selection(NamedTuple):
    """The channels that match one of the `globs`, or all if there is none, less those that match one to `exclude`."""

    globs: Texts = ()
    exclude: Texts = ()


class Description(Reply):
    """What a PDC says of its record.

    Its times are in seconds after the Unix time `epoch_s`, if it has one.

    `unmatched` are the selection's globs that match no channel, and `nearest` the name that each comes nearest to.
    It has a `nominal_hz` if its channels were worked out from waves of that frequency. A PDC that
    `keeps_results` is sent the joint results. `allows` lists the classes that this coordinator may have.
    """

    start_s: float
    end_s: float
    rate_hz: float
    epoch_s: float | None
    stamped: bool
    channels: int
    notes: Notes
    unmatched: Texts
    nearest: Texts
    nominal_hz: float | None
    keeps_results: bool
    allows: Texts

    non_negative = ("channels",)

    def flaw(self) -> str | None:
        """Say why no record can have this span, rate or clock, if none can."""
        if self.channels and not (self.rate_hz > 0 and self.start_s <= self.end_s):
            return f"no record runs from {self.start_s:g} to {self.end_s:g} s at {self.rate_hz:g} Hz"
        if self.nominal_hz is not None and not 0 < self.nominal_hz <= self.rate_hz:
            return "its nominal frequency is none that it could have"
        if self.epoch_s is not None and not EPOCHS_S[0] < self.epoch_s < EPOCHS_S[1]:
            return "its clock shows no date"
        return None

    def without_names(self) -> Self:
        """Return the description without the nearest names."""
        return replace(self, nearest=("",) * len(self.nearest))

    @property
    def highest_hz(self) -> float:
        """The top of the band that it shows."""
        return PHASORS_BAND * self.nominal_hz if self.nominal_hz else self.rate_hz / 2


class Describe(Request[Description]):
    """Open an analysis of these channels."""

    discloses = None
    selection: Selection


class Version(Reply):
    """A digest of the sizes and dates of a PDC's files, which changes whenever one of them does."""

    digest: str


class SendVersion(Request[Version]):
    """Ask for the version of a PDC's files, by which a resumed run knows what still stands."""

    discloses = None


class Residues(NamedTuple):
    """The complex amplitudes of modes in a PDC's channels. `values` is modes x channels, in the channels' own units."""

    names: Texts
    kinds: Texts
    units: Texts
    values: Complexes

    @property
    def lengths(self) -> tuple[int, ...]:
        """The count of channels by each field, which must all agree."""
        return len(self.names), len(self.kinds), len(self.units), self.values.shape[1]


class Identity(Reply):
    """A PDC's name. `instance` differs from process to process, which shows one PDC behind two addresses."""

    name: str
    instance: str


class Hello(Request[Identity]):
    """Ask a server which PDC it is."""

    discloses = None


class Release(Message):
    """Tell a PDC that an analysis is over. It has no reply: a PDC that misses it forgets the analysis in time."""


def uneven(*lengths: object) -> str | None:
    """Return the flaw of a reply whose columns have these lengths or shapes, unless they are all equal."""
    return "its columns differ in length" if len(set(lengths)) > 1 else None


def unnamed(names: Sequence[str]) -> Texts:
    """Return numbers in place of channels' names."""
    return tuple(f"unnamed {k + 1}" for k in range(len(names)))


def offset_s(own_epoch_s: float | None, common_epoch_s: float | None) -> float:
    """Return the zero of a PDC's own time axis on the common one. Each is a Unix time, or None for elapsed seconds."""
    return 0.0 if own_epoch_s is None or common_epoch_s is None else own_epoch_s - common_epoch_s


class MapRow(NamedTuple):
    """A row of the map, in which an empty cell says nothing.

    `sign` is "1" or "-1", `generator` is "yes" or "no", and `convention` is "phase" or "line".
    """

    channel: str = ""
    bus: str = ""
    far_bus: str = ""
    sign: str = ""
    region: str = ""
    generator: str = ""
    base_kv: str = ""
    convention: str = ""


class BusVoltage(NamedTuple):
    """A bus's nominal voltage between phases, or 0, and whether its channel reads that or one phase."""

    bus: str
    base_kv: float = 0.0
    convention: str = ""


def voltages_in(rows: Iterable[MapRow]) -> tuple[BusVoltage, ...]:
    """Collect what the map's rows state of each bus's voltage."""
    stated: dict[str, BusVoltage] = {}
    for row in (given for given in rows if given.base_kv or given.convention):
        known = stated.get(row.bus, BusVoltage(row.bus))
        stated[row.bus] = BusVoltage(row.bus, float(row.base_kv or known.base_kv), row.convention or known.convention)
    return tuple(stated.values())


def regions_in(rows: Iterable[MapRow]) -> dict[str, str]:
    """Return the region of each bus for which the map names one."""
    return {row.bus: row.region for row in rows if row.bus and row.region}


def as_read(name: str) -> str:
    """Normalise the name of a bus or region, so that spellings which a reader takes for one name are equal."""
    return " ".join(unicodedata.normalize("NFKC", name).casefold().split()).rstrip(".")


class LeftOut(NamedTuple):
    """What so many channels lack for one `cause`, between two times. `names` are those of the first few.

    The worst of them lacks these `seconds`. `share` is the most that any lacks, but for those that never had a value.
    """

    cause: str
    names: Texts
    channels: int
    start_s: float
    end_s: float
    seconds: float
    share: float

    def note(self, offset_s: float = 0.0) -> Note:
        """Return it as a note, with its times moved by `offset_s`. From a tenth on, no all-clear can be given."""
        more = self.channels - len(self.names)
        which = ", ".join(self.names) + (f" and {more:,} more" if more else "") if self.names else f"{more:,} channels"
        span = f"{self.seconds:,.0f} s between {self.start_s + offset_s:,.0f} and {self.end_s + offset_s:,.0f} s"
        code = Code.NO_DATA if self.share > 0.1 else Code.DATA_LEFT_OUT
        return Note(code, f"left out {which} for up to {span}: {CAUSES.get(self.cause, self.cause)}.")
