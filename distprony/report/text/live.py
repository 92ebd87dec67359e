"""A monitor's entries in words. What holds now is kept apart from the worst that there has been."""

from distprony.notes import Code
from distprony.report.text import places, wording
from distprony.result import Mode
from distprony.result.log_entries import LogEntry, MeterEntry


def kind(entry: LogEntry | MeterEntry) -> str:
    return "event" if isinstance(entry, LogEntry) else "meter"


def title(entry: LogEntry | MeterEntry) -> str:
    return f"Event {entry.id}" if isinstance(entry, LogEntry) else f"Low damping {entry.id}"


def level(entry: LogEntry | MeterEntry) -> str:
    """In the past tense: whether it grows now is for `now` to say."""
    grew = ", grew" * bool(entry.worst_mode and entry.worst_mode.growing)
    return (entry.level.upper() if entry.level in ("alert", "alarm") else entry.level) + grew


def worst(entry: LogEntry | MeterEntry) -> str:
    if isinstance(entry, MeterEntry):
        return ambient(entry.mode)
    if entry.worst_mode is None:
        return (
            f"no mode is confirmed; the strongest is near {entry.modes[0].frequency_hz:.2f} Hz"
            if entry.modes
            else "no mode could be estimated"
        )
    dominant, length_s = next(mode for mode in entry.modes if mode.status == "confirmed"), entry.end_s - entry.start_s
    other = f"; dominant is {wording.described(dominant, length_s, is_past=True)}" * (dominant is not entry.worst_mode)
    return wording.described(entry.worst_mode, length_s, is_past=True) + other


def course(mode: Mode | None) -> str:
    """Whether it is getting better."""
    if mode is None:
        return "no clear mode"
    low = mode.damping_ci95_percent[0] if mode.damping_ci95_percent else mode.damping_percent
    return "GROWING" if mode.growing else "dying away" if low > 0 else "sustained"


def now(entry: LogEntry) -> str:
    if entry.now is None:
        return course(None)
    size = places.largest(entry.now.shape)
    pointer = "; `distprony locate` looks for its source" * any(note.code == Code.CAN_LOCATE for note in entry.notes)
    figures = f"{entry.now.frequency_hz:.2f} Hz with {wording.damping(entry.now)} % damping"
    return f"{course(entry.now)}, {figures}" + f", {size}" * bool(size) + pointer


def ambient(mode: Mode) -> str:
    size = places.largest(mode.shape)
    return f"{mode.frequency_hz:.2f} Hz with {wording.damping_range(mode)} % damping" + f", {size}" * bool(size)


def line(entry: LogEntry | MeterEntry) -> str:
    head = f"{title(entry)} at {wording.clock(entry.origin, entry.onset_s)}"
    if isinstance(entry, MeterEntry):
        said = f"{head} ({'over' if entry.final else 'in ambient data'}): {level(entry)}, at worst {worst(entry)}"
    elif entry.final:
        said = f"{head} (final): over. Worst in this event: {level(entry)}, {worst(entry)}"
    else:
        stage = f"{entry.as_of_s - entry.onset_s:.0f} s in"
        said = f"{head} ({stage}). Now: {now(entry)}. Worst in this event: {level(entry)}, {worst(entry)}"
    return wording.printable(said)
