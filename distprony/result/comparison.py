"""The outcome of `compare`, which sets the modes of several events side by side."""

from dataclasses import dataclass
from math import hypot

from ..arrays import Texts
from .events import Signal
from .matching import reach
from .measured import Oscillation
from .outcome import CommonOutcome, HasLevels
from .parts import Mode, Window
from .shapes import likeness


@dataclass(frozen=True)
class Change:
    """How a mode differs from the first event that confirms it.

    Attributes
    ----------
    frequency_hz, damping_points
        The change of frequency, and that of damping in percentage points.
    frequency_significant, damping_significant
        Whether both estimates are confirmed and that change exceeds the root sum of squares of their intervals.
    mac
        The modal assurance criterion of the two shapes over the channels that both have, or None if those are few.
    """

    frequency_hz: float
    damping_points: float
    frequency_significant: bool
    damping_significant: bool
    mac: float | None = None

    @classmethod
    def between(cls, first: Mode, later: Mode) -> "Change":
        """Return the change from a confirmed mode to its estimate in another event."""
        hertz, points = later.frequency_hz - first.frequency_hz, later.damping_percent - first.damping_percent
        is_sure = later.is_confirmed and bool(first.damping_ci95_percent and later.damping_ci95_percent)
        return cls(
            hertz,
            points,
            is_sure and abs(hertz) > hypot(reach(first.frequency_ci95_hz), reach(later.frequency_ci95_hz)),
            is_sure and abs(points) > hypot(reach(first.damping_ci95_percent), reach(later.damping_ci95_percent)),
            likeness(first.shape, later.shape),
        )


@dataclass(frozen=True)
class MatchedMode:
    """One mode in each of the compared events.

    Attributes
    ----------
    by_event
        The mode in each event, or None where the event does not show it.
    changes
        Its change in each event, or None where there is nothing to compare.
    """

    by_event: tuple[Mode | None, ...]
    changes: tuple[Change | None, ...]

    @classmethod
    def of(cls, modes: list[Mode | None]) -> "MatchedMode":
        """Return a mode's estimates, one for each event, with their changes from the first that is confirmed."""
        base = next(
            (k for k, mode in enumerate(modes) if mode and mode.is_confirmed and mode.model != "eigenvalue"), -1
        )
        first = modes[base] if base >= 0 else None
        changes = (
            Change.between(first, mode) if first and mode and k != base else None for k, mode in enumerate(modes)
        )
        return cls(tuple(modes), tuple(changes))


class Comparison(CommonOutcome, HasLevels):
    """Several events, each analysed on its own, with their modes matched. `compare` returns it.

    Attributes
    ----------
    events
        The events' names.
    windows
        Each event's window, or None if it is a table of eigenvalues or could not be analysed.
    errors
        Why each event could not be analysed, or None if it could.
    modes
        Each mode that some event confirms, or that would be raised if it did, by rising frequency.
    oscillations
        Each event's measured oscillations that reach their limits.
    models
        The numbers of the events that are a model's eigenvalues or its simulated run. They come last.
    signals
        With a simulated run, a few channels of each event in seconds from its onset.
    warnings
        The warnings of each event, under its name.
    notes
        The same warnings, each with its code.

    Examples
    --------
    >>> compare({"before": result, "after": result}).modes[0].changes[1].damping_significant
    False
    """

    kind = "comparison"

    events: Texts
    modes: tuple[MatchedMode, ...]
    windows: tuple[Window | None, ...]
    errors: tuple[str | None, ...]
    oscillations: tuple[tuple[Oscillation, ...], ...] = ()
    models: tuple[int, ...] = ()
    signals: tuple[tuple[Signal, ...], ...] = ()
