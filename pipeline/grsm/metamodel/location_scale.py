"""The location–scale fit of one operand x, which every quantile, cvar, sd and chance rests on.

A run is taken as x = μ(u) + σ(u) · e, where e has one law near the centre. A quantile or a cvar of
x is then μ + zσ, and its sd is zσ, with z that statistic of e. So the run's value

    x + c · |x − μ(u)|,   c = z / E|e|,

has just that statistic as its mean, and is fitted like any noisy output. For an sd, x is left out.
The error of z is added to that of the fit's level.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from grsm.arrays import Bools, Floats, Ints
from grsm.metamodel.laws import Law
from grsm.metamodel.regression import RegressionSurface
from grsm.problem.history import History
from grsm.tuning.fit import FitTuning


@dataclass(frozen=True)
class LocationScale:
    """μ and σ at each of some `runs`, and at the centre."""

    runs: History
    x: Floats
    means: Floats
    deviations: Floats
    leverages: Floats
    """The variance of each μ over that of its run; infinite for a run that the fit left out."""
    centre: Floats
    central_deviation: float
    tuning: FitTuning

    @classmethod
    def of(cls, surface: RegressionSurface, runs: History, x: Floats) -> Self:
        """From the `surface` that was fitted to these runs."""
        latent, errors = (values[surface.points] for values in surface.at_points[:2])
        noise, link, centre = surface.noise(runs.u), surface.link, surface.centre
        fitted, level = surface.points >= 0, surface.latent(centre[None])[0]
        return cls(
            runs,
            x,
            np.where(fitted, link.output(latent), x),
            np.sqrt(noise) * link.slope(latent),
            np.where(fitted, errors**2 / noise, np.inf),
            centre,
            float(np.sqrt(surface.noise(centre[None])[0]) * link.slope(level)[0]),
            surface.posterior.tuning,
        )

    @cached_property
    def known(self) -> Bools:
        """The runs whose residual is noise, as the fit does not simply follow them."""
        return self.leverages < self.tuning.most_leverage

    @cached_property
    def residuals(self) -> Floats:
        """Each `known` run's e, enlarged by what the fit has taken up of it; else 0."""
        left = 1 - np.where(self.known, self.leverages, 0)
        return np.where(self.known, (self.x - self.means) / self.deviations / np.sqrt(left), 0)

    @cached_property
    def _by_distance(self) -> Ints:
        distances = np.square(self.runs.u - self.centre).sum(axis=1)[self.known]
        return np.flatnonzero(self.known)[np.argsort(distances, stable=True)]

    @property
    def near(self) -> Ints:
        """The runs that the law of e is read from: all but the farthest."""
        return self._by_distance[: len(self._by_distance) - len(self.nearest)]

    @property
    def nearest(self) -> Ints:
        """The runs that the law of e is checked against."""
        return self._by_distance[: round(self.tuning.nearest_share * len(self._by_distance))]

    @property
    def nearest_above_zero(self) -> Ints:
        """For an output that is often 0, whose law changes with its mean: the `nearest` runs, and
        as many more as it takes to show a tail. None, if all runs together do not."""
        above = np.cumsum(self.x[self._by_distance] > 0)
        enough = int(np.searchsorted(above, self.tuning.tail_runs)) + 1
        return self._by_distance[: max(enough, len(self.nearest)) if enough <= len(above) else 0]

    def seeds(self, rows: Ints) -> int:
        return len(np.unique(self.runs.streams[rows]))

    def values(self, law: Law, located: bool = True) -> Floats:
        """Each run's value, whose mean is the `law`'s statistic. An sd is not `located`."""
        spread = np.where(self.known, law.weight * np.abs(self.residuals), law.value)
        return np.asarray(located * self.x + self.deviations * spread)

    def shape_error(self, law: Law, rows: Ints, located: bool = True) -> float:
        """What the error of a `law` from these `rows` adds to that of a fit to the `values`."""
        e, seeds = self.residuals[rows], self.seeds(rows)
        enough = seeds >= self.tuning.tail_runs
        in_the_fit = np.var(located * e + law.weight * np.abs(e)) / seeds if enough else 0.0
        left = max(law.variance - in_the_fit, law.variance * self.tuning.least_shape_share)
        return float(self.central_deviation * np.sqrt(left))
