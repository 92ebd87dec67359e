"""The page, after the control-room display of Zhou et al. (2010), chapter 5.

The server keeps nothing of any browser. Each asks twice a second for all that it shows, so it outlives any restart.
"""

import hashlib
from datetime import timedelta
from functools import cache
from pathlib import Path

import jinja2
from bokeh.embed import components
from bokeh.resources import Resources

from ..arrays import Document
from ..report import wording
from ..result.events import Event
from ..result.log_entries import LogEntry
from ..tasks.detection.feed import BANDS_HZ, UNHEARD, band_name
from ..tasks.detection.logs import recalled
from ..text import counted
from ..version import __version__
from . import plots, wording as live
from .finding import finding
from .loop import SHOWN_S, Monitor
from .snapshot import Snapshot

SPEEDS = 0.5, 1.0, 2.0, 4.0, 8.0, 16.0, 64.0, 256.0
TITLE = "distprony monitor"
PANELS = "clocks", "banner", "looking", "sources", "modes", "events", "details"


@cache
def shell() -> str:
    """Return the page's HTML, with empty panels and plots."""
    script, divs = components(plots.figures())
    bokeh = Resources("inline", components=["bokeh"]).render_js()
    return _templates().get_template("monitor.html").render(bokeh=bokeh, script=script, plots=divs, edition=edition())


@cache
def edition() -> str:
    """Return a hash of what the shell is made of. A browser that holds another edition loads the shell anew."""
    texts = [path.read_bytes() for path in sorted(Path(__file__).with_name("templates").glob("monitor.*"))]
    return hashlib.sha256(repr((__version__, plots.COLUMNS, *texts)).encode()).hexdigest()[:12]


class Page:
    """Fills the page. Its first tab answers the operator's questions, and its second shows the detector's workings."""

    def __init__(self, monitor: Monitor) -> None:
        self._monitor, self._levels = monitor, monitor.settings.levels
        self._history = plots.DampingHistory(self._levels)
        self._recalled: tuple[object, Event] | None = None

    def state(self, event_id: int | None, is_detector: bool) -> Document:
        """Return all that a tab shows. A chosen event's signals and modes take the place of the present's."""
        monitor, snapshot, alarms = self._monitor, self._monitor.snapshot, self._monitor.journal.alarms()
        monitor.watch()
        waiting = sorted(
            (alarm for alarm in alarms if alarm.is_waiting), key=lambda alarm: alarm.known.urgency, reverse=True
        )
        events = [alarm.entry for alarm in alarms if isinstance(alarm.entry, LogEntry)]
        chosen = next((entry for entry in events if entry.id == event_id), None)
        kept = self._kept(chosen) if chosen else None
        fitted, colours = chosen or snapshot.ringing or next(iter(events), None), plots.source_colours(snapshot)
        values = {"snapshot": snapshot, "monitor": monitor, "alarms": alarms, "waiting": waiting, "colours": colours}
        values |= {"levels": self._levels, "chosen": chosen, "kept": kept, "fitted": fitted}
        values |= {"finding": finding(snapshot, self._levels, monitor.is_playing)}
        macros = _templates().get_template("panels.html").make_module(values)
        if is_detector:
            modes = plots.modes(fitted.modes if fitted else (), self._levels, monitor.settings.band_hz[1])
            updates = plots.indices(snapshot, colours) | modes
        else:
            updates = _signals(snapshot, kept, colours) | self._history.of(snapshot.ambient.tracks, snapshot.now_s or 0)
        first = waiting[0] if waiting else None
        replay = {"speed": monitor.speed, "speeds": sorted({*SPEEDS, monitor.speed}), "is_playing": monitor.is_playing}
        return {
            "edition": edition(),
            "is_stalled": snapshot.is_stalled,
            "title": f"{first.known.level.upper()}: {TITLE}" if first and first.known.level != "unconfirmed" else TITLE,
            "waiting": first and [first.entry.kind, first.entry.id, first.entry.key, first.stage],
            "news": [f"{alarm.entry.key} {alarm.worsened}" for alarm in waiting],
            "replay": replay if monitor.is_replay and not snapshot.is_over else None,
            "panels": {name: str(getattr(macros, name)()) for name in PANELS},
            "plots": updates,
        }

    def _kept(self, entry: LogEntry) -> Event:
        """Return an event with its kept signals, reading its file again only once that or its entry has changed."""
        kept = self._monitor.kept
        version = entry.id, entry.revision, kept.written_at(entry.id)
        if self._recalled is None or self._recalled[0] != version:
            self._recalled = version, recalled([entry], kept.folder)[0]
        return self._recalled[1]


def _signals(snapshot: Snapshot, kept: Event | None, colours: dict[str, str]) -> plots.Updates:
    now_s = snapshot.now_s or 0.0
    if kept:
        edges = [signal.times_s[end] for signal in kept.signals for end in (0, -1)]
        span = min([kept.onset_s, *edges]), max([kept.onset_s + 1, *edges])
        return plots.signals({signal.pdc: signal for signal in kept.signals}, colours, kept.onset_s, span, kept)
    return plots.signals(snapshot.signals, colours, now_s, (now_s - SHOWN_S, now_s), next(iter(snapshot.open), None))


@cache
def _templates() -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("distprony.monitor"), autoescape=jinja2.select_autoescape()
    )
    bands = list(map(band_name, BANDS_HZ))
    environment.globals.update(
        say=wording, live=live, counted=counted, timedelta=timedelta, UNHEARD=UNHEARD, BANDS=bands
    )
    return environment
