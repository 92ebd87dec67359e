"""An oscillation's envelope by complex demodulation, and the size, span and course that it shows.

An envelope has a point a cycle, with the latest first, so spans are counted in cycles.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ....arrays import Complexes, Flags, Floats, Indices, ratio, running_means
from ....estimation.growth import growth_rate
from .peaks import PAST, WINDOW

# The envelope is smoothed by a triangle this many cycles long, which passes no level and no harmonic. It has a point a
# cycle, over this many.
SMOOTHING, POINTS = 4, 96
# An oscillation is sustained if, over one of these spans, no quarter has under this share of another's amplitude, and
# the later half has this share of the earlier one's.
HELD_SPANS, LEAST_QUARTER, LEAST_HALF = (12, 32, 64), 0.55, 0.85
# It grows if over one of these it doubles, along an exponential that it misses by under this share of the rise.
GROWTH_SPANS, GROWN, MISFIT = (6, 12, 24, 48), 2.0, 0.05
# Noise gives an envelope this relative scatter, even in a lightly damped mode. With longer smoothing it is more.
NOISE_SCATTER = 0.25
STEADY_SPANS, COHERENT_SPANS, LONG_SMOOTHING = (12, 16, 24, 32, 48, 64, 96), (64, 96), 4
# An oscillation begins and ends where it has this share of its height.
EDGE = 0.4
# From this steadiness on, a dip within the steady span is noise and no edge.
SURELY_STEADY = 7.0


class Envelopes(NamedTuple):
    """What the envelopes show, with an entry for each oscillation in every array.

    `size` is the greatest amplitude in the last window, and `present` the latest. `held` is the amplitude that it has
    sustained, and `growth` its rate of plain growth a sample; either is 0 if there is none. `steadiness` is minus the
    logarithm of the chance that noise would be as steady. Ages count back from the latest sample, in samples.
    """

    cycles_a_sample: Floats
    size: Floats
    present: Floats
    held: Floats
    growth: Floats
    steadiness: Floats
    start_age: Floats
    peak_age: Floats
    end_age: Floats


def envelopes(steps: Floats, cycles_a_sample: Floats, valid: Indices, noise: Floats) -> Envelopes:
    """Demodulate each oscillation at its frequency, and measure its envelope.

    `steps` is oscillations x samples, with the latest first. The other arrays have an entry for each oscillation: its
    frequency, how many of its samples are `valid`, and the RMS amplitude of the `noise` in a window without it.
    """
    # Near half the rate an oscillation beats with its image, and only longer smoothing parts them.
    cycle = np.maximum(1 / cycles_a_sample, 1 / (1 - 2 * cycles_a_sample).clip(1 / 12)).clip(4)
    gain, rows = 2 * np.sin(np.pi * cycles_a_sample), np.arange(len(steps))
    phasors, known = _demodulated(steps, cycles_a_sample, cycle, valid)
    amplitude, age = abs(phasors) / gain[:, None], (np.arange(POINTS) + SMOOTHING / 2) * cycle[:, None]

    in_window = known & (age <= WINDOW)
    turn = np.angle((phasors[:, :-1].conj() * phasors[:, 1:] * in_window[:, 1:]).sum(axis=1)) / (2 * np.pi * cycle)
    # Noise adds to the largest of many points, and a mean of eight misses a sharp crest.
    means = running_means(amplitude, 8) * in_window[:, :-7]
    scatter = noise / gain * np.sqrt(WINDOW / SMOOTHING / cycle / 2)
    crest, peak = (amplitude * in_window).max(axis=1), (amplitude * in_window).argmax(axis=1)
    size = np.maximum(means.max(axis=1), np.maximum(crest - 2.5 * scatter, crest / 2))

    steadiness, steady_points = _steadiness(phasors, known)
    is_weak, points = amplitude < EDGE * size[:, None], np.arange(POINTS)
    first = np.where(is_weak & (points > peak[:, None]), points, POINTS).min(axis=1) - 1
    first = np.where(steadiness > SURELY_STEADY, np.maximum(first, steady_points - 1), first)
    start_age = np.where(first + 1 >= known.sum(axis=1), np.minimum(valid, POINTS * cycle), age[rows, first])
    last = (~is_weak).argmax(axis=1)
    growth = _greatest_over_spans(_growth, GROWTH_SPANS, amplitude, known) / cycle
    present = amplitude[:, :2].mean(axis=1)
    return Envelopes(
        cycles_a_sample - turn,
        size,
        present,
        _greatest_over_spans(_held_amplitude, HELD_SPANS, amplitude, known),
        growth * (present > size / 2),  # far below its height, it only comes out of a beat
        steadiness,
        start_age,
        age[rows, peak],
        np.where(last, age[rows, last], 0),
    )


def _demodulated(steps: Floats, cycles_a_sample: Floats, cycle: Floats, valid: Indices) -> tuple[Complexes, Flags]:
    """Return the smoothed phasors, as oscillations x points, and which of them the valid samples cover.

    The others are zero. The mean under a triangle is taken as the second difference of the double sum.
    """
    count = min(steps.shape[1], PAST)
    steps = steps[:, :count] - steps[:, :WINDOW].sum(axis=1, keepdims=True) / valid.clip(1, WINDOW)[:, None]
    turns = np.exp(2j * np.pi * cycles_a_sample[:, None] * np.r_[0:32, 0:count:32])
    carrier = (turns[:, 32:, None] * turns[:, None, :32]).reshape(len(steps), -1)[:, :count]
    sums = np.zeros((len(steps), count + 2), complex)
    sums[:, 2:] = (steps * carrier).cumsum(axis=1).cumsum(axis=1)
    half, first = (
        np.round(SMOOTHING / 2 * cycle).astype(int)[:, None],
        np.round(np.outer(cycle, range(POINTS))).astype(int),
    )
    known = first + 2 * half - 1 <= np.minimum(valid, count)[:, None]
    row_starts = np.arange(len(sums))[:, None] * sums.shape[1]
    near, middle, far = (sums.take(row_starts + (first + k * half) * known) for k in range(3))
    return 2 * (near - 2 * middle + far) / half**2, known


def _greatest_over_spans(
    figure: Callable[[Floats], Floats], spans: tuple[int, ...], amplitude: Floats, known: Flags
) -> Floats:
    """Return the greatest value of a figure over those of the spans that are known, or 0 if none is."""
    found = (figure(amplitude[:, :span]) * known[:, span - 1] for span in spans if known[:, span - 1].any())
    return np.max([np.zeros(len(known)), *found], axis=0)


def _held_amplitude(amplitude: Floats) -> Floats:
    """Return the amplitude that each envelope sustains throughout, or 0 if it does not."""
    quarters = amplitude.reshape(len(amplitude), 4, -1).mean(axis=2)
    late, early = quarters[:, :2].mean(axis=1), quarters[:, 2:].mean(axis=1)
    holds = (quarters.min(axis=1) > LEAST_QUARTER * quarters.max(axis=1)) & (late > LEAST_HALF * early)
    return np.minimum(late, early) * holds


def _growth(amplitude: Floats) -> Floats:
    """Return the rate of plain growth from point to point, of envelopes that have the latest point first."""
    return growth_rate(-np.arange(amplitude.shape[1], dtype=float), amplitude, GROWN, MISFIT)


def _steadiness(phasors: Complexes, known: Flags) -> tuple[Floats, Indices]:
    """Return each envelope's steadiness over the span where that is greatest, and the length of that span.

    n independent points of noise have a share r of their expected scatter with a chance of about r^(n - 1). Longer
    smoothing shows a weak line through broadband noise.
    """
    spans, found = np.array(STEADY_SPANS), []
    for width, noise_scatter in ((1, NOISE_SCATTER), (LONG_SMOOTHING * SMOOTHING, 1.2 * NOISE_SCATTER)):
        amplitude = abs(running_means(phasors, width))
        counts = (spans - width + 1).clip(1)
        mean, square = ((amplitude**power).cumsum(axis=1)[:, counts - 1] / counts for power in (1, 2))
        scatter = np.sqrt((ratio(square, mean**2) - 1).clip(1e-6))
        independent = counts / max(width * 0.75, SMOOTHING * 0.75)
        found.append((independent - 1).clip(0) * np.log(noise_scatter / scatter) * known[:, spans - 1] * (mean > 0))
    found.append(np.zeros_like(found[0]))
    for span in COHERENT_SPANS:
        if len(rows := np.flatnonzero(known[:, span - 1])):
            found[-1][rows, STEADY_SPANS.index(span)] = _coherence(phasors[rows, :span])
    best = np.max(found, axis=0)
    return best.max(axis=1), spans[best.argmax(axis=1)]


def _coherence(phasors: Complexes) -> Floats:
    """Return minus the logarithm of the chance that noise would keep so steady a phase, by Fisher's (1929) test.

    Of n frequencies in noise, the highest has a share g of the power with a chance of about n (1 - g)^(n - 1). The
    frequencies are those that a lightly damped mode spreads over.
    """
    smoothed = running_means(phasors, LONG_SMOOTHING * SMOOTHING // 2)[:, ::2]
    count, independent = smoothed.shape[1], phasors.shape[1] / (LONG_SMOOTHING * SMOOTHING)
    highest = (abs(np.fft.fft(smoothed, 512)[:, np.r_[-32:33]]) ** 2).max(axis=1)
    share = ratio(highest, count * (abs(smoothed) ** 2).sum(axis=1)).clip(max=1 - 1e-3)
    return (1 - independent) * np.log(1 - share) - np.log(independent)
