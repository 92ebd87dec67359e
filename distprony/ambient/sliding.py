"""Metering finished records, in windows that slide from their start to their end."""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace

from distprony.ambient.reading import Meter, Metered
from distprony.coordinator.engine import Engine, Fault, bad_input_at
from distprony.coordinator.records import only_able, open_records
from distprony.coordinator.timeline import Timeline
from distprony.coordinator.tracking import Tracker
from distprony.errors import InputError, NoAnswerError
from distprony.levels import unwatched
from distprony.measurement.records import measure, oscillations_of, understated
from distprony.notes import Code, Note, texts
from distprony.protocol.metering import SurveyAmbient, shortest_ambient_s
from distprony.result.log_entries import abridged
from distprony.result.measured import Oscillation
from distprony.result.metering import Metering, Reading
from distprony.result.shapes import largest_few
from distprony.ringdown.window import requested_span
from distprony.settings import Settings
from distprony.settings.metering import MeterSettings
from distprony.version import __version__

MOST_WINDOWS = 100_000


def run(engine: Engine, settings: MeterSettings, progress: Callable[[float], object] | None) -> Metering:
    """A PDC that is lost is left out from then on: the earlier windows stand, and a day's work is not done again."""
    notes = unwatched(settings.levels, settings.band_hz)
    timeline = only_able(engine, open_records(engine, settings.selection, notes), SurveyAmbient, "meter", notes)
    spans = _spans(timeline, settings, notes)
    whole = spans[0][0], spans[-1][1]
    measured = measure(engine, timeline, whole, settings.selection, notes, settings.given_band_hz, settings.limits)
    oscillations = oscillations_of(measured.ridges)
    notes += understated(oscillations)
    meter, tracker, readings = Meter(engine, settings), Tracker(), []
    for number, span in enumerate(spans, 1):
        present = {
            name: Metered(timeline.records[name], timeline.offsets[name])
            for name in timeline.spans
            if name not in engine.faults
        }
        reading = meter.read(present, *span, measured.ridges)
        for name, failure in meter.failures.items():
            if failure.cause == "bad_input":
                raise bad_input_at(name, failure)
            engine.faults[name] = Fault.of(replace(failure, detail=f"from {span[1]:.0f} s on, {failure.detail}"))
        engine.require_quorum(engine.faults)
        tracker.add(reading.modes, *span)
        readings.append(reading if number == len(spans) else _with_few_channels(reading))
        if progress:
            progress(number / len(spans))
    notes = list(
        dict.fromkeys(
            [
                *engine.fault_notes(),
                *notes,
                *meter.notes,
                *_blind_notes(readings, oscillations, settings),
                *_silent_notes(readings),
            ]
        )
    )
    return Metering(
        windows=tuple(readings),
        tracks=tuple(replace(each, name=settings.levels.at(each.frequency_hz).name) for each in tracker.tracks),
        origin=timeline.origin,
        band_hz=settings.band_hz,
        alert_percent=float(settings.alert),
        alarm_percent=float(settings.alarm),
        pdcs=tuple(timeline.spans),
        traffic=engine.traffic,
        warnings=texts(notes),
        notes=tuple(notes),
        version=__version__,
        oscillations=oscillations,
        examined=measured.examined,
        named_modes=settings.levels.named,
    )


def _spans(timeline: Timeline, settings: MeterSettings, notes: list[Note]) -> list[tuple[float, float]]:
    """Over what any PDC has."""
    start, end = requested_span(timeline.covering_all(), Settings(start=settings.start, end=settings.end))
    if end - start < (shortest_s := shortest_ambient_s(settings.band_hz)) - 1e-6:
        raise InputError(
            f"There are {end - start:.0f} s of data, and the meter needs {shortest_s:g} s at least, or better "
            f"{settings.window:g} s. Give a longer record; for a ringdown, use `distprony analyze`."
        )
    if end - start < settings.window - 1:
        text = (
            f"There are only {end - start:.0f} s of data for a window of {settings.window:g} s, so intervals are wider."
        )
        notes.append(Note(Code.RECORD_SHORT, text))
    count = max(math.floor((end - start - settings.window) / settings.step + 0.02), 0) + 1
    if count > MOST_WINDOWS:
        raise InputError(f"That would take {count:,} windows; the limit is {MOST_WINDOWS:,}. Raise --step.")
    return [(first, min(first + settings.window, end)) for first in (start + k * settings.step for k in range(count))]


def _blind_notes(readings: list[Reading], oscillations: tuple[Oscillation, ...], settings: MeterSettings) -> list[Note]:
    blind = [reading for reading in readings if not reading.spectrum_db]
    needed = f"a window needs {shortest_ambient_s(settings.band_hz):g} s that are neither missing nor disturbed"
    if len(blind) == len(readings):
        text = f"Nothing could be metered: {needed}, and none has over {max(r.sound_s for r in blind):.0f} s."
        if oscillations and oscillations[0].is_raised:
            text += f" There is a large oscillation at {oscillations[0].frequency_hz:.3g} Hz: see `distprony detect`."
        raise NoAnswerError(text)
    text = f"{len(blind):,} of {len(readings):,} windows have no modes, since {needed}."
    return [Note(Code.WINDOWS_SKIPPED, text)] if blind else []


def _silent_notes(readings: list[Reading]) -> Iterator[Note]:
    for name in dict.fromkeys(name for reading in readings for name in reading.silent):
        ends_s = [reading.end_s for reading in readings if name in reading.silent]
        yield Note(
            Code.NO_DATA,
            f"{name} had ended, was frozen or had too little data in {len(ends_s):,} of {len(readings):,} windows, "
            f"first at {ends_s[0]:.0f} s. Those say nothing of a mode that only it sees.",
        )


def _with_few_channels(reading: Reading) -> Reading:
    lines = tuple(replace(line, shape=largest_few(line.shape)) for line in reading.lines)
    return replace(reading, modes=tuple(map(abridged, reading.modes)), lines=lines)
