"""The poles of one window as a model sees them, before any is judged."""

from dataclasses import dataclass
from typing import Literal, NamedTuple

from distprony.arrays import Complexes, Flags, Floats, Indices
from distprony.estimation.checks import Checks
from distprony.estimation.criteria import HEAVIEST_PERCENT, Criteria
from distprony.estimation.evidence import Evidence
from distprony.prony.poles import damping_percent


class Unresolved(NamedTuple):
    """A pole that some autoregressions see beside that of `host`, and whose shape the window cannot tell from that
    one's.
    """

    pole: complex
    error: complex
    host: int


@dataclass(frozen=True, eq=False)
class Estimate:
    """An entry for each pole of the evidence's fit.

    `errors` are standard errors, known to `freedom` degrees. `significance` tests whether each pole stands out of the
    noise by its own model, and `corroboration` whether the autoregressions find a pole of the likelihood excited.
    `shares` are parts of the oscillation's energy, and `rises` those of the measured envelopes. `leaders` gives each
    the pole that stands for its mode: itself, unless it only describes how another `drifts`.
    """

    model: Literal["likelihood", "autoregression"]
    evidence: Evidence
    criteria: Criteria
    poles: Complexes
    errors: Complexes
    freedom: Floats
    significance: Checks
    corroboration: Checks
    shares: Floats
    rises: Floats
    leaders: Indices
    drifts: Complexes
    unresolved: tuple[Unresolved, ...] = ()

    @property
    def stands_out(self) -> Flags:
        return ~self.significance.failed & ~self.corroboration.failed

    @property
    def is_complete(self) -> bool:
        """Whether a few poles explain the window, so that none is likely to be missing."""
        return self.model == "likelihood" and bool(oscillating(self.poles).sum() < self.criteria.crowd)


def oscillating(poles: Complexes) -> Flags:
    return (poles.imag > 0) & (abs(damping_percent(poles)) < HEAVIEST_PERCENT)
