"""An exact output: runs at one point agree. It is judged by its value, and may equal its limit."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from grsm.arrays import Floats
from grsm.metamodel.fitted import FittedValues, PointEstimates
from grsm.metamodel.fitting import Noise
from grsm.metamodel.hyperparameters import WarmStart
from grsm.metamodel.kinds.base import OutputKind, Sample

_ROUNDING = 1e-12
_LEAST_SLACK = 1e-4  # of the output's spread: what a solver's rounding may cross a limit by


@dataclass(frozen=True)
class Exact(OutputKind):
    on_lattice: bool = False
    """The output depends on the discrete inputs alone."""

    @classmethod
    def recognise(cls, sample: Sample) -> Self | None:
        """Exact once one repeat agrees. Round values need more, as counts may agree by luck."""
        if not sample.repeats:
            return None
        (counts, means, _), (low, high), tuning = sample.moments, sample.extremes, sample.tuning
        # A share that is saturated agrees at its extreme, and only there.
        values, uses = np.unique(means, return_counts=True)
        saturated = np.isin(means, [v for v in values[uses > 1] if v in (low, high)])
        telling = np.sum((counts - 1)[~saturated | (sample.on_lattice or high == low)])
        outputs = sample.criterion.in_user_units(means)
        is_round = np.any(np.abs(outputs - np.round(outputs, tuning.round_decimals)) < _ROUNDING)
        if telling < (tuning.agreeing_runs if is_round else 1) and not sample.criterion.exact:
            return None
        return cls(sample.on_lattice and tuning.equality_on_lattice)

    def plain_estimates(self, sample: Sample, alpha: float) -> PointEstimates:
        means = sample.moments[1]
        return PointEstimates(means, np.zeros(len(means)), means, means, (means > 0).astype(float))

    def fit(self, sample: Sample, centre: Floats, warm_start: WarmStart) -> FittedValues:
        noise = Noise(varies=False, repeats=True)
        surface, learnt, beyond_cliff = sample.regression(centre, noise, warm_start)
        slack = 0.0
        if self.on_lattice:  # so that the fit's error cannot rule out a point on the limit
            error = float(surface.latent(centre[None])[1][0])
            slack = max(sample.tuning.sure_errors * error, _LEAST_SLACK)
        return FittedValues(surface, surface.limit + slack, learnt, beyond_cliff)

    @property
    def may_equal_limit(self) -> bool:
        return self.on_lattice
