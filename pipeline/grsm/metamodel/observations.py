"""The runs that a fit may use, pooled by design point into its sufficient statistics."""

from dataclasses import dataclass

import numpy as np

from grsm.arrays import Bools, Floats, Ints, distinct_points
from grsm.metamodel.shared_seeds import SharedSeeds
from grsm.problem.history import History
from grsm.problem.problem import Problem
from grsm.tuning.fit import FitTuning


@dataclass(frozen=True)
class Observations:
    """The runs at each of n distinct points."""

    u: Floats
    means: Floats
    counts: Floats
    squares: Floats
    """Sums of squared deviations from each point's mean."""
    variances: Floats | None = None
    """The variance of each mean, where it is known and not to be estimated."""
    shared: SharedSeeds | None = None
    """The points that share seeds, if the fit is to allow for seed effects."""
    expected: Floats | None = None
    """An earlier estimate of each point's mean, if the noise may follow the mean."""

    by_round: bool = False
    """Each run is a point of its own, and it is rounds that the `shared` points share."""

    def squared_heights(self, means: Floats) -> Floats:
        """(n, 2): the squared distances of `means` from the least and the greatest `expected`."""
        if self.expected is None:
            return np.zeros((len(means), 2))
        ends = self.expected.min(), self.expected.max()
        return np.asarray(np.square(np.clip(means, *ends)[:, None] - ends))

    @property
    def pure_freedom(self) -> float:
        """The degrees of freedom of pure error: the runs that repeat a point."""
        return float(np.sum(self.counts - 1))

    def subset(self, kept: Bools | Ints) -> "Observations":
        return Observations(self.u[kept], self.means[kept], self.counts[kept], self.squares[kept])


def by_round(data: Observations, points: Ints, y: Floats, rounds: Ints) -> Observations:
    """The runs unpooled, in blocks by their `rounds`. `points` gives each one's row in `data`."""
    u, ones = data.u[points], np.ones(len(y))
    shared = SharedSeeds.of(u, np.arange(len(y)), rounds)
    return Observations(u, y, ones, 0 * ones, shared=shared, by_round=True)


def distinct_runs(history: History) -> Ints:
    """The rows of the runs that succeeded, less any that repeats a seed at the same point."""
    rows = np.flatnonzero(history.ok)
    if np.all(np.diff(history.streams) > 0) or not len(rows):
        return rows
    keys = history[rows].distinct[1] * (history.streams.max() + 1) + history.streams[rows]
    return rows[np.sort(np.unique(keys, return_index=True)[1])]


def usable_rows(problem: Problem, history: History, centre: Floats) -> Ints:
    """The `distinct_runs` whose shared seeds a fit around `centre` can allow for.

    A classic method gives one seed to a whole line search, which leaves no way to learn its effect.
    Of those runs, only the nearest counts.
    """
    rows = distinct_runs(history)
    if problem.learns_seed_effects or np.all(np.diff(history.streams) > 0):
        return rows
    rows = rows[np.argsort(np.square(history.u[rows] - centre).sum(axis=1), kind="stable")]
    return np.sort(rows[np.unique(history.streams[rows], return_index=True)[1]])


def moments(points: Ints, y: Floats) -> tuple[Floats, Floats, Floats]:
    """Each point's run count, mean and sum of squares. Runs that agree give exact figures."""
    counts = np.bincount(points).astype(float)
    first = y[np.unique(points, return_index=True)[1]]
    means = first + np.bincount(points, y - first[points]) / counts
    return counts, means, np.bincount(points, (y - means[points]) ** 2).astype(float)


def pooled(u: Floats, y: Floats, centre: Floats, tuning: FitTuning) -> tuple[Observations, Ints]:
    """Pool the runs by point, nearest first. Also gives each run's point; n if left out."""
    distinct, points = distinct_points(u)
    counts, means, squares = moments(points, y)
    kept = np.argsort(np.square(distinct - centre).sum(axis=1), kind="stable")[: tuning.most_points]
    place = np.full(len(distinct), len(kept))
    place[kept] = np.arange(len(kept))
    return Observations(distinct, means, counts, squares).subset(kept), place[points]
