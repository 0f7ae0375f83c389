"""Checks that there is a fit, and that the point's own runs bear it out."""

import numpy as np

from grsm.verdict.checks.base import Objection, Wording
from grsm.verdict.checks.budgets import for_a_first_fit, more_runs
from grsm.verdict.evidence import Evidence


def has_enough_runs(evidence: Evidence) -> Objection | None:
    if evidence.fitted or evidence.is_alone:
        return None
    reason = "There are too few independent runs to measure the noise."
    if evidence.fit is None:
        reason = "No fit could be made here, so this rests on the plain runs alone."
    return Objection(
        "feasible" if evidence.feasible else "unconfirmed", reason, for_a_first_fit(evidence)
    )


def agrees_with_the_runs(evidence: Evidence) -> Objection | None:
    def reason(wording: Wording) -> str:
        output = wording.label(evidence.problem.criteria[int(np.argmax(evidence.overruled))].output)
        return f"The runs here contradict the fit of {output}, so only they are believed."

    return Objection("feasible", reason, more_runs(evidence)) if evidence.overruled.any() else None
