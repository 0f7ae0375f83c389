"""A share that saturates, such as a service level. Its log odds are fitted.

A run has the variance φ·μ(1 − μ), as in a quasi-binomial model. A polynomial cannot follow the
share itself to where it levels off, and the runs there, which have no noise, would outweigh those
near the limit.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from grsm.arrays import Floats
from grsm.metamodel.fitting import Noise
from grsm.metamodel.hyperparameters import WarmStart
from grsm.metamodel.kinds.base import Sample
from grsm.metamodel.kinds.noisy import FittedNoisy, Noisy
from grsm.metamodel.observations import moments

_PERCENT = 100
_ROUNDING = 1e-9


@dataclass(frozen=True, kw_only=True)
class Share(Noisy):
    ends: tuple[float, float]
    """The criterion's values where the share is none and all, the lower first."""
    dispersion: float
    """φ: 1 if every run is none or all, and near 0 if runs hardly differ."""

    @classmethod
    def recognise(cls, sample: Sample) -> Self | None:
        """A limited output within 0 and 1, or a percentage with a lower limit, if some run all but
        reaches the good end, and the noise at the limit reaches a good part of the way there."""
        criterion, tuning = sample.criterion, sample.tuning
        whole = _PERCENT if criterion.bound >= 1 and criterion.sense == ">=" else 1
        if not (0 < criterion.bound < whole and criterion.is_limit) or sample.repeats:
            return None
        low, high = sorted((-criterion.limit, criterion.factor * whole - criterion.limit))
        shares = (sample.y - low) / (high - low)
        is_bounded = np.abs(shares - 0.5).max() <= 0.5 + _ROUNDING
        if not is_bounded or sample.y.min() > (1 - tuning.saturated) * low:
            return None
        dispersion = dispersion_of(sample, shares)
        is_loud = dispersion * high * -low > (tuning.loud_share * low) ** 2
        return cls(ends=(low, high), dispersion=dispersion) if is_loud and tuning.shares else None

    def fit(self, sample: Sample, centre: Floats, warm_start: WarmStart) -> FittedNoisy:
        noise = Noise(not self.needs_own_seeds, levels=self.ends, dispersion=self.dispersion)
        surface, learnt, beyond_cliff = sample.regression(centre, noise, warm_start)
        # Near saturation any miss looks like a spike, and none is worth a repeat.
        is_limit = sample.criterion.is_limit
        return FittedNoisy(surface, surface.limit, learnt, beyond_cliff, True, is_limit=is_limit)


def dispersion_of(sample: Sample, shares: Floats) -> float:
    """E y(1 − y) = (1 − φ)·μ(1 − μ), so the repeats give φ without a fit."""
    points = sample.runs.distinct[1]
    counts, _, squares = moments(points, shares)
    within = (counts - 1) @ moments(points, shares * (1 - shares))[1]
    return float(squares.sum() / (squares.sum() + within))
