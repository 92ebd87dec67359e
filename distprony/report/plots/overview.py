"""`Result.plot`: one figure on the caller's axes, or the main ones together."""

import textwrap
from typing import Any

from distprony.errors import InputError
from distprony.report.plots import mode_plots, signal_plots
from distprony.report.plots.canvas import Draw, chosen_figure, draw_on, new_figure, shown_once
from distprony.report.text import wording
from distprony.result import Result

OF_SIGNALS: dict[str, Draw] = {
    draw.__name__: draw
    for draw in (signal_plots.record, signal_plots.fit, signal_plots.residual, signal_plots.spectrum)
}
OF_MODES: dict[str, Draw] = {
    draw.__name__: draw
    for draw in (
        mode_plots.damping,
        mode_plots.poles,
        mode_plots.shape,
        mode_plots.convergence,
        mode_plots.iterates,
        mode_plots.track,
    )
}


def plot(result: Result, figure: str | None, ax: Any, choice: dict[str, Any]) -> Any:
    if figure is None:
        if ax is not None or choice.keys() - {"label", "color"}:
            raise InputError('The overview makes its own axes. Name one figure, as in plot("fit", ax=ax).')
        return shown_once(_overview(result.with_waveforms(), choice))
    draw = chosen_figure(OF_SIGNALS | OF_MODES, figure, choice)
    if figure in OF_SIGNALS:
        result = result.with_waveforms()
        held = {
            each.channel
            for each in result.waveforms or ()
            if choice.get("pdc") in (None, each.pdc) and (each.record or figure != "record")
        }
        if choice.get("channel") and choice["channel"] not in held:
            result = result.with_waveforms(choice["channel"])
    return draw_on(ax, draw, result, **choice)


def _overview(result: Result, style: dict[str, Any]) -> Any:
    names = ["record", "fit"] if result.waveforms else ["poles", "convergence"]
    names += [
        "track" if result.tracks else "damping",
        "shape" if result.modes else "spectrum" if result.waveforms else "",
    ]
    figure = new_figure((11, 7))
    figure.suptitle(textwrap.fill(wording.finding(result), 130).replace("$", r"\$"), fontsize="medium")
    for position, name in enumerate(filter(None, names), 1):
        draw_on(figure.add_subplot(2, 2, position), (OF_SIGNALS | OF_MODES)[name], result, **style)
    return figure
