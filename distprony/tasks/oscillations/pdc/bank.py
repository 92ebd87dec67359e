"""From a stream's steps to observations: a filter bank finds spectral peaks, and their envelopes judge them."""

import math
from collections.abc import Sequence

import numpy as np

from ....arrays import Floats
from ....pdc.quantities import Quantities
from ....signals.steps import BLOCK, LONGEST_SPIKE, Steps
from ....units import LIMITS, NO_UNIT, Limit
from ..messages import Observation
from .envelopes import envelopes
from .peaks import DELAY, FEWEST_SAMPLES, VERY_SHARP, WINDOW, PeakFinder, Peaks

# A peak is an oscillation if its power is this many times the background, or if it is steadier than noise is once in
# e to this power. With half of either it is faint.
RISEN, STEADY = 40.0, 14.0
# It is also one if it is beyond its limit and `VERY_SHARP`. This many times its surroundings' power is enough if it
# holds, or while the background is not known. Later it is not, since loads ring a large grid that sharply now and then.
SHARP = 100.0
# Octaves under this rate have so few frames that a risen peak is seldom this sharp by chance, and waiting costs
# minutes.
SLOW_HZ, SHARP_IF_SLOW = 2.0, 15.0
# A record's first few steps may be this many times weaker than usual by chance.
FEW_STEPS = 10.0
# A channel with no unit has its limit in backgrounds. For that, the background counts as no more than this many times
# the amplitude of the surroundings.
OVER_SURROUNDINGS = 3.0
# Nor is that limit under this share of the channel's own recent swing: without noise, any ripple is many backgrounds.
OF_THE_SWING = 0.1
NO_OBSERVATIONS: Floats = np.zeros((0, len(Observation._fields)))


class Bank:
    """A filter bank with an octave for each halving of the rate, down to `lowest_hz`.

    The result does not depend on how many samples come at a time. An observation's `channel` is an index into the
    channels of the `measured` quantities.
    """

    def __init__(
        self, measured: Quantities, rate_hz: float, start_s: float, lowest_hz: float, limits: Sequence[Limit]
    ) -> None:
        self._rate_hz, self._start_s = rate_hz, start_s
        self._most_octaves = max(math.ceil(math.log2(rate_hz / 8 / lowest_hz)), 0) + 1
        self._octaves: list[PeakFinder] = []
        channels = measured.channels
        quantities = list(dict.fromkeys((channel.kind, channel.unit) for channel in channels))
        self._quantities = np.array([quantities.index((channel.kind, channel.unit)) for channel in channels])
        self._limits = measured.limits
        self._has_swung = np.full(len(channels), np.inf)  # since when each has been over its limit
        self._limit_in_backgrounds = dict(limits).get(NO_UNIT, LIMITS[NO_UNIT])

    def feed(self, cleaned: Steps) -> tuple[Floats, Floats]:
        """Return the observations that these steps complete, and the blocks that have no data.

        The first array has a row of `Observation` for each, in order of time. The second has a row of start and end in
        seconds, and the channel. That is -1 where all lack data, and otherwise one that has been over its limit.
        """
        steps, found = np.ascontiguousarray(cleaned.with_switching.T), []
        for number in range(self._most_octaves):
            if number == len(self._octaves):
                self._octaves.append(PeakFinder(steps.shape[1], self._rate_hz / 2**number, number == 0))
            octave = self._octaves[number]
            spectra, steps = octave.feed(steps, cleaned.is_last)
            if spectra and (peaks := octave.peaks(spectra, self._quantities)):
                found.append(peaks)
            if not (octave.count >= FEWEST_SAMPLES if cleaned.is_last else len(steps)):
                break
        rows = NO_OBSERVATIONS
        if found:
            rows = self._observations(Peaks._make(map(np.concatenate, zip(*found, strict=True))), cleaned)
        found_in = Observation._make(rows.T)
        is_large = (found_in.size >= found_in.limit) & (found_in.limit > 0)
        np.minimum.at(
            self._has_swung, np.asarray(found_in.channel, int)[is_large], np.asarray(found_in.known_s)[is_large]
        )
        is_present = cleaned.is_present[:, : cleaned.is_present.shape[1] // BLOCK * BLOCK]
        has_data = is_present.reshape(len(is_present), -1, BLOCK).any(axis=2)
        starts_s = self._start_s + (cleaned.first + BLOCK * np.arange(has_data.shape[1])) / self._rate_hz
        is_heard = has_data.any(axis=0)
        channel, block = np.nonzero(
            np.vstack([~is_heard, ~has_data & is_heard & (starts_s >= self._has_swung[:, None])])
        )
        gaps = np.c_[starts_s[block], starts_s[block] + BLOCK / self._rate_hz, channel - 1]
        return rows[np.argsort(rows[:, 0], kind="stable")], gaps

    def _observations(self, peaks: Peaks, cleaned: Steps) -> Floats:
        """Return a row of `Observation` for each peak that proves to be an oscillation."""
        channel, rate_hz, count, is_beyond, recent, cycles_a_sample, prominence, rise, noise, has_lasted = peaks
        stride, recent = np.round(self._rate_hz / rate_hz).astype(int), recent[:, : count.max() + WINDOW]
        found = envelopes(recent, cycles_a_sample, count, noise)
        total = cleaned.first + cleaned.ordinary.shape[1]
        known = np.minimum(np.ceil(count * stride / BLOCK).astype(int) * BLOCK, total)
        known = np.where(is_beyond, total, known)
        finest = cleaned.finest[channel, ((known - cleaned.first - 1) // BLOCK).clip(0)]
        from_rest = self._rise_from_rest(peaks, found.size, 2 * finest)
        is_opening = count < 2 * WINDOW
        rise = np.where(is_opening, np.maximum(rise, from_rest), rise)
        background = np.maximum(found.size / np.sqrt(np.maximum(rise, prominence / OVER_SURROUNDINGS**2)), finest)
        is_known = np.arange(recent.shape[1]) < count[:, None]
        drift = (recent * is_known).sum(axis=1, keepdims=True) / is_known.sum(axis=1, keepdims=True)
        swing = np.ptp(((recent - drift) * is_known).cumsum(axis=1), axis=1) / 2
        unitless = np.maximum(self._limit_in_backgrounds * background, OF_THE_SWING * swing)
        limit = np.where(np.isnan(self._limits[channel]), unitless, self._limits[channel])
        limit[limit == 0] = np.inf
        growth = found.growth * ((rise > RISEN) | ((prominence > VERY_SHARP) & (found.size > limit)))
        # A burst of noise rises and holds its size too, but at no one frequency.
        is_narrow = has_lasted | (found.steadiness > STEADY / 2)
        is_narrow |= (rate_hz < SLOW_HZ) & (rise > RISEN) & (prominence > SHARP_IF_SLOW)
        held = found.held * (is_narrow | (prominence > SHARP))
        evidence = rise / RISEN + (found.size > limit) * prominence / np.where(is_opening, SHARP, VERY_SHARP)
        evidence = np.where(is_narrow | (prominence > SHARP / 2), evidence, np.minimum(evidence, 1))
        is_large = (growth > 0) | ((prominence > SHARP) & (held > limit))
        clarity = np.max([evidence, found.steadiness / STEADY, 2 * is_large], axis=0)
        kept = (clarity > 1 / 2) & (found.size > finest)
        now = count * stride - LONGEST_SPIKE - 2 * DELAY * (stride - 1)
        start, peak, end = ((now - age * stride).clip(0) for age in (found.start_age, found.peak_age, found.end_age))
        times = self._start_s + np.array([known, start, peak, np.where(found.end_age, end, known)]) / self._rate_hz
        return np.column_stack([
            *times, found.cycles_a_sample * rate_hz, found.size, found.present, held,
            growth * rate_hz, np.where(limit < np.inf, limit, 0), rise > RISEN / 2, clarity <= 1, channel,
        ])[kept]  # fmt: skip

    def _rise_from_rest(self, peaks: Peaks, size: Floats, quantum: Floats) -> Floats:
        """Return each peak's power over that of the record's first steps, at this rate or a higher one.

        It stands in for the rise until the background is known.
        """
        rates_hz = np.array([[octave.rate_hz] for octave in self._octaves])
        steps = (
            2 * size * np.sin(np.pi * peaks.cycles_a_sample * peaks.rate_hz / rates_hz) * (rates_hz >= peaks.rate_hz)
        )
        openings = np.array([octave.opening[peaks.channel] for octave in self._octaves])
        return ((steps / (openings + quantum + 1e-18)) ** 2).max(axis=0) / FEW_STEPS
