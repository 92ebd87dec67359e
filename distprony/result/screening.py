"""Simulations against a damping criterion. Each field is a key of the JSON (`docs/screen.md`)."""

import math
from dataclasses import dataclass, field
from typing import Any, Literal, get_args

from distprony.notes import Note
from distprony.result.measured import Size
from distprony.result.outcome import Outcome
from distprony.result.parts import Mode, Window

Verdict = Literal["fail", "error", "unsure", "pass"]
WORST_FIRST: tuple[Verdict, ...] = get_args(Verdict)
Ground = Literal[
    "loses_synchronism", "grows", "too_little_damping", "not_analysed", "on_the_border", "mode_in_doubt", "unexplained",
    "too_short", "too_noisy", "data_left_out", "enough_damping", "hardly_rings",
]  # fmt: skip


@dataclass(frozen=True)
class Criterion:
    """Every oscillation from `min_size_percent` of its kind's largest swing must meet each of those that are given."""

    min_damping_percent: float | None
    max_halving_time_s: float | None
    max_peak_ratio: float | None
    min_size_percent: float

    def percent_at(self, frequency_hz: float) -> float:
        """The damping ratio that meets them all."""
        decays = [math.log(2) / self.max_halving_time_s] if self.max_halving_time_s else []
        decays += [-math.log(self.max_peak_ratio) * frequency_hz] if self.max_peak_ratio else []
        ratios = [100 * math.sin(math.atan2(decay, math.tau * frequency_hz)) for decay in decays]
        return max(ratios if self.min_damping_percent is None else [self.min_damping_percent, *ratios])

    def margin(self, mode: Mode) -> float:
        """In points of damping."""
        return mode.damping_percent - self.percent_at(mode.frequency_hz)


@dataclass(frozen=True)
class Signal:
    """One channel of a case, for its plot."""

    channel: str
    unit: str
    times_s: tuple[float, ...] = field(repr=False)
    values: tuple[float, ...] = field(repr=False)


@dataclass(frozen=True)
class Case:
    """`mode` decided it, if one did, and `size` is the channel that shows that best. `modes` are all that were large
    enough to count. `reason` is for people, and `reason_code` for programs. Only one that did not pass has a `signal`.
    """

    name: str
    verdict: Verdict
    reason_code: Ground
    reason: str
    mode: Mode | None = None
    size: Size | None = None
    modes: tuple[Mode, ...] = field(default=(), repr=False)
    window: Window | None = field(default=None, repr=False)
    signal: Signal | None = field(default=None, repr=False)
    notes: tuple[Note, ...] = field(default=(), repr=False)


@dataclass(frozen=True, repr=False)
class Screening(Outcome):
    """A verdict on each simulation.

    Attributes
    ----------
    cases
        In the order given, each with its `name`, `verdict`, `reason`, deciding `mode` and `size`.
    criterion
        What they were judged against.
    passed
        Whether every case passed.
    warnings, notes
        Those of the whole run. Each case has its own `notes`.

    Examples
    --------
    >>> screen([result], min_damping=5).cases[0].verdict
    'fail'
    """

    kind = "screening"

    cases: tuple[Case, ...]
    criterion: Criterion
    warnings: tuple[str, ...]
    version: str
    sources: tuple[str, ...] = ()
    notes: tuple[Note, ...] = ()
    settings: dict[str, Any] | None = field(default=None, hash=False)

    @property
    def passed(self) -> bool:
        return all(case.verdict == "pass" for case in self.cases)

    @property
    def worst_first(self) -> list[Case]:
        def rank(case: Case) -> tuple[int, float]:
            without_mode = math.inf if case.verdict == "pass" else -math.inf
            return WORST_FIRST.index(case.verdict), self.criterion.margin(case.mode) if case.mode else without_mode

        return sorted(self.cases, key=rank)
