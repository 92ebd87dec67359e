"""A monitor's entries in words. What holds now is kept apart from the worst that there has been."""

from collections.abc import Iterable

from ..notes import Code
from ..report import wording
from ..result import Mode, Oscillation, Size
from ..result.events import grew
from ..result.log_entries import Entry, LogEntry, MeterEntry, OutageEntry
from ..result.measured import LEVELS
from ..tasks.detection.view import worst_of
from ..tasks.location.view import brief
from ..text import printable

POINTER = "; `distprony locate` looks for its source"
TRENDS = {"growing": "GROWING", "sustained": "sustained", "decaying": "dying away"}
TITLES = {"event": "Event", "meter": "Low damping", "outage": "Outage"}


def title(entry: Entry) -> str:
    """Name an entry, as "Event 3"."""
    return f"{TITLES[entry.kind]} {entry.id}"


def ending(entry: Entry) -> str:
    """Say how a final entry ended."""
    return "its data stopped, and it is not known to be over" if entry.data_stopped else "over"


def level(entry: Entry) -> str:
    """Write an entry's worst level, and whether it grew. Whether it grows now is for `now` to say."""
    return wording.level(entry.level) + (", grew" if grew(entry) else "")


def worst(entry: Entry) -> str:
    """Describe the worst that an entry has seen."""
    if isinstance(entry, OutageEntry):
        return "no data from any source" + (f" for {entry.as_of_s - entry.onset_s:,.0f} s" if entry.final else "")
    return ambient(entry.mode) if isinstance(entry, MeterEntry) else printable(worst_of(entry))


def source(entry: Entry | None) -> str:
    """Name an entry's source, if one has been located."""
    return brief(entry.located) if entry and entry.located else ""


def swinging(now: Oscillation, name: str = "") -> str:
    """Describe an oscillation as it is now, with the `name` of the mode at its frequency."""
    trend = f"{TRENDS[now.course]}, " if now.course in TRENDS else ""
    return f"{trend}{now.frequency_hz:#.3g} Hz{f' ({name})' if name else ''}, {wording.sizes(now.largest)}"


def is_same(measured: Oscillation, mode: Mode) -> bool:
    """Return whether a measured oscillation and a fitted mode have the same frequency."""
    return abs(mode.frequency_hz / measured.frequency_hz - 1) < 0.05


def of_its_limit(size: Size) -> str:
    """Write a size against its limit, as "31 of 10 MW"."""
    said = wording.size(size.amplitude, size.unit)
    if not size.limit:
        return said
    limit = wording.size(size.limit, size.unit)
    (figure, _, unit), limits_unit = said.partition(" "), limit.partition(" ")[2]
    return f"{figure if unit == limits_unit else said} of {limit}"


def gravest_first(modes: Iterable[Mode]) -> list[Mode]:
    """Sort modes for the page: the confirmed first, then by level, and then the named."""
    return sorted(modes, key=lambda mode: (mode.status, -LEVELS.index(mode.level or "normal"), not mode.name))


def now(entry: LogEntry) -> str:
    """Describe what an open event is doing now."""
    measured, mode = entry.oscillation_now, entry.now
    if measured and (measured.is_raised or mode is None):
        return swinging(measured) + (POINTER if measured.is_raised and not entry.located else "")
    if mode is None:
        return "no clear mode"
    if measured and is_same(measured, mode) and measured.course in TRENDS:
        course = measured.course
    else:
        course = "growing" if mode.growing else "decaying" if mode.damping_bounds[0] > 0 else "sustained"
    size = wording.sizes(measured.largest) if measured else wording.shape_sizes(mode.shape)
    pointer = POINTER if any(note.code == Code.CAN_LOCATE for note in entry.notes) else ""
    return f"{TRENDS[course]}, {_figures(mode, wording.damping(mode), size)}{pointer}"


def ambient(mode: Mode) -> str:
    """Describe a mode that the meter found."""
    return _figures(mode, wording.damping_range(mode), wording.shape_sizes(mode.shape))


def _figures(mode: Mode, damping: str, size: str) -> str:
    return f"{wording.called(mode)} with {damping} % damping" + (f", {size}" if size else "")


def line(entry: Entry) -> str:
    """Describe an entry in the one line that is printed and paged."""
    head = f"{title(entry)} at {wording.clock(entry.origin, entry.onset_s)}"
    if isinstance(entry, OutageEntry):
        blind = f"Nothing is known of the grid ({'; '.join(entry.reasons)})"
        said = f"{head} (over): {worst(entry)}" if entry.final else f"{head}: {level(entry)}, {worst(entry)}. {blind}"
    elif isinstance(entry, MeterEntry):
        said = f"{head} ({'over' if entry.final else 'in ambient data'}): {level(entry)}, at worst {worst(entry)}"
    elif entry.final:
        last = entry.oscillation_now
        end = ending(entry) + (f"; last seen {swinging(last)}" if last and entry.data_stopped else "")
        said = f"{head} (final): {end}. Worst in this event: {level(entry)}, {worst(entry)}"
    else:
        stage = f"{entry.as_of_s - entry.onset_s:.0f} s in"
        said = f"{head} ({stage}). Now: {now(entry)}. Worst in this event: {level(entry)}, {worst(entry)}"
    return printable(f"{said}. {source(entry)}" if entry.located else said)
