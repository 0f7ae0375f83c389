"""An assessment as the fields of a `Result`, in the user's names and units."""

import contextlib
import math
from collections import defaultdict
from dataclasses import replace
from typing import Any

import numpy as np

from grsm.arrays import Bools, Floats
from grsm.metamodel.kinds.base import Sample
from grsm.metamodel.kinds.registry import kind_of
from grsm.metamodel.marginal_likelihood import FIT_FAILURES
from grsm.metamodel.metamodel import Metamodel
from grsm.metamodel.observations import moments, usable_rows
from grsm.metamodel.plain_values import with_plain_values
from grsm.problem.criteria import HUGE, OfManyRuns, without_limit
from grsm.problem.frame import inside
from grsm.problem.history import History
from grsm.problem.problem import Problem
from grsm.problem.space import least_runs
from grsm.result.fields import Interval, Kkt, Limit, Observed, TestOutcome
from grsm.verdict.assessment import Assessment
from grsm.verdict.calibration import calibration_fields
from grsm.verdict.fit_at_point import FitAtPoint
from grsm.verdict.input_ranges import input_ranges
from grsm.verdict.multipliers import kkt_fields
from grsm.verdict.possible import possible_ranges, within
from grsm.verdict.share_of_runs import share_of_runs

_SHORTER_MOVES = 0.5 ** np.arange(4)  # as a limit may curve into the way of a full one


def result_fields(assessment: Assessment, outputs: dict[str, Floats]) -> dict[str, Any]:
    """The result's fields that come from an assessment, but for the reason, which is worded later.

    `outputs` has a column for each input and each output of a run, row for row with the history.
    """
    space, fit = assessment.problem.space, assessment.fitted
    statement = assessment.problem.study.statement
    at_answer = assessment.history.at(assessment.point) & assessment.history.ok
    intervals = intervals_at(assessment, assessment.index)
    numbers = {n: own for n, own in outputs.items() if n in intervals or statement.whole(n) == n}
    unused = [name for name in statement.formulas if statement.is_statistic(name)]
    extras = [n for n in (*unused, *numbers) if n not in (*statement.outputs, *statement.inputs)]
    for name in extras[: assessment.problem.tuning.verdict.most_extra_outputs]:
        if interval := _extra_interval(assessment, name, outputs):
            intervals[name] = interval
    rivals, at_start = assessment.rivals, assessment.rivals.start_outputs
    if at_start is None:
        at_start = intervals_at(assessment, assessment.estimates.index_of(space.start))
    return {
        "verdict": assessment.verdict,
        "outputs": intervals,
        "output_bounds": assessment.bounds,
        "observed": _plain_statistics(assessment, at_answer),
        "gap_bound": _gap_bound(assessment, intervals),
        "tolerance": assessment.tolerance,
        "kkt": kkt_fields(fit) if fit else Kkt(),
        "lack_of_fit": fit.lack_of_fit if fit else TestOutcome(name="lack_of_fit"),
        "seed_gain": _seed_gains(fit.metamodel) if fit else {},
        "round_shift": _round_shifts(fit) if fit else {},
        "limits": _limits(assessment),
        "start_outputs": at_start,
        "alternatives": rivals.alternatives,
        "starts": rivals.starts,
        "untried_choices": rivals.untried_choices,
        "budget_needed": assessment.budget_needed,
        "move": _move(assessment),
        "improvement": _improvement(assessment, intervals, at_start),
        "input_ranges": input_ranges(assessment),
        "trade_off": rivals.trade_off,
        "curve": rivals.curve,
    } | calibration_fields(assessment)


def _gap_bound(assessment: Assessment, intervals: dict[str, Interval]) -> float | None:
    """A misfit is never below 0, which the fit's draws do not know."""
    study, bound = assessment.problem.study, assessment.gap_bound
    if not (bound and study.match) or (most := intervals[study.objective].high) is None:
        return bound
    return min(bound, most)


def intervals_at(assessment: Assessment, index: int | None) -> dict[str, Interval]:
    """The intervals of the study's outputs, at the point in row `index` of the estimates."""
    if index is None:
        return {}
    rows = zip(
        assessment.problem.criteria, assessment.reported(index), assessment.possible, strict=True
    )
    return {  # clipped again, for the rounding of a limit that is added back
        criterion.output: Interval.spanning(
            *np.where(np.isinf(row), row, np.clip(criterion.in_user_units(row), *possible)).tolist()
        )
        for criterion, row, possible in rows
    }


def as_the_objective(
    name: str, problem: Problem, history: History, outputs: dict[str, Floats]
) -> tuple[Problem, History]:
    """The problem and its runs, with this output as their one criterion."""
    problem = problem.with_criteria([without_limit(problem.study.statement, name)])
    columns, count = defaultdict(lambda: np.full(len(history), np.nan), outputs), len(history)
    values, operands = problem.values(columns, count), problem.operands(columns, (), count)
    return problem, with_plain_values(problem, replace(history, y=values, operands=operands))


def _improvement(
    assessment: Assessment, here: dict[str, Interval], at_start: dict[str, Interval]
) -> Interval | None:
    """The gain on the start, with the errors at both ends taken as independent."""
    problem, objective = assessment.problem, assessment.problem.criteria[0]
    if assessment.given or objective.output not in here.keys() & at_start.keys():
        return None
    if problem.space.named(problem.space.settings(assessment.point)) == problem.start:
        return Interval(mean=0, low=0, high=0)
    ends = at_start[objective.output], here[objective.output]
    gain = objective.factor * (ends[0].mean - ends[1].mean)
    widths = (math.inf if e.low is None or e.high is None else e.high - e.low for e in ends)
    half = math.hypot(*widths) / 2
    return Interval.spanning(gain, gain - half, gain + half)


def _extra_interval(
    assessment: Assessment, name: str, outputs: dict[str, Floats]
) -> Interval | None:
    """The interval of an output that the study does not use, from its runs and its own fit."""
    problem, history = as_the_objective(name, assessment.problem, assessment.history, outputs)
    point, alpha, criterion = assessment.point, assessment.alpha, problem.criteria[0]
    rows = usable_rows(problem, history, point)
    runs = history[rows := rows[(np.abs(history.y[rows, 0]) < HUGE) & inside(history.u[rows])]]
    if not runs.at(point).any():
        return None
    sample = Sample.of(problem, criterion, runs, runs.y[:, 0])
    kind, points = kind_of(sample), sample.runs.distinct[1]
    found = kind.plain_estimates(sample, alpha)
    if assessment.fitted and kind.has_sampling_error and len(rows) >= least_runs(len(point)):
        with contextlib.suppress(*FIT_FAILURES):
            found = kind.fit(sample, point, {}).sharpen(found, points, alpha).estimates
    index = points[runs.at(point)][0]
    ends = np.array([found.means[index], found.lows[index], found.highs[index]])
    return Interval.spanning(*within(criterion, ends, possible_ranges(problem, runs)[0]).tolist())


def _plain_statistics(assessment: Assessment, at_answer: Bools) -> dict[str, Observed]:
    """Each statistic of the runs at the answer, if those are enough to show it."""
    if at_answer.sum() < assessment.problem.tuning.fit.steady_freedom:
        return {}
    means = assessment.history.y[at_answer].mean(axis=0)
    return {
        criterion.output: Observed(mean=criterion.in_user_units(float(mean)), sd=None)
        for criterion, mean in zip(assessment.problem.criteria, means, strict=True)
        if isinstance(criterion, OfManyRuns)
    }


def observed_in(at_answer: dict[str, Floats]) -> dict[str, Observed]:
    """The plain figures of each output, from its values in the runs at the answer."""
    observed = {}
    for name, column in at_answer.items():
        if len(y := column[np.isfinite(column)]):
            unit = max(float(np.abs(y).max()), HUGE) / HUGE  # so that no square overflows
            counts, means, squares = moments(np.zeros(len(y), dtype=np.int64), y / unit)
            sd = unit * math.sqrt(squares[0] / (counts[0] - 1)) if len(y) > 1 else None
            observed[name] = Observed(mean=unit * float(means[0]), sd=sd)
    return observed


def _seed_gains(metamodel: Metamodel) -> dict[str, float]:
    fits = zip(metamodel.problem.criteria, metamodel.fits, strict=False)
    return {criterion.output: gain for criterion, fit in fits if (gain := fit.seed_gain())}


def _round_shifts(fit: FitAtPoint) -> dict[str, float]:
    metamodel = fit.metamodel
    means, shifts = metamodel.predict(fit.point)[0], metamodel.round_shifts(fit.point)
    return {
        criterion.output: float(shift * abs(criterion.user_slope(mean)))
        for criterion, mean, shift in zip(metamodel.problem.criteria, means, shifts, strict=False)
        if shift
    }


def _limits(assessment: Assessment) -> dict[str, Limit]:
    problem, estimates, limits = assessment.problem, assessment.estimates, {}
    held, binding = assessment.held, assessment.fitted.holding_back if assessment.fitted else ()
    for j, criterion in enumerate(problem.criteria[1:]):
        rate = None
        if j in held and assessment.index is not None:
            runs = int(estimates.counts[assessment.index])
            rate = estimates.kinds[1 + j].rate_ruled_out(runs, problem.alpha)
        limits[criterion.label] = Limit(
            output=criterion.output,
            sense=criterion.sense,
            limit=criterion.bound,
            holds=False if j in assessment.broken else True if j in held else None,
            binds=j in binding,
            rate_ruled_out=rate,
            share_of_runs=share_of_runs(assessment, 1 + j),
            on_series=problem.study.statement.output_constraints[j].on_series,
        )
    return limits


def _move(assessment: Assessment) -> dict[str, float] | None:
    """Each input's change to the best allowed point on the way to the fitted optimum, or a whole
    step away, at which the fit meets the limits; or to a point whose runs beat that optimum."""
    space, point, fit = assessment.problem.space, assessment.point, assessment.fitted
    if assessment.verdict == "optimal" or fit is None:
        return None
    steps = (np.outer(_SHORTER_MOVES, own.steps[0]) for own in (fit.optima, fit.relaxed))
    u = space.repair(np.vstack([point, *(point + step for step in steps)]))
    around = space.neighbours(point)
    u = np.vstack([u, around[np.all(space.excess(around) <= 0, axis=1)]])
    u = u[inside(u)]
    means, errors = np.array([surface.predict(u) for surface in fit.metamodel.surfaces]).swapaxes(
        0, 1
    )
    # A continuous optimum lies on its limits, and so a little past them as often as not.
    slack = errors[1:] * (not space.coarse(point).all())
    costs = np.where(np.all(means[1:] <= slack, axis=0), means[0], np.inf)
    target, better = u[np.argmin(costs)], assessment.better
    if better is not None and assessment.estimates.highs[better, 0] < costs.min():
        target = assessment.estimates.u[better]
    elif not np.isfinite(costs.min()):
        return None
    there, here = (space.named(space.settings(u)) for u in (target, point))
    names = (n for n in here if n in (*space.names, *space.domain.dependent))
    return None if there == here else {n: float(there[n] - here[n]) for n in names}
