"""Making and numbering the logs' entries, so that what is found again after a restart continues its entry.

Events, spells of low ambient damping and outages each have a log of their own, so that a program which reads events
meets only events.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, NamedTuple

from ..arrays import Texts
from ..estimation.matching import OVER_TIME, is_same_frequency, pair_nearest
from ..result import RAISED, Mode, Result
from ..result.concerns import worst_mode
from ..result.events import SAME_ONSET_CYCLES, Event
from ..result.log_entries import Entry, LogEntry, MeterEntry, OutageEntry, abridged, instant, zero_of
from ..result.measured import LEVELS
from ..result.metering import Reading
from ..tasks.detection.joining import EventUpdate
from ..tasks.detection.logs import recalled, shifted
from .alarm import WORSE_POINTS
from .growing import grown
from .journal import Journal

MOST_WARNINGS = 10
# Ringing that a restarted monitor finds under way continues an open event that was last heard of this recently.
RESUMES_WITHIN_S = 120.0
# By this age the first whole window has overruled the shorter ones, and what is known of an event only grows.
SETTLED_CYCLES = 25.0
# Two fits of one window agree if their poles lie within this share of each other.
SAME_POLE = 0.01
# A spell of low damping ends after this many windows with no alert.
WINDOWS_TO_END = 5
# An outage begins, and ends, once that has held for this long. A stream that drops is back sooner.
SETTLED_S = 10.0
MOST_REASONS = 10


class EntryMakers:
    """The makers of each log's entries. They first learn what the logs hold, so that they log only news."""

    def __init__(self, journal: Journal) -> None:
        sources = journal.sources
        self.events, self.spells, self.outages = EventNumbering(sources), MeterAlerts(sources), Outages(sources)
        by_kind = {"event": self.events, "meter": self.spells, "outage": self.outages}
        journal.rebuild(lambda entry: by_kind[entry.kind].know(entry))


@dataclass
class _Maker:
    """The base of the makers of one log's entries, for a monitor of these `sources`."""

    sources: Texts
    _last_id: int = 0

    def know(self, logged: Entry) -> None:
        """Take note of an entry that an earlier run has logged."""
        self._last_id = max(self._last_id, logged.id)
        if set(logged.sources) & set(self.sources):
            self._remember(logged)

    def _remember(self, logged: Any) -> None:
        """Keep what is needed of an earlier entry about the same sources."""
        raise NotImplementedError

    def _new_id(self) -> int:
        self._last_id += 1
        return self._last_id


class _Logged(NamedTuple):
    """A line of an event in brief, since a log may hold very many. `onset_s` and `as_of_s` compare between runs.

    `hertz` is the frequency of its oscillation if that is an alert or an alarm, and otherwise 0.
    """

    id: int
    revision: int = 0
    final: bool = False
    onset_s: float = 0.0
    as_of_s: float = -math.inf
    hertz: float = 0.0
    level: str = ""
    verdict: object = None
    data_stopped: bool = False
    start_s: float = 0.0
    end_s: float = 0.0
    poles: tuple[complex, ...] = ()

    def agrees_with(self, other: "_Logged") -> bool:
        """Return whether the leading pole is among the other's, as nearly as two fits of one window agree."""
        return not (self.poles and other.poles) or any(
            abs(self.poles[0] / pole - 1) < SAME_POLE for pole in other.poles
        )


@dataclass
class EventNumbering(_Maker):
    """Gives each update of an event its id and revision in the log."""

    _earlier: dict[int, list[_Logged]] = field(default_factory=dict)  # all lines of the events of earlier runs
    _unclaimed: dict[int, _Logged] = field(default_factory=dict)  # the last lines of those not yet found again
    _open: dict[int, _Logged] = field(default_factory=dict)  # by the update's key

    _unfinished: dict[int, LogEntry] = field(default_factory=dict)  # the last lines of events left open
    _settled: dict[int, Event] = field(default_factory=dict)  # what stands of each open event, by its id

    def _remember(self, logged: LogEntry) -> None:
        self._unfinished[logged.id] = logged
        if logged.final and not logged.data_stopped:
            del self._unfinished[logged.id]
        line = self._unclaimed[logged.id] = _logged(logged)
        self._earlier.setdefault(logged.id, []).append(line)

    def enter(self, update: EventUpdate, origin: str | None, folder: Path) -> tuple[LogEntry, Event, bool]:
        """Return an update's entry, its event with all that was known before, and whether no run has logged it yet.

        `folder` holds the kept events.
        """
        event, now = update.event, _logged(self._entry(update, origin))
        known = self._open.pop(update.key, None) or self._identify(now, event.onset == "abrupt")
        if known is None or self._contradicts_log(known.id, now):
            known = _Logged(self._new_id())
        later_s = now.as_of_s - known.as_of_s
        if later_s > 1 and (logged := self._unfinished.pop(known.id, None)):
            self._settled[known.id] = shifted(recalled([logged], folder)[0], logged.zero_s - zero_of(origin))
        if earlier := self._settled.pop(known.id, None):
            event = grown(earlier, event)
        is_graver = known.level in LEVELS[: LEVELS.index(event.level)]
        is_located = update.is_located and known.verdict != now.verdict
        is_news = not known.final and (update.final or later_s > 1 or (later_s > -1e-3 and (is_graver or is_located)))
        is_news |= known.data_stopped and later_s > 1  # more of it has been found
        entry = replace(
            self._entry(update._replace(event=event), origin), id=known.id, revision=known.revision + is_news
        )
        if not update.final:
            self._open[update.key] = _logged(entry) if is_news else known
            if earlier or update.as_of_s - event.onset_s > SETTLED_CYCLES * (
                event.analysis.window.cycle_s if event.analysis else 1
            ):
                self._settled[known.id] = event
        return entry, event, is_news

    def _entry(self, update: EventUpdate, origin: str | None) -> LogEntry:
        event = update.event
        return LogEntry(
            id=0,
            revision=0,
            final=update.final,
            level=event.level,
            onset_time=instant(zero_of(origin) + event.onset_s) if origin else None,
            origin=origin,
            onset_s=event.onset_s,
            start_s=event.start_s,
            end_s=event.end_s,
            as_of_s=update.as_of_s,
            onset=event.onset,
            seen_by=event.seen_by,
            sources=self.sources,
            warnings=event.warnings[:MOST_WARNINGS],
            notes=event.notes[:MOST_WARNINGS],
            latest=event.course[-1] if event.course else None,
            modes=tuple(map(abridged, event.modes)),
            now=_at_the_end(update.newest),
            oscillation=event.oscillation,
            oscillation_now=update.now,
            located=event.located,
            data_stopped=event.data_stopped,
        )

    def _contradicts_log(self, id_: int, now: _Logged) -> bool:
        """Return whether this is another event at the same time, as when a simulation's file is replaced."""
        lines = self._earlier.get(id_, [])
        same_window = [
            line for line in lines if abs(line.end_s - now.end_s) < 1 and abs(line.start_s - now.start_s) < 1
        ]
        is_new_alarm = now.level == "alarm" and all(line.level != "alarm" for line in lines)
        return bool(same_window) and (is_new_alarm or not any(map(now.agrees_with, same_window)))

    def _identify(self, now: _Logged, is_abrupt: bool) -> _Logged | None:
        """Return the last line of the logged event that this one continues, if there is one."""
        hertz = now.hertz

        def distance(logged: _Logged, onset_s: float) -> float:
            is_other = hertz and logged.hertz and not is_same_frequency(hertz, logged.hertz, OVER_TIME)
            if is_other or self._contradicts_log(logged.id, now):
                return math.inf
            apart = abs(logged.onset_s - onset_s) / SAME_ONSET_CYCLES / max(1, 1 / (hertz or 1))
            is_open = logged.data_stopped or not logged.final
            resumed = is_open and not is_abrupt and logged.onset_s < onset_s < logged.as_of_s + RESUMES_WITHIN_S
            # An event that is resumed is in reach however long it has lasted, and the nearest still comes first.
            return apart / (1 + apart) if resumed or apart < 1 else math.inf

        earlier = list(self._unclaimed.values())
        paired = pair_nearest(earlier, [now.onset_s], distance)
        return self._unclaimed.pop(earlier[paired[0]].id) if paired else None


def _at_the_end(result: Result | None) -> Mode | None:
    """Return a window's worst mode, with the amplitude that it has at the window's end."""
    if result is None or (worst := worst_mode(result.modes)) is None:
        return None
    mode, length_s = abridged(worst), result.window.length_s
    return replace(
        mode, shape=replace(mode.shape, amplitude=mode.shape.amplitude * math.exp(mode.pole.real * length_s))
    )


def _logged(entry: LogEntry) -> _Logged:
    return _Logged(
        entry.id,
        entry.revision,
        entry.final,
        entry.zero_s + entry.onset_s,
        entry.zero_s + entry.as_of_s,
        entry.oscillation.frequency_hz if entry.oscillation and entry.oscillation.is_raised else 0.0,
        entry.level,
        entry.located and entry.located.verdict,
        entry.data_stopped,
        entry.start_s,
        entry.end_s,
        tuple(mode.pole for mode in entry.modes),
    )


@dataclass
class MeterAlerts(_Maker):
    """Turns the meter's readings into entries for spells of low damping. `open` is the spell under way."""

    open: MeterEntry | None = None
    _earlier: dict[int, MeterEntry] = field(default_factory=dict)  # by the second of their window's end
    _calm_windows: int = 0

    def _remember(self, logged: MeterEntry) -> None:
        self._earlier[round(logged.zero_s + logged.as_of_s)] = logged
        self.open = None if logged.final else logged

    def enter(self, reading: Reading, origin: str | None) -> tuple[MeterEntry, bool] | None:
        """Return an entry if a spell began, worsened or ended with this window.

        With it comes whether it is news, which it is unless an earlier run has logged it.
        """
        if (entry := self._next_entry(reading, origin)) is None:
            return None
        logged = self._earlier.get(round(entry.zero_s + entry.as_of_s))
        if logged and logged.level == entry.level and abs(logged.mode.pole / entry.mode.pole - 1) < SAME_POLE:
            entry = logged
        self._last_id, self.open = max(self._last_id, entry.id), None if entry.final else entry
        return entry, entry is not logged

    def _next_entry(self, reading: Reading, origin: str | None) -> MeterEntry | None:
        """Return the entry that follows the open one after this window, or None if there is no news."""
        last = self.open
        if last:  # on this run's axis, after a restart
            onset_s = last.onset_s + last.zero_s - zero_of(origin)
            last = replace(last, revision=last.revision + 1, origin=origin, onset_s=onset_s, as_of_s=reading.end_s)
        if reading.level not in RAISED:
            self._calm_windows += bool(reading.spectrum_db)  # without data, nothing is known to be better
            return replace(last, final=True) if last and self._calm_windows >= WINDOWS_TO_END else None
        self._calm_windows = 0
        mode = abridged(worst_mode(reading.modes) or reading.modes[0])
        if last is None:
            return MeterEntry(
                self._last_id + 1, 1, False, reading.level, origin, reading.end_s, reading.end_s, self.sources, mode
            )
        is_worse = LEVELS.index(reading.level) > LEVELS.index(last.level) or (
            reading.level == last.level and mode.damping_percent < last.mode.damping_percent - WORSE_POINTS
        )
        return replace(last, level=reading.level, mode=mode) if is_worse else None


@dataclass
class Outages(_Maker):
    """Makes entries for outages, so that a monitor with no data does not pass for one that sees a quiet grid."""

    open: OutageEntry | None = None
    _changed_s: float | None = None

    def _remember(self, logged: OutageEntry) -> None:
        self.open = None if logged.final else logged

    def enter(self, reasons: Sequence[str], unix_s: float) -> OutageEntry | None:
        """Return an entry if an outage has begun or ended.

        `reasons` has one for each source if none has data, and is empty otherwise.
        """
        if bool(reasons) == bool(self.open):
            self._changed_s = None
            return None
        since_s = self._changed_s = unix_s if self._changed_s is None else min(self._changed_s, unix_s)
        if unix_s - since_s < SETTLED_S:
            return None
        last, self.open, self._changed_s = self.open, None, None
        if last:
            return replace(last, revision=last.revision + 1, final=True, as_of_s=since_s - last.zero_s)
        told = tuple(reasons[:MOST_REASONS])
        self.open = OutageEntry(
            self._new_id(), 1, False, "alarm", instant(since_s), 0.0, unix_s - since_s, self.sources, told
        )
        return self.open
