"""The view of a comparison: how each mode's frequency and damping moved from event to event."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from ...report import Medium, Picture, Row, Table, View, wording
from ...report.drawing import DAMPING, FREQUENCY, damping_bars, finish, literal, mark_growth, series_style
from ...report.findings import conclude, sentence
from ...report.tables import ESTIMATES, Rows, data_table, estimates, mode_style
from ...result import Mode
from ...result.comparison import Change, Comparison, MatchedMode
from ...result.concerns import Concern, Finding, concerns_in
from ...text import counted

MOST_DRAWN = 8


def view(comparison: Comparison, medium: Medium) -> View:
    """Return what is shown of a comparison, which is the same in every medium."""
    failed = sum(error is not None for error in comparison.errors)
    scope = f"{counted(len(comparison.events), 'event')} compared"
    scope += f", of which {failed} failed." if failed else "."
    every = [mode for matched in comparison.modes for mode in matched.by_event if mode]
    moves = Table(
        "Each mode, event by event",
        ("Event", "Frequency Hz", "Damping %", "Moved Hz", "Moved points", "Status"),
        list(_moves(comparison)),
        words=("Event", "Status"),
        aside="A move counts from the first event that confirms the mode. * marks one beyond both 95 % intervals.",
    )
    columns = "Event", "Window", "Finding"
    events = Table("The events", columns, list(_events(comparison)), columns, most_printed=0)
    pictures = [Picture(damping, heading="Damping by event"), Picture(plane)] if every else []
    return View(scope, [moves, *pictures, events])


def finding(comparison: Comparison) -> Finding:
    """Return the gravest concern of all events, and then the largest move of damping beyond its intervals."""
    found = [concern for k in range(len(comparison.events)) for concern in _concerns(comparison, k)]
    moves = [
        (change.damping_significant, abs(change.damping_points), change.damping_points, name, mode)
        for matched in comparison.modes
        for name, _, mode, change in _by_event(comparison, matched)
        if mode and change and (change.damping_significant or _lie_apart(matched))
    ]
    more = "No damping moved by more than its intervals."
    if moves:
        is_sure, _, points, name, mode = max(moves, key=lambda move: move[:2])
        more = f"The largest {'sure' if is_sure else 'tentative'} move is {points:+.2g} points of damping"
        more += f" at {mode.frequency_hz:.2f} Hz, in {name}."
    nothing = Finding("unconfirmed", None, "No event confirms a mode.", "no confirmed mode")
    covered = f"the modes that {counted(len(comparison.events), 'event')} excited"
    return conclude(found, comparison.notes, covered, nothing, more=[more] if found else [])


def _lie_apart(matched: MatchedMode) -> bool:
    """Return whether two of a mode's damping intervals do not overlap, whatever their status."""
    lows, highs = zip(*(mode.damping_bounds for mode in matched.by_event if mode), strict=True)
    return max(lows) > min(highs) and all(mode.damping_ci95_percent for mode in matched.by_event if mode)


def _concerns(comparison: Comparison, number: int) -> list[Concern]:
    modes = [mode for matched in comparison.modes if (mode := matched.by_event[number])]
    measured = comparison.oscillations[number] if comparison.oscillations else ()
    where = f"in {comparison.events[number]}"
    return concerns_in(modes, measured, comparison.levels, comparison.windows[number], where)


def _by_event(
    comparison: Comparison, matched: MatchedMode
) -> Iterator[tuple[str, str | None, Mode | None, Change | None]]:
    """Yield each event's name, its error if it failed, and its reading of this mode with the change in that."""
    return zip(comparison.events, comparison.errors, matched.by_event, matched.changes, strict=True)


def _moves(comparison: Comparison) -> Iterator[Row]:
    for number, matched in enumerate(comparison.modes):
        if number:
            yield Row([""] * 6)
        for name, error, mode, change in _by_event(comparison, matched):
            if mode:
                figures = wording.called(mode, wording.frequency(mode)), wording.damping(mode)
                status = "tentative" if mode.reason else wording.status(mode)
                yield Row([name, *figures, *_moved(change), status], mode_style(mode))
            elif not error:
                yield Row([name, "-", "-", "", "", "not seen"], "tentative")


def _moved(change: Change | None) -> tuple[str, str]:
    if change is None:
        return "", ""
    marks = ("*" if sure else " " for sure in (change.frequency_significant, change.damping_significant))
    return f"{change.frequency_hz:+z.3f}{next(marks)}", f"{change.damping_points:+z.2f}{next(marks)}"


def _events(comparison: Comparison) -> Iterator[Row]:
    for k, (name, window, error) in enumerate(
        zip(comparison.events, comparison.windows, comparison.errors, strict=True)
    ):
        if window is None:
            yield Row([name, "-", error or ""], "failed")
            continue
        said = "No mode is confirmed."
        for lead in _concerns(comparison, k)[:1]:
            said = f"{sentence(lead._replace(where=''), window.origin)} {wording.sides(lead.mode) if lead.mode else ''}"
        yield Row([name, wording.span_of(window), said])


def _drawn(comparison: Comparison) -> Iterator[tuple[dict[str, Any], list[int], list[Mode]]]:
    """Yield, for each of the strongest modes, a labelled style, the numbers of the events that show it, and its
    readings.
    """

    def strength(matched: MatchedMode) -> float:
        return sum(mode.energy_share + mode.growing for mode in matched.by_event if mode)

    for number, matched in enumerate(sorted(comparison.modes, key=strength, reverse=True)[:MOST_DRAWN]):
        seen = {k: mode for k, mode in enumerate(matched.by_event) if mode}
        modes = list(seen.values())
        yield series_style(number) | {"label": literal(wording.called(modes[0]))}, list(seen), modes


def damping(comparison: Comparison, ax: Any) -> None:
    """Plot the strongest modes' damping by event, with 95 % intervals."""
    for number, (style, events, modes) in enumerate(_drawn(comparison)):
        damping_bars(ax, np.add(events, 0.015 * number), modes, lw=1, **style)
    names = [literal(name, 24) for name in comparison.events]
    ax.set_xticks(range(len(names)), names, rotation=60 * (len(names) > 5))
    ax.set_xlim(-0.3, len(names) - 0.5)
    mark_growth(ax)
    finish(ax, "", "Damping, %", "Damping and its 95 % interval", legend=True)


def plane(comparison: Comparison, ax: Any) -> None:
    """Plot the strongest modes' paths in the plane of frequency and damping."""
    for style, _, modes in _drawn(comparison):
        hertz, percent = FREQUENCY.of(modes), DAMPING.of(modes)
        ax.plot(hertz, percent, lw=0.8, mfc="white", **style)
        ax.plot(hertz[:1], percent[:1], **style | {"label": None})
    mark_growth(ax)
    finish(ax, "Frequency, Hz", "Damping, %", "How each mode moved (filled: its first event)")


def _rows(comparison: Comparison) -> Rows:
    for number, matched in enumerate(comparison.modes):
        for name, error, mode, change in _by_event(comparison, matched):
            moved = dict(zip(CHANGES, vars(change).values(), strict=True)) if change else {}
            yield estimates(mode) | moved | {"mode": number, "event": name, "error": error}


CHANGES = "frequency_change_hz", "damping_change_points", "frequency_significant", "damping_significant"

TABLES = {"modes": data_table(_rows, "mode", "event", *ESTIMATES, "growing", *CHANGES, "error", "name", "level")}

FIGURES = {"damping": damping, "plane": plane}
