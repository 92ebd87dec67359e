"""The monitor's loop. It runs in one thread; pages in others read its `view` and set its controls."""

import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from distprony.api.monitoring import Ambient, EventFeed, Measured, Signal, SourceState
from distprony.monitor.event_log import EventLog
from distprony.monitor.meter_alerts import MeterAlerts
from distprony.monitor.numbering import EventNumbering
from distprony.monitor.paging import Pager
from distprony.report.text import live
from distprony.result.events import LEVELS, grew
from distprony.result.log_entries import LogEntry, MeterEntry, zero_of
from distprony.result.measured import Oscillation
from distprony.settings.analysis import DEFAULT_BAND_HZ
from distprony.settings.monitoring import MonitorSettings

TICK_S = 0.25
# A replay that cannot keep its pace slows down, and does not leap.
LONGEST_STRIDE_S = 600.0
SHOWN_S, MOST_SIGNALS = 100.0, 8
# Waveforms are fetched only while a page has asked for the view this recently.
WATCHED_WITHIN_S = 5.0
# An open event is renewed every 10 s.
STALE_S = 30.0
UNHEARD = ("silent", "lost")


Entry = LogEntry | MeterEntry


@dataclass(frozen=True)
class View:
    """The monitor at one moment. `entries` and `spells` come newest first, and `unacknowledged` most urgent first."""

    running_s: float
    lowest_hz: float
    origin: str | None
    now_s: float | None
    is_over: bool
    sources: tuple[SourceState, ...]
    signals: dict[str, Signal | None]
    ambient: Ambient
    measured: Measured
    entries: tuple[LogEntry, ...]
    spells: tuple[MeterEntry, ...]
    unacknowledged: tuple[Entry, ...]
    troubles: tuple[str, ...]

    @property
    def ringing(self) -> LogEntry | None:
        """The open event, while some PDC still rings. One that a restart left open is not of the present."""
        latest = self.entries[0] if self.entries and not self.entries[0].final else None
        is_current = (
            latest
            and self.now_s is not None
            and zero_of(self.origin) + self.now_s < latest.zero_s + latest.as_of_s + STALE_S
        )
        return latest if is_current and any(source.state == "ringing" for source in self.sources) else None

    @property
    def swinging(self) -> Oscillation | None:
        """The largest oscillation that is an alert, or over its limit though it is too soon to say."""
        return next((each for each in self.measured.now if each.is_raised or each.multiple >= 1), None)

    @property
    def is_all_clear(self) -> bool:
        """Whether every source is calm, and has been measured down to the electromechanical band."""
        examined = self.measured.examined
        is_whole = len(examined.pdcs) == len(self.sources) and all(each.state == "calm" for each in self.sources)
        return is_whole and 0 < examined.band_hz[0] <= max(self.lowest_hz, DEFAULT_BAND_HZ[0])

    @property
    def history(self) -> list[Entry]:
        return sorted([*self.entries, *self.spells], key=lambda entry: -entry.zero_s - entry.onset_s)


@dataclass(frozen=True)
class Keeping:
    """What keeps a monitor's findings, and tells others of them."""

    events: EventNumbering
    alerts: MeterAlerts
    logs: Sequence[EventLog[Any]]
    pager: Pager | None


class Monitor:
    def __init__(
        self, feed: EventFeed, keeping: Keeping, settings: MonitorSettings, announce: Callable[[str], None]
    ) -> None:
        self.settings, self.is_replay = settings, feed.is_replay
        self.is_playing, self.speed = not settings.paused, settings.speed or 1.0
        self._feed, self._keeping, self._announce = feed, keeping, announce
        if feed.is_replay:  # what is logged lies in its future
            keeping.events.recent.clear()
            keeping.alerts.start_over()
        self._acknowledged = {live.title(entry): _urgency(entry) for entry in self._recent() if entry.final}
        self._unheard: set[str] = set()
        self._remarked: set[str] = set()
        self._began_at, self._viewed_at = time.monotonic(), -WATCHED_WITHIN_S
        self._log_trouble = self._paging_trouble = ""
        self._view = self._take_view()

    def view(self) -> View:
        self._viewed_at = time.monotonic()
        return self._view

    def acknowledge(self, entries: tuple[Entry, ...]) -> None:
        """An event needs acknowledging again if it gets worse."""
        shown = set(map(live.title, self._view.history))
        kept = {title: urgency for title, urgency in self._acknowledged.items() if title in shown}
        self._acknowledged, self._paging_trouble = kept | {live.title(entry): _urgency(entry) for entry in entries}, ""

    def run(self, until_over: bool) -> None:
        """Until an interrupt, or else the end of a replay."""
        ticked_at = time.monotonic()
        while not (until_over and self._feed.is_over):
            time.sleep(max(ticked_at + TICK_S - time.monotonic(), 0))
            elapsed_s, ticked_at = time.monotonic() - ticked_at, time.monotonic()
            if self.is_playing and not self._feed.is_over:
                self._advance(min(elapsed_s * self.speed, LONGEST_STRIDE_S))
            self.announce_troubles()
            self._view = self._take_view()
            self._announce_silences()

    def announce_troubles(self) -> None:
        pager = self._keeping.pager
        for log in self._keeping.logs:
            log.flush()
        if (trouble := " ".join(log.trouble for log in self._keeping.logs).strip()) != self._log_trouble:
            self._log_trouble = trouble
            self._announce(trouble or "The log is being written again.")
        while pager and not pager.failures.empty():
            self._paging_trouble = pager.failures.get()
            self._announce(self._paging_trouble)

    def _advance(self, replay_s: float) -> None:
        feed = self._feed
        for update in feed.advance(replay_s):
            self._announce(live.line(self._keeping.events.enter(update, feed.origin)))
        for reading in feed.readings():
            if entry := self._keeping.alerts.enter(reading, feed.origin):
                self._announce(live.line(entry))

    def _recent(self) -> list[Entry]:
        return [*self._keeping.alerts.recent.values(), *self._keeping.events.recent.values()]

    def _take_view(self) -> View:
        feed, is_watched = self._feed, time.monotonic() - self._viewed_at < WATCHED_WITHIN_S
        waiting = [
            each for each in self._recent()[::-1] if _urgency(each) > self._acknowledged.get(live.title(each), 0)
        ]
        return View(
            running_s=time.monotonic() - self._began_at,
            lowest_hz=self.settings.band_hz[0],
            origin=feed.origin,
            now_s=feed.now_s,
            is_over=feed.is_over,
            sources=feed.sources(),
            signals=feed.signals(SHOWN_S, MOST_SIGNALS) if is_watched else {},
            ambient=feed.ambient(),
            measured=feed.measured(),
            entries=tuple(reversed(self._keeping.events.recent.values())),
            spells=tuple(reversed(self._keeping.alerts.recent.values())),
            unacknowledged=tuple(sorted(waiting, key=_urgency, reverse=True)),
            troubles=tuple(filter(None, (self._log_trouble, self._paging_trouble))),
        )

    def _announce_silences(self) -> None:
        for remark in set(self._view.measured.remarks) - self._remarked:
            self._remarked.add(remark)
            self._announce(remark)
        for name, state, detail, *_ in self._view.sources:
            if state in UNHEARD and name not in self._unheard:
                self._unheard.add(name)
                self._announce(f"{name} is {state.upper()}: {detail}")
            elif state not in UNHEARD and name in self._unheard:
                self._unheard.remove(name)
                self._announce(f"{name} is heard again.")


def _urgency(entry: Entry) -> int:
    """Zero for an event that is known to be harmless."""
    return (0 if entry.level == "normal" else 1 + LEVELS.index(entry.level)) + grew(entry)
