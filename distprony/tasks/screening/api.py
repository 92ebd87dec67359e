"""`distprony.screen`: verdicts on simulations."""

import math
import os
from collections.abc import Mapping
from dataclasses import field, replace
from functools import partial
from numbers import Real
from pathlib import Path
from typing import Any

from ...api.pdcs import Pdcs, Sources, as_list, spelled
from ...api.public import TextProgress, public
from ...errors import DistpronyError, InputError
from ...formats.studies import cases_in
from ...levels import ALARM_PERCENT
from ...notes import Code, Note, noted
from ...result import common_fields
from ...result.screening import Case, Criterion, Screening
from ...settings import Options, option, positive_option
from ...settings.reading import ReadOptions
from ...settings.sites import JobOptions
from ..comparison.cases import by_name, is_saved, map_cases, result_of
from ..ringdown.options import Settings
from .simulations import SimulatedRecord, lost_machine, only_steps, runs_of, signal_of, swings_of, unseen_channel
from .verdict import judge_case


class CriterionOptions(Options):
    """The damping criterion, in any of the three forms that planners use."""

    min_damping: float | None = option(
        None, "The least damping ratio. Default: 3, unless another criterion is given.", "PERCENT"
    )
    max_halving_time: float | None = positive_option(
        None, "The longest that an oscillation may take to halve.", "SECONDS"
    )
    max_peak_ratio: float | None = positive_option(
        None, "The most that a peak may be, over the one a cycle before it.", "RATIO"
    )
    min_size: float = positive_option(
        1.0, "Ignore oscillations under this share of the largest swing of their kind.", "PERCENT"
    )

    def _check(self) -> None:
        if not (self.min_damping is None or (isinstance(self.min_damping, Real) and abs(self.min_damping) < 100)):
            raise InputError(f"--min-damping is {self.min_damping!r}. Give a damping ratio in percent, such as 3.")
        if (self.max_peak_ratio or 0) > 1:
            raise InputError(f"--max-peak-ratio {self.max_peak_ratio:g} would pass growth. Give 1 or less, as in 0.83.")
        if self.min_size >= 100:
            raise InputError(f"--min-size {self.min_size:g} would ignore every oscillation. Give a few percent.")

    @property
    def least_percent(self) -> float | None:
        """The least damping ratio that passes, or None if only other criteria were given."""
        if self.min_damping is None:
            return None if self.max_halving_time or self.max_peak_ratio else ALARM_PERCENT
        return float(self.min_damping)


class ScreenSettings(Settings, CriterionOptions, JobOptions):
    """Everything that `screen` takes."""


class ScreenArguments(TextProgress, ScreenSettings):
    """What `screen` takes in Python."""

    cases: Sources = field(
        kw_only=False,
        metadata={
            "help": "A list with an entry a simulation: a file, a folder, a DataFrame, a saved result or a Result. A "
            "folder of simulations stands for them all. A mapping names them."
        },
    )


SETTINGS, ARGUMENTS = ScreenSettings, ScreenArguments


def run_task(arguments: ScreenArguments) -> Screening:
    """Judge each simulation against a damping criterion.

    Returns
    -------
    Screening
        A verdict a case: "pass", "fail", "unsure", or "error" for one that cannot be analysed.

    Examples
    --------
    >>> t = np.arange(600) / 30
    >>> runs = {f"{decay} /s": np.exp(-decay * t) * np.cos(4.4 * t) for decay in (0.2, 0.1)}
    >>> [case.verdict for case in screen(runs, rate=30).cases]
    ['pass', 'fail']
    """
    cases = by_name(_with_folders_expanded(arguments.cases, arguments), "case")
    options = ScreenSettings.taken_from(arguments)
    if not cases:
        raise InputError("There is nothing to screen. Give simulations' files, or a folder that holds some.")
    halving_s, peak_ratio = (limit and float(limit) for limit in (options.max_halving_time, options.max_peak_ratio))
    criterion = Criterion(options.least_percent, halving_s, peak_ratio, float(options.min_size))
    found = map_cases(partial(_screen_case, criterion), cases, options, "Case", arguments.progress)
    return Screening(
        cases=tuple(
            Case(name, "error", "not_analysed", answer) if isinstance(answer, str) else answer
            for answer, name in zip(found, cases, strict=True)
        ),
        criterion=criterion,
        **common_fields(),
        sources=spelled(arguments.cases),
        settings=options.to_dict(),
    )


screen = public("screen", ScreenArguments, run_task)


def _with_folders_expanded(given: Any, options: Settings) -> Any:
    """Replace each folder of simulations by the cases that it holds."""
    if isinstance(given, Mapping):
        return given
    reading, cases = ReadOptions.taken_from(options), []
    for item in as_list(given):
        is_folder = isinstance(item, str | os.PathLike) and Path(item).is_dir()
        cases += (list(cases_in(Path(item), reading)) or [item]) if is_folder else [item]
    return cases


def _screen_case(criterion: Criterion, options: Settings, name: str, given: Any) -> Case:
    """Analyse one simulation, and give its verdict."""
    try:
        result, pdcs = result_of(given, options)
    except DistpronyError:
        # A run that the solver gave up on may be too short to fit, and yet show why.
        runs = [] if is_saved(given) else runs_of(Pdcs.of(given, options), None)
        if case := _loss_of_synchronism(name, runs):
            return case
        if only_steps(runs):
            return Case(name, "pass", "hardly_rings", "No channel does more than step.")
        raise
    runs = runs_of(pdcs, result) if pdcs else []
    if case := _loss_of_synchronism(name, runs):
        return case
    end_s = math.inf if options.end is None else result.window.end_s
    if unseen := unseen_channel(runs, result.window.start_s, end_s):
        text = f"{unseen[0]} lacks values from {unseen[1]:.3g} s on, so it was not seen to settle."
        result = noted(result, after=[Note(Code.DAMAGED, f"{text} Run it again, or leave it out with --exclude.")])
    case = judge_case(name, result, list(swings_of(runs, result, end_s, options.limits)), criterion)
    return case if case.verdict == "pass" else replace(case, signal=signal_of(runs, case.size))


def _loss_of_synchronism(name: str, runs: list[SimulatedRecord]) -> Case | None:
    """Return the failed case if a machine falls out of step, and otherwise None."""
    if (place := lost_machine(runs)) is None:
        return None
    reason = f"{place.channel} loses synchronism. If that machine was tripped on purpose, leave it out with --exclude."
    return Case(name, "fail", "loses_synchronism", reason, size=place, signal=signal_of(runs, place))
