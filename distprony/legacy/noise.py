"""The residual's projections for an older coordinator, and the noise before a window, from which 0.1 takes its
intervals.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from distprony.arrays import Complexes, Floats
from distprony.estimation.noise import probe_residual
from distprony.estimation.residual_scan import damped_spectra
from distprony.legacy.projections import NoiseSums
from distprony.pdc.replies import Answers, require
from distprony.pdc.ringdown.handler import RingdownHandler
from distprony.pdc.ringdown.noise import side_sums
from distprony.pdc.ringdown.window import Window
from distprony.protocol.base import Request
from distprony.signals.conditioning import Grid
from distprony.signals.reference import reference_samples

MOST_STRETCHES = 100


class NoiseAndReferenceSums(NoiseSums):
    """Stretches x poles: the score and the own energy that each would give, and its channels' worth of gaps."""

    reference_scores: Complexes
    reference_energies: Floats
    reference_missing: Floats


class MeasureNoiseAndReference(Request[NoiseAndReferenceSums]):
    """The reference is `stretches` windows, `stride` samples apart, the last ending `gap` before the window."""

    discloses = "projections"
    samples: int
    poles: Complexes
    trend_terms: int
    coefficients: Floats
    stretches: int
    stride: int
    gap: int


def answers(ringdown: RingdownHandler) -> Answers:
    return {MeasureNoiseAndReference: lambda request: _with_reference(ringdown.window, request)}


def _with_reference(window: Window, request: MeasureNoiseAndReference) -> NoiseAndReferenceSums:
    model, stretches, stride = window.model(request.poles, request.trend_terms), request.stretches, request.stride
    require(0 <= stretches <= MOST_STRETCHES and 0 < stride <= model.count and request.gap > 0, "a short reference")
    spectra = damped_spectra(model.residual(window.factor))
    sums = *probe_residual(model, window.factor), spectra, *side_sums(window, model, request.coefficients)
    scores, energies = np.zeros((stretches, len(model.poles)), complex), np.zeros((stretches, len(model.poles)))
    gaps = np.zeros(stretches)
    if stretches:
        count, rate = model.count + (stretches - 1) * stride, model.rate_hz
        grid = Grid(window.grid.start_s - (count + request.gap) / rate, rate, count)
        stretch = window.record.between(grid.start_s, grid.end_s + 1 / rate).columns(window.conditioned.columns)
        samples, missing = reference_samples(stretch, grid, window.conditioned.differenced)
        samples, amplitudes = samples * window.weights, model.to_amplitudes @ model.coefficients(window.weighted)
        along_shapes = sliding_window_view(samples @ amplitudes.T, model.count, axis=0)[::stride]
        scores = np.einsum("skt,tk->sk", along_shapes, model.slopes)
        for k in range(stretches):
            own = slice(stride * k, stride * k + model.count)
            energies[k] = model.sum_by_pole(model.own_weights * model.gram(samples[own]))
            gaps[k] = missing[own].mean() * len(window.weights)
    return NoiseAndReferenceSums(*sums, scores, energies, gaps)
