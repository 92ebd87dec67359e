"""The requests of a test with a known input, in the order they are made. Times are on the PDC's own axis."""

from distprony.arrays import Complexes, Floats
from distprony.notes import Note
from distprony.protocol.base import ArrayShapes, Reply, Request, Selection
from distprony.protocol.messages import Residues

# Of the input, at its own rate.
MOST_INPUT_SAMPLES = 250_000


class Sweep(Reply):
    """The two frequencies are equal if there is none."""

    start_s: float
    end_s: float
    from_hz: float
    to_hz: float


class FindSweep(Request[Sweep]):
    """In an open analysis that was given no input."""

    discloses = "coefficients"
    start_s: float
    end_s: float
    cycle_s: float


class Input(Reply):
    """`names` are the first channels that match. Only if there is one are there `samples`."""

    names: tuple[str, ...]
    unit: str
    start_s: float
    rate_hz: float
    samples: Floats


class SendInput(Request[Input]):
    """`as_mean`, it is one sample for the whole span, or none if most are missing."""

    discloses = "waveforms"
    glob: str
    start_s: float
    end_s: float
    as_mean: bool

    def reply_shapes(self) -> ArrayShapes:
        return {"samples": (None,)}


class DrivenPoles(Reply):
    """As `Predictions`, of so many `channels`."""

    channels: int
    counts: tuple[int, ...]
    poles: Complexes
    errors: Complexes
    shares: Floats
    excitations: Floats
    notes: tuple[Note, ...]


class FitInput(Request[DrivenPoles]):
    """Regress the channels on their own past and on this input's, throughout it. Later requests refer to it."""

    discloses = "coefficients"
    selection: Selection
    start_s: float
    rate_hz: float
    samples: Floats
    low_hz: float
    high_hz: float

    def reply_shapes(self) -> ArrayShapes:
        return dict.fromkeys(("poles", "errors", "shares", "excitations"), (None,))


class Transfers(Reply):
    """The residues of each channel's transfer function, and the RMS `errors` of each if the poles are right."""

    residues: Residues
    errors: Floats


class SendTransfers(Request[Transfers]):
    """Of the first `modes` poles, in a fit of them all."""

    discloses = "shapes"
    poles: Complexes
    modes: int

    def reply_shapes(self) -> ArrayShapes:
        return dict.fromkeys(("residues.values", "errors"), (self.modes, None))


class Responses(Reply):
    """Frequencies x channels, each averaged over a few neighbouring frequencies."""

    names: tuple[str, ...]
    units: tuple[str, ...]
    hertz: Floats
    measured: Complexes
    fitted: Complexes
    coherence: Floats


class SendResponses(Request[Responses]):
    """For plots: up to `channels` of those that match a glob, the most coherent first. With the input, a frequency
    response gives a channel's waveform back.
    """

    discloses = "waveforms"
    poles: Complexes
    channels: int
    globs: tuple[str, ...]

    def reply_shapes(self) -> ArrayShapes:
        return {"hertz": (None,)} | dict.fromkeys(("measured", "fitted", "coherence"), (None, None))
