"""Whether a fitted mode is the image of an oscillation above the analysis rate's Nyquist frequency.

Block means damp such an oscillation but fold what is left into the band. There it is a clean
exponential that the fit takes up without harm to the others, and the unaveraged samples expose it.
"""

import numpy as np

from distprony.arrays import Complexes, Floats

MOST_FOLDS = 6


def aliases(poles: Complexes, rate_hz: float, native_rate_hz: float) -> Complexes:
    """Poles x folds: the poles, of either sign of frequency, that sampling at `rate_hz` maps to each."""
    count = min(int(np.ceil(native_rate_hz / rate_hz / 2)), MOST_FOLDS)
    folds = np.r_[np.arange(-count, 0), np.arange(1, count + 1)]
    return poles[:, None] + 2j * np.pi * rate_hz * folds


def tone_residues(series: Complexes, images: Complexes, time: Floats) -> Complexes:
    """Poles x folds: the residue that each image, fitted alone, finds in its pole's column of `series`."""
    residues = np.zeros_like(images)
    for k, own in enumerate(images):  # all at once would take hundreds of megabytes in a long window
        peak = np.where(own.real > 0, time[-1], 0.0)
        waves = np.exp((time[:, None] - peak) * own)
        residues[k] = 2 * (series[:, k] @ waves.conj()) * np.exp(-own * peak) / (abs(waves) ** 2).sum(axis=0)
    return residues
