"""The requests of an analysis in the order they are made, each below its reply.

Times are on the PDC's own axis. Coefficients are 2 x order: forward, then backward.
"""

from dataclasses import KW_ONLY

from distprony.arrays import Complexes, Floats
from distprony.protocol.base import ArrayShapes, Noted, Reply, Request
from distprony.protocol.sizes import ERROR_BINS, GROWTHS, INNOVATION_BINS, PROBES


class Description(Noted):
    """Only a PDC that `is_current` answers the requests that the first release lacks, and heeds exclusions.

    `unmatched` are the globs that match none of its channels, and `nearest` the name that each comes nearest to.
    """

    start_s: float
    end_s: float
    rate_hz: float
    epoch_s: float | None
    stamped: bool
    channels: int
    warnings: tuple[str, ...]
    _: KW_ONLY
    is_current: bool = False
    unmatched: tuple[str, ...] = ()
    nearest: tuple[str, ...] = ()


class Describe(Request[Description]):
    """Open an analysis of the channels that match a glob, or of all."""

    reply = Description
    discloses = None
    globs: tuple[str, ...]


class Disturbance(Reply):
    """The fields are those of `signals.disturbance.Disturbance`. A PDC of the first release sends only two."""

    ringing_s: float
    strength: float
    spreads: float = 0.0
    abrupt: bool = False
    calm_before: bool = False
    risen_s: float | None = None
    falling_s: float | None = None


class FindDisturbance(Request[Disturbance]):
    reply = Disturbance
    start_s: float
    end_s: float


class WindowSummary(Noted):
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


class PredictionSums(Reply):
    cost: float
    score: Floats
    information: Floats


class PredictionCost(Request[PredictionSums]):
    """Follum's cost (28) at these coefficients, and its Gauss-Newton model along 2 x order x n directions."""

    reply = PredictionSums
    coefficients: Floats
    directions: Floats

    def reply_shapes(self) -> ArrayShapes:
        count = self.directions.shape[-1]
        return {"score": (count,), "information": (count, count)}


class Predictions(Reply):
    """The poles of a PDC's matrix predictors, one after the other, with `counts` of them from each.

    The arrays are those of `estimation.predictor.LocalPoles`. `before_s` is how much record before the window they
    used, `load_noise` its swing over that of white noise, and `was_white` whether it held nothing but such noise. They
    use none if it `was_oscillating` up to the window. `innovations` has a row for each group of channels, as
    `estimation.jolts` gives it.
    """

    counts: tuple[int, ...]
    poles: Complexes
    errors: Complexes
    shares: Floats
    excitations: Floats
    before_s: float
    load_noise: float
    was_white: bool
    was_oscillating: bool
    innovations: Floats | None = None


class Predict(Request[Predictions]):
    """For modes up to `highest_hz`, from the window and from up to `before_s` of the record before it."""

    reply = Predictions
    highest_hz: float
    before_s: float
    groups: int = 1

    def reply_shapes(self) -> ArrayShapes:
        poles: ArrayShapes = dict.fromkeys(("poles", "errors", "shares", "excitations"), (None,))
        return poles | {"innovations": (self.groups, INNOVATION_BINS)}


class FitSums(Reply):
    """`gram` is that of the fitted cosine and sine coefficients; `spectra` is empty unless asked for."""

    signal_energy: float
    residual_energy: float
    scores: Complexes
    gram: Floats
    spectra: Floats
    artefact_energy: float = 0.0


class FitPoles(Request[FitSums]):
    """Fit these poles. With `reweight`, first weight each channel by what they leave of it."""

    reply = FitSums
    samples: int
    poles: Complexes
    trend_terms: int
    curvature_penalty: float
    reweight: bool
    scan: bool

    def reply_shapes(self) -> ArrayShapes:
        columns = len(self.poles) + int((self.poles.imag > 0).sum())
        return {
            "scores": self.poles.shape,
            "gram": (columns, columns),
            "spectra": (len(GROWTHS) * self.scan, self.samples + 1),
        }


class NoiseSums(Reply):
    """What the noise, aliases and a second disturbance are judged by, summed over channels."""

    along_shapes: Complexes
    powers: Floats
    spectra: Floats
    reference_scores: Complexes
    reference_energies: Floats
    reference_missing: Floats
    alias_energy: Floats
    alias_hz: Floats
    prediction_errors: Floats
    artefacts: Floats | None = None


class MeasureNoise(Request[NoiseSums]):
    """The reference is `stretches` windows, `stride` samples apart, the last ending `gap` before the window.

    Only a coordinator of the first release asks for one.
    """

    reply = NoiseSums
    samples: int
    poles: Complexes
    trend_terms: int
    coefficients: Floats
    stretches: int
    stride: int
    gap: int

    def reply_shapes(self) -> ArrayShapes:
        poles = len(self.poles)
        return {
            **dict.fromkeys(("along_shapes", "powers"), (poles, PROBES)),
            **dict.fromkeys(("reference_scores", "reference_energies"), (self.stretches, poles)),
            **dict.fromkeys(("alias_energy", "alias_hz", "artefacts"), (poles,)),
            "reference_missing": (self.stretches,),
            "spectra": (len(GROWTHS), self.samples + 1),
            "prediction_errors": (2, ERROR_BINS),
        }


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
    trend_terms: int
    modes: int

    def reply_shapes(self) -> ArrayShapes:
        return {"residues": (self.modes, None)}


class Waveforms(Reply):
    """Samples x channels, less the trend. `record` is the first of them around the window."""

    names: tuple[str, ...]
    units: tuple[str, ...]
    differenced: tuple[bool, ...]
    measured: Floats
    fitted: Floats
    record: Floats
    record_missing: Floats
    record_start_s: float
    record_rate_hz: float


class SendWaveforms(Request[Waveforms]):
    """For plots, with a PDC or a coordinator of the first release."""

    reply = Waveforms
    discloses = "waveforms"
    samples: int
    poles: Complexes
    trend_terms: int
    channels: int

    def reply_shapes(self) -> ArrayShapes:
        on_grid = self.samples, None
        return {"measured": on_grid, "fitted": on_grid, "record": (None,), "record_missing": (None,)}


class Channels(Waveforms):
    """In the channels' own units. `bridged` is the share of each sample that was missing."""

    kinds: tuple[str, ...]
    bridged: Floats


class SendChannels(Request[Channels]):
    """For plots: up to `channels` of those that match a glob, the clearest first."""

    reply = Channels
    discloses = "waveforms"
    samples: int
    poles: Complexes
    trend_terms: int
    channels: int
    globs: tuple[str, ...]

    def reply_shapes(self) -> ArrayShapes:
        on_grid: ArrayShapes = dict.fromkeys(("measured", "fitted", "bridged"), (self.samples, None))
        return on_grid | {"record": (None,), "record_missing": (None,)}
