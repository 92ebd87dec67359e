"""The loop that drives every method. A method is a generator, which asks the PDCs and yields where they stand.

The two methods that need one round are here too, and so is the wrapper for a user's own.
"""

from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple, Protocol

import numpy as np

from ..arrays import TINY, Floats
from ..errors import InputError
from ..prony.prediction import least_squares, triangular

DIVERGED = 1e8
# Whether to keep each round's coefficients: every PDC's, or only their mean.
Keeping = bool | Literal["mean"]
Among = Iterable[int] | None
MOST_IDLE_STEPS = 100


class Step(NamedTuple):
    """Each PDC's coefficients, the best common ones so far, and the relative residual that remains."""

    local: Floats
    coefficients: Floats
    residual: float


class LocalCosts(Protocol):
    """The PDCs' least-squares costs, wherever they are. Each call is a round.

    Coefficients are PDCs x 2 x order. Only the PDCs whose numbers are `among` those given are asked, and have a row in
    the answer.
    """

    def gradients(self, coefficients: Floats, among: Among = None) -> Floats:
        """Return each PDC's gradient at its own coefficients."""

    def proximals(self, targets: Floats, penalty: float, among: Among = None) -> Floats:
        """Return each PDC's solution, pulled towards its own target, or towards each of several."""

    def factors(self) -> Floats:
        """Return the upper triangle of each PDC's QR factor, row by row."""

    def stacked_solution(self) -> Floats:
        """Return the solution of all PDCs' stacked equations, 2 x order."""


class _NoMoreRoundsError(Exception):
    pass


class _DivergedError(Exception):
    pass


@dataclass(eq=False)
class Problem:
    """What a method is given. Each PDC has a forward and a backward cost: half its squared misfit.

    Attributes
    ----------
    count, order
        The number of PDCs, and the order of the polynomials. Coefficients are count x 2 x order: PDC, forward or
        backward, coefficient.
    curvature
        count x 2: the smallest and the largest eigenvalue of each PDC's Gram matrices.
    weights
        count x count: the mixing matrix that `weights` gave, or else 1 / count everywhere.

    Examples
    --------
    >>> def admm(pdcs):
    ...     penalty = np.sqrt(pdcs.curvature.mean(axis=0).prod())
    ...     agreed, duals = 0, np.zeros((pdcs.count, 2, pdcs.order))
    ...     while True:
    ...         local = pdcs.proximal(agreed - duals, penalty)
    ...         agreed = local.mean(axis=0)
    ...         duals += local - agreed
    ...         yield local
    >>> analyze(regions, rate=30, method=admm).consensus.converged
    True
    """

    order: int
    curvature: Floats
    weights: Floats
    _costs: LocalCosts = field(repr=False)
    _most_rounds: int = field(repr=False)
    _rounds: int = field(default=0, repr=False)
    _last: dict[str, Floats] = field(default_factory=dict, repr=False)

    @property
    def count(self) -> int:
        """The number of PDCs."""
        return len(self.curvature)

    def gradient(self, coefficients: Floats, among: Among = None) -> Floats:
        """Ask each PDC for the gradient of its costs at its own row. That takes a round.

        Parameters
        ----------
        coefficients
            count x 2 x order.
        among
            The numbers of the PDCs to ask, from 0. The others' rows are their last replies, or zero before any.

        Returns
        -------
        numpy.ndarray
            Of the same shape.

        Examples
        --------
        >>> def descend(pdcs, x):
        ...     return x - pdcs.gradient(x) / pdcs.curvature.max()
        """
        coefficients = checked(coefficients, self, "asked for a gradient at")
        asked = self._asked(among)
        return self._with_last("gradient", asked, next_round(self).gradients(coefficients, asked))

    def proximal(self, targets: Floats, penalty: float, among: Among = None) -> Floats:
        """Ask each PDC for the minimum of its costs plus penalty / 2 x |x - its target|^2. That takes a round.

        Parameters
        ----------
        targets
            count x 2 x order.
        penalty
            Zero gives each PDC's own solution.
        among
            As for `gradient`.

        Returns
        -------
        numpy.ndarray
            Of the same shape as the targets.

        Examples
        --------
        >>> def alone(pdcs):
        ...     return pdcs.proximal(np.zeros((pdcs.count, 2, pdcs.order)), 0)
        """
        if not (np.ndim(penalty) == 0 and 0 <= penalty < np.inf):
            raise InputError(f"The method asked for the penalty {penalty!r:.40}. Give one number, zero or more.")
        targets = checked(targets, self, "asked for a proximal step at")
        asked = self._asked(among)
        return self._with_last("proximal", asked, next_round(self).proximals(targets, float(penalty), asked))

    def _asked(self, among: Among) -> list[int]:
        every = range(self.count)
        asked = set(every if among is None else among if isinstance(among, Iterable) else [None])
        if not asked <= {*every} or any(isinstance(number, bool | np.bool_) for number in asked):
            raise InputError(f"The method gave among={among!r:.40}. List numbers from 0 to {self.count - 1}.")
        return [number for number in every if number in asked]

    def _with_last(self, kind: str, asked: list[int], replies: Floats) -> Floats:
        rows = self._last.setdefault(kind, np.zeros((self.count, 2, self.order)))
        rows[asked] = replies.reshape(-1, 2, self.order)
        return rows.copy()


class Agreement(NamedTuple):
    """The outcome of a method, with its 2 x order `coefficients`.

    `residuals` has an entry a round, and so has `iterates` if they were kept.
    """

    coefficients: Floats
    converged: bool
    diverged: bool
    residuals: tuple[float, ...]
    iterates: tuple[Floats, ...] = ()


class Stopping(NamedTuple):
    """When a method has converged, which is when its residual is at most `tolerance`.

    A residual under `at_rounding` that has stopped falling counts too: noise-free data leave directions so flat that
    rounding hides them, and no signal pole depends on those. Unless `early` is set, every round is run.
    """

    tolerance: float
    at_rounding: float = 0.0
    early: bool = True


def agree(steps: Iterator[Step], pdcs: Problem, stopping: Stopping, keep_iterates: Keeping = False) -> Agreement:
    """Run a method's steps until it converges, diverges, ends or has used all its rounds."""

    def kept(step: Step, rounds: int) -> list[Floats]:
        local = step.local.mean(axis=0, keepdims=True) if keep_iterates == "mean" else step.local
        return [local] * rounds if keep_iterates else []

    residuals: list[float] = []
    iterates: list[Floats] = []
    last = Step(np.zeros((pdcs.count, 2, pdcs.order)), np.zeros((2, pdcs.order)), 1.0)
    converged = diverged = False
    try:
        with suppress(_NoMoreRoundsError), np.errstate(all="ignore"):
            for step in steps:
                # An exact solve of data with no noise may have huge coefficients, and has not diverged.
                largest = DIVERGED if step.residual else DIVERGED**2
                if diverged := not (abs(step.coefficients).max() < largest and step.residual < DIVERGED):
                    break
                last, rounds = step, pdcs._rounds - len(residuals)
                residuals += [step.residual] * rounds
                residuals[-1:] = [step.residual] if residuals else []
                iterates += kept(step, rounds)
                converged = bool(residuals) and _is_agreed(residuals, pdcs.order, stopping)
                if converged and stopping.early:
                    break
    except _DivergedError:
        diverged = True
    rounds = pdcs._rounds - len(residuals)
    residuals += [DIVERGED if diverged else last.residual] * rounds
    iterates += kept(last, rounds)
    return Agreement(last.coefficients, converged and not diverged, diverged, tuple(residuals), tuple(iterates))


def next_round(pdcs: Problem) -> LocalCosts:
    """Count a round and return the costs to ask in it. With no round left, it ends the method."""
    if pdcs._rounds == pdcs._most_rounds:
        raise _NoMoreRoundsError
    pdcs._rounds += 1
    return pdcs._costs


def checked(given: Any, pdcs: Problem, what: str) -> Floats:
    """Check the coefficients that a method gave, and return a copy, since it may go on changing its own array."""
    wanted = pdcs.count, 2, pdcs.order
    if np.shape(given) != wanted or np.asarray(given).dtype.kind not in "fiu":
        found = f"an array of shape {np.shape(given)}" if np.ndim(given) else f"{given!r:.40}"
        raise InputError(
            f"The method {what} {found}. Give real numbers of shape {wanted}: PDC, direction, coefficient."
        )
    if not abs(np.asarray(given)).max() < DIVERGED**2:
        raise _DivergedError
    return np.array(given, dtype=float)


def relative(errors: Floats, scales: Floats) -> float:
    """Return the norm of `errors` over that of `scales`, forward or backward, whichever is larger.

    Both arrays are ... x 2 x order.
    """
    sides = ((errors[..., side, :], scales[..., side, :]) for side in (0, 1))
    ratios = [np.vdot(error, error) / (np.vdot(scale, scale) + TINY) for error, scale in sides]
    return float(np.sqrt(max(ratios)))


def _is_agreed(residuals: list[float], order: int, stopping: Stopping) -> bool:
    if not stopping.tolerance < residuals[-1] <= stopping.at_rounding:
        return residuals[-1] <= stopping.tolerance
    return min(residuals[-2 * order :]) > min(residuals[: -2 * order], default=np.inf) / 10


def fusion(pdcs: Problem) -> Iterator[Step]:
    """Solve all PDCs' equations from their QR factors, whose stack has the same factor as the equations."""
    size = pdcs.order + 1
    factors = np.zeros((pdcs.count, size, size))
    factors[:, *np.triu_indices(size)] = next_round(pdcs).factors()
    yield _solved(pdcs, least_squares(triangular(factors.reshape(-1, size))))


def centralized(pdcs: Problem) -> Iterator[Step]:
    """Have one PDC stack all PDCs' equations and solve them, which is the reference: Khazaei (17)."""
    yield _solved(pdcs, next_round(pdcs).stacked_solution())


def _solved(pdcs: Problem, coefficients: Floats) -> Step:
    return Step(np.broadcast_to(coefficients, (pdcs.count, *coefficients.shape)), coefficients, 0.0)


def own_method(method: Callable[[Problem], Any], pdcs: Problem, stopping: Stopping) -> Iterator[Step]:
    """Turn the coefficients that a user's method yields into steps with residuals.

    Rows that agree and have stopped moving need not be right. The residual is then the slope of the sum of the costs at
    their mean, which is asked for in a round that does not count against its limit.
    """
    iterates = method(pdcs)
    if not isinstance(iterates, Iterator):
        raise InputError("The method returned, and did not yield. Write it as a generator that yields at each step.")
    last, asked, idle = None, 0, 0
    for given in iterates:
        local = checked(given, pdcs, "yielded")
        idle, asked = (idle + 1) * (pdcs._rounds == asked), pdcs._rounds
        if idle > MOST_IDLE_STEPS:
            raise InputError("The method keeps yielding without asking the PDCs. Call gradient or proximal.")
        if not idle:
            moved = relative(local - last.local, local) if last else 1.0
            is_known = last and max(last.residual, moved) <= stopping.tolerance
            last = _judged(local, moved, pdcs, -1 if is_known else max(stopping.tolerance, stopping.at_rounding))
            yield last
    if last is None:
        raise InputError("The method ended without yielding what it learnt from the PDCs. Yield after each step.")
    yield _judged(last.local, 0.0, pdcs, np.inf)


def _judged(local: Floats, moved: float, pdcs: Problem, settled: float) -> Step:
    mean = local.mean(axis=0)
    residual = max(relative(local - mean, local), moved) if local.any() else 1.0
    if residual <= settled:
        slope = pdcs._costs.gradients(np.broadcast_to(mean, local.shape)).sum(axis=0)
        residual = max(residual, relative(slope / pdcs.curvature[:, 1].sum(), mean))
    return Step(local, mean, min(residual, 1.0))
