"""The monitor's loop. It runs in one thread; pages in others read its `view` and set its controls."""

import time
from collections.abc import Callable
from dataclasses import dataclass

from distprony.api.monitoring import EventFeed, Signal, SourceState
from distprony.monitor.event_log import EventLog
from distprony.monitor.numbering import EventNumbering
from distprony.report.text import events, wording
from distprony.result.events import LEVELS
from distprony.result.log_entries import LogEntry
from distprony.settings.watching import MonitorSettings

TICK_S = 0.25
# A replay that cannot keep its pace slows down, and does not leap.
LONGEST_STRIDE_S = 600.0
SHOWN_S, MOST_SIGNALS = 100.0, 8
# Waveforms are fetched only while a page has asked for the view this recently.
WATCHED_WITHIN_S = 5.0
UNHEARD = ("silent", "lost")


@dataclass(frozen=True)
class View:
    """The monitor at one moment. `entries` come newest first, and `unacknowledged` most urgent first."""

    running_s: float
    origin: str | None
    now_s: float | None
    is_over: bool
    sources: tuple[SourceState, ...]
    signals: dict[str, Signal | None]
    entries: tuple[LogEntry, ...]
    unacknowledged: tuple[LogEntry, ...]
    trouble: str


class Monitor:
    def __init__(
        self,
        feed: EventFeed,
        numbering: EventNumbering,
        log: EventLog | None,
        settings: MonitorSettings,
        announce: Callable[[str], None],
    ) -> None:
        self.settings, self.is_replay = settings, feed.is_replay
        self.is_playing, self.speed = not settings.paused, settings.speed or 1.0
        self._feed, self._numbering, self._log, self._announce = feed, numbering, log, announce
        if feed.is_replay:
            numbering.recent.clear()  # they lie in the replay's future
        self._acknowledged = {entry.id: _urgency(entry) for entry in numbering.recent.values() if entry.final}
        self._unheard: set[str] = set()
        self._began_at, self._viewed_at = time.monotonic(), -WATCHED_WITHIN_S
        self._trouble = ""
        self._view = self._take_view()

    def view(self) -> View:
        self._viewed_at = time.monotonic()
        return self._view

    def acknowledge(self, entries: tuple[LogEntry, ...]) -> None:
        """An event needs acknowledging again if it gets worse."""
        kept = {
            entry.id: self._acknowledged[entry.id] for entry in self._view.entries if entry.id in self._acknowledged
        }
        self._acknowledged = kept | {entry.id: _urgency(entry) for entry in entries}

    def run(self, until_over: bool) -> None:
        """Until an interrupt, or else the end of a replay."""
        ticked_at = time.monotonic()
        while not (until_over and self._feed.is_over):
            time.sleep(max(ticked_at + TICK_S - time.monotonic(), 0))
            elapsed_s, ticked_at = time.monotonic() - ticked_at, time.monotonic()
            if self.is_playing and not self._feed.is_over:
                for update in self._feed.advance(min(elapsed_s * self.speed, LONGEST_STRIDE_S)):
                    self._announce(_line(self._numbering.enter(update, self._feed.origin)))
            self._flush_log()
            self._view = self._take_view()
            self._announce_silences()

    def _flush_log(self) -> None:
        if self._log:
            self._log.flush()
            if self._log.trouble != self._trouble:
                self._trouble = self._log.trouble
                self._announce(self._trouble or "The log is being written again.")

    def _take_view(self) -> View:
        feed, entries = self._feed, tuple(reversed(self._numbering.recent.values()))
        is_watched = time.monotonic() - self._viewed_at < WATCHED_WITHIN_S
        unacknowledged = [each for each in entries if _urgency(each) > self._acknowledged.get(each.id, 0)]
        return View(
            running_s=time.monotonic() - self._began_at,
            origin=feed.origin,
            now_s=feed.now_s,
            is_over=feed.is_over,
            sources=feed.sources(),
            signals=feed.signals(SHOWN_S, MOST_SIGNALS) if is_watched else {},
            entries=entries,
            unacknowledged=tuple(sorted(unacknowledged, key=_urgency, reverse=True)),
            trouble=self._trouble,
        )

    def _announce_silences(self) -> None:
        for name, state, detail, *_ in self._view.sources:
            if state in UNHEARD and name not in self._unheard:
                self._unheard.add(name)
                self._announce(f"{name} is {state.upper()}: {detail}")
            elif state not in UNHEARD and name in self._unheard:
                self._unheard.remove(name)
                self._announce(f"{name} is heard again.")


def _urgency(entry: LogEntry) -> int:
    """Zero for an event that is known to be harmless."""
    mode = entry.worst_mode
    return (0 if entry.level == "normal" else 1 + LEVELS.index(entry.level)) + bool(mode and mode.growing)


def _line(entry: LogEntry) -> str:
    stage = "final" if entry.final else f"{entry.as_of_s - entry.onset_s:.0f} s in"
    when = events.clock(entry.origin, entry.onset_s)
    return wording.printable(f"Event {entry.id} at {when} ({stage}): {events.verdict(entry)}, {events.summary(entry)}")
