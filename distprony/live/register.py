"""Numbering events, so that one which is found again after a restart continues its entry in the log."""

from datetime import datetime, timedelta
from typing import NamedTuple

from distprony.api.monitoring import Bulletin
from distprony.live.log import EventLog
from distprony.result.events import SAME_ONSET_S
from distprony.result.notices import Notice, abridged

MOST_SHOWN, MOST_WARNINGS = 100, 10
# Ringing that a restarted monitor finds under way continues an open event that was last heard of this recently.
RESUMES_WITHIN_S = 120.0


class _Logged(NamedTuple):
    """The last line of an event, with times that compare between runs."""

    id: int
    revision: int = 0
    final: bool = False
    onset_s: float = 0.0
    as_of_s: float = -float("inf")


class Register:
    """`recent` has the newest notice of each of the last events."""

    def __init__(self, log: EventLog | None, sources: tuple[str, ...]) -> None:
        self.recent: dict[int, Notice] = {}
        self._log, self._sources = log, sources
        self._earlier: dict[int, _Logged] = {}
        self._open: _Logged | None = None
        self._last_id = 0
        for notice in log.read() if log else ():
            self._last_id = max(self._last_id, notice.id)
            if set(notice.sources) & set(sources):
                self._earlier[notice.id] = _logged(notice)
                self._show(notice)

    def enter(self, bulletin: Bulletin, origin: str | None) -> Notice:
        """Log the bulletin, unless an earlier run has."""
        event = bulletin.event
        zero = datetime.fromisoformat(origin) if origin else None
        zero_s = zero.timestamp() if zero else 0.0
        known = self._open or self._identify(zero_s + event.onset_s, event.onset == "abrupt")
        is_news = not known.final and (bulletin.final or zero_s + bulletin.as_of_s > known.as_of_s + 1)
        onset_time = zero and (zero + timedelta(seconds=event.onset_s)).isoformat(timespec="milliseconds")
        notice = Notice(
            known.id, known.revision + is_news, bulletin.final, event.level,
            onset_time.replace("+00:00", "Z") if onset_time else None, origin,
            event.onset_s, event.start_s, event.end_s, bulletin.as_of_s, event.onset, event.seen_by, self._sources,
            event.warnings[:MOST_WARNINGS], event.course[-1] if event.course else None,
            tuple(map(abridged, event.modes)),
        )  # fmt: skip
        if is_news and self._log:
            self._log.append(notice)
        self._open = None if bulletin.final else _logged(notice) if is_news else known
        self._show(notice)
        return notice

    def _identify(self, onset_s: float, is_abrupt: bool) -> _Logged:
        def is_same(logged: _Logged) -> bool:
            resumed = not (is_abrupt or logged.final) and logged.onset_s < onset_s < logged.as_of_s + RESUMES_WITHIN_S
            return resumed or abs(logged.onset_s - onset_s) < SAME_ONSET_S

        if matches := list(filter(is_same, self._earlier.values())):
            return self._earlier.pop(min(matches, key=lambda logged: abs(logged.onset_s - onset_s)).id)
        self._last_id += 1
        return _Logged(self._last_id)

    def _show(self, notice: Notice) -> None:
        self.recent[notice.id] = notice
        if len(self.recent) > MOST_SHOWN:
            del self.recent[next(iter(self.recent))]


def _logged(notice: Notice) -> _Logged:
    zero_s = notice.zero_s
    return _Logged(notice.id, notice.revision, notice.final, zero_s + notice.onset_s, zero_s + notice.as_of_s)
