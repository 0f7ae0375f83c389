"""An assessment as the fields of a `Result`, in the user's names and units."""

import math
from typing import Any

import numpy as np
from scipy.special import stdtrit

from grsm.arrays import Floats
from grsm.methods.landscape import Landscape, independent_rows
from grsm.methods.verdict import FEASIBILITY_SHARE, Assessment
from grsm.result import Interval, Kkt, Limit
from grsm.stats.surface import Surface, fit_surface
from grsm.study.problem import HUGE

_MOST_EXTRAS = 30  # outputs beyond these are in the replications table, but get no interval


def conclude(assessment: Assessment, extras: dict[str, Floats]) -> dict[str, Any]:
    """`extras` are the outputs that the study does not use, row for row with the history."""
    landscape, point = assessment.landscape, assessment.point
    space, optimal = landscape.problem.space, assessment.verdict == "optimal"
    move = space.settings(point + assessment.optima.steps[0]) - space.settings(point)
    start_outputs = {}
    if np.abs(landscape.history.succeeded().u - space.start).max(axis=1).min() < 0.1:
        around_start = Landscape(landscape.problem, landscape.history, space.start)
        start_outputs = _outputs(Assessment(around_start, space.start))
    return {
        "verdict": assessment.verdict,
        "outputs": _outputs(assessment) | _extra_outputs(assessment, extras),
        "gap_bound": assessment.gap_bound,
        "tolerance": assessment.tolerance,
        "kkt": _kkt(assessment),
        "lack_of_fit": assessment.lack_of_fit,
        "limits": _limits(assessment),
        "start_outputs": start_outputs,
        "reason": _reason(assessment),
        "budget_needed": _budget_needed(assessment),
        "move": None if optimal else dict(zip(space.names, move.tolist(), strict=True)),
    }


def _interval(surface: Surface, assessment: Assessment) -> Floats:
    """The mean, the lower end and the upper end."""
    mean, error = surface.latent(assessment.point[None])
    half = -stdtrit(surface.degrees_of_freedom, assessment.alpha / 2) * error
    return surface.link.output(mean + half * np.array([0, -1, 1]))


def _as_interval(values: list[float], assessment: Assessment) -> Interval:
    if assessment.too_few_runs:
        return Interval(mean=values[0], low=None, high=None)
    return Interval(mean=values[0], low=min(values[1:]), high=max(values[1:]))


def _outputs(assessment: Assessment) -> dict[str, Interval]:
    landscape = assessment.landscape
    return {
        response.output: _as_interval(
            [response.in_user_units(y) for y in _interval(surface, assessment).tolist()], assessment
        )
        for response, surface in zip(landscape.problem.responses, landscape.surfaces, strict=True)
    }


def _extra_outputs(assessment: Assessment, extras: dict[str, Floats]) -> dict[str, Interval]:
    history, intervals = assessment.landscape.history, {}
    independent = independent_rows(history, assessment.point)
    for name, column in list(extras.items())[:_MOST_EXTRAS]:
        rows = independent[np.abs(column[independent]) < HUGE]
        if len(rows) >= len(assessment.point) + 3:
            surface = fit_surface(history.u[rows], column[rows], assessment.point, zero=0.0)
            intervals[name] = _as_interval(_interval(surface, assessment).tolist(), assessment)
    return intervals


def _kkt(assessment: Assessment) -> Kkt:
    landscape = assessment.landscape
    problem, units = landscape.problem, landscape.units(assessment.point)
    labels = [*(response.label for response in problem.responses[1:]), *problem.space.labels]
    per_unit = units[0] / np.append(units[1:], np.ones(len(problem.space.labels)))
    optima = assessment.optima
    solved = np.isfinite(optima.gains)
    multipliers = {}
    # With nothing feasible nearby, a limit has no price.
    for index in assessment.binding if solved[0] and solved[1:].any() else []:
        prices = optima.multipliers[solved, index] * per_unit[index]
        low, high = np.quantile(prices[1:], [assessment.alpha / 2, 1 - assessment.alpha / 2])
        values = [prices[0], min(low, prices[0]), max(high, prices[0])]
        multipliers[labels[index]] = _as_interval(values, assessment)
    return Kkt(
        binding=[labels[index] for index in assessment.binding],
        multipliers=multipliers,
        **assessment.kkt_test.model_dump(exclude={"name"}),
    )


def _limits(assessment: Assessment) -> dict[str, Limit]:
    risks, allowed = assessment.risks, FEASIBILITY_SHARE * assessment.alpha
    order = np.argsort(risks)
    shown = order[(np.cumsum(risks[order]) <= allowed) & (not assessment.too_few_runs)]
    return {
        response.label: Limit(
            output=response.output,
            sense="<=" if response.factor > 0 else ">=",
            limit=response.in_user_units(0.0),
            holds=False if j in assessment.broken else True if j in shown else None,
        )
        for j, response in enumerate(assessment.landscape.problem.responses[1:])
    }


def _reason(assessment: Assessment) -> str | None:
    verdict, landscape = assessment.verdict, assessment.landscape
    labels = [response.label for response in landscape.problem.responses[1:]]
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
    if assessment.landscape.hazard is None or not _clearly_improvable(assessment):
        return False
    surface, limit = assessment.landscape.hazard
    return bool(surface.latent(assessment.point + assessment.optima.steps[:1])[0][0] > limit)


def _clearly_improvable(assessment: Assessment) -> bool:
    """Whether the gap exceeds the tolerance by more than a margin of safety would explain."""
    low, high = np.quantile(assessment.gaps[1:], [0.05, 0.95])
    if assessment.kkt_test.rejected and assessment.gaps[0] > assessment.tolerance:
        return True
    return bool(low > assessment.tolerance and low > 0.4 * high)


def _budget_needed(assessment: Assessment) -> int | None:
    """Extrapolates the gap bound as the inverse square root of the runs, and rounds up."""
    if assessment.verdict in ("optimal", "infeasible") or assessment.tolerance == 0:
        return None
    if _leads_to_failures(assessment):
        return None
    runs, bound, tolerance = (
        len(assessment.landscape.history),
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
