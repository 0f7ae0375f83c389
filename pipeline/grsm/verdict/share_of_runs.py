"""The share of single runs at the answer that meet a limit, which itself holds on average."""

import numpy as np
from scipy.special import stdtr

from grsm.arrays import Floats
from grsm.verdict.assessment import Assessment
from grsm.verdict.fit_at_point import FitAtPoint
from grsm.verdict.optimality_gap import normal_scores


def share_of_runs(assessment: Assessment, j: int) -> float | None:
    """The share of runs meeting criterion `j`. If they are few, residuals nearby stand in."""
    estimates, index, history = assessment.estimates, assessment.index, assessment.history
    if index is None:
        return None
    mean, runs = estimates.means[index, j], history.y[history.at(assessment.point) & history.ok, j]
    enough = len(runs) >= estimates.tuning.verdict.runs_for_a_share
    if not enough and assessment.fitted:
        stand_ins = _stand_ins(assessment.fitted, j, mean, estimates.errors[index, j])
        runs = runs if stand_ins is None else stand_ins
    if not len(runs):
        return None
    kind = estimates.kinds[j]
    share = kind.share_meeting(assessment.problem.criteria[j], mean, runs, enough)
    if kind.has_tails and share in (0, 1):
        return abs(share - _unseen_share(runs))
    return share


def _unseen_share(runs: Floats) -> float:
    """The chance that one more run falls on the other side of the limit than all these have.

    It is Student's prediction, and at most that of half a run more.
    """
    n = len(runs)
    if n < 2 or not np.ptp(runs):
        return 0.0
    score = abs(runs.mean()) / (runs.std(ddof=1) * np.sqrt(1 + 1 / n))
    return float(min(stdtr(n - 1, -score), 0.5 / (n + 1)))


def _stand_ins(fit: FitAtPoint, j: int, mean: float, error: float) -> Floats | None:
    """They scatter by the `error` of the `mean` too, which after few runs is as large as the
    noise."""
    metamodel, criterion = fit.metamodel, fit.metamodel.problem.criteria[j]
    near = (
        np.abs(metamodel.runs.u - fit.point).max(axis=1) <= metamodel.tuning.verdict.neighbourhood
    )
    runs = metamodel.fits[j].runs_like(fit.point, mean, near)
    if runs is not None and np.isfinite(error):
        runs = runs + error * normal_scores(len(runs))[1:]
    outputs = criterion.in_user_units(metamodel.runs.y[:, j])
    if runs is None or not np.allclose(outputs, np.round(outputs), rtol=0, atol=1e-9):
        return runs
    # A count meets its limit up to the middle between two whole numbers.
    return criterion.factor * np.round(criterion.in_user_units(runs)) - criterion.limit
