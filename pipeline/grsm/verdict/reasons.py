"""Why a verdict is not `optimal`, and how many runs might make it so."""

import math

import numpy as np

from grsm.verdict.assessment import Assessment


def reason(assessment: Assessment) -> str | None:
    verdict, metamodel = assessment.verdict, assessment.metamodel
    labels = [response.label for response in metamodel.problem.responses[1:]]
    if verdict == "optimal":
        return None
    if verdict == "infeasible":
        broken = " and ".join(labels[j] for j in assessment.broken)
        if assessment.given:
            return f"This point breaks {broken}."
        return f"No point was found that meets {broken}; this is the least violating one."
    if assessment.too_few_runs:
        return "There are too few independent runs to measure the noise."
    if verdict == "unconfirmed":
        return f"The runs do not show that {labels[int(np.argmax(assessment.risks))]} holds here."
    if assessment.tolerance == 0:
        return "A tolerance of 0 cannot be proved, so the whole budget went to the search."
    if _leads_to_failures(assessment):
        return "The fit promises better points only where the model fails or blows up."
    if _clearly_improvable(assessment):
        return "A nearby point is better by more than the tolerance."
    return "The runs are too few to rule out a nearby point that is better by the tolerance."


def _leads_to_failures(assessment: Assessment) -> bool:
    if assessment.metamodel.failure is None or not _clearly_improvable(assessment):
        return False
    surface, limit = assessment.metamodel.failure
    return bool(surface.latent(assessment.point + assessment.optima.steps[:1])[0][0] > limit)


def _clearly_improvable(assessment: Assessment) -> bool:
    """Whether the gap exceeds the tolerance by more than a margin of safety would explain."""
    low, high = np.quantile(assessment.gaps[1:], [0.05, 0.95])
    if assessment.kkt_test.rejected and assessment.gaps[0] > assessment.tolerance:
        return True
    return bool(low > assessment.tolerance and low > 0.4 * high)


def budget_needed(assessment: Assessment) -> int | None:
    """Extrapolates the gap bound as the inverse square root of the runs, and rounds up."""
    if assessment.verdict in ("optimal", "infeasible") or assessment.tolerance == 0:
        return None
    if _leads_to_failures(assessment):
        return None
    runs, bound, tolerance = (
        len(assessment.metamodel.history),
        assessment.gap_bound,
        assessment.tolerance,
    )
    if bound is None:
        return 10 * (len(assessment.point) + 3)
    if assessment.given:
        # A given point keeps its own gap, however many runs judge it.
        gap = assessment.gaps[0]
        if gap >= tolerance or assessment.risks.sum() > 0.25:
            return None
        bound, tolerance = bound - gap, tolerance - gap
    factor = 2.0 if _clearly_improvable(assessment) else 1.2 * (bound / tolerance) ** 2
    needed = runs * float(np.clip(factor, 1.5, 1e4))
    unit = 10 ** max(int(math.log10(needed)) - 1, 0)
    return int(math.ceil(needed / unit) * unit)
