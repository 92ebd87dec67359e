"""Finding a disturbance inside the window, where the polynomials fail to predict."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from distprony.arrays import Floats

BINS = 20
STANDS_OUT = 10.0
# An error below this share of the signal's mean power cannot mislead the fit, however it stands out.
MATTERS = 0.03


def prediction_errors(window: Floats, coefficients: Floats) -> Floats:
    """2 x bins: mean squared forward and backward errors by time, and 0 where the polynomial lacks samples."""
    count, order = len(window), coefficients.shape[1]
    filters = np.array([np.r_[-coefficients[0, ::-1], 1], np.r_[1, -coefficients[1]]])
    errors = np.einsum("tcl,sl->stc", sliding_window_view(window, order + 1, axis=0), filters)
    bins = np.arange(count) * BINS // count
    return np.array(
        [
            np.bincount(part, power, BINS) / np.bincount(part, None, BINS).clip(1)
            for part, power in zip((bins[order:], bins[:-order]), (errors**2).sum(axis=2), strict=True)
        ]
    )


def second_disturbance(errors: Floats, mean_power: float) -> float | None:
    """Where in the window, from 0 to 1, new ringing starts, if it does.

    It surprises the forward polynomial from then on, and the backward one until then.
    """
    forward, backward = (np.flatnonzero(_surprising(side, mean_power)) for side in errors)
    if len(forward) and errors[0, : forward[0]].any():
        return (forward[0] + 0.5) / errors.shape[1]
    if len(backward):
        return (backward[-1] + 0.5) / errors.shape[1]
    return None


def _surprising(errors: Floats, mean_power: float) -> Floats:
    usual = np.quantile(errors[errors > 0], 0.3) if errors.any() else 0.0
    # Fast transients die away in the first bin of any window that starts soon after a fault.
    matters = np.r_[1.0, np.full(len(errors) - 1, MATTERS)] * mean_power
    return errors > np.maximum(STANDS_OUT * usual, matters)
