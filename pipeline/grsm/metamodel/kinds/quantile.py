"""A chance fitted as a quantile: `grsm.metamodel.quantiles` makes its noisy values."""

from dataclasses import dataclass
from typing import Self

from grsm.arrays import Floats
from grsm.metamodel.hyperparameters import WarmStart
from grsm.metamodel.kinds.base import Sample
from grsm.metamodel.kinds.noisy import FittedNoisy, Noisy
from grsm.problem.criteria import ChanceAsQuantile, Criterion
from grsm.problem.quantile_scale import QuantileScale


@dataclass(frozen=True, kw_only=True)
class Quantile(Noisy):
    scale: QuantileScale

    needs_near_runs = True  # the law's tail is read from the runs near the answer

    @classmethod
    def recognise(cls, sample: Sample) -> Self | None:
        criterion = sample.criterion
        return cls(scale=criterion.scale) if isinstance(criterion, ChanceAsQuantile) else None

    def fit(self, sample: Sample, centre: Floats, warm_start: WarmStart) -> FittedNoisy:
        fitted = super().fit(sample, centre, warm_start)
        fitted.surface.widen_level(self.scale.level_error)
        return fitted

    def share_meeting(
        self, criterion: Criterion, mean: float, runs: Floats, enough: bool
    ) -> float | None:
        return float(self.scale.share_meeting(mean))
