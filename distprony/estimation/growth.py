"""Testing a measured envelope for growth: whether it follows an exponential, and whether it rises or falls at all."""

from typing import Literal

import numpy as np

from ..arrays import TINY, Floats

# Noise does not move an envelope by more than this share from an exponential that is plain to see.
LARGEST_MISFIT = 0.1
# An envelope has a trend if each third differs from the last by this factor, and it has this correlation with time.
TREND_STEP, STEADILY = 1.035, 0.9


def growth_rate(times: Floats, amplitudes: Floats, factor: float, misfit_share: float) -> Floats:
    """Return the rate of each envelope that plainly grows along an exponential, and 0 for any other.

    Parameters
    ----------
    times
        Of the points, in any order and any unit.
    amplitudes
        Envelopes x points, or one envelope.
    factor
        By which it must have grown, each point standing for an equal part of the time.
    misfit_share
        The share of the logarithm's whole rise by which it may miss a straight line, as RMS.

    Returns
    -------
    numpy.ndarray
        The slope of each logarithm, per unit of the times.
    """
    logarithms, times = np.log(amplitudes + TINY), times - times.mean()
    slope = logarithms @ times / (times @ times)
    misfit = (logarithms - np.multiply.outer(slope, times)).std(axis=-1)
    rise = slope * np.ptp(times) * len(times) / (len(times) - 1)
    return slope * ((rise > np.log(factor)) & (misfit < np.minimum(misfit_share * rise, LARGEST_MISFIT)))


def thirds(amplitudes: Floats) -> Floats:
    """Return each envelope's RMS over the first, the middle and the last third of its points, the thirds first."""
    return np.sqrt([(third**2).mean(axis=-1) for third in np.array_split(amplitudes, 3, axis=-1)])


def trend(times: Floats, amplitudes: Floats) -> Literal["growing", "decaying"] | None:
    """Return which way an envelope of three points or more moves steadily, however slowly, if it does."""
    first, middle, last = thirds(amplitudes)
    rises = last > TREND_STEP * middle and middle > TREND_STEP * first
    falls = first > TREND_STEP * middle and middle > TREND_STEP * last
    if not (rises or falls) or abs(np.corrcoef(times, amplitudes)[0, 1]) <= STEADILY:
        return None
    return "growing" if rises else "decaying"
