"""What a monitor runs on: PDCs that are watched live or replayed, with their events and their state."""

import math
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from typing import Any, Literal, NamedTuple

from distprony.api.analysis import one_blas_thread
from distprony.api.sources import resolve
from distprony.arrays import Floats
from distprony.coordinator.following import Follower
from distprony.coordinator.lookouts import Lookout, Lookouts
from distprony.coordinator.merging import Bulletin, Merger
from distprony.coordinator.scanning import Scan
from distprony.errors import InputError
from distprony.pdc.source import Source
from distprony.protocol.watching import WINDOW_HOPS, Indices, Trace
from distprony.settings import Settings
from distprony.settings.watching import WatchSettings
from distprony.transport.backends import connect
from distprony.transport.members import Remote

__all__ = ["Bulletin", "Signal", "SourceState", "Vigil", "keeping_vigil"]

State = Literal["waiting", "learning", "calm", "ringing", "silent", "lost"]
# A PDC that is down holds up the others for this long at each try.
DEADLINE_S = 5.0


class SourceState(NamedTuple):
    name: str
    state: State
    detail: str
    channels: int
    history: tuple[Indices, ...]


class Signal(NamedTuple):
    """`points` has rows of time and value."""

    channel: str
    unit: str
    points: Floats


class Vigil:
    def __init__(self, lookouts: Lookouts, course: Scan | Follower) -> None:
        self._lookouts, self._course = lookouts, course
        self.is_replay = isinstance(course, Scan)

    @property
    def origin(self) -> str | None:
        return self._course.origin

    @property
    def now_s(self) -> float | None:
        return self._course.now_s if math.isfinite(self._course.now_s) else None

    @property
    def is_over(self) -> bool:
        return isinstance(self._course, Scan) and self._course.is_over

    def advance(self, replay_s: float) -> Iterator[Bulletin]:
        """Take in what has arrived, or this much more of a replay."""
        return self._course.advance(replay_s) if isinstance(self._course, Scan) else self._course.advance()

    def sources(self) -> tuple[SourceState, ...]:
        return tuple(
            SourceState(
                each.name, *self._state(each), each.record.channels if each.record else 0, (*each.trigger.history,)
            )
            for each in self._lookouts.all
        )

    def signals(self, seconds: float, most: int) -> dict[str, Signal | None]:
        """A channel of each of the first PDCs, or None where its owner does not share waveforms."""
        return {
            lookout.name: Signal(reply.channel, reply.unit, reply.points + (lookout.offset_s, 0))  # noqa: RUF005
            if isinstance(reply, Trace)
            else None
            for lookout, reply in self._lookouts.traces(self._lookouts.able[:most], seconds).items()
            if isinstance(reply, Trace) or reply.cause == "refused"
        }

    def _state(self, lookout: Lookout) -> tuple[State, str]:
        if lookout.fault:
            return "lost", lookout.fault.detail
        history = lookout.trigger.history
        notes = lookout.record.warnings if lookout.record and lookout.record.live else ()
        silence = self._course.silence(lookout)
        if silence is None and len(history) > 1 and not (history[-1].coverage or history[-2].coverage):
            silence = "every channel is missing, marked bad or frozen"
        if silence:
            return "silent", "; ".join((silence, *notes))
        if lookout.trigger.state != "calm":
            return "ringing", "; ".join(notes)
        return "calm" if len(history) >= WINDOW_HOPS else "learning" if history else "waiting", "; ".join(notes)


@contextmanager
def keeping_vigil(sources: Any, watching: WatchSettings) -> Iterator[Vigil]:
    """Files are replayed, and so are remote PDCs if all of them answer and serve files."""
    members, settings = resolve(sources, watching.for_analysis(), streams=True)
    settings = replace(settings, quorum=settings.quorum or 1)  # one region's word beats none
    if any(isinstance(member, Remote) for member in members):
        settings = replace(settings, deadline=settings.deadline or DEADLINE_S)
    own = [member.origin for member in members if isinstance(member, Source)]
    if len({origin.is_live for origin in own}) > 1:
        raise InputError("Files are replayed and streams are live, so they share no time. Give one kind or the other.")
    with ExitStack() as stack:
        for origin in own:
            stack.callback(origin.close)
        transport = stack.enter_context(connect(members, settings))
        stack.enter_context(one_blas_thread())
        lookouts = Lookouts(transport, settings.globs, watching.highest_hz)
        stack.callback(lookouts.release)
        lookouts.describe()
        merger = Merger(transport, lookouts, settings, watching)
        is_live = own[0].is_live if own else any(not each.record or each.record.live for each in lookouts.all)
        if is_live:
            _check_live(settings)
        yield Vigil(lookouts, Follower(lookouts, merger) if is_live else Scan(lookouts, merger, settings))


def _check_live(settings: Settings) -> None:
    if settings.start is not None or settings.end is not None:
        raise InputError("--start and --end choose part of a replay, and these sources are live. Drop them.")
