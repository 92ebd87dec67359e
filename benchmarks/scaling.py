"""Time, memory and traffic against channels, PDCs, window length and order."""

from collections.abc import Iterator
from dataclasses import asdict

from harness import BASELINES, Problem, Row, isolated, time_baseline, time_distprony, time_floor

DISTRIBUTED: list[Row] = [{"method": method} for method in ("admm", "consensus", "fusion")]
PLAIN: list[Row] = [{"method": method, "plain": True, "max_rounds": 1500} for method in ("admm", "consensus")]


def _all_contenders(problem: Problem, variants: list[Row], repeats: int, quick: bool) -> Iterator[Row]:
    rows = [isolated(time_baseline, name, problem, repeats, unless=quick) for name in BASELINES]
    rows += isolated(time_distprony, problem, 1, "local", DISTRIBUTED[:1], repeats, unless=quick)
    rows += isolated(time_distprony, problem, 4, "local", variants, repeats, unless=quick)
    return (asdict(problem) | row for row in rows)


def channels(quick: bool) -> Iterator[Row]:
    """Time all contenders against the number of channels."""
    for count in [100] if quick else [100, 1_000, 10_000]:
        repeats = 1 if quick else 5
        yield from _all_contenders(Problem(count), [*DISTRIBUTED, {"method": "centralized"}], repeats, quick)
        yield asdict(Problem(count)) | time_floor(Problem(count), repeats)


def pdcs(quick: bool) -> Iterator[Row]:
    """Time each method against the number of PDCs, on each transport."""
    problem = Problem(100 if quick else 10_000)
    for backend in ("local", "zmq", "ray"):
        for count in [2] if quick else [1, 4, 16, 64, 200] if backend == "local" else [1, 4, 16]:
            variants = DISTRIBUTED + PLAIN * (count == 4 or (quick and backend == "local"))
            stays_here = quick and backend != "ray"
            yield from isolated(time_distprony, problem, count, backend, variants, 1 if quick else 3, unless=stays_here)


def window(quick: bool) -> Iterator[Row]:
    """Time all contenders against the window's length and the order."""
    for seconds, order in [(10, 12)] if quick else [(10, 15), (20, 45), (80, 100)]:
        problem = Problem(100 if quick else 1_000, seconds, order)
        yield from _all_contenders(problem, DISTRIBUTED, 1 if quick else 3, quick)


def start_up(quick: bool) -> Iterator[Row]:
    """Measure the seconds until the PDCs are ready."""
    for backend in ("zmq",) if quick else ("zmq", "ray"):
        for count in [1] if quick else [6, 64]:
            (row,) = isolated(time_distprony, Problem(640), count, backend, DISTRIBUTED[2:], 1, unless=quick)
            yield {name: row[name] for name in ("transport", "PDCs", "start-up s")}
