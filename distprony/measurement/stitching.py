"""What was measured in spans that overlap, as if it had been measured at once."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import get_args

from distprony.measurement.records import gravest_first
from distprony.result.measured import Course, Examined, Oscillation, gravest

SAME_FREQUENCY = 0.05


def are_one(one: Oscillation, other: Oscillation) -> bool:
    overlap = one.start_s <= other.end_s and other.start_s <= one.end_s
    return overlap and abs(one.frequency_hz / other.frequency_hz - 1) < SAME_FREQUENCY


def stitched(spans: Iterable[Sequence[Oscillation]]) -> tuple[Oscillation, ...]:
    """Each span's, in order of time. Only those of neighbouring spans can be one."""
    ended: list[Oscillation] = []
    last: list[Oscillation] = []
    for found in spans:
        own = []
        for each in found:
            earlier = next((other for other in last if are_one(other, each)), None)
            own.append(_joined(last.pop(last.index(earlier)), each) if earlier else each)
        ended, last = list(gravest_first(ended + last)), own
    return gravest_first(ended + last)


def _joined(earlier: Oscillation, later: Oscillation) -> Oscillation:
    """The earlier span saw it begin, so that one's word stands unless it went on for longer."""
    if later.end_s <= earlier.end_s + 1 / later.frequency_hz:
        return earlier
    largest = max(earlier, later, key=lambda each: each.multiple)
    course = max(earlier.course, later.course, key=get_args(Course).index)
    level = gravest([earlier.level, later.level])
    return replace(largest, start_s=earlier.start_s, end_s=later.end_s, course=course, level=level)


def examined_in_all(spans: Sequence[Examined]) -> Examined:
    low, high = min(each.band_hz[0] or float("inf") for each in spans), max(each.band_hz[1] for each in spans)
    pdcs = dict.fromkeys(name for each in spans for name in each.pdcs)
    return Examined(spans[0].start_s, spans[-1].end_s, (low, high) if high else (0.0, 0.0), tuple(pdcs))
