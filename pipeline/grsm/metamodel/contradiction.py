"""Whether a study's own runs contradict its earlier data. Points are in a window's units.

Earlier runs may be of another model, in other units, or hold a number such as −1 for a crash. Fresh
runs outrank them, so both tests stand on a fit of the fresh runs alone.
"""

from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree
from scipy.special import bdtrc, stdtr

from grsm.arrays import Bools, Floats
from grsm.metamodel.fitted import FittedCriterion, Measured
from grsm.metamodel.kinds.noisy import Noisy
from grsm.metamodel.metamodel import Metamodel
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
    metamodel = Metamodel(problem, fresh, centre)
    if (doomed := earlier & _where_runs_fail(metamodel, history.u)).any():
        # A number that stands for a crash is the same wherever it stands.
        values, counts = np.unique(history.y[doomed, 0], return_counts=True)
        return Contradiction(
            doomed | (earlier & np.isin(history.y[:, 0], values[counts > 1])), None
        )
    if len(metamodel.runs) < 2 * least_runs(len(centre)) or not inside(history.u[earlier]).any():
        return None
    # Beyond the fresh runs may lie a kink of which they show nothing.
    own = metamodel.runs.u
    seen = history[earlier & ((own.min(0) <= history.u) & (history.u <= own.max(0))).all(axis=1)]
    criteria = enumerate(metamodel.fits[: len(metamodel.kinds)])
    parts = [(j, *part) for j, fit in criteria for part in fit.of_single_runs(_column(j))]
    level = problem.tuning.fit.contradiction / len(parts)
    for j, fit, measured in parts if len(seen) else ():
        theirs, ours = measured(seen), measured(metamodel.runs)
        if _chance_of_misses(fit, seen.u, theirs, ours, metamodel) < level:
            return Contradiction(earlier, j)
    moves = _chances_of_moves(metamodel, history)
    return Contradiction(earlier, int(moves.argmin())) if moves.min() < level else None


def _column(criterion: int) -> Measured:
    return lambda runs: runs.y[:, criterion]


def _where_runs_fail(metamodel: Metamodel, u: Floats) -> Bools:
    """The points in the region where fresh runs fail, and far nearer to a failure than to any run
    that worked. A single failure may be chance, and so may any without a region or near its
    edge."""
    fresh, found = metamodel.history, np.zeros(len(u), dtype=bool)
    if metamodel.failing_region is None or np.count_nonzero(~fresh.ok) < 2:
        return found
    seen = inside(u)
    to_failure, to_success = (KDTree(fresh.u[ok]).query(u[seen])[0] for ok in (~fresh.ok, fresh.ok))
    outside = metamodel.failing_region.chance_inside(u[seen]) < 0.5
    found[seen] = outside & (2 * to_failure < to_success)
    return found


def _chance_of_misses(
    fit: FittedCriterion, u: Floats, y: Floats, own: Floats, metamodel: Metamodel
) -> float:
    """A bound on the chance that so many earlier values `y` miss the fit of the `own` ones by far.

    By Chebyshev's inequality, noise of any shape is beyond z deviations with a chance of at most
    1/z². A count is not swayed by the few rows at a step or a kink. Only points that the fit knows
    as well as one run would take part, and a miss as from rounding does not count.
    """
    surface, tuning = fit.surface, metamodel.tuning
    slight = tuning.verdict.share_of_change * np.median(np.abs(own - np.median(own)))
    means, errors = surface.latent(u)
    known = errors**2 < np.maximum(surface.noise(u), (slight / surface.link.slope(means)) ** 2)
    best = np.lexsort([errors, ~known])[: min(known.sum(), len(own))]
    if not (found := len(best) and fit.misses(u[best], y[best], surface, slight)):
        return 1.0
    scores, far = found[1].scores, tuning.fit.earlier_miss
    return float(bdtrc(np.count_nonzero(np.abs(scores) > far) - 1, len(scores), far**-2))


def _chances_of_moves(fresh: Metamodel, history: History) -> Floats:
    """For each criterion, the chance that true earlier runs move its estimate at the centre so far.

    This is Hausman's test. It sees a small shift, and rows that lie apart from the fresh runs but
    sway the fit. The move's variance is the difference of the two estimates' variances. The fits
    differ in their hyperparameters too, so at least half of the fresh one counts.
    """
    tuning, count = fresh.tuning.fit, len(fresh.kinds)
    freedom = fresh.freedom[:count]
    tested = (freedom >= 2 * tuning.few_runs) & _has_normal_errors(fresh)
    if not (tested.any() and tuning.earlier_moves):
        return np.ones(count)
    pooled = Metamodel(fresh.problem, history, fresh.centre)
    (means, errors), (moved, left) = (
        np.array(each.predict(fresh.centre))[:, :count] for each in (fresh, pooled)
    )
    deviations = np.sqrt(np.maximum(errors**2 - left**2, errors**2 / 2))
    tested &= (deviations > 0) & _has_normal_errors(pooled)
    return np.asarray(2 * stdtr(freedom, -np.abs(moved - means) * tested / (deviations + ~tested)))


def _has_normal_errors(metamodel: Metamodel) -> Bools:
    """The criteria that are noisy values. The errors of an event's chance are far from normal."""
    return np.array([isinstance(kind, Noisy) for kind in metamodel.kinds])
