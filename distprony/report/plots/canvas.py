"""What every `plot` method does around a figure: new axes, overlays, and showing once in a notebook."""

import inspect
from collections.abc import Callable, Mapping
from typing import Any

from distprony.errors import InputError
from distprony.report.plots.style import FRAME, literal

Draw = Callable[..., None]


def chosen_figure(figures: Mapping[str, Draw], name: str, choice: Mapping[str, Any]) -> Draw:
    if name not in figures:
        raise InputError(f"There is no figure {name!r}. Use one of: {', '.join(figures)}.")
    for keyword in choice.keys() - inspect.signature(figures[name]).parameters.keys() - {"label", "color"}:
        raise InputError(f"The figure {name!r} takes no {keyword}=. Leave it out.")
    return figures[name]


def draw_on(ax: Any, draw: Draw, subject: Any, label: str | None = None, color: Any = None, **choice: Any) -> Any:
    """What it adds gets this label and colour, and what the axes held stays in view."""
    ax = new_figure((6.4, 4)).subplots() if ax is None else ax
    earlier, limits = {*ax.get_children(), *ax.containers}, (ax.get_xlim(), ax.get_ylim()) if ax.has_data() else None
    draw(subject, ax, **choice)
    added = [each for each in (*ax.lines, *ax.collections) if each not in earlier and each.get_gid() != FRAME]
    for artist in added if color is not None else ():
        artist.set_color(color)
    if label is not None:
        named = [each for each in ax.get_legend_handles_labels()[0] if each not in earlier]
        for artist in named or added[:1]:
            artist.set_label(literal(label) + (f": {artist.get_label()}" if len(named) > 1 else ""))
        ax.legend(fontsize="small")
    if limits and ax.name != "polar":
        (left, right), (low, high) = (
            (min(*old, *new), max(*old, *new)) for old, new in zip(limits, (ax.get_xlim(), ax.get_ylim()), strict=True)
        )
        ax.set(xlim=(left, right), ylim=(low, high))
    return ax


def new_figure(size: tuple[float, float]) -> Any:
    from matplotlib import pyplot

    return pyplot.figure(figsize=size, layout="constrained")


def shown_once(figure: Any) -> Any:
    """A notebook draws a cell's value, and then every figure that pyplot holds open."""
    from matplotlib import pyplot

    def display_and_close() -> None:
        from IPython.display import display

        del figure._ipython_display_
        pyplot.close(figure)
        display(figure)

    if "inline" in pyplot.get_backend():
        figure._ipython_display_ = display_and_close
    return figure
