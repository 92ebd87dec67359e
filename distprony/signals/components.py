"""Principal components."""

import numpy as np

from distprony.arrays import Floats


def leading_components(samples: Floats, most: int | None = None, least: float = 1e-9) -> tuple[Floats, Floats, Floats]:
    """U, S and V of samples = U diag(S) Vᵀ, the largest first and down to this share of that one's size."""
    courses, sizes, axes = np.linalg.svd(samples, full_matrices=False)
    kept = np.flatnonzero(sizes > least * sizes.max(initial=0))[:most]
    return courses[:, kept], sizes[kept], axes[kept].T
