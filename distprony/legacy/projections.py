"""Releases 0.1 and 0.2 exchange the residual's projections themselves, and the coordinator sums them up."""

import numpy as np

from distprony.arrays import Complexes, Floats
from distprony.estimation.envelope import Envelope, ends, envelope
from distprony.estimation.likelihood import Likelihood
from distprony.estimation.noise import residual_powers
from distprony.prony.residues import Model
from distprony.protocol.base import ArrayShapes, Reply, Request
from distprony.protocol.checks import SUMS_OF_SQUARES
from distprony.protocol.messages import MeasureEnvelope, ResidualSums, SumResidual
from distprony.protocol.sizes import ERROR_BINS, GROWTHS, PROBES


class NoiseSums(Reply):
    along_shapes: Complexes
    powers: Floats
    spectra: Floats
    alias_energy: Floats
    alias_hz: Floats
    prediction_errors: Floats
    artefacts: Floats

    def summed(self, request: SumResidual, own: Likelihood) -> ResidualSums:
        """What a later PDC would have sent. `own` is this one's part of the fit."""
        powers = residual_powers(own.model, np.array(request.together, bool), self.along_shapes, self.powers)
        rest = self.alias_energy, self.alias_hz, self.prediction_errors, self.artefacts
        return ResidualSums(*powers, ends(own, self.along_shapes), self.spectra[-1], *rest)

    def envelope(self, request: MeasureEnvelope, model: Model) -> Envelope:
        leader = request.leader
        return envelope(model, leader, request.amplitudes, self.along_shapes[leader], request.fewest_cycles)


class MeasureNoise(Request[NoiseSums]):
    discloses = "projections"
    samples: int
    poles: Complexes
    trend_terms: int
    coefficients: Floats

    def reply_shapes(self) -> ArrayShapes:
        poles = len(self.poles)
        return {
            **dict.fromkeys(("along_shapes", "powers"), (poles, PROBES)),
            **dict.fromkeys(("alias_energy", "alias_hz", "artefacts"), (poles,)),
            "spectra": (len(GROWTHS), self.samples + 1),
            "prediction_errors": (2, ERROR_BINS),
        }


SUMS_OF_SQUARES[NoiseSums] = ("powers",)
