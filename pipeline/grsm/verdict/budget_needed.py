"""How many runs might make a verdict `optimal`."""

import math

import numpy as np

from grsm.problem.space import least_runs
from grsm.verdict.assessment import Assessment
from grsm.verdict.poll import least_poll
from grsm.verdict.reasons import clearly_improvable


def budget_needed(assessment: Assessment) -> int | None:
    """Extrapolates the gap bound as the inverse square root of the runs, and rounds up."""
    fit, bound, tolerance = assessment.fitted, assessment.gap_bound, assessment.tolerance
    if assessment.verdict in ("optimal", "infeasible") or not tolerance or assessment.index is None:
        return None
    if assessment.settled or assessment.is_alone:
        return None
    tuning = assessment.problem.tuning.verdict
    least, travelling, most = tuning.budget_factors
    runs, k = len(assessment.history), len(assessment.point)
    if fit is None or bound is None:
        return _rounded_up(max(tuning.budget_rounds * least_runs(k), least * runs))
    if assessment.given:
        # A given point keeps its own gap, however many runs judge it.
        gap = fit.gaps[0]
        if (
            gap >= tolerance
            or assessment.better is not None
            or assessment.risks.sum() > tuning.most_given_risk
        ):
            return None
        bound, tolerance = bound - gap, tolerance - gap
    ratio = min(bound, most * tolerance) / tolerance
    factor = travelling if clearly_improvable(assessment, fit) else tuning.budget_safety * ratio**2
    return _rounded_up(
        max(runs * float(np.clip(factor, least, most)), runs + tuning.budget_polls * least_poll(k))
    )


def _rounded_up(runs: float) -> int:
    """To two digits."""
    unit = 10 ** max(int(math.log10(runs)) - 1, 0)
    return int(math.ceil(runs / unit) * unit)
