"""The page's Bokeh plots.

They are built once, empty. The other functions return updates: new values for the data sources and ranges, by name.
"""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from itertools import pairwise
from operator import attrgetter
from typing import Any

import numpy as np
from bokeh.models import ColumnDataSource, FixedTicker, Range1d
from bokeh.plotting import figure

from ..arrays import Document, Floats, Interval, Span
from ..levels import Levels
from ..report import wording
from ..report.drawing import BLUE, GREY, ORANGE, PALETTE, VERMILION, with_gaps
from ..result import Mode, Track, TrackPoint, confirmed
from ..result.events import Event, Signal
from ..result.log_entries import LogEntry
from .loop import SHOWN_S
from .snapshot import ModeTags, Snapshot

Updates = dict[str, Document]

# The range of each index's logarithmic axis, to which its values are clipped.
INDICES = {"energy": (0.1, 1e5), "noise": (0.008, 1.5), "correction": (0.001, 3.0)}
MOST_TRACKS = 5
# As shares of an axis: between two labels, and left of the signals for their scale.
LABELS_APART, SCALE_MARGIN = 0.11, 0.09
COLUMNS = {
    "signals": ("x", "y", "colour", "left", "top", "label"),
    "scale": ("x", "y", "label"),
    "window": ("left", "right"),
    "history": ("x", "y", "band_x", "band_y", "colour", "last_x", "last_y", "label_y", "label"),
    "own levels": ("y", "colour"),
    "modes": ("hertz", "percent", "low", "high", "fill"),
    **dict.fromkeys(("history levels", "modes levels"), ("left", "right", "bottom", "top", "colour")),
    **dict.fromkeys(INDICES, ("x", "y", "threshold", "colour")),
}


def figures() -> dict[str, Any]:
    """Build the empty plots, and return them by name."""
    sources = {name: ColumnDataSource(_columns(name, []), name=name) for name in COLUMNS}
    plots = {name: _figure(name) for name in ("signals", "history", "modes")}

    plot, source = plots["signals"], sources["signals"]
    plot.yaxis.visible = plot.ygrid.visible = False
    plot.min_border_left = 0
    plot.quad("left", "right", 0, -100, color=GREY, fill_alpha=0.12, line_alpha=0, source=sources["window"])
    plot.multi_line("x", "y", color="colour", line_width=1.3, source=source)
    plot.text("left", "top", text_baseline="top", source=source, text="label")
    plot.text("x", "y", text_align="right", text_baseline="middle", x_offset=-3, source=sources["scale"], text="label")

    for name in ("history", "modes"):
        source = sources[f"{name} levels"]
        plots[name].quad("left", "right", "top", "bottom", color="colour", fill_alpha=0.16, line_alpha=0, source=source)
    plot, source = plots["history"], sources["history"]
    plot.x_range.update(start=-60, end=17)
    plot.xaxis.ticker = FixedTicker(ticks=list(range(-60, 1, 10)))
    plot.segment(-60, "y", 0, "y", color="colour", line_dash="dashed", source=sources["own levels"])
    plot.patches("band_x", "band_y", color="colour", fill_alpha=0.12, line_alpha=0, source=source)
    plot.multi_line("x", "y", color="colour", line_width=2, source=source)
    plot.scatter("last_x", "last_y", color="colour", size=6, source=source)
    plot.text(0.8, "label_y", text_color="colour", text_baseline="middle", source=source, text="label")

    plot, source = plots["modes"], sources["modes"]
    plot.segment("hertz", "low", "hertz", "high", color=BLUE, source=source)
    plot.scatter("hertz", "percent", size=9, line_color=BLUE, fill_color="fill", source=source)

    for name, (low, high) in INDICES.items():
        plot = plots[name] = _figure(name, y_axis_type="log")
        plot.x_range.update(start=-SHOWN_S, end=0)
        plot.y_range.update(start=low, end=high)
        plot.yaxis.ticker.desired_num_ticks = 3
        plot.multi_line("x", "threshold", color="colour", line_dash="dashed", alpha=0.6, source=sources[name])
        plot.multi_line("x", "y", color="colour", line_width=1.6, source=sources[name])
    return plots


def source_colours(snapshot: Snapshot) -> dict[str, str]:
    """Return each source's colour, by its name."""
    return {source.name: PALETTE[k % len(PALETTE)] for k, source in enumerate(snapshot.sources)}


def signals(
    shown: Mapping[str, Signal | None],
    colours: Mapping[str, str],
    zero_s: float,
    span: Span,
    window: Event | LogEntry | None,
) -> Updates:
    """Return the updates for a lane for each PDC, with its lowest and highest value beside it.

    Times are shown from `zero_s`, over the `span`. The `window` of an event is shaded.
    """
    (left, right), lanes, scale = np.subtract(span, zero_s).tolist(), [], []
    for lane, (name, signal) in enumerate(shown.items()):
        x: Floats = np.zeros(0)
        y, label = x, "no signal" if signal else "its owner does not share waveforms"
        if signal and signal.values:
            low, high = min(signal.values), max(signal.values)
            label = f"{signal.channel}, {wording.size(high - low, signal.unit)} from low to high"
            digits = int(np.clip(1 - np.floor(np.log10(high - low or 1)), 0, 6))
            scale += [(left, edge - lane, f"{value:.{digits}f}") for edge, value in ((-0.9, low), (-0.35, high))]
            x, y = with_gaps(signal.times_s, signal.values)
            x, y = x - zero_s, 0.55 * (y - low) / (high - low or 1) - lane - 0.9
        lanes.append((_listed(x), _listed(y), colours.get(name, GREY), left, -lane - 0.03, f"{name}: {label}"))
    shades = [(max(window.start_s - zero_s, left), window.end_s - zero_s)] if window and window.end_s > span[0] else []
    ranges = _ranges("signals", x=(left - SCALE_MARGIN * (right - left), right), y=(-max(len(lanes), 1), 0))
    return _data({"signals": lanes, "scale": scale, "window": shades}) | ranges


def indices(snapshot: Snapshot, colours: Mapping[str, str]) -> Updates:
    """Return the updates for each PDC's detection indices and their thresholds."""
    lines: dict[str, list[Any]] = {name: [] for name in INDICES}
    for source in snapshot.sources:
        if source.history and snapshot.now_s is not None:
            for name, bounds in INDICES.items():
                time, value, threshold, coverage = np.transpose(
                    list(map(attrgetter("time_s", name, f"{name}_threshold", "coverage"), source.history))
                )
                value = np.where(coverage > 0, value.clip(*bounds), np.nan)
                lines[name].append((*map(_listed, (time - snapshot.now_s, value, threshold)), colours[source.name]))
    return _data(lines)


def modes(shown: Sequence[Mode], levels: Levels, highest_hz: float) -> Updates:
    """Return the updates for modes with their intervals, over the levels that hold at each frequency."""
    rows = [
        (mode.frequency_hz, mode.damping_percent, *mode.damping_bounds, BLUE if mode.is_confirmed else "white")
        for mode in shown
    ]
    percents = [mode.damping_percent for mode in shown]
    edges = sorted({0.0, highest_hz, *(edge for named in levels.named_modes for edge in named.band_hz)})
    shades = [row for low, high in pairwise(edges) for row in _shades(low, high, levels.at(low))]
    ranges = _ranges("modes", x=(0, highest_hz), y=(min([0, *percents]) - 3, max([12, *percents]) + 3))
    return _data({"modes": rows, "modes levels": shades}) | ranges


class DampingHistory:
    """The meter's tracks over the last hour, each in the band of its intervals. A mode keeps its colour."""

    def __init__(self, levels: Levels) -> None:
        self._levels, self._tags = levels, ModeTags()
        self._colours: dict[str, str] = {}

    def of(self, tracks: Iterable[Track], now_s: float) -> Updates:
        """Return the updates for these tracks, with minutes counted back from `now_s`."""
        by_tag = self._by_tag(tracks, now_s)
        tags = sorted(by_tag, key=lambda tag: self._precedence(by_tag[tag]))[:MOST_TRACKS]
        tags.sort(key=lambda tag: by_tag[tag][-1].damping_percent)
        shown, colours = [by_tag[tag] for tag in tags], self._coloured(tags)
        levels = [self._levels.at(points[-1].frequency_hz) for points in shown]
        highest = (1.25 * point.damping_percent for points in shown for point in points)
        top = max([12, *highest, *(1.1 * own.alert_percent for own in levels)])
        heights = spread([points[-1].damping_percent for points in shown], top)
        rows, own_levels = [], []
        for points, own, colour, height in zip(shown, levels, colours, heights, strict=True):
            x, y = [(point.end_s - now_s) / 60 for point in points], [point.damping_percent for point in points]
            low, high = zip(*(point.damping_bounds for point in points), strict=True)
            label = wording.hertz(points[-1].frequency_hz) + (f" ({own.name})" if own.name else "")
            rows.append((x, y, x + x[::-1], [*low, *high[::-1]], colour, x[-1], y[-1], height, label))
            own_levels += [(own.alert_percent, colour)] if own.alert_percent != self._levels.alert_percent else []
        shades = _shades(-60, 0, self._levels)
        return _data({"history": rows, "own levels": own_levels, "history levels": shades}) | _ranges(
            "history", y=(0, top)
        )

    def _by_tag(self, tracks: Iterable[Track], now_s: float) -> dict[str, list[TrackPoint]]:
        """Group the last hour's confirmed points by frequency.

        The meter begins a new track where a shape seems to change, but to an operator that is the same mode.
        """
        windows, tagged = defaultdict(list), defaultdict(list)
        for track in tracks:
            for point in confirmed(track.points):
                if point.end_s > now_s - 3600:
                    windows[point.end_s].append(point)
        for _, window in sorted(windows.items()):
            for tag, point in zip(self._tags.of([point.frequency_hz for point in window]), window, strict=True):
                tagged[tag].append(point)
        return tagged

    def _precedence(self, points: list[TrackPoint]) -> tuple[bool, bool, int]:
        """Return a key that puts modes below their level of alert first, then the named, and then the longest."""
        own = self._levels.at(points[-1].frequency_hz)
        return points[-1].damping_percent >= own.alert_percent, not own.name, -len(points)

    def _coloured(self, tags: list[str]) -> list[str]:
        """Return each tag's colour. A new one takes an unused colour, or else the one that has been off the plot for
        longest.
        """
        for tag in sorted(tags, key=lambda tag: tag not in self._colours):
            unused = (colour for colour in PALETTE if colour not in self._colours.values())
            colour = self._colours.pop(tag, None) or next(unused, None) or self._colours.pop(next(iter(self._colours)))
            self._colours[tag] = colour
        return [self._colours[tag] for tag in tags]


def spread(heights: Sequence[float], top: float) -> list[float]:
    """Move rising heights apart, so that labels at them neither overprint nor leave an axis from 0 to `top`."""
    apart, moved = LABELS_APART * top, [-LABELS_APART * top / 2]
    for above, height in zip(range(len(heights), 0, -1), heights, strict=True):
        moved.append(min(max(height, moved[-1] + apart), top - (above - 0.5) * apart))
    return moved[1:]


def _shades(left: float, right: float, levels: Any) -> list[Any]:
    alert, alarm = levels.alert_percent, levels.alarm_percent
    return [(left, right, -100, alarm, VERMILION), (left, right, alarm, alert, ORANGE)]


def _figure(name: str, **axes: Any) -> Any:
    ranges = {f"{axis}_range": Range1d(0.1, 1, name=f"{name} {axis}") for axis in "xy"}
    plot: Any = figure(height=60, sizing_mode="stretch_both", tools="", toolbar_location=None, **ranges, **axes)
    plot.axis.minor_tick_line_color = None
    plot.min_border_left, plot.min_border_right = 44, 14
    return plot


def _data(rows: Mapping[str, Sequence[Any]]) -> Updates:
    """Return the updates that give these data sources these rows, whose values are in the order of `COLUMNS`."""
    return {name: {"data": _columns(name, rows[name])} for name in rows}


def _columns(name: str, rows: Sequence[Any]) -> dict[str, list[Any]]:
    return {column: [row[k] for row in rows] for k, column in enumerate(COLUMNS[name])}


def _ranges(name: str, **axes: Interval) -> Updates:
    return {f"{name} {axis}": {"start": start, "end": end} for axis, (start, end) in axes.items()}


def _listed(values: Floats) -> list[float | None]:
    """Round values for JSON, with None for NaN."""
    return [value if value == value else None for value in values.round(4).tolist()]
