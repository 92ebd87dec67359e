"""Metering finished records, in windows that slide from their start to their end."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import astuple, replace
from typing import NamedTuple

from ...arrays import Span, Texts, unique
from ...coordinator import Engine, Fault, OnShare, bad_input_at
from ...coordinator.modes import Tracker
from ...coordinator.timeline import Timeline, open_records
from ...errors import InputError, NoAnswerError
from ...levels import unwatched
from ...notes import Code, Note
from ...protocol import Selection
from ...result import Examined, Oscillation, Traffic, common_fields
from ...result.log_entries import abridged
from ...result.metering import Against, Metering, Reading
from ...result.shapes import largest_few
from ..oscillations.coordinator import measure, oscillations_of, understated
from ..oscillations.track import OscillationTrack, OscillationTracker, examined_in_all, stitched
from ..ringdown.window import requested_span
from .baseline import OperatingVariable, slopes
from .messages import shortest_ambient_s
from .options import MeterOptions, MeterSettings
from .reading import Meter

MOST_WINDOWS = 100_000
SHOWN_S = 3600.0


class MeteredSpan(NamedTuple):
    """What a run of windows found, apart from its readings."""

    origin: str | None
    pdcs: Texts
    notes: list[Note]
    oscillations: tuple[Oscillation, ...]
    examined: Examined
    traffic: Traffic
    against: Against | None


class Series:
    """Readings in order of time, and their tracks. Only the last keeps its whole shapes."""

    def __init__(self) -> None:
        self.readings: list[Reading] = []
        self.tracker = Tracker()

    def add(self, reading: Reading) -> None:
        """Append a window's reading, and abridge the shapes of the one before."""
        self.tracker.add(reading.modes, reading.start_s, reading.end_s)
        self.readings[-1:] = [*map(_with_few_channels, self.readings[-1:]), reading]

    def skip(self, spans: Sequence[Span]) -> None:
        """Append an empty reading for each of these windows, which could not be read."""
        self.readings += (Reading(*span, 0.0, "unconfirmed", (), (), (), False) for span in spans)


def run(engine: Engine, settings: MeterSettings, progress: OnShare) -> Metering:
    """Meter all the windows in one job."""
    notes, series = list[Note](), Series()
    timeline, spans = plan_windows(engine, settings, notes)

    def add(reading: Reading) -> None:
        series.add(reading)
        if progress:
            progress(len(series.readings) / len(spans))

    found = meter_windows(engine, timeline, settings, spans, (spans[0][0], math.inf), add)
    return build_metering(series, [found], settings, [*engine.fault_notes(), *notes, *found.notes])


def plan_windows(engine: Engine, settings: MeterSettings, notes: list[Note]) -> tuple[Timeline, list[Span]]:
    """Open the records, and return their timeline and the windows to meter."""
    notes += unwatched(settings.levels, settings.band_hz)
    timeline = open_records(engine, settings.selection, notes)
    return timeline, _window_spans(timeline, settings, notes)


def meter_windows(
    engine: Engine,
    timeline: Timeline,
    settings: MeterSettings,
    spans: Sequence[Span],
    around: Span,
    add: Callable[[Reading], object],
) -> MeteredSpan:
    """Meter each window in turn, and pass its reading to `add`.

    Oscillations are measured once, over the span `around` the windows, as far as it was asked for. A PDC that is lost
    is left out from then on: the earlier windows stand, and a day's work is not done again.
    """
    notes, variable = list[Note](), None
    if settings.against:
        metered = engine.names
        engine.names = [name for name in engine.all_names if name not in engine.faults]
        every = open_records(engine, Selection(), []).counted_from(timeline.origin)
        engine.names, variable = metered, OperatingVariable(engine, every, settings.against, spans[0])
    around = around[0], min(around[1], requested_span(timeline.covering_all(), settings)[1])
    measured = measure(engine, timeline, around, settings.selection, notes, settings.given_band_hz, settings.limits)
    oscillations = oscillations_of(track for track in measured.tracks if track.end_s >= spans[0][0])
    notes += understated(oscillations)
    meter = Meter(engine, settings)
    for span in spans:
        present = {name: timeline.offsets[name] for name in timeline.spans if name not in engine.faults}
        reading = meter.read(present, *span, measured.tracks)
        for name, failure in meter.failures.items():
            if failure.cause == "bad_input":
                raise bad_input_at(name, failure)
            engine.faults[name] = Fault.of(replace(failure, detail=f"from {span[1]:.0f} s on, {failure.detail}"))
        engine.require_quorum(engine.faults)
        add(replace(reading, operating_value=variable.mean(*span)) if variable else reading)
    against = variable.against if variable else None
    notes += meter.notes
    return MeteredSpan(
        timeline.origin, tuple(timeline.spans), notes, oscillations, measured.examined, engine.traffic, against
    )


def build_metering(
    series: Series, stretches: Sequence[MeteredSpan], settings: MeterSettings, notes: list[Note]
) -> Metering:
    """Build the outcome from the readings, and from what each run of windows found."""
    readings, first, oscillations = series.readings, stretches[0], stitched(part.oscillations for part in stretches)
    notes = list(
        dict.fromkeys([*notes, *_skipped_window_notes(readings, oscillations, settings), *_silent_pdc_notes(readings)])
    )
    tracks = tuple(replace(track, name=settings.levels.at(track.frequency_hz).name) for track in series.tracker.tracks)
    return Metering(
        windows=tuple(readings),
        tracks=tracks,
        origin=first.origin,
        band_hz=settings.band_hz,
        pdcs=unique(name for part in stretches for name in part.pdcs),
        traffic=Traffic(*map(sum, zip(*(astuple(part.traffic) for part in stretches), strict=True))),
        **common_fields(notes),
        oscillations=oscillations,
        examined=examined_in_all([part.examined for part in stretches]),
        **vars(settings.levels),
        against=first.against and replace(first.against, slopes=tuple(slopes(tracks, readings))),
    )


def _window_spans(timeline: Timeline, settings: MeterSettings, notes: list[Note]) -> list[Span]:
    """Return the sliding windows over the time for which any PDC has data."""
    start, end = requested_span(timeline.covering_all(), settings)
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


def _skipped_window_notes(
    readings: list[Reading], oscillations: tuple[Oscillation, ...], settings: MeterSettings
) -> list[Note]:
    """Return a note on the windows with too few usable data, or raise an error if all are such."""
    skipped = [reading for reading in readings if not reading.spectrum_db]
    needed = f"a window needs {shortest_ambient_s(settings.band_hz):g} s that are neither missing nor disturbed"
    if len(skipped) == len(readings):
        longest_s = max(reading.sound_s for reading in skipped)
        text = f"Nothing could be metered: {needed}, and none has over {longest_s:.0f} s."
        if longest_s >= shortest_ambient_s(settings.band_hz):
            text = "Nothing could be metered: the gaps are so many that no stretch between them is long enough."
        if oscillations and oscillations[0].is_raised:
            text += f" There is a large oscillation at {oscillations[0].frequency_hz:.3g} Hz: see `distprony detect`."
        raise NoAnswerError(text)
    text = f"{len(skipped):,} of {len(readings):,} windows have no modes, since {needed}."
    return [Note(Code.WINDOWS_SKIPPED, text)] if skipped else []


def _silent_pdc_notes(readings: list[Reading]) -> Iterator[Note]:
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


class RunningMeter:
    """Meters a stream as it advances. `latest` is the last reading, and `tracker` holds the last hour."""

    def __init__(self, engine: Engine, options: MeterOptions, tracks: OscillationTracker) -> None:
        self.latest: Reading | None = None
        self.tracker = Tracker(most_points=math.ceil(SHOWN_S / options.step))
        self.engine, self._options, self._tracks = engine, options, tracks
        self.meter = Meter(engine, options)
        self._due_s, self._recent = -math.inf, dict[OscillationTrack, None]()

    def advance(self, offsets: Mapping[str, float], since_s: float, now_s: float, is_live: bool) -> Iterator[Reading]:
        """Yield the reading of each window that is due by `now_s`, given data from `since_s` on.

        A replay takes every window, and a live watch only the newest.
        """
        window, step = self._options.window, self._options.step
        kept = [*self._recent, *self._tracks.open]
        self._recent = dict.fromkeys(track for track in kept if abs(track.end_s - now_s) < window + step)
        if is_live and abs(self._due_s - now_s) > step:  # it has just begun, fallen behind, or the clock was set back
            self._due_s = now_s
        self._due_s = max(self._due_s, since_s + shortest_ambient_s(self._options.band_hz))
        while self._due_s <= now_s:
            self.latest = self.meter.read(offsets, max(self._due_s - window, since_s), self._due_s, self._recent)
            self.tracker.add(self.latest.modes, self.latest.start_s, self.latest.end_s)
            self._due_s += step
            yield self.latest
