"""Rounds of requests to the PDCs of one analysis: numbered, checked and counted."""

import secrets
from collections import Counter
from collections.abc import Callable, Sequence
from typing import Any

from distprony.errors import InputError, NoAnswerError
from distprony.protocol.base import Failure, Message, R, Request
from distprony.protocol.messages import SendShapes
from distprony.protocol.wire import Envelope
from distprony.result import Traffic
from distprony.transport.base import Transport


class Fleet:
    """`names` are the PDCs that take part, in the order of every list of requests and replies."""

    def __init__(self, transport: Transport, progress: Callable[[str], None]) -> None:
        self.names = list(transport.names)
        self.stage = ""
        self.bytes_sent: Counter[str] = Counter()
        self._transport, self._progress = transport, progress
        self._analysis = secrets.token_hex(8)
        self._rounds = self._bytes = self._shape_bytes = 0

    @property
    def traffic(self) -> Traffic:
        return Traffic(self._rounds, self._bytes, self._shape_bytes)

    def ask(self, request: Request[R]) -> list[R]:
        """One round, with the same request to all."""
        return self.ask_each([request] * len(self.names))

    def ask_each(self, requests: Sequence[Request[R] | None]) -> list[R]:
        """One round, with a request or None for each PDC. Returns the replies of those that were asked."""
        return [_accepted(*exchange) for exchange in self._round(requests)]

    def ask_willing(self, request: Request[R]) -> dict[str, R]:
        """One round that the analysis can do without: the replies of the PDCs whose owners allow it."""
        return {
            name: _accepted(name, request, reply)
            for name, _, reply in self._round([request] * len(self.names))
            if not (isinstance(reply, Failure) and reply.cause == "refused")
        }

    def _round(self, requests: Sequence[Request[R] | None]) -> list[tuple[str, Request[R], Message]]:
        self._rounds += 1
        self._progress(f"{self.stage}, round {self._rounds}")
        asked = {name: request for name, request in zip(self.names, requests, strict=True) if request}
        deliveries = self._transport.exchange(
            {name: Envelope(self._analysis, self._rounds, request) for name, request in asked.items()}
        )
        replies = []
        for name, request in asked.items():
            reply, request_bytes, reply_bytes = deliveries[name]
            self.bytes_sent[name] += reply_bytes
            self._bytes += request_bytes + reply_bytes
            self._shape_bytes += (request_bytes + reply_bytes) * isinstance(request, SendShapes)
            replies.append((name, request, reply))
        return replies


def _accepted(name: str, request: Request[R], reply: Message) -> Any:
    if isinstance(reply, Failure):
        if reply.cause == "bad_input":
            raise InputError(reply.detail if name in reply.detail else f"{name}: {reply.detail}")
        raise NoAnswerError(f"PDC {name} failed ({reply.cause}): {reply.detail}")
    if not isinstance(reply, request.reply) or not _has_shapes(reply, request):
        raise NoAnswerError(f"PDC {name} sent a reply that does not fit {type(request).__name__}.")
    return reply


def _has_shapes(reply: Message, request: Request[Any]) -> bool:
    for field, expected in request.reply_shapes().items():
        shape = getattr(reply, field).shape
        if shape != expected and (
            len(shape) != len(expected) or any(e not in (None, s) for s, e in zip(shape, expected, strict=True))
        ):
            return False
    return True
