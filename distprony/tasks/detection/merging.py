"""Merging the PDCs' onsets into ringdown events, and analysing each in a window that grows and then slides.

Everything happens in the order of data time, so the events do not depend on how the samples arrived.
"""

import heapq
import math
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import NamedTuple

from ...arrays import Span, T
from ...bands import SETTLING_CYCLES
from ...coordinator import Engine
from ...coordinator.modes import tentative
from ...coordinator.timeline import Timeline
from ...errors import DistpronyError, InputError
from ...levels import Levels
from ...notes import Code, Note, Reason, codes, texts
from ...protocol import Describe, Description
from ...result import RAISED, Mode, Result, TrackPoint
from ...result.concerns import concerns_in, is_small, judged, largest_multiple, level_of, modes_apart, worst_mode
from ...result.events import SAME_ONSET_CYCLES, Event
from ..oscillations.track import OscillationTrack
from ..ringdown.choice import clear_of_impulse, largest_by_pdc, stands_out
from ..ringdown.coordinator import result_of_fit
from ..ringdown.fitting import WindowFitter
from ..ringdown.oscillations import dominant, is_at, is_undamped
from ..ringdown.sweeps import FoundSweep, find_sweep, without_sweep
from ..ringdown.window import WINDOW_CYCLES, check_possible
from .joining import LONGEST_COURSE, EventUpdate, Joiner
from .polling import Poller
from .trigger import Kind, Transition

# This analyses a window, and gives its result or the reason why it has none.
Examine = Callable[[Span], Result | Note]
# Durations are in cycles of the band. From the end of an onset's rise to its first window: a fault takes up to 0.2 to
# clear.
DELAY = round(0.2 + SETTLING_CYCLES, 3)
EARLY_WINDOWS, FOLLOW_UP = (8.0, 13.0), 10.0
# A ramp or a slow step is fitted with tentative poles that are faint, damped more than this or this vague, and is
# soon over.
TRANSIENT_PERCENT, VAGUE, OUTLASTS_A_TRANSIENT = 20.0, 0.15, 16.0

# A window ends this many cycles before the next onset, whose date is no more exact.
MARGIN_CYCLES = 0.5
# The ringdown detector gets this many cycles to notice a measured oscillation, before that is analysed without it.
DETECTOR_WAIT_CYCLES = 15.0
# It has no background for the first of these cycles of a record, which are therefore held against the second.
OPENING_CYCLES = 12.0, 60.0


class _Estimate(NamedTuple):
    span: Span
    outcome: Result | Note


class OpenEvent:
    """One ringdown while it lasts: which window to analyse next, and which estimate stands for it.

    The first window grows to its full length, and then slides on for as long as any PDC rings.
    """

    def __init__(self, transition: Transition, examine: Examine, levels: Levels, cycle_s: float) -> None:
        self.onset_s, self.kind = transition.onset_s, transition.kind
        self.is_over = False
        self._examine, self._levels = examine, levels
        self._seen_by, self._ringing = [transition.pdc], {transition.pdc}
        self._rang_until_s = self._known_s = transition.known_s
        self._cycle_s, self._window_s = cycle_s, WINDOW_CYCLES * cycle_s
        risen_s = transition.onset_s + transition.rise_time_s
        self._start_s = max(risen_s + DELAY * cycle_s, transition.known_s - self._window_s)
        ends = (self._start_s + length * cycle_s for length in EARLY_WINDOWS)
        self._ends = [*(end_s for end_s in ends if end_s >= transition.known_s), self._start_s + self._window_s]
        self._estimates: list[_Estimate] = []  # the best so far, then the latest, which a new onset may yet void
        self._course: list[TrackPoint] = []

    @property
    def due_s(self) -> float:
        """The time at which the next window ends."""
        return self._ends[0]

    def join(self, transition: Transition) -> None:
        """Take in that a PDC has begun or ceased to ring during this event."""
        if transition.kind == "ended":
            if transition.pdc in self._ringing:
                self._ringing.remove(transition.pdc)
                self._rang_until_s = transition.known_s
            return
        self._ringing.add(transition.pdc)
        if transition.pdc not in self._seen_by:
            self._seen_by.append(transition.pdc)
        self.kind = transition.kind if self.kind == "under way" else self.kind

    def step(self) -> bool:
        """Analyse the window that is due, unless the ringing is over, and return whether there is news."""
        self._known_s = end_s = self._ends.pop(0)
        is_first = end_s <= self._start_s + self._window_s
        has_news = is_first or bool(self._ringing)
        if has_news:
            self._estimate(
                (self._start_s if is_first else end_s - self._window_s, end_s), may_split=is_first and not self._ends
            )
        if self._ringing:
            self._rang_until_s = end_s
        if not self._ends:
            self._ends.append(end_s + FOLLOW_UP * self._cycle_s)
            mistaken = self.kind == "under way" and not self.is_ringdown
            self.is_over = mistaken or end_s - self._rang_until_s >= FOLLOW_UP * self._cycle_s
        return has_news or self.is_over

    def cut_short(self, end_s: float) -> None:
        """End the event here, because the record ends or another disturbance begins."""
        self._estimates = [estimate for estimate in self._estimates if estimate.span[1] <= end_s]
        self._course = [point for point in self._course if point.end_s <= end_s]
        if end_s < self._start_s + self._window_s or not self._estimates:
            self._estimate((self._start_s, min(end_s, self._start_s + self._window_s)), may_split=True)
        self._rang_until_s = end_s if self._ringing else min(self._rang_until_s, end_s)
        self._known_s, self.is_over = max(self._known_s, end_s), True

    @property
    def is_ringdown(self) -> bool:
        """Whether it is worth reporting. What stood out but could not be analysed is: it may have been dangerous."""
        if not self._estimates:
            return False
        outcome = self._best().outcome
        if self.kind == "under way":
            return _is_confirmed(outcome)
        if isinstance(outcome, Note):
            return self.is_over or self._known_s >= self._start_s + self._window_s
        lasted = self._rang_until_s - self.onset_s > OUTLASTS_A_TRANSIENT * self._cycle_s
        beyond_band = Code.OUTSIDE_BAND in codes(outcome.notes)
        return _rings(outcome) or beyond_band or (lasted and bool(outcome.modes))

    @property
    def is_undamped(self) -> bool:
        """Whether the dominant mode does not decay. Such a swing goes on through whatever strikes the grid next."""
        mode = dominant(self.newest) if self.newest and self.kind != "under way" else None
        return mode is not None and (mode.growing or is_undamped(mode))

    @property
    def newest(self) -> Result | None:
        """The result of the latest window, if that could be analysed."""
        return _result(self._estimates[-1].outcome) if self._estimates else None

    def event(self) -> Event:
        """Return the event as its best estimate describes it."""
        best = self._best()
        analysis = _result(best.outcome)
        notes = (best.outcome,) if isinstance(best.outcome, Note) else best.outcome.notes
        return Event(
            self.onset_s,
            *(analysis.window.span if analysis else best.span),
            onset="under way" if self.kind == "ended" else self.kind,
            ringing_until_s=self._rang_until_s,
            level=level_of(
                concerns_in(analysis.modes + modes_apart(analysis.pdcs) if analysis else (), (), self._levels)
            ),
            seen_by=tuple(self._seen_by),
            warnings=texts(notes),
            notes=notes,
            course=tuple(self._course),
            analysis=analysis,
        )

    def _estimate(self, span: Span, may_split: bool) -> None:
        """Analyse a window, and keep its estimate. With `may_split`, a spoilt one gives way to a clear part of it."""
        outcome = self._examine(span)
        if may_split and _is_spoilt(outcome):
            # A window that could not be fitted may have a gap in one half.
            split_s = (outcome.second_disturbance_s if isinstance(outcome, Result) else None) or sum(span) / 2
            outcome = (
                clear_of_impulse(self._result_of, span, split_s, span[1], self._window_s, self._cycle_s) or outcome
            )
        before = self.newest
        if span[0] > self._start_s and isinstance(outcome, Result) and before and not _is_spoilt(before):
            outcome = replace(outcome, modes=judged(_checked_against(before, outcome), self._levels))
        settled = self._estimates[:-1]
        self._estimates = [*([self._best(settled)] if settled else []), *self._estimates[-1:], _Estimate(span, outcome)]
        if isinstance(outcome, Result) and (mode := worst_mode(outcome.modes)):
            point = TrackPoint.of(mode, *outcome.window.span)
            self._course = [*self._course[1 - LONGEST_COURSE :], point]

    def _result_of(self, span: Span) -> Result | None:
        return _result(self._examine(span))

    def _best(self, estimates: list[_Estimate] | None = None) -> _Estimate:
        """Return the estimate that stands for the event.

        A longer first window overrules a shorter one. A later window does so only with surely worse news.
        """
        best, *later = estimates or self._estimates
        for estimate in later:
            gain = _merit(estimate.outcome) - _merit(best.outcome)
            if gain > 0 or (
                gain == 0 and (estimate.span[0] == best.span[0] or _is_worse(estimate.outcome, best.outcome))
            ):
                best = estimate
        return best


def _result(outcome: Result | Note) -> Result | None:
    return outcome if isinstance(outcome, Result) else None


def _checked_against(before: Result, result: Result) -> list[Mode]:
    """Return a window's modes, with the small ones that the window before lacked made tentative.

    In one of many windows noise will pass for a small mode, so a small mode must pass in two in a row.
    """
    passed = [earlier for earlier in before.modes if earlier.is_confirmed or earlier.reason_code == Reason.SEEN_ONCE]

    def is_seen_once(mode: Mode) -> bool:
        is_new = not any(is_at(earlier, mode.frequency_hz, result.window) for earlier in passed)
        return mode.is_confirmed and not mode.is_line and is_small(mode) and is_new

    return [tentative(mode, Reason.SEEN_ONCE) if is_seen_once(mode) else mode for mode in result.modes]


def _merit(outcome: Result | Note) -> int:
    """Rank an outcome, from 0 for a failed analysis to 4 for one with a confirmed dominant mode."""
    return 0 if isinstance(outcome, Note) else 1 + bool(outcome.modes) + _rings(outcome) + _is_confirmed(outcome)


def _rings(result: Result) -> bool:
    """Return whether a result has a mode, other than a line, that is confirmed or looks like one."""
    return any(mode.is_confirmed or _looks_like_a_mode(mode, result) for mode in result.modes if not mode.is_line)


def _looks_like_a_mode(mode: Mode, result: Result) -> bool:
    """Return whether a tentative mode is too clear and too lightly damped to be the fit of a ramp or a step."""
    low, high = mode.frequency_ci95_hz or (0.0, 0.0)
    is_faint = mode.reason_code in (
        Reason.NEAR_THE_NOISE,
        Reason.NOT_CORROBORATED,
        Reason.UNRESOLVED,
        Reason.SEEN_ONCE,
    )
    is_large = largest_multiple(mode) >= 1
    most_percent = TRANSIENT_PERCENT if not is_faint else result.alert_percent if is_large else -math.inf
    return mode.damping_percent < most_percent and (high - low) * result.window.cycle_s < VAGUE


def _is_worse(later: Result | Note, earlier: Result | Note) -> bool:
    """Return whether a later window's worst mode is worse than an earlier one's, beyond its interval.

    Of many windows, one will always look worse by chance.
    """
    new, old = (worst_mode(outcome.modes) if isinstance(outcome, Result) else None for outcome in (later, earlier))
    if new is None or old is None or (old.growing and not new.growing):
        return False
    if "alarm" in (new.level, old.level) and new.name != old.name:  # they are judged by different levels
        return old.level != "alarm" or new.growing
    highest = new.damping_ci95_percent[1] if new.damping_ci95_percent else new.damping_percent
    return highest < old.damping_percent or (new.growing and not old.growing)


def _is_confirmed(outcome: Result | Note) -> bool:
    return isinstance(outcome, Result) and dominant(outcome) is not None


def _is_spoilt(outcome: Result | Note) -> bool:
    return isinstance(outcome, Note) or any(mode.reason_code == Reason.DISTURBED_WINDOW for mode in outcome.modes)


class Merger:
    """Turns the PDCs' onsets and the tracks of oscillations into updates of events.

    `dismissed` holds the onsets of disturbances that stood out, but did not ring. `on_track` is called with each track
    that changes.
    """

    def __init__(self, poller: Poller, levels: Levels) -> None:
        self.dismissed: list[float] = []
        self.on_track: Callable[[OscillationTrack], object] = id
        self._joiner, self._tracker = Joiner(), poller.measurement.tracker
        self._rang_until_s = -math.inf
        self._poller, self._settings, self._levels = poller, poller.settings, levels
        self._waiting: list[Transition] = []
        self._event: OpenEvent | None = None
        self._announced = False
        self._sweep: FoundSweep | None = None

    def check_settings(self) -> None:
        """Raise if no window could be analysed with these settings at the slowest PDC's rate."""
        if self._poller.able:
            check_possible(self._settings, self._poller.slowest_rate_hz)

    def add(self, transitions: Iterable[Transition]) -> None:
        """Queue onsets and ends of ringing until their time is due."""
        for transition in transitions:
            heapq.heappush(self._waiting, transition)

    def search_opening(self, start_s: float, last_s: float) -> None:
        """Queue the onsets in a finished record's first cycles, as `analyze` finds them.

        A short record may swing throughout, so that nothing stands out. Its start is tried anyway.
        """
        cycle_s = self._poller.cycle_s
        blind_s, end_s = (start_s + cycles * cycle_s for cycles in OPENING_CYCLES)
        for pdc, found in (self._ask(largest_by_pdc, (start_s, end_s)) or {}).items():
            if found.calm_before:
                if found.ringing_s < blind_s:
                    self._queue(found.ringing_s, pdc, "abrupt", found.ringing_s - DELAY * cycle_s)
            elif last_s < end_s or (stands_out(found) and found.ringing_s < blind_s):
                self._queue(start_s, pdc, "under way", start_s)

    def advance(self, now_s: float) -> Iterator[EventUpdate]:
        """Yield the updates up to a time that all the PDCs have reported on."""
        while True:
            transition_s = self._waiting[0].known_s if self._waiting else math.inf
            due_s = self._event.due_s if self._event else math.inf
            if min(transition_s, due_s, measured_s := self._tracker.due_s) > now_s + 1e-6:
                return
            if measured_s <= min(transition_s, due_s):
                raised = {track for track in self._tracker.open if track.is_raised}
                for track in self._tracker.step():
                    if track.is_raised and track not in raised:
                        self._discount_sweep(track)
                    self.on_track(track)
                    yield from self._joiner.oscillation(track, measured_s)
                    if measured_s > track.start_s + DETECTOR_WAIT_CYCLES * self._poller.cycle_s:
                        self._queue_analysis(track, measured_s)
            elif transition_s <= due_s:
                yield from self._take(heapq.heappop(self._waiting))
            elif self._event and self._event.step():
                yield from self._publish(self._event, due_s)

    def finish(self, end_s: float) -> Iterator[EventUpdate]:
        """Yield the remaining updates, and end every event, since the records end here."""
        yield from self.advance(end_s)
        for track in sorted(self._tracker.open, key=lambda track: -track.lead.multiple):
            self._queue_analysis(track, end_s)
            yield from self.advance(end_s)
        if self._event:
            self._event.cut_short(end_s)
            yield from self._publish(self._event, end_s)
        yield from self._joiner.finish(end_s)

    def begin_anew(self, end_s: float, now_s: float) -> Iterator[EventUpdate]:
        """End every event at `end_s` as not known to be over, since the clock has leapt from there to `now_s`."""

        def is_after(seconds: float) -> bool:
            return abs(seconds - now_s) < abs(seconds - end_s)

        after = sorted(news for news in self._waiting if is_after(news.known_s))
        self._waiting = sorted(news for news in self._waiting if not is_after(news.known_s))
        with self._tracker.across_leap(is_after):
            for update in self.finish(end_s):
                yield update._replace(event=replace(update.event, data_stopped=update.final and not update.is_repeat))
        self._waiting, self._rang_until_s = after, -math.inf

    def _discount_sweep(self, track: OscillationTrack) -> None:
        """Take back the level that a track has just reached, if a sweep drives it."""
        if not (self._sweep and self._sweep.drives(track)):
            self._sweep = self._ask(find_sweep, (track.end_s, track.end_s))
        if self._sweep:
            self._sweep.discount([track])

    def _ask(self, search: Callable[[Engine, Timeline, Span, float], T], span: Span) -> T | None:
        """Run a search of a span at the PDCs that answer, or return None if it fails."""
        poller = self._poller

        def job(engine: Engine) -> T:
            return search(engine, Timeline.of(self._records(engine), poller.epoch_s), span, poller.cycle_s)

        with suppress(DistpronyError):
            return Engine(poller.transport, quorum=1).without(poller.lost).run(job)
        return None

    def _records(self, engine: Engine) -> dict[str, Description]:
        return dict(zip(engine.names, engine.ask(Describe(self._settings.selection)), strict=True))

    def _queue_analysis(self, track: OscillationTrack, known_s: float) -> None:
        """Queue an onset for a track in the band that has risen or is large, if the detector has noticed nothing."""
        low, high = self._settings.band_hz
        is_noticed = self._event or (self._waiting and self._waiting[0].known_s <= known_s)
        if is_noticed or track.start_s <= self._rang_until_s or track.fundamental or track.is_faint:
            return
        has_onset = track.has_risen or track.has_grown or track.level_with_harmonics in RAISED
        if (has_onset or track.is_large) and low <= track.hertz <= high:
            self._queue(
                known_s, track.lead.pdc, "gradual" if has_onset else "under way", track.start_s + 0.5 / track.hertz
            )

    def _queue(self, known_s: float, pdc: str, kind: Kind, onset_s: float) -> None:
        """Queue an onset that no trigger follows, so that its ringing counts as over at once."""
        self.add([Transition(known_s, pdc, kind, onset_s), Transition(known_s + 1e-7, pdc, "ended", known_s)])

    def _take(self, transition: Transition) -> Iterator[EventUpdate]:
        """Add a transition to the open event, or begin a new event with it."""
        if event := self._event:
            is_new = transition.kind == "abrupt" or (transition.kind == "gradual" and event.kind == "under way")
            is_later = transition.onset_s > event.onset_s + SAME_ONSET_CYCLES * self._poller.cycle_s
            if event.is_undamped or not (is_new and is_later):
                event.join(transition)
                return
            event.cut_short(transition.onset_s - MARGIN_CYCLES * self._poller.cycle_s)
            yield from self._publish(event, transition.known_s)
        if transition.kind != "ended":
            examine = partial(self._examine, onset_s=math.inf if transition.kind == "under way" else transition.onset_s)
            self._event, self._announced = OpenEvent(transition, examine, self._levels, self._poller.cycle_s), False

    def _publish(self, event: OpenEvent, as_of_s: float) -> Iterator[EventUpdate]:
        """Yield an event's update once it has proved to be a ringdown, and dismiss one that ends without that."""
        if event.is_over:
            self._event, self._rang_until_s = None, as_of_s
        self._announced |= event.is_ringdown
        if self._announced:
            yield self._joiner.ringdown(event.event(), event.newest, as_of_s, event.is_over, self._tracker.open)
        elif event.is_over and event.kind != "under way" and not any(track.is_raised for track in self._tracker.open):
            self.dismissed.append(event.onset_s)

    def _examine(self, span: Span, onset_s: float) -> Result | Note:
        """Return the analysis of a window, or a note on why it failed."""
        engine = Engine(self._poller.transport, self._settings.quorum).without(self._poller.lost)
        try:
            return engine.run(self._analyze, span, onset_s)
        except DistpronyError as error:
            return Note(Code.NOT_ANALYSED, f"It could not be analysed. {' '.join(str(error).splitlines())}")
        except (ArithmeticError, ValueError) as error:  # one window that defeats the numerics must not end the watch
            return Note(Code.NOT_ANALYSED, f"It could not be analysed: {type(error).__name__}: {error}.")

    def _analyze(self, engine: Engine, span: Span, onset_s: float) -> Result:
        """Analyse a window with the PDCs whose records cover it."""
        records = self._records(engine)
        spans = Timeline.of(
            {name: record for name, record in records.items() if record.channels}, self._poller.epoch_s
        ).spans
        engine.names = [name for name, (start, end) in spans.items() if start <= span[0] and span[1] <= end + 1e-6]
        if not engine.names:
            raise InputError(f"No PDC has data from {span[0]:g} to {span[1]:g} s.")
        notes = [
            Note(Code.PDC_LEFT_OUT, f"{name} is left out: it has no data for the window.")
            for name in records
            if name not in engine.names
        ]
        timeline = Timeline.of({name: records[name] for name in engine.names}, self._poller.epoch_s)
        rate = timeline.slowest_rate_hz
        early_s = span[0] - timeline.start_s - math.floor((span[0] - timeline.start_s) * rate + 0.02) / rate
        fitter = WindowFitter(engine, timeline, self._settings, self._tracker.open)
        fit = fitter.fit((span[0] - early_s, span[1] - early_s), onset_s).noted(before=notes)
        return result_of_fit(
            without_sweep(engine, timeline, fit, [track for track in self._tracker.open if not track.is_raised]),
            engine,
            self._settings,
        )
