"""Which window stands for a record: the user's, or one that the largest disturbance decides."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

from distprony.arrays import Span
from distprony.coordinator.engine import Engine
from distprony.coordinator.timeline import Timeline
from distprony.errors import ConvergenceError, InputError
from distprony.notes import Code, Note, noted
from distprony.protocol.messages import Disturbance
from distprony.result import Mode, Result
from distprony.result.events import SAME_ONSET_CYCLES, worst_mode
from distprony.ringdown.onsets import find_onset, stands_out
from distprony.ringdown.window import WINDOW_CYCLES, requested_span
from distprony.settings import Settings

Analyze = Callable[[Timeline, Span, list[Note]], Result]

# The cycles that must be left of the record after an impulse, and after the crest of a swing that built up.
AFTER_AN_IMPULSE, AFTER_A_CREST = 2.0, 8.0
# An impulse inside a window is timed to about half a cycle, and takes as long to end and to settle.
SHORT_OF_AN_IMPULSE, PAST_AN_IMPULSE = 1.0, 1.3
# How many impulses in a row a window is moved past.
MOST_IMPULSES = 3
# A growing and a decaying oscillation are one if their frequencies lie within this share.
SAME_FREQUENCY = 0.1
_NOTHING = "though no disturbance stands out", Code.NO_DISTURBANCE


@dataclass(frozen=True)
class Chooser:
    """`analyze` gives the result of one span at a timeline's PDCs, with these notes before its own."""

    engine: Engine
    timeline: Timeline
    analyze: Analyze
    cycle_s: float

    def result(self, settings: Settings, within: Span = (-math.inf, math.inf)) -> Result:
        """Unless a start is given, the disturbance is sought `within` this span."""
        (start, end), length_s = requested_span(self.timeline, settings), WINDOW_CYCLES * self.cycle_s
        if settings.raw:
            return self.analyze(self.timeline, (start, end), [])
        if settings.start is None:
            return self.of_largest_disturbance(
                (within[0], within[1] if settings.end is None else min(within[1], end)), length_s
            )
        if settings.end is None:
            return self._past_own_start((start, min(start + length_s, end)), end, self._cut_short(start + length_s))
        return self._past_own_start((start, end), end, [])

    def of_largest_disturbance(self, within: Span, length_s: float) -> Result:
        found, timeline, notes = find_onset(self.engine, self.timeline, within, self.cycle_s)
        record = max(within[0], timeline.start_s), min(within[1], timeline.end_s)
        return noted(replace(self, timeline=timeline)._of(found, record, length_s), after=notes)

    def _of(self, found: Disturbance, record: Span, length_s: float) -> Result:
        """No one pole describes a swing that built up and then held or decayed, so its rise is analysed apart."""
        rise = self._rise(found, record, length_s)
        if rise and found.falling_s is not None and (note := self._fall(rise, found.falling_s, record, length_s)):
            # Once more, since plots are of the window that the PDCs hold last.
            span = rise.window.start_s, rise.window.end_s
            return self.analyze(self.timeline, span, [_chosen(span, "where the largest swing grew"), note])
        why = ("after the largest disturbance", Code.WINDOW_CHOSEN) if stands_out(found) else _NOTHING

        def of(span: Span, why: tuple[str, Code] = why) -> Result:
            return self.analyze(self.timeline, span, [_chosen(span, *why), *self._cut_short(span[0] + length_s)])

        may_still_grow = record[1] - found.ringing_s < min(self._shortest_s(found), length_s)
        span = self._on_samples(record[1] - length_s if may_still_grow else found.ringing_s, length_s, record)
        result = of(span)
        if (impulse_s := result.second_disturbance_s) is not None:
            if may_still_grow and (end := self._growing_end(span)):
                result = of(end)
            elif clear := self._clear_of(impulse_s, span, record, length_s):
                side = "before" if clear[1] <= impulse_s else "after"
                result = of(clear, (f"{side} a further disturbance near {impulse_s:.1f} s", Code.WINDOW_CHOSEN))
            else:  # the PDCs now hold a window that was only tried
                result = of(span)
        if rise and not _growing(result):
            return noted(result, after=[Note(Code.GROWTH_ELSEWHERE, f"{_grew(rise)}.")])
        return result

    def _clear_of(self, impulse_s: float, span: Span, record: Span, length_s: float) -> Span | None:
        """A window after the impulses in this span, or else before them, if a mode is confirmed there.

        After comes first, since a second trip may have changed the grid for the worse.
        """
        shortest_s, last_s = 0.999 * min(AFTER_A_CREST * self.cycle_s, length_s), impulse_s
        for _ in range(MOST_IMPULSES):
            after = self._on_samples(last_s + PAST_AN_IMPULSE * self.cycle_s, length_s, record)
            result = self._if_possible(after)
            if _growing(result) or (after[1] - after[0] >= shortest_s and _confirms(result)):
                return after
            if result is None or result.second_disturbance_s is None:
                break
            last_s = result.second_disturbance_s
        before = span[0], impulse_s - SHORT_OF_AN_IMPULSE * self.cycle_s
        return before if before[1] - before[0] >= shortest_s and _confirms(self._if_possible(before)) else None

    def _past_own_start(self, span: Span, latest_s: float, notes: list[Note]) -> Result:
        """A window that opens on a calm grid holds the event's own start, which is no second disturbance."""
        result = self.analyze(self.timeline, span, notes)
        if result.second_disturbance_s is None:
            return result
        found, timeline, notes = find_onset(self.engine, self.timeline, span, self.cycle_s)
        moved = self._on_samples(found.ringing_s, span[1] - span[0], (span[0], latest_s))
        is_own_start = (
            found.calm_before and result.second_disturbance_s < found.ringing_s + SAME_ONSET_CYCLES * self.cycle_s
        )
        if not is_own_start or moved[0] <= span[0] or moved[1] - moved[0] < self._shortest_s(found):
            return noted(result, after=notes)
        text = f"The disturbance starts after {span[0]:g} s, so the window was moved to {_from_to(moved)}."
        return self.analyze(timeline, moved, [Note(Code.WINDOW_MOVED, text), *notes])

    def _cut_short(self, wanted_end_s: float) -> list[Note]:
        ends = {name: end for name, (_, end) in self.timeline.spans.items()}
        first = min(ends, key=ends.__getitem__)
        if ends[first] > min(wanted_end_s, max(ends.values())) - self.cycle_s:
            return []
        return [
            Note(Code.RECORD_SHORT, f"{first} ends at {ends[first]:g} s, before the others, and so does the window.")
        ]

    def _rise(self, found: Disturbance, record: Span, length_s: float) -> Result | None:
        """The window in which it built up, if a mode surely grows there."""
        if found.risen_s is None:
            return None
        result = self._if_possible(self._on_samples(found.risen_s - length_s, length_s, (record[0], found.risen_s)))
        return result if _growing(result) else None

    def _growing_end(self, span: Span) -> Span | None:
        """The last cycles of a window that reaches back past an onset, if a mode surely grows in them."""
        length_s = AFTER_A_CREST * self.cycle_s
        end = self._on_samples(span[1] - length_s, length_s, span)
        return end if _growing(self._if_possible(end)) else None

    def _fall(self, rise: Result, falling_s: float, record: Span, length_s: float) -> Note | None:
        fall, hertz = self._if_possible(self._on_samples(falling_s, length_s, record)), _growing(rise)[0].frequency_hz
        for mode in fall.modes if fall else ():
            if fall and abs(mode.frequency_hz / hertz - 1) < SAME_FREQUENCY and mode.damping_percent > 0:
                decayed = f"{_from_to((fall.window.start_s, fall.window.end_s))} ({mode.damping_percent:+.1f} %)"
                return Note(Code.GREW_THEN_DECAYED, f"{_grew(rise)}, and then decayed from {decayed}.")
        return None

    def _if_possible(self, span: Span) -> Result | None:
        try:
            return (
                self.analyze(self.timeline, span, []) if span[1] - span[0] >= AFTER_AN_IMPULSE * self.cycle_s else None
            )
        except (InputError, ConvergenceError):
            return None

    def _on_samples(self, start_s: float, length_s: float, within: Span) -> Span:
        first_s, rate = self.timeline.start_s, self.timeline.slowest_rate_hz
        start_s = first_s + math.ceil((max(start_s, within[0]) - first_s) * rate - 0.02) / rate
        return start_s, min(start_s + length_s, within[1])

    def _shortest_s(self, found: Disturbance) -> float:
        return (AFTER_AN_IMPULSE if found.abrupt else AFTER_A_CREST) * self.cycle_s


def _growing(result: Result | None) -> list[Mode]:
    return [mode for mode in result.modes if mode.growing] if result else []


def _confirms(result: Result | None) -> bool:
    return result is not None and worst_mode(result.modes) is not None


def _grew(rise: Result) -> str:
    mode, span = _growing(rise)[0], (rise.window.start_s, rise.window.end_s)
    damping = f"damping {mode.damping_percent:+.1f} %"
    return f"The oscillation at {mode.frequency_hz:.2f} Hz grew from {_from_to(span)} ({damping})"


def _chosen(span: Span, why: str, code: Code = Code.WINDOW_CHOSEN) -> Note:
    return Note(code, f"Chose the window {_from_to(span)}, {why}. Set another with --start and --end.")


def _from_to(span: Span) -> str:
    return f"{span[0]:.2f} to {span[1]:.2f} s"
