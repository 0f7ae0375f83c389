"""The check that no other combination of choices may be better by the tolerance."""

from grsm.verdict.checks.base import Objection, Wording
from grsm.verdict.evidence import Evidence

_MOST_NAMED = 3


def others_are_ruled_out(evidence: Evidence) -> Objection | None:
    def reason(wording: Wording) -> str:
        if evidence.given:
            return "Nothing nearby seems better, but a check does not try the other choices."
        kind = "plans" if evidence.problem.study.method.name == "compare" else "choices"
        choices = [", ".join(wording.settings(x)) for x in evidence.rivals.open_choices]
        if names := evidence.rivals.open_plans or choices:
            more = f", and {len(names) - _MOST_NAMED:,} more" * (len(names) > _MOST_NAMED)
            return f"Other {kind} are not ruled out: {'; '.join(names[:_MOST_NAMED])}{more}."
        return f"The runs were too few to try all the {kind}."

    return Objection("feasible", reason, final=True) if evidence.rivals.contest else None
