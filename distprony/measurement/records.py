"""The oscillations of finished records, for the tasks that look at them once."""

from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

from distprony.coordinator.engine import Engine
from distprony.coordinator.timeline import Timeline
from distprony.measurement.asking import Measurement, Wanted
from distprony.measurement.ridge import Ridge
from distprony.notes import Code, Note
from distprony.protocol.base import Selection
from distprony.result.measured import Examined, Oscillation
from distprony.units import Limit

MOST_LISTED = 1000


class Measured(NamedTuple):
    """`ridges` has the harmonics too."""

    ridges: list[Ridge]
    examined: Examined


def measure(
    engine: Engine,
    timeline: Timeline,
    span: tuple[float, float],
    selection: Selection,
    notes: list[Note],
    band_hz: tuple[float, float] | None = None,
    limits: Sequence[Limit] = (),
    most_channels: int | None = None,
) -> Measured:
    engine.stage = "Measuring oscillations"
    measurement = Measurement(engine.whole_round, selection, band_hz, limits, most_channels=most_channels)
    wanted = {
        name: Wanted(timeline.records[name], timeline.offsets[name], max(span[0], start_s), min(span[1], end_s), True)
        for name, (start_s, end_s) in timeline.spans.items()
    }
    for name, failure in measurement.ask(wanted).items():
        notes.append(
            Note(Code.NOT_MEASURED, f"{name}'s oscillations were not all measured: {failure.detail.rstrip('.')}.")
        )
    start_s, end_s = min(each.start_s for each in wanted.values()), max(each.until_s for each in wanted.values())
    ridges: dict[Ridge, None] = {}
    while measurement.ridges.due_s <= end_s + 1e-3:
        ridges |= dict.fromkeys(measurement.ridges.step())
    notes.extend(measurement.notes())
    return Measured(list(ridges), measurement.examined(start_s, end_s))


def oscillations_of(ridges: Iterable[Ridge]) -> tuple[Oscillation, ...]:
    """Without the harmonics."""
    return gravest_first(ridge.oscillation() for ridge in ridges if ridge.is_listed)


def gravest_first(found: Iterable[Oscillation]) -> tuple[Oscillation, ...]:
    ranked = sorted(found, key=lambda each: (each.level == "alarm", each.is_raised, each.multiple), reverse=True)
    return tuple(ranked[:MOST_LISTED])


def understated(oscillations: Iterable[Oscillation]) -> Iterator[Note]:
    if fast := next((each for each in oscillations if each.alias_hz and each.multiple > 0.1), None):
        yield Note(
            Code.UNDERSTATED,
            f"{fast.frequency_hz:.3g} Hz is beyond the band that a PMU follows faithfully, so the size is understated. "
            f"At this sample rate it could also be an oscillation at {fast.alias_hz:.3g} Hz.",
        )
