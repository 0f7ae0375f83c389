"""When the search stops. An answer that the fit finds optimal must first stand a poll."""

import numpy as np

from grsm.arrays import Floats
from grsm.metamodel.metamodel import Metamodel
from grsm.methods.adaptive.design import answer_runs
from grsm.methods.base import RoundContext
from grsm.problem.criteria import HUGE
from grsm.result.fields import StopReason
from grsm.verdict.assessment import Assessment
from grsm.verdict.fit_at_point import FitAtPoint
from grsm.verdict.local_optima import LocalOptima
from grsm.verdict.poll import least_poll, poll_design, poll_stands
from grsm.verdict.tolerance import working_tolerance


def poll_for(
    metamodel: Metamodel,
    candidate: Floats,
    centre: Floats,
    optima: LocalOptima,
    context: RoundContext,
) -> Floats | None:
    """A poll's runs, if the fit finds `candidate` optimal, no poll stands, and the budget allows.

    `optima` are those around `centre`. Their few draws screen out most candidates at no cost.
    """
    study, least, remaining = metamodel.problem.study, least_poll(len(centre)), context.remaining
    tuning = metamodel.tuning.search
    if study.tolerance == 0 or metamodel.too_few_runs or remaining < least:
        return None
    if context.pending.polls.any() or context.size:
        return None
    tolerance = working_tolerance(metamodel, centre, optima)
    tolerance *= (
        tuning.late_poll if remaining < 2 * least + answer_runs(context.budget, tuning) else 1
    )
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
    spare = min(
        max(round(tuning.poll_share * context.budget), 2 * len(centre)), remaining - len(needed) - 2
    )
    return np.vstack([needed, further[: max(spare, 0)]])


def runs_against_luck(answer: Assessment, context: RoundContext) -> int:
    """The further runs that a settled answer needs, if it lies at the edge of a floored limit.

    It is the best of the points that passed, so its first run shows little.
    """
    if context.size or not answer.settled or answer.fitted is None:
        return 0
    floored = np.flatnonzero([kind.needs_repeats for kind in answer.estimates.kinds[1:]])
    if not np.isin(floored, answer.fitted.binding).any():
        return 0
    under_way = context.pending.at(answer.point_in_box).sum()
    had = answer.estimates.counts[answer.index] + under_way
    return int(np.clip(1 + repeats_against_luck(answer.alpha) - had, 0, context.remaining))


def repeats_against_luck(alpha: float) -> int:
    """So many all pass with a chance of at most α, where half the runs break a limit."""
    return int(np.ceil(-np.log2(alpha)))


def stop_reason(
    *,
    settled: bool,
    optimal: bool,
    stalled: bool,
    tolerance: float | str | None,
    remaining: int,
) -> StopReason | None:
    """None means to go on. An answer may be `settled` and not optimal, where the model fails."""
    if settled:
        return "within_tolerance" if optimal else "stalled"
    if stalled and tolerance != 0:
        return "stalled"
    return "budget" if remaining == 0 else None
