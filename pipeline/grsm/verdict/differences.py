"""The difference of two points' means, from the seeds that both were run on.

Noise that follows the seed cancels in it. Without enough shared seeds, it is Welch's.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import stdtrit

from grsm.problem.criteria import OfStatistics
from grsm.problem.history import History
from grsm.problem.problem import Problem


class Difference(NamedTuple):
    """In a criterion's units. The error is infinite if the runs are too few to show it."""

    mean: float
    error: float
    freedom: float

    def margin(self, tail: float) -> float:
        """The distance that the error exceeds with the chance `tail`."""
        return -float(stdtrit(max(self.freedom, 1), tail)) * self.error


def difference(
    problem: Problem, column: int, one: History, other: History, least_variance: float = 0.0
) -> Difference:
    """`one`'s mean of a criterion less the `other`'s. Both hold only runs that succeeded.

    Differences that take few values, as those of a rare event do, may not have shown their spread
    yet. They count one more pair, with the variance of unpaired runs or else `least_variance`.
    """
    criterion, a, b = problem.criteria[column], one.y[:, column], other.y[:, column]
    is_a_tail = isinstance(criterion, OfStatistics) and any(
        statistic.function != "mean" for statistic in criterion.statistics
    )  # whose values do not go together as their estimates do
    if min(len(a), len(b)) < (problem.tuning.fit.tail_runs if is_a_tail else 2):
        return Difference(float(a.mean() - b.mean()), np.inf, 1)
    variances = np.array([np.var(y - y[0], ddof=1) for y in (a, b)])
    _, in_a, in_b = np.intersect1d(one.streams, other.streams, return_indices=True)
    if is_a_tail or len(in_a) < max(min(len(a), len(b)) / 2, 2):
        counts = np.array([len(a), len(b)])
        parts = np.maximum(variances, least_variance / 2) / counts
        freedom = 1 / np.sum((parts / parts.sum()) ** 2 / (counts - 1)) if parts.any() else 1
        return Difference(float(a.mean() - b.mean()), float(np.sqrt(parts.sum())), float(freedom))
    pairs, count = a[in_a] - b[in_b], len(in_a)
    variance = np.var(pairs - pairs[0], ddof=1)
    if 2 * len(np.unique(pairs)) <= count:
        variance += max(variances.sum(), least_variance) / count
    return Difference(float(pairs.mean()), float(np.sqrt(variance / count)), count - 1)
