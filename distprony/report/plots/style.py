"""Colours and labels that every figure shares."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from distprony.arrays import Floats
from distprony.result import Result
from distprony.text import printable

# Okabe and Ito's palette, which stays distinct under colour blindness. Markers tell PDCs apart too.
BLUE, ORANGE, GREEN, VERMILION, PURPLE, SKY, BLACK = PALETTE = (
    "#0072B2", "#E69F00", "#009E73", "#D55E00", "#CC79A7", "#56B4E9", "#000000",
)  # fmt: skip
GREY = "#777777"
MARKERS = "os^DvP"
SYMBOLS = dict(zip(MARKERS, "●■▲◆▼✚", strict=True))
LONGEST_LABEL = 44
# The id of lines that belong to the axes, and not to a result.
FRAME = "frame"


def literal(name: str, longest: int = LONGEST_LABEL) -> str:
    """A name as matplotlib will draw it: no formula, no hidden legend entry, and not endless."""
    name = printable(name)
    name = name if len(name) <= longest else f"{name[: longest // 2]}…{name[-longest // 2 :]}"
    return (" " if name.startswith("_") else "") + name.replace("$", r"\$")


def pdc_styles(result: Result) -> dict[str, dict[str, Any]]:
    return {pdc.name: style_of(k) for k, pdc in enumerate(result.pdcs)}


def finish(ax: Any, xlabel: str, ylabel: str, title: str = "", legend: bool = False) -> None:
    ax.set(xlabel=xlabel, ylabel=ylabel)
    ax.set_title(title, loc="left", fontsize="medium")
    ax.grid(alpha=0.25)
    ax.spines[["top", "right"]].set_visible(False)
    if legend and ax.get_legend_handles_labels()[0]:
        ax.legend(fontsize="small", framealpha=0.85)


def long_time_axis(ax: Any, length_s: float) -> None:
    """An axis in seconds, with its ticks in hours or days if it is that long."""
    from matplotlib.ticker import FuncFormatter, MaxNLocator, MultipleLocator

    if length_s > 4 * 3600:
        unit, seconds = ("days", 86400) if length_s > 3 * 86400 else ("hours", 3600)
        step = np.diff(MaxNLocator(8, steps=[1, 2, 5, 10]).tick_values(0, length_s / seconds))[0]
        ax.xaxis.set_major_locator(MultipleLocator(step * seconds))
        ax.xaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value / seconds:g}"))
        ax.set_xlabel(f"{ax.get_xlabel().removesuffix(', s')}, {unit}")


def style_of(number: int) -> dict[str, Any]:
    return {"color": PALETTE[number % len(PALETTE)], "marker": MARKERS[number % len(MARKERS)]}


def with_gaps(times: Sequence[float], values: Sequence[float] | Floats) -> tuple[Floats, Floats]:
    """With NaN wherever points are missing, so that no line is drawn across."""
    steps = np.diff(times)
    gaps = np.flatnonzero(steps > 2.5 * steps.min(initial=np.inf)) + 1
    return np.insert(np.array(times, float), gaps, np.nan), np.insert(np.array(values, float), gaps, np.nan)
