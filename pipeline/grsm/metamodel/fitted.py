"""A fitted criterion: all that the verdict and the search may ask of one criterion's fit.

Each kind of output returns one from `OutputKind.fit`. Values are on the surface's latent scale,
unless a docstring says otherwise.
"""

from dataclasses import dataclass, field
from typing import ClassVar, NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri, stdtr, stdtrit

from grsm.arrays import Bools, Floats, Ints, distinct_points
from grsm.metamodel.edges import EdgeSurface
from grsm.metamodel.hyperparameters import WarmStart
from grsm.metamodel.links import LinkKind
from grsm.metamodel.misfit import FTest, Misses
from grsm.metamodel.observations import moments
from grsm.metamodel.outliers import possible_spikes
from grsm.metamodel.regression import RegressionSurface
from grsm.metamodel.surface import Surface


class PointEstimates(NamedTuple):
    """One criterion's estimates at n points, in its own units. What is not known is infinite."""

    means: Floats
    errors: Floats
    lows: Floats
    highs: Floats
    risks: Floats
    """The chance that the true mean is above 0."""

    def widened(self, error: float | Floats) -> "PointEstimates":
        """The estimates, with a further independent `error`."""
        known = np.isfinite(self.errors)
        factors = np.where(known, np.hypot(1, error / np.maximum(self.errors, 1e-150)), 1.0)
        lows, highs = (self.means + factors * (end - self.means) for end in (self.lows, self.highs))
        risks = ndtr(ndtri(np.clip(self.risks, 1e-300, 1 - 1e-16)) / factors)
        return PointEstimates(self.means, self.errors * factors, lows, highs, risks)


class Sharpened(NamedTuple):
    """Plain estimates, replaced by the fit's wherever the point's own runs agree with it."""

    estimates: PointEstimates
    by_fit: Bools
    overruled: Bools
    """Where the point's own runs contradict the fit."""


@dataclass(frozen=True)
class FittedCriterion:
    """One criterion's fitted surface and limit, with what the verdict and the search ask of them.

    The defaults are those of a fit that guides the search, but makes no claim about runs.
    """

    surface: Surface
    limit: float
    """The criterion's limit on the latent scale. It holds where the mean is at most this."""
    warm_start: WarmStart = field(default_factory=dict)
    beyond_cliff: Bools | bool = False
    """The runs that the fit has left out as beyond a cliff."""

    has_values: ClassVar[bool] = True
    """Whether its surface gives the criterion's values, in units that last from fit to fit."""

    def latent(self, u: Floats) -> tuple[Floats, Floats]:
        """Means and standard errors at (n, k) points."""
        return self.surface.latent(u)

    def draws(self, scores: Floats) -> Floats:
        """Coefficients drawn from the posterior, for (count, p) standardised `scores`."""
        return np.asarray(self.surface.coefficients + scores @ self.surface.root.T)

    def risk(self, means: Floats, errors: Floats) -> Floats:
        """The chance that the limit is broken, given the `means` and `errors` from `latent`."""
        freedom = self.surface.degrees_of_freedom
        return np.asarray(stdtr(freedom, (means - self.limit) / errors), float)

    def run_variance(self, u: Floats) -> Floats:
        """The variance of a measurement that would tell as much as one run at each point."""
        return self.surface.noise(u)

    def noise(self, point: Floats) -> float:
        """The standard deviation of one run; 0 if its runs settle the criterion by themselves."""
        return 0.0

    def noise_at_limit(self, point: Floats) -> float:
        """What `noise` will be once the search has come from `point` to the limit."""
        return self.noise(point)

    @property
    def has_slopes(self) -> bool:
        """Whether its gradient has a size in the output's units, and not only a direction."""
        return True

    def values(self, plain: Floats) -> Floats:
        """The values that it was fitted to, given the runs' `plain` ones."""
        return plain

    @property
    def may_be_undefined(self) -> bool:
        """Whether its formula may divide by zero at the centre."""
        return False

    def residuals(self) -> Floats | None:
        """Each run's standardised residual, 0 if it is left out; None for a fit without any."""
        return None

    def runs_like(self, point: Floats, mean: float, near: Bools) -> Floats | None:
        """Values that runs at `point` may have, from the residuals of the `near` runs."""
        return None

    def sharpen(
        self, plain: PointEstimates, points: Ints, alpha: float, unheard: Bools | None = None
    ) -> Sharpened:
        """The `plain` estimates, replaced by the fit's where a point's own runs agree with it.

        `points` gives each fitted run's row in `plain`. The `unheard` rows stay as they are.
        """
        nowhere = np.zeros(len(plain.means), dtype=bool)
        return Sharpened(plain, nowhere, nowhere)

    def risk_beside_runs(self, u: Floats) -> Floats:
        """The chance that the limit is broken at each point, though the runs there all met it."""
        return np.zeros(len(u))

    def lack_of_fit(self) -> FTest | None:
        """The F test against pure error; None where it cannot be made."""
        return None

    @property
    def may_hide_a_kink(self) -> bool:
        """Whether the fit shows signs of a kink, whose place the noise would hide."""
        return False

    def misses(
        self, u: Floats, y: Floats, later: Surface, immaterial: float
    ) -> tuple[Floats, Misses] | None:
        """The distinct points of some new runs, and how their means miss this fit's prediction.

        The `later` fit has seen those runs. A miss the size of `immaterial` does not count.
        """
        return None

    def points_to_repeat(self) -> Floats:
        """Points whose runs miss the fit, and may be mere chance."""
        return np.empty((0, len(self.surface.centre)))

    def seed_gain(self) -> float | None:
        """The factor by which shared seeds cut the slopes' variance; None without seed effects."""
        return None


@dataclass(frozen=True)
class FittedEdge(FittedCriterion):
    """The edge of a region that runs only pass or fail."""

    surface: EdgeSurface
    blurred: bool = False
    """Runs just beyond the edge often pass by luck."""

    has_values = False

    @property
    def has_slopes(self) -> bool:
        return self.surface.measured is not None

    def risk_beside_runs(self, u: Floats) -> Floats:
        return 1 - self.surface.chance_inside(u) if self.blurred else np.zeros(len(u))


@dataclass(frozen=True)
class FittedValues(FittedCriterion):
    """A regression on the values of the runs. Without noise, those need no sharpening."""

    surface: RegressionSurface

    def residuals(self) -> Floats:
        return self.surface.residuals()

    def lack_of_fit(self) -> FTest | None:
        return self.surface.lack_of_fit()

    def misses(
        self, u: Floats, y: Floats, later: Surface, immaterial: float
    ) -> tuple[Floats, Misses] | None:
        surface, (points, index) = self.surface, distinct_points(u)
        counts, means, _ = moments(index, y)
        features = surface.features(points)
        latent = features @ surface.coefficients
        slopes = surface.link.slope(latent)
        noise = np.maximum(
            surface.noise(points) * slopes**2,
            later.noise(points) * later.link.slope(later.latent(points)[0]) ** 2,
        )
        return points, Misses(
            means - surface.link.output(latent),
            surface.remainder(points) * slopes**2 + noise / counts + immaterial**2,
            max(later.degrees_of_freedom, surface.posterior.tuning.steady_freedom),
            shared=slopes[:, None]
            * np.column_stack([features @ surface.root, surface.round_shift(points)]),
        )

    def points_to_repeat(self) -> Floats:
        return possible_spikes(self.surface)

    def seed_gain(self) -> float | None:
        return self.surface.seed_gain() if self.surface.has_seed_effects else None


@dataclass(frozen=True)
class FittedMeans(FittedValues):
    """A regression on noisy values. It borrows from all runs, and so beats a point's plain mean."""

    def noise(self, point: Floats) -> float:
        return float(np.sqrt(self.run_variance(point[None])[0]))

    def noise_at_limit(self, point: Floats) -> float:
        if (link := self.surface.link).kind != LinkKind.ODDS:
            return self.noise(point)
        return min(self.noise(point), float(np.sqrt(link.variance(np.array(self.limit)))))

    def runs_like(self, point: Floats, mean: float, near: Bools) -> Floats | None:
        if not (near := near & (self.surface.points >= 0)).any():
            return None
        unit = self.surface.link.slope(self.latent(point[None])[0][0])
        return np.asarray(mean + self.noise(point) * unit * self.residuals()[near])

    def sharpen(
        self, plain: PointEstimates, points: Ints, alpha: float, unheard: Bools | None = None
    ) -> Sharpened:
        surface, tuning = self.surface, self.surface.posterior.tuning
        rows = np.zeros(len(surface.posterior.data.u), dtype=np.int64)
        rows[surface.points[surface.points >= 0]] = points[surface.points >= 0]
        if surface.posterior.data.by_round:  # a point's own runs cannot show their round's shift
            shift = surface.round_shift(surface.centre[None])[0]
            plain = plain.widened(float(shift * surface.link.slope(surface.coefficients[-1])))
        own, misses = self._at_points(plain.means[rows], alpha)
        overruled = misses.p_values() < tuning.contradiction
        # The fit may have taken its misses for noise. A point's own repeats show that they are not.
        apart = np.abs(own.means - plain.means[rows])
        width = np.hypot(plain.highs[rows] - plain.lows[rows], own.highs - own.lows)
        overruled |= (apart > width) & (surface.posterior.data.counts > 1)
        overruled |= own.errors > tuning.far * plain.errors[rows]
        overruled &= ~self._may_be_luck(misses)
        if overruled.any() and not tuning.runs_overrule:
            overruled[:] = False
        overruled = np.isin(rows, rows[overruled])  # by rounds, a point has a row for each run
        heard = ~overruled if unheard is None else ~(overruled | unheard[rows])
        merged, marks = np.array(plain), np.zeros((2, len(plain.means)), dtype=bool)
        merged[:, rows[heard]], marks[:, rows] = np.array(own)[:, heard], (heard, overruled)
        return Sharpened(PointEstimates(*merged), *marks)

    def _may_be_luck(self, misses: Misses) -> Bools:
        """The points whose runs are too few to overrule the fit, though they miss it."""
        return np.zeros(len(misses.values), dtype=bool)

    def _at_points(self, plain_means: Floats, alpha: float) -> tuple[PointEstimates, Misses]:
        """The fit's estimates at its own points, and how their runs miss it."""
        (means, errors, misses), link = self.surface.at_points, self.surface.link
        half = -stdtrit(self.surface.degrees_of_freedom, alpha / 2) * errors
        ends = link.output(means - half), link.output(means + half)
        risks = self.risk(means, errors)
        return PointEstimates(link.output(means), errors * link.slope(means), *ends, risks), misses
