"""Where the optimum may be, and what it may still gain: a local solution for each draw of the fit.

Each draw is expanded at the point, and its problem solved for the step d as in sequential quadratic
programming, with the multipliers λ of the fit itself:

    minimise g₀ᵀd + dᵀ(H₀ + Σ λⱼHⱼ)d / 2   subject to   yⱼ + gⱼᵀd ≤ limitⱼ,  |dᵢ| ≤ reach.
"""

from dataclasses import dataclass

import numpy as np

from grsm.arrays import Bools, Floats
from grsm.metamodel.metamodel import Metamodel
from grsm.stats.quadratic_programme import Solutions, solve_programmes


@dataclass(frozen=True)
class LocalOptima:
    """The local problem's solutions, on the latent scales: the fit's in row 0, then the draws'."""

    objectives: Floats
    """The objective at the point."""
    gains: Floats
    """The objective's fall on the way to the optimum; −inf where nothing nearby is feasible."""
    steps: Floats
    multipliers: Floats
    """The Lagrange multipliers of the output constraints, then of `Space.labels`."""
    gains_to_edge: Floats
    """The further gain if the slope at the end of the reach went on to the edge of the box.

    That is the fit's slope, or each draw's own in an input that is zoomed in on."""
    weights: Floats
    """Each surface's weight in the fit's Lagrangian: 1, then the multipliers, or 0 without one."""


def find_optima(
    metamodel: Metamodel,
    point: Floats,
    draws: Floats,
    reach: float = np.inf,
    held: Bools | None = None,
) -> LocalOptima:
    """Solve near `point` for the fit and for each of `draws`, with the `held` inputs fixed.

    Steps stay within the `reach`, and in any case within `VerdictTuning.neighbourhood`.
    """
    space, outputs = metamodel.problem.space, len(metamodel.limits)
    tuning = metamodel.tuning.verdict
    values, gradients, hessians = expansions(metamodel, point, draws)
    linear, count = len(space.region), values.shape[1]
    input_rows = np.tile(space.excess_gradients(point)[:linear], (count, 1, 1))
    rows = np.concatenate([gradients[1:].transpose(1, 0, 2), input_rows], axis=1)
    input_room = np.tile(-space.excess(point)[:linear], (count, 1))
    room = np.hstack([metamodel.limits - values[1:].T, input_room])

    free = np.ones(space.k, dtype=bool) if held is None else ~held
    limit = np.maximum(min(reach, tuning.neighbourhood), space.steps(point))
    low, high = -np.minimum(limit, point), np.minimum(limit, 1 - point)

    def solve(which: slice, weights: Floats) -> Solutions:
        curvature = np.tensordot(weights[: 1 + outputs], hessians[:, which], 1)
        curvature += space.excess_curvature(point, weights[1 + outputs :])
        curvature = curvature[:, free][:, :, free]
        return solve_programmes(
            gradients[0, which][:, free],
            curvature,
            rows[which][:, :, free],
            room[which],
            low[free],
            high[free],
        )

    weights = np.append(1.0, np.zeros(outputs + linear))
    curved = outputs or space.region.formulas or (linear and space.log.any())
    for _ in range(tuning.lagrangian_passes if curved else 0):
        fitted = solve(slice(1), weights)
        if not (np.isfinite(fitted.gains[0]) and fitted.multipliers[0, : outputs + linear].any()):
            break
        weights[1:] = fitted.multipliers[0, : outputs + linear]
    found = solve(slice(None), weights)

    steps, edges = np.zeros((count, space.k)), np.zeros((count, 2 * space.k))
    steps[:, free] = found.steps
    edges[:, np.tile(free, 2)] = found.multipliers[:, outputs + linear :]
    box_low, box_high = space.box
    farther = np.concatenate([point + low - box_low, box_high - point - high])
    ends = np.concatenate([space.slope(np.zeros(space.k)), space.slope(np.ones(space.k))])
    bounds = np.where(farther > 1e-9, 0.0, edges / ends)
    multipliers = np.hstack([found.multipliers[:, : outputs + linear], bounds])
    zoomed = np.tile(space.frame.widths < 1, 2)
    to_edge = np.where(zoomed, edges, edges[0]) @ farther
    return LocalOptima(values[0], found.gains, steps, multipliers, to_edge, weights[: 1 + outputs])


def expansions(metamodel: Metamodel, point: Floats, draws: Floats) -> tuple[Floats, Floats, Floats]:
    """Values (r, s), gradients (r, s, k) and Hessians (r, s, k, k), for the fit and each draw."""
    values, gradients, hessians = [], [], []
    for surface, drawn in zip(metamodel.surfaces, draws, strict=True):
        coefficients = np.vstack([surface.coefficients, drawn[:, :-1]])
        terms, slopes = surface.expansion(point)
        missed = np.append(0.0, drawn[:, -1]) * np.sqrt(surface.remainder(point))
        values.append(coefficients @ terms + missed)
        gradients.append(coefficients @ slopes)
        hessians.append(np.tensordot(coefficients, surface.curvatures(point), 1))
    return np.array(values), np.array(gradients), np.array(hessians)
