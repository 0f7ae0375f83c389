"""Noise that changes too abruptly for the fit's own log-linear law, as it does at a wall.

A point's variance is raised in proportion to a mean of the squared, standardised misses of its
nearest neighbours. Its own runs take no part, so a high run never lowers its own weight, and the
fitted mean of a skewed output stays unbiased.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.spatial import KDTree

from grsm.arrays import Floats

_NEIGHBOURS = 10  # tuned: fewer follow single runs, and more blur a wall
_PRIOR_RUNS = 2.0  # tuned: at the typical point's variance, towards which each mean is shrunk
_BY_CHANCE = 1.3  # tuned: times the median of those means, up to which nothing is added
_ROBUST_FREEDOM = 4.0  # of the Student's law that scores the factors, so that no one run decides
_MEDIAN_SQUARE = 0.5  # about that of a squared normal variable
MOST_REPEATS = 3
"""The repeats of one point that count, so that it does not speak for all its neighbours."""


@dataclass(frozen=True)
class LocalNoise:
    u: Floats
    ratios: Floats
    """At each point, the mean of its squared misses over their variances."""
    weights: Floats
    """How many misses that is."""

    @cached_property
    def _tree(self) -> KDTree:
        return KDTree(self.u)

    @cached_property
    def factors(self) -> Floats:
        """At the fit's own points, each from the others."""
        return np.maximum(self._own_means / self._usual, 1)

    def factors_at(self, u: Floats) -> Floats:
        return np.maximum(self._mean(u, slice(None)) / self._usual, 1)

    @cached_property
    def _own_means(self) -> Floats:
        return self._mean(self.u, slice(1, None))

    @cached_property
    def _usual(self) -> float:
        return float(_BY_CHANCE * np.median(self._own_means))

    def gain(self) -> float:
        """In the log likelihood of the misses, with each point's factor instead of one for all."""

        scales = np.geomspace(0.05, 2, 12)[:, None]

        def best_likelihood(factors: Floats) -> float:
            variances = scales * factors
            tails = np.log1p(self.ratios / variances / _ROBUST_FREEDOM) * (_ROBUST_FREEDOM + 1)
            return -float(np.min((np.log(variances) + tails) @ self.weights)) / 2

        return best_likelihood(self.factors) - best_likelihood(np.ones(1))

    def _mean(self, u: Floats, ranks: slice) -> Floats:
        nearest = np.asarray(self._tree.query(u, min(_NEIGHBOURS + 1, len(self.u)))[1])[:, ranks]
        weights = self.weights[nearest]
        sums = np.sum(weights * self.ratios[nearest], axis=1)
        prior = _PRIOR_RUNS * np.median(self.ratios) / _MEDIAN_SQUARE
        return np.asarray((sums + prior + 1e-12) / (weights.sum(axis=1) + _PRIOR_RUNS))
