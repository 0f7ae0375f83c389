"""The binding limits and their Lagrange multipliers, in the user's names and units."""

import numpy as np

from grsm.fields import Interval, Kkt
from grsm.metamodel.edges import EdgeSurface
from grsm.verdict.fit_at_point import FitAtPoint


def kkt_fields(fit: FitAtPoint) -> Kkt:
    """The intervals come from the draws. A limit that is only passed or failed has no rate."""
    metamodel, optima, units = fit.metamodel, fit.optima, fit.metamodel.units(fit.point)
    problem, outputs = metamodel.problem, len(metamodel.limits)
    labels = dict(enumerate(response.label for response in problem.responses[1:]))
    labels |= dict(enumerate(problem.space.labels, outputs))
    binding = [index for index in fit.binding.tolist() if index in labels]
    per_unit = units[0] / np.append(units[1:], np.ones(len(problem.space.labels)))
    for j, response in enumerate(problem.responses[1:]):
        per_unit[j] /= abs(response.user_slope(0.0) * response.factor)  # 1, but for a quantile
    solved = np.isfinite(optima.gains)
    multipliers = {}
    # With nothing feasible nearby, a limit has no multiplier.
    for index in binding if solved[0] and solved[1:].any() else []:
        surface = metamodel.surfaces[1 + index] if index < outputs else None
        if not isinstance(surface, EdgeSurface) or surface.measured:
            rates = optima.multipliers[solved, index] * per_unit[index]
            if index < len(problem.responses) - 1 and (
                scale := problem.responses[1 + index].quantile
            ):
                errors = np.random.default_rng(0).normal(0, scale.density_error, len(rates) - 1)
                rates[1:] *= np.exp(errors)
            ends = np.quantile(rates[1:], [fit.alpha / 2, 1 - fit.alpha / 2])
            multipliers[labels[index]] = Interval.spanning(float(rates[0]), *ends.tolist())
    # No run leaves an equality, so nothing shows what moving it would be worth.
    equalities = [c.text for c in problem.study.input_constraints if c.equality]
    return Kkt(
        binding=[*(labels[index] for index in binding), *equalities],
        multipliers=multipliers,
        **fit.kkt_test.model_dump(exclude={"name"}),
    )
