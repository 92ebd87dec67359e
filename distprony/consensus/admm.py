"""Consensus ADMM, as published and accelerated.

The coordinator keeps the duals u_i and sends PDC i the target t_i = z - u_i, so PDCs hold no state from round to round.
A PDC's proximal step is affine in its target, x_i = c_i + M_i t_i, where M_i is symmetric and lies between 0 and 1.
The accelerated form also asks for the steps from a few nearby targets, which give M_i on a growing Krylov space. It
then goes at once to the targets at which ADMM would settle, if the rest of each M_i lay midway between its bounds.
"""

from collections.abc import Iterator

import numpy as np

from ..arrays import Floats
from .driver import Problem, Step, next_round, relative

# Directions flatter than this share of the steepest carry no signal pole; they must not set the penalty.
FLATTEST = 1e-10
# The nearby targets of this many rounds span every direction, unless that takes more than so many at once.
SPANNING_ROUNDS, MOST_TARGETS = 3, 64
RIDGE = 1e-13


def balanced_penalty(curvatures: Floats) -> float:
    """Return the penalty at which ADMM contracts fastest, from `Problem.curvature`.

    It is the geometric mean of the average PDC's smallest and largest Gram eigenvalues.
    """
    smallest, largest = curvatures.mean(axis=0)
    return float(np.sqrt(max(smallest, FLATTEST * largest) * largest))


def admm(pdcs: Problem, penalty: float, accelerated: bool) -> Iterator[Step]:
    """Yield the steps of consensus ADMM, one a round."""
    targets: Floats = np.zeros((pdcs.count, 2, pdcs.order))
    # Both are PDCs x 2 x order x directions: orthonormal directions, and M_i times each.
    known = images = np.zeros((*targets.shape, 0))
    width = min(-(-pdcs.order // SPANNING_ROUNDS), MOST_TARGETS) * accelerated
    hints = np.broadcast_to(np.eye(pdcs.order)[:, :width], (*targets.shape, width))
    while True:
        fresh = hints[..., : pdcs.order - known.shape[-1]]
        if fresh.size:
            fresh = np.linalg.qr(np.concatenate([known, fresh], axis=-1))[0][..., known.shape[-1] :]
        asked = targets[..., None] + np.insert(fresh, 0, 0, axis=-1)
        steps = np.moveaxis(next_round(pdcs).proximals(np.moveaxis(asked, -1, 1), penalty), 1, -1)
        local, hints = steps[..., 0], steps[..., 1:] - steps[..., :1]
        previous, agreed = targets.mean(axis=0), local.mean(axis=0)
        yield Step(local, agreed, max(relative(local - agreed, local), relative(agreed - previous, agreed)))
        if accelerated:
            known, images = np.concatenate([known, fresh], axis=-1), np.concatenate([images, hints], axis=-1)
            targets = _settled(targets, local, known, images)
        else:
            targets = targets + 2 * agreed - previous - local


def _settled(targets: Floats, local: Floats, known: Floats, images: Floats) -> Floats:
    """Return the targets whose steps would all be one z, with duals that sum to zero, by what is known of each M_i."""
    one, agreed = np.eye(targets.shape[-1]), local.mean(axis=0)
    slopes = (_least_with(known, images) + one - _least_with(known, known - images)) / 2
    inverses = np.linalg.inv(slopes + RIDGE * one)
    pull = ((inverses @ (local - agreed)[..., None])[..., 0] + agreed - targets).sum(axis=0)
    moves = [
        np.linalg.lstsq(matrix, side, RIDGE)[0] for matrix, side in zip((inverses - one).sum(axis=0), pull, strict=True)
    ]
    return targets + (inverses @ (agreed + moves - local)[..., None])[..., 0]


def _least_with(known: Floats, images: Floats) -> Floats:
    """Return the least positive semidefinite matrices that map the known directions to these images (Nystrom)."""
    return images @ np.linalg.solve(known.mT @ images + RIDGE * np.eye(known.shape[-1]), images.mT)
