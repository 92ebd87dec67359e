"""Names for the types used throughout, and a few helpers for work on arrays."""

from collections import defaultdict
from collections.abc import Iterable
from functools import lru_cache
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

T = TypeVar("T")
Floats = NDArray[np.floating[Any]]
Singles = NDArray[np.float32]
Complexes = NDArray[np.complexfloating[Any, Any]]
Flags = NDArray[np.bool_]
Indices = NDArray[np.integer[Any]]
# From and to, in seconds.
Span = tuple[float, float]
# From low to high, such as a band in Hz.
Interval = tuple[float, float]
Texts = tuple[str, ...]
# A series, and one of two numbers an entry, as a result holds them.
Numbers = tuple[float, ...]
Pairs = tuple[tuple[float, float], ...]
# A JSON object.
Document = dict[str, Any]
# Added to a sum of squares that may be zero, it changes no other value.
TINY = 1e-300
# The largest number that a PDC may send. The coordinator multiplies such numbers, and must not overflow.
LARGEST = 1e100


def ratio(numerator: Any, denominator: Any) -> Any:
    """Divide by a denominator that is never negative. Where both are zero, so is the quotient."""
    return numerator / (denominator + TINY)


def as_slice(indices: list[int]) -> slice | list[int]:
    """Return consecutive indices as a slice, and others as they are. A slice takes a view where a list takes a copy."""
    is_run = indices and indices == list(range(indices[0], indices[-1] + 1))
    return slice(indices[0], indices[-1] + 1) if is_run else indices


def reuse_freed_memory() -> None:
    """Make the allocator keep freed memory, by taking and freeing one large piece.

    Work in blocks frees and takes the same few megabytes again and again. glibc hands them back to the system each
    time, and pays a fault a page, until it has once freed a larger piece (mallopt(3), the dynamic threshold).
    """
    np.empty(30 << 20, np.uint8)


@lru_cache(maxsize=2)  # the modes of one result have the same thousands of channels
def positions(*columns: tuple[str, ...]) -> dict[Any, Indices]:
    """Group a table's rows by their values: return the indices at which each distinct row of these columns stands."""
    groups = defaultdict(list)
    for position, row in enumerate(zip(*columns, strict=True)):
        groups[row].append(position)
    return {row: np.array(found) for row, found in groups.items()}


def leading_components(samples: Floats, most: int | None = None, least: float = 1e-7) -> tuple[Floats, Floats, Floats]:
    """Return U, S and V of the singular value decomposition U diag(S) Vᵀ of samples x channels.

    U is samples x components and V is channels x components. The largest come first. At `most` so many are kept, down
    to the share `least` of the largest. They come from the channels' Gram matrix, which is quicker and has half the
    digits.
    """
    powers, axes = np.linalg.eigh(samples.T @ samples)
    kept = np.flatnonzero(powers > least**2 * powers.max(initial=0))[::-1][:most]
    sizes, axes = np.sqrt(powers[kept]), axes[:, kept]
    return samples @ axes / sizes, sizes, axes


def medians(values: Floats, axis: int = 0) -> Floats:
    """Return the medians along an axis of values that have no NaN. Sorting is several times quicker than np.median."""
    count, ranked = values.shape[axis], np.sort(values, axis)
    return (ranked.take((count - 1) // 2, axis) + ranked.take(count // 2, axis)) / 2


def running_means(values: np.ndarray, width: int) -> np.ndarray:
    """Return the mean of each run of `width` values along the rows of a matrix."""
    sums = np.zeros((len(values), values.shape[1] + 1), np.result_type(values, float))
    values.cumsum(axis=1, out=sums[:, 1:])
    return (sums[:, width:] - sums[:, :-width]) / width


def polynomials_at(positions: Indices, terms: int) -> Floats:
    """Return an orthonormal basis of the slowest polynomials at these rising indices, as positions x terms."""
    if positions[-1] - positions[0] == len(positions) - 1:
        return polynomials(len(positions), terms)
    return np.linalg.qr(np.vander(positions / positions[-1], terms, increasing=True))[0]


@lru_cache(maxsize=32)
def polynomials(count: int, terms: int) -> Floats:
    """Return an orthonormal basis of the slowest polynomials on an even grid, as `count` samples x terms."""
    return np.linalg.qr(np.vander(np.linspace(-1, 1, count), terms, increasing=True))[0]


def less_trend(samples: Floats, trend: Floats) -> Floats:
    """Return samples x channels less their part along the orthonormal columns of `trend`."""
    fitted = trend @ (trend.T @ samples)
    return np.subtract(samples, fitted, out=fitted)


def unique(items: Iterable[T]) -> tuple[T, ...]:
    """Return the items without repeats, in the order in which they first come."""
    return tuple(dict.fromkeys(items))
