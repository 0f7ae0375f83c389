"""How exactly the answer's settings must be hit: how far each input alone may move, by the fit.

A setting is within the range if the limits are shown to hold there as they are at the answer, and
the objective is within the tolerance of the answer's, with one standard error of their difference
to spare. The answer's own gap, at one standard error too, is taken off where the ends would
otherwise lie over twice the tolerance from the optimum. Inputs that an equality ties together
cannot move alone, and have no range.
"""

import numpy as np
from scipy.special import ndtr

from grsm.arrays import Bools, Floats
from grsm.problem.frame import inside
from grsm.result.fields import InputRange
from grsm.verdict.evidence import Evidence
from grsm.verdict.fit_at_point import FitAtPoint
from grsm.verdict.optimality_gap import gap_bound
from grsm.verdict.tolerance import working_tolerance

_MOVES = np.geomspace(1e-4, 1, 60)  # of an input's span in the window: each a sixth above the last


def input_ranges(evidence: Evidence) -> dict[str, InputRange]:
    """No input has one unless the answer is shown feasible, and its runs bear out a fit."""
    fit, space = evidence.fitted, evidence.problem.space
    if fit is None or not evidence.feasible or evidence.overruled.any():
        return {}
    tied = {name for each in space.domain.constraints if each.equality for name in each.terms}
    x, spans, ranges = space.settings(fit.point), space.slope(fit.point), {}
    tolerance = working_tolerance(fit.metamodel, fit.point, fit.optima)
    left = 2 * tolerance - gap_bound(fit.gaps, ndtr(-1))
    loss = np.clip(left, evidence.problem.tuning.verdict.least_range_loss * tolerance, tolerance)
    for i, name in enumerate(space.names):
        if name in tied:
            continue
        moved = np.tile(x, (2, len(_MOVES), 1))
        moved[:, :, i] += spans[i] * np.outer([-1, 1], _MOVES)
        moved = space.grid.nearest(np.clip(moved, space.low, space.high))
        good = _are_good(fit, moved.reshape(-1, space.k), loss).reshape(2, -1)
        reached = np.logical_and.accumulate(good | (moved[:, :, i] == x[i]), axis=1)
        ends = np.where(reached, moved[:, :, i], x[i])
        ranges[name] = InputRange(low=ends.min(), high=ends.max())
    return ranges


def _are_good(fit: FitAtPoint, x: Floats, loss: float) -> Bools:
    metamodel, problem = fit.metamodel, fit.metamodel.problem
    u, objective = problem.space.encode(x), metamodel.fits[0]
    near = inside(u) & problem.space.region.allows(x)
    u = np.where(near[:, None], u, fit.point)
    risks = sum(each.risk(*each.latent(u)) for each in metamodel.fits[1:])
    (means, errors), ([level], [error]) = objective.latent(u), objective.latent(fit.point[None])
    output = objective.surface.link.output
    losses = output(means + np.sqrt(np.abs(errors**2 - error**2))) - output(level)
    return np.asarray(near & (risks <= problem.feasibility_risk) & (losses <= loss))
