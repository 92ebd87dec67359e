"""Choosing a window's poles and judging them. This package takes arrays and callables, and knows of no PDC.

Here are the data by which poles are chosen and judged, and the `Fitter` that supplies them.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal, NamedTuple, Protocol

from ....arrays import Complexes, Flags, Floats, Indices
from ....estimation.checks import Checks, Criteria, oscillating
from ....estimation.likelihood import Likelihood
from .envelope import ModeEnvelope
from .noise import Noise

# A mode with this share of the energy fills its window.
FILLS = 3 / 4


@dataclass(frozen=True, eq=False)
class Fit(Likelihood):
    """The likelihood of all channels, with each PDC's part. `spectra` are the residual's, if it was scanned."""

    parts: list[Likelihood]
    signal_energy: float
    spectra: Floats
    artefact_energy: float


class Leap(NamedTuple):
    """A leap in the prediction errors by this `factor`, at a `place` in the window from 0 to 1."""

    factor: float
    threshold: float
    place: float

    @property
    def is_disturbance(self) -> bool:
        """Whether the leap is large enough to show a second disturbance."""
        return self.factor > self.threshold


class Evidence(NamedTuple):
    """The measurements by which a fit's poles are judged. Each array has an entry a pole.

    `root_pairs` numbers each pole's associated roots, with -1 for none. `late_noise` is the `late_noise_ceiling`.
    `rises` says how each pole's own envelope rises, and `envelopes` has each PDC measure the envelope of a sum of
    poles. `artefact_level` is the variance of the channels' rounding, clipping and the like, along each shape.
    `alias_share` is the part of a pole's energy that a faster oscillation at `alias_hz` explains.
    """

    fit: Fit
    root_pairs: Indices
    noise: Noise
    late_noise: Floats
    rises: Floats
    envelopes: Callable[[int, Complexes], list[ModeEnvelope]]
    artefact_level: Floats
    alias_share: Floats
    alias_hz: Floats
    leap: Leap


class Fitter(Protocol):
    """Fits poles to a window of `count` samples in `channels` channels, wherever those are.

    `associated` are the poles from which a search starts.
    """

    count: int
    rate_hz: float
    trend_terms: int
    channels: int
    criteria: Criteria
    associated: Complexes
    length_s: float

    def fit(
        self, poles: Complexes, trend_terms: int, penalty: float = 0.0, reweight: bool = False, scan: bool = False
    ) -> Fit:
        """Fit these poles and a trend to the channels, under Menezes' curvature `penalty`.

        With `reweight`, each channel is first weighted by what these poles leave of it. With `scan`, the fit has the
        residual's spectra.
        """

    def evidence(self, fit: Fit) -> Evidence:
        """Measure the residual of a fit around its poles."""


class Unresolved(NamedTuple):
    """A pole that some autoregressions see beside pole `host`, and whose shape the window cannot tell apart."""

    pole: complex
    error: complex
    host: int


@dataclass(frozen=True, eq=False)
class Estimate:
    """The estimated poles in 1/s, and how sure they are. Each array has an entry for each pole of the evidence's fit.

    `errors` are the standard errors of the real and the imaginary part, known to `freedom` degrees. `significance`
    tests whether each pole stands out of the noise by its own model, and `corroboration` whether the autoregressions
    find a pole of the likelihood excited. `shares` are parts of the oscillation's energy, and `rises` are those of the
    measured envelopes. `leaders` gives each the index of the pole that stands for its mode, which is its own unless it
    only describes how another `drifts`.
    """

    model: Literal["likelihood", "autoregression"]
    evidence: Evidence
    criteria: Criteria
    poles: Complexes
    errors: Complexes
    freedom: Floats
    significance: Checks
    corroboration: Checks
    shares: Floats
    rises: Floats
    leaders: Indices
    drifts: Complexes
    unresolved: tuple[Unresolved, ...] = ()

    @property
    def fit(self) -> Fit:
        """The fit that the evidence is about, in which the poles of a drifting mode are not merged."""
        return self.evidence.fit

    @property
    def stands_out(self) -> Flags:
        """Whether each pole passes both the test of significance and that of corroboration."""
        return ~self.significance.failed & ~self.corroboration.failed

    @property
    def is_complete(self) -> bool:
        """Whether a few poles explain the window, so that none is likely to be missing."""
        return self.model == "likelihood" and bool(oscillating(self.poles).sum() < self.criteria.crowd)


def akin(fit: Likelihood, criteria: Criteria) -> Flags:
    """Return poles x poles: whether the second is of the first one's shape, and near it in frequency."""
    omega = fit.poles.imag
    return (fit.shape_likeness > criteria.same_shape) & (abs(omega[:, None] - omega) < criteria.near * omega[:, None])
