"""Going on without PDCs that fail.

A job starts over with the survivors. Mending it in place would keep the window, weights and poles that the failed PDC
helped to choose; starting over gives exactly the answer of the survivors alone.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from datetime import datetime
from typing import TypeVar

from distprony.coordinator.fleet import BrokenRoundError, Fleet
from distprony.errors import ConvergenceError, InputError, NoAnswerError
from distprony.result import Pdc, Result
from distprony.settings import Settings
from distprony.settings.analysis import Instant

T = TypeVar("T")


def despite_faults(fleet: Fleet, job: Callable[[Fleet], T], quorum: int | None) -> T:
    """Run `job`, which opens the records itself, until it ends with no fault. The PDCs then forget it."""
    total = len(fleet.everyone)
    needed = quorum or math.ceil(total / 2)
    if needed > total:
        raise InputError(f"--quorum {needed} is more than the {total} PDCs that are given. Lower it.")
    try:
        while len(survivors := [name for name in fleet.everyone if name not in fleet.casualties]) >= needed:
            fleet.names = survivors
            try:
                return job(fleet)
            except BrokenRoundError:
                continue
            except InputError as error:  # the input may have been right for the whole fleet
                raise InputError(" ".join([str(error), *_casualty_lines(fleet)])) from None
    finally:
        fleet.release()
    shortfall = f"Only {len(survivors)} of {total} PDCs can take part, and the quorum is {needed}."
    remedy = "Mend that, or lower --quorum." if survivors else "Mend that, and try again."
    raise NoAnswerError("\n".join([shortfall, *_casualty_lines(fleet), remedy]))


def result_despite_faults(fleet: Fleet, job: Callable[[Fleet], Result], settings: Settings) -> Result:
    """As `despite_faults`, with the faults written into the result."""
    try:
        return _amended(despite_faults(fleet, job, settings.quorum), fleet, settings)
    except ConvergenceError as error:
        error.result = _amended(error.result, fleet, settings)
        raise


def fault_warnings(fleet: Fleet) -> list[str]:
    lines = [f"{line} The answer does without it." for line in _casualty_lines(fleet)]
    restarted = [name for name in fleet.restarts if name not in fleet.casualties]
    return lines + [f"{name} restarted or forgot the analysis, which began again." for name in restarted]


def _casualty_lines(fleet: Fleet) -> list[str]:
    return [f"{name} is {status}: {reason}." for name, (status, reason) in fleet.casualties.items()]


def _amended(result: Result, fleet: Fleet, settings: Settings) -> Result:
    warnings = fault_warnings(fleet)
    if fleet.casualties and result.window.origin and any(map(_is_relative, (settings.start, settings.end))):
        warnings.append(
            f"Seconds count from {result.window.origin}, the first sample of the PDCs that remain. If a missing "
            "one began earlier, the window has moved: give --start and --end as dates and times."
        )
    pdcs = {pdc.name: pdc for pdc in result.pdcs}
    pdcs |= {name: Pdc(name, status, 0, fleet.bytes_sent[name], {}) for name, (status, _) in fleet.casualties.items()}
    in_order = tuple(pdcs[name] for name in fleet.everyone if name in pdcs)
    return replace(result, warnings=(*warnings, *result.warnings), pdcs=in_order)


def _is_relative(instant: Instant | None) -> bool:
    try:
        return not (instant is None or isinstance(instant, datetime)) and math.isfinite(float(instant))
    except ValueError:
        return False
