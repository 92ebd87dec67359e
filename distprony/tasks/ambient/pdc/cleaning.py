"""Decimating ambient data, and removing all that is not load noise: gaps, spikes, switching and ringdowns."""

from typing import NamedTuple

import numpy as np

from ....arrays import Flags, Floats, Indices, less_trend, polynomials, ratio
from ....signals import Recording
from ....signals.background import is_loud
from ....signals.conditioning import continuous
from ....signals.outliers import runs
from ....signals.resample import block_means, low_passed

MOST_MISSING = 0.25
# A channel with more switching than this share has a swing of its own, and to cut that off would make harmonics.
MOST_SWITCHING = 0.02
# A step this many times a channel's usual one is switching. Cycles with this many times the usual power, or with this
# share of the channels missing, are left out, and so is a margin around them.
SWITCHING, LOUD, MANY_MISSING, MARGIN_CYCLES = 8.0, 6.0, 0.1, 2.0
# A channel wanders, as an angle does, if its level varies this many times as much as its steps. It has no slow content,
# as a relative speed or a ROCOF has none, if its integral varies under this many times as much as its level.
WANDERS, STAYS = 30.0, 8.0


class CleanAmbient(NamedTuple):
    """A window of ambient data that is ready to be modelled.

    `samples` and `steps` are samples x the channels in `columns`, each divided by its entry in `scales`. A step is the
    change from one sample to the next. Only the samples that are flagged as `sound` count, and the others' steps are
    zero. For the last `silent_s` there were no data.
    """

    samples: Floats
    steps: Floats
    sound: Flags
    scales: Floats
    columns: Indices
    rate_hz: float
    silent_s: float


def block_steps(recording: Recording, width: int) -> Floats:
    """Return the low-passed change from each block of `width` samples to the next, as steps x channels.

    A step is NaN beside a block that is mostly missing. Steps need no past to unwrap an angle by, so those of one span
    continue those of the span before.
    """
    count = len(recording.samples) // width
    blocks = low_passed(continuous(recording)[0], width)
    missing = block_means(1.0 - np.isfinite(recording.samples), 0, width, count) > 0.5
    return np.diff(np.where(missing, np.nan, blocks), axis=0)


def clean_ambient(steps: Floats, rate_hz: float, cycle_s: float) -> CleanAmbient:
    """Standardise steps x channels, drop the unusable channels, and flag the undisturbed samples."""
    missing = np.isnan(steps)
    heard = np.asarray(~missing.all(axis=1))  # a gap in all channels is the fault of none
    missing_share = missing[heard].mean(axis=0) if heard.any() else np.ones(steps.shape[1])
    columns = np.flatnonzero(missing_share <= MOST_MISSING)
    steps, scales = _standardised(steps.take(columns, axis=1), heard)
    columns, steps, scales = columns[scales > 0], steps.compress(scales > 0, axis=1), scales[scales > 0]
    sound = (
        _sound_samples(steps, missing.take(columns, axis=1), rate_hz * cycle_s)
        if len(columns)
        else np.zeros(len(steps), dtype=bool)
    )
    steps[~sound] = 0
    switching = abs(steps) > SWITCHING
    steps[switching] = 0
    if not (kept := switching.sum(axis=0) <= MOST_SWITCHING * sound.sum()).all():
        columns, steps, scales = columns[kept], steps[:, kept], scales[kept]
    silent_s = float(np.r_[heard[::-1], True].argmax() / rate_hz)
    return CleanAmbient(_steadiest_form(steps, sound), steps, sound, scales, columns, rate_hz, silent_s)


def _steadiest_form(steps: Floats, sound: Flags) -> Floats:
    """Return each channel in the most integrated form that does not wander.

    The forms are its steps, its level, and the level's integral scaled to the level's size. A difference too many puts
    a zero at 0 Hz, which an autoregression can only imitate with poles, and those split a mode.
    """
    levels = _integral(steps, sound, 1)
    integrals = _integral(levels, sound, 2)
    # Both have a mean of zero.
    level, integral = (np.sqrt(np.einsum("ij,ij->j", form, form) / len(form)) for form in (levels, integrals))
    growth, wanders = ratio(integral, level), level > WANDERS
    stays = (growth < STAYS) & ~wanders
    levels[:, stays], levels[:, wanders] = ratio(integrals[:, stays], growth[stays]), steps[:, wanders]
    return levels


def _integral(samples: Floats, sound: Flags, degree: int) -> Floats:
    """Integrate each run of sound samples, and remove its own trend, since what happened between runs is unknown."""
    sums = np.zeros_like(samples)
    for first, last in runs(sound):
        trend = polynomials(last - first, degree + 1).astype(samples.dtype)
        sums[first:last] = less_trend(_running_sums(samples[first:last]), trend)
    return sums


def _running_sums(samples: Floats, width: int = 16) -> Floats:
    """Return the cumulative sums of samples x channels. A product for each block of `width` is quicker than cumsum."""
    padded = np.concatenate([samples, np.zeros_like(samples, shape=(-len(samples) % width, samples.shape[1]))])
    blocks = np.tri(width, dtype=samples.dtype) @ padded.reshape(len(padded) // width, width, -1)
    blocks[1:] += blocks[:-1, -1:].cumsum(axis=0)
    return blocks.reshape(padded.shape)[: len(samples)]


def _standardised(steps: Floats, heard: Flags) -> tuple[Floats, Floats]:
    """Return the steps about each channel's median and over its spread, with zero where missing, and the spreads.

    A few hundred steps are enough to estimate both figures. The size of a switching step does not matter, and with
    those cut down, single precision holds the rest.
    """
    few = np.sort(steps[np.flatnonzero(heard)[:: max(heard.sum() // 400, 1)]], axis=0)  # NaN goes last
    if not len(few):
        return np.zeros_like(steps), np.zeros(steps.shape[1])
    ranks = np.outer([0.1, 0.5, 0.9], (np.isfinite(few).sum(axis=0) - 1).clip(0)).round().astype(int)
    low, usual, high = np.nan_to_num(np.take_along_axis(few, ranks, axis=0))
    scales = (high - low) / 2.56
    steps = steps - usual
    steps /= np.where(scales > 0, scales, 1)
    steps = steps.clip(-2 * SWITCHING, 2 * SWITCHING, out=np.empty(steps.shape, np.float32))
    return np.nan_to_num(steps) if np.isnan(steps).any() else steps, scales


def _sound_samples(steps: Floats, missing: Flags, samples_a_cycle: float) -> Flags:
    """Flag the samples at which most channels are present, and no loud cycle or switching is near."""
    margin, present = max(round(MARGIN_CYCLES * samples_a_cycle), 1), missing.mean(axis=1) <= MANY_MISSING
    if not present.any():
        return present
    loud = is_loud(np.minimum(steps**2, SWITCHING**2).mean(axis=1), present, 2 * margin, LOUD, 1 / 2)
    loud |= (abs(steps) > SWITCHING).mean(axis=1) > MANY_MISSING
    return present & (np.convolve(loud, np.ones(2 * margin + 1), "same") == 0)
