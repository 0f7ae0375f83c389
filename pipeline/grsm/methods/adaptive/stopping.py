"""When the search stops. An answer that the fit finds optimal must first stand a poll."""

import numpy as np

from grsm.arrays import Floats
from grsm.metamodel.metamodel import Metamodel
from grsm.methods.adaptive.state import AdaptiveState
from grsm.methods.base import RoundContext
from grsm.problem.criteria import HUGE
from grsm.result.fields import StopReason
from grsm.verdict.assessment import Assessment
from grsm.verdict.fit_at_point import FitAtPoint
from grsm.verdict.local_optima import LocalOptima
from grsm.verdict.poll import Poll, least_poll, poll_design, poll_stands
from grsm.verdict.tolerance import working_tolerance


def poll_for(
    metamodel: Metamodel,
    candidate: Floats,
    centre: Floats,
    optima: LocalOptima,
    context: RoundContext,
) -> Poll | None:
    """A poll, if the fit finds `candidate` optimal, no poll stands, and the budget allows.

    `optima` are those around `centre`. Their few draws screen out most candidates at no cost.
    """
    study, least, remaining = metamodel.problem.study, least_poll(len(centre)), context.remaining
    tuning = metamodel.tuning.search
    if study.tolerance == 0 or metamodel.too_few_runs or remaining < least:
        return None
    if context.pending.polls.any() or context.size:
        return None
    tolerance = working_tolerance(metamodel, centre, optima)
    if metamodel.problem.space.coarse(candidate).any():
        # Fractions of a whole number gain nothing. The full bound tries whole moves one by one.
        centre, optima = candidate, FitAtPoint(metamodel, candidate, preliminary=True).optima
    gain = np.quantile(np.maximum(optima.gains[1:], -HUGE), tuning.screening_quantile)
    gain += metamodel.latent(candidate)[0][0] - metamodel.latent(centre)[0][0]
    noisy, risks = metamodel.noise(candidate)[1:] > 0, metamodel.risks(candidate)
    safe = risks[noisy].sum() <= 1 - study.confidence and np.all(risks < 0.5)
    if not safe or gain * metamodel.units(candidate)[0] > tolerance:
        return None
    fit = FitAtPoint(metamodel, candidate)
    if fit.gap_bound > tolerance or poll_stands(fit):
        return None
    needed, further = poll_design(fit)
    if len(needed) > remaining:
        return None
    return Poll(needed, further[: max(round(tuning.poll_share * context.budget), 2 * len(centre))])


def repeats_asked(answer: Assessment, context: RoundContext) -> Floats:
    """The runs that the verdict's checks ask for, in the box, less those that are under way."""
    asked = [o.repeats for o in answer.objections if o.repeats is not None]
    points = answer.problem.space.frame.to_box(np.vstack([answer.point[None][:0], *asked]))
    distinct, counts = np.unique(points, axis=0, return_counts=True)
    lacking = [
        max(n - context.pending.at(u).sum(), 0) for u, n in zip(distinct, counts, strict=True)
    ]
    return np.repeat(distinct, np.array(lacking, dtype=int), axis=0)[: context.remaining]


def closing_repeats(answer: Assessment, context: RoundContext) -> Floats:
    """`repeats_asked`, once they are all that stands between the search and its stop.

    A search that is given its round's size by a race may not stop, and so makes none.
    """
    is_closing = not context.size and all(o.repeats is not None for o in answer.open_objections)
    return repeats_asked(answer, context)[: None if is_closing else 0]


def stop_reason(
    answer: Assessment, state: AdaptiveState, context: RoundContext
) -> StopReason | None:
    """Why the search stops, or None to go on. The `state` counts this round's stall already."""
    is_busy = context.size or (context.remaining and state.poll)
    if not (answer.open_objections or is_busy or len(closing_repeats(answer, context))):
        return "within_tolerance" if answer.verdict == "optimal" else "stalled"
    problem = answer.problem
    if (
        state.stalled_rounds >= problem.tuning.search.stalled_rounds
        and problem.study.tolerance != 0
    ):
        return "stalled"
    return "budget" if context.remaining == 0 else None
