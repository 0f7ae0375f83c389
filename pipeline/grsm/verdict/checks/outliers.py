"""Checks on single runs far above the rest. If they are spikes, they are part of the mean."""

import numpy as np

from grsm.arrays import Floats
from grsm.problem.frame import SAME_IN_WINDOW
from grsm.verdict.checks.base import Objection
from grsm.verdict.checks.budgets import more_runs
from grsm.verdict.evidence import Evidence


def none_is_in_doubt(evidence: Evidence) -> Objection | None:
    """Object if a limit's fit leaves out a very high run that no repeat has shown to be a cliff."""
    if not (evidence.fit and evidence.in_doubt.any()):
        return None
    runs = evidence.fit.metamodel.unconfirmed[:, 1:][:, evidence.in_doubt].any(axis=1)
    repeats = evidence.history.u[runs][: evidence.problem.tuning.search.suspects]
    reason = "One run was far higher than the rest, and may be part of the mean."
    return Objection("unconfirmed", reason, more_runs(evidence), repeats)


def none_is_glaring(evidence: Evidence) -> Objection | None:
    """Ask to repeat any single run that contradicts the fit, before the search stops as optimal."""
    if not (evidence.is_proven and evidence.fitted):
        return None
    tuning = evidence.problem.tuning
    points = evidence.fitted.metamodel.suspects(tuning.fit.contradiction)
    points = points[[_may_be_tried_again(evidence, point) for point in points]]
    if not (len(points) and tuning.verdict.repeat_glaring_runs):
        return None
    repeats = points[: tuning.search.suspects]
    return Objection("optimal", "One run may be a spike.", repeats=repeats)


def _may_be_tried_again(evidence: Evidence, point: Floats) -> bool:
    """Whether this study can run the point, and has not already tried it twice more."""
    points = np.vstack([evidence.problem.space.repair(point), evidence.history.u])
    is_same = np.abs(points - point).max(axis=1) <= SAME_IN_WINDOW
    return bool(is_same[0] and is_same[1:].sum() <= 2)
