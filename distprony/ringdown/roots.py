"""The roots of the agreed polynomials, and which of them the two directions agree on."""

from dataclasses import dataclass

import numpy as np

from distprony.arrays import Complexes, Floats
from distprony.coordinator.engine import Engine
from distprony.prony.association import Candidates, Tolerance, associate
from distprony.prony.poles import forward_poles, reflected_poles
from distprony.protocol.messages import PseudoEnergies
from distprony.result.parts import AssociatedRoots, as_pairs


@dataclass(frozen=True, eq=False)
class Roots:
    """`pairs` holds (forward index, reflected index) for each signal pole."""

    forward: Complexes
    reflected: Complexes
    pairs: list[tuple[int, int]]
    rate_hz: float
    tolerance: Tolerance

    @property
    def associated(self) -> Complexes:
        """Follum (34): the midpoint of each pair, in the z plane."""
        ends = np.array([(self.forward[f], self.reflected[r]) for f, r in self.pairs]).reshape(-1, 2)
        middle = np.exp(ends / self.rate_hz).mean(axis=1)
        return (np.log(abs(middle)) + 1j * abs(np.angle(middle))) * self.rate_hz

    def of_pair(self, number: int) -> AssociatedRoots | None:
        if number < 0:
            return None
        forward, reflected = self.pairs[number]
        return AssociatedRoots(*as_pairs(np.array([self.forward[forward], self.reflected[reflected]])))


def find_roots(engine: Engine, coefficients: Floats, rate_hz: float, tolerance: Tolerance) -> Roots:
    engine.stage = "Associating poles"
    forward, reflected = forward_poles(coefficients[0], rate_hz), reflected_poles(coefficients[1], rate_hz)
    energies = engine.ask(PseudoEnergies(forward, reflected))
    pairs = associate(
        Candidates(forward, np.sum([energy.forward for energy in energies], axis=0)),
        Candidates(reflected, np.sum([energy.reflected for energy in energies], axis=0)),
        tolerance,
    )
    return Roots(forward, reflected, pairs, rate_hz, tolerance)
