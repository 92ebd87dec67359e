"""What poles are chosen and judged by, and the callables that fetch it."""

from dataclasses import dataclass
from typing import Protocol

from distprony.arrays import Complexes, Flags, Floats
from distprony.estimation.likelihood import Likelihood
from distprony.estimation.noise import Noise
from distprony.estimation.residual_scan import LateNoise


@dataclass(frozen=True, eq=False)
class Fit(Likelihood):
    """The likelihood of all channels, with each PDC's part. `spectra` are the residual's, if it was scanned."""

    parts: list[Likelihood]
    signal_energy: float
    spectra: Floats
    artefact_energy: float


@dataclass(frozen=True, eq=False)
class Evidence:
    """What there is to judge a fit's poles by, mostly an entry a pole.

    `probes` are the residual along each shape, as `noise.probes` see it. `artefact_level` is the variance of the
    channels' rounding, clipping and the like, along each shape. New ringing starts `disturbed_at`, from 0 to 1.
    """

    fit: Fit
    associated: Flags
    noise: Noise
    late_noise: LateNoise
    probes: Complexes
    artefact_level: Floats
    alias_share: Floats
    alias_hz: Floats
    disturbed_at: float | None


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
