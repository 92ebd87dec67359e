"""The colours, labels and marks that the figures of all tasks share."""

from collections.abc import Callable, Collection, Sequence
from importlib import import_module
from typing import Any, NamedTuple

import numpy as np

from ..arrays import Floats
from ..errors import InputError
from ..result import ModeFigures
from ..text import printable
from .wording import local_time

# Okabe and Ito's palette, which stays distinct under colour blindness. Markers tell PDCs apart too.
BLUE, ORANGE, VERMILION, BLACK, GREY = "#0072B2", "#E69F00", "#D55E00", "#000000", "#777777"
PALETTE = BLUE, ORANGE, "#009E73", VERMILION, "#CC79A7", "#56B4E9", BLACK
MARKERS = "os^DvP"
SPECTROGRAM_RANGE_DB = 30.0
# The id of lines that belong to the axes, and not to a result.
FRAME = "frame"
TIME_AXES = "Time,", "Onset,", "Middle of the window,", "End of the window,"


class Quantity(NamedTuple):
    """A figure of modes that is plotted: its axis label, and the fields that hold its value and its interval."""

    label: str
    value: str
    interval: str

    def of(self, modes: Sequence[ModeFigures]) -> Floats:
        """Return the value for each mode."""
        return np.array([getattr(mode, self.value) for mode in modes])

    def reaches(self, modes: Sequence[ModeFigures]) -> Floats:
        """Return how far the 95 % intervals reach below and above the values, with shape (2, modes)."""
        bounds = [getattr(mode, self.interval) or [getattr(mode, self.value)] * 2 for mode in modes]
        return abs(np.transpose(bounds) - self.of(modes))


DAMPING = Quantity("Damping, %", "damping_percent", "damping_ci95_percent")

FREQUENCY = Quantity("Frequency, Hz", "frequency_hz", "frequency_ci95_hz")

QUANTITIES = {"damping": DAMPING, "frequency": FREQUENCY}


def check_choice(noun: str, name: str, known: Collection[str]) -> None:
    """Refuse a figure or a quantity that is none of the `known`."""
    if name not in known:
        raise InputError(f"There is no {noun} {name!r}. Use one of: {', '.join(known)}.")


def literal(name: str, longest: int = 44) -> str:
    """Escape and shorten a name, so that matplotlib neither reads a formula in it nor hides it from the legend."""
    name = printable(name)
    name = name if len(name) <= longest else f"{name[: longest // 2]}…{name[-longest // 2 :]}"
    return (" " if name.startswith("_") else "") + name.replace("$", r"\$")


def finish(ax: Any, xlabel: str, ylabel: str, title: str = "", legend: bool = False) -> None:
    """Label the axes and give them the common style, with a `legend` if that is wanted and anything is labelled."""
    ax.set(xlabel=xlabel, ylabel=ylabel)
    ax.set_title(title, loc="left", fontsize="medium")
    ax.grid(alpha=0.25)
    ax.spines[["top", "right"]].set_visible(False)
    if legend and ax.get_legend_handles_labels()[0]:
        ax.legend(fontsize="small", framealpha=0.85)


def long_time_axis(ax: Any, length_s: float) -> None:
    """Put the ticks of a time axis in hours or days if it is that long. Its data stay in seconds."""
    from matplotlib.ticker import FuncFormatter, MaxNLocator, MultipleLocator

    if length_s > 4 * 3600:
        unit, seconds = ("days", 86400) if length_s > 3 * 86400 else ("hours", 3600)
        step = np.diff(MaxNLocator(8, steps=[1, 2, 5, 10]).tick_values(0, length_s / seconds))[0]
        ax.xaxis.set_major_locator(MultipleLocator(step * seconds))
        ax.xaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value / seconds:g}"))
        ax.set_xlabel(f"{ax.get_xlabel().removesuffix(', s')}, {unit}")


def clock_axis(ax: Any, origin: str) -> None:
    """Show the clock on an axis of time, whose data are seconds after `origin`. Any other axis stays as it is."""
    dates = import_module("matplotlib.dates")

    if not ax.get_xlabel().startswith(TIME_AXES):
        return
    limits, zero = ax.get_xlim(), local_time(origin, 0)
    first, last = (local_time(origin, seconds) for seconds in limits)
    locator = dates.AutoDateLocator(zero.tzinfo, 3, 6 + int(ax.figure.get_figwidth() / 2))
    ticks = dates.num2date(locator.tick_values(first, last), zero.tzinfo)
    step_s = ticks[1].timestamp() - ticks[0].timestamp()
    form = (
        "%H:%M:%S.%f" if step_s < 0.9 else "%H:%M:%S" if step_s < 59 else "%H:%M" if step_s < 14000 else "%m-%d %H:%M"
    )
    ax.set_xticks([tick.timestamp() - zero.timestamp() for tick in ticks], [tick.strftime(form)[:12] for tick in ticks])
    ax.set(xlim=limits, xlabel=f"{ax.get_xlabel().partition(',')[0]}, {first:%Z, from %Y-%m-%d}")


def series_style(number: int) -> dict[str, Any]:
    """Return the colour and the marker of a figure's series with this number."""
    return {"color": PALETTE[number % len(PALETTE)], "marker": MARKERS[number % len(MARKERS)]}


def with_gaps(times: Sequence[float], values: Sequence[float] | Floats) -> tuple[Floats, Floats]:
    """Return the times and values with NaN wherever points are missing, so that no line is drawn across."""
    steps = np.diff(times)
    gaps = np.flatnonzero(steps > 2.5 * steps.min(initial=np.inf)) + 1
    return np.insert(np.array(times, float), gaps, np.nan), np.insert(np.array(values, float), gaps, np.nan)


def damping_bars(ax: Any, positions: Any, modes: Sequence[ModeFigures], **style: Any) -> None:
    """Plot each mode's damping at its position, with a bar for its 95 % interval."""
    ax.errorbar(positions, DAMPING.of(modes), DAMPING.reaches(modes), **style)


def mark_growth(ax: Any) -> None:
    """Shade negative damping, and bring some of it into view."""
    low, high = ax.get_ylim()
    low = min(low, -0.08 * abs(high))
    ax.axhspan(low, 0, color=VERMILION, alpha=0.08, lw=0)
    ax.axhline(0, color=VERMILION, lw=0.8, gid=FRAME)
    ax.set_ylim(low, high)
    ax.text(0.01, 0.015, "growing", color=VERMILION, fontsize="small", transform=ax.transAxes)


def mark_levels(ax: Any, outcome: Any) -> None:
    """Draw dashes at an outcome's `alert_percent` and `alarm_percent`."""
    for percent, colour in ((outcome.alert_percent, ORANGE), (outcome.alarm_percent, VERMILION)):
        ax.axhline(percent, color=colour, ls="--", lw=0.9, gid=FRAME)


def draw_channel(ax: Any, times_s: Any, values: Any, unit: str, title: str, window: Any, width: float = 0.7) -> None:
    """Plot one channel against time, and shade the `window` from its `start_s` to its `end_s` if there is one."""
    ax.plot(times_s, values, color=BLUE, lw=width)
    if window:
        ax.axvspan(window.start_s, window.end_s, color=ORANGE, alpha=0.2, lw=0, label="window analysed")
    ax.ticklabel_format(axis="y", useOffset=False)
    finish(ax, "Time, s", literal(unit), title, legend=bool(window))


def draw_spectrogram(
    ax: Any, times_s: Sequence[float], spectra_db: Sequence[Sequence[float]], highest_hz: float, lowest_hz: float = 0.0
) -> None:
    """Draw power against time and frequency, from a spectrum at each of evenly spaced times. An empty one is a gap."""
    points = max(map(len, spectra_db), default=0)
    if not points:
        return
    image = np.array([spectrum or [np.nan] * points for spectrum in spectra_db]).T
    half = (times_s[1] - times_s[0]) / 2 if len(times_s) > 1 else 30.0
    top = np.nanmax(image)
    low = max(top - SPECTROGRAM_RANGE_DB, np.nanmin(image))
    extent = times_s[0] - half, times_s[-1] + half, lowest_hz, highest_hz
    shown = ax.imshow(
        image, "Greys", aspect="auto", origin="lower", extent=extent, vmin=low, vmax=top + (top - low) / 3
    )
    ax.figure.colorbar(shown, ax=ax, label="Power, dB", pad=0.01)
    finish(ax, "Time, s", "Frequency, Hz")
    ax.grid(False)


def draw_on(
    ax: Any, draw: Callable[..., None], subject: Any, label: str | None = None, color: Any = None, **choice: Any
) -> Any:
    """Draw one figure on `ax`, or on new axes, and return the axes.

    What is added gets this `label` and `color`. What the axes held before stays in view.
    """
    ax = new_figure((6.4, 4)).subplots() if ax is None else ax
    earlier, limits = {*ax.get_children(), *ax.containers}, (ax.get_xlim(), ax.get_ylim()) if ax.has_data() else None
    draw(subject, ax, **choice)
    added = [artist for artist in (*ax.lines, *ax.collections) if artist not in earlier and artist.get_gid() != FRAME]
    for artist in added if color is not None else ():
        artist.set_color(color)
    if label is not None:
        named = [artist for artist in ax.get_legend_handles_labels()[0] if artist not in earlier]
        for artist in named or added[:1]:
            artist.set_label(literal(label) + (f": {artist.get_label()}" if len(named) > 1 else ""))
        ax.legend(fontsize="small")
    if limits and ax.name != "polar":
        x, y = (*limits[0], *ax.get_xlim()), (*limits[1], *ax.get_ylim())
        ax.set(xlim=(min(x), max(x)), ylim=(min(y), max(y)))
    return ax


def new_figure(size: tuple[float, float]) -> Any:
    """Open a pyplot figure of this width and height in inches."""
    from matplotlib import pyplot

    return pyplot.figure(figsize=size, layout="constrained")


def shown_once(figure: Any) -> Any:
    """Make a notebook show the figure only once. It draws a cell's value, and then every figure that pyplot holds
    open.
    """
    from matplotlib import pyplot

    def display_and_close() -> None:
        from IPython.display import display

        del figure._ipython_display_
        pyplot.close(figure)
        display(figure)

    if "inline" in pyplot.get_backend():
        figure._ipython_display_ = display_and_close
    return figure
