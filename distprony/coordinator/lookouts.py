"""Asking PDCs for their indices. Unlike a round of an analysis, one PDC's failure leaves the others' replies good."""

import math
import secrets
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from distprony.coordinator.timeline import Timeline
from distprony.coordinator.trigger import Sighting, Trigger
from distprony.protocol.base import Failure, Request
from distprony.protocol.checks import flaw
from distprony.protocol.messages import Description
from distprony.protocol.watching import Indices, SendTrace, Trace, Watch, Watched
from distprony.protocol.wire import Envelope
from distprony.transport.base import Transport

BEFORE_ANY_RECORD_S = -1e15
MOST_NOTES = 20


@dataclass(eq=False)
class Lookout:
    """What is known of one PDC. Times are on the common axis, where the PDC's own begins at `offset_s`."""

    name: str
    trigger: Trigger
    record: Watched | None = None
    fault: Failure | None = None
    offset_s: float = 0.0
    watched_s: float = -math.inf
    blind_s: float = 0.0
    notes: dict[str, None] = field(default_factory=dict)

    @property
    def is_able(self) -> bool:
        return self.fault is None and self.record is not None and self.record.channels > 0

    @property
    def span(self) -> tuple[float, float]:
        assert self.record
        return self.record.start_s + self.offset_s, self.record.end_s + self.offset_s


class Lookouts:
    """`epoch_s` is the Unix time of the common axis' zero, or None if the PDCs count elapsed seconds."""

    def __init__(self, transport: Transport, globs: tuple[str, ...], highest_hz: float) -> None:
        self.all = [Lookout(name, Trigger(name)) for name in transport.names]
        self.epoch_s: float | None = None
        self._transport, self._globs, self._highest_hz = transport, globs, highest_hz
        self._analysis, self._round = secrets.token_hex(8), 0

    @property
    def able(self) -> list[Lookout]:
        return [lookout for lookout in self.all if lookout.is_able]

    def describe(self) -> None:
        """Learn each PDC's record, and watch none of it yet."""
        request = Watch(self._globs, self._highest_hz, None, BEFORE_ANY_RECORD_S)
        for lookout, reply in self._exchange(dict.fromkeys(self.all, request)).items():
            self._take(lookout, reply)

    def count_from(self, epoch_s: float | None) -> None:
        self.epoch_s = epoch_s
        for lookout in self.able:
            lookout.offset_s = self._offset(lookout.record)

    def look(self, asked: Sequence[Lookout], until_s: float | None = None) -> list[Sighting]:
        """One round. A PDC that has `more` afterwards has not reached `until_s` yet."""
        requests = {
            lookout: Watch(
                self._globs,
                self._highest_hz,
                lookout.watched_s - lookout.offset_s if math.isfinite(lookout.watched_s) else None,
                None if until_s is None else until_s - lookout.offset_s,
            )
            for lookout in asked
        }
        return [seen for lookout, reply in self._exchange(requests).items() for seen in self._take(lookout, reply)]

    def traces(self, asked: Sequence[Lookout], seconds: float) -> dict[Lookout, Trace | Failure]:
        return self._exchange(dict.fromkeys(asked, SendTrace(seconds)))

    def timeline(self, descriptions: Mapping[str, Description]) -> Timeline:
        """These records, on the common axis."""
        offsets = {name: self._offset(record) for name, record in descriptions.items()}
        spans = {name: (d.start_s + offsets[name], d.end_s + offsets[name]) for name, d in descriptions.items()}
        return Timeline(offsets, spans, self.epoch_s, min((d.rate_hz for d in descriptions.values()), default=0.0))

    def release(self) -> None:
        self._transport.release(self._analysis)

    def _offset(self, record: Description | None) -> float:
        if record is None or record.epoch_s is None or self.epoch_s is None:
            return 0.0
        return record.epoch_s - self.epoch_s

    def _exchange(self, requests: Mapping[Lookout, Request[Any]]) -> dict[Lookout, Any]:
        self._round += 1
        envelopes = {each.name: Envelope(self._analysis, self._round, request) for each, request in requests.items()}
        deliveries = self._transport.exchange(envelopes)
        replies = {}
        for lookout, request in requests.items():
            reply = deliveries[lookout.name].reply
            what = None if isinstance(reply, Failure) else flaw(request, reply)
            replies[lookout] = Failure("malformed", f"its reply is wrong ({what})") if what else reply
        return replies

    def _take(self, lookout: Lookout, reply: Watched | Failure) -> list[Sighting]:
        if isinstance(reply, Failure):
            lookout.fault = reply
            return lookout.trigger.interrupt()
        lookout.record, lookout.fault = reply, None
        if len(lookout.notes) < MOST_NOTES:
            lookout.notes |= dict.fromkeys(reply.warnings)
        offset_s = self._offset(reply)
        if reply.channels and offset_s != lookout.offset_s:
            # Its axis is a new one, so it misread the request. Asked again, it sends the same hops or more.
            lookout.offset_s = offset_s
            if lookout.span[1] < lookout.watched_s:  # its clock was set back
                lookout.watched_s, lookout.trigger = -math.inf, Trigger(lookout.name)
            return []
        table = reply.indices.copy()
        table[:, [Indices._fields.index("time_s"), Indices._fields.index("rise_s")]] += offset_s
        sightings = []
        for hop in map(Indices._make, table.tolist()):
            if hop.time_s > lookout.watched_s:
                if not hop.coverage and math.isfinite(lookout.watched_s):
                    lookout.blind_s += hop.time_s - lookout.watched_s
                lookout.watched_s = hop.time_s
                sightings += lookout.trigger.feed(hop)
        return sightings
