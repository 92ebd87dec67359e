"""Events in words, and in the terminal."""

from collections import Counter
from io import StringIO

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from distprony.notes import Code
from distprony.report.text import wording
from distprony.report.text.terminal import WIDTH, print_notes
from distprony.report.text.wording import clock as clock
from distprony.result.events import LEVELS, Detection, Event

STYLES = {"alarm": "bold red", "alert": "yellow", "normal": "", "unconfirmed": "dim"}


def verdict(event: Event) -> str:
    mode = event.worst_mode
    if mode and mode.growing:
        return f"{event.level.upper()}, GROWING"
    return event.level.upper() if event.level in ("alert", "alarm") else event.level


def summary(event: Event) -> str:
    """What to say of an event after its time and verdict."""
    if mode := event.worst_mode:
        dominant, length_s = (
            next(each for each in event.modes if each.status == "confirmed"),
            event.end_s - event.start_s,
        )
        other = f"; dominant is {wording.described(dominant, length_s)}" * (dominant is not mode)
        return wording.printable(wording.described(mode, length_s) + other)
    if event.modes:
        return f"no mode is confirmed; the strongest tentative one is near {event.modes[0].frequency_hz:.2f} Hz"
    return "no mode could be estimated"


def finding(detection: Detection) -> str:
    """The one sentence to read: the worst event."""
    if not detection.events:
        return "No ringdown was found."
    worst = detection.worst_first()[0]
    when, mode = clock(detection.origin, worst.onset_s), worst.worst_mode
    if mode is None:
        return f"{wording.counted(len(detection), 'event')}, with no confirmed mode."
    if mode.growing:
        return f"GROWING OSCILLATION from {when}: {summary(worst)}."
    return f"{verdict(worst).capitalize()}: from {when}, the least damped confirmed mode is at {summary(worst)}."


def scope(detection: Detection) -> str:
    counts = Counter(event.level for event in detection)
    levels = ", ".join(f"{counts[level]} {level}" for level in reversed(LEVELS) if counts[level])
    span = " to ".join(clock(detection.origin, time) for time in (detection.start_s, detection.end_s))
    return (
        f"{span}{' UTC' if detection.origin else ''} at {wording.counted(len(detection.pdcs), 'PDC')}: "
        f"{wording.counted(len(detection), 'event')}{f' ({levels})' if levels else ''}."
    )


def print_detection(detection: Detection, console: Console) -> None:
    console.print(Text(scope(detection)))
    console.print(Text(finding(detection), "bold red" if any(e.level == "alarm" for e in detection) else "bold"))
    if detection.events:
        table = Table(box=box.SIMPLE_HEAD, pad_edge=False, collapse_padding=True)
        for heading in ("Onset", "Window s", "Frequency Hz", "Damping %"):
            table.add_column(heading, justify="right", no_wrap=heading != "Onset")
        table.add_column("Level")
        for event in detection:
            mode = event.worst_mode
            figures = (wording.frequency(mode), wording.damping(mode)) if mode else ("-", "-")
            cells = clock(detection.origin, event.onset_s), f"{event.start_s:.1f}-{event.end_s:.1f}", *figures
            table.add_row(*map(Text, (*cells, verdict(event))), style=STYLES[event.level])
        console.print(table)
        levels = f"Alert is below {detection.alert_percent:g} %, alarm below {detection.alarm_percent:g} %."
        console.print(Text(f"Each row has its event's least damped confirmed mode.\n{levels}"))
    doubts = [f"At {e.onset_s:.1f} s: {line}" for e in detection if e.level == "unconfirmed" for line in e.warnings]
    pointers = [note.text for event in detection for note in event.notes if note.code == Code.CAN_LOCATE]
    print_notes([*detection.warnings, *doubts, *pointers[:1]], console)


def as_text(detection: Detection) -> str:
    console = Console(file=StringIO(), width=WIDTH, force_jupyter=False, color_system=None, record=True)
    print_detection(detection, console)
    return "\n".join(map(str.rstrip, console.export_text().splitlines()))
