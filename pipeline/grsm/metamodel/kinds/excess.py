"""An excess: an output that is often exactly 0 and never below, such as a shortage or an overflow.

Its logarithm is fitted, and a run has the variance φ·μ, as in a quasi-Poisson model. Otherwise the
runs at 0, which show no noise, would hold the fit at 0, and it would take all the rest for noise.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from grsm.metamodel.kinds.base import Sample
from grsm.metamodel.kinds.share import Share, dispersion_of


@dataclass(frozen=True, kw_only=True)
class Excess(Share):
    @classmethod
    def recognise(cls, sample: Sample) -> Self | None:
        """A limited output, or an operand of a statistic, at 0 in a good part of the runs."""
        criterion, tuning = sample.criterion, sample.tuning
        is_often_zero = np.mean(sample.y == criterion.zero) >= tuning.often_zero
        is_the_objective = criterion.output and not criterion.is_limit
        if is_the_objective or not (is_often_zero and tuning.excesses):
            return None
        return cls.if_never_negative(sample)

    @classmethod
    def if_never_negative(cls, sample: Sample) -> Self | None:
        criterion = sample.criterion
        outputs = (sample.y + criterion.limit) / criterion.factor
        if sample.repeats or outputs.min() < 0:
            return None
        whole = sample.tuning.excess_ceiling * max(outputs.max(), criterion.bound)
        low, high = sorted((-criterion.limit, criterion.factor * whole - criterion.limit))
        return cls(ends=(low, high), dispersion=dispersion_of(sample, outputs / whole))

    @property
    def needs_own_seeds(self) -> bool:
        """Zeros on one seed are no more than one, and their residuals would mimic a seed effect."""
        return True
