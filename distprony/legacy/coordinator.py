"""Reaching PDCs of any release. One of protocol 1 refuses a later frame in its own, and is then asked in that."""

import time
from collections.abc import Callable, Mapping
from typing import Generic, TypeVar

from distprony.legacy import frames
from distprony.protocol import wire
from distprony.protocol.base import Failure, Message
from distprony.protocol.messages import NAMED_WAVEFORMS, Description
from distprony.protocol.wire import Delivery, Envelope, Frame

K = TypeVar("K")
# An owner may upgrade while a monitor runs, so protocol 2 is tried again after this long.
TRY_AGAIN_S = 600.0


class Peers(Generic[K]):
    """`carry` sends each PDC its frame, all at once, and gives the bytes of each reply or why none came."""

    def __init__(self, carry: Callable[[dict[K, Frame]], Mapping[K, bytes | Failure]]) -> None:
        self._carry = carry
        self._old_until: dict[K, float] = {}
        self._of_0_1: dict[K, bool] = {}

    def exchange(self, requests: Mapping[K, Envelope]) -> dict[K, Delivery]:
        self._old_until = {pdc: until for pdc, until in self._old_until.items() if until > time.monotonic()}
        were_old, deliveries = set(self._old_until), self._round(requests)
        newly_old = {pdc: request for pdc, request in requests.items() if pdc in self._old_until.keys() - were_old}
        return deliveries | self._round(newly_old) if newly_old else deliveries

    def frame_for(self, pdc: K, envelope: Envelope) -> Frame:
        frame = wire.framed(envelope)
        if pdc not in self._old_until or frame.kind not in frames.LAYOUTS:  # it refuses a new request in any form
            return frame
        return frames.request_for_old(frame, self._of_0_1.get(pdc, False))

    def _round(self, requests: Mapping[K, Envelope]) -> dict[K, Delivery]:
        sent = {pdc: self.frame_for(pdc, request) for pdc, request in requests.items()}
        deliveries = {}
        for pdc, came in self._carry(sent).items():
            reply, size = (came, 0) if isinstance(came, Failure) else (self._read(pdc, came, requests[pdc]), len(came))
            deliveries[pdc] = Delivery(reply, len(wire.pack(sent[pdc])), size)
        return deliveries

    def _read(self, pdc: K, data: bytes, request: Envelope) -> Message:
        try:
            if (frame := wire.unpack(data)).version != frames.VERSION:
                return wire.opened(frame).message
            self._old_until.setdefault(pdc, time.monotonic() + TRY_AGAIN_S)
            reply = wire.opened(frames.reply_from_old(frame, wire.framed(request))).message
        except wire.MalformedMessageError as error:
            return wire.unreadable(error)
        if isinstance(reply, Description):
            self._of_0_1[pdc] = not reply.can(NAMED_WAVEFORMS)
        return reply
