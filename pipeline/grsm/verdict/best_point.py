"""Which of the points that were run is the answer."""

import numpy as np

from grsm.arrays import Bools, Floats
from grsm.metamodel.metamodel import Metamodel
from grsm.problem.frame import inside
from grsm.problem.problem import Problem
from grsm.problem.ranking import best_first
from grsm.verdict.estimates import Estimates
from grsm.verdict.feasibility import shown_broken


def best_supported(
    problem: Problem,
    estimates: Estimates,
    metamodel: Metamodel | None,
    preferred: int | None = None,
) -> int:
    """The best point shown to be feasible; else the likeliest to be; else the least violating.

    A `preferred` point stays the answer unless another is safer, or clearly better.
    """
    allowed, alpha, own = problem.feasibility_risk, problem.alpha, estimates.counts > 0
    # A limit whose risks do not rank the points is given its least risk at all of them.
    unranked = np.array([not kind.risks_rank_points for kind in estimates.kinds[1:]], dtype=bool)
    unranked &= estimates.risks.min(axis=0) > allowed
    risks = np.where(unranked, estimates.risks.min(axis=0), estimates.risks).sum(axis=1)
    cautious = estimates.risks.sum(axis=1) + _risks_beside_runs(estimates, metamodel)
    margins = _margins(estimates)
    unknown = np.isinf(margins)
    scores = estimates.means[:, 0] + np.where(unknown, 0, margins)

    possible = own & ~shown_broken(estimates.risks, alpha).any(axis=1)
    if not possible.any():
        return _least_violating(estimates, own)
    within = np.asarray(((estimates.means[:, 1:] <= 0) | unranked).all(axis=1))
    least, slack = risks[possible].min(), estimates.tuning.verdict.risk_slack
    tiers = cautious <= allowed, risks <= allowed, within & (risks <= slack * least), risks <= least
    eligible = next(possible & tier for tier in tiers if np.any(possible & tier))
    if risks[eligible].min() > allowed and not within[eligible].any():
        return _least_violating(estimates, eligible)
    best = int(np.lexsort([scores, unknown, ~eligible])[0])
    if preferred is None or not own[preferred]:
        return best
    safer = risks[best] <= allowed < risks[preferred] or not possible[preferred]
    better = eligible[estimates.clearly_better(preferred)].any()
    return best if safer or better else preferred


def _margins(estimates: Estimates) -> Floats:
    """What is added to each point's objective for its error.

    The error that the best known points have in common cannot make one of them look better than
    another, so it gets a small margin. The rest of an error gets the full one.
    """
    errors, plain, tuning = estimates.errors[:, 0], estimates.plain[:, 0], estimates.tuning.verdict
    least = errors[~plain].min(initial=np.inf)
    shared = np.where(plain, 0, np.minimum(errors, tuning.common_error * least))
    return np.asarray(
        tuning.objective_margin * shared + estimates.critical_scores * (errors - shared)
    )


def _least_violating(estimates: Estimates, eligible: Bools) -> int:
    order = best_first(estimates.means)
    return int(order[eligible[order]][0])


def _risks_beside_runs(estimates: Estimates, metamodel: Metamodel | None) -> Floats:
    """What the fits add to each point's risk, where its runs may have met a limit by luck."""
    risks, seen = np.zeros(len(estimates.u)), inside(estimates.u)
    for fit in metamodel.fits if metamodel else []:
        risks[seen] += fit.risk_beside_runs(estimates.u[seen])
    return risks
