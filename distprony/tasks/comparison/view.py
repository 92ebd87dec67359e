"""The view of a comparison: how each mode's frequency and damping moved from event to event."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from ...errors import InputError
from ...report import Medium, Picture, Row, Table, View, wording
from ...report.drawing import DAMPING, FREQUENCY, damping_bars, finish, literal, mark_growth, series_style
from ...report.findings import conclude, labelled, sentence
from ...report.tables import ESTIMATES, Rows, data_table, estimates, mode_style
from ...result import Mode, confirmed
from ...result.comparison import Change, Comparison, MatchedMode
from ...result.concerns import Concern, Finding, concerns_in, most_urgent
from ...result.measured import Level
from ...result.shapes import comparable
from ...text import counted

MOST_DRAWN, MOST_SHAPES, MOST_CHANNELS = 8, 4, 14
# A model agrees with a measured mode if it is within the intervals, or this share of its frequency.
SAME_FREQUENCY = 0.02


def view(comparison: Comparison, medium: Medium) -> View:
    """Return what is shown of a comparison, which is the same in every medium."""
    failed = sum(error is not None for error in comparison.errors)
    scope = f"{counted(len(comparison.events), 'event')} compared"
    scope += f", of which {failed} failed." if failed else "."
    every = [mode for matched in comparison.modes for mode in matched.by_event if mode]
    has_macs = bool(comparison.signals)
    moves = Table(
        "Each mode, event by event",
        ("Event", "Frequency Hz", "Damping %", "Moved Hz", "Moved points", *["MAC"] * has_macs, "Status"),
        list(_moves(comparison, has_macs)),
        words=("Event", "Status"),
        aside="A move counts from the first event that confirms the mode. * marks one beyond both 95 % intervals.",
    )
    columns = "Event", "Window", "Finding"
    events = Table("The events", columns, list(_events(comparison)), columns, most_printed=0)
    pictures = [Picture(damping, heading="Damping by event"), Picture(plane)] if every else []
    overlays = [Picture(overlay, 2.6, {"number": k}) for own in comparison.signals[:1] for k in range(len(own))]
    alike = [
        k for k, matched in enumerate(comparison.modes) if any(change and change.mac for change in matched.changes)
    ]
    alike.sort(key=lambda k: -max(mode.energy_share for mode in comparison.modes[k].by_event if mode))
    pairs = [Picture(shapes, 3.6, {"mode": k}, "half") for k in alike[:MOST_SHAPES] if has_macs]
    return View(scope, [*overlays, moves, *pairs, *pictures, events])


def finding(comparison: Comparison) -> Finding:
    """Return the gravest concern of all events, and then the largest move of damping beyond its intervals."""
    found = [
        concern
        for k in range(len(comparison.events))
        if k not in comparison.models
        for concern in _concerns(comparison, k)
    ]
    if comparison.models:
        return _validation(comparison, found)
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


def _validation(comparison: Comparison, concerns: list[Concern]) -> Finding:
    """Return whether the models agree with the confirmed measured modes, the unsafe side first."""
    faults: list[tuple[int, float, float, str]] = []
    count = 0
    for matched in comparison.modes:
        sure = confirmed([*filter(None, matched.by_event[: comparison.models[0]])])
        for measured in (mode for mode in sure[:1] if not mode.is_line):
            count += 1
            for k in comparison.models:
                if not comparison.errors[k] and (fault := _fault(measured, matched.by_event[k])):
                    faults.append((*fault[:2], measured.frequency_hz, f"{comparison.events[k]} {fault[2]}."))
    faults.sort(reverse=True)
    grid = conclude(concerns, comparison.notes, "the modes that were excited", Finding("unconfirmed", None, "", ""))
    level: Level = "alert" if faults and faults[0][0] == 2 else "unconfirmed"
    text, gist = (
        " ".join(fault[3] for fault in faults[:3]),
        "the model is optimistic" if level == "alert" else "the model differs",
    )
    if not count or any(comparison.errors[k] for k in comparison.models):
        text, gist = (
            f"{text} The model cannot be judged, for want of confirmed modes or of its run.".strip(),
            "no verdict",
        )
    elif not faults:
        level, text, gist = (
            "normal",
            f"The model agrees with the {counted(count, 'confirmed mode')} that were measured.",
            "the model agrees",
        )
    if grid.level != "normal" and concerns:
        text += f" As measured: {grid.text}"
    return labelled(
        most_urgent([level, grid.level if concerns else level]),
        faults[0][2] if faults else grid.frequency_hz,
        text,
        gist,
    )


def _fault(measured: Mode, model: Mode | None) -> tuple[int, float, str] | None:
    """Return how a model's mode misses a measured one, if it does: the kind's rank, a rank within it, and words."""
    hertz, percent = wording.hertz(measured.frequency_hz), f"the measured {wording.damping(measured)} %"
    if model is None:
        return 1, measured.energy_share, f"lacks the mode at {hertz}, with {percent} damping"
    change = Change.between(measured, model)
    if change.damping_significant or (not model.is_confirmed and model.damping_bounds[0] > measured.damping_bounds[1]):
        side = "optimistic" if change.damping_points > 0 else "pessimistic"
        said = f"is {side} at {hertz}: {model.damping_percent:.3g} % damping against {percent}"
        return 2 * (change.damping_points > 0), abs(change.damping_points) / max(measured.damping_percent, 1), said
    if change.frequency_significant and abs(change.frequency_hz) > SAME_FREQUENCY * measured.frequency_hz:
        return 0, 0.0, f"puts the mode of {hertz} at {wording.hertz(model.frequency_hz)}"
    return None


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


def _moves(comparison: Comparison, has_macs: bool) -> Iterator[Row]:
    for number, matched in enumerate(comparison.modes):
        if number:
            yield Row([""] * (6 + has_macs))
        for name, error, mode, change in _by_event(comparison, matched):
            if mode:
                figures = wording.called(mode, wording.frequency(mode)), wording.damping(mode)
                if mode.model == "eigenvalue":
                    figures = f"{mode.frequency_hz:.4f}", f"{mode.damping_percent:.2f}"
                status = "tentative" if mode.reason else wording.status(mode)
                mac = f"{change.mac:.2f}" if change and change.mac is not None else ""
                status = "eigenvalue" if mode.model == "eigenvalue" else status
                yield Row([name, *figures, *_moved(change), *[mac] * has_macs, status], mode_style(mode))
            elif not error:
                yield Row([name, "-", "-", *[""] * (2 + has_macs), "not seen"], "tentative")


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
            yield Row([name, "-", error or "A table of eigenvalues."], "failed" if error else "")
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


def overlay(comparison: Comparison, ax: Any, number: int = 0) -> None:
    """Plot one channel of each event from its onset, about its value before that."""
    if not (comparison.signals and number < len(comparison.signals[0])):
        raise InputError("There is no such waveform. They need `simulated`, common channels and the owners' leave.")
    first = comparison.signals[0][number]
    for k, (name, signals) in enumerate(zip(comparison.events, comparison.signals, strict=False)):
        for own in (own for own in signals if own.channel == first.channel and own.values):
            values = np.array(own.values)
            level = np.median(values[: max(int(np.searchsorted(own.times_s, -0.5)), 1)])
            ax.plot(
                own.times_s,
                values - level,
                "--" if k else "-",
                lw=1,
                color=series_style(k)["color"],
                label=literal(name),
            )
    finish(ax, "From the onset, s", literal(f"Change, {first.unit}".rstrip(", ")), literal(first.channel), legend=True)


def shapes(comparison: Comparison, ax: Any, mode: int = 0) -> None:
    """Plot a mode's shape in each event side by side: each channel's part in phase with the largest."""
    if not 0 <= mode < len(comparison.modes):
        raise InputError(f"There is no mode {mode}. Use 0 to {len(comparison.modes) - 1}.")
    seen = {
        name: own
        for name, own in zip(comparison.events, comparison.modes[mode].by_event, strict=True)
        if own and own.shape.channel
    }
    tables = [dict(zip(own.shape.channel, own.shape.residue, strict=True)) for own in seen.values()]
    for first in [*seen.values()][:1]:
        names = [
            name
            for k in comparable(first.shape, None)
            if all((name := first.shape.channel[k]) in own for own in tables)
        ]
        names = names[:: len(names) // MOST_CHANNELS + 1]
        for k, (event, table) in enumerate(zip(seen, tables, strict=True)):
            parts, width = [(table[name] / (table[names[0]] or 1)).real for name in names], 0.8 / len(seen)
            ax.barh(
                np.arange(len(names)) + k * width, parts, width, color=series_style(k)["color"], label=literal(event)
            )
        ax.set_yticks(range(len(names)), [literal(name, 22) for name in names])
        ax.invert_yaxis()
        finish(ax, "Of the largest", "", f"The shape at {wording.hertz(first.frequency_hz)}", legend=True)


def _rows(comparison: Comparison) -> Rows:
    for number, matched in enumerate(comparison.modes):
        for name, error, mode, change in _by_event(comparison, matched):
            moved = dict(zip(CHANGES, vars(change).values(), strict=True)) if change else {}
            yield estimates(mode) | moved | {"mode": number, "event": name, "error": error}


CHANGES = "frequency_change_hz", "damping_change_points", "frequency_significant", "damping_significant", "mac"

TABLES = {
    "modes": data_table(_rows, "mode", "event", *ESTIMATES, "growing", *CHANGES[:4], "error", "name", "level", "mac")
}

FIGURES = {"damping": damping, "plane": plane, "overlay": overlay, "shapes": shapes}
