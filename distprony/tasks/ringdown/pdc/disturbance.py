"""Searching a PDC's record for its largest disturbance, and for a swing whose frequency sweeps."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ....arrays import TINY, Flags, Floats, Indices, medians, polynomials, ratio, running_means
from ....bands import SETTLING_CYCLES, USUAL_BAND_HZ
from ....signals import FINEST, Recording, of_kind
from ....signals.conditioning import FEW_CHANNELS, continuous
from ....signals.outliers import runs
from ....signals.resample import block_means, decimated, second_differences
from ..messages import Disturbance, Leaps, Sweep

BLOCKS_A_CYCLE, LASTING_CYCLES = 10.0, 4.0
# How far before the strongest swing to look for an impulse, and for a start from rest.
SEARCHED_CYCLES = 8.0, 20.0
ABRUPT = 10.0
VALUES_AT_ONCE = 1 << 22
# A wide record is searched in this many channels. The others are only glanced at, this many times a cycle.
MOST_CHANNELS, GLANCES_A_CYCLE = 24, 2.7
# The blocks over which a third difference smears one impulse, and a fault's clearing soon after.
IMPULSE_BLOCKS = 5
# A swing that was this many times weaker a few cycles before it reached half its energy did not build up.
SUDDEN = 100.0
# However many channels are summed, their energy is taken to fluctuate by this much, as a logarithm.
STEADIEST = 0.15
# The spectrogram's frames, the steps in each, and the samples a cycle that it needs.
FRAME_CYCLES, HOPS, SWEPT_A_CYCLE = 8.0, 8, 10
# A frequency takes part if its peak is this many times its usual power. One channel's noise seldom has such a peak.
PROMINENT = 24.0
# A sweep is wide from this ratio of frequencies, this many of a frame's bins, and this many frames. A mode that grows
# until it slips slows by far less.
WIDE, FEWEST_BINS, FEWEST_FRAMES = 1.8, 5, 2.0
# The order of the predictors, the squared error over its usual level that noise seldom reaches in one channel, and
# the factor by which the power of the swings must then rise.
LAGS, LEAP, RINGING, MOST_LEAPS = 12, 20.0, 3.0, 16
# At the first leap it must also rise by this factor over the cycles just before, in the mean of the channels.
ONSET = 2.0
NO_SWEEP = Sweep(0.0, 0.0, 0.0, 0.0)


def largest_disturbance(recording: Recording, cycle_s: float = 1.0) -> Disturbance:
    """Find the strongest lasting swing, and trace it back to just after the impulse that set it off, if one did."""
    samples_a_cycle = recording.rate_hz * cycle_s
    width = max(round(samples_a_cycle / BLOCKS_A_CYCLE), 1)
    rate, count = samples_a_cycle / width, len(recording.samples) // width
    lasting = min(round(LASTING_CYCLES * rate), count // 3)
    if lasting < 4:
        return Disturbance(recording.start_s, 0.0)
    swing, impulse = _swing_and_impulse(recording, width, count, samples_a_cycle)
    # A median, so that a level step or a burst of a cycle does not count as lasting.
    energy = medians(sliding_window_view(swing, lasting), 1)
    peak = int(np.argmax(energy))
    logarithm = np.log(np.maximum(energy, 1e-12 * energy[peak] + TINY))
    lowest, low, usual = np.quantile(logarithm, [0.1, 0.16, 0.5])
    size = float(np.exp(logarithm[peak] - lowest)), float((logarithm[peak] - usual) / max(usual - low, STEADIEST))

    def seconds(block: float) -> float:
        return float(recording.start_s + block / rate * cycle_s)

    near, far = (max(peak - round(back * rate), 0) for back in SEARCHED_CYCLES)
    from_rest = _start_from_rest(impulse[: peak + lasting], far) or _start_from_rest(swing[: peak + lasting], far)
    struck = _largest_impulse(impulse, near, peak + lasting, lasting)
    if struck := struck if struck and _sets_off(swing, struck[0], lasting) else from_rest:
        first, last = struck
        calm = swing[: max(first - 2, 0)].max(initial=0) < swing[first:].max() / ABRUPT
        return Disturbance(seconds(last + SETTLING_CYCLES * rate), *size, abrupt=True, calm_before=bool(calm))
    if peak < lasting and swing[0] > energy[peak] / ABRUPT:  # the record opens with the ringing
        return Disturbance(recording.start_s, *size)
    crest = peak + int(np.argmax(swing[peak:] >= energy[peak]))
    weak = np.flatnonzero(energy < energy[peak] / 2)
    rising, falling = weak[weak < peak][-1:] + lasting / 2, weak[weak > peak][:1] + lasting / 2
    earlier = energy[max(int(rising[0]) - 2 * lasting, 0)] if len(rising) else 0.0
    built_up = earlier > max(energy[peak] / SUDDEN, ABRUPT * np.exp(lowest))
    return Disturbance(
        seconds(crest + SETTLING_CYCLES * rate),
        *size,
        risen_s=seconds(rising[0]) if built_up else None,
        falling_s=seconds(falling[0]) if len(falling) else None,
    )


def _largest_impulse(impulse: Floats, low: int, high: int, lasting: int) -> tuple[int, int] | None:
    """Return the first and last block of the largest impulse from `low` to `high`, if it stands out of the past."""
    top = low + int(np.argmax(impulse[low:high]))
    ringing = np.quantile(impulse[top : top + lasting], 0.6)
    # At the record's start nothing came before, and it must stand out of what follows.
    background = np.median(impulse[max(top - lasting, 0) : top]) if top > IMPULSE_BLOCKS else ABRUPT * ringing
    if impulse[top] <= ABRUPT * background:
        return None
    loud = low + np.flatnonzero(impulse[low:high] > max(ABRUPT * ringing, impulse[top] / 20))
    if len(loud):
        return int(loud[0]), int(loud[-1])
    # The ringing itself is the largest impulse, and what set it off is where the level first leapt.
    first = top
    while (earlier := impulse[max(first - IMPULSE_BLOCKS, low) : first] > ABRUPT * background).any():
        first -= len(earlier) - int(np.argmax(earlier))
    return first, min(top, first + IMPULSE_BLOCKS)


def _sets_off(swing: Floats, first: int, lasting: int) -> bool:
    """Return whether the swing rises at an impulse. The noise of a few channels has impulses that set off nothing."""
    before = swing[: max(first - 2, 0)][-lasting:]
    return not len(before) or bool(swing[first : first + lasting].mean() > RINGING * before.mean())


def _start_from_rest(impulse: Floats, low: int) -> tuple[int, int] | None:
    """Return the first two blocks after `low` at which the energy leaps far above all before it, if it does.

    This finds the start of a swing that grows, and so soon outdoes the impulse that set it off.
    """
    rest = np.maximum.accumulate(impulse[low:])[IMPULSE_BLOCKS - 2 : -2]
    starts = low + IMPULSE_BLOCKS + np.flatnonzero(impulse[low + IMPULSE_BLOCKS :] > SUDDEN * rest)
    return (int(starts[0]), int(starts[0]) + 1) if len(starts) else None


def _swing_and_impulse(recording: Recording, width: int, count: int, samples_a_cycle: float) -> tuple[Floats, Floats]:
    """Return the energy in the modal band, and above it, in each of `count` blocks of `width` samples.

    Both are summed over channels that are scaled to their usual level.
    """
    swing, impulse = np.zeros(count), np.zeros(count)
    lag = max(round(0.3 * samples_a_cycle / width), 1)
    usable = _channels_to_search(recording, samples_a_cycle)
    step = max(VALUES_AT_ONCE // len(recording.samples), 8)
    for first in range(0, len(usable), step):
        part = recording.columns(usable[first : first + step])
        blocks = block_means(continuous(part)[0], 0, width, count)
        swing += np.pad(_relative_power(second_differences(blocks, lag)), (2 * lag, 0), mode="edge")
        impulse += np.pad(_relative_power(np.diff(blocks, 3, axis=0)), (2, 1), mode="edge")
    return swing, impulse


def _channels_to_search(recording: Recording, samples_a_cycle: float) -> list[int]:
    """Return the indices of the channels in which to seek a disturbance.

    Of a wide record, half of them are spread evenly, and half are those whose largest burst stands out most, as a local
    mode's does.
    """
    glances = recording.samples[:: max(round(samples_a_cycle / GLANCES_A_CYCLE), 1)]
    highest, lowest = np.fmax.reduce(glances), np.fmin.reduce(glances)
    with np.errstate(invalid="ignore"):  # scaled to its usual level, the rounding of a constant would count as a swing
        is_constant = highest - lowest < FINEST * abs(highest)
    is_measured = ~np.isin(np.arange(len(highest)), of_kind(recording.channels, "status"))
    usable = np.flatnonzero(is_measured & ~is_constant if np.any(is_measured & ~is_constant) else is_measured)
    run = round(LASTING_CYCLES * GLANCES_A_CYCLE)
    if len(usable) <= FEW_CHANNELS or len(glances) < 2 * run:
        return usable.tolist()
    with np.errstate(all="ignore"):
        steps = (np.diff(glances[first : first + run + 1], 2, axis=0) for first in range(0, len(glances) - run, run))
        energies = np.array([np.einsum("tc,tc->c", part, part) for part in steps])[:, usable]
        energies[~np.isfinite(energies)] = 0
        # The lesser of two runs in a row, since a spike or an angle's wrap is over within one.
        bursts = np.minimum(energies[1:], energies[:-1]).max(axis=0, initial=0) / (medians(energies) + TINY)
    even = np.linspace(0, len(usable) - 1, MOST_CHANNELS // 2).astype(int)
    return usable[np.union1d(even, np.argsort(-bursts)[: MOST_CHANNELS // 2])].tolist()


def _relative_power(samples: Floats) -> Floats:
    """Return the power at each sample, summed over the channels, each in times its usual power."""
    power = samples**2
    return power @ (1 / (medians(power) + 0.01 * power.mean(axis=0) + 1e-200))


def widest_sweep(recording: Recording, cycle_s: float) -> Sweep:
    """Find the widest run of frequencies whose peaks in the spectrogram follow each other in time."""
    block = max(int(recording.rate_hz * cycle_s / SWEPT_A_CYCLE), 1)
    samples, rate_hz = decimated(continuous(recording)[0], block), recording.rate_hz / block
    width = round(FRAME_CYCLES * cycle_s * rate_hz)
    if width < 2 * HOPS or len(samples) <= (1 + FEWEST_FRAMES) * width:
        return NO_SWEEP
    steps = np.diff(samples, axis=0)
    hop, hertz = width // HOPS, np.fft.rfftfreq(2 * width, 1 / rate_hz)
    frames = sliding_window_view(steps / (steps.std(axis=0) + TINY), width, axis=0)[::hop]
    line = polynomials(width, 2)
    power = (
        (abs(np.fft.rfft((frames - frames @ line @ line.T) * np.hanning(width + 1)[:-1], 2 * width)) ** 2).sum(axis=1).T
    )
    times_s = (np.arange(len(frames)) * hop + width / 2) / rate_hz
    shown = (hertz >= rate_hz / width) & (hertz <= USUAL_BAND_HZ[1] / cycle_s)
    hertz, power = hertz[shown], power[shown]
    peaks_s, frame_s = times_s[power.argmax(axis=1)], width / rate_hz
    stands_out = power.max(axis=1) > PROMINENT * np.quantile(power, 0.25, axis=1)
    found = []
    for sign in (1, -1):
        later_s = sign * np.diff(peaks_s)
        # A resonance holds the peaks of the frequencies beside it, so the order has steps.
        for first, last in runs(stands_out[1:] & stands_out[:-1] & (later_s >= -frame_s / 4) & (later_s < 3 * frame_s)):
            moves = first + np.flatnonzero(later_s[first:last] > 0)
            # Two disturbances, one after the other, make a single long step.
            if len(moves) >= FEWEST_BINS and np.sort(later_s[moves])[:-1].sum() >= FEWEST_FRAMES * frame_s:
                ends = [moves[0], moves[-1] + 1][::sign]
                if hertz[ends].max() >= WIDE * hertz[ends].min():
                    found.append(Sweep(*(recording.start_s + peaks_s[ends]).tolist(), *hertz[ends].tolist()))
    return max(found, key=lambda sweep: abs(sweep.to_hz - sweep.from_hz), default=NO_SWEEP)


def error_leaps(recording: Recording, cycle_s: float) -> Leaps:
    """Find the leaps at the record's own rate, and add the smooth onsets that show only at a lower one."""
    part = recording.columns(_channels_to_search(recording, recording.rate_hz * cycle_s))
    samples, missing, a_cycle = continuous(part)[0], np.isnan(part.samples), recording.rate_hz * cycle_s
    rows, multiples = _leaps(samples, missing, a_cycle)
    if (width := round(a_cycle / BLOCKS_A_CYCLE)) > 1:
        ends = width * (1 + _leaps(decimated(samples, width), decimated(1.0 * missing, width) > 0, a_cycle / width)[0])
        smooth = ends[ends < rows.min(initial=len(samples)) - width]
        rows, multiples = np.r_[smooth, rows], np.r_[np.ones(len(smooth)), multiples]
    return Leaps(recording.start_s + rows / recording.rate_hz, multiples)


def _leaps(columns: Floats, missing: Flags, samples_a_cycle: float) -> tuple[Indices, Floats]:
    """Find the samples at which one-step prediction errors leap, as they do at the instant of a fault or a switching.

    Each channel's predictor is learnt from the record's first part. An error is held against those just before it.
    A leap that sets off no swing, such as a tap change, is left out. So is a first leap amid swings that began
    without one, which is a glitch. Both arrays are samples x channels. Returns the rows, and each leap in times its
    threshold.
    """
    recent = max(round(samples_a_cycle), 2 * LAGS)
    if len(columns) < 4 * recent or not columns.size:
        return np.zeros(0, int), np.zeros(0)
    samples, lag = columns.T, recent // 3
    steps = np.diff(samples)
    steps -= medians(steps, 1)[:, None]
    rows, power = sliding_window_view(steps, LAGS + 1, axis=1), steps**2
    # An event's file may begin only seconds before the fault, which must not be learnt as usual.
    is_loud = ratio(power, power[:, : 3 * recent].mean(axis=1, keepdims=True)).mean(axis=0) > LEAP
    learnt = rows[:, : max(min([rows.shape[1] // 3, *np.flatnonzero(is_loud)[:1] - recent]), 3 * recent)]
    gram = learnt.mT @ learnt
    predictors = np.linalg.inv(gram / (gram[:, :1, :1] + TINY) + 1e-9 * np.eye(LAGS + 1))[..., -1:]
    errors = (rows @ (predictors / predictors[:, -1:]))[..., 0] ** 2
    errors[running_means(missing.T, LAGS + 2) > 0] = 0
    before = running_means(errors, recent)[:, :-1]
    before = np.maximum(before, errors[:, : learnt.shape[1]].mean(axis=1, keepdims=True))
    factors = errors[:, recent:] / (before + 1e-12 * errors.max(axis=1, keepdims=True) + TINY)
    multiples = factors.max(axis=0) / (LEAP + 2 * np.log(len(steps)))
    firsts = np.flatnonzero(multiples > 1)
    firsts = firsts[np.diff(firsts, prepend=-recent) > recent / 4][:MOST_LEAPS]
    rows_at, swings = firsts + recent + LAGS + 1, second_differences(columns, lag).T ** 2
    usual, rings = swings[:, : learnt.shape[1]].mean(axis=1), np.zeros(len(firsts), bool)
    for k, row in enumerate(rows_at):
        after = swings[:, row : row + 2 * recent].sum(axis=1) / (2 * recent)
        before = swings[:, : row - 2 * lag][:, -2 * recent :].mean(axis=1)
        is_onset = ratio(after, np.maximum(usual, before)).mean() > ONSET
        rings[k] = (after > RINGING * usual).any() and (is_onset or rings.any())
    peaks = np.array([min(multiples[first : first + 3].max(), 1e6) for first in firsts])
    return rows_at[rings], peaks[rings]
