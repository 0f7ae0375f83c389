"""Whether a study's own runs contradict its earlier data. Points are in a window's units.

Earlier runs may be of another model, in other units, or hold a number such as −1 for a crash. Fresh
runs outrank them, so the test uses a fit of the fresh runs alone.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree
from scipy.special import bdtrc, fdtrc

from grsm.arrays import Bools, Floats
from grsm.metamodel.fitted import FittedCriterion, Measured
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
    # Beyond the fresh runs may lie a kink of which they show nothing.
    own = metamodel.runs.u
    seen = history[earlier & ((own.min(0) <= history.u) & (history.u <= own.max(0))).all(axis=1)]
    if len(seen) and len(metamodel.runs) >= 2 * least_runs(len(centre)):
        criteria = enumerate(metamodel.fits[: len(metamodel.kinds)])
        tests = [(j, *part) for j, fit in criteria for part in fit.of_single_runs(_column(j))]
        level = problem.tuning.fit.contradiction / len(tests)
        for j, fit, measured in tests:
            if _p_value(metamodel, fit, seen.u, measured(seen), measured(metamodel.runs)) < level:
                return Contradiction(earlier, j)
    return None


def _column(criterion: int) -> Measured:
    return lambda runs: runs.y[:, criterion]


def _where_runs_fail(metamodel: Metamodel, u: Floats) -> Bools:
    """The points in the region where fresh runs fail, and far nearer to a failure than to any run
    that worked. Without a region, or near its edge, failures may be chance."""
    fresh, found = metamodel.history, np.zeros(len(u), dtype=bool)
    if metamodel.failing_region is None or fresh.ok.all():
        return found
    seen = inside(u)
    to_failure, to_success = (KDTree(fresh.u[ok]).query(u[seen])[0] for ok in (~fresh.ok, fresh.ok))
    outside = metamodel.failing_region.chance_inside(u[seen]) < 0.5
    found[seen] = outside & (2 * to_failure < to_success)
    return found


def _p_value(
    metamodel: Metamodel, fit: FittedCriterion, u: Floats, y: Floats, own: Floats
) -> float:
    """F tests for a shift and a tilt of the earlier values `y` from the fit of the `own` runs.

    Only points that the fit knows as well as one run would take part. For a tilt they keep their
    own scatter, if that is more than the fit expects, so that heavy tails raise no alarm. For a
    shift they do not, as a table that is partly wrong would hide behind it. A negligible shift, as
    from rounding, does not count.

    Those tests are blind to misses that are large but follow no plane, as where a sign is reversed.
    So the far misses are counted too, and the least p-value is returned.
    """
    surface, tuning = fit.surface, metamodel.tuning
    slight = tuning.verdict.share_of_change * np.median(np.abs(own - np.median(own)))
    means, errors = surface.latent(u)
    known = errors**2 < np.maximum(surface.noise(u), (slight / surface.link.slope(means)) ** 2)
    best = np.lexsort([errors, ~known])[: min(known.sum(), len(own))]
    found = fit.misses(u[best], y[best], surface, 0.0) if len(best) else None
    if not found or len(found[0]) < 2:
        return 1.0
    points, misses = found
    plane = np.column_stack([np.ones(len(points)), points - points.mean(axis=0)])
    plane = plane[:, : None if len(points) >= 2 * least_runs(u.shape[1]) else 1]
    misses = misses.with_shift(slight)
    _, left, rank = misses.along(plane)
    freedom = len(points) - rank
    scattered = replace(misses, variances=misses.variances * max(left / freedom, 1.0))
    tilt = float(fdtrc(rank, freedom, scattered.along(plane)[0] / rank))
    shift = float(fdtrc(1, surface.degrees_of_freedom, misses.along(plane[:, :1])[0]))
    return min(shift, tilt, _chance_of_far_misses(misses.scores, tuning.fit.far))


def _chance_of_far_misses(scores: Floats, far: float) -> float:
    """A bound on the chance of so many, for noise of any shape: by Chebyshev's inequality, each
    miss is beyond z standard deviations with a chance of at most 1/z²."""
    return float(bdtrc(np.count_nonzero(np.abs(scores) > far) - 1, len(scores), far**-2))
