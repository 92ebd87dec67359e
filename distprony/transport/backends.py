"""Choosing a transport by name. Ray is imported only when it is chosen."""

from collections.abc import Sequence
from contextlib import AbstractContextManager, nullcontext

from distprony.pdc.source import Source
from distprony.transport.base import Transport
from distprony.transport.local import LocalTransport


def connect(sources: Sequence[Source], backend: str, address: str | None) -> AbstractContextManager[Transport]:
    """Start a PDC for each source; leaving the block stops them."""
    if backend == "ray":
        from distprony.transport.ray_actors import ray_transport

        return ray_transport(sources, address)
    return nullcontext(LocalTransport(sources))
