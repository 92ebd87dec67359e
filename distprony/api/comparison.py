"""`distprony.compare`."""

import os
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from distprony.api.analysis import AnalyzeArguments, run_analysis
from distprony.api.loading import load
from distprony.api.public import public
from distprony.api.sources import Sources, names_of, spelled
from distprony.errors import DistpronyError, InputError
from distprony.notes import Code, Note, prefixed, texts
from distprony.result import Result
from distprony.result.comparison import Comparison, MatchedMode
from distprony.result.events import level_of, named
from distprony.result.matching import aligned
from distprony.settings import Settings
from distprony.settings.base import option
from distprony.settings.watching import CompareSettings
from distprony.transport.backends import runtime
from distprony.version import __version__


@dataclass(frozen=True, kw_only=True)
class CompareArguments(CompareSettings):
    heading = "In Python only"

    events: Sources = field(
        kw_only=False,
        metadata={
            "help": "A list with an entry an event: a file, a folder, a saved result, a Result, or anything else that "
            "`analyze` takes as its sources. A mapping names them.",
            "everyday": True,
        },
    )
    progress: Callable[[str], object] | None = option(None, "Called with a line of text for each event.")


def run_comparison(arguments: CompareArguments) -> Comparison:
    """Analyse each event on its own, match the modes by frequency and shape, and say how each moved.

    Returns
    -------
    Comparison
        An event that cannot be analysed has its error there, and no modes.

    Examples
    --------
    >>> t = np.arange(600) / 30
    >>> before, after = (np.exp(-decay * t) * np.cos(4.4 * t) for decay in (0.2, 0.1))
    >>> (mode,) = compare([before, after], rate=30).modes
    >>> print(f"{mode.changes[1].damping_points:+.1f} points")
    -2.3 points
    """
    events = _named(arguments.events)
    options, levels = Settings.taken_from(arguments), arguments.levels_over()
    results: list[Result | None] = []
    errors: list[str | None] = []
    notes: list[Note] = []
    with runtime(arguments):
        for number, (name, event) in enumerate(events.items(), 1):
            if arguments.progress:
                arguments.progress(f"Event {number} of {len(events)}: {name}")
            result: Result | None
            try:
                result, error = _result_of(event, options), None
                notes += prefixed(name, (note for note in result.notes if note.code != Code.WINDOW_CHOSEN))
            except DistpronyError as failure:
                result, error = None, " ".join(str(failure).splitlines())
                notes.append(Note(Code.NOT_ANALYSED, f"{name} could not be analysed. {error}"))
            results.append(result)
            errors.append(error)
    if not any(results):
        raise InputError(f"No event could be analysed. The first: {errors[0]}")
    return Comparison(
        events=tuple(events),
        modes=tuple(map(MatchedMode.of, aligned(named(r.modes, levels, level_of) if r else () for r in results))),
        windows=tuple(result.window if result else None for result in results),
        errors=tuple(errors),
        warnings=texts(notes),
        notes=tuple(notes),
        sources=spelled(list(events.values())),
        settings=CompareSettings.taken_from(arguments).to_dict(),
        version=__version__,
    )


compare = public("compare", CompareArguments, run_comparison)


def _named(given: Any) -> dict[str, Any]:
    if isinstance(given, Mapping):
        events = {str(name): event for name, event in given.items()}
    else:
        items = list(given) if isinstance(given, list | tuple) else [given]
        paths = [Path(item) if isinstance(item, str | os.PathLike) else None for item in items]
        events = dict(zip(names_of(paths, "event"), items, strict=True))
    if len(events) < 2:
        raise InputError("There is nothing to compare. Give two or more different events.")
    return events


def _result_of(event: Any, options: Settings) -> Result:
    if isinstance(event, str | os.PathLike) and Path(event).suffix.lower() == ".json":
        if not isinstance(saved := load(event), Result):
            raise InputError(f"{event} is not the result of one event. Give one that `analyze` saved.")
        return saved
    return event if isinstance(event, Result) else run_analysis(AnalyzeArguments(event, **vars(options)))
