"""The requests of an analysis in the order they are made, each below its reply.

Times are on the PDC's own axis. Coefficients are 2 x order: forward, then backward.
"""

from distprony.arrays import Complexes, Floats
from distprony.protocol.base import ArrayShapes, Reply, Request


class Description(Reply):
    start_s: float
    end_s: float
    rate_hz: float
    epoch_s: float | None
    stamped: bool
    channels: int
    warnings: tuple[str, ...]


class Describe(Request[Description]):
    """Open an analysis of the channels that match a glob, or of all."""

    reply = Description
    discloses = None
    globs: tuple[str, ...]


class Disturbance(Reply):
    ringing_s: float
    strength: float


class FindDisturbance(Request[Disturbance]):
    reply = Disturbance
    start_s: float
    end_s: float


class WindowSummary(Reply):
    """`curvature` is the smallest and largest eigenvalue of the local Gram matrices."""

    channels: int
    curvature: Floats
    warnings: tuple[str, ...]


class Condition(Request[WindowSummary]):
    """Put the channels on this grid; later requests refer to it."""

    reply = WindowSummary
    start_s: float
    rate_hz: float
    count: int
    order: int
    raw: bool

    def reply_shapes(self) -> ArrayShapes:
        return {"curvature": (2,)}


class Vectors(Reply):
    """A forward and a backward vector, as coefficients are."""

    values: Floats


class Gradient(Request[Vectors]):
    """The gradient of the local costs at these coefficients."""

    reply = Vectors
    coefficients: Floats

    def reply_shapes(self) -> ArrayShapes:
        return {"values": self.coefficients.shape}


class Proximal(Request[Vectors]):
    """The local solutions, pulled towards `target` with this penalty."""

    reply = Vectors
    target: Floats
    penalty: float

    def reply_shapes(self) -> ArrayShapes:
        return {"values": self.target.shape}


class Factor(Reply):
    """The upper triangle of the local QR factor, row by row."""

    upper: Floats


class SendFactor(Request[Factor]):
    reply = Factor
    discloses = "factors"
    order: int

    def reply_shapes(self) -> ArrayShapes:
        return {"upper": ((self.order + 1) * (self.order + 2) // 2,)}


class SolveStacked(Request[Vectors]):
    """The centralized solution. Only a PDC that shares a process with all the others can give it."""

    reply = Vectors
    order: int

    def reply_shapes(self) -> ArrayShapes:
        return {"values": (2, self.order)}


class Energies(Reply):
    forward: Floats
    reflected: Floats


class PseudoEnergies(Request[Energies]):
    reply = Energies
    forward: Complexes
    reflected: Complexes

    def reply_shapes(self) -> ArrayShapes:
        return {"forward": self.forward.shape, "reflected": self.reflected.shape}


class Fit(Reply):
    """Weighted energies of the window, of what the model leaves, and of each pole's part."""

    signal_energy: float
    residual_energy: float
    pseudo_energy: Floats
    alias_energy: Floats
    alias_hz: Floats


class MeasureFit(Request[Fit]):
    reply = Fit
    poles: Complexes

    def reply_shapes(self) -> ArrayShapes:
        return dict.fromkeys(("pseudo_energy", "alias_energy", "alias_hz"), self.poles.shape)


class Shapes(Reply):
    """The one reply that grows with the channel count. Residues are in the channels' own units."""

    names: tuple[str, ...]
    kinds: tuple[str, ...]
    units: tuple[str, ...]
    residues: Complexes
    dropped: tuple[str, ...]
    dropped_because: tuple[str, ...]


class SendShapes(Request[Shapes]):
    """The residues of the first `modes` poles, in a fit of them all."""

    reply = Shapes
    discloses = "shapes"
    poles: Complexes
    modes: int

    def reply_shapes(self) -> ArrayShapes:
        return {"residues": (self.modes, None)}
