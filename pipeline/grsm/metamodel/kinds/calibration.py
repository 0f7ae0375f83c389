"""A calibration's misfit. Each output is fitted, and its misses are squared only then.

The mean of a run's own squared misses would hold that run's variance too, and favour quiet
settings.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from grsm.arrays import Bools, Floats
from grsm.metamodel.components import Components
from grsm.metamodel.fitted import FittedValues
from grsm.metamodel.fitting import Noise, fit_surface
from grsm.metamodel.gauss_newton import Trend, TrendedSurface
from grsm.metamodel.hyperparameters import WarmStart, without_parts
from grsm.metamodel.kinds.base import Sample
from grsm.metamodel.kinds.exact import Exact
from grsm.metamodel.kinds.statistic import (
    FittedOfManyRuns,
    OfManyRunsKind,
    operands_of,
    operands_repeat,
)
from grsm.metamodel.observations import pooled
from grsm.metamodel.outliers import far_above, within_reason
from grsm.problem.criteria import Misfit


@dataclass(frozen=True)
class Calibration(OfManyRunsKind):
    @classmethod
    def recognise(cls, sample: Sample) -> Self | None:
        return cls(operands_repeat(sample)) if isinstance(sample.criterion, Misfit) else None

    def fit(self, sample: Sample, centre: Floats, warm_start: WarmStart) -> FittedOfManyRuns:
        return _fitted(sample, centre, warm_start, Noise(repeats=self.repeats, smooth=True))


@dataclass(frozen=True)
class ExactCalibration(Exact):
    """Of a model without noise, whose every run has the misfit itself."""

    @classmethod
    def recognise(cls, sample: Sample) -> Self | None:
        is_exact = isinstance(sample.criterion, Misfit) and operands_repeat(sample)
        return cls() if is_exact and Exact.recognise(sample) else None

    def fit(self, sample: Sample, centre: Floats, warm_start: WarmStart) -> FittedValues:
        fit = _fitted(sample, centre, warm_start, Noise(varies=False, repeats=True, smooth=True))
        return FittedValues(fit.surface, fit.limit, fit.warm_start, fit.beyond_cliff)


def _fitted(
    sample: Sample, centre: Floats, warm_start: WarmStart, noise: Noise
) -> FittedOfManyRuns:
    misfit, tuning = sample.criterion, sample.tuning
    assert isinstance(misfit, Misfit)
    z = misfit.misses(operands_of(sample))
    used = ~_beyond_cliff(sample, np.linalg.norm(z, axis=1), centre)
    runs = sample.runs[used]
    components = Components(runs, z[used], centre, noise, tuning, warm_start)
    trend = Trend(components)
    along = 2 * z[used] @ trend.weights
    fitted = fit_surface(
        runs.u,
        along,
        centre,
        noise,
        tuning,
        without_parts(warm_start),
        None,
        runs.streams,
        runs.rounds,
    )
    values = sample.y.copy()
    values[used] = along + trend.evaluate(runs.u)[:, 0]
    return FittedOfManyRuns(
        TrendedSurface(fitted.surface, trend, used),
        fitted.surface.limit,
        fitted.warm_start | components.warm_start,
        ~used,
        own_values=values,
    )


def _beyond_cliff(sample: Sample, distances: Floats, centre: Floats) -> Bools:
    """The runs whose `distances` from the observations no smooth surface would reach."""
    data, points = pooled(sample.runs.u, distances, centre, sample.tuning)
    suspects = far_above(data, points, distances, False, sample.tuning)
    if not suspects.any() or within_reason(data, suspects, sample.tuning):
        return np.zeros(len(points), dtype=bool)
    return np.append(suspects, False)[points]
