"""A PDC's watch over its own record, which may be growing."""

import math

import numpy as np

from ....arrays import Floats
from ....pdc.region import Answers, Handler, Region, require
from ....protocol import Selection
from ....signals.conditioning import continuous
from ....signals.resample import decimated
from ...oscillations.messages import Measure
from ...oscillations.pdc import Follower
from ..messages import LONGEST_TRACE_S, SendTrace, Trace, Watch, WatchAndName, Watched
from .indexer import NO_INDICES, Indexer, hop_size

# One request covers at most this many hops, so that the answer comes well within a deadline.
MOST_HOPS = 1800
# A watch that begins in mid-record first learns the background from this many hops before it, or seconds if longer.
WARM_UP = 600
LOWEST_BAND_HZ = 0.01
MOST_TRACE_POINTS, TRACE_CHOICES = 6000, 8


class DetectionHandler(Handler):
    """Answers the polls of `detect` and the monitor, and sends a channel for display."""

    def __init__(self, region: Region) -> None:
        super().__init__(region)
        self._follower = Follower(region.source)
        self._indexer: Indexer | None = None
        self._unconfirmed: Floats = NO_INDICES  # sent, but perhaps not received

    def answers(self) -> Answers:
        return {Watch: self._watch, WatchAndName: self._watch, SendTrace: self._trace}

    def _watch(self, request: Watch) -> Watched:
        """Read on through the record, and reply with the indices and observations that the coordinator lacks."""
        require(request.highest_hz >= LOWEST_BAND_HZ, f"a band that reaches {LOWEST_BAND_HZ} Hz")
        require(request.lowest_hz >= 0, "a band above zero")
        follower, band_hz = self._follower, (request.lowest_hz, request.highest_hz)
        until_s = math.inf if request.until_s is None else request.until_s
        record = follower.open(request.selection, until_s, (band_hz, request.measured_from_hz, request.limits))
        after_s = record.start_s if request.after_s is None else request.after_s
        if record.channels and min(until_s, record.end_s) > after_s:
            hop = math.prod(hop_size(record.rate_hz, band_hz))
            warm_up_s = WARM_UP * max(hop / record.rate_hz, 1)
            wanted = Measure(
                request.selection,
                request.measured_from_hz,
                request.limits,
                warm_up_s,
                after_s,
                until_s,
                request.is_last,
                None,
            )
            for steps in follower.read(record, wanted, MOST_HOPS * hop):
                if self._indexer is None or not steps.first:
                    self._indexer = Indexer(record.rate_hz, len(record.channels), band_hz, follower.since_s)
                    self._unconfirmed = NO_INDICES
                self._unconfirmed = np.vstack([self._unconfirmed, self._indexer.feed(steps)])
        self._unconfirmed = self._unconfirmed[self._unconfirmed[:, 0] > after_s + 1e-3]
        live = self._source.origin.is_live
        checked = request.selection if request.after_s is None and not live else Selection()  # once, as a watch begins
        return Watched(
            **self._region.described(record, list(follower.notes)) | self._source.unmatched(checked),
            live=live,
            indices=self._unconfirmed if follower.has_begun else NO_INDICES,
            measured=follower.observations(record, after_s, isinstance(request, WatchAndName)),
        )

    def _trace(self, request: SendTrace) -> Trace:
        """Return the channel that is named, or else a frequency that varies, as a control room is used to those."""
        require(0 < request.seconds <= LONGEST_TRACE_S, f"a trace of up to {LONGEST_TRACE_S:g} s")
        require(request.rate_hz > 0, "a rate above zero")
        follower, record = self._follower, self._follower.record
        if record is None or not follower.has_begun:
            return Trace("", "", np.zeros((0, 2)))
        channels, end_s = record.channels, self._follower.reached_s
        end_s = end_s if request.until_s is None else min(request.until_s, end_s)
        wanted = follower.recorded_as(request.channel)
        ranked = sorted(
            range(len(channels)), key=lambda k: (channels[k].name != wanted, channels[k].kind != "frequency")
        )
        recent = record.columns(ranked[:TRACE_CHOICES]).between(end_s - request.seconds, end_s)
        has_data = np.isfinite(recent.samples).any(axis=0)
        varies = (abs(np.diff(recent.samples, axis=0)) > 0).any(axis=0)
        recent = recent.columns([int(np.argmax(varies if varies.any() else has_data))])
        width = max(round(recent.rate_hz / request.rate_hz), math.ceil(len(recent.samples) / MOST_TRACE_POINTS), 1)
        times = recent.start_s + np.arange(len(recent.samples)) / recent.rate_hz
        points: Floats = np.zeros((0, 3))
        if len(times) >= width:
            points = decimated(np.column_stack([times, *continuous(recent)]), width)
        return Trace(recent.channels[0].name, recent.channels[0].unit, points[points[:, 2] < 0.5, :2])


HANDLER = DetectionHandler
