"""The slow drift under an oscillation."""

from functools import lru_cache

import numpy as np

from distprony.arrays import Floats

TREND_TERMS = 3


@lru_cache(maxsize=16)
def _basis(count: int) -> Floats:
    return np.linalg.qr(np.vander(np.linspace(-1, 1, count), min(TREND_TERMS, count)))[0]


def detrended(samples: Floats) -> Floats:
    """The samples less each channel's least-squares parabola."""
    basis = _basis(len(samples))
    trend = basis @ (basis.T @ samples)
    return np.subtract(samples, trend, out=trend)
