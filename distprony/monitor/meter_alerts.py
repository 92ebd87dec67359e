"""The meter's alerts. They have a log of their own, so that a program which reads events meets only events."""

from dataclasses import replace

from distprony.monitor.alarm import WORSE_POINTS
from distprony.result import Mode
from distprony.result.events import LEVELS, rank
from distprony.result.log_entries import MeterEntry, abridged, zero_of
from distprony.result.metering import Reading

# A spell ends after this many windows with no alert.
WINDOWS_TO_END = 5


class MeterAlerts:
    """A replay continues no logged spell, since those lie in its future."""

    def __init__(self, sources: tuple[str, ...]) -> None:
        self.open: MeterEntry | None = None
        self._sources = sources
        self._logged: dict[int, MeterEntry] = {}  # by the second of their window's end
        self._last_id = self._calm_windows = 0

    def know(self, logged: MeterEntry) -> None:
        self._last_id = max(self._last_id, logged.id)
        if set(logged.sources) & set(self._sources):
            self._logged[round(logged.zero_s + logged.as_of_s)] = logged
            self.open = None if logged.final else logged

    def enter(self, reading: Reading, origin: str | None) -> tuple[MeterEntry, bool] | None:
        """If a spell began, worsened or ended with this window: its entry, and whether no earlier run has logged it."""
        if (entry := self._following(reading, origin)) is None:
            return None
        logged = self._logged.get(round(entry.zero_s + entry.as_of_s))
        if logged and logged.level == entry.level and abs(logged.mode.pole / entry.mode.pole - 1) < 0.01:
            entry = logged
        self._last_id, self.open = max(self._last_id, entry.id), None if entry.final else entry
        return entry, entry is not logged

    def _following(self, reading: Reading, origin: str | None) -> MeterEntry | None:
        last = self.open
        if last:  # on this run's axis, after a restart
            onset_s = last.onset_s + last.zero_s - zero_of(origin)
            last = replace(last, revision=last.revision + 1, origin=origin, onset_s=onset_s, as_of_s=reading.end_s)
        if reading.level not in ("alert", "alarm"):
            self._calm_windows += bool(reading.modes)  # without data, nothing is known to be better
            return replace(last, final=True) if last and self._calm_windows >= WINDOWS_TO_END else None
        self._calm_windows, mode = 0, abridged(min(reading.modes, key=lambda each: (-rank(each), _at_most(each))))
        if last is None:
            return MeterEntry(
                self._last_id + 1, 1, False, reading.level, origin, reading.end_s, reading.end_s, self._sources, mode
            )
        is_worse = LEVELS.index(reading.level) > LEVELS.index(last.level) or (
            reading.level == last.level and mode.damping_percent < last.mode.damping_percent - WORSE_POINTS
        )
        return replace(last, level=reading.level, mode=mode) if is_worse else None


def _at_most(mode: Mode) -> float:
    return mode.damping_ci95_percent[1] if mode.status == "confirmed" and mode.damping_ci95_percent else 100.0
