"""The rounds that fit poles to one conditioned window and measure the noise around them."""

import math
from dataclasses import dataclass

import numpy as np

from distprony.arrays import Complexes, Flags, Floats
from distprony.coordinator.fleet import Fleet
from distprony.prony import noise
from distprony.prony.likelihood import Likelihood
from distprony.prony.residues import shared_model
from distprony.prony.scan import LateNoise, late_noise
from distprony.prony.surprise import second_disturbance
from distprony.protocol.messages import FitPoles, FitSums, MeasureNoise

# The reference, in window lengths: how much is worth having, how little will do, and the step between stretches.
LONGEST_REFERENCE, SHORTEST_REFERENCE, STRIDE = 10, 2.5, 1 / 5
# The disturbance itself lies just before the window.
REFERENCE_GAP_S = 2.0
MOST_MISSING = 0.1
DYING = 2.5


@dataclass(frozen=True, eq=False)
class Fit(Likelihood):
    """The likelihood of all channels, with each PDC's part."""

    parts: list[FitSums]

    @property
    def signal_energy(self) -> float:
        return sum(part.signal_energy for part in self.parts)


@dataclass(frozen=True, eq=False)
class Evidence:
    """What there is to judge a fit's poles by. `colour` is the residual's noise over its white part."""

    fit: Fit
    associated: Flags
    residual: noise.Noise
    colour: Floats
    late_noise: LateNoise
    reference: noise.Noise | None
    reference_s: float
    alias_share: Floats
    alias_hz: Floats
    disturbed_at: float | None

    @property
    def dying(self) -> Flags:
        """Poles that have lost most of their amplitude by the window's end, as noise does not."""
        return self.fit.poles.real * self.fit.model.length_s < -DYING


@dataclass(frozen=True, eq=False)
class Fitter:
    """`before_s` is how much record all PDCs have before the window."""

    fleet: Fleet
    count: int
    rate_hz: float
    trend_terms: int
    channels: int
    before_s: float
    coefficients: Floats
    associated: Complexes

    @property
    def length_s(self) -> float:
        return self.count / self.rate_hz

    def fit(
        self, poles: Complexes, trend_terms: int, penalty: float = 0.0, reweight: bool = False, scan: bool = False
    ) -> Fit:
        parts = self.fleet.ask(FitPoles(self.count, poles, trend_terms, penalty, reweight, scan))
        model = shared_model(poles, self.count, self.rate_hz, trend_terms, penalty)
        scores, gram = np.sum([p.scores for p in parts], axis=0), np.sum([p.gram for p in parts], axis=0)
        return Fit(model, sum(part.residual_energy for part in parts), scores, gram, parts)

    def evidence(self, fit: Fit) -> Evidence:
        if fit.model.penalty:
            fit = self.fit(fit.poles, fit.model.trend_terms)
        stride, gap = max(round(STRIDE * self.count), 1), math.ceil(REFERENCE_GAP_S * self.rate_hz)
        available = min(int(self.before_s * self.rate_hz) - gap, LONGEST_REFERENCE * self.count)
        fewest = int((SHORTEST_REFERENCE - 1) * self.count / stride) + 1
        stretches = (available - self.count) // stride + 1
        request = MeasureNoise(
            self.count,
            fit.poles,
            fit.model.trend_terms,
            self.coefficients,
            stretches if stretches >= fewest else 0,
            stride,
            gap,
        )
        replies = self.fleet.ask(request)

        def total(field: str) -> np.ndarray:
            return np.sum([getattr(reply, field) for reply in replies], axis=0)

        whole = total("reference_missing") <= MOST_MISSING * self.channels
        reference = None
        if whole.sum() >= fewest:
            scores, energies = total("reference_scores")[whole], total("reference_energies")[whole]
            reference = noise.from_reference(fit, scores, energies, stride / self.rate_hz, self.channels)
        loudest = np.argmax([reply.alias_energy for reply in replies], axis=0)
        return Evidence(
            fit,
            _heirs(self.associated, fit.poles, self.length_s),
            *noise.from_residual(fit, total("along_shapes"), total("powers"), self.channels),
            late_noise(fit.model, total("spectra"), self.channels),
            reference,
            (self.count + (int(whole.sum()) - 1) * stride) / self.rate_hz if reference else 0.0,
            total("alias_energy") / (fit.pseudo_energy + 1e-300),
            np.array([replies[pdc].alias_hz[k] for k, pdc in enumerate(loudest)]),
            second_disturbance(total("prediction_errors"), fit.signal_energy / self.count),
        )


def _heirs(associated: Complexes, poles: Complexes, length_s: float) -> Flags:
    """The poles that associated ones became: each the nearest to one, and within its spectral width."""
    heirs = np.zeros(len(poles), dtype=bool)
    for pole in associated if len(poles) else []:
        nearest = np.argmin(abs(poles - pole))
        heirs[nearest] |= abs(poles[nearest] - pole) < abs(pole.real) + 3 / length_s
    return heirs
