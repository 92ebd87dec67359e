"""The poles of one window as a model sees them, before any is judged."""

from dataclasses import dataclass
from typing import Literal, NamedTuple

from distprony.arrays import Complexes, Flags, Floats, Indices
from distprony.estimation import criteria
from distprony.estimation.evidence import Evidence
from distprony.prony.poles import damping_percent


class Unresolved(NamedTuple):
    """A pole that some predictors see beside that of `host`, and whose shape the window cannot tell from that one's."""

    pole: complex
    error: complex
    host: int


@dataclass(frozen=True, eq=False)
class Estimate:
    """An entry for each pole of the evidence's fit.

    `errors` are standard errors, known to `freedom` degrees. `margins` say how far each pole stands out of the noise,
    where 1 is enough. `shares` are parts of the oscillation's energy, and `rises` those of the measured envelopes.
    `leaders` gives each the pole that speaks for its mode: itself, unless it only describes how another `drifts`.
    """

    model: Literal["likelihood", "predictors"]
    evidence: Evidence
    poles: Complexes
    errors: Complexes
    freedom: Floats
    margins: Floats
    shares: Floats
    rises: Floats
    leaders: Indices
    drifts: Complexes
    unresolved: tuple[Unresolved, ...] = ()

    @property
    def is_complete(self) -> bool:
        """Whether a few poles explain the window, so that none is likely to be missing."""
        return self.model == "likelihood" and not is_crowded(self.poles)


def is_crowded(poles: Complexes) -> bool:
    return bool(oscillating(poles).sum() >= criteria.CROWD)


def oscillating(poles: Complexes) -> Flags:
    return (poles.imag > 0) & (abs(damping_percent(poles)) < criteria.HEAVIEST_PERCENT)
