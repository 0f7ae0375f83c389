"""Where the optimum may be, and what it may still gain: a local solution for each draw of the fit.

Each draw is expanded at the point, and its problem solved for the step d as in sequential quadratic
programming, with the multipliers λ of the fit itself:

    minimise g₀ᵀd + dᵀ(H₀ + Σ λⱼHⱼ)d / 2   subject to   yⱼ + gⱼᵀd ≤ limitⱼ,  |dᵢ| ≤ reach.
"""

from dataclasses import dataclass

import numpy as np

from grsm.arrays import Bools, Floats
from grsm.metamodel.metamodel import Metamodel
from grsm.metamodel.surface import Surface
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
    draws: list[Floats],
    reach: float = np.inf,
    held: Bools | None = None,
) -> LocalOptima:
    """Solve near `point` for the fit and for each of `draws`, with the `held` inputs fixed.

    Steps stay within the `reach`, and in any case within `VerdictTuning.neighbourhood`.
    """
    space, outputs = metamodel.problem.space, len(metamodel.limits)
    tuning = metamodel.tuning.verdict
    values, gradients = expansions(metamodel, point, draws)
    linear, count = len(space.limiting), values.shape[1]
    input_rows = np.tile(space.excess_gradients(point)[space.limiting], (count, 1, 1))
    rows = np.concatenate([gradients[1:].transpose(1, 0, 2), input_rows], axis=1)
    input_room = np.tile(-space.excess(point)[space.limiting], (count, 1))
    room = np.hstack([metamodel.limits - values[1:].T, input_room])

    free = np.ones(space.k, dtype=bool) if held is None else ~held
    limit = np.maximum(min(reach, tuning.neighbourhood), space.steps(point))
    low, high = -np.minimum(limit, point), np.minimum(limit, 1 - point)

    def solve(which: slice, weights: Floats) -> Solutions:
        curvature = sum(
            weight * surface.hessians(point, _coefficients(surface, drawn)[which])
            for weight, surface, drawn in zip(weights, metamodel.surfaces, draws, strict=False)
            if weight > 0
        )
        curvature = curvature + space.excess_curvature(
            point, weights[1 + outputs :][: len(space.region)]
        )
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
    for _ in range(2 if curved else 0):  # without the limits' curvature, and then with it
        fitted = solve(slice(1), weights)
        if not (np.isfinite(fitted.gains[0]) and fitted.multipliers[0, : outputs + linear].any()):
            break
        weights[1:] = fitted.multipliers[0, : outputs + linear]
    found = solve(slice(None), weights)

    steps, edges = np.zeros((count, space.k)), np.zeros((count, 2 * space.k))
    steps[:, free] = found.steps
    edges[:, np.tile(free, 2)] = found.multipliers[:, outputs + linear :]
    farther = np.maximum(space.frame.room(point) - np.append(-low, high), 0)
    ends = np.concatenate([space.slope(np.zeros(space.k)), space.slope(np.ones(space.k))])
    multipliers = np.zeros((count, outputs + len(space.labels)))
    multipliers[:, -2 * space.k :] = np.where(farther > 1e-9, 0.0, edges / ends)
    solved_for = np.append(np.arange(outputs), outputs + space.limiting)
    multipliers[:, solved_for] = found.multipliers[:, : outputs + linear]
    zoomed = np.tile(space.frame.widths < 1, 2)
    to_edge = np.where(zoomed, edges, edges[0]) @ farther
    return LocalOptima(values[0], found.gains, steps, multipliers, to_edge, weights[: 1 + outputs])


def expansions(metamodel: Metamodel, point: Floats, draws: list[Floats]) -> tuple[Floats, Floats]:
    """Values (r, s) and gradients (r, s, k), for the fit and each draw."""
    values, gradients = [], []
    for surface, drawn in zip(metamodel.surfaces, draws, strict=True):
        terms, slopes = surface.expansion(point)
        values.append(
            with_the_fit(surface, drawn, terms[None], surface.remainder(point[None]))[:, 0]
        )
        gradients.append(_coefficients(surface, drawn) @ slopes)
    return np.array(values), np.array(gradients)


def with_the_fit(surface: Surface, drawn: Floats, features: Floats, remainders: Floats) -> Floats:
    """(s, n): the surface's values at n points, by the fit and then by each draw."""
    missed = np.outer(np.append(0.0, drawn[:, -1]), np.sqrt(remainders))
    return np.asarray(_coefficients(surface, drawn) @ features.T + missed)


def _coefficients(surface: Surface, drawn: Floats) -> Floats:
    return np.vstack([surface.coefficients, drawn[:, :-1]])
