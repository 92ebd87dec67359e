"""What poles are chosen and judged by, and the callables that fetch it."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from distprony.arrays import Complexes, Floats, Indices
from distprony.estimation.criteria import Criteria
from distprony.estimation.envelope import Envelope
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


class Leap(NamedTuple):
    """Prediction errors leap by this `factor` at a `place` in the window, from 0 to 1."""

    factor: float
    threshold: float
    place: float

    @property
    def is_disturbance(self) -> bool:
        return self.factor > self.threshold

    @classmethod
    def first_of(cls, factors: Floats, threshold: float, places: Floats) -> "Leap":
        """The first that exceeds the threshold, or else the largest."""
        if not len(factors):
            return cls(0.0, threshold, 0.0)
        k = np.minimum(factors, np.nextafter(threshold, np.inf)).argmax()
        return cls(float(factors[k]), threshold, float(places[k]))


@dataclass(frozen=True, eq=False)
class Evidence:
    """What there is to judge a fit's poles by, mostly an entry a pole.

    `envelopes` has each PDC measure that of a leader, and `rises` has each pole's own. `artefact_level` is the
    variance of the channels' rounding, clipping and the like, along each shape. `root_pairs` numbers each pole's
    associated roots, with -1 for none.
    """

    fit: Fit
    root_pairs: Indices
    noise: Noise
    late_noise: LateNoise
    rises: Floats
    envelopes: Callable[[int, Complexes], list[Envelope]]
    artefact_level: Floats
    alias_share: Floats
    alias_hz: Floats
    leap: Leap


class Fitter(Protocol):
    """A window of `count` samples in `channels` channels, wherever they are. `associated` are the starting poles."""

    count: int
    rate_hz: float
    trend_terms: int
    channels: int
    criteria: Criteria

    @property
    def associated(self) -> Complexes: ...

    @property
    def length_s(self) -> float: ...

    def fit(
        self, poles: Complexes, trend_terms: int, penalty: float = 0.0, reweight: bool = False, scan: bool = False
    ) -> Fit:
        """With `reweight`, each channel is first weighted by what these poles leave of it."""

    def evidence(self, fit: Fit) -> Evidence: ...
