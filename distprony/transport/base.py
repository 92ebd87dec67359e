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
        """Send each named PDC its request, all at once. A PDC that fails delivers a `Failure`."""


def received(request: bytes, reply: bytes) -> Delivery:
    try:
        message = wire.decode(reply).message
    except wire.MalformedMessageError as error:
        message = Failure("malformed", str(error))
    return Delivery(message, len(request), len(reply))
