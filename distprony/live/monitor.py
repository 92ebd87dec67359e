"""The monitor's loop. It runs in one thread; pages in others read its `view` and set its controls."""

import time
from collections.abc import Callable
from dataclasses import dataclass

from distprony.api.monitoring import Signal, SourceState, Vigil
from distprony.live.log import EventLog
from distprony.live.register import Register
from distprony.report import events, wording
from distprony.result.events import LEVELS
from distprony.result.notices import Notice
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
    """The monitor at one moment. `notices` come newest first, and `pressing` are those not yet acknowledged."""

    running_s: float
    origin: str | None
    now_s: float | None
    is_over: bool
    sources: tuple[SourceState, ...]
    signals: dict[str, Signal | None]
    notices: tuple[Notice, ...]
    pressing: tuple[Notice, ...]
    trouble: str


class Monitor:
    def __init__(
        self,
        vigil: Vigil,
        register: Register,
        log: EventLog | None,
        settings: MonitorSettings,
        announce: Callable[[str], None],
    ) -> None:
        self.settings, self.is_replay = settings, vigil.is_replay
        self.is_playing, self.speed = not settings.paused, settings.speed or 1.0
        self._vigil, self._register, self._log, self._announce = vigil, register, log, announce
        if vigil.is_replay:
            register.recent.clear()  # they lie in the replay's future
        self._acknowledged = {notice.id: _urgency(notice) for notice in register.recent.values() if notice.final}
        self._unheard: set[str] = set()
        self._began_at, self._viewed_at = time.monotonic(), -WATCHED_WITHIN_S
        self._trouble = ""
        self._view = self._take_view()

    def view(self) -> View:
        self._viewed_at = time.monotonic()
        return self._view

    def acknowledge(self, notices: tuple[Notice, ...]) -> None:
        """An event presses again if it gets worse."""
        kept = {
            notice.id: self._acknowledged[notice.id] for notice in self._view.notices if notice.id in self._acknowledged
        }
        self._acknowledged = kept | {notice.id: _urgency(notice) for notice in notices}

    def run(self, until_over: bool) -> None:
        """Until an interrupt, or else the end of a replay."""
        ticked_at = time.monotonic()
        while not (until_over and self._vigil.is_over):
            time.sleep(max(ticked_at + TICK_S - time.monotonic(), 0))
            elapsed_s, ticked_at = time.monotonic() - ticked_at, time.monotonic()
            if self.is_playing and not self._vigil.is_over:
                for bulletin in self._vigil.advance(min(elapsed_s * self.speed, LONGEST_STRIDE_S)):
                    self._announce(_line(self._register.enter(bulletin, self._vigil.origin)))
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
        vigil, notices = self._vigil, tuple(reversed(self._register.recent.values()))
        is_watched = time.monotonic() - self._viewed_at < WATCHED_WITHIN_S
        pressing = [each for each in notices if _urgency(each) > self._acknowledged.get(each.id, 0)]
        return View(
            time.monotonic() - self._began_at, vigil.origin, vigil.now_s, vigil.is_over, vigil.sources(),
            vigil.signals(SHOWN_S, MOST_SIGNALS) if is_watched else {}, notices,
            tuple(sorted(pressing, key=_urgency, reverse=True)), self._trouble,
        )  # fmt: skip

    def _announce_silences(self) -> None:
        for name, state, detail, *_ in self._view.sources:
            if state in UNHEARD and name not in self._unheard:
                self._unheard.add(name)
                self._announce(f"{name} is {state.upper()}: {detail}")
            elif state not in UNHEARD and name in self._unheard:
                self._unheard.remove(name)
                self._announce(f"{name} is heard again.")


def _urgency(notice: Notice) -> int:
    """Zero for an event that is known to be harmless."""
    mode = notice.worst_mode
    return (0 if notice.level == "normal" else 1 + LEVELS.index(notice.level)) + bool(mode and mode.growing)


def _line(notice: Notice) -> str:
    stage = "final" if notice.final else f"{notice.as_of_s - notice.onset_s:.0f} s in"
    when = events.clock(notice.origin, notice.onset_s)
    return wording.printable(
        f"Event {notice.id} at {when} ({stage}): {events.verdict(notice)}, {events.summary(notice)}"
    )
