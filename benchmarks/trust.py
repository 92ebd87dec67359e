"""How often the default analysis is right, wrong, or wrongly sure, on grids drawn at random."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from grids import Modes, load_noise, random_modes, random_shapes, ringdown
from harness import Row

import distprony

WINDOW_S = 20


@dataclass(frozen=True)
class Scenario:
    """`kick` is the event's amplitude over that of the load noise, or of the measurement noise if there is none."""

    name: str
    kick: float = 25
    load: bool = True
    before_s: int = 120
    extra_damping: float | None = None


SCENARIOS = [
    Scenario("white noise", kick=10, load=False, before_s=0),
    Scenario("load noise, pre-event record"),
    Scenario("load noise, no such record", before_s=0),
    Scenario("weak event, pre-event record", kick=8),
    Scenario("weak event, no such record", kick=8, before_s=0),
    Scenario("one mode growing", kick=12, extra_damping=-1.0),
    Scenario("one mode growing, no record", kick=12, extra_damping=-1.0, before_s=0),
    Scenario("quiet, pre-event record", kick=0),
    Scenario("quiet, no such record", kick=0, before_s=0),
]


def draw(scenario: Scenario, rng: np.random.Generator) -> tuple[Modes, Modes, distprony.Result]:
    """The grid's modes, those that the event rings, and the analysis of one event."""
    rate, channels = int(rng.choice([25, 30, 50, 60])), int(rng.choice([1, 2, 4, 12, 40, 150, 500]))
    stable = random_modes(rng, int(rng.integers(1, 5)))
    modes = stable if scenario.extra_damping is None else [(stable[0][0], scenario.extra_damping), *stable[1:]]
    shapes = random_shapes(rng, len(modes), channels)
    time = np.arange(-scenario.before_s * rate, WINDOW_S * rate) / rate
    samples = scenario.kick * ringdown(modes, shapes, time) + rng.normal(size=(len(time), channels))
    if scenario.load:
        samples += load_noise(rng, stable, shapes, len(time), rate)
    regions = np.array_split(samples * 10 ** rng.uniform(-3, 3, channels), min(channels, 4), axis=1)
    result = distprony.analyze(regions, rate=rate, start=scenario.before_s, method="fusion")
    return modes, modes if scenario.kick else [], result


def measure(scenario: Scenario, trials: int, rng: np.random.Generator) -> dict[str, float]:
    counts = defaultdict(list)
    for _ in range(trials):
        modes, rung, result = draw(scenario, rng)
        confirmed = [mode for mode in result.modes if mode.status == "confirmed"]
        owners = [min(modes, key=lambda true: abs(true[0] - mode.frequency_hz)) for mode in confirmed]
        right = {
            true: mode for true, mode in zip(owners, confirmed, strict=True) if abs(true[0] - mode.frequency_hz) < 0.03
        }
        counts["false mode"].append(len(right) < len(confirmed))
        counts["false growth"].append(any(m.growing and true[1] > 0 for true, m in zip(owners, confirmed, strict=True)))
        for true in rung:
            counts["confirmed"].append(true in right)
            if true[1] < 0:
                counts["called growing"].append(true in right and right[true].growing)
            if mode := right.get(true):
                counts["frequency covered"].append(mode.frequency_ci95_hz[0] <= true[0] <= mode.frequency_ci95_hz[1])
                counts["damping covered"].append(
                    mode.damping_ci95_percent[0] <= true[1] <= mode.damping_ci95_percent[1]
                )
    return {name: float(np.mean(values)) for name, values in counts.items()}


def trust(quick: bool) -> Iterator[Row]:
    for number, scenario in enumerate(SCENARIOS):
        shares = measure(scenario, 1 if quick else 300, np.random.default_rng([2026, number]))
        yield {"scenario": scenario.name} | {f"{name} %": 100 * share for name, share in shares.items()}
