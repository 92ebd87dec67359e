"""Consensus plus subgradient (Khazaei et al., 2016), as published and accelerated."""

import numpy as np

from distprony.arrays import Floats
from distprony.consensus.driver import relative
from distprony.consensus.mixing import influence
from distprony.protocol.messages import Gradient, Vectors


def safe_step(mixing: Floats, largest_curvature: float) -> float:
    """Khazaei's bound (31), with a margin.

    For one PDC it reads |1 - step x curvature| < 1. Averaging replaces the 1 by each eigenvalue of
    the mixing matrix, and the one that comes nearest to the unit circle's left half binds.
    """
    eigenvalues = np.linalg.eigvals(mixing)
    room = eigenvalues.real + np.sqrt(np.maximum(1 - eigenvalues.imag**2, 0))
    return float(0.9 * room.min() / largest_curvature)


class PlainSubgradient:
    """Khazaei (23). A fixed step leaves each PDC near, not at, the centralized solution."""

    def __init__(self, mixing: Floats, order: int, step: float) -> None:
        self._mixing, self._influence, self._step = mixing, influence(mixing), step
        self._local = np.zeros((len(mixing), 2, order))
        self._first_gradient: Floats | None = None
        self.coefficients: Floats = np.zeros((2, order))

    def requests(self) -> list[Gradient]:
        return [Gradient(coefficients) for coefficients in self._local]

    def step(self, replies: list[Vectors]) -> float:
        gradients = np.array([reply.values for reply in replies])
        previous = self._local
        self._local = np.tensordot(self._mixing, previous, 1) - self._step * gradients
        self.coefficients = np.tensordot(self._influence, self._local, 1)
        if self._first_gradient is None:
            self._first_gradient = gradients
        return relative((self._local - previous) / self._step, self._first_gradient)


class KrylovSubgradient:
    """The same exchange, with the coordinator minimising over all directions seen so far.

    The averaged gradient is G theta - b. At zero it gives b, and at a unit vector it then gives G times
    that vector. So each round adds one dimension to a Krylov space, and L of them fill it.
    """

    def __init__(self, mixing: Floats, order: int) -> None:
        self._influence = influence(mixing)
        self._sides: list[_KrylovSpace] = []
        self.coefficients: Floats = np.zeros((2, order))

    def requests(self) -> list[Gradient]:
        probe = np.array([side.probe for side in self._sides]) if self._sides else self.coefficients
        return [Gradient(probe)] * len(self._influence)

    def step(self, replies: list[Vectors]) -> float:
        gradient = np.tensordot(self._influence, [reply.values for reply in replies], 1)
        if not self._sides:
            self._sides = [_KrylovSpace(-side) for side in gradient]
            return float(gradient.any())
        for side, part in zip(self._sides, gradient, strict=True):
            side.extend(part + side.target)
        self.coefficients = np.array([side.solution for side in self._sides])
        return max(side.residual for side in self._sides)


class _KrylovSpace:
    """Conjugate gradients for G theta = target, kept conjugate to every earlier direction."""

    def __init__(self, target: Floats) -> None:
        self.target = target
        self.solution = np.zeros_like(target)
        self.residual = 1.0
        self._remainder = target
        self._probes, self._directions, self._images = np.zeros((3, 0, len(target)))
        self.probe = self._next_probe()

    def extend(self, image: Floats) -> None:
        """Take in G times the probe."""
        if not self.probe.any():
            self.residual = 0.0
            return
        direction = self.probe
        for _ in range(2):
            overlap = self._directions @ image
            direction, image = direction - overlap @ self._directions, image - overlap @ self._images
        curvature = direction @ image
        # Below this, noise-free data have no more to tell and the rest is rounding.
        if curvature <= 1e-15 * np.linalg.norm(self.target) * (direction @ direction):
            self.probe, self.residual = np.zeros_like(self.probe), 0.0
            return
        direction, image = direction / np.sqrt(curvature), image / np.sqrt(curvature)
        length = direction @ self._remainder
        self.solution = self.solution + length * direction
        self._remainder = self._remainder - length * image
        self._directions = np.vstack([self._directions, direction])
        self._images = np.vstack([self._images, image])
        self._probes = np.vstack([self._probes, self.probe])
        self.probe = self._next_probe()
        # A small gradient alone proves little: along a flat direction it hides a long way to go.
        hidden = np.linalg.norm(self._remainder) * np.sum(self._directions**2)
        full = len(self._probes) == len(self.target)
        self.residual = 0.0 if full else float(hidden / np.linalg.norm(self.solution))

    def _next_probe(self) -> Floats:
        probe = self._remainder
        for _ in range(2):
            probe = probe - (self._probes @ probe) @ self._probes
        length = np.linalg.norm(probe)
        exhausted = length == 0 or len(self._probes) == len(probe)
        return np.zeros_like(probe) if exhausted else probe / length
