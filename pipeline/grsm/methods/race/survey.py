"""The survey: single runs all over the box, whose best and most separate points become starts."""

import warnings

import numpy as np
from scipy.spatial import KDTree

from grsm.arrays import Floats
from grsm.problem.history import History
from grsm.problem.problem import Problem
from grsm.problem.ranking import best_first
from grsm.problem.space import least_runs


def survey_points(problem: Problem, count: int) -> Floats:
    """The first `count` of a scrambled Sobol sequence, as far as the input constraints allow."""
    from scipy.stats import qmc  # it would add half a second to the start of every study

    space, oversampling = problem.space, problem.tuning.race.survey_oversampling
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # that the count is no power of 2
        sobol = qmc.Sobol(space.k, rng=problem.study.seed)
        u = sobol.random(count * (oversampling if len(space.region) else 1))
    allowed = space.region.allows(space.region.decoded(u))
    return np.asarray(u[np.argsort(~allowed, kind="stable")[:count]])


def best_by_choice(runs: History) -> dict[int, list[float]]:
    """Each choice's best point among the `runs`, in their order of merit."""
    runs, best = runs.succeeded(), dict[int, list[float]]()
    for row in best_first(runs.y) if len(runs) else []:
        best.setdefault(int(runs.choices[row]), runs.u[row].tolist())
    return best


def starts_from(runs: History, start: Floats, count: int) -> Floats:
    """Up to `count` points that are likely to lie in different basins, the best first.

    First come those that beat their nearest neighbours, as in topographical global optimisation.
    Then come the next best that lie apart from them and from the study's own `start`.
    """
    runs = runs.succeeded()
    u, first = np.unique(runs.u, axis=0, return_index=True)
    if not len(u):
        return u
    k, order = u.shape[1], best_first(runs.y[first])
    ranks = np.argsort(order)
    distances, nearest = KDTree(u).query(u, [*range(1, min(least_runs(k), len(u)) + 1)])
    is_lowest = ranks <= ranks[nearest].min(axis=1)
    apart, chosen = float(np.median(np.asarray(distances)[:, -1])), [start]
    for index in sorted(order, key=lambda i: not is_lowest[i]):
        if len(chosen) > count:
            break
        if is_lowest[index] or np.linalg.norm(chosen - u[index], axis=1).min() >= apart:
            chosen.append(u[index])
    return np.array(chosen[1:]).reshape(-1, k)
