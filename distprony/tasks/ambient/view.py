"""The view of the mode meter: its last window, its tracks, their slopes against an operating variable, and lines."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from ...arrays import Interval
from ...errors import InputError
from ...estimation.matching import OVER_TIME, is_same_frequency
from ...notes import Code, Note
from ...report import Medium, Paragraph, Part, Picture, Row, Table, View, wording
from ...report.drawing import (
    DAMPING,
    FREQUENCY,
    QUANTITIES,
    VERMILION,
    draw_spectrogram,
    finish,
    literal,
    long_time_axis,
    mark_levels,
    series_style,
)
from ...report.findings import conclude
from ...report.tables import ESTIMATES, Rows, data_table, estimates, evidence, mode_row, track_rows
from ...result import Track, confirmed
from ...result.concerns import Concern, Finding, concerns_in, judged
from ...result.measured import RAISED
from ...result.metering import Line, Metering, Reading, least_margin
from ...text import counted
from ..oscillations import view as oscillations

MOST_LISTED, MOST_LINES = 20, 200
# A figure against time draws this many tracks and points, and one against the operating variable that many.
MOST_DRAWN, MOST_POINTS = 7, 600
MOST_SLOPES_DRAWN, MOST_SCATTERED = 4, 2000
SAME_LINE = 0.02
NO_MODE = "The last window confirms no mode, which is no all-clear."


def view(metering: Metering, medium: Medium) -> View:
    """Return what the medium shows of the meter's readings."""
    windows, origin = metering.windows, metering.origin
    last = _last(metering)
    scope = (
        f"{wording.span(origin, windows[0].start_s, windows[-1].end_s)}: {counted(len(windows), 'window')} of "
        f"{last.end_s - last.start_s:.0f} s at {counted(len(metering.pdcs), 'PDC')}."
    )
    latest = Table(
        "The last window",
        ("Frequency Hz", "Damping %", "Energy", "Status"),
        [mode_row(mode, damping=wording.damping_range) for mode in last.modes],
        ["Status"],
        "The last window. In brackets is the 95 % interval, which reaches further up than down. "
        f"{wording.own_levels(metering.named_modes)}".rstrip(),
        most_printed=10,
    )
    sides = [
        Paragraph(f"At {wording.hertz(mode.frequency_hz)}: {said}")
        for mode in confirmed(last.modes)
        if (said := wording.sides(mode))
    ]
    tracks = Table(
        "Through time",
        ("Mode Hz", "Confirmed in", "Median %", "Lowest %", "Lowest at"),
        [_track_row(track, metering) for track in _main_tracks(metering, MOST_LISTED)],
        ["Lowest at"],
        most_printed=12 if len(windows) > 1 else 0,
    )
    lines = Table(
        "Sustained lines",
        ("Hz", "Seen", "Size"),
        list(_line_rows(metering))[:MOST_LINES],
        ("Seen", "Size"),
        "Sizes are zero to peak. A line is not a mode, and has no damping. `distprony locate` looks for its source.",
        most_printed=10,
    )
    parts: list[Part] = [
        Picture(over_spectrogram, 3.8, heading="The tracks over the spectrogram"),
        Picture(damping),
        latest,
    ]
    parts += [*sides, *evidence(last.modes, wording.damping_range)] if medium == "page" else sides[:2]
    parts += [tracks, *_slopes(metering), lines, Paragraph(wording.searched(metering.examined, origin), "aside")]
    return View(scope, parts)


def _last(metering: Metering) -> Reading:
    return next(window for window in reversed(metering.windows) if window.spectrum_db)


def finding(metering: Metering) -> Finding:
    """Return the gravest of the raised oscillations, the worst spell of low damping, and the last window's modes."""
    last, levels, origin = _last(metering), metering.levels, metering.origin
    calm = [mode for mode in judged(last.modes, levels, is_ambient=True) if mode.level not in RAISED]
    found = concerns_in(calm, (), levels, None, "at the end") + _low_damping(metering)
    found += concerns_in(
        (), [swing for swing in metering.oscillations if swing.is_raised or swing.course != "decaying"], levels
    )
    more = [] if confirmed(last.modes) or not found else [NO_MODE]
    if last.level == "normal" and (least := least_margin(last.modes, levels)):
        alert = "its level of alert" if levels.named_modes else f"{levels.alert_percent:g} %"
        where = wording.called(least.mode, wording.hertz(least.mode.frequency_hz))
        more.append(
            f"At the end every confirmed mode is surely damped above {alert}."
            if least.points >= 0
            else f"At the end, confirmed damping is not surely below {alert}, nor is all surely above: "
            f"the mode at {where} may have as little as {least.lowest_percent:.1f} %."
        )
    seen = {mode.name for mode in confirmed(last.modes)}
    if unseen := [mode.name for mode in levels.named_modes if mode.name not in seen]:
        more.append(f"The last window does not confirm {', '.join(unseen)}.")
    silent = [Note(Code.NO_DATA, name) for name in last.silent]
    more += [f"Nothing is known of {', '.join(last.silent)}, which had no data."] if silent else []
    raised = sum(bool(concern.oscillation) for concern in found)
    more += [f"A sustained line is at {line.frequency_hz:.3f} Hz." for line in last.lines[raised:2]]
    span = wording.span(origin, metering.windows[0].start_s, metering.windows[-1].end_s)
    covered = "{:.3g} to {:.3g} Hz, in ".format(*metering.band_hz) + f"{span} at {counted(len(metering.pdcs), 'PDC')}"
    nothing = Finding("unconfirmed", None, NO_MODE, "no confirmed mode")
    return conclude(found, [*metering.notes, *silent], covered, nothing, origin, more)


def _low_damping(metering: Metering) -> list[Concern]:
    """Return the worst reading of all that are raised, with how often and from when its mode was that low."""
    raised = [
        Concern(mode.level, mode.level, mode, window=window)
        for window in metering.windows
        if window.level in RAISED
        for mode in judged(window.modes, metering.levels, is_ambient=True)
        if mode.level in RAISED
    ]
    if not raised:
        return []
    worst = max(raised, key=lambda concern: concern.gravity)
    alike = [
        concern.window
        for concern in raised
        if concern.level == worst.level and is_same_frequency(concern.frequency_hz, worst.frequency_hz, OVER_TIME)
    ]
    first = wording.clock(metering.origin, alike[0].end_s)
    return [worst._replace(window=None, where=f"(this low in {counted(len(alike), 'window')}, first at {first})")]


def _main_tracks(metering: Metering, most: int) -> list[Track]:
    """Return the named tracks and those that are confirmed most often, in order of frequency."""
    ranked = sorted(metering.tracks, key=lambda track: (not track.name, -len(confirmed(track.points))))
    return sorted(ranked[:most], key=lambda track: track.frequency_hz)


def _track_name(track: Track) -> str:
    return wording.called(track, f"{track.frequency_hz:.3f}")


def _track_row(track: Track, metering: Metering) -> Row:
    sure = confirmed(track.points)
    percents = DAMPING.of(sure)
    lowest = sure[percents.argmin()]
    cells = _track_name(track), f"{len(sure) / len(metering.windows):.0%}", f"{np.median(percents):.1f}"
    return Row([*cells, wording.damping_range(lowest), wording.clock(metering.origin, lowest.end_s)])


def _slopes(metering: Metering) -> Iterator[Part]:
    """Yield the table and the pictures that relate the modes to an operating variable, if one was given."""
    if not (against := metering.against):
        return
    if not against.slopes:
        yield Paragraph(f"No mode was read for long enough, while {against.channel} moved, to give a slope.")
        return
    values = list(_operating_values(metering).values())
    step = 10.0 ** np.floor(np.log10(np.ptp(values)))

    def cell(slope: float, interval: Interval, digits: int) -> str:
        low, high = interval
        return wording.with_interval(slope * step, (low * step, high * step), digits) + ("*" if low * high > 0 else " ")

    aside = (
        f"The change for each {step:g} {against.unit or 'units'} more of {against.channel}, which ran from "
        f"{min(values):.4g} to {max(values):.4g}. * marks one whose 95 % interval excludes zero. It shows what goes "
        "together, and not what is the cause."
    )
    rows = [
        Row([
            _track_name(metering.tracks[slope.track]),
            f"{slope.windows:,}",
            cell(slope.damping_points, slope.damping_ci95_points, 2),
            cell(slope.frequency_hz, slope.frequency_ci95_hz, 4),
        ])
        for slope in against.slopes
    ]  # fmt: skip
    columns = "Mode Hz", "Windows", "Damping, points", "Frequency, Hz"
    yield Table(f"Against {against.channel}", columns, rows, aside=aside, most_printed=12)
    yield from (Picture(scatter, choice={"quantity": name}, width="half") for name in QUANTITIES)


def _operating_values(metering: Metering) -> dict[float, float]:
    """Return the operating variable in each window that has it, keyed by the window's end."""
    return {window.end_s: window.operating_value for window in metering.windows if window.operating_value is not None}


def _line_rows(metering: Metering) -> Iterator[Row]:
    """Yield a row for each run of windows that show a line. A measured oscillation gives its span more exactly."""

    def is_near(one: Any, line: Line) -> bool:
        return abs(one.frequency_hz / line.frequency_hz - 1) < SAME_LINE

    runs: list[list[Any]] = []  # of each, the latest line, the start and the end
    for window in metering.windows:
        for line in window.lines:
            if run := next((run for run in runs if is_near(run[0], line) and run[2] >= window.start_s), None):
                run[0], run[2] = line, window.end_s
            else:
                runs.append([line, window.start_s, window.end_s])
    for line, start_s, end_s in runs:
        during = (found for found in metering.oscillations if found.start_s < end_s and found.end_s > start_s)
        if found := next((found for found in during if is_near(found, line)), None):
            start_s, end_s = found.start_s, found.end_s
        seen = f"{wording.clock(metering.origin, start_s)} to {wording.clock(metering.origin, end_s)}"
        yield Row([f"{line.frequency_hz:.3f}", seen, _size(line)])


def _size(line: Line) -> str:
    return wording.sizes(line.largest) or wording.shape_sizes(line.shape)


def over_spectrogram(metering: Metering, ax: Any) -> None:
    """Plot the main tracks and the lines over the spectrogram of the windows."""
    windows, highest_hz = metering.windows, metering.band_hz[1]
    ends = [window.end_s for window in windows]
    draw_spectrogram(ax, ends, [window.spectrum_db for window in windows], highest_hz)
    for number, track in enumerate(_main_tracks(metering, MOST_DRAWN)):
        points = track.points[:: len(windows) // MOST_POINTS or 1]
        style = series_style(number) | {"ms": 3 if len(points) < 200 else 1, "rasterized": len(points) > 200}
        ax.plot([point.end_s for point in points], FREQUENCY.of(points), ls="none", **style)
    seen = ((window.end_s, line.frequency_hz) for window in windows for line in window.lines)
    if lines := [(end_s, hertz) for end_s, hertz in seen if hertz <= highest_hz]:
        ax.plot(*np.transpose(lines), "_", color=VERMILION, rasterized=len(lines) > 200, label="sustained line")
        ax.legend(fontsize="small")
    ax.set_xlabel("End of the window, s")
    long_time_axis(ax, ends[-1] - ends[0])


def damping(metering: Metering, ax: Any) -> None:
    """Plot the main tracks' confirmed damping against time. In a long series a point is the mean of several windows."""
    ends = [window.end_s for window in metering.windows]
    width, is_short = math.ceil(len(ends) / MOST_POINTS), len(ends) < 100
    padded = ends + ends[-1:] * (-len(ends) % width)
    for number, track in enumerate(_main_tracks(metering, MOST_DRAWN)):
        points = confirmed(track.points)
        sure = {point.end_s: (point.damping_percent, *point.damping_bounds) for point in points}
        rows = np.ma.masked_invalid([sure.get(end_s, [np.nan] * 3) for end_s in padded])
        percent, low, high = rows.reshape(-1, width, 3).mean(axis=1).filled(np.nan).T
        style, rasterized = series_style(number), len(ends) > 500
        label = literal(wording.called(track))
        ax.plot(ends[::width], percent, lw=1, ms=3 * is_short, label=label, rasterized=rasterized, **style)
        if track.name:
            own = metering.levels.at(track.frequency_hz)
            ax.hlines([own.alert_percent, own.alarm_percent], ends[0], ends[-1], style["color"], ":", lw=0.9)
        ax.vlines(ends[::width], low, high, style["color"], alpha=0.25 if is_short else 0.06, rasterized=rasterized)
    mark_levels(ax, metering)
    ax.set_ylim(0, min(ax.get_ylim()[1], 25))
    means = f", as means of {width} windows" if width > 1 else ""
    title = f"Damping and its 95 % interval{means}, with the levels of alert and alarm"
    finish(ax, "End of the window, s", "Damping, %", title, legend=True)
    long_time_axis(ax, ends[-1] - ends[0])


def scatter(metering: Metering, ax: Any, quantity: str = "damping") -> None:
    """Plot the longest tracks' "damping" or "frequency" against the operating variable, with their slopes."""
    if not metering.against or not (plotted := QUANTITIES.get(quantity)):
        raise InputError('This figure needs a run with `against=`, and a quantity of "damping" or "frequency".')
    values = _operating_values(metering)
    longest = sorted(metering.against.slopes, key=lambda slope: -slope.windows)[:MOST_SLOPES_DRAWN]
    for number, slope in enumerate(sorted(longest, key=lambda slope: slope.track)):
        track, style = metering.tracks[slope.track], series_style(number)
        points = [point for point in track.points if point.end_s in values]
        x, y = np.array([values[point.end_s] for point in points]), plotted.of(points)
        stride, alpha = len(x) // MOST_SCATTERED or 1, 0.6 if len(x) < 200 else 0.15
        ax.plot(x[::stride], y[::stride], ls="none", ms=2.5, alpha=alpha, rasterized=len(x) > 200, **style)
        ends, rise = np.array([x.min(), x.max()]), slope.damping_points if plotted is DAMPING else slope.frequency_hz
        label = literal(wording.called(track))
        ax.plot(ends, y.mean() + rise * (ends - x.mean()), color=style["color"], lw=2, label=label, zorder=3)
    finish(ax, literal(metering.against.channel), plotted.label, legend=True)


def _mode_rows(metering: Metering) -> Rows:
    for window in metering.windows:
        yield from (estimates(mode) | vars(window) for mode in window.modes)


def _window_line_rows(metering: Metering) -> Rows:
    for window in metering.windows:
        yield from (vars(window) | vars(line) | {"size": _size(line)} for line in window.lines)


def _slope_rows(metering: Metering) -> Rows:
    for slope in metering.against.slopes if metering.against else ():
        figures = slope.damping_points, *slope.damping_ci95_points, slope.frequency_hz, *slope.frequency_ci95_hz
        mode = {"frequency_hz": metering.tracks[slope.track].frequency_hz}
        yield vars(slope) | mode | dict(zip(_SLOPES, figures, strict=True))


_SLOPES = [f"{name}_slope{end}" for name in QUANTITIES for end in ("", "_low", "_high")]

TABLES = {
    "tracks": data_table(track_rows, "track", "start_s", "end_s", *ESTIMATES, "name"),
    "modes": data_table(_mode_rows, "start_s", "end_s", "level", *ESTIMATES, "reason", "energy_share", "name"),
    "lines": data_table(_window_line_rows, "start_s", "end_s", "frequency_hz", "size"),
    "oscillations": oscillations.TABLE,
    "slopes": data_table(_slope_rows, "track", "frequency_hz", "windows", *_SLOPES),
}

FIGURES = {"spectrogram": over_spectrogram, "damping": damping, "against": scatter}
