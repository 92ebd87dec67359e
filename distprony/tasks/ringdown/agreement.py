"""Setting up the consensus method that the settings ask for, and running it."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ...arrays import Floats
from ...consensus.admm import admm, balanced_penalty
from ...consensus.driver import (
    Agreement,
    Among,
    Keeping,
    Problem,
    Step,
    Stopping,
    agree,
    centralized,
    fusion,
    own_method,
)
from ...consensus.subgradient import (
    checked_mixing,
    influence,
    krylov_subgradient,
    plain_subgradient,
    safe_step,
    uniform_mixing,
)
from ...coordinator import Engine
from ...errors import InputError
from ...notes import Code, Note
from ...protocol import Request
from .messages import Gradient, Proximal, SendFactor, SolveStacked, Vectors, WindowId
from .options import Settings

TOLERANCE, AT_ROUNDING = 1e-8, 1e-6
# The default estimator only starts from the roots, and asks whether they are associated.
STARTING_TOLERANCE = 1e-5
PLAIN_TOLERANCE = 1e-6
PLAIN_ROUNDS = 5000


class PdcCosts(NamedTuple):
    """The `LocalCosts` of one window, asked of the PDCs that take part."""

    engine: Engine
    window: WindowId

    def gradients(self, coefficients: Floats, among: Among = None) -> Floats:
        """Return each PDC's gradient at its own coefficients. Both are PDCs x 2 x order."""
        return self._ask([Gradient(self.window, row) for row in coefficients], among)

    def proximals(self, targets: Floats, penalty: float, among: Among = None) -> Floats:
        """Return each PDC's solution, pulled towards its own target. Both are PDCs x ... x 2 x order."""
        return self._ask([Proximal(self.window, row, penalty) for row in targets], among)

    def _ask(self, requests: Sequence[Request[Vectors]], among: Among) -> Floats:
        asked = [request if among is None or k in among else None for k, request in enumerate(requests)]
        return np.array([reply.values for reply in self.engine.ask_each(asked)])

    def factors(self) -> Floats:
        """Return the upper triangle of each PDC's QR factor, as one row a PDC."""
        return np.array([reply.upper for reply in self.engine.ask(SendFactor(self.window))])

    def stacked_solution(self) -> Floats:
        """Return the centralized coefficients, 2 x order, which the first PDC solves for."""
        names = tuple(self.engine.names)
        return self.engine.ask_each([SolveStacked(self.window, names), *[None] * (len(names) - 1)])[0].values


def agree_on_polynomials(
    engine: Engine, window: WindowId, curvatures: Floats, settings: Settings, notes: list[Note], keep: Keeping = False
) -> Agreement:
    """Run the consensus method until the PDCs agree on the forward and the backward polynomial.

    `curvatures` is PDCs x 2: the smallest and the largest eigenvalue of each one's Gram matrices.
    """
    engine.stage = f"Agreeing on the polynomial by {settings.method_name}"
    is_slow = settings.plain or callable(settings.method)
    most_rounds = settings.rounds or settings.max_rounds or (PLAIN_ROUNDS if is_slow else 300 + 10 * window.order)
    weights = _mixing_matrix(engine, settings, notes)
    pdcs = Problem(window.order, curvatures, weights, PdcCosts(engine, window), most_rounds)
    return agree(_steps(pdcs, settings, notes), pdcs, _stopping(settings), keep or settings.iterates)


def why_unconverged(agreement: Agreement, settings: Settings) -> str:
    """Say why the PDCs did not agree, and what the user can do about it."""
    rounds, method = len(agreement.residuals), settings.method_name
    if agreement.diverged:
        remedy = "Lower --step, or leave it out." if settings.step else "Use --method fusion."
        remedy = "Shorten its step: pdcs.curvature gives the scale." if callable(settings.method) else remedy
        return f"{method} diverged after {rounds} rounds, so there are no modes to report. {remedy}"
    if settings.rounds:
        residual = f"residual {agreement.residuals[-1]:.1e}"
        return f"After {rounds} rounds the PDCs have not agreed ({residual}), so all modes are tentative."
    remedy = "Drop --plain, or raise --max-rounds." if settings.plain else "Raise --max-rounds, or use --method fusion."
    return (
        f"{method} did not converge in {rounds} rounds (residual {agreement.residuals[-1]:.1e}), "
        f"so there are no modes to report. {remedy} To see where it stands, give --rounds."
    )


def _stopping(settings: Settings) -> Stopping:
    early = settings.rounds is None
    if settings.tolerance or settings.plain:
        return Stopping(settings.tolerance or PLAIN_TOLERANCE, 0.0, early)
    if settings.used_estimator == "ml" and not settings.raw and not callable(settings.method):
        return Stopping(STARTING_TOLERANCE, 0.0, early)
    return Stopping(TOLERANCE, AT_ROUNDING, early)


def _steps(pdcs: Problem, settings: Settings, notes: list[Note]) -> Iterator[Step]:
    if callable(settings.method):
        return own_method(settings.method, pdcs, _stopping(settings))
    match settings.method:
        case "fusion":
            return fusion(pdcs)
        case "centralized":
            return centralized(pdcs)
        case "admm":
            return admm(pdcs, settings.penalty or balanced_penalty(pdcs.curvature), not settings.plain)
    if not settings.plain:
        return krylov_subgradient(pdcs)
    if pdcs.count > 1:
        text = "With a fixed step, plain consensus settles near the centralized polynomial, not at it."
        notes.append(Note(Code.PLAIN_CONSENSUS, text))
    return plain_subgradient(pdcs, settings.step or safe_step(pdcs.weights, pdcs.curvature.max()))


def _mixing_matrix(engine: Engine, settings: Settings, notes: list[Note]) -> Floats:
    names = engine.names
    if settings.weights is None:
        return uniform_mixing(len(names))
    try:
        given = np.array(settings.weights, dtype=float)
    except (TypeError, ValueError):
        raise InputError("--weights is not a matrix. Give rows of numbers, all of one length.") from None
    takes_part = np.isin(engine.all_names, names)
    if given.shape == 2 * takes_part.shape:  # each PDC keeps the weight that it gave to those that are left out
        given = given[np.ix_(takes_part, takes_part)] + np.diag(given[np.ix_(takes_part, ~takes_part)].sum(axis=1))
    matrix = checked_mixing(given, len(names))
    shares = influence(matrix)
    if np.ptp(shares) > 1e-6:
        notes.append(
            Note(
                Code.UNEVEN_WEIGHTS,
                f"The columns of --weights do not sum to 1, so {names[shares.argmax()]} counts "
                f"{shares.max() / shares.min():.3g} times as much as {names[shares.argmin()]} "
                "and the polynomial differs from the centralized one.",
            )
        )
    return matrix
