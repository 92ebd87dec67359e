"""What a scan for ringdowns found. Each field is a key of the JSON (`docs/monitoring.md`)."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field, replace
from typing import Any, Literal, Self

from distprony.levels import Levels, NamedMode
from distprony.notes import HasNotes, Note
from distprony.result import Mode, Result, TrackPoint, location
from distprony.result.measured import LEVELS as LEVELS, Examined, Level as Level, Oscillation
from distprony.result.outcome import Outcome

Onset = Literal["abrupt", "gradual", "under way"]
# Onsets fewer than this many cycles of the band apart are one disturbance.
SAME_ONSET_CYCLES = 4.0
MOST_ILLUSTRATED = 12
# The part of a 95 % interval's reach that the truth exceeds, on one side, once in twenty times.
ONE_SIDED = 1.645 / 1.96


def worst_mode(modes: Iterable[Mode]) -> Mode | None:
    """Of the confirmed modes one that surely grows, or else of the gravest the least damped. A line only if there is no
    other.
    """
    confirmed = (mode for mode in modes if mode.status == "confirmed")
    return min(confirmed, key=lambda m: (m.is_line, not m.growing, -rank(m), m.damping_percent), default=None)


def rank(mode: Mode) -> int:
    """Of its level. Without named modes, which have levels of their own, all rank alike."""
    return LEVELS.index(mode.level or "normal")


def named(modes: Iterable[Mode], levels: Levels, judge: Callable[[list[Mode], Levels], Level]) -> tuple[Mode, ...]:
    """Each with its name and its level, if any modes are named. A line is no mode of the grid's, and has no name."""
    return tuple(
        replace(mode, name="" if mode.is_line else levels.at(mode.frequency_hz).name, level=judge([mode], levels))
        if levels.named
        else mode
        for mode in modes
    )


def grew(event: Any) -> bool:
    """Of an event or an entry of the log: by its worst mode, or by its measured envelope."""
    mode, measured = event.worst_mode, event.oscillation
    return bool(mode and mode.growing) or bool(measured and measured.is_raised and measured.course == "growing")


def level_of(modes: Iterable[Mode], levels: Levels) -> Level:
    """An alarm must be all but certain, unless the mode is more likely unstable than not. An alert need not be."""
    confirmed = [mode for mode in modes if mode.status == "confirmed" and not mode.is_line]
    if any(_is_alarming(mode, levels.at(mode.frequency_hz).alarm_percent) for mode in confirmed):
        return "alarm"
    if any(mode.damping_percent < levels.at(mode.frequency_hz).alert_percent for mode in confirmed):
        return "alert"
    return "normal" if confirmed else "unconfirmed"


def _is_alarming(mode: Mode, alarm_percent: float) -> bool:
    high = mode.damping_ci95_percent[1] if mode.damping_ci95_percent else mode.damping_percent
    at_most = mode.damping_percent + ONE_SIDED * (high - mode.damping_percent)
    return at_most < alarm_percent or mode.damping_percent < min(alarm_percent, 0)


@dataclass(frozen=True)
class Signal:
    """One channel for display, with a point wherever it has data."""

    pdc: str
    channel: str
    unit: str
    times_s: tuple[float, ...] = field(repr=False)
    values: tuple[float, ...] = field(repr=False)


@dataclass(frozen=True)
class Event(HasNotes):
    """A ringdown or a lasting oscillation. `found` in the examples is what `detect` returned.

    Attributes
    ----------
    onset_s, onset, ringing_until_s, seen_by
        When and how it began, until when it rang, and at which PDCs.
    level
        "alarm", "alert", "normal" or "unconfirmed".
    start_s, end_s, analysis
        The window that speaks for it, and its result, or None if `warnings` and `notes` say why there is none.
    modes, worst_mode
        That result's modes, and of the confirmed ones one that grows, or else the least damped.
    course
        The least damped confirmed mode of every window that was analysed.
    oscillation
        Its measured frequency, span, course and size at its height.
    located
        Where a sustained or growing one comes from, as `locate` gives it, if there are terminals to tell.
    data_stopped, signals, logged_modes
        Of a monitor's event: whether it was still swinging when it was last seen; the channels that were kept of it;
        and the modes in its log's line, if no more was kept.

    Examples
    --------
    >>> round(found[0].onset_s), found[0].level
    (60, 'alarm')
    """

    onset_s: float
    start_s: float
    end_s: float
    onset: Onset
    ringing_until_s: float
    level: Level
    seen_by: tuple[str, ...]
    warnings: tuple[str, ...]
    course: tuple[TrackPoint, ...] = field(repr=False)
    analysis: Result | None = field(repr=False)
    notes: tuple[Note, ...] = field(default=(), repr=False)
    oscillation: Oscillation | None = None
    located: location.Oscillation | None = field(default=None, repr=False)
    data_stopped: bool = field(default=False, repr=False)
    signals: tuple[Signal, ...] = field(default=(), repr=False)
    logged_modes: tuple[Mode, ...] = field(default=(), repr=False)

    @property
    def modes(self) -> tuple[Mode, ...]:
        return self.analysis.modes if self.analysis else self.logged_modes

    @property
    def worst_mode(self) -> Mode | None:
        return worst_mode(self.modes)


@dataclass(frozen=True, repr=False)
class Detection(Outcome):
    """A sequence of events, in order of time. `found` in the examples is one that `detect` returned.

    Its tables are "events", "modes" and "oscillations", and its figures are "damping" and "oscillations".

    Attributes
    ----------
    start_s, end_s, origin
        What was scanned, and the instant that seconds count from, where the input had a clock.
    oscillations, examined
        Every oscillation that was measured, small standing lines too, and the band and span that were searched.
    alert_percent, alarm_percent, named_modes
        The damping below which an event has that level, and the modes that have levels of their own.
    warnings, notes
        Where the absence of events says nothing, as text and with codes.

    Examples
    --------
    >>> [event.level for event in found]
    ['alarm']
    """

    kind = "detection"
    writes_kind = False

    events: tuple[Event, ...]
    start_s: float
    end_s: float
    origin: str | None
    alert_percent: float
    alarm_percent: float
    pdcs: tuple[str, ...]
    warnings: tuple[str, ...]
    version: str
    notes: tuple[Note, ...] = ()
    sources: tuple[str, ...] = ()
    settings: dict[str, Any] | None = field(default=None, hash=False)
    oscillations: tuple[Oscillation, ...] = ()
    examined: Examined | None = None
    named_modes: tuple[NamedMode, ...] = ()

    def __len__(self) -> int:
        return len(self.events)

    def __iter__(self) -> Iterator[Event]:
        return iter(self.events)

    def __getitem__(self, index: int) -> Event:
        return self.events[index]

    def worst_first(self) -> list[Event]:
        """Order the events by how grave they are.

        Returns
        -------
        list of Event
            Growing ones first, then by level, by the size of a lasting oscillation, and by damping.

        Examples
        --------
        >>> found.worst_first()[0].level
        'alarm'
        """

        def gravity(event: Event) -> tuple[bool, int, float, float]:
            mode = event.worst_mode
            size = event.oscillation.multiple if event.oscillation and event.oscillation.is_raised else 0.0
            return grew(event), LEVELS.index(event.level), size, -mode.damping_percent if mode else 0.0

        return sorted(self.events, key=gravity, reverse=True)

    def with_waveforms(self, fetch: Callable[[Result], Result] = Result.with_waveforms) -> "Detection":
        """Fetch channels to plot for the worst events, which are those that a report draws.

        Parameters
        ----------
        fetch
            What adds them to one event's result.

        Returns
        -------
        Detection
            This one, with those `waveforms`.

        Examples
        --------
        >>> len(found.with_waveforms()[0].analysis.waveforms)
        2
        """
        drawn = {id(event) for event in self.worst_first()[:MOST_ILLUSTRATED]}
        events = (replace(e, analysis=fetch(e.analysis)) if e.analysis and id(e) in drawn else e for e in self.events)
        return replace(self, events=tuple(events))

    def to_dict(self) -> dict[str, Any]:
        document = super().to_dict()
        for event in document["events"]:  # in the JSON, an event's modes stand beside its analysis
            logged = event.pop("logged_modes")
            event["modes"] = event["analysis"].pop("modes") if event["analysis"] else logged
        return document

    @classmethod
    def from_dict(cls, document: dict[str, Any], source: str = "The dictionary") -> Self:
        if isinstance(document, dict) and isinstance(events := document.get("events"), list):
            document = document | {"events": list(map(_with_modes_inside, events))}
        return super().from_dict(document, source)


def _with_modes_inside(event: Any) -> Any:
    if isinstance(event, dict) and isinstance(event.get("analysis"), dict):
        return event | {"analysis": event["analysis"] | {"modes": event.get("modes")}}
    return event | {"logged_modes": event.get("modes", [])} if isinstance(event, dict) else event
