"""The page's plots. Time runs in seconds up to the data's present, so the axes stand still."""

from typing import Any

import numpy as np
from bokeh.models import BoxAnnotation, ColumnDataSource, FixedTicker, LabelSet, Range1d, Whisker
from bokeh.plotting import figure

from distprony.arrays import Floats
from distprony.monitor.loop import SHOWN_S, View
from distprony.report.plots.style import BLUE, GREY, ORANGE, PALETTE, VERMILION
from distprony.report.text import places
from distprony.result.log_entries import LogEntry
from distprony.result.metering import Reading
from distprony.settings.monitoring import MonitorSettings

# The field of `Indices`, its title, and the range of its logarithmic axis, to which values are clipped.
INDICES = (
    ("energy", "Measurement energy, times ambient: arms above the dashes", (0.1, 1e5)),
    ("noise", "Relative noise: arms below", (0.008, 1.5)),
    ("correction", "Prediction correction: arms below", (0.001, 3.0)),
)
BREAK_S = 0.35
MOST_TRACKS = 5


def colours(view: View) -> dict[str, str]:
    return {source.name: PALETTE[k % len(PALETTE)] for k, source in enumerate(view.sources)}


class Signals:
    """A lane for each PDC, with the values at its edges on the axis. The event's window is shaded."""

    def __init__(self) -> None:
        self.figure = _figure("Signals, over the last 100 s", x_range=Range1d(-SHOWN_S, 0), y_range=Range1d(-1, 0))
        self.figure.ygrid.visible = False
        self.figure.yaxis.ticker = FixedTicker(ticks=[])
        self.figure.yaxis.major_label_text_font_size = "0.85em"
        self._lanes = ColumnDataSource(dict.fromkeys(("x", "y", "colour", "top", "label"), ()), name="signals")
        self._window = BoxAnnotation(fill_color=GREY, fill_alpha=0.12, line_alpha=0, visible=False)
        self.figure.multi_line("x", "y", color="colour", line_width=1.3, source=self._lanes)
        labels = LabelSet(
            x=-SHOWN_S, y="top", text="label", source=self._lanes, x_offset=4, text_baseline="top",
            text_font_size="0.92em", background_fill_color="white", background_fill_alpha=0.7,
        )  # fmt: skip
        self.figure.add_layout(labels)
        self.figure.add_layout(self._window)

    def show(self, view: View) -> None:
        lanes = []
        scale: dict[float, str] = {}
        for lane, (name, signal) in enumerate(view.signals.items()):
            x: Floats = np.zeros(0)
            y = x
            label = f"{name}: {'no signal' if signal else 'its owner does not share waveforms'}"
            if signal and len(signal.points) and view.now_s is not None:
                x, y = signal.points[:, 0] - view.now_s, signal.points[:, 1]
                label = f"{name}: {signal.channel}, {places.size(float(np.ptp(y)), signal.unit)} from low to high"
                digits = int(np.clip(1 - np.floor(np.log10(np.ptp(y) or 1)), 0, 6))
                scale |= {
                    round(edge - lane, 2): f"{value:.{digits}f}" for edge, value in ((-0.85, y.min()), (-0.25, y.max()))
                }
                y = 0.6 * (y - y.min()) / (np.ptp(y) or 1) - lane - 0.85
                gaps = np.flatnonzero(np.diff(x) > max(BREAK_S, 2 * np.diff(x).min(initial=np.inf))) + 1
                x, y = np.insert(x, gaps, np.nan), np.insert(y, gaps, np.nan)
            lanes.append((x, y, colours(view)[name], -lane, label))
        _fill(self._lanes, lanes)
        self.figure.yaxis.ticker.ticks, self.figure.yaxis.major_label_overrides = list(scale), scale
        self.figure.y_range.start = -max(len(lanes), 1)
        entry = next((each for each in view.entries if each.origin == view.origin), None)
        self._window.visible = bool(entry)
        if entry and view.now_s is not None:
            self._window.update(left=entry.start_s - view.now_s, right=entry.end_s - view.now_s)


class Index:
    """One index of each PDC, against its threshold."""

    def __init__(self, field: str, title: str, bounds: tuple[float, float]) -> None:
        self.figure = _figure(title, x_range=Range1d(-SHOWN_S, 0), y_range=Range1d(*bounds), y_axis_type="log")
        self.figure.yaxis.ticker.desired_num_ticks = 3
        self._field, self._bounds = field, bounds
        self._lines = ColumnDataSource(dict.fromkeys(("x", "y", "threshold", "colour"), ()), name=field)
        self.figure.multi_line("x", "threshold", color="colour", line_dash="dashed", alpha=0.6, source=self._lines)
        self.figure.multi_line("x", "y", color="colour", line_width=1.6, source=self._lines)

    def show(self, view: View) -> None:
        lines = []
        for source in view.sources:
            if source.history and view.now_s is not None:
                time, value, threshold, coverage = (
                    np.array([getattr(hop, field) for hop in source.history])
                    for field in ("time_s", self._field, f"{self._field}_threshold", "coverage")
                )
                value = np.where(coverage > 0, value.clip(*self._bounds), np.nan)
                lines.append((time - view.now_s, value, threshold, colours(view)[source.name]))
        _fill(self._lines, lines)


class DampingHistory:
    """The meter's tracks, each in the band of its intervals. It is drawn anew only when there is a new window."""

    def __init__(self, settings: MonitorSettings) -> None:
        title = "Damping in ambient data, %, over the last 60 minutes"
        self.figure = _figure(title, x_range=Range1d(-60, 7), y_range=Range1d(0, 20))
        self.figure.xaxis.ticker = FixedTicker(ticks=list(range(-60, 1, 10)))
        _mark_levels(self.figure, settings)
        columns = "x", "y", "band_x", "band_y", "colour", "last_x", "last_y", "label"
        self._tracks = source = ColumnDataSource(dict.fromkeys(columns, ()), name="history")
        self.figure.patches("band_x", "band_y", color="colour", fill_alpha=0.12, line_alpha=0, source=source)
        self.figure.multi_line("x", "y", color="colour", line_width=2, source=source)
        self.figure.scatter("last_x", "last_y", color="colour", size=6, source=source)
        labels = LabelSet(
            x=0.6,
            y="last_y",
            text="label",
            text_color="colour",
            source=source,
            text_baseline="middle",
            text_font_size="1em",
        )
        self.figure.add_layout(labels)
        self._drawn: Reading | None = None

    def show(self, view: View) -> None:
        latest = view.ambient.latest
        if latest is None or latest is self._drawn:
            return
        self._drawn, rows = latest, []
        sure = [
            [p for p in track.points if p.status == "confirmed" and p.end_s > latest.end_s - 3600]
            for track in view.ambient.tracks
        ]
        for colour, points in zip(
            PALETTE, sorted(filter(None, sure), key=len, reverse=True)[:MOST_TRACKS], strict=False
        ):
            x, y = [(p.end_s - latest.end_s) / 60 for p in points], [p.damping_percent for p in points]
            low, high = zip(*(p.damping_ci95_percent or (0, 0) for p in points), strict=True)
            rows.append(
                (x, y, x + x[::-1], [*low, *high[::-1]], colour, x[-1], y[-1], f"{points[-1].frequency_hz:.2f} Hz")
            )
        _fill(self._tracks, rows)
        self.figure.y_range.end = max([12, *(1.25 * max(row[1]) for row in rows)])


class Damping:
    """An event's modes with their intervals, over the bands of the alert and the alarm."""

    def __init__(self, settings: MonitorSettings) -> None:
        self.figure = _figure(
            "Damping, %, against frequency, Hz (hollow: tentative)",
            x_range=Range1d(0, settings.band_hz[1]), y_range=Range1d(-5, 20),
        )  # fmt: skip
        _mark_levels(self.figure, settings)
        self._modes = ColumnDataSource(dict.fromkeys(("hertz", "percent", "low", "high", "fill"), ()), name="modes")
        self.figure.add_layout(Whisker(base="hertz", lower="low", upper="high", source=self._modes, line_color=BLUE))
        self.figure.scatter("hertz", "percent", size=9, line_color=BLUE, fill_color="fill", source=self._modes)

    def show(self, entry: LogEntry | None) -> None:
        modes = entry.modes if entry else ()
        rows = [
            (
                mode.frequency_hz,
                mode.damping_percent,
                *(mode.damping_ci95_percent or [mode.damping_percent] * 2),
                BLUE if mode.status == "confirmed" else "white",
            )
            for mode in modes
        ]
        _fill(self._modes, rows)
        percents = [mode.damping_percent for mode in modes]
        self.figure.y_range.update(start=min([0, *percents]) - 3, end=max([12, *percents]) + 3)


def _mark_levels(plot: Any, settings: MonitorSettings) -> None:
    plot.add_layout(BoxAnnotation(top=settings.alarm, fill_color=VERMILION, fill_alpha=0.14))
    plot.add_layout(BoxAnnotation(bottom=settings.alarm, top=settings.alert, fill_color=ORANGE, fill_alpha=0.2))
    plot.yaxis.ticker = FixedTicker(ticks=[-30, -20, -10, 0, settings.alarm, settings.alert, 10, 15, 20, 30])


def _figure(title: str, **axes: Any) -> Any:
    plot: Any = figure(title=title, min_height=120, sizing_mode="stretch_both", tools="", toolbar_location=None, **axes)
    plot.title.update(text_font_size="1.08em", text_color="#333333")
    plot.axis.minor_tick_line_color = None
    plot.axis.major_label_text_font_size, plot.axis.axis_label_text_font_size = "0.92em", "1em"
    plot.min_border_left, plot.min_border_right = 56, 14
    return plot


def _fill(source: ColumnDataSource, rows: list[Any]) -> None:
    source.data = {name: [row[k] for row in rows] for k, name in enumerate(source.data)}
