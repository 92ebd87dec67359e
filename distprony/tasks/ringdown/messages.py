"""The requests of `analyze` in the order in which they are made, each below its reply.

They follow a `Describe`, which opens the record. Each names the window that it is about, so that they may come in any
order. Times are in seconds on the PDC's own axis, except in a `WindowId`. Poles are in 1/s, and `trend_terms` counts
the terms of the polynomial trend that is fitted with them. Coefficients are 2 x order: forward, then backward.
`cycle_s` is the cycle of the band.
"""

from dataclasses import replace
from typing import ClassVar, NamedTuple, Self

from ...arrays import Complexes, Floats, Texts
from ...estimation.autoregression import LocalPoles, flaw_in
from ...notes import Notes
from ...protocol import ROUNDING, ArrayShapes, Disclosure, R, Reply, Request, Residues, Selection, uneven, unnamed
from .estimator.leaps import INNOVATION_BINS
from .estimator.noise import ACCOUNTS, GROWTHS, NEAR_PROBES


class Disturbance(Reply):
    """A record's largest disturbance, after which free ringing starts at `ringing_s`.

    Its energy is `strength` times the record's quiet level, and lies `spreads` times the record's own fluctuation above
    the usual level. An `abrupt` one was set off by an impulse, and the record may be `calm_before` that. One that built
    up instead had half its energy at `risen_s`. With no impulse, it is down to half at `falling_s`, if ever.
    """

    ringing_s: float
    strength: float
    spreads: float = 0.0
    abrupt: bool = False
    calm_before: bool = False
    risen_s: float | None = None
    falling_s: float | None = None


class FindDisturbance(Request[Disturbance]):
    """Ask for the largest disturbance between two times."""

    discloses = "coefficients"
    start_s: float
    end_s: float
    cycle_s: float = 1.0


class Leaps(Reply):
    """The times at which a PDC's prediction errors leap, and each leap in times its threshold.

    The smooth onset of a swing counts as a leap of 1.
    """

    times_s: Floats
    multiples: Floats

    def flaw(self) -> str | None:
        return uneven(self.times_s.shape, self.multiples.shape, (self.times_s.size,))


class FindLeaps(Request[Leaps]):
    """Ask for the leaps between two times, by which the PDCs' clocks are compared."""

    discloses = "coefficients"
    start_s: float
    end_s: float
    cycle_s: float


class Weighting(NamedTuple):
    """The fit whose residual gives each channel its weight, in place of the weight that conditioning gave it."""

    poles: Complexes
    trend_terms: int


class WindowId(NamedTuple):
    """A window of so many `samples` at `rate_hz`, with the order of its polynomials.

    `start_s` is on the common axis, whose zero is at the Unix time `epoch_s`, so it is the same for all PDCs. A `raw`
    window is neither conditioned nor weighted. Any other has conditioning's weights, or those of a `weighting`.
    """

    epoch_s: float | None
    start_s: float
    rate_hz: float
    samples: int
    order: int
    raw: bool
    cycle_s: float = 1.0
    weighting: Weighting | None = None


class OnWindow(Request[R]):
    """The base of the requests about a window. The sums of a raw one hold its channels' levels, as waveforms do."""

    discloses: ClassVar[Disclosure | None] = "coefficients"
    window: WindowId

    @property
    def needs(self) -> Texts:
        return (*super().needs, "waveforms") if self.window.raw else super().needs

    def later(self, seconds: float) -> Self:
        return replace(self, window=self.window._replace(start_s=self.window.start_s + seconds))


class WindowSummary(Reply):
    """The number of usable channels in a window, and notes on their repair.

    `curvature` holds the smallest and the largest eigenvalue of the local Gram matrices.
    """

    channels: int
    curvature: Floats
    notes: Notes

    non_negative = ("channels",)

    def flaw(self) -> str | None:
        smallest, largest = self.curvature
        return None if 0 <= smallest <= largest * (1 + ROUNDING) else "its curvatures are negative or out of order"


class Condition(OnWindow[WindowSummary]):
    """Ask a PDC to condition a window, and to say what is usable of it."""

    discloses = "coefficients"

    def reply_shapes(self) -> ArrayShapes:
        return {"curvature": (2,)}


class Vectors(Reply):
    """A vector for the forward polynomial and one for the backward, as a 2 x order array."""

    values: Floats


class Gradient(OnWindow[Vectors]):
    """Ask for the gradient of the local least-squares costs at these coefficients."""

    discloses = "coefficients"
    coefficients: Floats

    def reply_shapes(self) -> ArrayShapes:
        return {"values": self.coefficients.shape}


class Proximal(OnWindow[Vectors]):
    """Ask for the local solutions, pulled towards `target` (2 x order, or several such) with this penalty."""

    discloses = "coefficients"
    target: Floats
    penalty: float

    def reply_shapes(self) -> ArrayShapes:
        return {"values": self.target.shape}


class Factor(Reply):
    """The upper triangle of the local QR factor, row by row."""

    upper: Floats


class SendFactor(OnWindow[Factor]):
    """Ask for the triangular factor of the local Hankel matrix, which has order + 1 columns."""

    discloses = "factors"

    def reply_shapes(self) -> ArrayShapes:
        return {"upper": ((self.window.order + 1) * (self.window.order + 2) // 2,)}


class SolveStacked(OnWindow[Vectors]):
    """Ask for the solution of the stacked equations of these `pdcs`, which must all share one process."""

    discloses = "coefficients"
    pdcs: Texts

    def reply_shapes(self) -> ArrayShapes:
        return {"values": (2, self.window.order)}


class Energies(Reply):
    """The pseudo-energy of each forward and each reflected root, summed over a PDC's channels.

    `misfit` is its cost at the agreed coefficients over that at its own.
    """

    forward: Floats
    reflected: Floats
    misfit: float

    non_negative = ("forward", "reflected", "misfit")


class PseudoEnergies(OnWindow[Energies]):
    """Ask for the pseudo-energies of the roots of both polynomials, which are given as poles."""

    discloses = "coefficients"
    forward: Complexes
    reflected: Complexes
    coefficients: Floats

    def reply_shapes(self) -> ArrayShapes:
        return {"forward": self.forward.shape, "reflected": self.reflected.shape}


class PredictionSums(Reply):
    """A PDC's prediction cost, with its score (directions) and information (directions x directions)."""

    cost: float
    score: Floats
    information: Floats

    non_negative = ("cost",)


class PredictionCost(OnWindow[PredictionSums]):
    """Ask for Follum's cost (28) at these coefficients, and for its Gauss-Newton model.

    The model is taken along the `directions`, which are 2 x order x directions.
    """

    discloses = "coefficients"
    coefficients: Floats
    directions: Floats

    def reply_shapes(self) -> ArrayShapes:
        count = self.directions.shape[-1]
        return {"score": (count,), "information": (count, count)}


class Autoregressions(Reply):
    """The poles of each of a PDC's vector autoregressions. The mode meter and a test ask for them too."""

    autoregressions: tuple[LocalPoles, ...]

    def flaw(self) -> str | None:
        return flaw_in(self.autoregressions)


class Predictions(Autoregressions):
    """The autoregressions' poles, and what the record before the window was like.

    `before_s` is how much of that record they used, `load_noise` is its swing over that of white noise, and `was_white`
    says whether it held nothing but such noise. They use none if it `was_oscillating` up to the window. `innovations`
    is groups of channels x bins, with rows as `leaps.innovations` gives them. `modal_errors` is one such row of the
    errors along the modes, or zeros if the record before was not used.
    """

    before_s: float
    load_noise: float
    was_white: bool
    was_oscillating: bool
    innovations: Floats
    modal_errors: Floats

    non_negative = ("before_s", "load_noise", "innovations", "modal_errors")


class Predict(OnWindow[Predictions]):
    """Ask for the poles of vector autoregressions, for modes up to `highest_hz`.

    They are fitted to the window and to up to `before_s` of the record before it. The innovations are wanted for so
    many `groups` of channels. No equation reaches across `spoilt_s`, the span of a second disturbance in seconds from
    the window's start.
    """

    discloses = "coefficients"
    highest_hz: float
    before_s: float
    groups: int
    spoilt_s: tuple[float, float] | None = None

    def reply_shapes(self) -> ArrayShapes:
        return {"innovations": (self.groups, INNOVATION_BINS), "modal_errors": (INNOVATION_BINS,)}


class FitSums(Reply):
    """A PDC's part of the likelihood of some poles, summed over its weighted channels.

    `scores` has an entry a pole, and `gram` is the Gram matrix of the fitted cosine and sine coefficients. `spectra` is
    trial envelopes x (samples + 1), and has no rows unless a scan was asked for.
    """

    signal_energy: float
    residual_energy: float
    scores: Complexes
    gram: Floats
    spectra: Floats
    artefact_energy: float

    non_negative = ("signal_energy", "residual_energy", "artefact_energy")


class FitPoles(OnWindow[FitSums]):
    """Ask for a fit of these poles to the weighted channels, and with `scan` for the residual's spectra too."""

    discloses = "coefficients"
    poles: Complexes
    trend_terms: int
    curvature_penalty: float
    scan: bool

    def reply_shapes(self) -> ArrayShapes:
        columns = len(self.poles) + int((self.poles.imag > 0).sum())
        return {
            "scores": self.poles.shape,
            "gram": (columns, columns),
            "spectra": (len(GROWTHS) * self.scan, self.window.samples + 1),
        }


class ResidualSums(Reply):
    """The sums over a PDC's channels by which noise, growth, aliases and a second disturbance are judged.

    `near`, `far` and `around` are the fields of `Powers`, and `ends` is what `envelope.end_sizes` gives. `alias_energy`
    is the part of each pole's pseudo-energy that a faster oscillation at `alias_hz` explains, and `artefacts` is the
    variance of rounding and the like along each pole's shape. `SumResidual.reply_shapes` has the arrays' shapes. None
    of them has a phase.
    """

    near: Floats
    far: Floats
    around: Floats
    ends: Floats
    late_spectrum: Floats
    alias_energy: Floats
    alias_hz: Floats
    artefacts: Floats

    non_negative = ("near", "far", "around", "ends")


class SumResidual(OnWindow[ResidualSums]):
    """Ask for the residual's powers around these poles.

    `together` is the poles x poles array of `moving_together`, row by row.
    """

    discloses = "coefficients"
    poles: Complexes
    trend_terms: int
    together: tuple[bool, ...]

    def reply_shapes(self) -> ArrayShapes:
        poles = len(self.poles)
        return {
            **dict.fromkeys(("far", "around", "alias_energy", "alias_hz", "artefacts"), (poles,)),
            "near": (poles, ACCOUNTS, NEAR_PROBES),
            "ends": (poles, 2),
            "late_spectrum": (self.window.samples + 1,),
        }


class MeasuredEnvelope(Reply):
    """A PDC's `ModeEnvelope`: `poles` holds its pole and its drift, and `figures` its five other fields."""

    poles: Complexes
    figures: Floats

    non_negative = ("figures",)


class MeasureEnvelope(OnWindow[MeasuredEnvelope]):
    """Ask for the envelope of these poles' sum, with the residual along the shape of pole `leader` added.

    `amplitudes` has each pole's weight in the sum.
    """

    discloses = "coefficients"
    poles: Complexes
    trend_terms: int
    leader: int
    amplitudes: Complexes

    def reply_shapes(self) -> ArrayShapes:
        return {"poles": (2,), "figures": (5,)}


class Shapes(Reply):
    """The modes' residues in each channel, and the channels that were dropped, with the reasons.

    Only this reply grows with the number of channels.
    """

    residues: Residues
    dropped: Texts
    dropped_because: Texts

    def flaw(self) -> str | None:
        return uneven(*self.residues.lengths) or uneven(len(self.dropped), len(self.dropped_because))


class SendShapes(OnWindow[Shapes]):
    """Ask for the residues of the first `modes` poles, in a fit of them all."""

    discloses = "shapes"
    poles: Complexes
    trend_terms: int
    modes: int

    def reply_shapes(self) -> ArrayShapes:
        return {"residues.values": (self.modes, None)}


class Sizes(Reply):
    """Each mode's peak in the largest channel of each kind and unit. `peaks` is modes x kinds, in those units."""

    kinds: Texts
    units: Texts
    peaks: Floats

    non_negative = ("peaks",)

    def flaw(self) -> str | None:
        return uneven(len(self.kinds), len(self.units), self.peaks.shape[1])


class SendSizes(OnWindow[Sizes]):
    """Ask a PDC that keeps its shapes for the modes' sizes. `sums` is modes x 2 x poles, as for `peak_amplitudes`."""

    discloses = "coefficients"
    poles: Complexes
    trend_terms: int
    sums: Floats

    def reply_shapes(self) -> ArrayShapes:
        return {"peaks": (len(self.sums), None)}


class NamedChannels(Reply):
    """The base of the replies that name a few channels, whose owner may withhold the `names`."""

    names: Texts

    def without_names(self) -> Self:
        return replace(self, names=unnamed(self.names))


class Channels(NamedChannels):
    """A few channels with their fit, for plots.

    `measured` and `fitted` are samples x channels, in the channels' units and less the trend. `bridged` is the share of
    each of those samples that was missing. `record` is the first channel around the window, and `record_missing` the
    share of each of its points that was missing.
    """

    kinds: Texts
    units: Texts
    measured: Floats
    fitted: Floats
    bridged: Floats
    record: Floats
    record_missing: Floats
    record_start_s: float
    record_rate_hz: float


class SendChannels(OnWindow[Channels]):
    """Ask for up to `channels` of the channels that match one of the `globs`, the clearest first."""

    discloses = "waveforms"
    poles: Complexes
    trend_terms: int
    channels: int
    globs: Texts

    def reply_shapes(self) -> ArrayShapes:
        on_grid: ArrayShapes = dict.fromkeys(("measured", "fitted", "bridged"), (self.window.samples, None))
        return on_grid | {"record": (None,), "record_missing": (None,)}


class Kept(Reply):
    """The acknowledgement that a result was stored."""


class Keep(Request[Kept]):
    """Ask a PDC to store a joint result: an analysis, or a detection with one alert or alarm.

    The `document` is JSON with no shapes, and replaces an earlier one with this `key`. The PDC is called `pdc` in it,
    and its times count from the Unix time `epoch_s`.
    """

    discloses = None
    document: bytes
    is_alarm: bool
    key: str
    pdc: str
    epoch_s: float | None
    selection: Selection


class Sweep(Reply):
    """The widest sweep of frequency in a record. The two frequencies are equal if there is none."""

    start_s: float
    end_s: float
    from_hz: float
    to_hz: float


class FindSweep(Request[Sweep]):
    """Ask for the widest sweep of frequency between two times, such as an unannounced test causes."""

    discloses = "coefficients"
    start_s: float
    end_s: float
    cycle_s: float
