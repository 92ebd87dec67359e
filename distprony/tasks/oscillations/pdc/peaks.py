"""One octave of a filter bank: short spectra of a stream's steps, and the peaks that stand out of them.

An octave at rate r watches r/8 to r/4, and the top one goes on to r/2. Each feeds the next at half its rate, which
keeps the whole bank at about twice the cost of its top octave.
"""

import math
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ....arrays import Flags, Floats, Indices
from ....signals.background import Background, next_renewal
from ....signals.steps import DelayLine

# These are lengths in samples: of a spectrum's window, which holds 12 to 24 cycles; of the past that envelopes are
# taken over; and of a record's opening.
WINDOW, PAST, OPENING = 96, 768, 12
# A record with fewer samples than this shows nothing in an octave.
FEWEST_SAMPLES = WINDOW // 3
LOWEST_BIN, HIGHEST_BIN = WINDOW // 8, WINDOW // 4
# A bin is compared with those from and to this far away, on the side where they are higher.
MAIN_LOBE, SURROUNDINGS = 3, 8
# The low-pass filter has this many taps, and this delay in samples of the octave that it feeds.
TAPS, DELAY = 33, 1.5
OUTPUTS_AT_ONCE = 16
TAPER = np.hanning(WINDOW + 2)[1:-1]
# This share of a frame's weight lies before each of its samples.
WEIGHT_BEFORE = np.r_[0, np.cumsum(TAPER**2)] / np.sum(TAPER**2)

# Frames are this far apart, within these bounds in samples.
HOP_S, HOPS = 3.3, (12, 24, 48)
# A peak counts if its power has been this many times its surroundings' for a whole window,
PROMINENT = 8.0
# or if it is this many times those now, and this many times the background,
DISTINCT, RISING = 10.0, 20.0
# or this many times those now, since an earlier disturbance may have raised the background.
VERY_SHARP = 1000.0
# The mean of a power's logarithm lies this far below the logarithm of its mean.
LOG_BIAS = np.float32(np.euler_gamma)
# An oscillation must not become the background, so no frame counts as more than this many times that, or this share
# of its surroundings.
LOG_MOST_UP, LOG_OF_SURROUNDINGS = math.log(3.0), math.log(0.01)
# A mean over one window may lie this many times too low by chance.
CHANCE_FACTOR = 3.0


class Spectra(NamedTuple):
    """The short spectra of one octave, as logarithms of power.

    `level` and `surroundings` are frames x channels x bins, from the bin below the octave to the one above it. `ends`
    counts the samples up to each frame's end.
    """

    ends: Indices
    level: Floats
    surroundings: Floats


class Octave:
    """Takes a spectrum of a stream every `hop` samples, and halves the stream's rate for the next octave.

    It has had `count` samples. `past` holds the latest and `opening` the first few, both as channels x samples.
    """

    def __init__(self, channels: int, hop: int, is_top: bool) -> None:
        self.hop, self.count = hop, 0
        self.bins = np.arange(LOWEST_BIN - 1, WINDOW // 2 + 1 if is_top else HIGHEST_BIN + 2)
        self.past: Floats = np.zeros((channels, WINDOW), np.float32)
        self._waves, self._sides = _transform(int(self.bins[-1]))
        self.opening: Floats = np.zeros((channels, 0), np.float32)
        self._halving = DelayLine(TAPS, np.zeros((channels, TAPS), np.float32))

    def feed(self, steps: Floats, is_last: bool) -> tuple[Spectra | None, Floats]:
        """Return the spectra of the frames that end in these steps, and the steps of the next octave.

        Steps are channels x samples. The last steps of a record get two more frames, which reach beyond its end.
        """
        first, self.count = self.count, self.count + steps.shape[1]
        if first < OPENING:
            self.opening = np.hstack([self.opening, steps[:, : OPENING - first]])
        self.past = np.concatenate([self.past[:, -PAST - WINDOW :], steps], axis=1)
        ends = np.arange(first // self.hop + 1, self.count // self.hop + 1) * self.hop
        if is_last and self.count >= FEWEST_SAMPLES:
            ends = np.r_[ends, self.count + WINDOW // 8, self.count + WINDOW // 3]
        halved = _halved(self._halving.before(steps)[:, (first + 1) % 2 :])
        return self._spectra(ends) if len(ends) else None, halved

    def _spectra(self, ends: Indices) -> Spectra:
        """Return the spectra of the frames with these ends. Samples outside the record count as zeros."""
        past = (
            np.hstack([self.past, np.zeros((len(self.past), WINDOW), np.float32)])
            if ends[-1] > self.count
            else self.past
        )
        starts = ends - self.count + self.past.shape[1] - WINDOW
        frames = sliding_window_view(past.T, WINDOW, axis=0)[starts].reshape(-1, WINDOW)
        parts = frames @ self._waves
        real, imaginary = np.square(parts, out=parts)
        level = np.log(real + imaginary + np.float32(1e-36))
        below, above = level @ self._sides
        shape, own = (len(ends), len(past), -1), level[:, SURROUNDINGS : SURROUNDINGS + len(self.bins)].copy()
        return Spectra(ends, own.reshape(shape), np.maximum(below, above).reshape(shape))

    def filled(self, ends: Indices) -> Floats:
        """Return the share of each frame's weight that lies on samples of the record."""
        first, last = WEIGHT_BEFORE.take([WINDOW - ends, WINDOW - ends + self.count], mode="clip")
        return last - first


def _halved(steps: Floats) -> Floats:
    """Return every second output of the low-pass filter, for steps that are channels x samples.

    Many outputs at a time are a product of matrices, which is far quicker than a convolution.
    """
    count, taps = (steps.shape[1] - TAPS + 1) // 2, _low_pass()
    blocks = count // OUTPUTS_AT_ONCE + 1
    padded = np.zeros((len(steps), 2 * OUTPUTS_AT_ONCE * blocks + TAPS), np.float32)
    padded[:, : steps.shape[1]] = steps
    windows = sliding_window_view(padded, len(taps), axis=1)[:, :: 2 * OUTPUTS_AT_ONCE]
    return (windows.reshape(-1, len(taps)) @ taps).reshape(len(steps), -1)[:, :count]


@cache
def _transform(last_bin: int) -> tuple[Floats, Floats]:
    """Return the matrices that give a sinusoid's amplitude in each bin, and the means below and above each bin.

    The first is (real, imaginary) x samples x bins, and the second (below, above) x bins x the octave's own bins.
    """
    own = np.arange(LOWEST_BIN - 1, last_bin + 1)
    bins = np.arange(own[0] - SURROUNDINGS, min(last_bin + SURROUNDINGS, WINDOW // 2) + 1)
    waves = np.exp(2j * np.pi * np.outer(np.arange(WINDOW), bins) / WINDOW) * TAPER[:, None] * 2 / TAPER.sum()
    waves -= np.outer(TAPER, waves.sum(axis=0)) / TAPER.sum()  # an angle's drift must not leak
    offsets = bins[:, None] - own
    below, above = ((side >= MAIN_LOBE) & (side <= SURROUNDINGS) for side in (-offsets, offsets))
    sides = np.array([below, np.where(above.sum(axis=0) >= MAIN_LOBE, above, below)])
    return np.array([waves.real, waves.imag], np.float32), (sides / sides.sum(axis=1, keepdims=True)).astype(np.float32)


@cache
def _low_pass() -> Floats:
    """Return the taps of the halving filter, shifted into a column for each of `OUTPUTS_AT_ONCE` outputs.

    The filter is flat to a sixth of the rate and 75 dB down from a third, and it adds each two steps into one. Its
    zeros are reflected into the unit circle, which keeps that gain and takes away most of the delay.
    """
    half_band = np.sinc((np.arange(TAPS) - TAPS // 2) / 2 * 0.999) * np.kaiser(TAPS, 8.0)
    zeros = np.roots(half_band)
    taps = np.poly(np.where(abs(zeros) > 1, 1 / zeros.conj(), zeros)).real
    taps = np.convolve(taps / taps.sum(), [1, 1])[::-1]
    return np.column_stack(
        [np.pad(taps, (2 * k, 2 * (OUTPUTS_AT_ONCE - 1 - k))) for k in range(OUTPUTS_AT_ONCE)]
    ).astype(np.float32)


class Peaks(NamedTuple):
    """Spectral peaks, with an entry for each in every array.

    `prominence` is a peak's power over that of its surroundings, and `rise` over the background. `noise` is the
    amplitude beneath the peak.
    """

    channel: Indices
    frame: Indices
    cycles_a_sample: Floats
    prominence: Floats
    rise: Floats
    noise: Floats
    has_lasted: Flags


class PeakFinder(Octave):
    """An octave that also finds the peaks which stand out of their surroundings or of the background."""

    def __init__(self, channels: int, rate_hz: float, is_top: bool) -> None:
        hop = max(length for length in HOPS if length == HOPS[0] or length <= HOP_S * rate_hz)
        super().__init__(channels, hop, is_top)
        self.rate_hz, self._window = rate_hz, WINDOW // hop
        frame = channels, len(self.bins)
        self._prominences = DelayLine(self._window, np.full((self._window, *frame), np.inf, np.float32), axis=0)
        self._levels = DelayLine(self._window, np.full((self._window, *frame), -np.inf, np.float32), axis=0)
        self._background = Background(frame, dtype=np.float32)
        self._log_background = np.full(frame, np.inf, np.float32)
        self._frames, self._next_update = 0, self._window + 1

    def peaks(self, spectra: Spectra, quantities: Indices) -> Peaks | None:
        """Return the peaks to judge: in each frame and bin, the largest of each quantity and the most distinct.

        `quantities` gives each channel a number, which those of one kind and unit share. With no peak, it returns None.
        """
        level, filled, window = spectra.level, self.filled(spectra.ends), self._window
        prominence = level - spectra.surroundings - LOG_BIAS
        is_filled = (filled > 1 / 2)[:, None, None]
        earlier = self._prominences.before(prominence if is_filled.all() else np.where(is_filled, prominence, np.inf))
        lasting = np.minimum(np.minimum(earlier[:-window], earlier[window // 2 : -window // 2]), prominence)
        has_lasted = lasting > math.log(PROMINENT)
        stands_out = has_lasted | (prominence > math.log(DISTINCT))
        stands_out[filled < 0.1] = stands_out[..., 0] = stands_out[..., -1] = False
        if spectra.ends[-1] > self.count and not stands_out.any():  # no later frame will need the background
            return None
        rise = self._rises(spectra)
        stands_out &= has_lasted | (rise > math.log(RISING)) | (prominence > math.log(VERY_SHARP))
        # In three dimensions, `nonzero` is slower than this.
        frame, channel, bin_ = found = np.unravel_index(np.flatnonzero(stands_out), stands_out.shape)
        below, top, above = (level[frame, channel, bin_ + k].astype(float) for k in (-1, 0, 1))
        prominence, rise = np.exp(np.array([prominence[found], rise[found]], float))
        standing = np.maximum(prominence, rise)

        if not len(tops := np.flatnonzero((top > below) & (top >= above))):
            return None
        cell = (frame * level.shape[2] + bin_)[tops]
        largest = _best_of_groups(top[tops], cell * len(quantities) + quantities[channel[tops]])
        k = tops[np.union1d(largest, _best_of_groups(standing[tops], cell))]
        k = k[np.argsort(channel[k], kind="stable")]  # observations of one time go by channel
        cycles = self.bins[bin_[k]] + (below - above)[k] / (2 * (below - 2 * top + above)[k])
        noise = np.sqrt(np.exp(top[k]) / standing[k])
        return Peaks(channel[k], frame[k], cycles / WINDOW, prominence[k], rise[k], noise, has_lasted[found][k])

    def _rises(self, spectra: Spectra) -> Floats:
        """Return the logarithm of each power over the background, as frames x channels x bins.

        The background of a frame is learnt from the frames that end before it begins.
        """
        earlier, filled = self._levels.before(spectra.level), self.filled(spectra.ends - WINDOW)
        rises, first = np.empty_like(spectra.level), 0
        while first < len(filled):
            frames = slice(first, min(first + self._next_update - self._frames, len(filled)))
            rises[frames], level = spectra.level[frames] - self._log_background, earlier[frames]
            if self._background.weight.flat[0] >= self._window / 2:
                most = np.maximum(
                    self._log_background + LOG_MOST_UP, spectra.surroundings[frames] + LOG_OF_SURROUNDINGS
                )
                level = np.minimum(level, most)
            self._background.note(np.exp(level).sum(axis=0), float(filled[frames].sum()))
            self._frames, first = self._frames + len(level), frames.stop
            if self._frames == self._next_update:
                self._learn()
        return rises

    def _learn(self) -> None:
        """Renew the background, and raise it for as long as it rests on few frames."""
        self._background.learn()
        mean, around = self._background.mean, self._background.mean.copy()
        around[..., 1:-1] = (mean[..., :-2] + mean[..., 1:-1] + mean[..., 2:]) / 3
        doubt = 1 + CHANCE_FACTOR * (self._window / (self._frames - self._window)) ** 2
        self._log_background = np.log(np.maximum(mean, around).clip(1e-36)) + np.float32(np.log(doubt))
        self._next_update += next_renewal(self._frames - self._window)


def _best_of_groups(merits: Floats, groups: Indices) -> Indices:
    """Return the index of the entry with the greatest merit in each group."""
    order = np.lexsort((-merits, groups))
    return order[np.unique(groups[order], return_index=True)[1]]
