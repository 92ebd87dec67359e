"""Choosing a transport by name. Ray and ZeroMQ are imported only when they are chosen."""

from collections.abc import Sequence
from contextlib import AbstractContextManager, nullcontext

from distprony.pdc.sources.source import Source
from distprony.settings.sites import SiteOptions
from distprony.transport.base import Transport
from distprony.transport.local import LocalTransport
from distprony.transport.members import Hosted, Member, Remote
from distprony.transport.ray.guard import objection

DEADLINE_S = 30.0
# On this machine there is no link to fail and a death shows at once, so a silent PDC is most likely reading.
OWN_DEADLINE_S = 600.0


def has_ray() -> bool:
    """One that may be started."""
    return objection() is None


def runtime(options: SiteOptions) -> AbstractContextManager[None]:
    """For several connections in a row, so that Ray starts once."""
    if options.backend != "ray":
        return nullcontext()
    from distprony.transport.ray.runtime import running_ray

    return running_ray(options.address, options.token)


def connect(members: Sequence[Member], options: SiteOptions) -> AbstractContextManager[Transport]:
    """Reach the PDCs, and start those that are given as a source; leaving the block stops those."""
    elsewhere_s, here_s = options.deadline or DEADLINE_S, options.deadline or OWN_DEADLINE_S
    if options.backend == "ray":
        from distprony.transport.ray.actors import ray_transport

        actors = [member for member in members if not isinstance(member, Remote)]
        return ray_transport(actors, options, elsewhere_s if options.address else here_s)
    if options.backend == "zmq":
        from distprony.transport.zmq.client import zmq_transport

        servers = [member for member in members if not isinstance(member, Hosted)]
        return zmq_transport(servers, options.key, elsewhere_s, here_s)
    return nullcontext(LocalTransport([member for member in members if isinstance(member, Source)]))
