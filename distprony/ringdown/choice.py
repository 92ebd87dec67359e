"""Which window speaks for a record: the user's, or one that the largest disturbance decides."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

from distprony.coordinator.engine import Engine
from distprony.coordinator.timeline import Timeline
from distprony.errors import ConvergenceError, InputError
from distprony.notes import Code, Note, codes, texts
from distprony.protocol.messages import Disturbance, FindDisturbance
from distprony.result import Mode, Result
from distprony.ringdown.window import WINDOW_S, requested_span
from distprony.settings import Settings

Span = tuple[float, float]

# What must be left of the record after a jolt, and after the crest of a swing that swelled.
SHORTEST_AFTER_A_JOLT_S, SHORTEST_AFTER_A_CREST_S = 2.0, 8.0
# Load noise alone reaches 12 times a record's quiet level and 4.6 of its spreads, and has no jolts.
STRENGTH, SPREADS, SPREADS_WITH_A_JOLT = 15.0, 5.0, 3.0
# A growing and a decaying oscillation are one if their frequencies lie within this share.
SAME_FREQUENCY = 0.1


@dataclass(frozen=True)
class Chooser:
    """`analyze` gives the result of one span, with these notes before its own."""

    engine: Engine
    timeline: Timeline
    analyze: Callable[[Span, list[Note]], Result]

    def result(self, settings: Settings) -> Result:
        start, end = requested_span(self.timeline, settings)
        if settings.raw:
            return self.analyze((start, end), [])
        if settings.start is None:
            return self.of_largest_disturbance((start, end), WINDOW_S)
        if settings.end is None:
            return self._past_own_start((start, min(start + WINDOW_S, end)), end)
        return self._past_own_start((start, end), end)

    def of_largest_disturbance(self, record: Span, length_s: float) -> Result:
        """No one pole describes a swing that swelled and then held or decayed, so its rise is analysed apart."""
        found = self._largest(record)
        rise = self._rise(found, record, length_s)
        if rise and found.falling_s is not None and (note := self._fall(rise, found.falling_s, record, length_s)):
            # Once more, since plots are of the window that the PDCs hold last.
            span = rise.window.start_s, rise.window.end_s
            return self.analyze(span, [_chosen(span, "where the largest swing grew"), note])
        start = found.ringing_s
        if record[1] - start < min(_shortest_s(found), length_s):  # still growing at the record's end, perhaps
            start = record[1] - length_s
        span = self._on_samples(start, length_s, record)
        if not _stands_out(found):
            return self.analyze(span, [_chosen(span, "though no disturbance stands out", Code.NO_DISTURBANCE)])
        result = self.analyze(span, [_chosen(span, "after the largest disturbance")])
        if rise and not _growing(result):
            notes = *result.notes, Note(Code.GROWTH_ELSEWHERE, f"{_grew(rise)}.")
            return replace(result, warnings=texts(notes), notes=notes)
        return result

    def _past_own_start(self, span: Span, latest_s: float) -> Result:
        """A window that opens on a calm grid holds the event's own start, which is no second disturbance."""
        result = self.analyze(span, [])
        if Code.SECOND_DISTURBANCE not in codes(result.notes):
            return result
        found = self._largest(span)
        moved = self._on_samples(found.ringing_s, span[1] - span[0], (span[0], latest_s))
        if not found.calm_before or moved[0] <= span[0] or moved[1] - moved[0] < _shortest_s(found):
            return result
        text = (
            f"The disturbance starts after {span[0]:g} s, so the window was moved to {_from_to(moved)}, where it rings."
        )
        return self.analyze(moved, [Note(Code.WINDOW_MOVED, text)])

    def _largest(self, span: Span) -> Disturbance:
        self.engine.stage = "Looking for the disturbance"
        offsets = [self.timeline.offsets[name] for name in self.engine.names]
        replies = self.engine.ask_each([FindDisturbance(span[0] - offset, span[1] - offset) for offset in offsets])
        found, offset = max(
            zip(replies, offsets, strict=True), key=lambda each: (_stands_out(each[0]), each[0].strength)
        )
        risen_s, falling_s = (None if time is None else time + offset for time in (found.risen_s, found.falling_s))
        return replace(found, ringing_s=found.ringing_s + offset, risen_s=risen_s, falling_s=falling_s)

    def _rise(self, found: Disturbance, record: Span, length_s: float) -> Result | None:
        """The window in which it swelled, if a mode surely grows there."""
        if found.risen_s is None:
            return None
        result = self._if_possible(self._on_samples(found.risen_s - length_s, length_s, (record[0], found.risen_s)))
        return result if result and _growing(result) else None

    def _fall(self, rise: Result, falling_s: float, record: Span, length_s: float) -> Note | None:
        fall, hertz = self._if_possible(self._on_samples(falling_s, length_s, record)), _growing(rise)[0].frequency_hz
        for mode in fall.modes if fall else ():
            if fall and abs(mode.frequency_hz / hertz - 1) < SAME_FREQUENCY and mode.damping_percent > 0:
                decayed = f"{_from_to((fall.window.start_s, fall.window.end_s))} ({mode.damping_percent:+.1f} %)"
                return Note(Code.GREW_THEN_DECAYED, f"{_grew(rise)}, and then decayed from {decayed}.")
        return None

    def _if_possible(self, span: Span) -> Result | None:
        try:
            return self.analyze(span, []) if span[1] - span[0] >= SHORTEST_AFTER_A_JOLT_S else None
        except (InputError, ConvergenceError):
            return None

    def _on_samples(self, start_s: float, length_s: float, within: Span) -> Span:
        first_s, rate = self.timeline.start_s, self.timeline.slowest_rate_hz
        start_s = first_s + math.ceil((max(start_s, within[0]) - first_s) * rate - 0.02) / rate
        return start_s, min(start_s + length_s, within[1])


def _stands_out(found: Disturbance) -> bool:
    spreads = SPREADS_WITH_A_JOLT if found.abrupt else SPREADS
    return found.strength > STRENGTH or found.spreads > spreads or found.calm_before


def _shortest_s(found: Disturbance) -> float:
    return SHORTEST_AFTER_A_JOLT_S if found.abrupt else SHORTEST_AFTER_A_CREST_S


def _growing(result: Result) -> list[Mode]:
    return [mode for mode in result.modes if mode.growing]


def _grew(rise: Result) -> str:
    mode, span = _growing(rise)[0], (rise.window.start_s, rise.window.end_s)
    damping = f"damping {mode.damping_percent:+.1f} %"
    return f"The oscillation at {mode.frequency_hz:.2f} Hz grew from {_from_to(span)} ({damping})"


def _chosen(span: Span, why: str, code: Code = Code.WINDOW_CHOSEN) -> Note:
    return Note(code, f"Chose the window {_from_to(span)}, {why}. Set another with --start and --end.")


def _from_to(span: Span) -> str:
    return f"{span[0]:.2f} to {span[1]:.2f} s"
