"""Writing into a result the PDCs that failed on the way to it."""

import math
from collections.abc import Callable
from dataclasses import replace
from datetime import datetime

from distprony.coordinator.engine import Engine
from distprony.errors import ConvergenceError
from distprony.notes import Code, Note, texts
from distprony.result import Pdc, Result
from distprony.settings import Settings
from distprony.settings.analysis import Instant


def result_despite_faults(engine: Engine, job: Callable[[Engine], Result], settings: Settings) -> Result:
    try:
        return _with_faults(engine.run(job), engine, settings)
    except ConvergenceError as error:
        error.result = _with_faults(error.result, engine, settings)
        raise


def _with_faults(result: Result, engine: Engine, settings: Settings) -> Result:
    notes = engine.fault_notes()
    if engine.faults and result.window.origin and any(map(_is_relative, (settings.start, settings.end))):
        text = (
            f"Seconds count from {result.window.origin}, the first sample of the PDCs that remain. If a missing "
            "one began earlier, the window has moved: give --start and --end as dates and times."
        )
        notes.append(Note(Code.ORIGIN_MOVED, text))
    notes += result.notes
    pdcs = {pdc.name: pdc for pdc in result.pdcs}
    pdcs |= {name: Pdc(name, status, 0, engine.bytes_sent[name], {}) for name, (status, _) in engine.faults.items()}
    in_order = tuple(pdcs[name] for name in engine.all_names if name in pdcs)
    return replace(result, warnings=texts(notes), notes=tuple(notes), pdcs=in_order)


def _is_relative(instant: Instant | None) -> bool:
    try:
        return not (instant is None or isinstance(instant, datetime)) and math.isfinite(float(instant))
    except ValueError:
        return False
