"""Going through the PDCs' data in data time: finished records at once or as a replay, and live streams as they come."""

import math
import time
from collections.abc import Iterable, Iterator

from ...arrays import Span
from ...coordinator import Fault, bad_input_at, require_same_version
from ...coordinator.timeline import align, check_globs, origin_of
from ...errors import InputError, NoAnswerError
from ...notes import Code, Note
from ...result import Examined, Oscillation
from ...result.events import Event
from ..oscillations.coordinator import oscillations_of
from ..oscillations.track import OscillationTrack
from ..ringdown.window import requested_span
from .joining import EventUpdate
from .merging import Merger
from .messages import WINDOW_HOPS
from .polling import PolledPdc, Poller

MOST_LISTED = 10
# Less than this share of a record without data is not worth a warning.
NOTABLY_BLIND = 0.01

# A PDC whose data time stands still this long is silent, and the others go on without it.
SILENT_S = 3.0
# After this long a silence of them all, an open event is closed with the data that there are.
ABANDON_S = 15.0
OUT_OF_STEP_S = 30.0
# Of a PDC that serves an archive, only the end is news.
RECENT_S = 300.0


class RecordScan:
    """A scan of finished records, over all that any PDC has or from --start to --end.

    The poller must have described the PDCs. A scan that has lost its quorum fails, unless it `waits` for PDCs to come
    back.
    """

    def __init__(self, poller: Poller, merger: Merger, waits: bool = False) -> None:
        self._poller, self._merger = poller, merger
        self._check_faults(waits=False)
        self._waits, self.is_over = waits, False
        records = {pdc.name: pdc.record for pdc in poller.all if pdc.record}
        have_all_answered = len(records) == len(poller.all)
        self._glob_notes = list(check_globs(records, poller.settings.selection, have_all_answered)) if records else []
        if not poller.able:
            raise InputError("No measured channel is there to watch. Check --channels against `distprony inspect`.")
        timeline = align(poller.records)
        poller.count_from(timeline.epoch_s)
        self.origin = timeline.origin
        self.start_s, self.end_s = requested_span(timeline.covering_all(), poller.settings)
        self.now_s = self._told_s = self.start_s
        self._tracks: dict[OscillationTrack, None] = {}
        merger.on_track = self._tracks.setdefault
        for pdc in poller.able:
            pdc.watched_s = max(self.start_s, pdc.span[0])
        merger.search_opening(self.start_s, self.end_s)

    def take_back(self) -> None:
        """Try the PDCs that were lost. One that answers is watched from where it was, if the others have waited."""
        lost = [pdc for pdc in self._poller.all if pdc.fault and pdc.record and pdc.is_due]
        for pdc in lost:
            pdc.watched_s = max(pdc.watched_s, self._told_s)
        while asked := [pdc for pdc in lost if pdc.fault or pdc.has_more]:
            self._merger.add(self._poller.poll(asked, self.now_s))
            for pdc in asked:
                pdc.plan_retry()
            lost = [pdc for pdc in asked if pdc.is_able]

    def advance(self, seconds: float) -> Iterator[EventUpdate]:
        """Scan this many seconds further, and yield the updates of events."""
        if not self._check_faults(self._waits):
            return
        self.now_s = min(self.now_s + seconds, self.end_s)
        is_last = self.now_s >= self.end_s
        asked = [pdc for pdc in self._poller.able if pdc.span[1] > self._told_s]
        while asked:
            self._merger.add(self._poller.poll(asked, self.now_s, is_last))
            self._check_faults(self._waits)
            asked = [pdc for pdc in asked if pdc.has_more]
        if not self._check_faults(self._waits):
            return
        for pdc in self._poller.able:
            if pdc.span[1] <= self.now_s and pdc.span[1] < self.end_s:
                self._merger.add(pdc.trigger.interrupt())
        self._told_s, self.is_over = self.now_s, is_last
        yield from self._merger.finish(self.end_s) if is_last else self._merger.advance(self._reported_s())

    def stop(self, own: Span) -> None:
        """End the scan where it is, and keep only the dismissed disturbances that lie in its `own` span."""
        self.end_s = self.now_s
        self._merger.dismissed = [onset_s for onset_s in self._merger.dismissed if own[0] <= onset_s < own[1]]

    def oscillations(self, events: Iterable[Event]) -> tuple[Oscillation, ...]:
        """Return all oscillations that were measured, with the sizes that their events give them."""
        theirs = {(found.start_s, found.peak_s): found for event in events if (found := event.oscillation)}
        return tuple(theirs.get((found.start_s, found.peak_s), found) for found in oscillations_of(self._tracks))

    def examined(self) -> Examined:
        """Return the span, the band and the PDCs in which oscillations were sought."""
        return self._poller.measurement.examined(self.start_s, self.end_s)

    def silence(self, pdc: PolledPdc) -> str | None:
        """Return why a PDC says nothing of the present, or None if it does say something."""
        if not pdc.is_able:
            return "no measured channel matches"
        return None if pdc.span[0] <= self.now_s <= pdc.span[1] + 1 else "its record does not cover this time"

    def notes(self) -> Iterator[Note]:
        """Yield notes on where and when the absence of events says nothing."""
        yield from self._glob_notes
        yield from self._poller.measurement.notes()
        for pdc in self._poller.all:
            yield from pdc.notes
            if pdc.fault:
                since = f" from {pdc.watched_s:.0f} s on" if math.isfinite(pdc.watched_s) else ""
                yield Note(Code.PDC_FAILED, f"{pdc.name} was not watched{since}: {pdc.fault.detail.rstrip('.')}.")
            elif not pdc.is_able:
                yield Note(Code.PDC_LEFT_OUT, f"{pdc.name} is left out: no measured channel matches.")
            elif (blind_s := self._blind_s(pdc)) > max(NOTABLY_BLIND * (self.end_s - self.start_s), WINDOW_HOPS):
                yield Note(
                    Code.NO_DATA,
                    f"{pdc.name} had no usable data for {blind_s:,.0f} of {self.end_s - self.start_s:,.0f} s.",
                )
        if onsets := self._merger.dismissed:
            listed = ", ".join(f"{onset:.1f}" for onset in onsets[:MOST_LISTED])
            more = f", and {len(onsets) - MOST_LISTED} more times" if len(onsets) > MOST_LISTED else ""
            yield Note(Code.NO_CLEAR_MODE, f"A disturbance stood out but showed no clear mode at {listed} s{more}.")

    def _reported_s(self) -> float:
        """Return how far every PDC has reported. Each cleans whole blocks, and so holds its last samples back."""
        going = (pdc.watched_s for pdc in self._poller.able if pdc.span[0] < self.now_s < pdc.span[1])
        return min([self.now_s, *going])

    def _blind_s(self, pdc: PolledPdc) -> float:
        """Return for how much of the scan a PDC had no usable data."""
        return pdc.blind_s + max(pdc.span[0] - self.start_s, 0) + max(self.end_s - pdc.span[1], 0)

    def _check_faults(self, waits: bool) -> bool:
        """Return whether the scan can go on, and raise for faults that waiting cannot or may not mend."""
        faults = {pdc.name: pdc.fault for pdc in self._poller.all if pdc.fault}
        require_same_version({} if waits else faults)
        for name, fault in faults.items():
            if fault.cause == "bad_input":
                raise bad_input_at(name, fault)
        try:
            self._poller.engine.require_quorum({name: Fault.of(fault) for name, fault in faults.items()})
        except NoAnswerError:
            if not waits:
                raise
            return False
        return True


class LiveScan:
    """A scan of live PDCs, any of which may fall silent or come back at any time.

    `now_s` is the data time that all PDCs in step have reached. The scan has no start that is known beforehand, and no
    end.
    """

    start_s, is_over = math.inf, False

    def __init__(self, poller: Poller, merger: Merger) -> None:
        self.now_s = -math.inf
        self._poller, self._merger = poller, merger
        self._moved_at: dict[PolledPdc, float] = {}
        self._began_at = self._asked_at = time.monotonic()

    @property
    def origin(self) -> str | None:
        """The clock time of the common axis' zero, once a PDC has given one."""
        return origin_of(self._poller.epoch_s)

    def advance(self) -> Iterator[EventUpdate]:
        """Take in what has arrived, and yield the updates of events."""
        self._asked_at = time.monotonic()
        if self._poller.epoch_s is None:
            self._poller.describe()
            self._merger.check_settings()
            epochs = [record.epoch_s for record in self._poller.records.values() if record.epoch_s is not None]
            self._poller.count_from(min(epochs, default=None))
        if (epoch_s := self._poller.epoch_s) is None:
            return
        self._poll()
        times = [
            pdc.watched_s for pdc in self._poller.able if self._idle_s(pdc) < SILENT_S and pdc.watched_s > -math.inf
        ]
        if times:
            # Where clocks disagree, the one nearest to this machine's is believed.
            believed = min(times, key=lambda seconds: abs(epoch_s + seconds - time.time()))
            before_s, self.now_s = self.now_s, min(seconds for seconds in times if seconds > believed - OUT_OF_STEP_S)
            since_s = min(pdc.record.measured.since_s + pdc.offset_s for pdc in self._poller.able if pdc.record)
            if math.isfinite(before_s) and not since_s - OUT_OF_STEP_S < before_s < self.now_s + OUT_OF_STEP_S:
                yield from self._merger.begin_anew(before_s, self.now_s)
            yield from self._merger.advance(self.now_s)
        elif self._moved_at and self._asked_at - max(self._moved_at.values()) > ABANDON_S:
            yield from self._merger.finish(max(self.now_s, *(pdc.watched_s for pdc in self._moved_at)))

    def silence(self, pdc: PolledPdc) -> str | None:
        """Return why a PDC says nothing of the present, or None if it does say something."""
        if pdc.is_able and pdc.record and pdc.record.epoch_s is None:
            return "its data have no clock"
        if pdc.record and pdc.record.epoch_s is not None and not pdc.record.channels:
            return "no measured channel matches"
        if self._idle_s(pdc) >= SILENT_S:
            return f"no new data for {self._idle_s(pdc):,.0f} s"
        if math.isfinite(gap_s := pdc.watched_s - self.now_s) and abs(gap_s) > OUT_OF_STEP_S:
            return f"its stamps are {abs(gap_s):,.0f} s {'ahead of' if gap_s > 0 else 'behind'} the others'"
        return None

    def _poll(self) -> None:
        """Poll the PDCs that are due until they have caught up, and end the ringing of those that are silent."""
        for pdc in self._poller.able:
            if pdc.record and not pdc.record.live:
                pdc.watched_s = max(pdc.watched_s, pdc.span[1] - RECENT_S)
        asked = [pdc for pdc in self._poller.all if pdc.is_due]
        while asked:
            before = {pdc: pdc.read_s for pdc in asked}
            transitions = self._poller.poll(asked)
            clocked = {pdc.name for pdc in asked if pdc.record and pdc.record.epoch_s is not None}
            self._merger.add(transition for transition in transitions if transition.pdc in clocked)
            for pdc in asked:
                if pdc.read_s > before[pdc] and pdc.name in clocked:
                    self._moved_at[pdc] = time.monotonic()
                pdc.plan_retry()
            asked = [pdc for pdc in asked if pdc.has_more and pdc.record and pdc.record.live]
        for pdc in self._moved_at:
            if self._idle_s(pdc) >= SILENT_S:
                self._merger.add(pdc.trigger.interrupt())

    def _idle_s(self, pdc: PolledPdc) -> float:
        """Return how long a PDC had sent nothing new when it was last asked.

        Time spent since then, on an analysis or on a PDC that is down, does not count as its silence.
        """
        return self._asked_at - self._moved_at.get(pdc, self._began_at)
