"""Checks that the limits on outputs hold."""

import numpy as np

from grsm.problem.criteria import Criterion
from grsm.verdict.checks.base import Objection, Wording
from grsm.verdict.checks.budgets import more_runs
from grsm.verdict.evidence import Evidence


def none_is_broken(evidence: Evidence) -> Objection | None:
    def reason(wording: Wording) -> str:
        criteria = evidence.problem.criteria
        broken = " and ".join(_worded(criteria[1 + j], wording) for j in evidence.broken)
        if evidence.given:
            return f"These settings break {broken}."
        return f"No settings were found that keep {broken}; these are the least violating ones."

    return Objection("infeasible", reason) if evidence.broken.size else None


def all_are_shown_to_hold(evidence: Evidence) -> Objection | None:
    def reason(wording: Wording) -> str:
        riskiest = evidence.problem.criteria[1 + int(np.argmax(evidence.risks))]
        return f"The runs do not show that these settings keep {_worded(riskiest, wording)}."

    if evidence.feasible or evidence.index is None:
        return None
    return Objection("unconfirmed", reason, more_runs(evidence))


def were_not_met_by_luck(evidence: Evidence) -> Objection | None:
    """Ask for repeats at an answer whose runs may have met a binding limit by luck.

    The answer is the best of the points whose runs passed, so its first run shows little.
    """
    if not (evidence.is_proven and evidence.fitted):
        return None
    on_trust = np.flatnonzero([kind.needs_repeats for kind in evidence.estimates.kinds[1:]])
    lacking = 1 + repeats_against_luck(evidence.alpha) - evidence.estimates.counts[evidence.index]
    at_stake = lacking > 0 and np.isin(on_trust, evidence.fitted.binding).any()
    if not (at_stake and evidence.problem.tuning.verdict.repeat_against_luck):
        return None
    repeats = np.tile(evidence.point, (int(lacking), 1))
    return Objection("optimal", "A limit may have been met by luck.", repeats=repeats)


def repeats_against_luck(alpha: float) -> int:
    """How many repeats would all pass with a chance of at most α, if half of all runs broke."""
    return int(np.ceil(-np.log2(alpha)))


def _worded(limit: Criterion, wording: Wording) -> str:
    return wording.limit(limit.label, limit.output, limit.sense, limit.bound)
