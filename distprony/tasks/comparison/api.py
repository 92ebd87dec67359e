"""`distprony.compare`: how the modes moved between events."""

from dataclasses import field
from pathlib import Path
from typing import Any

from ...api.pdcs import Sources, spelled
from ...api.public import TextProgress, public
from ...errors import InputError
from ...formats.eigenvalues import read_eigenvalues
from ...formats.reading import InputReading
from ...notes import Code, Note, prefixed
from ...result import Result, common_fields, confirmed
from ...result.comparison import Comparison, MatchedMode
from ...result.concerns import feared_level, judged
from ...result.matching import aligned
from ...settings import FilePath, option
from ...settings.reading import ReadOptions
from ...settings.sites import JobOptions
from ..ringdown.options import Settings
from .cases import by_name, map_cases, result_of
from .model import matched_eigenvalues, overlaid, read_channel_map, renamed


class CompareSettings(Settings, JobOptions):
    """Everything that `compare` takes."""

    simulated: bool = option(False, "The last event is a model's run of the first. Validate that model.")
    channel_map: FilePath | None = option(
        None, "Rows of a channel's name in the first event, and in the others.", "FILE"
    )


class CompareArguments(TextProgress, CompareSettings):
    """What `compare` takes in Python."""

    events: Sources = field(
        kw_only=False,
        metadata={
            "help": "A list with an entry an event: a file, a folder, a Result or its file, a table of eigenvalues, "
            "or anything else that `analyze` takes as its sources. A mapping names them."
        },
    )


SETTINGS, ARGUMENTS = CompareSettings, CompareArguments


def run_task(arguments: CompareArguments) -> Comparison:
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
    events, levels = by_name(arguments.events, "event"), arguments.levels
    if len(events) < 2:
        raise InputError("There is nothing to compare. Give two or more different events.")
    options = CompareSettings.taken_from(arguments)
    notes: list[Note] = []
    readings = {name: InputReading(name, ReadOptions.taken_from(options), notes=notes) for name in events}
    tables = {name: poles for name in events if (poles := read_eigenvalues(events[name], readings[name])) is not None}
    records = {name: event for name, event in events.items() if name not in tables}
    if len(records) <= options.simulated:
        raise InputError("There is no measured event to hold a model against. Give one first.")
    map_path = options.channel_map
    names = (
        read_channel_map(Path(map_path), InputReading(str(map_path), ReadOptions(encoding=options.encoding)))
        if map_path
        else {}
    )
    found = list(map_cases(_result, records, options, "Event", arguments.progress))
    results = [answer if isinstance(answer, Result) else None for answer in found]
    errors = [answer if isinstance(answer, str) else None for answer in found]
    results[1:] = [result and renamed(result, names) for result in results[1:]]
    for name, answer in zip(records, found, strict=True):
        if isinstance(answer, str):
            notes.append(Note(Code.NOT_ANALYSED, f"{name} could not be analysed. {answer}"))
        else:
            notes += prefixed(name, (note for note in answer.notes if note.code != Code.WINDOW_CHOSEN))
    if not any(results):
        raise InputError(f"No event could be analysed. The first: {errors[0]}")
    rows = aligned(
        (judged(result.modes, levels) if result else () for result in results),
        lambda mode: mode.is_confirmed or feared_level(mode, levels) != "normal",
    )
    if tables or options.simulated:  # a model's mode that the event did not excite says nothing
        rows = [row for row in rows if any(row[: len(row) - options.simulated])]
    measured = [next(mode for mode in (*confirmed([*filter(None, row)]), *row) if mode) for row in rows]
    for name, poles in tables.items():
        for row, mode in zip(rows, matched_eigenvalues(name, poles, measured, notes), strict=True):
            row.append(mode)
    signals = tuple(overlaid(results, names)) if options.simulated else ()
    results, errors = results + [None] * len(tables), errors + [None] * len(tables)
    return Comparison(
        **vars(levels),
        events=(*records, *tables),
        models=tuple(range(len(records) - options.simulated, len(events))),
        signals=signals,
        modes=tuple(map(MatchedMode.of, rows)),
        oscillations=tuple(
            tuple(found for found in result.oscillations if found.is_raised or found.multiple >= 1) if result else ()
            for result in results
        ),
        windows=tuple(result.window if result else None for result in results),
        errors=tuple(errors),
        sources=spelled(list(events.values())),
        settings=options.to_dict(),
        **common_fields(notes),
    )


compare = public("compare", CompareArguments, run_task)


def _result(options: Settings, name: str, event: Any) -> Result:
    return result_of(event, options)[0]
