"""Going through finished records in data time, at once or at the pace of a replay."""

import math
from collections.abc import Iterator

from distprony.coordinator.lookouts import Lookout, Lookouts
from distprony.coordinator.merging import Bulletin, Merger
from distprony.coordinator.planning import requested_span
from distprony.coordinator.timeline import Timeline, align
from distprony.errors import InputError, NoAnswerError
from distprony.protocol.watching import WINDOW_HOPS
from distprony.settings import Settings

MOST_LISTED = 10
# Less than this share of a record without data is not worth a warning.
NOTABLY_BLIND = 0.01


class Scan:
    """The lookouts have been described. The scan covers what any of them has, or --start to --end."""

    def __init__(self, lookouts: Lookouts, merger: Merger, settings: Settings) -> None:
        self._lookouts, self._merger = lookouts, merger
        self._quorum = settings.quorum or math.ceil(len(lookouts.all) / 2)
        self._check_faults()
        if not lookouts.able:
            raise InputError("No measured channel is there to watch. Check --channels against `distprony inspect`.")
        timeline = align({each.name: each.record for each in lookouts.able if each.record})
        lookouts.count_from(timeline.epoch_s)
        starts, ends = zip(*timeline.spans.values(), strict=True)
        whole = Timeline({}, {"the data": (min(starts), max(ends))}, timeline.epoch_s, timeline.slowest_rate_hz)
        self.origin = timeline.origin
        self.start_s, self.end_s = requested_span(whole, settings)
        if self.end_s - self.start_s < WINDOW_HOPS:
            raise InputError(
                f"{self.end_s - self.start_s:.3g} s is too short to find a ringdown in. "
                f"Give {WINDOW_HOPS} s or more, or choose the window yourself with `distprony analyze`."
            )
        self.now_s = self.start_s
        for lookout in lookouts.able:
            lookout.watched_s = max(self.start_s, lookout.span[0])

    @property
    def is_over(self) -> bool:
        return self.now_s >= self.end_s

    def advance(self, seconds: float) -> Iterator[Bulletin]:
        before_s, self.now_s = self.now_s, min(self.now_s + seconds, self.end_s)
        asked = [each for each in self._lookouts.able if each.span[1] > before_s]
        while asked:
            self._merger.add(self._lookouts.look(asked, self.now_s))
            self._check_faults()
            asked = [each for each in asked if each.is_able and each.record and each.record.more]
        for lookout in self._lookouts.able:
            if lookout.span[1] <= self.now_s and lookout.span[1] < self.end_s:
                self._merger.add(lookout.trigger.interrupt())
        yield from self._merger.finish(self.end_s) if self.is_over else self._merger.advance(self.now_s)

    def silence(self, lookout: Lookout) -> str | None:
        """Why this PDC says nothing of the present, if it does not."""
        if not lookout.is_able:
            return "no measured channel matches"
        return None if lookout.span[0] <= self.now_s <= lookout.span[1] + 1 else "its record does not cover this time"

    def warnings(self) -> Iterator[str]:
        """Where the absence of events says nothing."""
        for lookout in self._lookouts.all:
            yield from lookout.notes
            if lookout.fault:
                since = f" from {lookout.watched_s:.0f} s on" if math.isfinite(lookout.watched_s) else ""
                yield f"{lookout.name} was not watched{since}: {lookout.fault.detail.rstrip('.')}."
            elif not lookout.is_able:
                yield f"{lookout.name} is left out: no measured channel matches."
            elif (blind_s := self._blind_s(lookout)) > max(NOTABLY_BLIND * (self.end_s - self.start_s), WINDOW_HOPS):
                yield f"{lookout.name} had no usable data for {blind_s:,.0f} of {self.end_s - self.start_s:,.0f} s."
        if onsets := self._merger.dismissed:
            listed = ", ".join(f"{onset:.1f}" for onset in onsets[:MOST_LISTED])
            more = f", and {len(onsets) - MOST_LISTED} more times" if len(onsets) > MOST_LISTED else ""
            yield f"A disturbance stood out but showed no clear mode at {listed} s{more}."

    def _blind_s(self, lookout: Lookout) -> float:
        return lookout.blind_s + max(lookout.span[0] - self.start_s, 0) + max(self.end_s - lookout.span[1], 0)

    def _check_faults(self) -> None:
        faults = {each.name: each.fault for each in self._lookouts.all if each.fault}
        for name, fault in faults.items():
            if fault.cause == "bad_input":
                raise InputError(fault.detail if name in fault.detail else f"{name}: {fault.detail}")
        total = len(self._lookouts.all)
        if self._quorum > total:
            raise InputError(f"--quorum {self._quorum} is more than the {total} PDCs that are given. Lower it.")
        if total - len(faults) < self._quorum:
            shortfall = f"Only {total - len(faults)} of {total} PDCs can be watched, and the quorum is {self._quorum}."
            reasons = [f"{name}: {fault.detail.rstrip('.')}." for name, fault in faults.items()]
            raise NoAnswerError("\n".join([shortfall, *reasons, "Mend that, or lower --quorum."]))
