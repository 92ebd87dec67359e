"""All that the coordinator knows of a transport."""

from collections.abc import Mapping
from typing import NamedTuple, Protocol

from distprony.protocol import wire
from distprony.protocol.base import Failure, Message
from distprony.protocol.wire import Envelope


class Delivery(NamedTuple):
    """What came of one request, with the encoded sizes of the request and of the reply."""

    reply: Message
    request_bytes: int
    reply_bytes: int


class Transport(Protocol):
    @property
    def names(self) -> tuple[str, ...]:
        """The PDCs that it reaches."""

    def exchange(self, requests: Mapping[str, Envelope]) -> dict[str, Delivery]:
        """Send each named PDC its request, all at once.

        A PDC that fails, or stays silent past the deadline, delivers a `Failure`. Asked again, it is tried afresh.
        """

    def release(self, analysis: str) -> None:
        """Let the PDCs forget an analysis, without waiting for them."""


def opened(reply: bytes) -> Envelope:
    """A PDC's reply. One that cannot be read is a `Failure` that belongs to no analysis."""
    try:
        return wire.decode(reply)
    except wire.VersionError as error:
        why = wire.upgrade_advice(coordinator=wire.VERSION, pdc=error.version)
    except wire.MalformedMessageError as error:
        why = f"its reply is malformed ({error})"
    return Envelope("", 0, Failure("malformed", why))


def received(request: bytes, reply: bytes) -> Delivery:
    """For a transport that itself ties each reply to its request."""
    return Delivery(opened(reply).message, len(request), len(reply))


def undelivered(request: bytes, why: str) -> Delivery:
    return Delivery(Failure("unreachable", why), len(request), 0)
