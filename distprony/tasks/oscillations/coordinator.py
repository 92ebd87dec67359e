"""Asking PDCs for their observations, and keeping how far each has come."""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...arrays import Interval, Span
from ...coordinator import Engine
from ...coordinator.timeline import Timeline
from ...notes import Code, Note, prefixed
from ...protocol import Description, Selection
from ...result import Examined, Oscillation
from ...units import Limit
from .messages import LOWEST_HZ, Measure, MeasureAndName, Observation, Observations
from .track import Gap, OscillationTrack, OscillationTracker, PdcObservation, gravest_first

# It takes this many cycles to see that an oscillation is sustained.
FEWEST_CYCLES = 20


class _Progress(NamedTuple):
    """How far one PDC has measured, on the common time axis, and what it could see."""

    since_s: float
    reached_s: float
    highest_hz: float
    epoch_s: float | None
    left_out: int
    lacking: list[Note]


class Measurement:
    """The oscillations that PDCs have reported so far, and how far each PDC has come.

    A `band_hz` of None admits every frequency.
    """

    def __init__(self, band_hz: Interval | None) -> None:
        low, high = band_hz or (LOWEST_HZ, math.inf)
        self.bounds_hz = max(low, LOWEST_HZ / 100), high
        self.tracker = OscillationTracker()
        self._progress: dict[str, _Progress] = {}

    def take(self, name: str, record: Description, offset_s: float, reply: Observations) -> None:
        """Take in what is new in a PDC's reply. Its own time axis begins at `offset_s` on the common one."""
        known, (low, high) = self._progress.get(name), self.bounds_hz
        after_s = known.reached_s if known and known.epoch_s == record.epoch_s else -math.inf
        if reply.reached_s == reply.since_s:
            return
        span = reply.since_s + offset_s, max(reply.reached_s + offset_s, after_s)
        lacking = prefixed(name, (row.note(offset_s) for row in reply.lacking))
        self._progress[name] = _Progress(*span, record.highest_hz, record.epoch_s, reply.left_out, lacking)
        high = min(high, record.highest_hz) if record.nominal_hz else high
        observations = map(Observation._make, np.hstack([reply.times + offset_s, reply.figures]).tolist())
        self.tracker.add(
            (
                PdcObservation(found, name, reply.channels[int(found.channel)], record.rate_hz, record.nominal_hz)
                for found in observations
                if low <= found.hertz <= high and found.known_s > after_s + 1e-6
            ),
            (
                Gap(name, reply.channels[int(k)] if k >= 0 else None, start_s + offset_s, end_s + offset_s)
                for start_s, end_s, k in reply.gaps.tolist()
                if end_s + offset_s > after_s + 1e-6
            ),
        )

    def examined(self, start_s: float, end_s: float, among: Sequence[str] | None = None) -> Examined:
        """Return the band in which all PDCs that measured, or those `among` them, have seen enough cycles."""
        able = {
            name: progress
            for name, progress in self._progress.items()
            if progress.reached_s > progress.since_s and (among is None or name in among)
        }
        low, high = self.bounds_hz
        low = max([low, *(FEWEST_CYCLES / (progress.reached_s - progress.since_s) for progress in able.values())])
        high = min([high, *(progress.highest_hz for progress in able.values())])
        return Examined(start_s, end_s, (low, high) if able and low < high else (0.0, 0.0), tuple(able))

    def notes(self) -> Iterator[Note]:
        """Yield notes on what validation left out, and on any PDC that has followed only some of its channels."""
        for progress in self._progress.values():
            yield from progress.lacking
        if wide := [name for name, progress in self._progress.items() if progress.left_out]:
            text = f"At {', '.join(wide[:6])} only the most active channels were searched for oscillations."
            yield Note(Code.NOT_MEASURED, f"{text} `distprony detect` follows them all.")


class MeasuredTracks(NamedTuple):
    """The tracks of a span, harmonics included, and the band and the PDCs that were examined."""

    tracks: list[OscillationTrack]
    examined: Examined


def measure(
    engine: Engine,
    timeline: Timeline,
    span: Span,
    selection: Selection,
    notes: list[Note],
    band_hz: Interval | None = None,
    limits: Sequence[Limit] = (),
    most_channels: int | None = None,
) -> MeasuredTracks:
    """Measure the oscillations in a span of finished records, in as many rounds as it takes.

    A PDC with more than `most_channels` follows only its most active ones.
    """
    engine.stage = "Measuring oscillations"
    measurement = Measurement(band_hz)
    spans = {name: (max(span[0], start_s), min(span[1], end_s)) for name, (start_s, end_s) in timeline.spans.items()}
    requests: dict[str, Measure] = {}
    for name, (start_s, end_s) in spans.items():
        if end_s > start_s:
            own_span = start_s - timeline.offsets[name], end_s - timeline.offsets[name]
            requests[name] = MeasureAndName(
                selection, measurement.bounds_hz[0], tuple(limits), 0.0, *own_span, True, most_channels
            )
    while requests:
        for name, reply in engine.whole_round(requests).items():
            request = requests.pop(name)
            if isinstance(reply, Observations):
                measurement.take(name, timeline.records[name], timeline.offsets[name], reply)
                if reply.more and reply.reached_s != request.after_s:
                    requests[name] = replace(request, after_s=reply.reached_s)
            elif reply.cause == "refused" and isinstance(request, MeasureAndName):
                requests[name] = Measure(**vars(request))
            else:
                text = f"{name}'s oscillations were not all measured: {reply.detail.rstrip('.')}."
                notes.append(Note(Code.NOT_MEASURED, text))
    start_s, end_s = min(start_s for start_s, _ in spans.values()), max(end_s for _, end_s in spans.values())
    tracks: dict[OscillationTrack, None] = {}
    while measurement.tracker.due_s <= end_s + 1e-3:
        tracks |= dict.fromkeys(measurement.tracker.step())
    notes.extend(measurement.notes())
    return MeasuredTracks(list(tracks), measurement.examined(start_s, end_s))


def oscillations_of(tracks: Iterable[OscillationTrack]) -> tuple[Oscillation, ...]:
    """Return the oscillations that are worth listing, the gravest first. Harmonics are left out."""
    return gravest_first(track.oscillation() for track in tracks if track.is_listed)


def understated(oscillations: Iterable[Oscillation]) -> Iterator[Note]:
    """Yield a note if an oscillation of notable size is too fast for a PMU to follow faithfully."""
    if fast := next((found for found in oscillations if found.alias_hz and found.multiple > 0.1), None):
        yield Note(
            Code.UNDERSTATED,
            f"{fast.frequency_hz:.3g} Hz is beyond the band that a PMU follows faithfully, so the size is understated. "
            f"At this sample rate it could also be an oscillation at {fast.alias_hz:.3g} Hz.",
        )
