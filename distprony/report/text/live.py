"""A monitor's entries in words. What holds now is kept apart from the worst that there has been."""

from distprony.notes import Code
from distprony.report.text import places, sources, wording
from distprony.result import Mode
from distprony.result.events import grew
from distprony.result.log_entries import LogEntry, MeterEntry
from distprony.result.measured import Oscillation

POINTER = "; `distprony locate` looks for its source"


def kind(entry: LogEntry | MeterEntry) -> str:
    return "event" if isinstance(entry, LogEntry) else "meter"


def title(entry: LogEntry | MeterEntry) -> str:
    return f"Event {entry.id}" if isinstance(entry, LogEntry) else f"Low damping {entry.id}"


def level(entry: LogEntry | MeterEntry) -> str:
    """In the past tense: whether it grows now is for `now` to say."""
    return (entry.level.upper() if entry.level in ("alert", "alarm") else entry.level) + (
        ", grew" if grew(entry) else ""
    )


def worst(entry: LogEntry | MeterEntry) -> str:
    return ambient(entry.mode) if isinstance(entry, MeterEntry) else wording.worst(entry, is_past=True)


def source(entry: LogEntry | MeterEntry | None) -> str:
    return sources.brief(entry.located) if entry and entry.located else ""


def course(mode: Mode | None) -> str:
    """Whether it is getting better."""
    if mode is None:
        return "no clear mode"
    low = mode.damping_ci95_percent[0] if mode.damping_ci95_percent else mode.damping_percent
    return "GROWING" if mode.growing else "dying away" if low > 0 else "sustained"


def swinging(now: Oscillation) -> str:
    trend = {"growing": "GROWING, ", "sustained": "sustained, ", "decaying": "dying away, "}.get(now.course, "")
    return f"{trend}{now.frequency_hz:#.3g} Hz, {places.sizes(now.largest)}"


def now(entry: LogEntry) -> str:
    measured = entry.oscillation_now
    if measured and (measured.is_raised or entry.now is None):
        return swinging(measured) + (POINTER if measured.is_raised and not entry.located else "")
    if entry.now is None:
        return course(None)
    size = places.sizes(measured.largest) if measured else places.largest(entry.now.shape)
    pointer = POINTER if any(note.code == Code.CAN_LOCATE for note in entry.notes) else ""
    figures = f"{entry.now.frequency_hz:.2f} Hz with {wording.damping(entry.now)} % damping"
    return f"{course(entry.now)}, {figures}" + (f", {size}" if size else "") + pointer


def ambient(mode: Mode) -> str:
    size = places.largest(mode.shape)
    return f"{mode.frequency_hz:.2f} Hz with {wording.damping_range(mode)} % damping" + (f", {size}" if size else "")


def line(entry: LogEntry | MeterEntry) -> str:
    head = f"{title(entry)} at {wording.clock(entry.origin, entry.onset_s)}"
    if isinstance(entry, MeterEntry):
        said = f"{head} ({'over' if entry.final else 'in ambient data'}): {level(entry)}, at worst {worst(entry)}"
    elif entry.final:
        last = entry.oscillation_now
        end = f"last seen {swinging(last)}" if last and last.is_raised and last.course != "decaying" else "over"
        said = f"{head} (final): {end}. Worst in this event: {level(entry)}, {worst(entry)}"
    else:
        stage = f"{entry.as_of_s - entry.onset_s:.0f} s in"
        said = f"{head} ({stage}). Now: {now(entry)}. Worst in this event: {level(entry)}, {worst(entry)}"
    return wording.printable(f"{said}. {source(entry)}" if entry.located else said)
