"""GRSM's moves inside the feasible region, from the planes fitted at a point."""

import numpy as np

from grsm.arrays import Bools, Floats
from grsm.methods.classic.area import SAME, input_limits
from grsm.methods.classic.line_search import STEP_SHARE
from grsm.problem.space import Space
from grsm.stats.steps import affine_scaling_direction, longest_step, shortest_move, unit

_ON_LIMIT = 1e-7
_LEFT_BY_ROUNDING = 0.1  # of the largest excess: what whole inputs may leave of it
_LENGTHENING = 1.5  # of a move that rounding undoes, at each try


def interior_step(
    space: Space, point: Floats, means: Floats, gradients: Floats, area: float, free: Bools
) -> tuple[Floats, float]:
    """The affine-scaling direction, of length 1, and 80% of the way to the first limit along it.

    The thesis's direction cannot leave a limit that the point lies on. So a limit on the inputs
    counts as at least half an `area` away, unless the direction then approaches it. Only the
    `free` inputs move.
    """
    limits, distances = input_limits(space, point)
    lengths = np.linalg.norm(gradients[1:], axis=1)
    sloped = lengths > 0
    rows = np.vstack([gradients[1:][sloped] / lengths[sloped, None], limits])
    slacks = np.concatenate([-means[1:][sloped] / lengths[sloped], distances]).clip(_ON_LIMIT)
    relaxed = slacks < area / 2
    relaxed[: sloped.sum()] = False
    direction = np.zeros(space.k)
    while True:
        assumed = np.where(relaxed, area / 2, slacks)
        direction[free] = unit(affine_scaling_direction(gradients[0, free], rows[:, free], assumed))
        approached = relaxed & (rows @ direction > 0)
        if not approached.any():
            break
        relaxed &= ~approached
    return direction, STEP_SHARE * longest_step(direction, rows, slacks) if direction.any() else 0


def back_off(
    space: Space, point: Floats, excess: Floats, gradients: Floats, reach: float
) -> Floats:
    """The nearest point at which planes with these `gradients` have lost their `excess`.

    The move is at most `reach` long, or as long as it takes to change an integer input.
    """
    if np.all(excess <= 0):
        return point
    limits, distances = input_limits(space, point)
    move = shortest_move(np.vstack([gradients, limits]), np.concatenate([-excess, distances]))
    length = float(np.linalg.norm(move))
    if length < SAME:
        return point
    move *= min(1, reach / length)
    enough = np.maximum(excess + gradients @ move, 0) + _LEFT_BY_ROUNDING * excess.max()
    # Rounding an integer input can undo its part of the move; a longer move makes up for that.
    while space.discrete.any() and np.linalg.norm(move) < 1:
        if np.all(excess + gradients @ (space.repair(point + move) - point) <= enough):
            break
        move *= _LENGTHENING
    return space.repair(point + move)
