"""Events in words, in the terminal, as tables and as a report."""

from collections import Counter
from datetime import datetime, timedelta
from io import StringIO
from os import PathLike
from pathlib import Path
from typing import Any

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from distprony.errors import InputError
from distprony.report import wording
from distprony.report.files import check_writable, write_whole
from distprony.report.page import render
from distprony.report.tables import FIGURES
from distprony.report.terminal import WIDTH, print_notes
from distprony.result import Mode
from distprony.result.events import LEVELS, MOST_ILLUSTRATED, Detection, Event
from distprony.result.notices import Notice

MOST_LISTED = 2000
MOST_PICTURE_BYTES = 3_000_000
STYLES = {"alarm": "bold red", "alert": "yellow", "normal": "", "unconfirmed": "dim"}


def clock(origin: str | None, seconds: float) -> str:
    """A date and time in UTC to a tenth of a second, or the seconds where the data have no clock."""
    if origin is None:
        return f"{seconds:z.1f} s"
    moment = datetime.fromisoformat(origin) + timedelta(seconds=seconds + 0.05)
    return f"{moment:%Y-%m-%d %H:%M:%S}.{moment.microsecond // 100_000}"


def verdict(event: Event | Notice) -> str:
    mode = event.worst_mode
    if mode and mode.growing:
        return f"{event.level.upper()}, GROWING"
    return event.level.upper() if event.level in ("alert", "alarm") else event.level


def summary(event: Event | Notice) -> str:
    """What to say of an event after its time and verdict."""
    if mode := event.worst_mode:
        return f"{wording.frequency(mode)} Hz with {wording.damping(mode)} % damping"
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
    return f"{verdict(worst).capitalize()}: the least damped confirmed mode is at {summary(worst)}, from {when}."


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
    print_notes([*detection.warnings, *doubts], console)


def as_text(detection: Detection) -> str:
    console = Console(file=StringIO(), width=WIDTH, force_jupyter=False, color_system=None, record=True)
    print_detection(detection, console)
    return "\n".join(map(str.rstrip, console.export_text().splitlines()))


def dataframe(detection: Detection, table: str) -> Any:
    import pandas as pd

    if table not in ("events", "modes"):
        raise InputError(f"There is no table {table!r}. Use one of: events, modes.")
    rows = [
        (index, event.onset_s, event.start_s, event.end_s, event.level, *_figures(mode))
        for index, event in enumerate(detection)
        for mode in (event.modes if table == "modes" else [event.worst_mode])
    ]
    frame = pd.DataFrame(rows, columns=["event", "onset_s", "start_s", "end_s", "level", *FIGURES, "growing"])
    return frame.astype({name: float for name in frame.columns if name.endswith(("_s", "_hz", "_percent"))})


def _figures(mode: Mode | None) -> tuple[Any, ...]:
    if mode is None:
        return *[None] * len(FIGURES), False
    intervals = [*(mode.frequency_ci95_hz or [None] * 2), *(mode.damping_ci95_percent or [None] * 2)]
    return mode.frequency_hz, *intervals[:2], mode.damping_percent, *intervals[2:], mode.status, mode.growing


def write_report(detection: Detection, path: str | PathLike[str]) -> None:
    """The worst events are drawn, for as long as the page stays small."""
    from distprony.report.illustrations import illustrate

    check_writable(Path(path))
    ranked = detection.with_waveforms().worst_first()
    drawn, size = [], 0
    for event in ranked[:MOST_ILLUSTRATED]:
        images = illustrate(event.analysis, brief=True) if event.analysis else None
        size += sum(map(len, [images.record, *images.fits, *images.compasses])) if images else 0
        if size > MOST_PICTURE_BYTES:
            break
        drawn.append((event, images))
    words = {function.__name__: function for function in (clock, verdict, summary, finding, scope)}
    listed = sorted(ranked[:MOST_LISTED], key=lambda event: event.onset_s)
    write_whole(Path(path), render("detection.html", detection=detection, listed=listed, drawn=drawn, **words))
