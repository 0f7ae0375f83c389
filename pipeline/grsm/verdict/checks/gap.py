"""Checks that no feasible point nearby is better by more than the tolerance."""

import numpy as np

from grsm.verdict.checks.base import Objection
from grsm.verdict.checks.budgets import for_a_first_fit, for_the_gap, more_runs
from grsm.verdict.evidence import Evidence
from grsm.verdict.fit_at_point import FitAtPoint


def has_a_tolerance(evidence: Evidence) -> Objection | None:
    if evidence.tolerance != 0:
        return None
    reason = "A tolerance of 0 cannot be proved, so the whole budget went to the search."
    if evidence.problem.study.tolerance != 0:
        reason = "The tolerance works out to 0 here, which cannot be proved. Set it to a number."
    return Objection("feasible", reason)


def is_within_the_tolerance(evidence: Evidence) -> Objection | None:
    fit, bound, tolerance = evidence.fitted, evidence.gap_bound, evidence.tolerance
    if not (fit and tolerance) or (bound is not None and bound <= tolerance):
        return None
    reason = "The runs are too few to rule out settings nearby that are better by the tolerance."
    if bound is None:
        return Objection("feasible", reason, for_a_first_fit(evidence))
    is_coarse = bool(evidence.problem.space.coarse(fit.point).any())
    is_on_its_way = _has_a_better_run(evidence, fit) or (
        not is_coarse and _is_improvable(evidence, fit)
    )
    if is_on_its_way:
        reason = "Some settings nearby are better by more than the tolerance."
    elif is_coarse:
        reason = "Settings nearby that are better by the tolerance are not ruled out."
    # Only noise makes the bound fall with the root of the runs, and not between whole steps.
    by_root = bool(fit.metamodel.noise(fit.point).any()) and not (is_coarse or is_on_its_way)
    return Objection("feasible", reason, for_the_gap(evidence, bound, tolerance, by_root))


def has_stood_a_poll(evidence: Evidence) -> Objection | None:
    """Object if no poll stands, once the fit puts a feasible point within the tolerance."""
    if not (evidence.feasible and evidence.within_tolerance) or evidence.poll_stands:
        return None
    reason = "The runs around these settings are not as the fit predicted, as at a kink or a step."
    if evidence.poll_stands is None:
        reason = "The fit sees nothing better nearby, but runs around here have yet to show it."
    return Objection("feasible", reason, more_runs(evidence))


def _has_a_better_run(evidence: Evidence, fit: FitAtPoint) -> bool:
    estimates, better = evidence.estimates, evidence.better
    if better is None:
        return False
    return bool(estimates.lows[evidence.index, 0] - estimates.highs[better, 0] > fit.tolerance)


def _is_improvable(evidence: Evidence, fit: FitAtPoint) -> bool:
    """Whether the fit's gap exceeds the tolerance by more than a margin of safety would explain.

    It may count fractions of a whole step, which no allowed point gains.
    """
    tuning = evidence.problem.tuning.verdict
    if fit.kkt_test.rejected and fit.gaps[0] > fit.tolerance:
        return True
    low, high = np.quantile(fit.gaps[1:], [evidence.alpha, 1 - evidence.alpha])
    return bool(low > fit.tolerance and low > tuning.known_gap * high)
