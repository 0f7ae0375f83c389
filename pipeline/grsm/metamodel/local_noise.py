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
from grsm.tuning.fit import FitTuning

_MEDIAN_SQUARE = 0.5  # about that of a squared normal variable


@dataclass(frozen=True)
class LocalNoise:
    """Factors on a fit's noise variance, from the misses at the points `u`."""

    u: Floats
    ratios: Floats
    """At each point, the mean of its squared misses over their variances."""
    weights: Floats
    """The number of misses in each of the `ratios`."""
    tuning: FitTuning

    @cached_property
    def _tree(self) -> KDTree:
        return KDTree(self.u)

    @cached_property
    def factors(self) -> Floats:
        """The factor on the noise at each of the fit's own points, from its neighbours alone."""
        return np.maximum(self._own_means / self._usual, 1)

    def factors_at(self, u: Floats) -> Floats:
        return np.maximum(self._mean(u, slice(None)) / self._usual, 1)

    @cached_property
    def _own_means(self) -> Floats:
        return self._mean(self.u, slice(1, None))

    @cached_property
    def _usual(self) -> float:
        return float(self.tuning.local_noise_by_chance * np.median(self._own_means))

    def gain(self) -> float:
        """By how much the `factors` raise the misses' log likelihood over one factor for all."""
        scales = np.geomspace(*self.tuning.local_noise_scales)[:, None]
        freedom = self.tuning.local_noise_freedom

        def best_likelihood(factors: Floats) -> float:
            variances = scales * factors
            tails = np.log1p(self.ratios / variances / freedom) * (freedom + 1)
            return -float(np.min((np.log(variances) + tails) @ self.weights)) / 2

        return best_likelihood(self.factors) - best_likelihood(np.ones(1))

    def _mean(self, u: Floats, ranks: slice) -> Floats:
        count = min(self.tuning.local_noise_neighbours + 1, len(self.u))
        prior_runs = self.tuning.local_noise_prior_runs
        nearest = np.asarray(self._tree.query(u, count)[1])[:, ranks]
        weights = self.weights[nearest]
        sums = np.sum(weights * self.ratios[nearest], axis=1)
        prior = prior_runs * np.median(self.ratios) / _MEDIAN_SQUARE
        return np.asarray((sums + prior + 1e-12) / (weights.sum(axis=1) + prior_runs))
