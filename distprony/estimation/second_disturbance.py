"""Finding a disturbance inside the window, where the polynomials fail to predict."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from distprony.arrays import Floats, ratio
from distprony.estimation.evidence import Leap
from distprony.protocol.sizes import ERROR_BINS

# An error below this share of the signal's mean power cannot mislead the fit, however it stands out.
MATTERS = 0.03


def prediction_errors(window: Floats, coefficients: Floats) -> Floats:
    """2 x bins: mean squared forward and backward errors by time, and 0 where the polynomial lacks samples."""
    count, order = len(window), coefficients.shape[1]
    filters = np.array([np.r_[-coefficients[0, ::-1], 1], np.r_[1, -coefficients[1]]])
    errors = np.einsum("tcl,sl->stc", sliding_window_view(window, order + 1, axis=0), filters)
    bins = np.arange(count) * ERROR_BINS // count
    return np.array(
        [
            np.bincount(part, power, ERROR_BINS) / np.bincount(part, None, ERROR_BINS).clip(1)
            for part, power in zip((bins[order:], bins[:-order]), (errors**2).sum(axis=2), strict=True)
        ]
    )


def polynomial_leap(errors: Floats, mean_power: float, floor: float, threshold: float) -> Leap:
    """Where new ringing starts, the forward polynomial fails from then on, and the backward one until then."""
    forward, backward = (_leap(each, mean_power, floor, threshold) for each in (errors[0], errors[1, ::-1]))
    if forward.is_disturbance or forward.factor >= backward.factor:
        return forward
    return backward._replace(place=1 - backward.place)


def _leap(errors: Floats, mean_power: float, floor: float, threshold: float) -> Leap:
    """Fast modes that the polynomial misses fade in gradually, and make no leap."""
    seen = np.flatnonzero(errors)
    factors = []
    for step in range(1, len(seen)):
        # A leap may straddle two bins.
        before = errors[seen[max(step - 3, 0) : max(step - 1, 1)]].min()
        # Fast transients die away at the start of any window that follows a fault closely.
        matters = (1.0 if step == len(seen) - 1 else MATTERS) * mean_power
        usual = max(before, np.quantile(errors[seen], 0.3), floor, matters / threshold)
        factors.append(ratio(errors[seen[step]], usual))
    return Leap.first_of(np.array(factors), threshold, (seen[1:] + 0.5) / ERROR_BINS)
