"""What poles are chosen and judged by, and the callables that fetch it."""

from dataclasses import dataclass
from typing import Protocol

from distprony.arrays import Complexes, Flags, Floats
from distprony.estimation import noise
from distprony.estimation.likelihood import Likelihood
from distprony.estimation.residual_scan import LateNoise

DYING = 2.5


@dataclass(frozen=True, eq=False)
class Fit(Likelihood):
    """The likelihood of all channels, with each PDC's part. `spectra` are the residual's, if it was scanned."""

    parts: list[Likelihood]
    signal_energy: float
    spectra: Floats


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


class Fitter(Protocol):
    """A window of `count` samples in `channels` channels, wherever they are. `associated` are the starting poles."""

    count: int
    rate_hz: float
    trend_terms: int
    channels: int
    associated: Complexes

    @property
    def length_s(self) -> float: ...

    def fit(
        self, poles: Complexes, trend_terms: int, penalty: float = 0.0, reweight: bool = False, scan: bool = False
    ) -> Fit:
        """With `reweight`, each channel is first weighted by what these poles leave of it."""

    def evidence(self, fit: Fit) -> Evidence: ...
