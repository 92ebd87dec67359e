"""Finding a swing whose frequency sweeps. Each frequency then peaks at a time of its own, and in their order."""

from typing import NamedTuple

import numpy as np

from distprony.arrays import TINY, Floats
from distprony.signals.outliers import runs

# The spectrogram's frames, and the steps in each.
FRAME_CYCLES, HOPS = 8.0, 8
# A frequency takes part if its peak is this many times its usual power.
PROMINENT = 8.0
# A sweep is wide from this ratio of frequencies, this many of a frame's bins, and this many frames. A mode that grows
# until it slips slows by far less.
WIDE, FEWEST_BINS, FEWEST_FRAMES = 1.8, 5, 2.0


class Swept(NamedTuple):
    start_s: float
    end_s: float
    from_hz: float
    to_hz: float


def widest_sweep(samples: Floats, rate_hz: float, cycle_s: float, highest_hz: float) -> Swept | None:
    """In seconds from the first sample."""
    from scipy.signal import spectrogram

    width = round(FRAME_CYCLES * cycle_s * rate_hz)
    if width < 2 * HOPS or len(samples) <= (1 + FEWEST_FRAMES) * width:
        return None
    steps = np.diff(samples, axis=0)
    hertz, times_s, power = spectrogram(
        steps / (steps.std(axis=0) + TINY), rate_hz, "hann", width, width - width // HOPS, 2 * width, "linear", axis=0
    )
    shown = (hertz >= rate_hz / width) & (hertz <= highest_hz)
    hertz, power = hertz[shown], power[shown].sum(axis=1)
    peaks_s, frame_s = times_s[power.argmax(axis=1)], width / rate_hz
    stands_out = power.max(axis=1) > PROMINENT * np.quantile(power, 0.25, axis=1)
    found = []
    for sign in (1, -1):
        later_s = sign * np.diff(peaks_s)
        # A resonance holds the peaks of the frequencies beside it, so the order has steps.
        for first, last in runs(stands_out[1:] & stands_out[:-1] & (later_s >= -frame_s / 4) & (later_s < 3 * frame_s)):
            moves = first + np.flatnonzero(later_s[first:last] > 0)
            if len(moves) >= FEWEST_BINS and later_s[moves].sum() >= FEWEST_FRAMES * frame_s:
                ends = [moves[0], moves[-1] + 1][::sign]
                found.append(Swept(*peaks_s[ends].tolist(), *hertz[ends].tolist()))
    wide = [each for each in found if max(each[2:]) >= WIDE * min(each[2:])]
    return max(wide, key=lambda each: abs(each.to_hz - each.from_hz), default=None)
