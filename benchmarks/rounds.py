"""What rounds cost: against a bare call, over a slow link, and projected to many PDCs."""

import multiprocessing
import time
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from typing import Any

import numpy as np
import systems
import zmq
from harness import RATE, Problem, Row, isolated, time_on, timed

from distprony.api.pdcs import resolve
from distprony.coordinator import Engine
from distprony.protocol import Describe, Selection
from distprony.tasks.ringdown.messages import Condition, Gradient, WindowId
from distprony.tasks.ringdown.options import Settings
from distprony.transport import Transport
from distprony.transport.backends import connect, runtime

ROUNDS = 100
# As long as a request for a gradient of order 30.
PAYLOAD = bytes(520)


def round_cost(quick: bool) -> Iterator[Row]:
    """Time a round of gradients against a bare call over the same transport."""
    for backend in ("zmq",) if quick else ("zmq", "ray"):
        for pdcs in [1] if quick else [4, 16]:
            yield isolated(_round_cost, backend, pdcs, 1 if quick else 9, unless=quick)


def delay(quick: bool) -> Iterator[Row]:
    """Time an analysis with no options, of events on the test systems, with and without 50 ms added to each round."""
    for backend in ("zmq",) if quick else ("zmq", "ray"):
        yield from isolated(_delayed, backend, 1 if quick else 4, unless=quick)


def projection(pdc_rows: list[Row]) -> Iterator[Row]:
    """Project the time for 1,000 PDCs, without measuring it.

    The coordinator's time a PDC and the rounds are taken to stay as at the most PDCs measured.
    """
    measured = [row for row in pdc_rows if row["transport"] == "zmq" and "plain" not in row["contender"]]
    most = max(row["PDCs"] for row in measured)
    for row in (row for row in measured if row["PDCs"] == most):
        ms_a_pdc = row["coordinator ms"] / most
        yield {
            "contender": row["contender"],
            "rounds": row["rounds"],
            "coordinator ms a PDC": ms_a_pdc,
            **{f"projected s at {ms} ms": (1000 * ms_a_pdc + row["rounds"] * ms) / 1000 for ms in (20, 80)},
            **{f"PDCs to outweigh {ms} ms": round(row["rounds"] * ms / ms_a_pdc) for ms in (20, 80)},
        }


def _round_cost(backend: str, pdcs: int, repeats: int) -> Row:
    problem = Problem(10 * pdcs)
    members, settings = resolve(np.array_split(problem.samples(), pdcs, axis=1), problem.settings(backend=backend))
    with connect(members, settings) as transport, (_bare_zmq if backend == "zmq" else _bare_ray)(pdcs) as bare:
        engine = Engine(transport)
        engine.ask(Describe(Selection()))
        window = WindowId(None, 0.0, RATE, problem.seconds * RATE, problem.order, False)
        engine.ask(Condition(window))
        request = Gradient(window, np.zeros((2, problem.order)))
        ours, theirs = (
            timed(lambda call=call: [call() for _ in range(ROUNDS)], repeats)[0]["ms"] / ROUNDS
            for call in (lambda: engine.ask(request), bare)
        )
    return {"transport": backend, "PDCs": pdcs, "round ms": ours, "bare ms": theirs, "ratio": ours / theirs}


def _echo(pipe: Any) -> None:
    socket = zmq.Context().socket(zmq.ROUTER)
    pipe.send(socket.bind_to_random_port("tcp://127.0.0.1"))
    while True:
        socket.send_multipart(socket.recv_multipart())


@contextmanager
def _bare_zmq(count: int) -> Iterator[Callable[[], Any]]:
    with ExitStack() as stack:
        context, sockets = stack.enter_context(zmq.Context()), []
        for _ in range(count):
            ours, theirs = multiprocessing.Pipe()
            server = multiprocessing.get_context("spawn").Process(target=_echo, args=(theirs,))
            server.start()
            stack.callback(server.terminate)
            sockets.append(stack.enter_context(context.socket(zmq.DEALER)))
            sockets[-1].connect(f"tcp://127.0.0.1:{ours.recv()}")
        yield lambda: ([socket.send(PAYLOAD) for socket in sockets], [socket.recv() for socket in sockets])


@contextmanager
def _bare_ray(count: int) -> Iterator[Callable[[], Any]]:
    import ray

    @ray.remote(num_cpus=0)
    class Echo:
        def answer(self, data: bytes) -> bytes:
            return data

    actors = [Echo.remote() for _ in range(count)]
    yield lambda: ray.get([actor.answer.remote(PAYLOAD) for actor in actors])


class _SlowLinks:
    """A transport whose every round takes this much longer, as if all PDCs were that far away and back."""

    def __init__(self, transport: Transport, round_trip_s: float) -> None:
        self.names, self.release = transport.names, transport.release
        self._transport, self._round_trip_s = transport, round_trip_s

    def exchange(self, requests: Mapping[str, Any]) -> dict[str, Any]:
        time.sleep(self._round_trip_s)
        return self._transport.exchange(requests)


def _delayed(backend: str, events: int) -> list[Row]:
    runs = defaultdict(list)
    with runtime(Settings(backend=backend)):
        for record in systems.events(events, np.random.default_rng(0)):
            members, settings = resolve(record.regions, Settings(backend=backend))
            with connect(members, settings) as transport:
                for milliseconds in 0, 50:
                    row = time_on(_SlowLinks(transport, milliseconds / 1000), settings, 1)
                    runs[milliseconds].append((row["ms"], row["rounds"]))
    return [
        {"transport": backend, "round trip ms": milliseconds}
        | dict(zip(("mean ms", "mean rounds"), np.mean(rows, axis=0).tolist(), strict=True))
        for milliseconds, rows in runs.items()
    ]
