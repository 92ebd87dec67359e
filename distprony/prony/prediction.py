"""Forward and backward linear prediction, Follum (7) to (11) and (20) to (24).

Both problems are read from one Hankel matrix, whose row k is y[k], ..., y[k + L]. *Coefficients* are a
2 x L array: Follum's a1..aL above his b1..bL.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from distprony.arrays import TINY, Floats

ROWS_AT_ONCE = 20_000


def hankel(window: Floats, order: int) -> Floats:
    """Every channel's prediction equations, stacked."""
    return sliding_window_view(window, order + 1, axis=0).reshape(-1, order + 1)


def triangular(rows: Floats) -> Floats:
    """The square R of rows = QR. Normal equations would square the condition number."""
    factor = np.asarray(np.linalg.qr(rows, mode="r"))
    return np.pad(factor, ((0, rows.shape[1] - len(factor)), (0, 0)))


def hankel_factor(window: Floats, order: int) -> Floats:
    """The triangular factor of the Hankel matrix, built a few channels at a time."""
    step = max(ROWS_AT_ONCE // (len(window) - order), 1)
    factor: Floats = np.zeros((order + 1, order + 1))
    for first in range(0, window.shape[1], step):
        factor = triangular(np.vstack([hankel(window[:, first : first + step], order), factor]))
    return factor


def hankel_factor_by_gram(window: Floats, order: int) -> Floats:
    """The same factor from the lag products: far quicker for a wide window, but good to eight digits only."""
    products = window @ window.T
    diagonal_blocks = np.diagonal(sliding_window_view(products, (order + 1, order + 1)))
    return cholesky_factor(diagonal_blocks.sum(axis=-1)).T


def cholesky_factor(gram: Floats) -> Floats:
    """Detrended or noise-free data make the matrix singular, so noise at the level of its rounding is added."""
    rounding = 1e-15 * np.trace(gram) + TINY
    try:
        return np.linalg.cholesky(gram + rounding * np.eye(len(gram)))
    except np.linalg.LinAlgError:
        values, vectors = np.linalg.eigh(gram)
        return triangular((vectors * np.sqrt(values.clip(rounding))).T).T


def equations(rows: Floats) -> tuple[Floats, Floats]:
    """The matrices (Y_f, Y_b) and targets (y_f, y_b), from a Hankel matrix or its triangular factor."""
    return np.stack([rows[:, -2::-1], rows[:, 1:]]), np.stack([rows[:, -1], rows[:, 0]])


def least_squares(rows: Floats) -> Floats:
    """The coefficients of Follum (11) and (24): the shortest ones, where noise-free data leave a choice."""
    cutoff = 10 * np.finfo(float).eps
    return np.array([np.linalg.lstsq(*problem, rcond=cutoff)[0] for problem in zip(*equations(rows), strict=True)])
