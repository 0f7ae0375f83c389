"""Whether a study's own runs contradict its earlier data. Points are in a window's units.

Earlier runs may be of another model, in other units, or hold a number such as −1 for a crash. Three
tests compare them with the fresh runs: for far misses, for a shift, and for another spread.
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree
from scipy.special import bdtrc, fdtrc, ndtr

from grsm.arrays import Bools, Floats
from grsm.metamodel.fitted import FittedCriterion
from grsm.metamodel.kinds.base import Sample
from grsm.metamodel.kinds.registry import kind_of
from grsm.metamodel.location_scale import LocationScale
from grsm.metamodel.metamodel import Metamodel
from grsm.metamodel.observations import usable_rows
from grsm.metamodel.regression import RegressionSurface
from grsm.problem.criteria import Chance, Criterion, Misfit, OfStatistics
from grsm.problem.frame import inside
from grsm.problem.history import History
from grsm.problem.problem import Problem
from grsm.problem.space import least_runs


class Contradiction(NamedTuple):
    rows: Bools
    """The runs of the history that are not to be believed."""
    criterion: int | None
    """The criterion whose values differ; None if fresh runs fail where these have values."""


def contradiction_in(problem: Problem, history: History, centre: Floats) -> Contradiction | None:
    """The earlier runs that the fresh ones contradict, if there are any."""
    fresh, earlier = history[history.rounds > 0], (history.rounds == 0) & history.ok
    if not (earlier.any() and (fresh.ok & inside(fresh.u)).any()):
        return None
    if (doomed := earlier & _where_runs_fail(problem, fresh, centre, history.u)).any():
        # A number that stands for a crash is the same wherever it stands.
        values, counts = np.unique(history.y[doomed, 0], return_counts=True)
        return Contradiction(
            doomed | (earlier & np.isin(history.y[:, 0], values[counts > 1])), None
        )
    own = fresh[usable_rows(problem, fresh, centre)]
    theirs = history[earlier & inside(history.u)]
    if np.count_nonzero(inside(own.u)) < 2 * least_runs(len(centre)) or not len(theirs):
        return None
    theirs = theirs[usable_rows(problem, theirs, centre)]
    nearest = np.argsort(np.square(theirs.u - centre).sum(axis=1), stable=True)
    runs = theirs[np.sort(nearest[: problem.tuning.fit.most_points])].followed_by(
        own[inside(own.u)]
    )
    measured = [*_measured(problem, runs)]
    level = problem.tuning.fit.contradiction / len(measured)
    for j, sample, spread_matters in measured:
        if _p_value(problem, sample, centre, spread_matters) < level:
            return Contradiction(earlier, j)
    return None


def _where_runs_fail(problem: Problem, fresh: History, centre: Floats, u: Floats) -> Bools:
    """The points in the region where fresh runs fail, and far nearer to a failure than to any run
    that worked. A single failure may be chance, and so may any without a region or near its
    edge."""
    found = np.zeros(len(u), dtype=bool)
    if np.count_nonzero(~fresh.ok) < 2:
        return found
    if (region := Metamodel(problem, fresh, centre).failing_region) is None:
        return found
    seen = inside(u)
    to_failure, to_success = (KDTree(fresh.u[ok]).query(u[seen])[0] for ok in (~fresh.ok, fresh.ok))
    found[seen] = (region.chance_inside(u[seen]) < 0.5) & (2 * to_failure < to_success)
    return found


def _measured(problem: Problem, runs: History) -> Iterator[tuple[int, Sample, bool]]:
    """Each criterion's number, a value in single runs that it rests on, and whether it rests on
    that value's spread too."""
    for j, criterion in enumerate(problem.criteria):
        operands, plain = runs.operands[:, criterion.columns], Criterion("", "")
        if isinstance(criterion, Misfit):
            z = criterion.misses(operands)
            own = z[runs.rounds > 0]
            axis = np.linalg.svd(own - own.mean(axis=0), full_matrices=False)[2][0]
            yield j, Sample.of(problem, plain, runs, z @ axis), False
        elif isinstance(criterion, OfStatistics):
            for statistic, x in zip(criterion.statistics, operands.T, strict=True):
                yield j, Sample.of(problem, plain, runs, x), statistic.function != "mean"
        elif isinstance(criterion, Chance) and not np.isnan(operands).any():
            margin = replace(plain, limit=-(criterion.margin_zero or 0))
            yield j, Sample.of(problem, margin, runs, operands[:, 0]), True
        else:
            yield j, Sample.of(problem, criterion, runs, runs.y[:, j]), False


def _p_value(problem: Problem, sample: Sample, centre: Floats, spread_matters: bool) -> float:
    """The least among the tests that the runs allow."""
    is_fresh, tuning = sample.runs.rounds > 0, sample.tuning
    fresh = replace(sample, runs=sample.runs[is_fresh], y=sample.y[is_fresh])
    kind, spread = kind_of(fresh), np.median(np.abs(fresh.y - np.median(fresh.y)))
    own, slight = kind.fit(fresh, centre, {}), problem.tuning.verdict.share_of_change * spread
    if kind.has_tails and own.surface.degrees_of_freedom < tuning.few_runs:
        return 1.0  # the fresh runs show nothing of their noise yet
    misses = _chance_of_misses(own, sample, slight)
    if not (kind.has_sampling_error and tuning.earlier_as_block):
        return misses
    if own.noise(centre) * own.surface.link.slope(own.surface.coefficients[-1]) <= slight:
        return misses  # the tests of a block would find the table's rounding
    if not own.surface.round_shift(centre[None])[0]:  # else the rounds would take the blame
        sample = replace(sample, tuning=replace(tuning, round_shifts=False))
    pooled = kind.fit(sample, centre, {}).surface
    assert isinstance(pooled, RegressionSurface)
    fit = LocationScale.of(pooled, sample.runs, sample.y)
    block = _p_value_of_shift(pooled, fit)
    if kind.has_tails:
        # Under a limit on a mean, earlier runs that scatter less do no harm: they may be averages.
        score = _score_of_spread(fit)
        block = min(block, float(2 * ndtr(-abs(score)) if spread_matters else ndtr(-score)))
    # Where one fit explains all runs well, misses are the fault of the fresh runs' own fit. But it
    # can explain any shift of runs on a few seeds as those seeds' effects.
    on_few_seeds = len(np.unique(sample.runs.streams[~is_fresh])) < tuning.few_runs
    return min(block, misses) if block < tuning.doubt or on_few_seeds else block


def _chance_of_misses(fit: FittedCriterion, sample: Sample, slight: float) -> float:
    """A bound on the chance that so many earlier values miss the `fit` of the fresh ones by far.

    By Chebyshev's inequality, noise of any shape is beyond z deviations with a chance of at most
    1/z². A count is not swayed by the few rows at a step or a kink. Only points that the fit knows
    as well as one run would take part, and a `slight` miss, as from rounding, does not count.
    """
    surface, u, is_fresh = fit.surface, sample.runs.u, sample.runs.rounds > 0
    # Beyond the fresh runs may lie a kink of which they show nothing.
    seen = ~is_fresh & ((u[is_fresh].min(0) <= u) & (u <= u[is_fresh].max(0))).all(axis=1)
    if not seen.any():
        return 1.0
    u, y = u[seen], sample.y[seen]
    means, errors = surface.latent(u)
    known = errors**2 < np.maximum(surface.noise(u), (slight / surface.link.slope(means)) ** 2)
    best = np.lexsort([errors, ~known])[: min(known.sum(), is_fresh.sum())]
    if not (found := len(best) and fit.misses(u[best], y[best], surface, slight)):
        return 1.0
    scores, far = found[1].scores, sample.tuning.earlier_miss
    return float(bdtrc(np.count_nonzero(np.abs(scores) > far) - 1, len(scores), far**-2))


def _p_value_of_shift(pooled: RegressionSurface, fit: LocationScale) -> float:
    """The lesser of the score tests for a shift that the earlier runs share, as a block's do: one
    that is the same everywhere, and one that tilts."""
    posterior, used, earlier = pooled.posterior, pooled.points >= 0, fit.runs.rounds == 0
    shares = np.bincount(pooled.points[used], earlier[used]) / posterior.data.counts
    if not np.ptp(shares):
        return 1.0
    plane = np.column_stack([np.ones(len(shares)), posterior.data.u - pooled.centre])
    columns = shares[:, None] * plane
    scores = columns.T @ posterior.weighted_residuals
    information = posterior.taken_out(columns)[0].T @ posterior.covariance.whiten(columns)
    # Averages lower the pooled noise, so a shift is measured against the fresh runs' if greater.
    squares = fit.residuals[fit.known & ~earlier] ** 2
    information *= max(squares.sum() / max(len(squares), 1), 1)
    # Runs on a few seeds share those seeds' effects, whose size they hardly show.
    freedom = len(np.unique(fit.runs.streams[earlier]))

    def p_value(d: int) -> float:
        statistic = scores[:d] @ np.linalg.pinv(information[:d, :d], 1e-9) @ scores[:d] / d
        return float(fdtrc(d, freedom, max(statistic, 0)))

    return min(p_value(1), p_value(len(scores)))


def _score_of_spread(fit: LocationScale) -> float:
    """The standardised rank sum of the earlier runs' absolute residuals. A seed counts once."""
    rows = fit.near[np.unique(fit.runs.streams[fit.near], return_index=True)[1]]
    earlier = fit.runs.rounds[rows] == 0
    if earlier.all() or not earlier.any():
        return 0.0
    _, index, ties = np.unique(np.abs(fit.residuals[rows]), return_inverse=True, return_counts=True)
    ranks = (np.cumsum(ties) - ties / 2)[index]
    variance = earlier.sum() * (~earlier).mean() * ranks.var(ddof=1)
    return float(np.sum(ranks[earlier] - ranks.mean()) / np.sqrt(variance + 1e-300))
