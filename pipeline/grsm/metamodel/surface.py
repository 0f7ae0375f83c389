"""One response's surface: a fit to all runs that is most accurate near its centre.

On the link's latent scale, the mean at u is φ(u)ᵀβ and its variance |φ(u)ᵀ · root|² + remainder(u),
where β are the `coefficients` and Cov β = root · rootᵀ.
"""

import numpy as np
from scipy.special import fdtrc

from grsm.arrays import Bools, Floats, Ints
from grsm.metamodel.basis import expand, hessians
from grsm.metamodel.links import Link, LinkKind, binomial_variance
from grsm.metamodel.marginal_likelihood import Posterior

WarmStart = dict[str, list[float]]
"""By the name of each link tried, where a later fit to much the same runs can start from."""

_LEAST_FREEDOM = 3.0  # the least with which Student's t has a variance


class Surface:
    """The posterior of a polynomial on the `link`'s latent scale."""

    def __init__(
        self,
        posterior: Posterior,
        link: Link,
        warm_start: WarmStart,
        points: Ints,
        y: Floats,
        beyond_cliff: Bools,
    ) -> None:
        self.posterior, self.link, self.warm_start = (
            posterior.with_inflated_variances(),
            link,
            warm_start,
        )
        self.beyond_cliff = beyond_cliff
        """The runs left out for being far higher than the others can explain."""
        self._points, self._y = points, y
        self.coefficients = self.posterior.coefficients
        self.root, freedom = self.posterior.uncertainty()
        self.degrees_of_freedom = float(np.clip(freedom, _LEAST_FREEDOM, 1e6))

    def features(self, u: Floats) -> Floats:
        return self.posterior.basis.evaluate(self.posterior.warping.apply(u))

    def remainder(self, u: Floats, centre: Floats | None = None) -> Floats:
        """The variance of what the polynomial misses at `u`, or would around another `centre`."""
        origin = 0.0 if centre is None else self.posterior.warping.apply(centre)
        return self.posterior.hyper.remainder_at(self.posterior.warping.apply(u) - origin)

    def noise(self, u: Floats) -> Floats:
        """The variance of one run, on the latent scale."""
        if self.link.kind != LinkKind.ODDS:
            return self.posterior.hyper.noise_at(u - self.posterior.centre)
        return 1 / binomial_variance(self.features(u) @ self.coefficients)

    def latent(self, u: Floats) -> tuple[Floats, Floats]:
        """Means and standard errors at (n, k) points."""
        features = self.features(u)
        variances = np.square(features @ self.root).sum(axis=1) + self.remainder(u)
        return features @ self.coefficients, np.sqrt(variances)

    def predict(self, u: Floats) -> tuple[Floats, Floats]:
        """The expected output and its standard error at (n, k) points."""
        means, errors = self.latent(np.atleast_2d(u))
        return self.link.output(means), errors * self.link.slope(means)

    def expansion(self, u: Floats) -> tuple[Floats, Floats]:
        """The terms' values (p,) and gradients (p, k) at one point."""
        return expand(self.posterior.basis, self.posterior.warping, u)

    def curvatures(self, u: Floats) -> Floats:
        """The terms' Hessians (p, k, k) at one point."""
        return hessians(self.posterior.basis, self.posterior.warping, u)

    def bound(self, u: Floats, z: float) -> tuple[float, Floats]:
        """The latent mean plus `z` standard errors at one point, and the gradient of that."""
        values, gradients = self.expansion(u)
        t = self.posterior.warping.apply(u)
        spread, remainder = values @ self.root, self.posterior.hyper.remainder_at(t)
        error = np.sqrt(spread @ spread + remainder)
        weighted = t * np.exp(self.posterior.hyper.relevance)
        growth = self.posterior.basis.remainder_order * remainder / (weighted @ t + 1e-300)
        slope = (self.root @ spread) @ gradients
        slope += growth * weighted * self.posterior.warping.derivatives(u)[0]
        mean = values @ self.coefficients
        return float(mean + z * error), self.coefficients @ gradients + z * slope / error

    def residuals(self) -> Floats:
        """Each run's residual, in standard deviations; 0 for a run left out of the fit."""
        posterior = self.posterior
        odds = self.link.kind == LinkKind.ODDS
        variances = (
            1 / binomial_variance(posterior.fitted)
            if odds
            else posterior.noise + posterior.remainders
        )
        errors = self._y - self.link.output(posterior.fitted)[self._points]
        errors /= self.link.slope(posterior.fitted)[self._points]
        return np.where(self._points >= 0, errors / np.sqrt(variances)[self._points], 0.0)

    def lack_of_fit(self) -> tuple[float, float] | None:
        """The F statistic against pure error, and its p-value.

        It covers the points that the fit relies on in full, and at least the nearest quarter.
        """
        posterior, data = self.posterior, self.posterior.data
        close = posterior.remainders < posterior.sampling
        close[: len(close) // 4] = True
        misfit = np.sum(((data.means - posterior.fitted) ** 2 / posterior.sampling)[close])
        freedom = np.sum(1 - posterior.leverages()[close])
        if self.link.kind == LinkKind.ODDS:
            pure, pure_freedom = 1.0, 1e9
        else:
            pure_freedom = np.sum(data.counts - 1)
            pure = np.sum(data.squares / posterior.noise) / max(pure_freedom, 1)
        if freedom < 1 or pure < 1e-6:
            return None
        statistic = float(misfit / freedom / pure)
        return statistic, float(fdtrc(freedom, pure_freedom, statistic))
