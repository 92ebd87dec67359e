"""What each criterion of `distprony/estimation/criteria.py` buys: the same records, judged without it."""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterator
from functools import cache, partial
from typing import Any
from unittest.mock import patch

import imperfect
import numpy as np
import systems
from grids import random_shapes, ringdown
from harness import Row
from trust import misses_of

import distprony
from distprony.estimation import criteria, models
from distprony.result import Window
from distprony.ringdown import analysis
from distprony.ringdown.modes import report_modes

# The value at which each has no effect.
WITHOUT: dict[str, Any] = {
    **dict.fromkeys(["LOAD_NOISE", "COLOUR", "NEGLIGIBLE", "BEYOND_DOUBT", "CROWD", "ALIAS_SHARE"], np.inf),
    "JUMP": {"polynomials": np.inf, "predictors": np.inf},
    **dict.fromkeys(["WIDEST_SHARE", "WIDEST_PERCENT"], np.inf),
    **dict.fromkeys(["UNASSOCIATED", "WEAKEST_SHARE", "FEWEST_CYCLES", "RIPPLE", "HARMONIC_SHARE"], 0.0),
    **dict.fromkeys(["CLEARANCE", "EXCITATION", "RISE"], 1e-3),
    "UNMODELLED": 1.0,
    "BIAS": {"likelihood": 0.0, "predictors": 0.0},
}
# Given a window's modes: the true ones that are confirmed, and the confirmed ones that mislead.
Judge = Callable[[list[distprony.Mode]], tuple[int, int]]


def ablation(quick: bool) -> Iterator[Row]:
    counts: dict[str, Counter[str]] = defaultdict(Counter)
    for regions, options, judge in _windows(1 if quick else 48, np.random.default_rng(2027)):
        for name, modes in _judged_without_each(regions, options).items():
            counts[name].update(dict(zip(("right", "misleading"), map(int, judge(modes)), strict=True)))
    yield from ({"without": name, **count} for name, count in counts.items())


def _windows(count: int, rng: np.random.Generator) -> Iterator[tuple[list[Any], Row, Judge]]:
    for record in systems.events(count, rng):
        for span in ((0, np.inf), (systems.ONSET_S - 3, np.inf)):
            yield record.between(*span).regions, {"start": systems.ONSET_S + 0.9}, partial(_on_a_system, record)
        yield record.between(0, 21).regions, {"start": 0}, partial(_on_a_system, record)
    for make in imperfect.KINDS.values():
        for case in (make(rng) for _ in range(max(count // 8, 1))):
            yield case.regions, {"rate": imperfect.RATE, "start": imperfect.ONSET_S + 0.4}, case.verdict
    for _ in range(max(count // 8, 1)):  # an oscillation above the band, and a second event
        modes, time = [(rng.uniform(0.4, 0.9), 4.0)], np.arange(600) / 30
        samples = ringdown(modes, random_shapes(rng, 1, 6), time) + rng.normal(0, 0.01, (600, 6))
        for more, delay_s in ([(rng.uniform(4, 5.5), 0.3)], 0), (modes, rng.uniform(5, 15)):
            case = imperfect.Case([samples + 2 * ringdown(more, random_shapes(rng, 1, 6), time - delay_s)], modes)
            yield case.regions, {"rate": 30, "start": 0}, case.verdict
    for record in systems.events(max(count // 2, 1), rng, again_s=(3, 10)):
        yield record.regions, {"start": systems.ONSET_S + 0.9}, partial(_on_a_system, record)


def _on_a_system(record: systems.Record, modes: list[distprony.Mode]) -> tuple[int, int]:
    misses = [max(misses_of(mode, record.poles)) for mode in modes if mode.status == "confirmed"]
    return sum(miss <= 1 for miss in misses), sum(miss > 2 for miss in misses) + any(mode.growing for mode in modes)


def _judged_without_each(regions: list[Any], options: Row) -> dict[str, list[distprony.Mode]]:
    """The rounds before the estimate depend on no criterion, so one analysis serves for all."""
    found, estimate = {}, analysis.estimate

    def each_way(fitter: Any, roots: Any, band_hz: Any, settings: Any) -> Any:
        window = Window(0, fitter.length_s, fitter.rate_hz, 0, band_hz, None)
        for name, value in {"nothing": 0.0, **WITHOUT}.items():
            with patch.object(criteria, name, value, create=True):
                estimated = estimate(fitter, roots, band_hz, settings)
                found[name] = list(report_modes(fitter.engine, estimated, 0.0, "ml", window, []).modes)
        return estimated

    with (
        patch.object(analysis, "estimate", each_way),
        patch.object(models, "maximum_likelihood", cache(models.maximum_likelihood)),
    ):
        distprony.analyze(regions, method="fusion", **options)
    return found
