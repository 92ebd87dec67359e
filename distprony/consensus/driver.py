"""The loop that drives every method."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from distprony.arrays import TINY, Floats
from distprony.protocol.base import Request

DIVERGED = 1e8


class Method(Protocol):
    """The coordinator's side of a method. `coefficients` is its best answer so far."""

    coefficients: Floats

    def requests(self) -> Sequence[Request[Any] | None]:
        """What to ask each PDC in the next round."""

    def step(self, replies: list[Any]) -> float:
        """Take in a round's replies, and return the relative residual that remains."""


@dataclass(frozen=True, eq=False)
class Agreement:
    coefficients: Floats
    converged: bool
    diverged: bool
    residuals: tuple[float, ...]


def agree(
    method: Method,
    exchange: Callable[[Sequence[Request[Any] | None]], list[Any]],
    tolerance: float,
    max_rounds: int,
    at_rounding: float = 0.0,
) -> Agreement:
    """A residual under `at_rounding` that has stopped falling counts as agreed too.

    Noise-free data leave directions so flat that rounding hides them. No signal pole depends on those.
    """
    residuals: list[float] = []
    converged = diverged = False
    while len(residuals) < max_rounds and not (converged or diverged):
        residuals.append(method.step(exchange(method.requests())))
        patience = 2 * method.coefficients.shape[1]
        stalled = min(residuals[-patience:]) > min(residuals[:-patience], default=np.inf) / 10
        converged = residuals[-1] <= (max(tolerance, at_rounding) if stalled else tolerance)
        diverged = not (converged or (abs(method.coefficients).max() < DIVERGED and residuals[-1] < DIVERGED))
    return Agreement(method.coefficients, converged, diverged, tuple(residuals))


def relative(errors: Floats, scales: Floats) -> float:
    """The worse of the forward and the backward ratio of norms; the two are the last axis but one."""
    ratios = [np.vdot(e, e) / (np.vdot(s, s) + TINY) for e, s in zip(_sides(errors), _sides(scales), strict=True)]
    return float(np.sqrt(max(ratios)))


def _sides(vectors: Floats) -> tuple[Floats, Floats]:
    return vectors[..., 0, :], vectors[..., 1, :]
