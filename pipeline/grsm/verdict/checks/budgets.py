"""Rough total budgets that might settle an objection. None means that more runs would not help."""

import math

from grsm.problem.space import least_runs
from grsm.verdict.evidence import Evidence


def more_runs(evidence: Evidence, factor: float = 1.0) -> int | None:
    """`factor` times the runs so far: at least twice them, and what a first fit would get."""
    tuning = evidence.problem.tuning.verdict
    if evidence.is_alone:
        return None
    is_stuck = evidence.better is not None or evidence.risks.sum() > tuning.most_given_risk
    if evidence.given and evidence.fitted and is_stuck:  # no search will move it
        return None
    return _advised(evidence, min(factor, tuning.most_budget_factor))


def for_a_first_fit(evidence: Evidence) -> int | None:
    """A budget that allows a fit, where there is none yet; None without a tolerance."""
    return _advised(evidence, 1.0) if evidence.tolerance else None


def for_the_gap(evidence: Evidence, bound: float, tolerance: float, by_root: bool) -> int | None:
    """A budget that brings the gap `bound` within the `tolerance`, if it falls as 1 / √runs.

    Unless it does fall `by_root`, nothing is known but that it takes more runs.
    """
    if evidence.given and evidence.fitted:  # it keeps its own gap, however many runs judge it
        own = evidence.fitted.gaps[0]
        bound, tolerance = bound - own, tolerance - own
    if tolerance <= 0:
        return None
    tuning = evidence.problem.tuning.verdict
    ratio = min(bound, tuning.most_budget_factor * tolerance) / tolerance
    return more_runs(evidence, tuning.budget_safety * ratio**2 if by_root else 1.0)


def _advised(evidence: Evidence, factor: float) -> int:
    """At least enough for a search's fewest rounds, each of the smallest size."""
    rounds = evidence.problem.tuning.search.rounds_in_budget[1]
    least = rounds * least_runs(len(evidence.point))
    return _rounded_up(max(len(evidence.history) * max(factor, 2), least))


def _rounded_up(runs: float) -> int:
    """`runs`, rounded up to two significant digits."""
    return int(math.ceil(runs / (unit := 10 ** max(int(math.log10(runs)) - 1, 0))) * unit)
