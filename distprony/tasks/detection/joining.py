"""Ringdowns and measured oscillations, joined so that one oscillation is one event."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from itertools import count
from typing import NamedTuple

from ...arrays import unique
from ...notes import noted
from ...result import Result
from ...result.events import SAME_ONSET_CYCLES, Event, Onset, grew
from ...result.measured import LEVELS, Oscillation, gravest
from ..oscillations.coordinator import understated
from ..oscillations.track import OscillationTrack
from ..ringdown.oscillations import dominant, is_at, of_ringdown, with_modes_size

# A lasting oscillation is news again when it is this much larger, and after this long or this share of its age.
LARGER, RENEWED_S, RENEWED_SHARE = 1.5, 10.0, 0.1
# By this age an oscillation has shown whether it lasts.
UNDECIDED_CYCLES = 40
# An event keeps this many points of its course.
LONGEST_COURSE = 360


class EventUpdate(NamedTuple):
    """What is known of event number `key` at `as_of_s`. An event's last update is `final`.

    `newest` is the last window that was analysed, and `now` the oscillation as last observed. The event `is_repeat` if
    it has proved to be a harmonic of another, and the update `is_located` if the source is all that is new.
    """

    event: Event
    as_of_s: float
    final: bool
    newest: Result | None = None
    key: int = 0
    now: Oscillation | None = None
    is_repeat: bool = False
    is_located: bool = False


@dataclass(eq=False)
class _Joint:
    """The ringdowns and tracks that make up one open event.

    `ringdowns` are keyed by their onsets, and `ringing` is the onset of the one that is still open. `track` is the
    event's oscillation, and `others` are raised ones that set in with it. `reported` has the time and the oscillation
    of the last update.
    """

    key: int
    track: OscillationTrack | None = None
    others: set[OscillationTrack] = field(default_factory=set)
    ringdowns: dict[float, Event] = field(default_factory=dict)
    ringing: float | None = None
    newest: Result | None = None
    reported: tuple[float, Oscillation] | None = None


class Joiner:
    """Assigns ringdowns and tracks to events, and gives the updates of those events."""

    def __init__(self) -> None:
        self._open: list[_Joint] = []
        self._keys = count()

    def ringdown(
        self, event: Event, newest: Result | None, as_of_s: float, final: bool, tracks: list[OscillationTrack]
    ) -> EventUpdate:
        """Take in news of a ringdown, match it with one of the open `tracks`, and return its event's update."""
        joint = next((other for other in self._open if other.ringing == event.onset_s), None)
        joint = joint or next((other for other in self._open if _continues(event, other.track)), None) or self._new()
        joint.ringdowns[event.onset_s], joint.ringing, joint.newest = event, None if final else event.onset_s, newest
        if not (joint.track and joint.track.is_raised):
            taken = {other.track for other in self._open if other is not joint}
            own = [
                track
                for track in tracks
                if not (track in taken or track.fundamental or track.is_faint) and _began_with(event, track)
            ]
            joint.track = max(
                own, key=lambda track: (_is_dominant(event, track), track.lead.multiple), default=joint.track
            )
        return self._update(joint, as_of_s)

    def oscillation(self, track: OscillationTrack, as_of_s: float) -> Iterator[EventUpdate]:
        """Take in a change of a track, and yield the updates of the events for which it is news."""
        track = track.fundamental or track
        if not _is_raised(track):
            waiting = [other for other in self._open if other.track is track and other.ringing is None]
            yield from (self._update(other, as_of_s) for other in waiting if not _goes_on(other))
            return
        own = [other for other in self._open if {other.track, *other.others} & {track, *track.harmonics}]
        if not own and track.is_over:
            return
        own = own or [other for other in self._open if other.track and _set_in_together(other.track, track)][:1]
        free = (
            other for other in self._open if other.ringing is not None and not (other.track and other.track.is_raised)
        )
        own = own or [other for other in free if _may_be_same(other.ringdowns[other.ringing or 0.0], track)]
        joint, *repeats = own or [self._new()]
        raised = {
            member.fundamental or member for one in (joint, *repeats) for member in (one.track, *one.others) if member
        }
        raised = set(filter(_is_raised, raised)) | {track}
        joint.track = track = max(
            raised, key=lambda member: (LEVELS.index(member.level_with_harmonics), member.lead.multiple)
        )
        joint.others = raised - {track}
        for other in repeats:
            joint.ringdowns |= other.ringdowns
            joint.ringing, other.ringing = other.ringing if joint.ringing is None else joint.ringing, None
            yield self._update(other, as_of_s, is_cut=True)._replace(is_repeat=True)
        if not _goes_on(joint) or _is_news(joint, track.oscillation(), as_of_s):
            yield self._update(joint, as_of_s)

    def finish(self, end_s: float) -> list[EventUpdate]:
        """End every open event, and return the final updates."""
        return [self._update(joint, end_s, is_cut=True) for joint in list(self._open)]

    def _new(self) -> _Joint:
        self._open.append(joint := _Joint(next(self._keys)))
        return joint

    def _update(self, joint: _Joint, as_of_s: float, is_cut: bool = False) -> EventUpdate:
        """Return an event's update, and close the event if it is over or `is_cut` short."""
        track, event = joint.track, _event(joint)
        final = is_cut or (joint.ringing is None and not _goes_on(joint))
        if final:
            self._open.remove(joint)
        if len(joint.ringdowns) > 2:  # an oscillation may last for days
            kept = (
                _worst_ringdown(joint),
                *(ringdown for onset_s, ringdown in joint.ringdowns.items() if onset_s == joint.ringing),
            )
            joint.ringdowns = {ringdown.onset_s: ringdown for ringdown in kept}
        joint.reported = (as_of_s, track.oscillation()) if track else None
        newest = joint.newest if joint.ringing is not None or final else None
        return EventUpdate(event, as_of_s, final, newest, joint.key, track.now() if track else None)


def _event(joint: _Joint) -> Event:
    """Return the event that the worst ringdown and the track make together."""
    track, measured = joint.track, joint.track.oscillation() if joint.track else None
    if joint.ringdowns:
        event = _worst_ringdown(joint)
        course = tuple(point for ringdown in joint.ringdowns.values() for point in ringdown.course)[-LONGEST_COURSE:]
        first, until_s = (
            joint.ringdowns[min(joint.ringdowns)],
            max(ringdown.ringing_until_s for ringdown in joint.ringdowns.values()),
        )
        event = replace(event, onset_s=first.onset_s, onset=first.onset, ringing_until_s=until_s, course=course)
    else:
        assert track
        span = track.start_s, track.end_s
        event = Event(span[0], *span, _onset(track), span[1], "unconfirmed", (), (), (), None)
    if not (track and measured and measured.is_raised):
        if result := event.analysis:
            measured = of_ringdown(result, [measured] if measured else []) or measured
            measured = measured and with_modes_size(measured, result)
        return replace(event, oscillation=measured)
    if track.start_s < event.onset_s - _slack_s(track):
        event = replace(event, onset_s=track.start_s, onset=_onset(track))
    event = replace(
        event,
        level=gravest([event.level, measured.level]),
        ringing_until_s=max(event.ringing_until_s, track.end_s),
        seen_by=unique([*event.seen_by, *track.seen_by]),
        oscillation=measured,
    )
    return noted(event, after=understated([measured]))


def _is_raised(track: OscillationTrack) -> bool:
    """Return whether a track or any of its harmonics is an alert or an alarm."""
    return track.level_with_harmonics != "normal"


def _goes_on(joint: _Joint) -> bool:
    """Return whether an event's oscillation is raised, or goes on so large that it soon may be."""
    now = joint.track.now() if joint.track and joint.track.cycles < UNDECIDED_CYCLES else None
    if now and now.course != "decaying" and now.multiple >= 1:
        return True
    return any(track and not track.is_over and _is_raised(track) for track in (joint.track, *joint.others))


def _set_in_together(one: OscillationTrack, other: OscillationTrack) -> bool:
    """Return whether two tracks rose at the same time, and the first is raised."""
    is_near = abs(one.start_s - other.start_s) < max(map(_slack_s, (one, other)))
    return is_near and one.is_raised and one.has_risen and other.has_risen


def _worst_ringdown(joint: _Joint) -> Event:
    return max(
        joint.ringdowns.values(),
        key=lambda ringdown: (LEVELS.index(ringdown.level), grew(ringdown), bool(ringdown.modes)),
    )


def _onset(track: OscillationTrack) -> Onset:
    return "gradual" if track.has_risen or track.has_grown else "under way"


def _slack_s(track: OscillationTrack) -> float:
    """Return how far a track's start may lie from the onset of the same disturbance.

    An onset is dated in cycles of the band, which are seconds or less, and an oscillation's start in its own cycles.
    """
    return SAME_ONSET_CYCLES * (1 + 1 / track.hertz)


def _began_with(event: Event, track: OscillationTrack) -> bool:
    """Return whether a track belongs to a ringdown, by rising at its onset or by being its dominant mode."""
    if abs(track.start_s - event.onset_s) < _slack_s(track):
        return track.has_risen or _is_dominant(event, track)
    return track.end_s > event.onset_s and _is_dominant(event, track)


def _is_dominant(event: Event, track: OscillationTrack) -> bool:
    """Return whether a ringdown's dominant mode is this oscillation or one of its harmonics."""
    result = event.analysis
    mode = result and dominant(result)
    return bool(
        result and mode and any(is_at(mode, member.hertz, result.window) for member in (track, *track.harmonics))
    )


def _may_be_same(event: Event, track: OscillationTrack) -> bool:
    """Return whether nothing tells this ringdown from that oscillation."""
    is_blank = not (event.analysis and dominant(event.analysis))
    return is_blank or _is_dominant(event, track) or abs(track.start_s - event.onset_s) < _slack_s(track)


def _continues(event: Event, track: OscillationTrack | None) -> bool:
    """Return whether a ringdown is part of a raised oscillation, as is what rings when that changes or stops."""
    if track is None or not _is_raised(track):
        return False
    return _may_be_same(event, track) or (abs(track.end_s - event.onset_s) < _slack_s(track) and track.now() is None)


def _is_news(joint: _Joint, found: Oscillation, as_of_s: float) -> bool:
    """Return whether an oscillation has changed enough, or lasted long enough, to be reported again."""
    if joint.reported is None:
        return True
    reported_s, reported = joint.reported
    has_changed = (found.level, found.course) != (
        reported.level,
        reported.course,
    ) or found.multiple > LARGER * reported.multiple
    return has_changed or as_of_s - reported_s >= max(RENEWED_S, RENEWED_SHARE * (as_of_s - found.start_s))
