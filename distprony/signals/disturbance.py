"""Where a record's largest disturbance is."""

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from distprony.arrays import TINY, Floats
from distprony.protocol.sizes import SETTLING_S
from distprony.signals.recording import Recording
from distprony.signals.reference import continuous
from distprony.signals.resample import block_means

BLOCK_RATE_HZ = 10.0
LASTING_S = 4.0
SEARCH_S = 8.0
ABRUPT = 10.0
CHANNELS_AT_ONCE = 256


class Disturbance(NamedTuple):
    """Where free ringing starts, and its energy over the record's quiet level."""

    ringing_s: float
    strength: float


def largest_disturbance(recording: Recording) -> Disturbance:
    """The strongest lasting swing, traced back to just after the jolt that set it off, if one did."""
    width = max(round(recording.rate_hz / BLOCK_RATE_HZ), 1)
    rate = recording.rate_hz / width
    count, lasting = len(recording.samples) // width, round(LASTING_S * rate)
    if count < 2 * lasting or lasting < 4:
        return Disturbance(recording.start_s, 0.0)
    swing, jolt = _activity(recording, width, count)
    # A median, so that a level step or a burst of a second does not count as lasting.
    energy = np.median(sliding_window_view(swing, lasting), axis=1)
    peak = int(np.argmax(energy))
    strength = float(energy[peak] / max(np.quantile(energy, 0.1), 1e-12 * energy[peak], TINY))
    low = max(peak - round(SEARCH_S * rate), 0)
    nearby = jolt[low : peak + lasting]
    top = low + int(np.argmax(nearby))
    if top > 0 and jolt[top] > ABRUPT * np.median(jolt[max(top - lasting, 0) : top]):
        ringing = np.quantile(jolt[top : top + lasting], 0.6)
        last = np.flatnonzero(nearby > max(ABRUPT * ringing, nearby.max() / 20)).max(initial=top - low)
        return Disturbance(recording.start_s + (low + last) / rate + SETTLING_S, strength)
    if peak < lasting and swing[0] > energy[peak] / ABRUPT:  # the record opens with the ringing
        return Disturbance(recording.start_s, strength)
    risen = peak + int(np.argmax(swing[peak:] >= energy[peak]))
    return Disturbance(recording.start_s + risen / rate + SETTLING_S, strength)


def _activity(recording: Recording, width: int, count: int) -> tuple[Floats, Floats]:
    """Energy by block in the modal band, and above it, summed over channels scaled to their usual level."""
    swing, jolt = np.zeros(count), np.zeros(count)
    lag = max(round(0.3 * recording.rate_hz / width), 1)
    usable = [index for index, channel in enumerate(recording.channels) if channel.kind != "status"]
    for first in range(0, len(usable), CHANNELS_AT_ONCE):
        part = recording.columns(usable[first : first + CHANNELS_AT_ONCE])
        blocks = block_means(continuous(part)[0], 0, width, count)
        bend = blocks[2 * lag :] - 2 * blocks[lag:-lag] + blocks[: -2 * lag]
        swing += np.pad(_relative_power(bend), (2 * lag, 0), mode="edge")
        jolt += np.pad(_relative_power(np.diff(blocks, 3, axis=0)), (2, 1), mode="edge")
    return swing, jolt


def _relative_power(samples: Floats) -> Floats:
    power = samples**2
    return power @ (1 / (np.median(power, axis=0) + 0.01 * power.mean(axis=0) + 1e-200))
