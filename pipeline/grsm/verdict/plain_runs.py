"""The second witness: what the runs at each point show by themselves, with no fit.

A noisy output's mean of m runs has Student's law, with the variance s² / m. There s² is pooled
from the point's own repeats and the nearest others, and is at least its own.
An event has the binomial law. An exact or a
floored output is what it was seen to be.
"""

from typing import NamedTuple

import numpy as np
from scipy.spatial.distance import cdist
from scipy.special import bdtr, bdtrc, betaincinv, stdtr, stdtrit

from grsm.arrays import Floats, Ints
from grsm.metamodel.kinds import Kind, Nature
from grsm.metamodel.observations import moments

_POOLED_FREEDOM = 10  # enough for Student's quantiles to be near the normal ones
_LEAST_FREEDOM = 2  # with less, the noise is a guess
_MOST_POOLS = 200  # of the most repeated points, which keeps the search for the nearest cheap


class Column(NamedTuple):
    """One response at each of n points, in its own units. What is not known is infinite."""

    means: Floats
    errors: Floats
    lows: Floats
    highs: Floats
    risks: Floats
    """The chance that the true mean is above 0."""


def plain_column(u: Floats, points: Ints, y: Floats, nature: Nature, alpha: float) -> Column:
    """`u` are the distinct points, and `points` says at which of them each of `y` was run."""
    counts, means, squares = moments(points, y)
    if nature.kind == Kind.EVENT:
        assert nature.levels is not None
        return _binomial(counts, means, nature.levels, alpha)
    if nature.kind == Kind.NOISY:
        variances, freedom = _pooled_noise(u, counts, squares)
        variances = np.maximum(variances, squares / np.maximum(counts - 1, 1))
        if nature.spiky:  # a point whose neighbours have had no spike is no safer for that
            variances = np.maximum(variances, squares.sum() / np.sum(counts - 1))
        known = (freedom >= _LEAST_FREEDOM) & (variances > 0)
        errors = np.where(known, np.sqrt(variances / counts), np.inf)
        freedom = np.maximum(freedom, _LEAST_FREEDOM)
        half = -stdtrit(freedom, alpha / 2) * errors
        return Column(means, errors, means - half, means + half, stdtr(freedom, means / errors))

    errors = np.sqrt(squares / counts / np.maximum(counts - 1, 1)) * (nature.kind == Kind.FLOORED)
    half = -stdtrit(np.maximum(counts - 1, 1), alpha / 2) * errors
    lows, highs = means - half, means + half
    if nature.kind == Kind.FLOORED:
        lows = np.maximum(lows, y.min())
    if nature.blurred:
        highs = np.where(means > 0, highs, y[y > 0].mean() * rate_ruled_out(counts, alpha / 2))
    return Column(means, errors, lows, highs, (means > 0).astype(float))


def rate_ruled_out(clean_runs: Floats | int, alpha: float) -> Floats:
    """The rate of an event above which so many runs without one have a chance below α."""
    return np.asarray(1 - alpha ** (1 / clean_runs))


def _binomial(counts: Floats, means: Floats, levels: tuple[float, float], alpha: float) -> Column:
    """Clopper and Pearson's interval, and the exact test on the side where the runs fell."""
    low, jump = levels[0], levels[1] - levels[0]
    events, runs = np.round(counts * (means - low) / jump).astype(int), counts.astype(int)
    least = np.where(events > 0, betaincinv(np.maximum(events, 1), runs - events + 1, alpha / 2), 0)
    most = np.where(
        events < runs, betaincinv(events + 1, np.maximum(runs - events, 1), 1 - alpha / 2), 1
    )
    allowed = np.clip(-low / jump, 0, 1)
    risks = np.where(
        means <= 0,
        np.minimum(bdtr(events, runs, allowed), 0.5),
        np.maximum(1 - bdtrc(np.maximum(events - 1, 0), runs, allowed) * (allowed > 0), 0.5),
    )
    share = (events + 0.5) / (runs + 1)
    errors = jump * np.sqrt(share * (1 - share) / runs)
    return Column(means, errors, low + jump * least, low + jump * most, risks)


def _pooled_noise(u: Floats, counts: Floats, squares: Floats) -> tuple[Floats, Floats]:
    """At each point, the variance of one run and its degrees of freedom."""
    pools = np.argsort(-counts, kind="stable")[: min(np.count_nonzero(counts > 1), _MOST_POOLS)]
    nearest = pools[np.argsort(cdist(u, u[pools]), axis=1, kind="stable")[:, :_POOLED_FREEDOM]]
    repeats = counts[nearest] - 1
    taken = np.cumsum(repeats, axis=1) - repeats < _POOLED_FREEDOM
    freedom = np.sum(repeats * taken, axis=1)
    return np.sum(squares[nearest] * taken, axis=1) / np.maximum(freedom, 1), freedom
