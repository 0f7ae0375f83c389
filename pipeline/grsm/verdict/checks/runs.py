"""Checks that there are runs to judge the point by."""

from grsm.verdict.checks.base import Objection
from grsm.verdict.evidence import Evidence


def none_are_censored(evidence: Evidence) -> Objection | None:
    if not evidence.censored:
        return None
    return Objection(
        "unconfirmed",
        "Too many slow runs have not finished, and they may differ from the quick ones. "
        "If they hang, give the simulator a timeout.",
    )


def some_succeeded_here(evidence: Evidence) -> Objection | None:
    if evidence.index is not None:
        return None
    tried = evidence.history.at(evidence.point).any()
    reason = "Every run at these settings failed." if tried else "No run was made here."
    return Objection("unconfirmed", reason)
