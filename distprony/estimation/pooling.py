"""Pooling the poles of every region's autoregressions into one set."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..arrays import TINY, Complexes, Flags, Floats, Indices, ratio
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
    owners = np.repeat(np.arange(len(autoregressions)), [len(local.poles) for local in autoregressions])
    poles, errors, shares, excitations, unsteadiness = LocalPoles.joined(autoregressions)
    sizes, free = abs(errors) + 1e-12, np.ones(len(poles), dtype=bool)
    rows = []
    for sharpest in np.argsort(sizes):
        if not free[sharpest]:
            continue
        distances = abs(poles - poles[sharpest])
        group = _nearest_of_each(distances, owners, free & (distances <= gate * (sizes + sizes[sharpest])))
        # A variance grows with the decay rate, so after an event its inverse would favour the least damped readings.
        own = sizes[group]
        weights = own**-WEIGHT_POWER if is_ambient else (abs(poles[group].real) + own) / own**2
        weights /= weights.sum()
        pole, error = poles[group] @ weights, errors[group] @ weights
        # Measurement noise only lowers an excitation, and most in a narrow PDC, so the higher readings count for more.
        means = np.sqrt(excitations[group] ** 2 @ weights), np.exp(np.log(unsteadiness[group] + TINY) @ weights)
        count = 1 if pdcs is None else 1 / np.sum(np.bincount(pdcs[owners[group]], weights) ** 2)
        scatter = _scatter(poles - pole, sizes, owners, free, float(abs(pole.real) + abs(error)))
        scatter /= np.sqrt(max(count - 1, 1))
        free[group] = False
        share = shares[group].sum() / len(autoregressions)
        rows.append((pole, error, scatter, share, *means))
    table = np.array(rows, dtype=complex).reshape(-1, len(Pooled._fields)).T
    return Pooled(table[0], table[1], *table[2:].real)


def joined(found: Pooled, poles: Complexes, errors: Complexes) -> Pooled:
    """Move each pooled pole towards the matching one of another estimator's `poles`, weighting both by their errors."""
    moved, sizes = found.poles.copy(), abs(found.errors) + found.scatter
    for pole, error in zip(poles, abs(errors), strict=True):
        apart = abs(found.poles - pole)
        if (matches := apart < GATE * (sizes + error)).any():
            k = np.argmin(np.where(matches, sizes + apart, np.inf))
            moved[k] += (pole - moved[k]) / (1 + ratio(error, sizes[k]) ** WEIGHT_POWER)
    return found._replace(poles=moved)


def _scatter(offsets: Complexes, sizes: Floats, owners: Indices, eligible: Flags, bandwidth: float) -> float:
    """Return the scatter of each autoregression's nearest eligible pole along either axis, beyond its own error.

    An autoregression that blends two close modes has a small error, and only the others show that it is off.
    """
    nearest = _nearest_of_each(abs(offsets), owners, eligible)
    squares, variances = abs(offsets[nearest]) ** 2, sizes[nearest] ** 2
    weights = np.exp(-squares / (2 * bandwidth**2 + 1e-24)) / variances + TINY
    return float(np.sqrt(max((squares - variances / 2) @ weights / weights.sum(), 0) / 2))


def _nearest_of_each(distances: Floats, owners: Indices, eligible: Flags) -> Indices:
    """Return the index of each owner's nearest eligible pole."""
    farthest_first = np.flatnonzero(eligible)[np.argsort(distances[eligible])][::-1]
    return np.array(list(dict(zip(owners[farthest_first].tolist(), farthest_first.tolist(), strict=True)).values()))
