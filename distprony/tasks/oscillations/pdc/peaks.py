"""One octave of a filter bank: short spectra of a stream's steps, and the peaks that stand out of them.

An octave at rate r watches r/8 to r/4, and the top one goes on to r/2. Each feeds the next at half its rate, which
keeps the whole bank at about twice the cost of its top octave.
"""

import math
from functools import cache
from typing import NamedTuple

import numpy as np

from ....arrays import Flags, Floats, Indices
from ....signals.background import Background, next_renewal
from ....signals.resample import Decimator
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

    `level` and `surroundings` are frames x bins x channels, from the bin below the octave to the one above it. `ends`
    counts the samples up to each frame's end.
    """

    ends: Indices
    level: Floats
    surroundings: Floats


class Octave:
    """Takes a spectrum of a stream every `hop` samples, and halves the stream's rate for the next octave.

    It has had `count` samples. `past` holds the latest as samples x channels, and `opening` has each channel's largest
    of the first few.
    """

    def __init__(self, channels: int, hop: int, is_top: bool) -> None:
        self.hop, self.count = hop, 0
        self.bins = np.arange(LOWEST_BIN - 1, WINDOW // 2 + 1 if is_top else HIGHEST_BIN + 2)
        self.past: Floats = np.zeros((WINDOW, channels), np.float32)
        self._cosines, self._sines, self._means = _transform(int(self.bins[-1]))
        self.opening: Floats = np.zeros(channels, np.float32)

    def feed(self, steps: Floats, is_last: bool) -> tuple[Spectra | None, Floats]:
        """Return the spectra of the frames that end in these steps, and the steps of the next octave.

        Steps are samples x channels. The last steps of a record get two more frames, which reach beyond its end.
        """
        first, self.count = self.count, self.count + len(steps)
        if first < OPENING:
            self.opening = np.maximum(self.opening, abs(steps[: OPENING - first]).max(axis=0, initial=0))
        self.past = np.vstack([self.past[-PAST - WINDOW :], steps])
        ends = np.arange(first // self.hop + 1, self.count // self.hop + 1) * self.hop
        if is_last and self.count >= FEWEST_SAMPLES:
            ends = np.r_[ends, self.count + WINDOW // 8, self.count + WINDOW // 3]
        halved = _halving().of(self.past[(first + 1) % 2 - TAPS - len(steps) :])
        return self._spectra(ends) if len(ends) else None, halved

    def _spectra(self, ends: Indices) -> Spectra:
        """Return the spectra of the frames with these ends. Samples outside the record count as zeros."""
        past = np.vstack([self.past, np.zeros_like(self.past[:WINDOW])]) if ends[-1] > self.count else self.past
        lasts, half = (ends - self.count + len(self.past) - 1)[:, None], np.arange(WINDOW // 2)
        # About a frame's middle the cosines are even and the sines odd, so folding it halves the work.
        early, late = past.take(lasts - WINDOW + 1 + half, axis=0), past.take(lasts - half, axis=0)
        level = np.log((self._cosines @ (early + late)) ** 2 + (self._sines @ (early - late)) ** 2 + np.float32(1e-36))
        count, means = len(self.bins), self._means @ level
        surroundings, above = means[:, :count], means[:, SURROUNDINGS + MAIN_LOBE :][:, :count]
        surroundings[:, : above.shape[1]] = np.maximum(surroundings[:, : above.shape[1]], above)
        return Spectra(ends, level[:, SURROUNDINGS : SURROUNDINGS + count], surroundings)

    def filled(self, ends: Indices) -> Floats:
        """Return the share of each frame's weight that lies on samples of the record."""
        first, last = WEIGHT_BEFORE.take([WINDOW - ends, WINDOW - ends + self.count], mode="clip")
        return last - first


@cache
def _transform(last_bin: int) -> tuple[Floats, Floats, Floats]:
    """Return the two matrices that give a sinusoid's amplitude in each bin, and the one that averages runs of bins.

    The cosines and the sines are bins x the first half of a frame. A run begins at each bin, as far as it has a few.
    """
    bins = np.arange(LOWEST_BIN - 1 - SURROUNDINGS, min(last_bin + SURROUNDINGS, WINDOW // 2) + 1)
    waves = np.exp(2j * np.pi * np.outer(bins, np.arange(WINDOW) - (WINDOW - 1) / 2) / WINDOW) * TAPER * 2 / TAPER.sum()
    waves -= np.outer(waves.sum(axis=1), TAPER) / TAPER.sum()  # an angle's drift must not leak
    half, offsets = waves[:, : WINDOW // 2], bins - bins[: 1 - MAIN_LOBE, None]
    runs = (offsets >= 0) & (offsets <= SURROUNDINGS - MAIN_LOBE)
    means = runs / runs.sum(axis=1, keepdims=True)
    return half.real.astype(np.float32), half.imag.astype(np.float32), means.astype(np.float32)


@cache
def _halving() -> Decimator:
    """Return the filter that halves the rate of steps.

    It is flat to a sixth of the rate and 75 dB down from a third, and it adds each two steps into one. Its zeros are
    reflected into the unit circle, which keeps that gain and takes away most of the delay.
    """
    half_band = np.sinc((np.arange(TAPS) - TAPS // 2) / 2 * 0.999) * np.kaiser(TAPS, 8.0)
    zeros = np.roots(half_band)
    taps = np.poly(np.where(abs(zeros) > 1, 1 / zeros.conj(), zeros)).real
    return Decimator(np.convolve(taps / taps.sum(), [1, 1])[::-1].astype(np.float32), 2)


class Peaks(NamedTuple):
    """Spectral peaks, with an entry for each in every array.

    A peak's frame ends after `end` samples of the octave at `rate_hz`, or `is_beyond` those if they were the last.
    `recent` is peaks x steps up to there, the latest first. `prominence` is a peak's power over that of its
    surroundings, and `rise` over the background. `noise` is the amplitude beneath the peak.
    """

    channel: Indices
    rate_hz: Floats
    end: Indices
    is_beyond: Flags
    recent: Floats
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
        frame = len(self.bins), channels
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
        stands_out[filled < 0.1] = stands_out[:, 0] = stands_out[:, -1] = False
        if spectra.ends[-1] > self.count and not stands_out.any():  # no later frame will need the background
            return None
        rise = self._rises(spectra)
        stands_out &= has_lasted | (rise > math.log(RISING)) | (prominence > math.log(VERY_SHARP))
        # In three dimensions, `nonzero` is slower than this.
        frame, bin_, channel = found = np.unravel_index(np.flatnonzero(stands_out), stands_out.shape)
        below, top, above = (level[frame, bin_ + k, channel].astype(float) for k in (-1, 0, 1))
        prominence, rise = np.exp(np.array([prominence[found], rise[found]], float))
        standing = np.maximum(prominence, rise)

        if not len(tops := np.flatnonzero((top > below) & (top >= above))):
            return None
        cell = (frame * len(self.bins) + bin_)[tops]
        largest = _best_of_groups(top[tops], cell * len(quantities) + quantities[channel[tops]])
        k = tops[np.union1d(largest, _best_of_groups(standing[tops], cell))]
        k = k[np.argsort(channel[k], kind="stable")]  # observations of one time go by channel
        cycles = self.bins[bin_[k]] + (below - above)[k] / (2 * (below - 2 * top + above)[k])
        noise = np.sqrt(np.exp(top[k]) / standing[k])
        ends = np.minimum(spectra.ends[frame[k]], self.count)
        rows = (ends - self.count + len(self.past) - 1)[:, None] - np.arange(PAST)
        where = channel[k], np.full(len(k), self.rate_hz), ends, spectra.ends[frame[k]] > ends
        recent = self.past.T[channel[k, None], rows.clip(0)]
        return Peaks(*where, recent, cycles / WINDOW, prominence[k], rise[k], noise, has_lasted[found][k])

    def _rises(self, spectra: Spectra) -> Floats:
        """Return the logarithm of each power over the background, as frames x bins x channels.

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
        around[1:-1] = (mean[:-2] + mean[1:-1] + mean[2:]) / 3
        doubt = 1 + CHANCE_FACTOR * (self._window / (self._frames - self._window)) ** 2
        self._log_background = np.log(np.maximum(mean, around).clip(1e-36)) + np.float32(np.log(doubt))
        self._next_update += next_renewal(self._frames - self._window)


def _best_of_groups(merits: Floats, groups: Indices) -> Indices:
    """Return the index of the entry with the greatest merit in each group."""
    order = np.lexsort((-merits, groups))
    return order[np.unique(groups[order], return_index=True)[1]]
