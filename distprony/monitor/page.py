"""One browser's page, after the control-room display of Zhou et al. (2010), chapter 5."""

from datetime import timedelta
from functools import cache
from typing import Any

import jinja2
from bokeh.core.templates import FILE
from bokeh.document import Document
from bokeh.layouts import column, row
from bokeh.models import Button, CustomJS, Div, Select, TabPanel, Tabs, Toggle

from distprony.monitor import plots
from distprony.monitor.loop import UNHEARD, Monitor, View
from distprony.report.text import live, places, wording

REFRESH_MS = 500
SPEEDS = 0.5, 1.0, 2.0, 4.0, 8.0, 16.0, 64.0, 256.0
NOW, TITLE = "now", "distprony monitor"
GRID = 0


class Page:
    """The first tab answers the operator's questions. The second shows the detector's workings."""

    def __init__(self, monitor: Monitor) -> None:
        self._monitor = monitor
        self._shown: View = monitor.view()
        self._panels = {name: _panel(name) for name in ("clocks", "banner", "modes", "events", "sources", "details")}
        self._signals, self._history = plots.Signals(), plots.DampingHistory(monitor.settings)
        self._damping = plots.Damping(monitor.settings)
        self._indices = [plots.Index(*index) for index in plots.INDICES]
        self._play, self._stop = Button(label="Play", button_type="primary"), Button(label="Stop")
        self._speed = Select(options=[(str(s), f"{s:g}x") for s in sorted({*SPEEDS, monitor.speed})], name="speed")
        self._acknowledge, self._sound = Button(label="Acknowledge"), Toggle(label="Sound is off")
        self._choice, self._tabs = Select(value=NOW), Tabs(sizing_mode="stretch_both")

    def open_in(self, document: Document) -> None:
        self._document, monitor = document, self._monitor
        self._play.on_click(lambda: setattr(monitor, "is_playing", True))
        self._stop.on_click(lambda: setattr(monitor, "is_playing", False))
        self._speed.on_change("value", lambda attr, old, new: setattr(monitor, "speed", float(new)))
        self._acknowledge.on_click(lambda: monitor.acknowledge(self._shown.unacknowledged))
        # A browser lets a page sound only after a click.
        self._sound.js_on_change("active", CustomJS(code="cb_obj.label = window.allowSound(cb_obj.active)"))
        # The page's own script raises a warning when the clocks stop, so that a dead monitor never looks calm.
        self._panels["clocks"].js_on_change("text", CustomJS(code="window.heardAt = Date.now()"))
        document.template = _templates().get_template("monitor.html")
        document.template_variables.update(page=FILE)
        self._refresh()
        document.add_root(self._layout())
        document.add_periodic_callback(self._refresh, REFRESH_MS)

    def _layout(self) -> Any:
        panels, replay = self._panels, [self._play, self._stop, self._speed] if self._monitor.is_replay else []
        wide: dict[str, Any] = {"sizing_mode": "stretch_width"}
        whole: dict[str, Any] = {"sizing_mode": "stretch_both"}
        self._indices[-1].figure.xaxis.axis_label = "Seconds before the data's present"
        tables = column(panels["modes"], panels["events"], panels["sources"], styles={"overflow-y": "auto"}, **whole)
        grid = row(column(self._signals.figure, self._history.figure, **whole), tables, spacing=12, **whole)
        indices = column(*(index.figure for index in self._indices), **whole)
        detector = row(indices, column(panels["details"], self._damping.figure, **whole), spacing=12, **whole)
        self._tabs.tabs = [TabPanel(child=grid, title="Grid"), TabPanel(child=detector, title="Detector")]
        top = row(panels["clocks"], *replay, self._choice, self._sound, self._acknowledge, **wide)
        return column(top, panels["banner"], self._tabs, **whole)

    def _refresh(self) -> None:
        monitor, earlier = self._monitor, self._shown
        self._shown = view = monitor.view()
        self._play.disabled = monitor.is_playing or view.is_over
        self._stop.disabled = not monitor.is_playing or view.is_over
        self._speed.value = str(monitor.speed)
        self._acknowledge.disabled = not view.unacknowledged
        self._choice.options = [(NOW, "Modes now"), *((str(n.id), f"Event {n.id}") for n in view.entries)]
        if view.entries and earlier.entries and view.entries[0].id != earlier.entries[0].id:
            self._choice.value = NOW
        chosen = next((each for each in view.entries if self._choice.value == str(each.id)), view.ringing)
        values = {"view": view, "monitor": monitor, "chosen": chosen, "colours": plots.colours(view)}
        macros = _templates().get_template("panels.html").make_module(values)
        for name, panel in self._panels.items():
            panel.text = str(getattr(macros, name)())
        levels = [each.level.upper() for each in view.unacknowledged[:1] if each.level in ("alarm", "alert")]
        self._document.title = ": ".join([*levels, TITLE])
        if self._tabs.active == GRID:
            self._signals.show(view)
            self._history.show(view)
            return
        self._damping.show(chosen or next(iter(view.entries), None))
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
    environment.globals |= {"say": wording, "live": live, "places": places, "timedelta": timedelta, "UNHEARD": UNHEARD}
    return environment
