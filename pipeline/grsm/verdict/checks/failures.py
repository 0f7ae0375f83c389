"""The check that the model's failures do not hide better points."""

from grsm.verdict.checks.base import Objection
from grsm.verdict.evidence import Evidence


def do_not_hold_it_back(evidence: Evidence) -> Objection | None:
    """Object if most runs at the point fail, or the edge of the region where runs fail binds."""
    ok, fit = evidence.history.ok[evidence.history.at(evidence.point)], evidence.fitted
    mostly_fail = len(ok) > 2 * (ok.sum() + 1)
    if not (mostly_fail or (fit and fit.is_at_failing_region)):
        return None
    reason = "The fit promises better settings only where the model fails or jumps far up."
    return Objection("feasible", reason, final=True)
