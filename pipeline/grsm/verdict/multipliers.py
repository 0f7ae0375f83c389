"""The binding limits and their Lagrange multipliers, in the user's names and units."""

from collections.abc import Sequence

import numpy as np

from grsm.arrays import Floats
from grsm.result.fields import Interval, Kkt
from grsm.verdict.fit_at_point import FitAtPoint

_PARALLEL = 1e-6  # between gradients of length 1


def kkt_fields(fit: FitAtPoint) -> Kkt:
    """The binding limits, their multipliers with intervals from the draws, and the KKT test.

    A limit that is only passed or failed has no multiplier.
    """
    metamodel, optima, units = fit.metamodel, fit.optima, fit.metamodel.units(fit.point)
    problem, outputs = metamodel.problem, len(metamodel.limits)
    labels = dict(enumerate(criterion.label for criterion in problem.criteria[1:]))
    labels |= dict(enumerate(problem.space.labels, outputs))
    binding = [index for index in fit.binding.tolist() if index in labels]
    per_unit = units[0] / np.append(units[1:], np.ones(len(problem.space.labels)))
    for j, criterion in enumerate(problem.criteria[1:]):
        per_unit[j] /= abs(criterion.user_slope(0.0) * criterion.factor)  # 1, but for a quantile
    solved = np.isfinite(optima.gains)
    multipliers = {}
    # With nothing feasible nearby, a limit has no multiplier.
    for index in binding if solved[0] and solved[1:].any() else []:
        if index < outputs and not metamodel.fits[1 + index].has_slopes:
            continue
        rates = optima.multipliers[solved, index] * per_unit[index]
        if index < outputs and (slope_error := problem.criteria[1 + index].slope_error):
            rates[1:] *= np.exp(np.random.default_rng(0).normal(0, slope_error, len(rates) - 1))
        ends = np.quantile(rates[1:], [fit.alpha / 2, 1 - fit.alpha / 2])
        multipliers[labels[index]] = Interval.spanning(float(rates[0]), *ends.tolist())
    equalities = [c.text for c in problem.study.input_constraints if c.equality]
    return Kkt(
        binding=[*(labels[index] for index in binding), *equalities],
        multipliers=multipliers,
        **fit.kkt_test.model_dump(exclude={"name"}),
    )


def equality_multipliers(
    fit: FitAtPoint, factors: Floats, binding: Sequence[str]
) -> dict[int, Interval]:
    """ν in ∇f + Σ λⱼ∇gⱼ + Σ νᵢ∇hᵢ = 0, by least squares, from a fit without the equalities h.

    Each h is a row of `factors`, and the g are the other `binding` limits. A coarse input need not
    be stationary, so it takes no part, and an equality of such inputs alone has no multiplier.

    Away from the optimum a residual r is left, and the rate depends on which of an equality's
    inputs takes up the change. So the interval holds ν ± ‖r‖/‖∇h‖ too, with r in those inputs.
    """
    metamodel, point, space = fit.metamodel, fit.point, fit.metamodel.problem.space
    moving = ~space.coarse(point)
    if fit.is_at_failing_region or not moving.any():
        return {}
    outputs = [j for j, r in enumerate(metamodel.problem.criteria) if j and r.label in binding]
    inputs = [i for i, label in enumerate(space.labels) if label in binding]
    known = np.vstack([factors @ space.jacobian(point), space.excess_gradients(point)[inputs]])
    gradients = fit.gradients[..., moving]
    rows = np.concatenate(
        [
            np.tile(known[:, moving], (gradients.shape[1], 1, 1)),
            gradients[outputs].transpose(1, 0, 2),
        ],
        axis=1,
    )
    lengths = np.linalg.norm(rows, axis=2) + 1e-300
    rows = rows / lengths[..., None]
    forces = -np.einsum("sk,skm->sm", gradients[0], np.linalg.pinv(rows))
    residual = gradients[0, 0] + forces[0] @ rows[0]
    play = np.linalg.norm(residual * (rows[0] != 0), axis=1)
    units = metamodel.units(point)[0] / lengths
    rates, play = forces * units, play * units[0]
    tails = np.quantile(rates[1:], [fit.alpha / 2, 1 - fit.alpha / 2], axis=0)
    ends = np.vstack([tails, rates[0] - play, rates[0] + play])
    return {
        i: Interval.spanning(float(rates[0, i]), *ends[:, i].tolist())
        for i in range(len(factors))
        if stands_alone(rows[0], i, _PARALLEL)
    }


def stands_alone(rows: Floats, index: int, by: float) -> bool:
    """Whether row `index` differs by at least `by` from its least-squares fit on the other rows."""
    others = np.delete(rows, index, axis=0).T
    return bool(np.abs(rows[index] - others @ np.linalg.lstsq(others, rows[index])[0]).max() >= by)
