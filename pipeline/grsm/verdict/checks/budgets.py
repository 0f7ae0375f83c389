"""Rough total budgets that might settle an objection. None means that more runs would not help."""

import math

from grsm.problem.space import least_runs
from grsm.verdict.evidence import Evidence
from grsm.verdict.poll import least_poll


def a_few_more(evidence: Evidence, factor: float = 1.0) -> int | None:
    """`factor` times the runs so far, and at least enough for some further rounds and polls."""
    tuning, runs = evidence.problem.tuning.verdict, len(evidence.history)
    if evidence.is_alone:
        return None
    is_stuck = evidence.better is not None or evidence.risks.sum() > tuning.most_given_risk
    if evidence.given and evidence.fitted and is_stuck:  # no search will move it
        return None
    least, _, most = tuning.budget_factors
    polls = tuning.budget_polls * least_poll(len(evidence.point))
    return _rounded_up(max(runs * min(max(factor, least), most), runs + polls))


def for_a_first_fit(evidence: Evidence) -> int | None:
    """A budget that allows a fit, where there is none yet; None without a tolerance."""
    tuning = evidence.problem.tuning.verdict
    rounds = tuning.budget_rounds * least_runs(len(evidence.point))
    runs = max(rounds, tuning.budget_factors[0] * len(evidence.history))
    return _rounded_up(runs) if evidence.tolerance else None


def for_the_gap(evidence: Evidence, bound: float, tolerance: float) -> int | None:
    """A budget that brings the gap `bound` within the `tolerance`, if it falls as 1 / √runs."""
    tuning = evidence.problem.tuning.verdict
    if evidence.given and evidence.fitted:  # it keeps its own gap, however many runs judge it
        own = evidence.fitted.gaps[0]
        bound, tolerance = bound - own, tolerance - own
    if tolerance <= 0:
        return None
    ratio = min(bound, tuning.budget_factors[2] * tolerance) / tolerance
    return a_few_more(evidence, tuning.budget_safety * ratio**2)


def _rounded_up(runs: float) -> int:
    """`runs`, rounded up to two significant digits."""
    return int(math.ceil(runs / (unit := 10 ** max(int(math.log10(runs)) - 1, 0))) * unit)
