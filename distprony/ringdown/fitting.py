"""The rounds that fit poles to one conditioned window and measure the noise around them."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from distprony.arrays import Complexes, Flags, Floats, ratio
from distprony.coordinator.engine import Engine
from distprony.estimation import noise
from distprony.estimation.evidence import Evidence, Fit
from distprony.estimation.jolts import jolt
from distprony.estimation.likelihood import Likelihood
from distprony.estimation.models import Prediction
from distprony.estimation.residual_scan import late_noise
from distprony.estimation.second_disturbance import second_disturbance
from distprony.prony.residues import shared_model
from distprony.protocol.base import Reply
from distprony.protocol.messages import FitPoles, MeasureNoise


@dataclass(eq=False)
class DistributedFitter:
    """A `Fitter` whose every call is a round."""

    engine: Engine
    count: int
    rate_hz: float
    trend_terms: int
    channels: int
    coefficients: Floats
    associated: Complexes
    prediction: Prediction | None

    @property
    def length_s(self) -> float:
        return self.count / self.rate_hz

    def fit(
        self, poles: Complexes, trend_terms: int, penalty: float = 0.0, reweight: bool = False, scan: bool = False
    ) -> Fit:
        replies = self.engine.ask(FitPoles(self.count, poles, trend_terms, penalty, reweight, scan))
        model = shared_model(poles, self.count, self.rate_hz, trend_terms, penalty)
        parts = [Likelihood(model, reply.residual_energy, reply.scores, reply.gram) for reply in replies]
        total = partial(_total, replies)
        cost, signal_energy = float(total("residual_energy")), float(total("signal_energy"))
        return Fit(
            model,
            cost,
            total("scores"),
            total("gram"),
            parts,
            signal_energy,
            total("spectra"),
            total("artefact_energy"),
        )

    def evidence(self, fit: Fit) -> Evidence:
        if fit.model.penalty:
            fit = self.fit(fit.poles, fit.model.trend_terms)
        request = MeasureNoise(self.count, fit.poles, fit.model.trend_terms, self.coefficients, 0, 1, 1)
        replies = self.engine.ask(request)
        total = partial(_total, replies)
        artefacts = sum((each.artefacts for each in replies if each.artefacts is not None), np.zeros(len(fit.poles)))
        loudest = np.argmax([reply.alias_energy for reply in replies], axis=0)
        return Evidence(
            fit=fit,
            associated=_from_associated(self.associated, fit.poles, self.length_s),
            noise=noise.from_residual(fit, total("along_shapes"), total("powers"), self.channels),
            late_noise=late_noise(fit.model, total("spectra"), self.channels),
            probes=total("along_shapes"),
            artefact_level=ratio(abs(artefacts), abs(np.diag(fit.shape_products))),
            alias_share=ratio(total("alias_energy"), fit.pseudo_energy),
            alias_hz=np.array([replies[pdc].alias_hz[k] for k, pdc in enumerate(loudest)]),
            disturbed_at=self._disturbed_at(fit, total("prediction_errors")),
        )

    def _disturbed_at(self, fit: Fit, errors: Floats) -> float | None:
        """Under load noise the predictors alone speak: the polynomials may take a fast transient for a jolt."""
        if self.prediction and len(self.prediction.innovations) > 1:
            place = jolt(self.prediction.innovations)
            if place is not None or self.prediction.has_load_noise:
                return place
        return second_disturbance(errors, fit.signal_energy / self.count, fit.artefact_energy / self.count)


def _from_associated(associated: Complexes, poles: Complexes, length_s: float) -> Flags:
    """The poles that associated ones became: each the nearest to one, and within its spectral width."""
    found = np.zeros(len(poles), dtype=bool)
    for pole in associated if len(poles) else []:
        nearest = np.argmin(abs(poles - pole))
        found[nearest] |= abs(poles[nearest] - pole) < abs(pole.real) + 3 / length_s
    return found


def _total(replies: Sequence[Reply], field: str) -> Any:
    return sum(getattr(reply, field) for reply in replies)
