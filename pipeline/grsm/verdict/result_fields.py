"""An assessment as the fields of a `Result`, in the user's names and units."""

from typing import Any

import numpy as np
from scipy.special import stdtrit

from grsm.arrays import Floats
from grsm.fields import Interval, Kkt, Limit
from grsm.metamodel.fitting import fit_surface
from grsm.metamodel.multiresponse import Metamodel, independent_rows
from grsm.metamodel.surface import Surface
from grsm.problem.responses import HUGE
from grsm.verdict.assessment import Assessment
from grsm.verdict.feasibility import shown_to_hold
from grsm.verdict.reasons import budget_needed, reason

_MOST_EXTRAS = 30  # outputs beyond these are in the replications table, but get no interval


def result_fields(assessment: Assessment, extras: dict[str, Floats]) -> dict[str, Any]:
    """`extras` are the outputs that the study does not use, row for row with the history."""
    metamodel, point = assessment.metamodel, assessment.point
    space, optimal = metamodel.problem.space, assessment.verdict == "optimal"
    move = space.settings(point + assessment.optima.steps[0]) - space.settings(point)
    start_outputs = {}
    if np.abs(metamodel.history.succeeded().u - space.start).max(axis=1).min() < 0.1:
        around_start = Metamodel(metamodel.problem, metamodel.history, space.start)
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
        "reason": reason(assessment),
        "budget_needed": budget_needed(assessment),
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
    metamodel = assessment.metamodel
    return {
        response.output: _as_interval(
            [response.in_user_units(y) for y in _interval(surface, assessment).tolist()], assessment
        )
        for response, surface in zip(metamodel.problem.responses, metamodel.surfaces, strict=True)
    }


def _extra_outputs(assessment: Assessment, extras: dict[str, Floats]) -> dict[str, Interval]:
    history, intervals = assessment.metamodel.history, {}
    independent = independent_rows(history, assessment.point)
    for name, column in list(extras.items())[:_MOST_EXTRAS]:
        rows = independent[np.abs(column[independent]) < HUGE]
        if len(rows) >= len(assessment.point) + 3:
            surface = fit_surface(history.u[rows], column[rows], assessment.point, zero=0.0)
            intervals[name] = _as_interval(_interval(surface, assessment).tolist(), assessment)
    return intervals


def _kkt(assessment: Assessment) -> Kkt:
    metamodel = assessment.metamodel
    problem, units = metamodel.problem, metamodel.units(assessment.point)
    labels = [*(response.label for response in problem.responses[1:]), *problem.space.labels]
    per_unit = units[0] / np.append(units[1:], np.ones(len(problem.space.labels)))
    optima = assessment.optima
    solved = np.isfinite(optima.gains)
    multipliers = {}
    # With nothing feasible nearby, a limit has no multiplier.
    for index in assessment.binding if solved[0] and solved[1:].any() else []:
        rates = optima.multipliers[solved, index] * per_unit[index]
        low, high = np.quantile(rates[1:], [assessment.alpha / 2, 1 - assessment.alpha / 2])
        values = [rates[0], min(low, rates[0]), max(high, rates[0])]
        multipliers[labels[index]] = _as_interval(values, assessment)
    return Kkt(
        binding=[labels[index] for index in assessment.binding],
        multipliers=multipliers,
        **assessment.kkt_test.model_dump(exclude={"name"}),
    )


def _limits(assessment: Assessment) -> dict[str, Limit]:
    held = shown_to_hold(assessment.risks, assessment.alpha)
    shown = held[:0] if assessment.too_few_runs else held
    return {
        response.label: Limit(
            output=response.output,
            sense="<=" if response.factor > 0 else ">=",
            limit=response.in_user_units(0.0),
            holds=False if j in assessment.broken else True if j in shown else None,
        )
        for j, response in enumerate(assessment.metamodel.problem.responses[1:])
    }
