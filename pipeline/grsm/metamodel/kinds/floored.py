"""A floored output: it cannot pass its limit, as in ``short <= 0`` or ``ok >= 1``.

The limit then marks a region, whose edge is found from both sides. So does any limit on a flag
whose runs always agree. A point meets the limit if none of its runs broke it.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy.special import stdtrit

from grsm.arrays import Floats
from grsm.metamodel.edges import fit_floor
from grsm.metamodel.fitted import FittedCriterion, FittedEdge, FittedValues, PointEstimates
from grsm.metamodel.fitting import Noise
from grsm.metamodel.hyperparameters import WarmStart
from grsm.metamodel.kinds.base import OutputKind, Sample
from grsm.problem.criteria import Criterion

_FAR_INSIDE = 1e9  # the latent limit of an output that meets it all over the window


@dataclass(frozen=True)
class Floored(OutputKind):
    repeats: bool
    """No two runs at one point have differed."""
    declared_exact: bool
    blurred: bool = False
    """A run may meet the limit by luck, at a point where others break it."""

    has_predictable_runs = False

    @classmethod
    def recognise(cls, sample: Sample) -> Self | None:
        if not sample.criterion.is_limit:
            return None
        if _rests_on_its_limit(sample):
            means, passes = sample.moments[1], np.bincount(sample.runs.distinct[1], sample.y == 0)
            is_a_count = not sample.repeats and np.all(sample.y == np.round(sample.y))
            blurred = bool(is_a_count or np.any((means > 0) & (passes > 0)))
            return cls(sample.repeats, sample.criterion.exact, blurred)
        return cls(True, sample.criterion.exact) if _is_a_settled_flag(sample) else None

    def plain_estimates(self, sample: Sample, alpha: float) -> PointEstimates:
        (counts, means, squares), y = sample.moments, sample.y
        errors = np.sqrt(squares / counts / np.maximum(counts - 1, 1))
        half = -stdtrit(np.maximum(counts - 1, 1), alpha / 2) * errors
        lows, highs = np.maximum(means - half, y.min()), means + half
        if self.blurred:
            highs = np.where(means > 0, highs, y[y > 0].mean() * _rate_ruled_out(counts, alpha / 2))
        return PointEstimates(means, errors, lows, highs, (means > 0).astype(float))

    def fit(self, sample: Sample, centre: Floats, warm_start: WarmStart) -> FittedCriterion:
        if np.any(sample.y > 0):
            edge = fit_floor(
                sample.runs.u, np.maximum(sample.y, 0), centre, sample.tuning, self.blurred
            )
            return FittedEdge(edge, 0.0, blurred=self.blurred)
        flat, noise = replace(sample, y=np.zeros(len(sample.y))), Noise(varies=False, repeats=True)
        return FittedValues(flat.regression(centre, noise, warm_start).surface, _FAR_INSIDE)

    @property
    def needs_own_seeds(self) -> bool:
        return self.blurred

    @property
    def needs_repeats(self) -> bool:
        return not self.declared_exact

    def rate_ruled_out(self, runs: int, alpha: float) -> float | None:
        return None if self.repeats else float(_rate_ruled_out(runs, alpha))

    def share_meeting(
        self, criterion: Criterion, mean: float, runs: Floats, enough: bool
    ) -> float | None:
        if not (self.repeats or enough) and mean <= 0:
            return None  # the point was picked for its clean runs, which only bound the share
        return super().share_meeting(criterion, mean, runs, enough)


def _rests_on_its_limit(sample: Sample) -> bool:
    """Whether the output's least value is its limit, and not merely by coincidence.

    An exact function of whole-number inputs, such as a price, may equal its limit at a few points.
    """
    if sample.extremes[0] != 0:
        return False
    is_a_price = sample.on_lattice and len(np.unique(sample.y)) > 2
    return not (is_a_price and np.sum(sample.moments[1] == 0) < sample.tuning.agreeing_runs)


def _is_a_settled_flag(sample: Sample) -> bool:
    """Whether the output has one value on each side of its limit, and repeats of both agree."""
    (counts, means, _), (low, high) = sample.moments, sample.extremes
    if not (sample.has_two_values and sample.repeats and low < 0 < high) or sample.on_lattice:
        return False
    repeats = np.bincount(means > 0, counts - 1, 2)
    return sample.criterion.exact or bool(np.all(repeats >= sample.tuning.agreeing_runs))


def _rate_ruled_out(clean_runs: Floats | int, alpha: float) -> Floats:
    """The rate of an event above which so many runs without one have a chance below α."""
    return np.asarray(1 - alpha ** (1 / clean_runs))
