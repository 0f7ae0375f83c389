"""The optimality gap: what a feasible point nearby gains on the answer, and a bound on that.

Each draw from the fit has a gap of its own, and the bound is an upper quantile of those gaps.
Every doubt enters the draws, and nothing is added to the quantile.
"""

import numpy as np
from scipy.special import ndtri

from grsm.arrays import Floats
from grsm.metamodel.metamodel import Metamodel
from grsm.verdict.local_optima import LocalOptima, find_optima, with_the_fit

_ROUNDING = 1e-9


def gaps(
    metamodel: Metamodel,
    point: Floats,
    draws: list[Floats],
    own: LocalOptima,
    relaxed: LocalOptima,
    neighbours: bool,
) -> Floats:
    """The gap in the objective's units: by the fit, then by each draw.

    `own` are the optima with the coarse integer inputs held, and `relaxed` those with them free.
    With `neighbours`, whole-number moves are tried one by one.
    """
    space, tuning = metamodel.problem.space, metamodel.tuning.verdict
    steps, coarse = space.steps(point), space.coarse(point)
    gains = own.gains + own.gains_to_edge
    if coarse.any():
        # Taking whole numbers as continuous can only overstate the gain. Where that problem's
        # solution is within two steps or so, trying the neighbours themselves is sharper.
        gains = np.maximum(gains, relaxed.gains + relaxed.gains_to_edge)
        affordable = coarse.all() or coarse.sum() <= tuning.most_mixed_integers
        if neighbours and affordable and tuning.whole_number_gaps:
            whole = _lattice_gains(metamodel, point, draws, own)
            close = np.abs(np.round(relaxed.steps[:, coarse] / steps[coarse])).max(axis=1) <= 2
            gains = np.where(close, whole + own.gains_to_edge, np.maximum(gains, whole))
    link = metamodel.surfaces[0].link
    best = own.objectives - np.maximum(gains, 0)
    return np.asarray(link.output(own.objectives) - link.output(best))


def gap_bound(gaps: Floats, risk: float) -> float:
    """The gap that a share `risk` of the draws exceed, and at least the fit's own."""
    return float(max(np.quantile(gaps[1:], 1 - risk, method="higher"), gaps[0]))


def normal_scores(count: int) -> Floats:
    """0 for the fit, then a standard normal variable for each of `count` draws.

    They are evenly spaced in chance, so that they add no sampling error of their own to a tail.
    """
    scores = ndtri((np.arange(count) + 0.5) / count)
    return np.append(0.0, np.random.default_rng(0).permutation(scores))


def _lattice_gains(
    metamodel: Metamodel, point: Floats, draws: list[Floats], own: LocalOptima
) -> Floats:
    """The most gained by keeping the coarse inputs, as in `own`, or by going to a neighbour."""
    space, gains = metamodel.problem.space, own.gains
    if space.coarse(point).all():
        return np.maximum(
            gains, own.objectives - _least_among(metamodel, space.neighbours(point), draws)
        )
    for neighbour in space.neighbours(point):
        there = find_optima(metamodel, neighbour, draws, held=space.coarse(point))
        gains = np.maximum(gains, own.objectives - there.objectives + there.gains)
    return gains


def _least_among(metamodel: Metamodel, points: Floats, draws: list[Floats]) -> Floats:
    """The least objective among those `points` that are feasible: by the fit, then by each draw."""
    points = points[np.all(metamodel.problem.space.excess(points) <= _ROUNDING, axis=1)]
    values = (
        with_the_fit(surface, drawn, surface.features(points), surface.remainder(points))
        for surface, drawn in zip(metamodel.surfaces, draws, strict=True)
    )
    objectives = next(values)
    for limit, constraint in zip(metamodel.limits, values, strict=True):
        objectives[constraint > limit] = np.inf
    return np.asarray(objectives.min(axis=1, initial=np.inf))
