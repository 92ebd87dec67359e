"""The view of a detection: the events that a scan found, with an account of the worst."""

import math
from collections import Counter
from collections.abc import Iterator
from functools import partial
from typing import Any

from ...notes import Code
from ...report import Fold, Medium, Paragraph, Part, Picture, Row, Table, View, wording
from ...report.drawing import (
    BLUE,
    FRAME,
    GREY,
    ORANGE,
    VERMILION,
    damping_bars,
    draw_channel,
    finish,
    literal,
    long_time_axis,
    mark_growth,
    mark_levels,
    with_gaps,
)
from ...report.findings import answers, conclude
from ...report.showing import command_line
from ...report.tables import ESTIMATES, LEVEL_STYLES, Rows, data_table, estimates, evidence, mode_table, point_row
from ...result import Result, confirmed
from ...result.concerns import Finding, concerns_in
from ...result.events import MOST_ILLUSTRATED, Detection, Event, concerns_of, grew
from ...result.log_entries import LogEntry
from ...result.measured import LEVELS
from ...text import counted
from ..location import view as location
from ..oscillations import view as oscillations
from ..ringdown import view as analysis

MOST_LISTED, MOST_PICTURE_BYTES = 2000, 3_000_000
MOST_WARNINGS, MOST_WINDOWS, MOST_FITS, MOST_COMPASSES, MOST_SIGNALS = 10, 12, 2, 4, 4
INTER_AREA_HZ = 0.25
ALT = "A channel during the event"
BY_SIZE = "A lasting oscillation goes by its size (--limit)."
BEGAN = {"abrupt": "began suddenly at", "gradual": "built up from", "under way": "was already under way at"}


def view(detection: Detection, medium: Medium) -> View:
    """Return what the medium shows of a detection."""
    detection = detection.with_waveforms() if medium == "page" else detection
    parts = _page(detection) if medium == "page" else _printed(detection)
    doubts = [
        f"At {event.onset_s:.1f} s: {line}"
        for event in detection
        if event.level == "unconfirmed"
        for line in event.warnings
    ]
    pointers = [note.text for event in detection for note in event.notes if note.code == Code.CAN_LOCATE]
    lead = [part for event in detection.worst_first()[:1] if medium == "page" for part in _summary(event, detection)]
    return View(_scope(detection), list(parts), [*doubts, *pointers[:1]], MOST_PICTURE_BYTES, lead)


def finding(detection: Detection) -> Finding:
    """Return the gravest concern of the worst event, with its source if that was located."""
    examined, origin, found, more = detection.examined, detection.origin, [], []
    for event in detection.worst_first()[:1]:
        found = concerns_of(event, detection.levels, f"in the event at {wording.clock(origin, event.onset_s)}")
        more = [f"It {location.attribution(event.located)}."] if event.located else []
    # What decays during an event is that event's ringing.
    unexplained = [
        own
        for own in detection.oscillations
        if own.course != "decaying"
        or not any(event.onset_s < own.end_s and own.start_s < event.end_s for event in detection)
    ]
    found += (own for own in concerns_in((), unexplained, detection.levels) if own.level == "unconfirmed")
    is_searched = bool(examined and examined.band_hz[1])
    text = f"No ringdown was found{', and no large oscillation' * is_searched}."
    covered = f"{wording.period(origin, detection)} at {counted(len(detection.pdcs), 'PDC')}"
    covered += f", and oscillations {wording.band(examined)}" if examined and is_searched else ""
    # A swing that is under way sets off no ringdown, and only its measurement shows it.
    lowest_hz = max(INTER_AREA_HZ, ((detection.settings or {}).get("band") or [0])[0])
    if is_blind := examined and not (is_searched and examined.band_hz[0] <= lowest_hz):
        text += " The record is too short or too sparse to rule out a slow swing. Try `distprony analyze`."
    nothing = Finding("unconfirmed" if is_blind else "normal", None, text, "none found")
    return conclude(found, detection.notes, covered, nothing, origin, more, is_located=bool(more))


def worst_of(event: Event | LogEntry) -> str:
    """Describe an event's oscillation if that is an alert, or else its worst mode and any other that is dominant."""
    measured, mode = event.oscillation, event.worst_mode
    if measured and (measured.is_raised or not mode):
        said = wording.oscillation(measured)
        if mode and not mode.is_line:
            where = wording.called(mode, wording.hertz(mode.frequency_hz))
            said += f"; the fit gives {wording.damping(mode)} % damping at {where}"
        return said
    if mode:
        dominant = confirmed(event.modes)[0]
        other = "" if dominant is mode else f"; dominant is {wording.described(dominant, event)}"
        return wording.described(mode, event) + other
    if event.modes:
        return f"no mode is confirmed; the strongest tentative one is near {wording.hertz(event.modes[0].frequency_hz)}"
    return "no mode could be estimated"


def _level(event: Event) -> str:
    return f"{event.level.upper()}, GROWING" if grew(event) else wording.level(event.level)


def _scope(detection: Detection) -> str:
    counts = Counter(event.level for event in detection)
    levels = ", ".join(f"{counts[level]} {level}" for level in reversed(LEVELS) if counts[level])
    span = wording.period(detection.origin, detection)
    return (
        f"{span}{wording.zone(detection.origin, detection.end_s)} at {counted(len(detection.pdcs), 'PDC')}: "
        f"{counted(len(detection), 'event')}{f' ({levels})' if levels else ''}."
    )


def _row(event: Event, origin: str | None, to: str, *more: str) -> Row:
    """Return an event's row in the table of events. `to` stands between the ends of its window."""
    mode, measured = event.worst_mode, event.oscillation
    figures = (wording.frequency(mode), wording.damping(mode)) if mode and not mode.is_line else ("-", "-")
    if measured and (measured.is_raised or figures[0] == "-"):
        is_fitted = mode and abs(mode.frequency_hz / measured.frequency_hz - 1) < 0.1
        figures = f"{measured.frequency_hz:#.3g}", figures[1] if is_fitted else "-"
    if mode and figures[1] != "-":
        figures = wording.called(mode, figures[0]), figures[1]
    size = "-"
    if measured and measured.largest:
        size = wording.size(measured.largest[0].amplitude, measured.largest[0].unit)
    times = wording.clock(origin, event.onset_s), f"{event.start_s:.1f}{to}{event.end_s:.1f}"
    return Row([*times, *figures, size, _level(event), *more], LEVEL_STYLES[event.level])


def _printed(detection: Detection) -> Iterator[Part]:
    if detection.events:
        rows = [_row(event, detection.origin, "-") for event in detection]
        columns = "Onset", "Window s", "Frequency Hz", "Damping %", "Size", "Level"
        words = ["Onset", "Level"] if detection.origin else ["Level"]  # a date may need two lines
        aside = (
            "Each row has its event's least damped confirmed mode, or its lasting oscillation. Sizes are zero to peak."
        )
        yield Table("", columns, rows, words, aside, most_printed=len(rows))
        for event in detection:
            if event.located and len(detection) > 1:  # the finding gives the source of a single event
                yield Paragraph(f"At {event.onset_s:.1f} s. {location.brief(event.located)}.")
        yield Paragraph(
            f"Alert is below {detection.alert_percent:g} %, alarm below {detection.alarm_percent:g} %. {BY_SIZE}"
            f" {wording.own_levels(detection.named_modes)}".rstrip()
        )
    yield from _other_oscillations(detection)
    yield Picture(damping)


def _other_oscillations(detection: Detection) -> Iterator[Part]:
    """List the oscillations that are no event, and did not ring down in one."""
    described = [event.oscillation for event in detection]
    for event in detection:
        described += oscillations.decaying_during(detection, event.onset_s, event.end_s)
    return oscillations.listing(detection, detection.origin, described)


def _page(detection: Detection) -> Iterator[Part]:
    ranked = detection.worst_first()
    listed = sorted(ranked[:MOST_LISTED], key=lambda event: event.onset_s)
    aside = (
        "Each with its least damped confirmed mode and that mode's 95 % interval. Alert is below "
        f"{detection.alert_percent:g} % damping and alarm below {detection.alarm_percent:g} %; these levels are "
        f"settings, not a standard. {BY_SIZE} Sizes are zero to peak. {wording.own_levels(detection.named_modes)}"
    ).rstrip()
    if len(ranked) > MOST_LISTED:
        aside += f" The worst {MOST_LISTED} are listed."
    if len(ranked) > MOST_ILLUSTRATED:
        aside += f" The worst {MOST_ILLUSTRATED} are drawn below, worst first."
    rows = [_row(event, detection.origin, " to ", counted(len(event.seen_by), "PDC")) for event in listed]
    columns = "Onset", "Window, s", "Frequency, Hz", "Damping, %", "Size", "Level", "Seen by"
    yield Table("Events", columns, rows, ("Onset", "Level"), aside)
    if not ranked:
        yield Paragraph(f"Nothing rang clear of the ambient swings. {wording.UNEXCITED}")
    elif sum(event.worst_mode is not None for event in ranked) > 1:
        yield Picture(damping, 2.6)
    if any(found.course != "decaying" for found in detection.oscillations):
        yield Picture(oscillations.chart, 2.6)
    yield from _other_oscillations(detection)
    yield Paragraph(f"PDCs: {', '.join(detection.pdcs)}.", "aside")
    for event in ranked[:MOST_ILLUSTRATED]:
        yield from _event(event, detection, event is ranked[0])


def _signals(event: Event) -> list[Picture]:
    return [Picture(_signal, 2.3, {"number": k}, subject=event, alt=ALT) for k in range(len(event.signals))]


def _summary(event: Event, detection: Detection) -> Iterator[Part]:
    """Yield what a manager needs of an event: its waveform, and the answers to the first questions."""
    yield from _signals(event)[:1] or (analysis.waveform_pictures(event.analysis, 0) if event.analysis else ())
    yield answers(_account(event, detection), event.level)


def _event(event: Event, detection: Detection, is_lead: bool) -> Iterator[Part]:
    """Yield an event's section: its summary, unless that leads the page, and the rest in a fold."""
    result, when = event.analysis, wording.clock(detection.origin, event.onset_s)
    yield Paragraph(f"{when}: {_level(event)}", "heading")
    if not is_lead:
        yield from _summary(event, detection)
    pictures = list(analysis.waveform_pictures(result, MOST_FITS)) if result else []
    signals = _signals(event)
    yield from (Paragraph(warning, "warning") for warning in event.warnings[:MOST_WARNINGS])
    details: list[Part] = [location.suspects(event.located, "")] if event.located and event.located.suspects else []
    details += _modes_of(event, result, pictures[1:]) if result else []
    details += [mode_table(event.modes, event)] if event.logged_modes else []
    details += signals[1:MOST_SIGNALS]
    if details:
        yield Fold("The figures behind it", "Modes, fits, shapes and energy flows", details)


def _modes_of(event: Event, result: Result, fits: list[Picture]) -> Iterator[Part]:
    course = event.course
    yield Paragraph(f"Analysed from {analysis.scope(result)} {analysis.method(result)}", "aside")
    yield mode_table(result.modes, result.window)
    yield from evidence(result.modes)
    if course and course[-1].start_s > course[0].end_s - 1:
        rows = [point_row(point) for point in course[:: math.ceil(len(course) / MOST_WINDOWS)]]
        aside = "The least damped confirmed mode, window by window:"
        yield Table("", ("Window, s", "Frequency, Hz", "Damping, %"), rows, aside=aside)
    yield from fits
    if compasses := analysis.compasses(result, MOST_COMPASSES):
        yield analysis.compass_key(result)
        yield from compasses
    yield Paragraph(command_line(result), "command")


def _account(event: Event, detection: Detection) -> dict[str, str]:
    """Answer when an event was, how large, how it went, how damped, and where it came from."""
    origin, found, lasted_s = detection.origin, event.oscillation, event.ringing_until_s - event.onset_s
    end = (
        "was still swinging when the data end, at"
        if event.ringing_until_s > detection.end_s - 2
        else "had died away by"
    )
    end = "was not known to be over when it was last seen, at" if event.data_stopped else end
    ended = wording.clock(origin, event.ringing_until_s)
    when = (
        f"It {BEGAN[event.onset]} {wording.clock(origin, event.onset_s)}, and {end} "
        f"{ended}{wording.zone(origin, event.onset_s)}, {lasted_s:,.0f} s later."
    )
    size = f"{wording.sizes(found.largest)}, zero to peak." if found and found.largest else "It was not measured."
    if event.located and event.located.terminals:
        size = f"{location.sizes(event.located)} As recorded: {size}"
    said = {"When": when, "How large": size, "How it went": _course(event, origin), "How damped": _damping(event)}
    if event.located:
        doubts = "".join(f" {doubt.text}" for doubt in event.located.doubts)
        said["From where"] = f"It {location.attribution(event.located)}.{doubts}"
    elif found and found.course in ("sustained", "growing"):
        said["From where"] = "That is not known. It takes voltages with currents or powers: see `distprony locate`."
    return said


def _course(event: Event, origin: str | None) -> str:
    if not (found := event.oscillation):
        return "It stood out of the ambient swings, at no one frequency."
    how = "grew, and was" if grew(event) else "kept swinging, and was" if found.course == "sustained" else "was"
    return f"At {wording.hertz(found.frequency_hz)} it {how} largest at {wording.clock(origin, found.peak_s)}."


def _damping(event: Event) -> str:
    if not (mode := event.worst_mode):
        return "No damping could be estimated."
    verb = "which is growth" if mode.growing else "as of a forced swing" if mode.is_line else "at its worst"
    said = f"{wording.damping(mode)} % at {wording.called(mode, wording.hertz(mode.frequency_hz))}, {verb}."
    last = event.course[-1] if event.course else None
    if last and last.start_s > event.end_s and not last.growing:
        said += f" Towards the end it was {wording.damping(last)} % at {wording.hertz(last.frequency_hz)}."
    return said


def _signal(event: Event, ax: Any, number: int) -> None:
    signal = event.signals[number]
    title, window = literal(f"{signal.channel} ({signal.pdc})"), event if event.modes else None
    draw_channel(ax, *with_gaps(signal.times_s, signal.values), signal.unit, title, window)


def damping(detection: Detection, ax: Any) -> None:
    """Plot the damping of each event's worst mode against its onset, with the levels of alert and alarm."""
    for level, colour, marker in (("normal", BLUE, "o"), ("alert", ORANGE, "s"), ("alarm", VERMILION, "v")):
        if seen := {event.onset_s: mode for event in detection if event.level == level and (mode := event.worst_mode)}:
            damping_bars(ax, [*seen], [*seen.values()], ls="none", color=colour, marker=marker, label=level)
    for number, event in enumerate(event for event in detection if event.worst_mode is None):
        colour = {"alarm": VERMILION, "alert": ORANGE}.get(event.level, GREY)
        ax.axvline(event.onset_s, color=colour, ls=":", lw=0.9, gid=FRAME, label=None if number else "no mode")
    mark_levels(ax, detection)
    bottom, top = ax.get_ylim()
    ax.set(xlim=(detection.start_s, detection.end_s), ylim=(bottom, max(top, 0) + 1))
    mark_growth(ax)
    finish(ax, "Onset, s", "Damping, %", "Each event's least damped confirmed mode, and its 95 % interval", legend=True)
    long_time_axis(ax, detection.end_s - detection.start_s)


def _rows(detection: Detection, every_mode: bool = False) -> Rows:
    for number, event in enumerate(detection):
        measured: dict[str, Any] = {"course": None}  # an event's own course is that of its damping
        if found := event.oscillation:
            measured = {"measured_hz": found.frequency_hz, "course": found.course}
            measured |= vars(found.largest[0]) if found.largest else {}
        for mode in event.modes if every_mode else [event.worst_mode]:
            yield estimates(mode) | vars(event) | measured | {"event": number}


_COLUMNS = (
    "event", "onset_s", "start_s", "end_s", "level", *ESTIMATES, "growing",
    "measured_hz", "course", "amplitude", "unit", "name",
)  # fmt: skip

TABLES = {
    "events": data_table(_rows, *_COLUMNS),
    "modes": data_table(partial(_rows, every_mode=True), *_COLUMNS),
    "oscillations": oscillations.TABLE,
}

FIGURES = {"damping": damping, "oscillations": oscillations.chart}
