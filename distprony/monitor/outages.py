"""Spells in which no source has data. A monitor that is blind must not pass for one that sees nothing."""

from collections.abc import Sequence
from dataclasses import replace

from distprony.result.log_entries import OutageEntry, instant

# An outage begins, and ends, once that has held for this long. A stream that drops is back sooner.
SETTLED_S = 10.0
MOST_REASONS = 10


class Outages:
    def __init__(self, sources: tuple[str, ...]) -> None:
        self._sources, self._last_id = sources, 0
        self.open: OutageEntry | None = None
        self._changed_s: float | None = None

    def know(self, logged: OutageEntry) -> None:
        self._last_id = max(self._last_id, logged.id)
        if set(logged.sources) & set(self._sources):
            self.open = None if logged.final else logged

    def enter(self, reasons: Sequence[str], unix_s: float) -> OutageEntry | None:
        """`reasons` has one for each source if none has data, and is empty otherwise. Returns any news."""
        if bool(reasons) == bool(self.open):
            self._changed_s = None
            return None
        since_s = self._changed_s = unix_s if self._changed_s is None else min(self._changed_s, unix_s)
        if unix_s - since_s < SETTLED_S:
            return None
        last, self.open, self._changed_s = self.open, None, None
        if last:
            return replace(last, revision=last.revision + 1, final=True, as_of_s=since_s - last.zero_s)
        self._last_id += 1
        told = tuple(reasons[:MOST_REASONS])
        self.open = OutageEntry(
            self._last_id, 1, False, "alarm", instant(since_s), 0.0, unix_s - since_s, self._sources, told
        )
        return self.open
