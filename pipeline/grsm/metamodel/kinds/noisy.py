"""A noisy output: runs at one point differ.

Without a fit, a mean of m runs has Student's law with the variance s² / m. There s² is pooled from
the point's own repeats and the nearest others, and is at least its own.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.spatial import KDTree
from scipy.special import stdtr, stdtrit

from grsm.arrays import Bools, Floats, Ints
from grsm.metamodel.fitted import FittedMeans, PointEstimates, Sharpened
from grsm.metamodel.fitting import Noise
from grsm.metamodel.hyperparameters import WarmStart, without_parts
from grsm.metamodel.kinds.base import OutputKind, Sample
from grsm.metamodel.misfit import Misses
from grsm.metamodel.outliers import has_spikes
from grsm.metamodel.ridges import RIDGES, restored


@dataclass(frozen=True)
class FittedNoisy(FittedMeans):
    """The regression of a noisy output."""

    spiky: bool = False
    is_lopsided: bool = False
    """See `Criterion.is_lopsided`."""
    is_limit: bool = False

    def sharpen(
        self, plain: PointEstimates, points: Ints, alpha: float, unheard: Bools | None = None
    ) -> Sharpened:
        """Lopsided runs that lack their share of a tail also understate their error, so that of
        the fit's noise is added to theirs."""
        if self.is_lopsided:
            surface, errors = self.surface, np.zeros(len(plain.means))
            firsts, counts = np.unique(points, return_index=True, return_counts=True)[1:]
            slopes, rows = surface.link.slope(surface.at_points[0]), surface.points[firsts]
            noise = surface.noise(surface.posterior.data.u) * slopes**2
            errors[points[firsts]] = np.sqrt(noise[rows] / counts) * (rows >= 0)
            plain = plain.widened(errors)
        return super().sharpen(plain, points, alpha, unheard)

    def _may_be_luck(self, misses: Misses) -> Bools:
        """Among hundreds of points, one has a run from a tail of the noise, and would then seem to
        meet a limit. So one or two runs must be several times as far below the fit."""
        tuning = self.surface.posterior.tuning
        share = self.surface.posterior.data.counts / tuning.few_runs
        is_near = (misses.scores < 0) & (-misses.scores * share < tuning.clear_errors)
        found = self.is_limit & (share < 1) & is_near
        return np.asarray(found & bool(found.any() and tuning.doubt_lucky_runs))

    @property
    def may_hide_a_kink(self) -> bool:
        """Whether the fit has or nearly has a sharp ridge at its centre, or is seen to miss."""
        posterior, test, centre = self.surface.posterior, self.lack_of_fit(), self.surface.centre
        own = without_parts(self.warm_start)
        kept = (numbers for name, numbers in own.items() if name.startswith(RIDGES))
        reaches = [
            np.hypot(ridge.width, ridge.normal @ centre + ridge.offset)
            for numbers in kept
            for ridge in restored(numbers, len(centre))
        ]
        if posterior.prior.rough or min(reaches, default=np.inf) < posterior.tuning.sharp_ridge:
            return True
        return bool(test and test.p_value < posterior.tuning.contradiction)

    def points_to_repeat(self) -> Floats:
        """Possible spikes; but no points once spikes are known, as one more is no surprise."""
        return self.surface.centre[None][:0] if self.spiky else super().points_to_repeat()


@dataclass(frozen=True)
class Noisy(OutputKind):
    repeats: bool = False
    """No two runs at one point have differed yet, but repeats are too few to call the output
    exact."""
    spiky: bool = False
    """A few runs lie far from the others at their point."""

    has_sampling_error = True
    has_tails = True

    @classmethod
    def recognise(cls, sample: Sample) -> Self | None:
        return cls.of(sample)

    @classmethod
    def of(cls, sample: Sample) -> Self:
        return cls(
            sample.repeats,
            has_spikes(sample.runs.u, sample.runs.distinct[1], sample.y, sample.tuning),
        )

    def plain_estimates(self, sample: Sample, alpha: float) -> PointEstimates:
        (counts, means, squares), least = sample.moments, 2  # with 1, Student's t has no mean
        variances, freedom = _pooled_noise(sample)
        variances = np.maximum(variances, squares / np.maximum(counts - 1, 1))
        if self.spiky:  # a point whose neighbours have had no spike is no safer for that
            variances = np.maximum(variances, squares.sum() / np.sum(counts - 1))
        known = (freedom >= least) & (variances > 0)
        known &= counts >= sample.criterion.is_lopsided * sample.tuning.steady_freedom
        errors = np.where(known, np.sqrt(variances / counts), np.inf)
        freedom = np.maximum(freedom, least)
        half = -stdtrit(freedom, alpha / 2) * errors
        return PointEstimates(
            means, errors, means - half, means + half, stdtr(freedom, means / errors)
        )

    def fit(self, sample: Sample, centre: Floats, warm_start: WarmStart) -> FittedNoisy:
        noise = Noise(repeats=self.repeats, spiky=self.spiky)
        surface, learnt, beyond_cliff = sample.regression(centre, noise, warm_start)
        own = self.spiky, sample.criterion.is_lopsided, sample.criterion.is_limit
        return FittedNoisy(surface, surface.limit, learnt, beyond_cliff, *own)

    @property
    def needs_all_runs(self) -> bool:
        return self.spiky


def _pooled_noise(sample: Sample) -> tuple[Floats, Floats]:
    """At each distinct point, the variance of one run and its degrees of freedom."""
    u, (counts, _, squares) = sample.runs.distinct[0], sample.moments
    pools, enough = np.flatnonzero(counts > 1), sample.tuning.steady_freedom
    if not len(pools):
        return np.zeros(len(u)), np.zeros(len(u))
    nearest = pools[KDTree(u[pools]).query(u, [*range(1, min(enough, len(pools)) + 1)])[1]]
    repeats = counts[nearest] - 1
    taken = np.cumsum(repeats, axis=1) - repeats < enough
    freedom = np.sum(repeats * taken, axis=1)
    return np.sum(squares[nearest] * taken, axis=1) / np.maximum(freedom, 1), freedom
