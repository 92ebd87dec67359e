"""The monitor at one moment, as the page and other systems see it, and the tags by which they know its modes."""

import time
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import count
from typing import Literal

from ..arrays import Texts
from ..bands import USUAL_BAND_HZ
from ..estimation.matching import OVER_TIME, frequency_distance, pair_nearest
from ..result import Mode, Modes
from ..result.concerns import worst_mode
from ..result.events import Signal
from ..result.log_entries import LogEntry, Spell
from ..result.measured import RAISED, Level, Oscillation, gravest
from ..tasks.detection.feed import UNHEARD, Measured, MeterState, SourceState

GridState = Literal["starting", "quiet", "oscillating", "blind"]
# A turn of the loop may wait for several PDCs that are down, but not this long.
STALLED_S = 30.0
MOST_MISSING = 0.1


class ModeTags:
    """Gives each mode a lasting tag, which is the frequency at which the mode was first found."""

    def __init__(self) -> None:
        self._first_hz: dict[str, float] = {}

    def of(self, frequencies: Sequence[float]) -> list[str]:
        """Return the tags of modes that are seen together, and that therefore get different ones."""
        known = list(self._first_hz)
        pairs = pair_nearest(
            known, frequencies, lambda tag, hertz: frequency_distance(hertz, self._first_hz[tag], OVER_TIME)
        )
        return [known[pairs[k]] if k in pairs else self._new(hertz) for k, hertz in enumerate(frequencies)]

    def _new(self, hertz: float) -> str:
        """Return a new tag, with as many digits as it takes to differ from all others."""
        texts = (f"{hertz:#.{digits}g} Hz" for digits in count(2))
        tag = next(text for text in texts if text not in self._first_hz)
        self._first_hz[tag] = hertz
        return tag


@dataclass(frozen=True)
class Snapshot:
    """All that the loop knew at one tick.

    `open` are the events that are being followed, the newest first, and `spells` the open ones of low damping and of
    no data. `taken_at` is by `time.monotonic`.
    """

    taken_at: float
    running_s: float
    lowest_hz: float
    origin: str | None
    now_s: float | None
    is_over: bool
    sources: tuple[SourceState, ...]
    signals: dict[str, Signal | None]
    ambient: MeterState
    measured: Measured
    open: tuple[LogEntry, ...]
    spells: tuple[Spell, ...]
    troubles: Texts

    @property
    def is_stalled(self) -> bool:
        """Whether the loop should long since have taken another snapshot."""
        return self.age_s > STALLED_S

    @property
    def unheard(self) -> list[str]:
        """The names of the sources that are lost or silent."""
        return [source.name for source in self.sources if source.state in UNHEARD]

    @property
    def heard(self) -> list[str]:
        """The names of the sources that have data of the present."""
        has_present = not (self.is_over or self.is_stalled)
        return [source.name for source in self.sources if has_present and source.state not in (*UNHEARD, "waiting")]

    @property
    def gravest_sources_first(self) -> list[SourceState]:
        """The sources, led by those with no data and then those that swing beyond a limit."""
        bands = self.measured.bands
        over = {name for name, row in bands.items() if any(band.size and band.size.multiple >= 1 for band in row)}
        return sorted(self.sources, key=lambda source: (source.state not in UNHEARD, source.name not in over))

    @property
    def state(self) -> GridState:
        """The grid's state. Quiet is a claim for the whole grid, so one source with no data is enough to withhold
        it.
        """
        if self.is_over or self.is_stalled:
            return "blind"
        if self.swinging or "ringing" in self._states or (self.raised and not (self.unheard or self.measured.unseen)):
            return "oscillating"
        return (
            "blind"
            if self.unheard or self.measured.unseen or self.lost_channels
            else "quiet"
            if self.is_all_clear
            else "starting"
        )

    @property
    def level(self) -> Level:
        """The gravest level of all that holds now. It is normal only while the whole grid is quiet."""
        level = gravest(
            found.level
            for group in (self.open, self.measured.now, self.measured.unseen, self.spells)
            for found in group
        )
        return level if level in RAISED else "normal" if self.state == "quiet" else "unconfirmed"

    @property
    def raised(self) -> LogEntry | None:
        """The gravest open event, if it is an alert or an alarm."""
        raised = (entry for entry in self.open if entry.level in RAISED)
        return max(raised, key=lambda entry: entry.level == "alarm", default=None)

    @property
    def lost_channels(self) -> bool:
        """Whether a source lacks so many of its channels that no all-clear can be given."""
        return any(source.missing > MOST_MISSING * source.channels for source in self.sources)

    @property
    def age_s(self) -> float:
        """How long ago it was taken."""
        return time.monotonic() - self.taken_at

    @property
    def ringing(self) -> LogEntry | None:
        """The newest open event, while some PDC still rings."""
        return self.open[0] if self.open and "ringing" in self._states else None

    @property
    def swinging(self) -> Oscillation | None:
        """The largest oscillation that is an alert, or over its limit though it is too soon to say."""
        return next((found for found in self.measured.now if found.is_raised or found.multiple >= 1), None)

    @property
    def ambient_modes(self) -> Modes:
        """The modes of the meter's last window, while any source has data."""
        return self.ambient.latest.modes if self.ambient.latest and len(self.unheard) < len(self.sources) else ()

    @property
    def low_damping(self) -> Mode | None:
        """The worst of those modes, if that window is an alert or an alarm."""
        latest = self.ambient.latest
        return worst_mode(self.ambient_modes) if latest and latest.level in RAISED else None

    @property
    def is_all_clear(self) -> bool:
        """Whether every source is calm, and has been measured down to the electromechanical band."""
        examined = self.measured.examined
        is_whole = len(examined.pdcs) == len(self.sources) and self._states <= {"calm"}
        return is_whole and 0 < examined.band_hz[0] <= max(self.lowest_hz, USUAL_BAND_HZ[0])

    @property
    def _states(self) -> set[str]:
        return {source.state for source in self.sources}
