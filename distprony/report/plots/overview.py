"""`Result.plot`: one figure on the caller's axes, or the main ones together."""

import inspect
from collections.abc import Callable
from typing import Any

from distprony.errors import InputError
from distprony.report.plots import mode_plots, signal_plots
from distprony.report.text import wording
from distprony.result import Result

Draw = Callable[..., None]
OF_SIGNALS: dict[str, Draw] = {
    draw.__name__: draw
    for draw in (signal_plots.record, signal_plots.fit, signal_plots.residual, signal_plots.spectrum)
}
OF_MODES: dict[str, Draw] = {
    draw.__name__: draw
    for draw in (mode_plots.damping, mode_plots.poles, mode_plots.shape, mode_plots.convergence, mode_plots.track)
}


def plot(result: Result, figure: str | None, ax: Any, choice: dict[str, Any]) -> Any:
    if figure is None:
        if ax is not None or choice:
            raise InputError('The overview makes its own axes. Name one figure, as in plot("fit", ax=ax).')
        return _overview(result.with_waveforms())
    draw = (OF_SIGNALS | OF_MODES).get(figure)
    if draw is None:
        raise InputError(f"There is no figure {figure!r}. Use one of: {', '.join(OF_SIGNALS | OF_MODES)}.")
    for name in choice.keys() - inspect.signature(draw).parameters.keys():
        raise InputError(f"The figure {figure!r} takes no {name}=. Leave it out.")
    ax = _new_figure((6.4, 4)).subplots() if ax is None else ax
    draw(result.with_waveforms() if figure in OF_SIGNALS else result, ax, **choice)
    return ax


def _overview(result: Result) -> Any:
    names = ["record", "fit"] if result.waveforms else ["poles", "convergence"]
    names += [
        "track" if result.tracks else "damping",
        "shape" if result.modes else "spectrum" if result.waveforms else "",
    ]
    figure = _new_figure((11, 7))
    figure.suptitle(wording.finding(result))
    for position, name in enumerate(filter(None, names), 1):
        (OF_SIGNALS | OF_MODES)[name](result, figure.add_subplot(2, 2, position))
    return figure


def _new_figure(size: tuple[float, float]) -> Any:
    from matplotlib import pyplot

    return pyplot.figure(figsize=size, layout="constrained")
