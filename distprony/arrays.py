"""Names for the array types used throughout, division that is safe at zero, and grouping."""

from collections import defaultdict
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.floating[Any]]
Singles = NDArray[np.float32]
Complexes = NDArray[np.complexfloating[Any, Any]]
Flags = NDArray[np.bool_]
Indices = NDArray[np.integer[Any]]

# Added to a sum of squares that may be zero, it changes no other value.
TINY = 1e-300


def ratio(numerator: Any, denominator: Any) -> Any:
    """The quotient by something that is never negative, and zero where both are."""
    return numerator / (denominator + TINY)


@lru_cache(maxsize=2)  # the modes of one result have the same thousands of channels
def positions(*columns: tuple[str, ...]) -> dict[Any, Indices]:
    """Where each distinct row of these columns stands."""
    groups = defaultdict(list)
    for position, row in enumerate(zip(*columns, strict=True)):
        groups[row].append(position)
    return {row: np.array(found) for row, found in groups.items()}
