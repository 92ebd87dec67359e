"""A PDC's vector autoregressions: its leading components, in the window and in the calm record before it."""

import math
from itertools import pairwise

import numpy as np

from ....arrays import Flags, Floats, leading_components, less_trend, medians, polynomials_at, ratio
from ....bands import ENOUGH_SAMPLES, SAMPLES_A_FASTEST_CYCLE
from ....estimation.autoregression import (
    BEFORE_CYCLES,
    LEVEL_AND_SLOPE,
    MOST_COMPONENTS,
    Before,
    Stretch,
    predicted_poles,
)
from ....pdc.region import require
from ....signals.background import is_loud
from ....signals.conditioning import Grid, reference_components
from ....signals.resample import decimated, second_differences
from ..estimator.leaps import CHANNEL_GROUPS, INNOVATION_BINS, innovations, largest_in_bins
from ..messages import Predict, Predictions
from .window import ConditionedWindow

# The disturbance itself lies just before the window.
GAP_CYCLES, FEWEST_CYCLES_BEFORE = 2.0, 15.0
# Before the window, a sample is left out if this share of the channels lacks it, or if it lies in a cycle whose power
# is this many times the usual: an earlier disturbance is not a free response.
MOST_MISSING, LOUD = 0.1, 25.0
# Noise-free data leave an autoregression undetermined, so each component gets noise of this share of the first one's
# power.
QUIETEST = 1e-6
# The `modal_errors` are sent in times this, about twice the peak that load noise usually gives them in a window.
MODAL_BY_CHANCE = 11.0
# The lags of the test for whiteness, and the chi-square that one white component in 10,000 exceeds over them. Lag 1 is
# left out, because the differences of a white angle are correlated there.
WHITENESS_LAGS, WHITENESS_LIMIT = 13, 39.1


def predict(window: ConditionedWindow, request: Predict, fewest: int) -> Predictions:
    """Fit vector autoregressions to the window's leading components, and to the calm record before it.

    A higher rate than the band needs would spend the lags on too short a time, so it is averaged down. No group of
    channels whose innovations are sent has under the `fewest` that the owner answers for.
    """
    grid, conditioned = window.grid, window.conditioned
    require(request.highest_hz > 0 and request.before_s >= 0, "a band, and a time before")
    require(1 <= request.groups <= CHANNEL_GROUPS, "a few groups of channels")
    width = max(
        int(min(grid.rate_hz / (SAMPLES_A_FASTEST_CYCLE * request.highest_hz) + 1e-3, grid.count / ENOUGH_SAMPLES)), 1
    )
    mix, leaps = _component_weights(window), np.zeros((request.groups, INNOVATION_BINS))
    if not mix.size:
        return Predictions((), 0.0, 0.0, False, False, leaps, leaps[0])
    count = request.groups if fewest == 1 else min(request.groups, len(mix) // fewest)
    edges = np.arange(count + 1) * len(mix) // count
    groups = [slice(*ends) for ends in pairwise(edges)]
    parts = [decimated(conditioned.with_trend[:, group] @ mix[group], width) for group in groups]
    # A sample is a mean up to its end, and a difference reaches one sample further.
    ends_s, (first_s, last_s) = np.arange(1, len(parts[0]) + 1) * width / grid.rate_hz, request.spoilt_s or (-1e9, -1e9)
    inside = Stretch(np.sum(parts, axis=0), (ends_s + ends_s[0] < first_s) | (ends_s - 2 * ends_s[0] > last_s))
    before, was_oscillating = _record_before(window, mix, min(request.before_s, BEFORE_CYCLES * grid.cycle_s), width)
    floor = conditioned.artefacts**2 @ mix**2 + QUIETEST * np.var(conditioned.samples @ mix[:, 0])
    autoregressions, outcome, modal_errors = predicted_poles(inside, before, floor, grid.rate_hz / width, grid.cycle_s)
    before = before if outcome is Before.USED else None
    leaps[:count] = [
        _innovations(part, mix[g], conditioned.artefacts[g]) for part, g in zip(parts, groups, strict=True)
    ]
    return Predictions(
        tuple(autoregressions),
        before_s=before.sound.sum() * width / grid.rate_hz if before else 0.0,
        load_noise=_load_noise(before, floor) if before else 0.0,
        was_white=before is not None and _is_white(before, floor),
        was_oscillating=was_oscillating or outcome is Before.OSCILLATING,
        innovations=leaps,
        modal_errors=largest_in_bins(modal_errors / MODAL_BY_CHANCE),
    )


def _component_weights(window: ConditionedWindow) -> Floats:
    """Return the matrix, channels x components, that weights the channels and mixes them into leading components.

    The components are those of the steps between samples, which have no wander.
    """
    courses, sizes, _ = leading_components(np.diff(window.factor, axis=0), MOST_COMPONENTS)
    summed = -np.diff(courses / sizes, axis=0, prepend=0, append=0)
    return window.conditioned.samples.T @ summed * window.weights[:, None] ** 2


def _innovations(part: Floats, mix: Floats, artefacts: Floats) -> Floats:
    """Return the `innovations` of one group's part in the components, which is samples x components.

    That part has leading components of its own, and may have fewer.
    """
    steps = np.diff(part, axis=0)
    _, sizes, axes = leading_components(steps - steps.mean(axis=0))
    return innovations(part @ axes, artefacts**2 @ (mix @ axes) ** 2 + QUIETEST * sizes.max(initial=0) ** 2 / len(part))


def _record_before(window: ConditionedWindow, mix: Floats, longest_s: float, width: int) -> tuple[Stretch | None, bool]:
    """Return the components before the window, if of use, and whether they were oscillating up to it."""
    rate, record = window.grid.rate_hz, window.record
    samples_a_cycle = rate * window.grid.cycle_s
    gap = math.ceil(GAP_CYCLES * samples_a_cycle - 1e-3)
    count = int(min(longest_s, window.grid.start_s - record.start_s) * rate + 1e-3) - gap
    if count < max(FEWEST_CYCLES_BEFORE * samples_a_cycle, 1):
        return None, False
    grid = Grid(window.grid.start_s - (count + gap) / rate, rate, count)
    stretch = record.between(grid.start_s, grid.end_s + 1 / rate).columns(window.conditioned.columns)
    samples, missing = reference_components(stretch, grid, window.conditioned.differenced, mix)
    components = decimated(samples, width)
    sound = decimated(missing[:, None], width)[:, 0] <= MOST_MISSING
    if not sound.any():
        return None, False
    calm = _is_calm(components, sound, max(round(samples_a_cycle / width), 1))
    enough = round(FEWEST_CYCLES_BEFORE * samples_a_cycle / width)
    # An oscillation that has long been running shows a grid that is no longer what it was when calm.
    was_oscillating = not calm[-enough:].any()
    is_usable = (sound & calm).sum() >= enough and not was_oscillating
    return Stretch(components, sound & calm) if is_usable else None, was_oscillating


def _is_calm(components: Floats, present: Flags, cycle: int) -> Flags:
    """Flag the samples that lie in no loud cycle. `cycle` is in samples."""
    steps = np.diff(components, axis=0, prepend=components[:1])
    return ~is_loud(((steps - medians(steps)) ** 2).sum(axis=1), present, cycle, LOUD, 1 / 4)


def _load_noise(before: Stretch, floor: Floats) -> float:
    """Return the largest ratio, over the components, of the power of their swings to that of their white noise.

    A second difference over half a cycle passes the swings. A third difference passes mainly white noise.
    """
    swings, white = second_differences(before.samples, 3) ** 2 / 6, np.diff(before.samples, 3, axis=0) ** 2 / 20
    swing_power, white_power = (medians(power[before.sound[-len(power) :]]) for power in (swings, white))
    return float(np.max(ratio(swing_power, white_power + floor)))


def _is_white(before: Stretch, floor: Floats) -> bool:
    """Return whether every component passes Box and Pierce's test for white noise.

    The test shows load noise that is too weak or too fast for `_load_noise`.
    """
    sound = np.flatnonzero(before.sound)
    noise = np.zeros_like(before.samples)
    noise[sound] = less_trend(before.samples[sound], polynomials_at(sound, LEVEL_AND_SLOPE))
    energy = (noise**2).sum(axis=0) + len(sound) * floor

    lags = range(1, WHITENESS_LAGS + 1)
    squares = ratio(np.array([np.vecdot(noise[lag:].T, noise[:-lag].T) for lag in lags]), energy) ** 2
    by_chance = (1 + 2 * squares[0]) / len(sound)
    return bool((squares[1:].sum(axis=0) / by_chance).max() < WHITENESS_LIMIT)
