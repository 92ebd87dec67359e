"""The damping below which a mode is an alert and an alarm. A mode that operators know by name has its own."""

from dataclasses import dataclass

from .notes import Code, Note

ALERT_PERCENT, ALARM_PERCENT = 5.0, 3.0


@dataclass(frozen=True)
class NamedMode:
    """A mode that operators know by name. Any mode within `band_hz` bears the name, and is judged by its levels."""

    name: str
    band_hz: tuple[float, float]
    alert_percent: float
    alarm_percent: float


@dataclass(frozen=True)
class Levels:
    """The damping, in percent, below which a mode is an alert and an alarm, and the named modes that have their own."""

    alert_percent: float = ALERT_PERCENT
    alarm_percent: float = ALARM_PERCENT
    named_modes: tuple[NamedMode, ...] = ()

    def at(self, hertz: float) -> NamedMode:
        """Return the levels that hold at this frequency. Their name is empty if no named mode lies there."""
        own = (mode for mode in self.named_modes if mode.band_hz[0] <= hertz < mode.band_hz[1])
        return next(own, NamedMode("", (hertz, hertz), self.alert_percent, self.alarm_percent))


def unwatched(levels: Levels, band_hz: tuple[float, float]) -> list[Note]:
    """Return a note for each named mode that reaches outside the band, where no mode is fitted."""
    return [
        Note(Code.OPTION_UNUSED, f"{mode.name} may lie outside the band, where no damping is estimated. Widen --band.")
        for mode in levels.named_modes
        if mode.band_hz[0] < band_hz[0] or mode.band_hz[1] > band_hz[1]
    ]
