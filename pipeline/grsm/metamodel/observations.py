"""Runs pooled by design point: the sufficient statistics of a fit."""

from dataclasses import dataclass

import numpy as np

from grsm.arrays import Bools, Floats, Ints
from grsm.metamodel.basis import basis_for
from grsm.metamodel.local_noise import LocalNoise
from grsm.metamodel.shared_seeds import SharedSeeds

_MOST_WORK = 2e8  # points × terms² in a fit; beyond that the farthest points are left out
_LEAST_POINTS_KEPT = 1500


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
    """Where the fit is to allow for seed effects."""
    local_noise: LocalNoise | None = None

    @property
    def pure_freedom(self) -> float:
        """The degrees of freedom of pure error: the runs that repeat a point."""
        return float(np.sum(self.counts - 1))

    def subset(self, kept: Bools | Ints) -> "Observations":
        return Observations(self.u[kept], self.means[kept], self.counts[kept], self.squares[kept])


def distinct_points(u: Floats) -> tuple[Floats, Ints]:
    """The distinct rows of `u`, and which of them each row is."""
    changes = np.append(True, (u[1:] != u[:-1]).any(axis=1))
    distinct, index = np.unique(u[changes], axis=0, return_inverse=True)
    return distinct, index.ravel()[np.cumsum(changes) - 1]


def moments(points: Ints, y: Floats) -> tuple[Floats, Floats, Floats]:
    """Each point's runs, mean and sum of squares. Runs that agree give exact figures."""
    counts = np.bincount(points).astype(float)
    first = y[np.unique(points, return_index=True)[1]]
    means = first + np.bincount(points, y - first[points]) / counts
    return counts, means, np.bincount(points, (y - means[points]) ** 2).astype(float)


def pooled(u: Floats, y: Floats, centre: Floats) -> tuple[Observations, Ints]:
    """Pool the runs by point, nearest first. Also gives each run's point; n if left out."""
    distinct, points = distinct_points(u)
    counts, means, squares = moments(points, y)
    most = max(_LEAST_POINTS_KEPT, int(_MOST_WORK / len(basis_for(len(centre))) ** 2))
    kept = np.argsort(np.square(distinct - centre).sum(axis=1), kind="stable")[:most]
    place = np.full(len(distinct), len(kept))
    place[kept] = np.arange(len(kept))
    return Observations(distinct, means, counts, squares).subset(kept), place[points]
