"""Each run's value of a criterion that is no mean, from the runs at its own point alone.

The values at a point average to the criterion's plain estimate, and scatter as its error asks. For
a formula g of the means of m runs, they are the jackknife's: m · g(all) − (m − 1) · g(all but this
run). That takes out the bias of a ratio, and the share of the noise in a sum of squared misses.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from grsm.arrays import Floats, Ints, distinct_points
from grsm.metamodel.laws import law_of
from grsm.problem.criteria import Misfit, OfManyRuns, OfStatistics
from grsm.problem.history import History
from grsm.problem.problem import Problem
from grsm.study.formula.tree import Statistic
from grsm.tuning.fit import FitTuning


def with_plain_values(problem: Problem, history: History) -> History:
    """The history, with these values in place of the stand-ins that its runs were coded with."""
    criteria = [(j, c) for j, c in enumerate(problem.criteria) if isinstance(c, OfManyRuns)]
    if not (criteria and history.ok.any()):
        return history
    ok, y, operands, tuning = (
        history.ok,
        history.y.copy(),
        history.operands.copy(),
        problem.tuning.fit,
    )
    runs = history[ok]
    points = distinct_points(np.column_stack([runs.u, runs.choices]))[1]
    for j, criterion in criteria:
        own = runs.operands[:, criterion.columns]
        if isinstance(criterion, Misfit):
            own = operands[ok, criterion.columns] = _with_deviations(
                criterion, own, runs, points, tuning
            )
            values = _jackknife(lambda z: np.square(z).sum(axis=1), criterion.misses(own), points)
        elif isinstance(criterion, OfStatistics):
            parts = zip(criterion.statistics, own.T, strict=True)
            own = np.column_stack([_of_statistic(each, x, points, tuning) for each, x in parts])
            values = _jackknife(criterion.at, own, points)
        y[ok, j] = criterion.signed(values)
    return replace(history, y=y, operands=operands)


def totals_by_point(columns: Floats, points: Ints) -> Floats:
    """(points, m): the sums of (n, m) `columns` over the runs at each point."""
    totals = np.zeros((points.max() + 1, columns.shape[1]))
    np.add.at(totals, points, columns)
    return totals


def deviations_by_point(columns: Floats, points: Ints) -> Floats:
    """(n, m): the `columns` less their means at each point. Runs that agree give exactly 0."""
    offsets = columns - columns[np.unique(points, return_index=True)[1]][points]
    return offsets - (totals_by_point(offsets, points) / np.bincount(points)[:, None])[points]


def _jackknife(formula: Callable[[Floats], Floats], columns: Floats, points: Ints) -> Floats:
    """Where the formula has no value, as for a ratio of zeros, that of all runs stands in."""
    counts, deviations = np.bincount(points)[points], deviations_by_point(columns, points)
    means = (totals_by_point(columns, points) / np.bincount(points)[:, None])[points]
    whole, without = (
        formula(means),
        formula(means - deviations / np.maximum(counts - 1, 1)[:, None]),
    )
    values = whole + (counts - 1) * np.nan_to_num(whole - without)
    return np.where(np.isnan(values), np.nan_to_num(formula(columns.mean(axis=0)[None])), values)


def _of_statistic(statistic: Statistic, x: Floats, points: Ints, tuning: FitTuning) -> Floats:
    """Values whose mean at each point is the `statistic` of x there, as in `location_scale`.

    A point's σ counts that of all repeats as one more, so that a single run has one too.
    """
    if statistic.function == "mean":
        return x
    counts, residuals = np.bincount(points), deviations_by_point(x[:, None], points)[:, 0]
    squares, located = np.bincount(points, residuals**2), statistic.function != "sd"
    pooled = np.median(squares[counts > 1] / (counts[counts > 1] - 1)) if counts.max() > 1 else 0.0
    normal = law_of(statistic, residuals[:0], 0, tuning)
    values = located * x + normal.value * np.sqrt((squares + pooled) / counts)[points]
    for point in np.flatnonzero(counts >= tuning.tail_runs):
        rows, count = points == point, counts[point]
        if not (deviation := np.sqrt(squares[point] / (count - 1))):
            values[rows] = located * x[rows]
            continue
        e = residuals[rows] / np.sqrt(squares[point] / count)
        law = law_of(statistic, e, count, tuning)
        scatter = located * e + law.weight * np.abs(e)
        scatter = (scatter - scatter.mean()) * max(
            np.sqrt(law.variance * count / (scatter.var() + 1e-300)), 1
        )
        values[rows] = located * x[rows].mean() + deviation * (law.value + scatter)
    return np.asarray(values)


def _with_deviations(
    misfit: Misfit, operands: Floats, runs: History, points: Ints, tuning: FitTuning
) -> Floats:
    """The operands, with one run's deviation as the sd of each observation that has none.

    That is the deviation where the search has got to, and the same for all runs. One that went with
    the point would favour noisy settings.
    """
    if not (unknown := misfit.scatters_as_a_run).any():
        return operands
    outputs = operands[:, : len(unknown)][:, unknown]
    latest = runs.u[points == np.bincount(points[runs.rounds == runs.rounds.max()]).argmax()][0]
    order = np.argsort(np.square(runs.u - latest).sum(axis=1), kind="stable")
    freedoms = (1 - 1 / np.bincount(points))[points[order]]
    enough = max(tuning.steady_freedom, 2 * tuning.nearest_share * freedoms.sum())
    near = order[: np.searchsorted(np.cumsum(freedoms), enough) + 1]
    # The nearest runs' variance, signal and all, counts as one more repeat.
    squares = np.square(deviations_by_point(outputs, points)[near]).sum(axis=0)
    squares += outputs[order[: tuning.tail_runs]].var(axis=0)
    deviations = np.sqrt(squares / (freedoms[: len(near)].sum() + 1))
    least = deviations[deviations > 0].min(initial=np.inf)  # for a value that no run has moved
    filled = operands.copy()
    filled[:, len(unknown) + np.flatnonzero(unknown)] = np.where(
        deviations > 0, deviations, least if least < np.inf else 1
    )
    return filled
