"""Names for the array types used throughout, and division that is safe at zero."""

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
