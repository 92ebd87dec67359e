"""A threshold for each headline figure of the README, and the judging of the benchmarks' rows against them."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from numbers import Real
from operator import ge, le
from typing import Literal, NamedTuple

from harness import Row
from scipy.stats import binom

# The chance that a statistical threshold is missed by the luck of the sample alone, as at three standard errors.
CHANCE = 0.001
# Times differ by up to a half from run to run, so a ratio of two times may be this many times the published one.
TIMING_SCATTER = 1.5


def fewest_successes(percent: float, cases: int) -> int:
    """Return the count that independent cases with this success rate fall below with a probability under `CHANCE`."""
    return int(binom.ppf(CHANCE, cases, percent / 100))


class Sample(NamedTuple):
    """The cases behind a percentage: the column that counts them, and how many are worth one independent case."""

    column: str
    design_effect: float

    def worst_percent(self, percent: float, row: Row) -> float:
        """Return the least percentage that this row's sample gives, but for `CHANCE`, if this one is true."""
        cases = math.ceil(row[self.column] / self.design_effect)
        return 100 * fewest_successes(percent, cases) / cases


# The modes of one event share its noise. Each design effect is the variance between events over the binomial one, as
# measured on 120 events of a seed that no test or benchmark uses.
LISTED, CONFIRMED, INTERVALS = Sample("major modes", 1.9), Sample("major modes", 1.2), Sample("confirmed modes", 1.1)
# A baseline's percentile comes from a sample as small as ours, which doubles the variance.
COMPARED = Sample("major modes", 2.0)


@dataclass(frozen=True)
class Threshold:
    """A published figure, which must hold in every row of a section that has the values in `where`.

    A percentage of a `sample` may be as much worse as the binomial quantile allows.
    A ratio of times may exceed its figure by `TIMING_SCATTER`. A claim of "all" or "none" allows no exception.
    """

    claim: str
    section: str
    column: str
    bound: Literal["at least", "at most"]
    published: float
    where: Row = field(default_factory=dict)
    sample: Sample | None = None
    is_time_ratio: bool = False

    def limit(self, row: Row) -> float:
        """Return the worst value of the figure that still meets the claim, at this row's sample size."""
        if self.sample is None:
            return self.published * (TIMING_SCATTER if self.is_time_ratio else 1)
        if self.bound == "at least":
            return self.sample.worst_percent(self.published, row)
        return 100 - self.sample.worst_percent(100 - self.published, row)


def _time_ratio(claim: str, section: str, column: str, published: float, where: Row) -> Threshold:
    return Threshold(claim, section, column, "at most", published, where, is_time_ratio=True)


NO_OPTIONS, GRAM_PENCIL = {"contender": "distprony, no options"}, {"contender": "Gram pencil"}
DETECT, METER = ({"channels": 100, "task": task} for task in ("detect", "meter"))
OURS, PRONY, PENCIL = ({"contender": name} for name in ("distprony", "textbook Prony", "matrix pencil"))

# The README gives times in seconds. Their ratios to a baseline of the same run are in docs/benchmarks.md.
THRESHOLDS = [
    _time_ratio("10,000 channels take 0.5 s", "no-options", "passes", 24, NO_OPTIONS),
    _time_ratio("that is a little less than textbook Prony's", "no-options", "over textbook Prony", 0.85, NO_OPTIONS),
    _time_ratio("a pencil that is told the rank takes 8 ms", "no-options", "passes", 0.4, GRAM_PENCIL),
    _time_ratio("an hour is scanned in 1.4 s", "an-hour", "over pandas", 3.1, DETECT),
    _time_ratio("an hour is metered in 3.5 s", "an-hour", "over pandas", 7.5, METER),
    Threshold("96 % of the major modes are listed", "trust", "listed %", "at least", 96, OURS, LISTED),
    Threshold("79 % of them are confirmed", "trust", "confirmed %", "at least", 79, OURS, CONFIRMED),
    # The error is a 90th percentile, so ours is half of a baseline's if 90 % of our errors are under that half.
    Threshold("half the error of textbook Prony", "trust", "ours under half %", "at least", 90, PRONY, COMPARED),
    Threshold("half the error of a matrix pencil", "trust", "ours under half %", "at least", 90, PENCIL, COMPARED),
    Threshold("97 % of frequency intervals hold", "trust", "frequency holds %", "at least", 97, OURS, INTERVALS),
    Threshold("97 % of damping intervals hold", "trust", "damping holds %", "at least", 97, OURS, INTERVALS),
    Threshold("0.2 % of confirmed modes are wrong", "trust", "wrong %", "at most", 0.2, OURS, INTERVALS),
    Threshold("all oscillations are raised", "oscillations", "raised %", "at least", 100),
    Threshold("nothing is raised in a week of load noise", "oscillations", "false a day", "at most", 0),
    Threshold("no imperfect record misleads", "imperfect", "misled", "at most", 0),
]


def judge(results: Mapping[str, list[Row]], quick: bool = False) -> Iterator[Row]:
    """Yield a verdict for each threshold whose section was run: met, missed, or missing if it gave no such figure.

    The samples of a `quick` run are too small to judge, so its figures need only be there.
    """
    for threshold in (threshold for threshold in THRESHOLDS if threshold.section in results):
        rows = [row for row in results[threshold.section] if threshold.where.items() <= row.items()]
        named = {"claim": threshold.claim, "figure": f"{threshold.section}: {threshold.column}"}
        if not rows or not all(_has_figure(row, threshold) for row in rows):
            yield named | {"verdict": "missing"}
        elif quick:
            yield named | {"verdict": "not judged"}
        else:
            holds, worst_of = (ge, min) if threshold.bound == "at least" else (le, max)
            worst = worst_of(rows, key=lambda row: row[threshold.column] - threshold.limit(row))
            measured, limit = float(worst[threshold.column]), float(threshold.limit(worst))
            verdict = "met" if holds(round(measured, 9), round(limit, 9)) else "missed"
            yield named | {"verdict": verdict, "measured": measured, "must be": threshold.bound, "threshold": limit}


def _has_figure(row: Row, threshold: Threshold) -> bool:
    value = row.get(threshold.column)
    has_cases = threshold.sample is None or bool(row.get(threshold.sample.column))
    return isinstance(value, Real) and not math.isnan(value) and has_cases
