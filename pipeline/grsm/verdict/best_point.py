"""Which of the points that were run is the answer."""

import numpy as np

from grsm.arrays import Bools, Floats
from grsm.metamodel.edges import EdgeSurface
from grsm.metamodel.kinds import Kind
from grsm.metamodel.metamodel import Metamodel
from grsm.problem.frame import inside
from grsm.verdict.estimates import Estimates
from grsm.verdict.feasibility import FEASIBILITY_SHARE, shown_broken

_MARGIN = 0.5  # standard errors on a fitted objective, which keep the answer where it is known
_SHARED = 1.5  # times the least error: so much is common to all points, and does not rank them
_LONELY = 2.5  # with this many times the error of the best known points, a point counts as plain
_DOUBT = 1e-6  # a risk nearer than this to 0 or 1 marks a point that is far from the limit
_RISK_SLACK = 1.25  # where no point is safe, those with this many times the least risk compete


def best_supported(
    estimates: Estimates, metamodel: Metamodel | None, alpha: float, preferred: int | None = None
) -> int:
    """The best point shown to be feasible; else the likeliest to be; else the least violating.

    A `preferred` point stays the answer unless another is safer, or clearly better.
    """
    allowed, own = FEASIBILITY_SHARE * alpha, estimates.counts > 0
    # An event that no run has shown says nothing of where it is likelier.
    unseen = np.array([nature.unseen for nature in estimates.natures[1:]], dtype=bool)
    unseen &= estimates.risks.min(axis=0) > allowed
    risks = np.where(unseen, estimates.risks.min(axis=0), estimates.risks).sum(axis=1)
    cautious = _risks_when_picked(estimates) + _risks_at_blurred_edges(estimates, metamodel)
    margins = _margins(estimates)
    unknown = np.isinf(margins)
    scores = estimates.means[:, 0] + np.where(unknown, 0, margins)

    possible = own & ~np.array(
        [shown_broken(row, alpha).size for row in estimates.risks], dtype=bool
    )
    if not possible.any():
        return _least_violating(estimates, own)
    within = np.asarray(((estimates.means[:, 1:] <= 0) | unseen).all(axis=1))
    least = risks[possible].min()
    safe, shown, likeliest = cautious <= allowed, risks <= allowed, risks <= least
    tiers = (safe, shown, within & (risks <= _RISK_SLACK * least), likeliest)
    eligible = next(possible & tier for tier in tiers if np.any(possible & tier))
    if risks[eligible].min() > allowed and not within[eligible].any():
        return _least_violating(estimates, eligible)
    best = int(np.lexsort([scores, unknown, ~eligible])[0])
    if preferred is None or not own[preferred]:
        return best
    safer = risks[best] <= allowed < risks[preferred] or not possible[preferred]
    better = eligible[estimates.clearly_better(preferred)].any()
    return best if safer or better else preferred


def _risks_when_picked(estimates: Estimates) -> Floats:
    """Picking among plain means would favour the lucky, so their risks count once for each."""
    errors = estimates.errors[:, 1:]
    noisy = np.array([nature.kind == Kind.NOISY for nature in estimates.natures[1:]], dtype=bool)
    lonely = noisy & (errors > _LONELY * _near_the_limit(errors, estimates.risks))
    alone = estimates.plain[:, 1:] | lonely
    return np.asarray(np.sum(estimates.risks * (1 + alone * (alone.sum(axis=0) - 1)), axis=1))


def _margins(estimates: Estimates) -> Floats:
    """On the objective. Only the error that the best known points share is taken lightly."""
    errors, plain = estimates.errors[:, 0], estimates.plain[:, 0]
    shared = np.where(plain, 0, np.minimum(errors, _SHARED * errors[~plain].min(initial=np.inf)))
    return np.asarray(_MARGIN * shared + estimates.sure * (errors - shared))


def _near_the_limit(errors: Floats, risks: Floats) -> Floats:
    """Each constraint's least error among the points that are in any doubt."""
    return np.asarray(np.where((risks > _DOUBT) & (risks < 1 - _DOUBT), errors, np.inf).min(axis=0))


def _least_violating(estimates: Estimates, eligible: Bools) -> int:
    """Each violation counts as a share of its output's spread over the points."""
    violations = np.maximum(estimates.means[:, 1:], 0)
    spreads = np.ptp(estimates.means[:, 1:], axis=0) + violations.min(axis=0) + 1e-300
    total = np.sum(violations / spreads, axis=1)
    return int(np.lexsort([estimates.means[:, 0], total, ~eligible])[0])


def _risks_at_blurred_edges(estimates: Estimates, metamodel: Metamodel | None) -> Floats:
    """Clean runs meet a floored limit. But where some runs pass by luck, the edge has a say too."""
    risks = np.zeros(len(estimates.u))
    for nature, surface in zip(
        estimates.natures, metamodel.surfaces if metamodel else [], strict=False
    ):
        if nature.blurred and isinstance(surface, EdgeSurface):
            seen = inside(estimates.u)
            risks[seen] += 1 - surface.chance_inside(estimates.u[seen])
    return risks
