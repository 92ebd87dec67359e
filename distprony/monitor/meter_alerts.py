"""The meter's alerts. They have a log of their own, so that a program which reads events meets only events."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

from distprony.monitor.event_log import EventLog
from distprony.result import Mode
from distprony.result.events import LEVELS
from distprony.result.log_entries import MeterEntry, abridged, zero_of
from distprony.result.metering import Reading

MOST_SHOWN = 100
# A spell ends after this many windows with no alert, and has worsened when its damping is this many points lower.
WINDOWS_TO_END, WORSE_POINTS = 5, 0.5


def meter_log_path(event_log: Path) -> Path:
    return event_log.with_name(f"{event_log.stem}.meter{event_log.suffix}")


class MeterAlerts:
    """`recent` has the newest entry of each of the last spells. `on_news` is told what no earlier run has logged."""

    def __init__(
        self, log: EventLog[MeterEntry] | None, sources: tuple[str, ...], on_news: Callable[[MeterEntry], object] = id
    ) -> None:
        self.recent: dict[int, MeterEntry] = {}
        self._log, self._sources, self._on_news = log, sources, on_news
        self._logged: dict[int, MeterEntry] = {}  # by the second of their window's end
        self._open: MeterEntry | None = None
        self._last_id = self._calm_windows = 0
        for entry in log.read() if log else ():
            self._last_id = max(self._last_id, entry.id)
            if set(entry.sources) & set(sources):
                self._logged[round(entry.zero_s + entry.as_of_s)] = entry
                self._show(entry)

    def start_over(self) -> None:
        """For a replay, in whose future the logged spells lie."""
        self.recent, self._open = {}, None

    def enter(self, reading: Reading, origin: str | None) -> MeterEntry | None:
        """An entry if a spell began, worsened or ended with this window."""
        if (entry := self._following(reading, origin)) is None:
            return None
        logged = self._logged.get(round(entry.zero_s + entry.as_of_s))
        if logged and logged.level == entry.level and abs(logged.mode.pole / entry.mode.pole - 1) < 0.01:
            entry = logged
        else:
            self._last_id = max(self._last_id, entry.id)
            if self._log:
                self._log.append(entry)
            self._on_news(entry)
        self._show(entry)
        return entry

    def _following(self, reading: Reading, origin: str | None) -> MeterEntry | None:
        last = self._open
        if last:  # on this run's axis, after a restart
            onset_s = last.onset_s + last.zero_s - zero_of(origin)
            last = replace(last, revision=last.revision + 1, origin=origin, onset_s=onset_s, as_of_s=reading.end_s)
        if reading.level not in ("alert", "alarm"):
            self._calm_windows += bool(reading.modes)  # without data, nothing is known to be better
            return replace(last, final=True) if last and self._calm_windows >= WINDOWS_TO_END else None
        self._calm_windows, mode = 0, abridged(min(reading.modes, key=_at_most))
        if last is None:
            return MeterEntry(
                self._last_id + 1, 1, False, reading.level, origin, reading.end_s, reading.end_s, self._sources, mode
            )
        is_worse = LEVELS.index(reading.level) > LEVELS.index(last.level) or (
            reading.level == last.level and mode.damping_percent < last.mode.damping_percent - WORSE_POINTS
        )
        return replace(last, level=reading.level, mode=mode) if is_worse else None

    def _show(self, entry: MeterEntry) -> None:
        self.recent[entry.id], self._open = entry, None if entry.final else entry
        if len(self.recent) > MOST_SHOWN:
            del self.recent[next(iter(self.recent))]


def _at_most(mode: Mode) -> float:
    return mode.damping_ci95_percent[1] if mode.status == "confirmed" and mode.damping_ci95_percent else 100.0
