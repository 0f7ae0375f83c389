"""A limit holds on average. This is the share of single runs at the answer that meet it."""

import numpy as np

from grsm.metamodel.kinds import Kind
from grsm.metamodel.regression import RegressionSurface
from grsm.verdict.assessment import Assessment
from grsm.verdict.local_optima import NEIGHBOURHOOD

_ENOUGH = 200  # runs at the answer, which show the share to a few points by themselves


def share_of_runs(assessment: Assessment, j: int) -> float | None:
    """For response `j`. The fit's residuals nearby stand in for runs that were not made there."""
    estimates, index, history = assessment.estimates, assessment.index, assessment.history
    if index is None:
        return None
    mean, nature = estimates.means[index, j], estimates.natures[j]
    if (quantile := assessment.problem.criteria[j].quantile) is not None:
        return float(quantile.share_meeting(mean))
    if nature.kind == Kind.EVENT and nature.levels and nature.levels[0] <= 0 < nature.levels[1]:
        return float(np.clip((nature.levels[1] - mean) / np.ptp(nature.levels), 0, 1))
    own = history.y[history.at(assessment.point) & history.ok, j]
    fit, is_strict = assessment.fitted, assessment.problem.study.output_constraints[j - 1].strict
    meets = np.less if is_strict else np.less_equal
    if nature.noisy_floor and len(own) < _ENOUGH and mean <= 0:
        return None  # the point was picked for its clean runs, which only bound the share
    if fit is None or nature.kind != Kind.NOISY or len(own) >= _ENOUGH:
        return float(np.mean(meets(own, 0)))
    metamodel, surface = fit.metamodel, fit.metamodel.surfaces[j]
    assert isinstance(surface, RegressionSurface)
    near = (np.abs(metamodel.runs.u - fit.point).max(axis=1) <= NEIGHBOURHOOD) & (
        surface.points >= 0
    )
    if not near.any():
        return float(np.mean(meets(own, 0)))
    deviation = metamodel.noise(fit.point)[j] * metamodel.units(fit.point)[j]
    runs = mean + deviation * surface.residuals()[near]
    # A count meets its limit up to the middle between two whole numbers.
    response, y = assessment.problem.criteria[j], metamodel.runs.y[:, j]
    if np.allclose(outputs := response.in_user_units(y), np.round(outputs), rtol=0, atol=1e-9):
        runs = response.factor * np.round(response.in_user_units(runs)) - response.limit
    return float(np.mean(meets(runs, 0)))
