"""Finding a second disturbance inside a window, as a leap in the innovations of robust autoregressions."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ....arrays import TINY, Floats, polynomials
from ....estimation.autoregression import LEVEL_AND_SLOPE
from . import Leap

SAMPLES_A_COMPONENT = 20
# Coefficients for each component, as far as the samples and these least and most lags allow.
COEFFICIENTS, SAMPLES_A_COEFFICIENT, LAGS = 12, 10, (3, 8)
# The autoregression is fitted this often, each time to the share of the samples that the last fit missed least.
FITS, TRUSTED = 3, 0.85
# Innovations under this share of the power of the signal's steps are a trace of nonlinearity, and no impulse.
MATTERS_IN_INNOVATIONS = 1e-3
# By components, the distance that noise exceeds in one sample of 10,000, or one window of 100 if all groups share
# that noise. It is chi-square's, over the share of the variance that trimming leaves; a table keeps scipy out of PDCs.
BY_CHANCE = 29.1, 13.8, 9.6, 7.6, 6.5, 5.7
MOST_COMPONENTS = len(BY_CHANCE)
# Fisher's F exceeds chi-square by a share of about this over its degrees of freedom.
FEW_DEGREES = 9
# A leap is measured from this many bins before it.
EARLIER_BINS = 3
# In this last part of the window, an impulse must be the larger the fewer samples it can spoil.
LAST_PART = 0.25
# The parts in which innovations are compared, and how many groups of channels, over all PDCs, should give their own.
INNOVATION_BINS, CHANNEL_GROUPS = 40, 4


def innovations(components: Floats, floor: Floats) -> Floats:
    """Return the largest squared innovation in each bin of the window, scaled so that noise keeps it under 1.

    `components` is samples x components, and `floor` is each one's least noise variance. A bin is 0 where the
    autoregression lacks samples.
    """
    count = len(components)
    kept = min(components.shape[1], MOST_COMPONENTS, count // SAMPLES_A_COMPONENT)
    distances = np.zeros(count)
    if kept:
        lags = int(np.clip(min(COEFFICIENTS, count // SAMPLES_A_COEFFICIENT) // kept, *LAGS))
        distances[lags:] = _studentized(components[:, :kept], floor[:kept], lags)
    return largest_in_bins(distances)


def largest_in_bins(values: Floats) -> Floats:
    """Return the largest of a window's values in each of its bins, or 0 where it has none."""
    largest = np.zeros(INNOVATION_BINS)
    np.maximum.at(largest, np.arange(len(values)) * INNOVATION_BINS // len(values), values)
    return largest


def _studentized(samples: Floats, floor: Floats, lags: int) -> Floats:
    """Fit an autoregression by trimmed least squares, and return the Mahalanobis distance of each sample's error.

    The distances are in times the one that noise rarely exceeds.
    """
    runs = sliding_window_view(samples - samples.mean(axis=0), lags + 1, axis=0)
    (count, size, _), present = runs.shape, runs[..., -1]
    past = np.hstack([runs[..., :-1].reshape(count, -1), polynomials(count, LEVEL_AND_SLOPE)])
    ridge = np.diag(np.r_[count * np.repeat(floor, lags), np.zeros(LEVEL_AND_SLOPE)])
    least = np.diag(floor + MATTERS_IN_INNOVATIONS * np.var(np.diff(samples[:, 0])))
    trusted = np.ones(count, dtype=bool)
    for _ in range(FITS):
        weights = past @ np.linalg.inv(past[trusted].T @ past[trusted] + ridge)
        leverage = (weights * past).sum(axis=1)
        errors = present - weights @ (past[trusted].T @ present[trusted])
        errors /= np.sqrt(np.where(trusted, 1 - leverage, 1 + leverage).clip(1e-6))[:, None]
        covariance = errors[trusted].T @ errors[trusted] / trusted.sum() + least
        distances = (errors @ np.linalg.inv(covariance) * errors).mean(axis=1)
        trusted = distances <= np.sort(distances)[int(TRUSTED * (count - 1))]
    return distances / BY_CHANCE[size - 1] / (1 + FEW_DEGREES / (trusted.sum() - past.shape[1])) + TINY


def innovation_leap(groups: Floats, threshold: float) -> Leap:
    """Find the leap in the `innovations` of groups of channels, given as groups x bins.

    Of several groups, the loudest in each bin is left out: a glitch or a tap change shows in one, and a fault in most.
    """
    seen = np.flatnonzero(groups.all(axis=0))
    pooled = np.sort(groups[:, seen], axis=0)[: len(groups) - 1 or 1].mean(axis=0)
    places = (seen + 0.5) / INNOVATION_BINS
    if len(seen) <= EARLIER_BINS:
        return Leap(0.0, threshold, 0.0)
    factors, usual = [], np.median(pooled)
    for k in range(EARLIER_BINS, len(seen)):
        # A leap may straddle two bins.
        before = pooled[max(k - 1 - EARLIER_BINS, 0) : k - 1].mean()
        least = max(1, LAST_PART / (1 - places[k]))
        factors.append(pooled[k] / max(usual, before, least / threshold))
    first = np.minimum(factors, np.nextafter(threshold, np.inf)).argmax()  # over the threshold, or else the largest
    return Leap(float(factors[first]), threshold, float(places[EARLIER_BINS + first]))
