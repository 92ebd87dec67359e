"""One browser's page, after the control-room display of Zhou et al. (2010), chapter 5."""

from datetime import timedelta
from functools import cache
from typing import Any

import jinja2
from bokeh.core.templates import FILE
from bokeh.document import Document
from bokeh.layouts import column, row
from bokeh.models import Button, CustomJS, Div, Select

from distprony.monitor import plots
from distprony.monitor.loop import UNHEARD, Monitor, View
from distprony.report.text import events, wording

REFRESH_MS = 500
SPEEDS = 0.5, 1.0, 2.0, 4.0, 8.0, 16.0, 64.0, 256.0
LATEST = "latest"


class Page:
    def __init__(self, monitor: Monitor) -> None:
        self._monitor = monitor
        self._shown: View = monitor.view()
        self._panels = {name: _panel(name) for name in ("clocks", "banner", "modes", "events", "sources")}
        self._signals, self._damping = plots.Signals(), plots.Damping(monitor.settings)
        self._indices = [plots.Index(*index) for index in plots.INDICES]
        self._play, self._stop = Button(label="Play", button_type="primary"), Button(label="Stop")
        self._speed = Select(options=[(str(s), f"{s:g}x") for s in sorted({*SPEEDS, monitor.speed})], name="speed")
        self._acknowledge = Button(label="Acknowledge", align="center")
        self._choice = Select(value=LATEST, align="end")

    def open_in(self, document: Document) -> None:
        monitor, panels = self._monitor, self._panels
        self._play.on_click(lambda: setattr(monitor, "is_playing", True))
        self._stop.on_click(lambda: setattr(monitor, "is_playing", False))
        self._speed.on_change("value", lambda attr, old, new: setattr(monitor, "speed", float(new)))
        self._acknowledge.on_click(lambda: monitor.acknowledge(self._shown.unacknowledged))
        # The page's own script raises a warning when the clocks stop, so that a dead monitor never looks calm.
        panels["clocks"].js_on_change("text", CustomJS(code="window.heardAt = Date.now()"))
        self._indices[-1].figure.update(height=160)
        self._indices[-1].figure.xaxis.axis_label = "Seconds before the data's present"
        controls = [self._play, self._stop, self._speed] if monitor.is_replay else []
        wide: dict[str, Any] = {"sizing_mode": "stretch_width"}
        left = column(self._signals.figure, *(index.figure for index in self._indices), **wide)
        right = column(self._choice, panels["modes"], self._damping.figure, panels["events"], width=540)
        document.title, document.template = "distprony monitor", _templates().get_template("monitor.html")
        document.template_variables.update(page=FILE)
        self._refresh()
        document.add_root(
            column(
                row(panels["clocks"], *controls, **wide),
                row(panels["banner"], self._acknowledge, **wide),
                row(column(left, panels["sources"], **wide), right, spacing=12, **wide),
                **wide,
            )
        )
        document.add_periodic_callback(self._refresh, REFRESH_MS)

    def _refresh(self) -> None:
        monitor, earlier = self._monitor, self._shown
        self._shown = view = monitor.view()
        self._play.disabled = monitor.is_playing or view.is_over
        self._stop.disabled = not monitor.is_playing or view.is_over
        self._speed.value = str(monitor.speed)
        self._acknowledge.disabled = not view.unacknowledged
        self._choice.options = [(LATEST, "Latest event"), *((str(n.id), f"Event {n.id}") for n in view.entries)]
        if view.entries and earlier.entries and view.entries[0].id != earlier.entries[0].id:
            self._choice.value = LATEST
        chosen = next((n for n in view.entries if self._choice.value in (LATEST, str(n.id))), None)
        macros = (
            _templates()
            .get_template("panels.html")
            .make_module({"view": view, "monitor": monitor, "chosen": chosen, "colours": plots.colours(view)})
        )
        for name, panel in self._panels.items():
            panel.text = str(getattr(macros, name)())
        self._damping.show(chosen)
        self._signals.show(view)
        for index in self._indices:
            index.show(view)


def _panel(name: str) -> Div:
    style = _templates().get_template("panels.css").render()
    return Div(css_classes=[name], stylesheets=[style], disable_math=True, sizing_mode="stretch_width")


@cache
def _templates() -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("distprony.monitor"), autoescape=jinja2.select_autoescape()
    )
    environment.globals |= {"say": wording, "tell": events, "timedelta": timedelta, "UNHEARD": UNHEARD}
    return environment
