"""The requests of a test with a known input, in the order they are made. Times are on the PDC's own axis."""

from ...arrays import LARGEST, Complexes, Floats, Texts
from ...notes import Notes
from ...protocol import ArrayShapes, Reply, Request, Residues, Selection, uneven
from ..ringdown.messages import Autoregressions, NamedChannels

# Of the input, at its own rate.
MOST_INPUT_SAMPLES = 250_000


class Input(NamedChannels):
    """The samples of the channel that a glob names.

    `names` are the first few channels that match. There are `samples` only if exactly one does.
    """

    unit: str
    start_s: float
    rate_hz: float
    samples: Floats

    def flaw(self) -> str | None:
        return None if 1 / LARGEST < self.rate_hz < LARGEST else "its input has no rate"


class SendInput(Request[Input]):
    """Send a channel's samples in a span. With `as_mean`, send only their mean, or nothing if most are missing."""

    discloses = "waveforms"
    glob: str
    start_s: float
    end_s: float
    as_mean: bool

    def reply_shapes(self) -> ArrayShapes:
        return {"samples": (None,)}


class DrivenPoles(Autoregressions):
    """The poles of each of a PDC's vector autoregressions, and the number of `channels` that were fitted."""

    channels: int
    notes: Notes

    non_negative = ("channels",)


class FitInput(Request[DrivenPoles]):
    """Regress the channels on their own past and on this input, over its span. Later requests refer to this test."""

    discloses = "coefficients"
    selection: Selection
    start_s: float
    rate_hz: float
    samples: Floats
    low_hz: float
    high_hz: float


class Transfers(Reply):
    """The residues of the channels' transfer functions, as modes x channels.

    `errors` are their RMS errors, if the poles are right.
    """

    residues: Residues
    errors: Floats

    non_negative = ("errors",)

    def flaw(self) -> str | None:
        return uneven(*self.residues.lengths, self.errors.shape[1])


class SendTransfers(Request[Transfers]):
    """Fit transfer functions with all these poles, and send the residues of the first `modes` of them."""

    discloses = "shapes"
    poles: Complexes
    modes: int

    def reply_shapes(self) -> ArrayShapes:
        return dict.fromkeys(("residues.values", "errors"), (self.modes, None))


class Responses(NamedChannels):
    """Frequency responses as frequencies x channels, each averaged over a few neighbouring frequencies."""

    units: Texts
    hertz: Floats
    measured: Complexes
    fitted: Complexes
    coherence: Floats

    def flaw(self) -> str | None:
        shapes = ((len(self.hertz), len(labels)) for labels in (self.names, self.units))
        return uneven(*shapes, self.measured.shape, self.fitted.shape, self.coherence.shape)


class SendResponses(Request[Responses]):
    """Send, for plots, the responses of up to so many `channels` that match a glob, the most coherent first.

    This discloses waveforms, since the input and a frequency response give a channel's waveform back.
    """

    discloses = "waveforms"
    poles: Complexes
    channels: int
    globs: Texts

    def reply_shapes(self) -> ArrayShapes:
        return {"hertz": (None,)} | dict.fromkeys(("measured", "fitted", "coherence"), (None, None))
