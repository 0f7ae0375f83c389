"""One criterion's surface: a fit to all runs that is most accurate near its centre.

On the link's latent scale, the mean at u is φ(u)ᵀβ and its variance |φ(u)ᵀ · root|² + remainder(u),
where β are the `coefficients` and Cov β = root · rootᵀ.
"""

from abc import ABC, abstractmethod
from functools import cached_property

import numpy as np

from grsm.arrays import Floats
from grsm.metamodel.basis import Basis, hessians
from grsm.metamodel.hyperparameters import Hyperparameters
from grsm.metamodel.links import Link
from grsm.metamodel.ridges import RidgeColumns
from grsm.metamodel.warping import Warping


class Surface(ABC):
    """The posterior of a polynomial on the `link`'s latent scale."""

    centre: Floats
    basis: Basis
    hyper: Hyperparameters
    link: Link
    coefficients: Floats
    root: Floats
    degrees_of_freedom: float
    ridges: RidgeColumns | None = None
    """Any steps, kinks and walls. Their columns come before the polynomial's."""

    @cached_property
    def warping(self) -> Warping:
        return self.hyper.warping(self.centre)

    @property
    def roughness(self) -> float:
        """The standard deviation of the nugget."""
        return float(np.exp(self.hyper.nugget[0] / 2))

    @abstractmethod
    def noise(self, u: Floats) -> Floats:
        """The variance of one run, on the latent scale."""

    def seed_correlation(self, distances: Floats) -> Floats:
        """The correlation of two runs on one seed, at each of these `distances`."""
        return np.zeros(np.shape(distances))

    def round_shift(self, u: Floats) -> Floats:
        """The deviation of the shift that all runs of a round share, on the latent scale."""
        return np.zeros(len(u))

    def features(self, u: Floats) -> Floats:
        """(n, p): the basis φ at (n, k) points."""
        return self._features(u, self.warping.apply(u))

    def _features(self, u: Floats, t: Floats) -> Floats:
        terms = self.basis.evaluate(t)
        return terms if self.ridges is None else np.hstack([self.ridges.evaluate(u), terms])

    def remainder(self, u: Floats, centre: Floats | None = None) -> Floats:
        """The variance of what the polynomial misses at `u`, or would around another `centre`."""
        origin = 0.0 if centre is None else self.warping.apply(centre)
        return self.hyper.remainder_at(self.warping.apply(u) - origin, self.basis.remainder_order)

    def latent(self, u: Floats) -> tuple[Floats, Floats]:
        """Means and standard errors at (n, k) points."""
        t = self.warping.apply(u)
        features = self._features(u, t)
        remainders = self.hyper.remainder_at(t, self.basis.remainder_order)
        variances = np.square(features @ self.root).sum(axis=1) + remainders
        return features @ self.coefficients, np.sqrt(variances)

    def predict(self, u: Floats) -> tuple[Floats, Floats]:
        """The expected output and its standard error at (n, k) points."""
        means, errors = self.latent(np.atleast_2d(u))
        return self.link.output(means), errors * self.link.slope(means)

    def expansion(self, u: Floats) -> tuple[Floats, Floats]:
        """The terms' values (p,) and gradients (p, k) at one point."""
        return self._expansion(u, *self.warping.with_rates(u))

    def _expansion(self, u: Floats, t: Floats, rates: Floats) -> tuple[Floats, Floats]:
        values, gradients = self.basis.expand(t, rates)
        if self.ridges is None:
            return values, gradients
        first, slopes = self.ridges.expand(u)
        return np.concatenate([first, values]), np.concatenate([slopes, gradients])

    def hessians(self, u: Floats, coefficients: Floats) -> Floats:
        """(s, k, k): the Hessians at one point, for each row of `coefficients`."""
        count = coefficients.shape[1] - len(self.basis)
        found = hessians(self.basis, self.warping, u, coefficients[:, count:])
        if self.ridges is not None:
            found += np.tensordot(
                coefficients[:, : len(self.ridges.ridges)], self.ridges.curvatures(u), 1
            )
        return found

    def bound(self, u: Floats, z: float) -> tuple[float, Floats]:
        """The latent mean plus `z` standard errors at one point, and the gradient of that."""
        t, rates = self.warping.with_rates(u)
        values, gradients = self._expansion(u, t, rates)
        spread, truncation = (
            values @ self.root,
            self.hyper.truncation_at(t, self.basis.remainder_order),
        )
        error = np.sqrt(spread @ spread + truncation + self.roughness**2)
        weighted = t * np.exp(self.hyper.relevance)
        growth = self.basis.remainder_order * truncation / (weighted @ t + 1e-300)
        slope = (self.root @ spread) @ gradients
        slope += growth * weighted * rates
        mean = values @ self.coefficients
        return float(mean + z * error), self.coefficients @ gradients + z * slope / error
