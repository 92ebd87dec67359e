"""A line of the event log: what was known of an event at one time. Each field is a key (`docs/monitoring.md`)."""

from collections import Counter
from dataclasses import dataclass, replace
from datetime import datetime

import numpy as np

from distprony.notes import HasNotes, Note
from distprony.result import Mode, Shape, TrackPoint
from distprony.result.events import Level, Onset, worst_mode

MOST_CHANNELS = 10


@dataclass(frozen=True)
class LogEntry(HasNotes):
    """A later `revision` replaces the earlier ones of its `id`. `latest` is from the newest window."""

    id: int
    revision: int
    final: bool
    level: Level
    onset_time: str | None
    origin: str | None
    onset_s: float
    start_s: float
    end_s: float
    as_of_s: float
    onset: Onset
    seen_by: tuple[str, ...]
    sources: tuple[str, ...]
    warnings: tuple[str, ...]
    latest: TrackPoint | None
    modes: tuple[Mode, ...]
    notes: tuple[Note, ...] = ()

    @property
    def worst_mode(self) -> Mode | None:
        return worst_mode(self.modes)

    @property
    def zero_s(self) -> float:
        """What to add to its seconds, so that they compare with those of another run."""
        return datetime.fromisoformat(self.origin).timestamp() if self.origin else 0.0


def abridged(mode: Mode) -> Mode:
    """With only the largest channels of its shape, of the commonest kind so that they compare."""
    shape = mode.shape
    measures = list(zip(shape.kind, shape.unit, strict=True))
    if len(measures) <= MOST_CHANNELS:
        return mode
    ((commonest, _),) = Counter(measures).most_common(1)
    kept = [k for k in np.argsort(-shape.amplitude).tolist() if measures[k] == commonest][:MOST_CHANNELS]
    entries = shape.to_list()
    return replace(mode, shape=Shape.from_list([entries[k] for k in kept]))
