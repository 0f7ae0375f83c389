"""The one test of whether runs contradict a fit.

A *miss* r is a mean of runs less what the fit predicts for it. If the fit is right, the misses are
normal with mean 0 and the covariance C = diag(variances) + shared · sharedᵀ, which was estimated
with ν degrees of freedom. Then

    rᵀC⁻¹r / d  has the F law with d and ν degrees of freedom, for d misses;
    rᵢ / √Cᵢᵢ   has Student's law with ν, as has any other contrast of them.

Callers differ only in how they form the misses. They compare a p-value with one of two levels:
`FitTuning.doubt` for a second look, and `FitTuning.contradiction` to overrule the fit.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
from scipy.special import bdtr, fdtrc, ndtri, stdtr

from grsm.arrays import Floats, Ints

KNOWN = 1e9
"""The degrees of freedom of a variance that is known."""


class FTest(NamedTuple):
    statistic: float
    p_value: float


@dataclass(frozen=True)
class Misses:
    """The misses r of a fit at d points, with their covariance C."""

    values: Floats
    variances: Floats
    """The variance of the part of each miss that is independent of the others."""
    freedom: float
    shared: Floats | None = None
    """(d, q): a root of the covariance that the misses share through the fit's coefficients."""
    dimensions: float | None = None
    """The numerator's degrees of freedom, if the fit was made from these very runs: d, less the sum
    of their leverages."""
    scale: float = 1.0
    """A factor on all of C, as estimated from pure error."""

    @classmethod
    def of_counts(cls, events: Ints, runs: Ints, low: Floats, high: Floats) -> Self:
        """The misses of counts of events, whose chances are predicted to lie in [low, high].

        Few events are far from normal, so each miss is the normal score of its binomial tail.
        """
        too_few, too_many = bdtr(events, runs, low), bdtr(runs - events, runs, 1 - high)
        scores = ndtri(np.clip(np.minimum(too_few, too_many), 1e-300, 0.5))
        return cls(np.where(too_few < too_many, scores, -scores), np.ones(len(scores)), KNOWN)

    @cached_property
    def scores(self) -> Floats:
        """Each miss in its own standard deviations."""
        common = 0.0 if self.shared is None else np.square(self.shared).sum(axis=1)
        return np.asarray(self.values / np.sqrt(self.scale * (self.variances + common)))

    def p_values(self) -> Floats:
        """For each miss by itself, the chance of one as large in either direction."""
        return np.asarray(2 * stdtr(self.freedom, -np.abs(self.scores)))

    def joint_test(self) -> FTest:
        """The F test of all the misses together."""
        dimensions = self.dimensions or len(self.values)
        squares = float(
            np.sum(self.values**2 / self.variances)
            if self.shared is None
            else self.values @ self._solved(self.values)
        )
        statistic = float(squares / dimensions / self.scale)
        return FTest(statistic, float(fdtrc(dimensions, self.freedom, statistic)))

    def p_value_along(self, pattern: Floats) -> float:
        """The chance of misses that follow this (d,) `pattern` as strongly, with its sign."""
        contrast = self._solved(pattern)
        if (variance := self.scale * contrast @ pattern) <= 0:
            return 1.0
        return float(stdtr(self.freedom, -(contrast @ self.values) / np.sqrt(variance)))

    def _solved(self, vector: Floats) -> Floats:
        common = 0.0 if self.shared is None else self.shared @ self.shared.T
        covariance = common + np.diag(self.variances)
        return np.asarray(np.linalg.solve(covariance, vector), float)
