"""The monitor's loop.

It runs in one thread. The page's server, in another, reads its `snapshot` and sets its controls.
"""

import math
import time
from dataclasses import dataclass

from ..result.log_entries import Entry, LogEntry
from ..tasks.detection.feed import UNHEARD, EventFeed
from ..tasks.detection.options import MonitorSettings
from ..text import Announce
from . import wording as live
from .journal import Journal
from .keeping import KeptEvents
from .numbering import EntryMakers
from .paging import Pager
from .snapshot import Snapshot

TICK_S = 0.25
# A replay that cannot keep its pace slows down, and does not leap.
LONGEST_STRIDE_S = 600.0
SHOWN_S = 100.0
# Waveforms are fetched only while a page has asked for them this recently.
WATCHED_WITHIN_S = 5.0


@dataclass
class Monitor:
    """Advances a feed tick by tick, and logs, pages and announces what it finds."""

    _feed: EventFeed
    journal: Journal
    _makers: EntryMakers
    kept: KeptEvents
    _pager: Pager | None
    settings: MonitorSettings
    _announce: Announce

    def __post_init__(self) -> None:
        self.is_replay = self._feed.is_replay
        self.is_playing, self.speed = not self.settings.paused, self.settings.speed or 1.0
        if self.is_replay:  # a logged spell lies in a replay's future
            self._makers.spells.open = None
        self._open: dict[int, LogEntry] = {}
        self._unheard: set[str] = set()
        self._remarked: set[str] = set()
        self._began_at, self._watched_at = time.monotonic(), -math.inf
        self._log_trouble = ""
        self.snapshot = self._take_snapshot()

    def watch(self) -> None:
        """Note that a page shows the signals, so that they are fetched for the next snapshots."""
        self._watched_at = time.monotonic()

    def run(self, until_over: bool) -> None:
        """Run until an interrupt, or with `until_over` until a replay ends."""
        ticked_at = time.monotonic()
        while not (until_over and self._feed.is_over):
            time.sleep(max(ticked_at + TICK_S - time.monotonic(), 0))
            elapsed_s, ticked_at = time.monotonic() - ticked_at, time.monotonic()
            if self.is_playing and not self._feed.is_over:
                self._advance(min(elapsed_s * self.speed, LONGEST_STRIDE_S))
                self._check_for_outage()
            if self._pager:
                self._pager.page()
            if (trouble := self.journal.flush()) != self._log_trouble:
                self._log_trouble = trouble
                self._announce(trouble or "The log is being written again.")
            self.snapshot = self._take_snapshot()
            self._announce_changes()

    def _advance(self, replay_s: float) -> None:
        feed = self._feed
        for update in feed.advance(replay_s):
            entry, event, is_news = self._makers.events.enter(update, feed.origin, self.kept.folder)
            self._publish(entry, is_news)
            self._open[entry.id] = entry
            if entry.final:
                del self._open[entry.id]
            if is_news or not self.kept.has(entry.id):
                self.kept.keep(entry, event)
        for reading in feed.readings():
            if spell := self._makers.spells.enter(reading, feed.origin):
                self._publish(*spell)

    def _check_for_outage(self) -> None:
        """Begin or end an outage. A gap in a replay's files is history, and no outage."""
        sources, dead = self._feed.sources(), ("lost",) if self.is_replay else UNHEARD
        is_blind = all(source.state in dead for source in sources)
        reasons = [f"{source.name}: {source.detail}" for source in sources if is_blind]
        if entry := self._makers.outages.enter(reasons, time.time()):
            self._publish(entry, is_news=True)

    def _publish(self, entry: Entry, is_news: bool) -> None:
        """Log and page an entry if it is news, and only then announce it, so that a kill loses nothing that was
        printed.
        """
        if is_news:
            self.journal.enter(entry)
            if self._pager:
                self._pager.page()
        self._announce(live.line(entry))

    def _take_snapshot(self) -> Snapshot:
        feed, now = self._feed, time.monotonic()
        measured = feed.measured()
        swinging = next((found for found in measured.now if found.is_raised), None)
        troubles = self._log_trouble, self._pager.trouble if self._pager else "", self.kept.trouble
        return Snapshot(
            taken_at=now,
            running_s=now - self._began_at,
            lowest_hz=self.settings.band_hz[0],
            origin=feed.origin,
            now_s=feed.now_s,
            is_over=feed.is_over,
            sources=feed.sources(),
            signals=feed.signals.latest(SHOWN_S, swinging) if now - self._watched_at < WATCHED_WITHIN_S else {},
            ambient=feed.ambient(),
            measured=measured,
            open=tuple(reversed(self._open.values())),
            spells=tuple(filter(None, (self._makers.spells.open, self._makers.outages.open))),
            troubles=tuple(filter(None, troubles)),
        )

    def _announce_changes(self) -> None:
        for remark in {*self.snapshot.measured.remarks, self.kept.trouble} - {*self._remarked, ""}:
            self._remarked.add(remark)
            self._announce(remark)
        for name, state, detail, *_ in self.snapshot.sources:
            if state in UNHEARD and name not in self._unheard:
                self._unheard.add(name)
                self._announce(f"{name} is {state.upper()}: {detail}")
            elif state not in UNHEARD and name in self._unheard:
                self._unheard.remove(name)
                self._announce(f"{name} is heard again.")
