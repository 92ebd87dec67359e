"""The modes of several events, side by side. Each field is a key of the JSON (`docs/api.md`)."""

from dataclasses import dataclass, field
from math import hypot
from typing import Any

from distprony.notes import Note
from distprony.result.matching import reach
from distprony.result.outcome import Outcome
from distprony.result.parts import Mode, Window


@dataclass(frozen=True)
class Change:
    """From the first event in which the mode is confirmed. Each part is `significant` if it exceeds both intervals."""

    frequency_hz: float
    damping_points: float
    frequency_significant: bool
    damping_significant: bool

    @classmethod
    def between(cls, first: Mode, later: Mode) -> "Change":
        hertz, points = later.frequency_hz - first.frequency_hz, later.damping_percent - first.damping_percent
        is_sure = later.status == "confirmed" and bool(first.damping_ci95_percent and later.damping_ci95_percent)
        return cls(
            hertz,
            points,
            is_sure and abs(hertz) > hypot(reach(first.frequency_ci95_hz), reach(later.frequency_ci95_hz)),
            is_sure and abs(points) > hypot(reach(first.damping_ci95_percent), reach(later.damping_ci95_percent)),
        )


@dataclass(frozen=True)
class MatchedMode:
    """An entry an event, which is None where the event does not show the mode."""

    by_event: tuple[Mode | None, ...]
    changes: tuple[Change | None, ...]

    @classmethod
    def of(cls, modes: list[Mode | None]) -> "MatchedMode":
        base = next((k for k, mode in enumerate(modes) if mode and mode.status == "confirmed"), -1)
        first = modes[base]
        changes = (
            Change.between(first, mode) if first and mode and k != base else None for k, mode in enumerate(modes)
        )
        return cls(tuple(modes), tuple(changes))


@dataclass(frozen=True, repr=False)
class Comparison(Outcome):
    """Several events, each analysed on its own, with their modes matched.

    Attributes
    ----------
    events, windows, errors
        For each event its name, and its window or else why it has none.
    modes
        Each mode that some event confirms, by rising frequency, with its reading `by_event` and its `changes`.
    warnings, notes
        Those of each event, under its name.

    Examples
    --------
    >>> compare({"before": result, "after": result}).modes[0].changes[1].damping_significant
    False
    """

    kind = "comparison"

    events: tuple[str, ...]
    modes: tuple[MatchedMode, ...]
    windows: tuple[Window | None, ...]
    errors: tuple[str | None, ...]
    warnings: tuple[str, ...]
    version: str
    sources: tuple[str, ...] = ()
    notes: tuple[Note, ...] = ()
    settings: dict[str, Any] | None = field(default=None, hash=False)
