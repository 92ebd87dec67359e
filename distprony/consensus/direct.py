"""The methods that need one round."""

import numpy as np

from distprony.arrays import Floats
from distprony.prony.prediction import least_squares, triangular
from distprony.protocol.messages import Factor, SendFactor, SolveStacked, Vectors


class Fusion:
    """The QR factor of the PDCs' stacked factors is the factor of all their equations."""

    def __init__(self, pdcs: int, order: int) -> None:
        self._pdcs, self._order = pdcs, order
        self.coefficients: Floats = np.zeros((2, order))

    def requests(self) -> list[SendFactor]:
        return [SendFactor(self._order)] * self._pdcs

    def step(self, replies: list[Factor]) -> float:
        size = self._order + 1
        factors = np.zeros((self._pdcs, size, size))
        factors[:, *np.triu_indices(size)] = [reply.upper for reply in replies]
        self.coefficients = least_squares(triangular(factors.reshape(-1, size)))
        return 0.0


class Centralized:
    """Khazaei (17), the reference: one PDC stacks everybody's equations and solves them."""

    def __init__(self, pdcs: int, order: int) -> None:
        self._pdcs, self._order = pdcs, order
        self.coefficients: Floats = np.zeros((2, order))

    def requests(self) -> list[SolveStacked | None]:
        return [SolveStacked(self._order), *[None] * (self._pdcs - 1)]

    def step(self, replies: list[Vectors]) -> float:
        self.coefficients = replies[0].values
        return 0.0
