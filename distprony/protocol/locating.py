"""The rounds in which a source is located: spectrograms, and then the energy flows at the lines that they show."""

from distprony.arrays import Floats
from distprony.protocol.base import ArrayShapes, Noted, Reply, Request
from distprony.protocol.messages import Shapes

# What one request may ask for.
MOST_BLOCKS, MOST_POINTS, MOST_OSCILLATIONS = 64, 2000, 16


class Spectrogram(Noted):
    """`decibels` is blocks x points of 16-bit floats, summed over channels, and NaN for a block with no data."""

    decibels: bytes
    warnings: tuple[str, ...]


class Pairing(Reply):
    """How many terminals there are, and how many currents or powers lack a voltage. `mapped` numbers the map's rows
    whose channel is here.
    """

    terminals: int
    unpaired: int
    mapped: tuple[int, ...]


class PairChannels(Request[Pairing]):
    """Begins a search. `bus_map` is the cells of `MapRow`s, and `base_mva` the base of per-unit values."""

    reply = Pairing
    globs: tuple[str, ...]
    bus_map: tuple[str, ...]
    base_mva: float


class SendSpectrogram(Request[Spectrogram]):
    """Of blocks this long about these times. Its points are half a Fourier bin apart, from zero."""

    reply = Spectrogram
    centres_s: Floats
    block_s: float
    points: int

    @property
    def reply_bytes(self) -> int:
        return 2 * len(self.centres_s) * self.points


class Flows(Shapes):
    """A row an oscillation, and a column a terminal. Its shapes are the sizes of the few largest channels.

    `flows` leave the bus, and `errors` are half their 95 % intervals. A terminal's `direction` is the sign of its
    active power, or 0 if that is slight. It is `reversed` if the power contradicts the angles or a generator.
    """

    terminals: tuple[str, ...]
    buses: tuple[str, ...]
    far_buses: tuple[str, ...]
    circuits: tuple[str, ...]
    directions: tuple[int, ...]
    reversed: tuple[bool, ...]
    generators: tuple[str, ...]
    flows: Floats
    errors: Floats
    mw: Floats
    mvar: Floats

    @property
    def lengths(self) -> list[int]:
        columns = self.terminals, self.buses, self.far_buses, self.circuits, self.directions, self.reversed
        return [*map(len, columns), *(each.shape[1] for each in (self.flows, self.errors, self.mw, self.mvar))]


class NetFlows(Reply):
    """A row an oscillation, and a column for each pair of regions. A far region that is not known is empty."""

    regions: tuple[str, ...]
    far_regions: tuple[str, ...]
    flows: Floats
    errors: Floats
    has_reversed: bool

    @property
    def lengths(self) -> list[int]:
        return [len(self.regions), len(self.far_regions), self.flows.shape[1], self.errors.shape[1]]


class SendFlows(Request[Flows]):
    """Each oscillation has `counts` of the `blocks`, whose rows are a centre, a length and a frequency."""

    reply = Flows
    discloses = "shapes"
    counts: tuple[int, ...]
    blocks: Floats

    def reply_shapes(self) -> ArrayShapes:
        return dict.fromkeys(("residues", "flows", "errors", "mw", "mvar"), (len(self.counts), None))


class SendNetFlows(Request[NetFlows]):
    """As `SendFlows`, summed. `counted` has the bus, far bus and circuit of each tie that another PDC has given."""

    reply = NetFlows
    counts: tuple[int, ...]
    blocks: Floats
    region: str
    counted: tuple[str, ...]

    def reply_shapes(self) -> ArrayShapes:
        return dict.fromkeys(("flows", "errors"), (len(self.counts), None))
