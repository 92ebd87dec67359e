"""Each PDC in a Ray actor of its own."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

from threadpoolctl import threadpool_limits

from distprony.pdc.region import Region
from distprony.pdc.source import Source
from distprony.protocol.base import Failure
from distprony.protocol.wire import Envelope, encode
from distprony.transport.base import Delivery, received
from distprony.transport.ray_runtime import running_ray


class PdcActor:
    """Speaks the wire format, so that traffic is counted and checked as on any other transport."""

    def __init__(self, source: Source) -> None:
        threadpool_limits(1)
        self._region = Region(source)

    def answer(self, request: bytes) -> bytes:
        return self._region.answer_bytes(request)


class RayTransport:
    def __init__(self, actors: Mapping[str, Any]) -> None:
        self.names = tuple(actors)
        self._actors = actors

    def exchange(self, requests: Mapping[str, Envelope]) -> dict[str, Delivery]:
        import ray

        encoded = {name: encode(envelope) for name, envelope in requests.items()}
        pending = {name: self._actors[name].answer.remote(data) for name, data in encoded.items()}
        deliveries = {}
        for name, reference in pending.items():
            try:
                deliveries[name] = received(encoded[name], ray.get(reference))
            except ray.exceptions.RayError as error:
                deliveries[name] = Delivery(Failure("unreachable", str(error)), len(encoded[name]), 0)
        return deliveries


@contextmanager
def ray_transport(sources: Sequence[Source], address: str | None) -> Iterator[RayTransport]:
    with running_ray(address):
        import ray

        # Reserving no CPU lets the actors outnumber the cores.
        actor_class: Any = ray.remote(num_cpus=0)(PdcActor)
        actors: dict[str, Any] = {}
        try:
            for source in sources:
                actors[source.name] = actor_class.remote(_located(source))
            yield RayTransport(actors)
        finally:
            for actor in actors.values():
                ray.kill(actor)


def _located(source: Source) -> Source:
    """An actor's working directory need not be ours."""
    if not isinstance(source.origin.data, Path):
        return source
    return replace(source, origin=replace(source.origin, data=source.origin.data.absolute()))
