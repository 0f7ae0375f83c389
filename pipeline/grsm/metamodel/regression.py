"""The surface of a criterion whose values are measured, and not merely passed or failed."""

from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from grsm.arrays import Floats, Ints
from grsm.metamodel.links import Link, LinkKind
from grsm.metamodel.marginal_likelihood import Posterior
from grsm.metamodel.misfit import KNOWN, FTest, Misses
from grsm.metamodel.surface import Surface

_LEAST_FREEDOM = 3  # with fewer degrees of freedom, Student's t has no variance


class AtPoints(NamedTuple):
    """The fit at its own points, on the latent scale."""

    means: Floats
    errors: Floats
    misses: Misses
    """Each point's mean, less what the other points predict for it."""


class RegressionSurface(Surface):
    """A `Posterior` as a surface, with its errors widened for those of θ and for skewness."""

    def __init__(self, posterior: Posterior, link: Link, points: Ints, y: Floats) -> None:
        """`points` gives each run's row in the posterior's data, or −1 if it was left out."""
        tuning, self.basis = posterior.tuning, posterior.basis
        if tuning.inflate_variances:
            posterior = posterior.with_inflated_variances()
        self.posterior = posterior
        self.centre, self.hyper, self.link = posterior.centre, posterior.hyper, link
        self.points, self._y, self.ridges = points, y, posterior.prior.ridges
        self.coefficients = posterior.coefficients
        self.root, freedom = posterior.uncertainty()
        self.degrees_of_freedom = float(np.clip(freedom, _LEAST_FREEDOM, 1e6))
        if link.kind != LinkKind.ODDS:
            self.root[-1] *= self._skewness_allowance()  # the intercept's row

    @property
    def limit(self) -> float:
        """The latent value at which the criterion is 0."""
        return float(self.link.latent(0.0))

    def widen_level(self, error: float) -> None:
        """Add a standard error, in the output's units, that all the runs have in common."""
        own = float(np.linalg.norm(self.root[-1]))
        self.root[-1] *= np.hypot(own, error / self.link.slope(self.coefficients[-1])) / own
        self.__dict__.pop("at_points", None)

    @cached_property
    def at_points(self) -> AtPoints:
        """The polynomial f at each point, plus what that point's own runs tell of its remainder.

        With r the remainder's variance, the best linear prediction is f + r · V⁻¹(ȳ − f). Without
        shared seeds that is f + w(ȳ − f), where w is r's share of the variance of the mean ȳ.
        """
        posterior, remainders = self.posterior, self.posterior.remainders
        precisions = posterior.covariance.precisions
        features = self.features(posterior.data.u)
        weighted = posterior.covariance.whiten(posterior.covariance.whiten(features), True)
        of_fit = np.square((features - remainders[:, None] * weighted) @ self.root).sum(axis=1)
        own = remainders * precisions * posterior.unshared
        left = precisions * np.maximum(1 - posterior.leverages(), 1e-6)
        freedom = max(self.degrees_of_freedom, posterior.tuning.steady_freedom)
        return AtPoints(
            posterior.fitted + remainders * posterior.weighted_residuals,
            np.sqrt(own + of_fit),
            Misses(posterior.weighted_residuals, left, freedom),
        )

    def seed_correlation(self, distances: Floats) -> Floats:
        if not self.has_seed_effects:
            return super().seed_correlation(distances)
        return np.asarray(np.exp(-self.hyper.decays_at(distances).sum(axis=0)))

    def round_shift(self, u: Floats) -> Floats:
        if not self.posterior.data.by_round:
            return super().round_shift(u)
        return np.asarray(np.sqrt(self.noise(u) * np.exp(-np.exp(self.hyper.seed[0]))))

    @property
    def has_seed_effects(self) -> bool:
        return self.posterior.data.shared is not None and not self.posterior.data.by_round

    def seed_gain(self) -> float:
        """By what factor the slopes' variance would be larger, had no runs shared a seed."""
        shared, k = self.posterior, len(self.centre)
        unshared = Posterior(
            replace(shared.data, shared=None), self.centre, shared.theta, shared.prior
        )
        variances = [np.square(fit.root[-k - 1 : -1]).sum() for fit in (unshared, shared)]
        return float(variances[0] / variances[1])

    def residuals(self) -> Floats:
        return run_residuals(self.posterior, self.link, self.points, self._y)

    def lack_of_fit(self) -> FTest | None:
        """The F test against pure error; None without repeats that differ.

        It covers the points that the fit relies on in full, and in any case the nearest.
        """
        posterior, data = self.posterior, self.posterior.data
        close = posterior.remainders < posterior.unshared
        close[: int(len(close) * posterior.tuning.nearest_share)] = True
        dimensions = float(np.sum(1 - posterior.leverages()[close]))
        if dimensions < 1 or not (data.squares.any() or data.variances is not None):
            return None
        pure, freedom = 1.0, KNOWN
        if data.variances is None:
            freedom = data.pure_freedom
            pure = max(np.sum(data.squares / posterior.noise) / max(freedom, 1), 1e-100)
        # Each point's miss is what the others on its seeds leave unexplained.
        misses = (posterior.weighted_residuals / posterior.covariance.precisions)[close]
        variances = posterior.unshared[close]
        return Misses(misses, variances, freedom, dimensions=dimensions, scale=pure).joint_test()

    def noise(self, u: Floats) -> Floats:
        if self.link.kind != LinkKind.ODDS:
            data, noise = self.posterior.data, self.hyper.noise_at(u - self.centre)
            heights = data.squared_heights(self.features(u) @ self.coefficients)
            return np.asarray(noise + heights @ np.exp(self.hyper.growth))
        return self.link.variance(self.features(u) @ self.coefficients)

    def _skewness_allowance(self) -> float:
        """A factor on the level's error, for noise with a long upper tail.

        Runs that lack their share of high values have both a low mean and a low variance.
        By Johnson's correction, the quantile z of a studentised mean of n runs with skewness γ is
        z + γ(2z² + 1) / (6√n). Of the sample's γ, what normal noise might give is taken off.
        """
        residuals = self.residuals()[self.points >= 0]
        variance = np.mean(residuals**2)
        if variance == 0:
            return 1.0
        tuning = self.posterior.tuning
        z = tuning.clear_errors
        skewness = np.mean(residuals**3) / variance**1.5 - z * np.sqrt(6 / len(residuals))
        if skewness <= 0 or not tuning.allow_for_skewness:
            return 1.0
        runs = max(float(self.noise(self.centre[None])[0] / (self.root[-1] @ self.root[-1])), 1.0)
        allowance = skewness * (2 * z**2 + 1) / (6 * z * np.sqrt(runs))
        return float(1 + min(allowance, 1.0))


def run_residuals(posterior: Posterior, link: Link, points: Ints, y: Floats) -> Floats:
    """Each run's residual, in standard deviations; 0 for a run left out of the fit."""
    variances = posterior.noise + posterior.remainders
    if link.kind == LinkKind.ODDS:
        variances = link.variance(posterior.fitted)
    errors = (y - link.output(posterior.fitted)[points]) / link.slope(posterior.fitted)[points]
    return np.where(points >= 0, errors / np.sqrt(variances)[points], 0.0)
