"""What a monitor runs on: PDCs that are watched live or replayed, with their events and their state."""

import math
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from typing import Any, Literal, NamedTuple

from ...api.pdcs import one_blas_thread, resolve
from ...arrays import Interval, Texts
from ...coordinator import Engine
from ...errors import InputError
from ...notes import Code, texts
from ...pdc.source import Source
from ...result import Examined, Oscillation, Size, Track
from ...result.metering import Reading
from ...transport.backends import connect
from ...transport.members import Remote
from ..ambient.coordinator import RunningMeter
from ..oscillations.track import OscillationTrack
from ..ringdown.options import Settings
from ..ringdown.window import check_possible
from .coordinator import LiveScan, RecordScan
from .followup import Returner, Tracer
from .joining import EventUpdate
from .merging import Merger
from .messages import WINDOW_HOPS, HopIndices
from .options import MonitorSettings
from .polling import PolledPdc, Poller
from .traces import Signals

State = Literal["waiting", "learning", "calm", "ringing", "silent", "lost"]
# A PDC that is down holds up the others for this long at each try.
DEADLINE_S = 5.0
FASTEST_STREAM_HZ = 240.0
UNHEARD = ("silent", "lost")
# The four bands that operators know from PNNL's Archive Walker.
BANDS_HZ = (0.01, 0.15), (0.15, 1.0), (1.0, 5.0), (5.0, math.inf)
# A swing that goes on has been observed within this time and these cycles.
OBSERVED_WITHIN_S, OBSERVED_WITHIN_CYCLES = 4.0, 3.0


def band_name(band_hz: Interval) -> str:
    """Return a band's limits in words, without their unit."""
    low, high = band_hz
    return f"{low:g} to {high:g}" if high < math.inf else f"above {low:g}"


class SourceState(NamedTuple):
    """The state of one PDC, with the reason for it, its number of channels and its latest indices.

    So many of the channels are `missing`: they have lately had no valid data.
    """

    name: str
    state: State
    detail: str
    channels: int
    history: tuple[HopIndices, ...]
    missing: int = 0


class BandSize(NamedTuple):
    """The largest oscillation that one PDC has now in one band, if any stands out.

    The band has been examined from `lowest_hz` up, or not at all if that is None.
    """

    band_hz: Interval
    lowest_hz: float | None
    size: Size | None = None
    frequency_hz: float | None = None


class MeterState(NamedTuple):
    """The meter's last reading, its tracks over the last hour, and which PDCs it does without."""

    latest: Reading | None
    tracks: tuple[Track, ...]
    remarks: Texts


class Measured(NamedTuple):
    """What oscillates now, with the largest first, and where the PDCs that are heard would show an oscillation.

    `remarks` say what they would miss. `bands` has a row for each of those PDCs. `unseen` are the raised
    oscillations whose leading channel has lost its data.
    """

    now: tuple[Oscillation, ...]
    examined: Examined
    remarks: Texts
    bands: dict[str, tuple[BandSize, ...]]
    unseen: tuple[Oscillation, ...] = ()


class EventFeed:
    """Gives a monitor the events, the meter's readings and the state of its PDCs, live or in a replay."""

    def __init__(
        self,
        poller: Poller,
        scan: RecordScan | LiveScan,
        meter: RunningMeter,
        tracer: Tracer,
        signals: Signals,
        returner: Returner,
    ) -> None:
        self.signals, self._returner = signals, returner
        self._poller, self._scan, self._meter, self._tracer = poller, scan, meter, tracer
        self._since_s = scan.start_s
        self.is_replay = isinstance(scan, RecordScan)

    @property
    def origin(self) -> str | None:
        """The clock time of the time axis' zero, if the data have a clock."""
        return self._scan.origin

    @property
    def now_s(self) -> float | None:
        """The data time that has been reached, or None before any data."""
        return self._scan.now_s if math.isfinite(self._scan.now_s) else None

    @property
    def is_over(self) -> bool:
        """Whether a replay has reached its end."""
        return self._scan.is_over

    def advance(self, replay_s: float) -> Iterator[EventUpdate]:
        """Take in what has arrived, or this much more of a replay, and yield the updates of events."""
        if isinstance(self._scan, RecordScan):
            self._scan.take_back()
            updates = self._scan.advance(replay_s)
        else:
            updates = self._scan.advance()
        for update in self._tracer.following(map(self._marked_if_data_stopped, updates)):
            yield update
            self._returner.offer(update)  # after the alarm has been raised

    def readings(self) -> Iterator[Reading]:
        """Yield the meter's readings of the windows that have become due."""
        able = self._poller.able
        if able and self.now_s is not None:
            if not self.is_replay:
                self._since_s = min(self._since_s, *(pdc.span[0] for pdc in able))
            offsets = {pdc.name: pdc.offset_s for pdc in able if pdc.record}
            yield from self._meter.advance(offsets, self._since_s, self.now_s, is_live=not self.is_replay)

    def measured(self) -> Measured:
        """Return what oscillates now at the PDCs that are heard."""
        measurement = self._poller.measurement
        heard = [pdc.name for pdc in self._poller.able if self._state(pdc)[0] not in UNHEARD]
        current = [track for track in measurement.tracker.open if self._is_current(track)]
        tracks = (track for track in current if track.is_listed and track.seen_by.keys() & heard)
        now = sorted(
            filter(None, (track.now() for track in tracks)), key=lambda found: (not found.is_raised, -found.multiple)
        )
        examined = measurement.examined(self._since_s, self._scan.now_s, heard)
        sized = (track for track in current if track.is_listed or track.fundamental)
        present = [(size, track.hertz) for track in sized for size in track.present()]
        bands = {name: self._bands(name, present) for name in heard}
        unseen = (track for track in measurement.tracker.open if track.is_raised and track.blind_s > OBSERVED_WITHIN_S)
        remarks = texts(note for note in measurement.notes() if note.code == Code.NOT_MEASURED)
        return Measured(tuple(now), examined, remarks, bands, tuple(track.oscillation() for track in unseen))

    def _is_current(self, track: OscillationTrack) -> bool:
        """Return whether a track has been observed so lately that it may still go on."""
        return self._scan.now_s - track.known_s < 2 * (OBSERVED_WITHIN_S + OBSERVED_WITHIN_CYCLES / track.hertz)

    def ambient(self) -> MeterState:
        """Return the state of the meter."""
        without = [f"{name} was not metered: {failure.detail}." for name, failure in self._meter.meter.failures.items()]
        return MeterState(self._meter.latest, self._meter.tracker.tracks, tuple(without))

    def sources(self) -> tuple[SourceState, ...]:
        """Return the state of every PDC."""
        states = []
        for pdc in self._poller.all:
            (state, detail), channels = self._state(pdc), pdc.record.channels if pdc.record else 0
            missing = pdc.record.measured.missing if pdc.record and state not in UNHEARD else channels
            states.append(SourceState(pdc.name, state, detail, channels, tuple(pdc.trigger.history), missing))
        return tuple(states)

    def _bands(self, name: str, present: list[tuple[Size, float]]) -> tuple[BandSize, ...]:
        """Return one PDC's largest oscillation in each band, of the `present` sizes with their frequencies."""
        measurement, sizes = self._poller.measurement, []
        lowest, highest = measurement.examined(self._since_s, self._scan.now_s, [name]).band_hz
        for low, high in BANDS_HZ:
            own = ((size, hertz) for size, hertz in present if size.pdc == name and low <= hertz < high)
            largest = max(own, key=lambda pair: pair[0].multiple, default=(None, None))
            sizes.append(BandSize((low, high), max(low, lowest) if lowest < high and low < highest else None, *largest))
        return tuple(sizes)

    def _marked_if_data_stopped(self, update: EventUpdate) -> EventUpdate:
        """Mark a final update if the PDC that saw most of the event stopped sending while it swung."""
        event, found = update.event, update.event.oscillation
        names = [size.pdc for size in found.largest[:1]] if found and found.largest else event.seen_by
        unseen_s = OBSERVED_WITHIN_S + (OBSERVED_WITHIN_CYCLES / found.frequency_hz if found else 0)
        has_stopped = any(
            pdc.heard_s < event.ringing_until_s + unseen_s and (self.is_over or self._state(pdc)[0] in UNHEARD)
            for pdc in self._poller.all
            if pdc.name in names
        )
        is_cut = has_stopped and update.final and not update.is_repeat
        return update._replace(event=replace(event, data_stopped=True)) if is_cut else update

    def _state(self, pdc: PolledPdc) -> tuple[State, str]:
        """Return a PDC's state, and what there is to say about it."""
        if pdc.fault:
            return "lost", pdc.fault.detail
        history = pdc.trigger.history
        notes = texts(pdc.record.notes) if pdc.record and pdc.record.live else ()
        silence = self._scan.silence(pdc)
        if silence is None and len(history) > 1 and not (history[-1].coverage or history[-2].coverage):
            silence = "every channel is missing, marked bad or frozen"
        notes += texts(
            row.note(pdc.offset_s)
            for row in (pdc.record.measured.lacking if pdc.record and pdc.record.measured.missing else ())
        )
        if silence:
            return "silent", "; ".join((silence, *notes))
        tracks = self._poller.measurement.tracker.open
        state: State = "waiting"
        if pdc.trigger.state != "calm" or any(
            track.is_raised and pdc.name in track.seen_by and track.now() and self._is_current(track)
            for track in tracks
        ):
            state = "ringing"
        elif history:
            state = "calm" if len(history) >= WINDOW_HOPS else "learning"
        return state, "; ".join(notes)


@contextmanager
def open_feed(sources: Any, watching: MonitorSettings) -> Iterator[EventFeed]:
    """Connect to the sources, and yield their feed.

    Files are replayed, and so are remote PDCs if all of them answer and serve files.
    """
    members, settings = resolve(sources, Settings.taken_from(watching), streams=True)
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
        poller = Poller(transport, settings)
        stack.callback(poller.engine.release)
        poller.describe()
        merger = Merger(poller, watching.levels)
        is_live = own[0].is_live if own else any(not pdc.record or pdc.record.live for pdc in poller.all)
        if is_live:
            _check_live(settings)
        merger.check_settings()
        meter = RunningMeter(Engine(transport), watching.meter_options(), poller.measurement.tracker)
        stack.callback(meter.engine.release)
        scan = LiveScan(poller, merger) if is_live else RecordScan(poller, merger, waits=not watching.no_page)
        yield EventFeed(
            poller, scan, meter, Tracer(poller, watching), Signals(poller), Returner(poller, watching.levels)
        )


def _check_live(settings: Settings) -> None:
    """Raise for settings that cannot apply to live streams."""
    check_possible(settings, max(FASTEST_STREAM_HZ, settings.analysis_rate or 0))  # its own rate may be unknown yet
    if settings.start is not None or settings.end is not None:
        raise InputError("--start and --end choose part of a replay, and these sources are live. Drop them.")
