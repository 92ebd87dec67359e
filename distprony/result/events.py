"""The outcome of `detect`."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from typing import Any, Literal, Self

from ..arrays import Document, Numbers, Texts
from ..levels import Levels
from ..notes import HasNotes, Notes
from . import Mode, Modes, Result, TrackPoint, location
from .concerns import Concern, concerns_in, gravest_first, modes_apart, worst_mode
from .measured import URGENCY, Examined, Level as Level, Oscillation
from .outcome import CommonOutcome, HasLevels

Onset = Literal["abrupt", "gradual", "under way"]
# Onsets fewer than this many cycles of the band apart are one disturbance.
SAME_ONSET_CYCLES = 4.0
# A report draws this many of the worst events.
MOST_ILLUSTRATED = 12


def concerns_of(event: Any, levels: Levels = Levels(), where: str = "") -> list[Concern]:  # noqa: B008
    """Return the concerns of an event or of a log's entry, the gravest first. There is one at least."""
    found = concerns_in(event.modes, [event.oscillation] if event.oscillation else [], levels, event, where)
    if not any(concern.level == event.level for concern in found):  # as in a file that an earlier release judged
        found.append(Concern(event.level, event.level, event.worst_mode, event.oscillation, event, where))
    return gravest_first(found)


def grew(event: Any) -> bool:
    """Return whether an event or an entry of the log grew, by its worst mode or by its measured envelope."""
    return Concern(event.level, event.level, event.worst_mode, event.oscillation).grows


@dataclass(frozen=True)
class Signal:
    """One channel of an event, as the monitor kept it for display.

    Attributes
    ----------
    pdc, channel, unit
        The channel's PDC, name and unit.
    times_s, values
        Its samples, with a point wherever it has data.
    """

    pdc: str
    channel: str
    unit: str
    times_s: Numbers = field(repr=False)
    values: Numbers = field(repr=False)


@dataclass(frozen=True)
class Event(HasNotes):
    """A ringdown, or an oscillation that is an alert or an alarm.

    Attributes
    ----------
    onset_s
        When it began.
    onset
        How it began, or that it was under way when the data began.
    ringing_until_s
        When it stopped ringing.
    seen_by
        The PDCs that saw it.
    level
        The graver of the levels of its modes and of its oscillation.
    start_s, end_s
        The window that stands for the event.
    modes
        The modes of that window.
    worst_mode
        The confirmed mode that grows, or else the least damped one.
    analysis
        The result of that window, whose modes the JSON does not repeat. If it is None, the warnings say why.
    course
        The least damped confirmed mode of each window that was analysed, up to the last 360.
    oscillation
        Its measured oscillation at its height, or None.
    located
        The source of a sustained or growing oscillation with the five leading rows of each list, or None.
    data_stopped
        Whether a monitor's data stopped before the event was seen to end.
    signals
        The channels that a monitor kept of it.
    logged_modes
        The modes in its line of a monitor's log, if no more was kept.

    Examples
    --------
    Here `found` is what `detect` returned.

    >>> round(found[0].onset_s), found[0].level
    (60, 'alarm')
    """

    onset_s: float
    start_s: float
    end_s: float
    onset: Onset
    ringing_until_s: float
    level: Level
    seen_by: Texts
    warnings: Texts
    course: tuple[TrackPoint, ...] = field(repr=False)
    analysis: Result | None = field(repr=False)
    notes: Notes = field(default=(), repr=False)
    oscillation: Oscillation | None = None
    located: location.Oscillation | None = field(default=None, repr=False)
    data_stopped: bool = field(default=False, repr=False)
    signals: tuple[Signal, ...] = field(default=(), repr=False)
    logged_modes: Modes = field(default=(), repr=False)

    @property
    def modes(self) -> Modes:
        """The modes of the window that stands for the event, with the raised ones of any PDC that stands apart."""
        return self.analysis.modes + modes_apart(self.analysis.pdcs) if self.analysis else self.logged_modes

    @property
    def worst_mode(self) -> Mode | None:
        """The confirmed mode that grows, or else the least damped one."""
        return worst_mode(self.modes)


class Detection(CommonOutcome, HasLevels):
    """The events of a record, as a sequence in order of time. `detect` returns it.

    Its tables are "events", "modes" and "oscillations", and its figures are "damping" and "oscillations".

    Attributes
    ----------
    events
        The events.
    start_s, end_s
        The span that was scanned.
    origin
        The ISO instant from which seconds count, or None if the input had no clock.
    pdcs
        The PDCs' names.
    oscillations
        Every oscillation that was measured, including small lines, the gravest first.
    examined
        The band and span that were searched for oscillations.
    warnings
        What to know before trusting the absence of events, such as PDCs that were lost or had no data.
    notes
        The same warnings, each with its code.

    Examples
    --------
    Here and in the methods' examples, `found` is what `detect` returned.

    >>> [event.level for event in found]
    ['alarm']
    """

    kind = "detection"
    writes_kind = False

    events: tuple[Event, ...]
    start_s: float
    end_s: float
    origin: str | None
    pdcs: Texts
    oscillations: tuple[Oscillation, ...] = ()
    examined: Examined | None = None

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
            By level, and then by growth, by the size of a sustained oscillation, and by damping.

        Examples
        --------
        >>> found.worst_first()[0].level
        'alarm'
        """
        return sorted(
            self.events,
            key=lambda event: (URGENCY.index(event.level), concerns_of(event, self.levels)[0].gravity),
            reverse=True,
        )

    def with_waveforms(self, fetch: Callable[[Result], Result] = Result.with_waveforms) -> "Detection":
        """Fetch channels to plot for the worst events, which are those that a report draws.

        Parameters
        ----------
        fetch
            What adds them to one event's result.

        Returns
        -------
        Detection
            A copy with those `waveforms`.

        Examples
        --------
        >>> len(found.with_waveforms()[0].analysis.waveforms)
        2
        """
        drawn = {id(event) for event in self.worst_first()[:MOST_ILLUSTRATED]}
        events = (
            replace(event, analysis=fetch(event.analysis)) if event.analysis and id(event) in drawn else event
            for event in self.events
        )
        return replace(self, events=tuple(events))

    def to_dict(self) -> Document:
        document = super().to_dict()
        for event in document["events"]:  # in the JSON, an event's modes stand beside its analysis
            logged = event.pop("logged_modes")
            event["modes"] = event["analysis"].pop("modes") if event["analysis"] else logged
        return document

    @classmethod
    def from_dict(cls, document: Document, source: str = "The dictionary") -> Self:
        if isinstance(document, dict) and isinstance(events := document.get("events"), list):
            document = document | {"events": list(map(_with_modes_inside, events))}
        return super().from_dict(document, source)


def _with_modes_inside(event: Any) -> Any:
    """Move an event's modes from where the JSON has them into its analysis, or else into `logged_modes`."""
    if isinstance(event, dict) and isinstance(event.get("analysis"), dict):
        return event | {"analysis": event["analysis"] | {"modes": event.get("modes")}}
    return event | {"logged_modes": event.get("modes", [])} if isinstance(event, dict) else event
