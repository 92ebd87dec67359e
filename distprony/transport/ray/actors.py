"""Ray's actors: one for each PDC, on the node that holds its files, and workers for the parts of a long run."""

import os
import time
from collections import deque
from collections.abc import Callable, Generator, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TypeVar

from threadpoolctl import threadpool_limits

from ...errors import InputError, NoAnswerError
from ...pdc.service import Service, failure_of
from ...pdc.source import Source
from ...protocol import Failure, Release
from ...protocol.wire import Delivery, RoundMessage, delivery, encode
from ...settings.deployment import load_deployment
from ...settings.serving import OWN_DATA
from ...settings.sites import SiteOptions
from ..members import Hosted, owned_source, portable
from .nodes import DEPLOYMENT_VARIABLE, region_resource
from .runtime import running_ray

RESTARTS = 3
# An actor's process must start and import before its deadline can fairly begin.
STARTUP_S = 30.0
# Any number of analyses fit on one node.
RESOURCE_SHARE = 0.001
P = TypeVar("P")
T = TypeVar("T")
TRIES = 3
# Finished parts wait for an earlier one in memory, up to this many a worker.
MOST_AHEAD = 4


class PdcActor:
    """A PDC as a Ray actor. It speaks the wire format, so that traffic is counted and checked as on any transport."""

    def __init__(self, member: Source | Hosted, region: str | None) -> None:
        threadpool_limits(1)
        self._member, self._region = member, region
        self._service: Service | None = None

    def answer(self, request: bytes) -> bytes | None:
        """Return the encoded reply to an encoded request. The first request starts the service."""
        try:
            self._service = self._service or self._start()
        except InputError as error:
            return failure_of(Failure("bad_input", str(error)), request)
        return self._service.answer(request)

    def _start(self) -> Service:
        """Make the service. On a deployment's node, its own copy of that file says what to read and what may leave."""
        path = os.environ.get(DEPLOYMENT_VARIABLE)
        site = load_deployment(Path(path)).region(self._region) if path and self._region else None
        if isinstance(self._member, Source):
            return Service(self._member, site.options if site else OWN_DATA)
        if site:
            return Service(owned_source(self._member.name, site.sources, site.options), site.options)
        raise InputError("its node has no deployment file. Start that node with `distprony ray-node`.")


class RayTransport:
    """A `Transport` to PDC actors. Ray restarts one that dies and sends it the request again, until we stop waiting."""

    def __init__(self, members: Sequence[Source | Hosted], placed: bool, deadline_s: float) -> None:
        self.names = tuple(member.name for member in members)
        self._members = {member.name: member for member in portable(members)}
        regions = {member.name: _region(member) for member in members}
        # In a cluster that was not named for the purpose, a region may well have no node.
        self._regions = {name: region if placed or _is_offered(region) else None for name, region in regions.items()}
        self._reads_here = {name for name, region in regions.items() if region and not self._regions[name]}
        self._deadline_s = deadline_s
        self._actors: dict[str, Any] = {}

    def start(self) -> None:
        """Start the actors, and wait for those whose nodes are up."""
        import ray

        down = _regions_down({region for region in self._regions.values() if region})
        starting = [self._actor(name).__ray_ready__.remote() for name in self.names if self._regions[name] not in down]
        ray.wait(starting, num_returns=len(starting), timeout=max(STARTUP_S, self._deadline_s))

    def exchange(self, requests: Mapping[str, RoundMessage]) -> dict[str, Delivery]:
        """Send each named PDC its request, and wait for the replies. An actor that misses the deadline is killed."""
        import ray

        sent = {name: encode(request) for name, request in requests.items()}
        pending = {name: self._actor(name).answer.remote(data) for name, data in sent.items()}
        due = time.monotonic() + self._deadline_s
        replies = {}
        for name, reference in pending.items():
            try:
                replies[name] = ray.get(reference, timeout=max(due - time.monotonic(), 0))
            except ray.exceptions.RayError as error:
                silent = isinstance(error, ray.exceptions.GetTimeoutError)
                why = f"did not answer within {self._deadline_s:g} s" if silent else f"failed: {error}"
                replies[name] = Failure("unreachable", f"its actor {why}")
                ray.kill(self._actors.pop(name))
        return {name: delivery(sent[name], reply) for name, reply in replies.items()}

    def release(self, analysis: str) -> None:
        """Tell every actor to forget an analysis."""
        for actor in self._actors.values():
            actor.answer.options(max_task_retries=0).remote(encode(RoundMessage(analysis, 0, Release())))

    def stop(self) -> None:
        """Kill the actors."""
        import ray

        while self._actors:
            ray.kill(self._actors.popitem()[1])

    def _actor(self, name: str) -> Any:
        """Return a PDC's actor, and start one if it has none."""
        if name not in self._actors:
            import ray

            region = self._regions[name]
            resources = {region_resource(region): RESOURCE_SHARE} if region else {}
            # Reserving no CPU lets the actors outnumber the cores.
            placed: Any = ray.remote(num_cpus=0, resources=resources, max_restarts=RESTARTS, max_task_retries=-1)
            strategy = on_this_node() if name in self._reads_here else None
            self._actors[name] = (
                placed(PdcActor).options(scheduling_strategy=strategy).remote(self._members[name], region)
            )
        return self._actors[name]


@contextmanager
def ray_transport(
    members: Sequence[Source | Hosted], options: SiteOptions, deadline_s: float
) -> Iterator[RayTransport]:
    """Start or join Ray, and run an actor for each member, for the length of the block."""
    with running_ray(options.address, options.token):
        transport = RayTransport(members, options.address is not None, deadline_s)
        try:
            transport.start()
            yield transport
        finally:
            transport.stop()


def _is_offered(region: str | None) -> bool:
    """Say whether a node of the cluster holds this region."""
    import ray

    return region is not None and region_resource(region) in ray.cluster_resources()


def on_this_node() -> Any:
    """Return the scheduling strategy that keeps an actor where the caller's own files are."""
    import ray
    from ray.util.scheduling_strategies import NodeAffinitySchedulingStrategy

    return NodeAffinitySchedulingStrategy(ray.get_runtime_context().get_node_id(), soft=True)


def _regions_down(regions: set[str]) -> set[str]:
    """Return the regions whose nodes have left the cluster.

    One that never had a node is refused, since Ray would wait for it forever.
    """
    import ray

    nodes = ray.nodes() if regions else []  # type: ignore[no-untyped-call]
    down = set()
    for region in sorted(regions):
        resource = region_resource(region)
        alive = [node["Alive"] for node in nodes if resource in (*node["Resources"], node["NodeName"])]
        if not alive:
            raise InputError(
                f"No node of the Ray cluster holds {region}. Start one with `distprony ray-node DEPLOYMENT --name "
                f"{region}`, or give a node the resource {resource}."
            )
        if not any(alive):
            down.add(region)
    return down


def _region(member: Source | Hosted) -> str | None:
    """Return the region on whose node an actor must run. A table travels with its actor, which can run anywhere."""
    if isinstance(member, Hosted):
        return member.name
    if not (paths := member.origin.paths):
        return None
    return paths[0].stem if member.parts > 1 else member.name


class Worker:
    """The actor that works on parts of a long run. It lasts, so that it learns an archive's files only once."""

    def __init__(self, work: Callable[[Any], Any]) -> None:
        threadpool_limits(1)
        self._work = work

    def run(self, part: Any) -> Any:
        """Return what the work makes of one part."""
        return self._work(part)


def in_order(
    work: Callable[[P], T], parts: Sequence[P], jobs: int, anywhere: bool
) -> Generator[T | NoAnswerError, None, None]:
    """Yield what `work` makes of each part, in order, on so many workers of a running Ray.

    A part whose worker dies is tried again. Unless they may run `anywhere`, workers stay on this node.
    """
    import ray

    placed: Any = ray.remote(num_cpus=0, scheduling_strategy="SPREAD" if anywhere else on_this_node())
    worker = placed(Worker)
    idle = [worker.remote(work) for _ in range(min(jobs, len(parts)))]
    waiting, tries = deque(range(len(parts))), [0] * len(parts)
    running: dict[Any, tuple[int, Any]] = {}
    done: dict[int, T | NoAnswerError] = {}
    try:
        for wanted in range(len(parts)):
            while wanted not in done:
                while idle and waiting and waiting[0] < wanted + MOST_AHEAD * jobs:
                    number, actor = waiting.popleft(), idle.pop()
                    running[actor.run.remote(parts[number])] = number, actor
                # With no time limit, Ctrl-C would not be heard on every platform.
                for reference in ray.wait(list(running), timeout=1)[0]:
                    number, actor = running.pop(reference)
                    try:
                        done[number] = ray.get(reference)
                    except ray.exceptions.RayTaskError as error:
                        raise error.cause from None
                    except ray.exceptions.RayError as error:
                        ray.kill(actor)
                        actor, tries[number] = worker.remote(work), tries[number] + 1
                        if tries[number] < TRIES:
                            waiting = deque(sorted([number, *waiting]))
                        else:
                            last = str(error).strip().splitlines()[-1]
                            done[number] = NoAnswerError(
                                f"Its worker died {TRIES} times, perhaps for lack of memory. Ray says: {last}"
                            )
                    idle.append(actor)
            yield done.pop(wanted)
    finally:
        for actor in (*idle, *(actor for _, actor in running.values())):
            ray.kill(actor)
