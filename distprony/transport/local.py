"""All PDCs in this process."""

from collections.abc import Mapping, Sequence

from distprony.pdc.region import Region
from distprony.pdc.source import Source
from distprony.protocol.wire import Envelope, encode
from distprony.transport.base import Delivery


class LocalTransport:
    """Hands messages over as they are, and counts the bytes that they would take on a wire."""

    def __init__(self, sources: Sequence[Source]) -> None:
        pool: list[Region] = []
        pool.extend(Region(source, pool) for source in sources)
        self.names = tuple(source.name for source in sources)
        self._regions = dict(zip(self.names, pool, strict=True))

    def exchange(self, requests: Mapping[str, Envelope]) -> dict[str, Delivery]:
        deliveries = {}
        for name, envelope in requests.items():
            reply = self._regions[name].answer(envelope.message)
            answered = Envelope(envelope.analysis, envelope.round, reply)
            deliveries[name] = Delivery(reply, len(encode(envelope)), len(encode(answered)))
        return deliveries
