"""Measuring a fit's residual at a PDC, so that the coordinator can judge the fit."""

import numpy as np

from ....arrays import TINY, Complexes, Floats
from ....estimation.likelihood import Likelihood
from ....pdc.region import require
from ....prony.residues import Model, shared_model
from ....signals.resample import block_gain, difference_gain
from ..estimator.envelope import end_sizes, envelope
from ..estimator.noise import probe_residual, residual_powers, residual_spectra
from ..messages import MeasuredEnvelope, MeasureEnvelope, ResidualSums, SumResidual
from .window import ConditionedWindow

MOST_FOLDS = 24


def sum_residual(window: ConditionedWindow, request: SumResidual) -> ResidualSums:
    """Return the sums over this PDC's channels by which the requested poles are judged."""
    model = window.model(request.poles, request.trend_terms)
    require(len(request.together) == len(model.poles) ** 2, "a flag for each pair of poles")
    along_shapes, residual = probe_residual(model, window.factor), model.residual(window.factor)
    return ResidualSums(
        *residual_powers(model, np.array(request.together, bool), along_shapes, residual),
        end_sizes(Likelihood(model, 0.0, 0 * model.poles, model.gram(window.factor)), along_shapes),
        residual_spectra(model, residual, len(window.weights))[-1],
        *_aliasing(window, model),
        _artefacts(window, model),
    )


def measure_envelope(window: ConditionedWindow, request: MeasureEnvelope) -> MeasuredEnvelope:
    """Return the envelope of the requested poles' sum, with this PDC's residual along the leader's shape."""
    model, leader = window.model(request.poles, request.trend_terms), request.leader
    is_one = request.amplitudes.shape == model.poles.shape and leader in model.oscillating
    require(is_one, "an amplitude for each pole, and a leader that oscillates")
    found = envelope(model, leader, request.amplitudes, probe_residual(model, window.factor)[leader])
    return MeasuredEnvelope(np.array(found[:2]), np.array(found[2:]))


def _artefacts(window: ConditionedWindow, model: Model) -> Floats:
    """Return, for each pole, the variances of the channels' artefacts, weighted by its squared amplitudes."""
    flawed = np.flatnonzero(window.conditioned.artefacts)
    weights = window.weights[flawed]
    amplitudes = model.to_amplitudes @ model.coefficients(window.conditioned.samples[:, flawed] * weights)
    return abs(amplitudes) ** 2 @ (window.conditioned.artefacts[flawed] * weights) ** 2


def _aliasing(window: ConditionedWindow, model: Model) -> tuple[Floats, Floats]:
    """Return the part of each pole's pseudo-energy that a faster oscillation explains, and its frequency in Hz."""
    native, poles, grid = window.conditioned.native, model.poles, window.grid
    if native.rate_hz <= 1.01 * grid.rate_hz or not len(poles):
        return np.zeros(len(poles)), np.zeros(len(poles))
    # An alias is differenced just as its image is, so each channel is scaled to the weight that it has in the fit.
    scale = abs(difference_gain(poles, grid.rate_hz))[:, None]
    weights = window.weights * np.where(window.conditioned.differenced, scale, 1)
    residues = window.residues(model) * weights
    along_shapes = native.samples @ (residues.conj() * weights).T.copy().view(float)
    # With the slow fit taken out, none of it leaks into the estimate of a fast oscillation.
    slow = shared_model(poles, len(along_shapes), native.rate_hz, model.trend_terms)
    fast = slow.residual(along_shapes).view(complex)
    images = _aliases(poles, grid.rate_hz, native.rate_hz)
    sampled = abs(images.imag) < np.pi * native.rate_hz
    gain = block_gain(np.where(sampled, images, 0), native.rate_hz, grid.rate_hz) * sampled
    found = (_tone_residues(fast, images, slow) * np.exp(images * (grid.start_s - native.start_s)) * gain).real
    share = found / np.maximum((abs(residues) ** 2).sum(axis=1), TINY)[:, None]
    strongest = np.arange(len(poles)), share.argmax(axis=1)
    energy = model.pseudo_energy(model.gram(window.factor))
    return share[strongest] * energy, abs(images[strongest].imag) / (2 * np.pi)


def _aliases(poles: Complexes, rate_hz: float, native_rate_hz: float) -> Complexes:
    """Return poles x folds: the poles, of either sign of frequency, that sampling at `rate_hz` maps to each."""
    count = int(np.ceil(native_rate_hz / rate_hz / 2))
    folds = np.r_[np.arange(-count, 0), np.arange(1, count + 1)]
    return poles[:, None] + 2j * np.pi * rate_hz * folds[abs(folds) <= MOST_FOLDS]


def _tone_residues(series: Complexes, images: Complexes, slow: Model) -> Complexes:
    """Return poles x folds: the residue of each image, fitted alone to its column of `series` (samples x poles)."""
    # The images of a pole differ from it by whole turns at the analysis rate, which are the same for all poles.
    folded = (series * slow.waves.conj()).T @ np.exp(np.outer(slow.time, images[0] - slow.poles[0]).conj())
    return 2 * folded * (np.exp(-slow.poles * slow.peak_s) / (abs(slow.waves) ** 2).sum(axis=0))[:, None]
