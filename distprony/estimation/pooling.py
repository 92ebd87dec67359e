"""Pooling the poles of every region's autoregressions into one set."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..arrays import LARGEST, TINY, Complexes, Floats, Indices, ratio
from .autoregression import LocalPoles
from .checks import CRITERIA, combined

# Two estimates are of one pole within this many times the sum of their errors. That blends close modes at times, and
# the narrow gate keeps them apart, at the price of splitting single ones.
GATE, NARROW_GATE = 2.0, 0.5
# Weights fall faster than one over the variance where an estimator that sees a mode badly is also biased.
WEIGHT_POWER = 3


class Pooled(NamedTuple):
    """The pooled poles, the sharpest first, with the fields of `LocalPoles`.

    `scatter` is how far the autoregressions differ on each pole, in 1/s.
    """

    poles: Complexes
    errors: Complexes
    scatter: Floats
    shares: Floats
    excitations: Floats
    unsteadiness: Floats

    @property
    def whole_errors(self) -> Complexes:
        """The standard errors in 1/s, widened by the scatter and by a bias that all autoregressions may share."""
        return combined(self.errors, np.hypot(self.scatter, CRITERIA.autoregression_bias * self.poles.real) * (1 + 1j))


def pooled(
    autoregressions: Sequence[LocalPoles], gate: float = GATE, pdcs: Indices | None = None, is_ambient: bool = False
) -> Pooled:
    """Group the autoregressions' poles that lie within `gate` times their errors, and average each group.

    Each pole in turn, the sharpest first, takes from every autoregression the nearest that is left. Errors are averaged
    and do not shrink, since all regions hear the same load noise. The scatter is each PDC's own, so it shrinks as
    the standard error of a mean does. `pdcs` numbers the PDC of each autoregression.
    """
    counts = np.array([len(local.poles) for local in autoregressions], int)
    if not counts.sum():
        return Pooled(*np.zeros((2, 0), complex), *np.zeros((4, 0)))
    found = LocalPoles._make(map(np.concatenate, zip(*autoregressions, strict=True)))
    # Each autoregression's poles are a row of this table of indices, which -1 fills up.
    places = np.arange(counts.max())
    table = np.where(places < counts[:, None], (counts.cumsum() - counts)[:, None] + places, -1)
    poles, sizes = found.poles, abs(found.errors) + 1e-12
    groups = _groups(poles, gate * sizes, table)
    members = groups == np.arange(groups.max() + 1)[:, None]
    # A variance grows with the decay rate, so after an event its inverse would favour the least damped readings.
    weights = members * (sizes**-WEIGHT_POWER if is_ambient else (abs(poles.real) + sizes) / sizes**2)
    weights /= weights.sum(axis=1, keepdims=True)
    pole, error = weights @ poles, weights @ found.errors
    scatter = _scatter(pole, abs(pole.real) + abs(error), poles[table], sizes[table], np.append(groups, -1)[table])
    if pdcs is not None:
        by_pdc = weights @ (pdcs.repeat(counts)[:, None] == np.unique(pdcs))
        scatter /= np.sqrt((1 / (by_pdc**2).sum(axis=1) - 1).clip(1))
    # Measurement noise only lowers an excitation, and most in a narrow PDC, so the higher readings count for more.
    means = np.sqrt(weights @ found.excitations**2), np.exp(weights @ np.log(found.unsteadiness + TINY))
    return Pooled(pole, error, scatter, members @ found.shares / len(counts), *means)


def joined(found: Pooled, poles: Complexes, errors: Complexes) -> Pooled:
    """Move each pooled pole towards the matching one of another estimator's `poles`, weighting both by their errors."""
    moved, sizes = found.poles.copy(), abs(found.errors) + found.scatter
    for pole, error in zip(poles, abs(errors), strict=True):
        apart = abs(found.poles - pole)
        if (matches := apart < GATE * (sizes + error)).any():
            k = np.argmin(np.where(matches, sizes + apart, np.inf))
            moved[k] += (pole - moved[k]) / (1 + ratio(error, sizes[k]) ** WEIGHT_POWER)
    return found._replace(poles=moved)


def _groups(poles: Complexes, reaches: Floats, table: Indices) -> Indices:
    """Number the group of each pole, the sharpest first. A group has at most one pole from each row of the table."""
    groups, rows, count = np.full(len(poles), -1), np.arange(len(table)), 0
    distances = np.full(len(poles) + 1, np.inf)
    for sharpest in np.argsort(reaches).tolist():
        if groups[sharpest] < 0:
            apart = abs(poles - poles[sharpest])
            distances[:-1] = np.where((groups < 0) & (apart <= reaches + reaches[sharpest]), apart, np.inf)
            nearest = table[rows, distances[table].argmin(axis=1)]
            groups[nearest[distances[nearest] < np.inf]], count = count, count + 1
    return groups


def _scatter(centres: Complexes, bandwidths: Floats, poles: Complexes, sizes: Floats, groups: Indices) -> Floats:
    """Return how each autoregression's nearest pole scatters about each centre along either axis, beyond its error.

    The last three arrays are autoregressions x poles. A pole that a sharper group has taken does not count. An
    autoregression that blends two close modes has a small error, and only the others show that it is off.
    """
    is_left = groups >= np.arange(len(centres))[:, None, None]
    distances = np.where(is_left, abs(poles - centres[:, None, None]), LARGEST)
    squares, variances = distances.min(axis=2) ** 2, sizes[np.arange(len(sizes)), distances.argmin(axis=2)] ** 2
    weights = (np.exp(-squares / (2 * bandwidths[:, None] ** 2 + 1e-24)) / variances + TINY) * is_left.any(axis=2)
    return np.sqrt((((squares - variances / 2) * weights).sum(axis=1) / weights.sum(axis=1)).clip(0) / 2)
