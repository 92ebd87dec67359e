"""Setting up the consensus method that the settings ask for, and running it."""

import numpy as np

from distprony.arrays import Floats
from distprony.consensus import mixing
from distprony.consensus.admm import Admm, balanced_penalty
from distprony.consensus.direct import Centralized, Fusion
from distprony.consensus.driver import Agreement, Method, agree
from distprony.consensus.subgradient import KrylovSubgradient, PlainSubgradient, safe_step
from distprony.coordinator.engine import Engine
from distprony.errors import InputError
from distprony.notes import Code, Note
from distprony.settings import Settings

TOLERANCE, AT_ROUNDING = 1e-8, 1e-6
PLAIN_TOLERANCE = 1e-6
PLAIN_ROUNDS = 5000


def agree_on_polynomials(
    engine: Engine, curvatures: Floats, order: int, settings: Settings, notes: list[Note]
) -> Agreement:
    engine.stage = f"Agreeing on the polynomial by {settings.method}"
    method = _method(engine.names, curvatures, order, settings, notes)
    tolerance = settings.tolerance or (PLAIN_TOLERANCE if settings.plain else TOLERANCE)
    max_rounds = settings.max_rounds or (PLAIN_ROUNDS if settings.plain else 300 + 10 * order)
    return agree(
        method, engine.ask_each, tolerance, max_rounds, 0.0 if settings.tolerance or settings.plain else AT_ROUNDING
    )


def why_unconverged(agreement: Agreement, settings: Settings) -> str:
    rounds = len(agreement.residuals)
    if agreement.diverged:
        remedy = "Lower --step, or leave it out." if settings.step else "Use --method fusion."
        return f"{settings.method} diverged after {rounds} rounds, so there are no modes to report. {remedy}"
    remedy = "Drop --plain, or raise --max-rounds." if settings.plain else "Raise --max-rounds, or use --method fusion."
    return (
        f"{settings.method} did not converge in {rounds} rounds (residual {agreement.residuals[-1]:.1e}), "
        f"so there are no modes to report. {remedy}"
    )


def _method(names: list[str], curvatures: Floats, order: int, settings: Settings, notes: list[Note]) -> Method:
    pdcs = len(names)
    match settings.method:
        case "fusion":
            return Fusion(pdcs, order)
        case "centralized":
            return Centralized(pdcs, order)
        case "admm":
            return Admm(pdcs, order, settings.penalty or balanced_penalty(curvatures), not settings.plain)
    matrix = _mixing_matrix(names, settings, notes)
    if not settings.plain:
        return KrylovSubgradient(matrix, order)
    if pdcs > 1:
        notes.append(
            Note(
                Code.PLAIN_CONSENSUS,
                "With a fixed step, plain consensus settles near the centralized polynomial, not at it.",
            )
        )
    return PlainSubgradient(matrix, order, settings.step or safe_step(matrix, curvatures.max()))


def _mixing_matrix(names: list[str], settings: Settings, notes: list[Note]) -> Floats:
    if settings.weights is None:
        return mixing.uniform(len(names))
    try:
        given = np.array(settings.weights, dtype=float)
    except (TypeError, ValueError):
        raise InputError("--weights is not a matrix. Give rows of numbers, all of one length.") from None
    matrix = mixing.checked(given, len(names))
    influence = mixing.influence(matrix)
    if np.ptp(influence) > 1e-6:
        notes.append(
            Note(
                Code.UNEVEN_WEIGHTS,
                f"The columns of --weights do not sum to 1, so {names[influence.argmax()]} counts "
                f"{influence.max() / influence.min():.3g} times as much as {names[influence.argmin()]} "
                "and the polynomial differs from the centralized one.",
            )
        )
    return matrix
