"""How many runs might make a verdict `optimal`."""

import math

import numpy as np

from grsm.verdict.assessment import Assessment
from grsm.verdict.poll import least_poll
from grsm.verdict.reasons import clearly_improvable

_SAFETY = 1.2  # on the runs that the gap bound's fall as their inverse square root calls for
_FACTORS = (1.5, 1e4)  # the least and the most by which `budget_needed` raises the runs
_MOST_RISK = 0.25  # for a given point, which no search will move away from its limit


def budget_needed(assessment: Assessment) -> int | None:
    """Extrapolates the gap bound as the inverse square root of the runs, and rounds up."""
    fit, bound, tolerance = assessment.fitted, assessment.gap_bound, assessment.tolerance
    if assessment.verdict in ("optimal", "infeasible") or not tolerance or assessment.index is None:
        return None
    if assessment.settled or assessment.is_alone:
        return None
    runs, k = len(assessment.history), len(assessment.point)
    if fit is None or bound is None:
        return _rounded_up(max(10 * (k + 3), _FACTORS[0] * runs))
    if assessment.given:
        # A given point keeps its own gap, however many runs judge it.
        gap = fit.gaps[0]
        if gap >= tolerance or assessment.better is not None or assessment.risks.sum() > _MOST_RISK:
            return None
        bound, tolerance = bound - gap, tolerance - gap
    ratio = min(bound, _FACTORS[1] * tolerance) / tolerance
    factor = 2.0 if clearly_improvable(assessment, fit) else _SAFETY * ratio**2
    return _rounded_up(max(runs * float(np.clip(factor, *_FACTORS)), runs + 4 * least_poll(k)))


def _rounded_up(runs: float) -> int:
    """To two digits."""
    unit = 10 ** max(int(math.log10(runs)) - 1, 0)
    return int(math.ceil(runs / unit) * unit)
