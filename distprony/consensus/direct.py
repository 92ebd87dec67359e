"""The methods that need one round."""

from collections.abc import Iterator

import numpy as np

from distprony.arrays import Floats
from distprony.consensus.driver import Problem, Step, ask
from distprony.prony.prediction import least_squares, triangular
from distprony.protocol.messages import SendFactor, SolveStacked


def fusion(pdcs: Problem) -> Iterator[Step]:
    """The QR factor of the PDCs' stacked factors is the factor of all their equations."""
    size = pdcs.order + 1
    factors = np.zeros((pdcs.count, size, size))
    factors[:, *np.triu_indices(size)] = [reply.upper for reply in ask(pdcs, [SendFactor(pdcs.order)] * pdcs.count)]
    yield _solved(pdcs, least_squares(triangular(factors.reshape(-1, size))))


def centralized(pdcs: Problem) -> Iterator[Step]:
    """Khazaei (17), the reference: one PDC stacks everybody's equations and solves them."""
    yield _solved(pdcs, ask(pdcs, [SolveStacked(pdcs.order), *[None] * (pdcs.count - 1)])[0].values)


def _solved(pdcs: Problem, coefficients: Floats) -> Step:
    return Step(np.broadcast_to(coefficients, (pdcs.count, *coefficients.shape)), coefficients, 0.0)
