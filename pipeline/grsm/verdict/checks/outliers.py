"""The check on single runs far above the rest. If they are spikes, they are part of the mean."""

from grsm.verdict.checks.base import Objection, Wording
from grsm.verdict.checks.budgets import more_runs
from grsm.verdict.evidence import Evidence


def none_is_in_doubt(evidence: Evidence) -> Objection | None:
    """Object if a limit's fit leaves out a very high run that no repeat has shown to be a cliff."""
    if not (evidence.fit and evidence.in_doubt.any()):
        return None
    runs = evidence.fit.metamodel.unconfirmed[:, 1:][:, evidence.in_doubt].any(axis=1)
    repeats = evidence.history.u[runs][: evidence.problem.tuning.search.suspects]

    def reason(wording: Wording) -> str:
        output = wording.label(evidence.problem.criteria[1 + evidence.in_doubt.argmax()].output)
        return f"One run's {output} was far from the rest, and may be part of the mean."

    return Objection("unconfirmed", reason, more_runs(evidence), repeats)
