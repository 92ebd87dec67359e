"""Parts of a long run on Ray workers. A worker lasts, so that it learns an archive's files only once."""

from collections import deque
from collections.abc import Callable, Generator, Sequence
from typing import Any, TypeVar

from threadpoolctl import threadpool_limits

from distprony.errors import NoAnswerError
from distprony.transport.ray.actors import on_this_node

P = TypeVar("P")
T = TypeVar("T")
TRIES = 3
# Finished parts wait for an earlier one in memory, up to this many a worker.
MOST_AHEAD = 4


class Worker:
    def __init__(self, work: Callable[[Any], Any]) -> None:
        threadpool_limits(1)
        self._work = work

    def run(self, part: Any) -> Any:
        return self._work(part)


def in_order(
    work: Callable[[P], T], parts: Sequence[P], jobs: int, anywhere: bool
) -> Generator[T | NoAnswerError, None, None]:
    """What `work` makes of each part, in a running Ray. Unless they may run `anywhere`, workers stay on this node."""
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
                    except ray.exceptions.RayError:
                        ray.kill(actor)
                        actor, tries[number] = worker.remote(work), tries[number] + 1
                        if tries[number] < TRIES:
                            waiting = deque(sorted([number, *waiting]))
                        else:
                            done[number] = NoAnswerError(f"Its worker died {TRIES} times, perhaps for lack of memory.")
                    idle.append(actor)
            yield done.pop(wanted)
    finally:
        for actor in (*idle, *(actor for _, actor in running.values())):
            ray.kill(actor)
