"""The outcome of `screen`, which judges simulations against a damping criterion."""

import math
from dataclasses import dataclass, field
from typing import Literal, get_args

from ..arrays import Numbers
from ..notes import Notes
from .measured import Size
from .outcome import CommonOutcome
from .parts import Mode, Modes, Window

Verdict = Literal["fail", "error", "unsure", "pass"]
WORST_FIRST: tuple[Verdict, ...] = get_args(Verdict)
Ground = Literal[
    "loses_synchronism", "grows", "too_little_damping", "not_analysed", "on_the_border", "mode_in_doubt", "unexplained",
    "unsettled", "too_short", "too_noisy", "data_left_out", "enough_damping", "hardly_rings",
]  # fmt: skip


@dataclass(frozen=True)
class Criterion:
    """What every oscillation of a case must meet. A bound that was not given is None.

    Attributes
    ----------
    min_damping_percent
        The least damping ratio.
    max_halving_time_s
        The longest time that an oscillation may take to halve.
    max_peak_ratio
        The most that a peak may be, over the one a cycle before it.
    min_size_percent
        The share of the largest swing in its kind of channel from which an oscillation counts.
    """

    min_damping_percent: float | None
    max_halving_time_s: float | None
    max_peak_ratio: float | None
    min_size_percent: float

    def percent_at(self, frequency_hz: float) -> float:
        """Return the least damping, in percent, that meets every bound at this frequency."""
        decays = [math.log(2) / self.max_halving_time_s] if self.max_halving_time_s else []
        decays += [-math.log(self.max_peak_ratio) * frequency_hz] if self.max_peak_ratio else []
        ratios = [100 * math.sin(math.atan2(decay, math.tau * frequency_hz)) for decay in decays]
        return max(ratios if self.min_damping_percent is None else [self.min_damping_percent, *ratios])

    def margin(self, mode: Mode) -> float:
        """Return by how many points a mode's damping exceeds what is required."""
        return mode.damping_percent - self.percent_at(mode.frequency_hz)


@dataclass(frozen=True)
class Signal:
    """One channel of a case, for its plot.

    Attributes
    ----------
    channel, unit
        The channel's name and unit.
    times_s, values
        Its samples.
    """

    channel: str
    unit: str
    times_s: Numbers = field(repr=False)
    values: Numbers = field(repr=False)


@dataclass(frozen=True)
class Case:
    """One simulated contingency with its verdict.

    Attributes
    ----------
    name
        The case's name.
    verdict
        The verdict.
    reason_code
        Why it has that verdict, for programs.
    reason
        The same for people. For an unsure case, it says what would settle the doubt.
    mode
        The mode that decided it, or None.
    size
        The size in the channel that shows that mode best, or None.
    modes
        Every mode that is large enough to count, without its shape.
    window
        The window that was analysed, or None.
    signal
        One channel of a case that did not pass, or None.
    notes
        The warnings of its analysis.

    Reason codes
    ------------
    loses_synchronism
        It fails because one angle gains a whole turn on another, or because the speeds show that.
    grows
        It fails because a mode or the measured swing grows.
    too_little_damping
        It fails because a mode's whole interval lies under the criterion, even if the mode is tentative for being
        weak, or because a large oscillation lasts to the end.
    not_analysed
        It is an error, because it cannot be read or analysed.
    on_the_border, mode_in_doubt
        It is unsure because a mode's interval reaches under the criterion, and the record does not rule that out.
    unexplained
        It is unsure because the modes leave over a quarter of the swing unexplained in the later half of the run.
    unsettled
        It is unsure because a channel, beside its modes, moves as fast at the end as before, or ever faster.
    too_short
        It is unsure because under four cycles of the band follow the disturbance.
    too_noisy
        It is unsure because noise could hide an oscillation that counts.
    data_left_out
        It is unsure because a file, a PDC or a channel's later values are missing.
    enough_damping
        It passes because every oscillation that counts meets the criterion.
    hardly_rings
        It passes because no oscillation is large enough to count.
    """

    name: str
    verdict: Verdict
    reason_code: Ground
    reason: str
    mode: Mode | None = None
    size: Size | None = None
    modes: Modes = field(default=(), repr=False)
    window: Window | None = field(default=None, repr=False)
    signal: Signal | None = field(default=None, repr=False)
    notes: Notes = field(default=(), repr=False)


class Screening(CommonOutcome):
    """A verdict on each simulation. `screen` returns it.

    Attributes
    ----------
    cases
        The cases, in the order given.
    criterion
        What they were judged against.
    passed
        Whether every case passed.
    warnings
        The warnings of the whole run. Each case has its own notes.
    notes
        The same warnings, each with its code.

    Examples
    --------
    >>> screen([result], min_damping=5).cases[0].verdict
    'fail'
    """

    kind = "screening"

    cases: tuple[Case, ...]
    criterion: Criterion

    @property
    def passed(self) -> bool:
        """Whether every case passed."""
        return all(case.verdict == "pass" for case in self.cases)

    @property
    def worst_first(self) -> list[Case]:
        """The cases in order of their verdicts, and then of their margins, the worst first."""

        def rank(case: Case) -> tuple[int, float]:
            without_mode = math.inf if case.verdict == "pass" else -math.inf
            return WORST_FIRST.index(case.verdict), self.criterion.margin(case.mode) if case.mode else without_mode

        return sorted(self.cases, key=rank)
