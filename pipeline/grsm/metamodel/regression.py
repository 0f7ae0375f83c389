"""The surface of a response that is measured, and not merely passed or failed."""

from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.special import fdtrc

from grsm.arrays import Floats, Ints
from grsm.metamodel.links import Link, LinkKind, binomial_variance
from grsm.metamodel.marginal_likelihood import Posterior
from grsm.metamodel.surface import Surface

WarmStart = dict[str, list[float]]
"""By the name of each fit tried, where a later one to much the same runs can start from."""

_LEAST_FREEDOM = 3.0  # the least with which Student's t has a variance
_MARGIN = 2.0  # standard errors: the quantile at which skewness is allowed for


class AtPoints(NamedTuple):
    """The fit at its own points, on the latent scale."""

    means: Floats
    errors: Floats
    surprises: Floats
    """By how many standard deviations a point's mean exceeds what the other points predict."""


class RegressionSurface(Surface):
    def __init__(self, posterior: Posterior, link: Link, points: Ints, y: Floats) -> None:
        """`points` gives each run's row in the posterior's data, or −1 if it was left out."""
        self.posterior = posterior = posterior.with_inflated_variances()
        self.centre, self.hyper, self.link = posterior.centre, posterior.hyper, link
        self.points, self._y = points, y
        self.coefficients = posterior.coefficients
        self.root, freedom = posterior.uncertainty()
        self.degrees_of_freedom = float(np.clip(freedom, _LEAST_FREEDOM, 1e6))
        if link.kind != LinkKind.ODDS:
            self.root[-1] *= self._skewness_allowance()  # the intercept's row

    def widen_level(self, error: float) -> None:
        """Add a standard error, in the output's units, that all the runs have in common."""
        own = float(np.linalg.norm(self.root[-1]))
        self.root[-1] *= np.hypot(own, error / self.link.slope(self.coefficients[-1])) / own
        self.__dict__.pop("at_points", None)

    @cached_property
    def at_points(self) -> AtPoints:
        """A point's own runs tell its remainder ρ, which the polynomial f leaves out.

        With r the remainder's variance, the best linear prediction is f + r · V⁻¹(ȳ − f). Without
        shared seeds that is f + w(ȳ − f), where w is r's share of the variance of the mean ȳ.
        """
        posterior, remainders = self.posterior, self.posterior.remainders
        precisions = posterior.covariance.precisions
        features = self.features(posterior.data.u)
        weighted = posterior.covariance.whiten(posterior.covariance.whiten(features), True)
        of_fit = np.square((features - remainders[:, None] * weighted) @ self.root).sum(axis=1)
        own = remainders * precisions * posterior.unshared
        return AtPoints(
            posterior.fitted + remainders * posterior.weighted_residuals,
            np.sqrt(own + of_fit),
            posterior.weighted_residuals
            / np.sqrt(precisions * np.maximum(1 - posterior.leverages(), 1e-6)),
        )

    def seed_correlation(self, distances: Floats) -> Floats:
        if self.posterior.data.shared is None:
            return super().seed_correlation(distances)
        return np.asarray(np.exp(-self.hyper.decays_at(distances).sum(axis=0)))

    def seed_gain(self) -> float:
        """By what factor the slopes' variance would be larger, had no runs shared a seed."""
        shared, k = self.posterior, len(self.centre)
        unshared = Posterior(
            replace(shared.data, shared=None), self.centre, shared.theta, shared.assumed
        )
        variances = [np.square(fit.root[-k - 1 : -1]).sum() for fit in (unshared, shared)]
        return float(variances[0] / variances[1])

    def residuals(self) -> Floats:
        return run_residuals(self.posterior, self.link, self.points, self._y)

    def lack_of_fit(self) -> tuple[float, float] | None:
        """The F statistic against pure error, and its p-value.

        It covers the points that the fit relies on in full, and at least the nearest quarter.
        """
        posterior, data = self.posterior, self.posterior.data
        close = posterior.remainders < posterior.unshared
        close[: len(close) // 4] = True
        # Each point's miss is what the others of its block leave unexplained.
        misses = posterior.weighted_residuals / posterior.covariance.precisions
        misfit = np.sum((misses**2 / posterior.unshared)[close])
        freedom = np.sum(1 - posterior.leverages()[close])
        if self.link.kind == LinkKind.ODDS:
            pure, pure_freedom = 1.0, 1e9
        else:
            pure_freedom = data.pure_freedom
            pure = np.sum(data.squares / posterior.noise) / max(pure_freedom, 1)
        if freedom < 1 or not (data.squares.any() or data.variances is not None):
            return None
        statistic = float(misfit / freedom / max(pure, 1e-100))
        return statistic, float(fdtrc(freedom, pure_freedom, statistic))

    def noise(self, u: Floats) -> Floats:
        if self.link.kind != LinkKind.ODDS:
            local = self.posterior.data.local_noise
            return self.hyper.noise_at(u - self.centre) * (local.factors_at(u) if local else 1)
        return 1 / binomial_variance(self.features(u) @ self.coefficients)

    def _skewness_allowance(self) -> float:
        """A factor on the level's error. Runs that lack their share of high values also vary less.

        By Johnson's correction, the quantile z of a studentised mean of n runs with skewness γ is
        z + γ(2z² + 1) / (6√n). Of the sample's γ, what normal noise might give is taken off.
        """
        residuals = self.residuals()[self.points >= 0]
        variance = np.mean(residuals**2)
        if variance == 0:
            return 1.0
        skewness = np.mean(residuals**3) / variance**1.5 - _MARGIN * np.sqrt(6 / len(residuals))
        runs = max(float(self.noise(self.centre[None])[0] / (self.root[-1] @ self.root[-1])), 1.0)
        allowance = max(skewness, 0) * (2 * _MARGIN**2 + 1) / (6 * _MARGIN * np.sqrt(runs))
        return float(1 + min(allowance, 1.0))


def run_residuals(posterior: Posterior, link: Link, points: Ints, y: Floats) -> Floats:
    """Each run's residual, in standard deviations; 0 for a run left out of the fit."""
    variances = posterior.noise + posterior.remainders
    if link.kind == LinkKind.ODDS:
        variances = 1 / binomial_variance(posterior.fitted)
    errors = (y - link.output(posterior.fitted)[points]) / link.slope(posterior.fitted)[points]
    return np.where(points >= 0, errors / np.sqrt(variances)[points], 0.0)
