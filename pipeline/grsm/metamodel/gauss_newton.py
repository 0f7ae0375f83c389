"""The surface of a misfit |μ(u)|², where μ are the expected misses and z those of a run.

With w the fitted misses at the centre,

    |μ(u)|² = 2w · μ(u) + |μ(u) − w|² − |w|².

The first term is the mean of one noisy output, 2w · z, and is fitted like any other. It holds the
misfit's level and slopes, and the doubt about them. The rest is the *trend*, and comes from the
fitted `Components`. Its curvature follows from their slopes, as in the Gauss–Newton method, and so
needs far fewer runs than a fit of the squares themselves would.
"""

from functools import cached_property

import numpy as np
from scipy.linalg import block_diag, qr

from grsm.arrays import Bools, Floats
from grsm.metamodel.components import Components
from grsm.metamodel.regression import AtPoints, RegressionSurface

_LEAST_MISS = 1e-6  # any w will do, but one of 0 would leave the first term without a scale
_NUDGE = 1e-6  # of the window: the step of a finite difference


class Trend:
    """The trend as a first column. The others have coefficients around 0, and carry its doubt.

    Those are a plane, for the error of w, and one for the components' further error at a distance.
    """

    def __init__(self, components: Components) -> None:
        self.components, self._centre, k = components, components.centre, len(components.centre)
        self._central, jacobian = components.expansion(self._centre)
        self._central[0] += _LEAST_MISS
        self.weights: Floats = self._central @ components.axes
        """w."""
        errors = components.error_root(self._centre)
        self._central_variances = components.variances(self._centre[None])
        # The runs that gave w also give the first term, and so raise it by w's summed variance.
        raised = components.sampling_covariances(self._centre)[:, -1, -1].sum()
        self._constant = -float(self.weights @ self.weights + raised)
        slopes = qr(np.vstack([2 * errors @ jacobian, np.zeros((k, k))]), mode="economic")[1]
        level = np.sqrt(2) * np.linalg.norm(errors.T @ errors)
        self.root: Floats = block_diag(np.zeros((1, 1)), slopes.T, np.diag([level, 1.0]))

    def evaluate(self, u: Floats) -> Floats:
        """(n, k + 3): the columns at (n, k) points."""
        squares = np.square(self.components.means(u) - self._central)
        further = np.maximum(self.components.variances(u) - self._central_variances, 0)
        doubt = 2 * np.sqrt(np.sum(squares * further, axis=1))
        return np.column_stack(
            [squares.sum(axis=1) + self._constant, u - self._centre, np.ones(len(u)), doubt]
        )

    def expand(self, u: Floats) -> tuple[Floats, Floats]:
        """The columns' values (k + 3,) and gradients (k + 3, k) at one point."""
        values = self.evaluate(u + _NUDGE * np.eye(len(u) + 1, len(u), -1))
        gradients = (values[1:] - values[0]).T / _NUDGE
        means, jacobian = self.components.expansion(u)
        gradients[0] = 2 * (means - self._central) @ jacobian
        return values[0], gradients

    def hessian(self, u: Floats) -> Floats:
        means, jacobian = self.components.expansion(u)
        return 2 * (jacobian.T @ jacobian + self.components.curvature(u, means - self._central))


class TrendedSurface(RegressionSurface):
    """The `trend`, plus the surface of the `first` term, which was fitted to the `used` runs."""

    def __init__(self, first: RegressionSurface, trend: Trend, used: Bools) -> None:
        self._first, self.trend, self._used = first, trend, used
        self.posterior, self.basis, self.centre = first.posterior, first.basis, first.centre
        self.hyper, self.link = first.hyper, first.link
        self.degrees_of_freedom = first.degrees_of_freedom
        self.points = np.full(len(used), -1)
        self.points[used] = first.points
        self.coefficients = np.concatenate([np.eye(len(trend.root))[0], first.coefficients])
        self.root = block_diag(trend.root, first.root)

    @cached_property
    def at_points(self) -> AtPoints:
        means, errors, misses = self._first.at_points
        columns = self.trend.evaluate(self.posterior.data.u) / self.link.scale
        doubt = np.linalg.norm(columns @ self.trend.root, axis=1)
        return AtPoints(means + columns[:, 0], np.hypot(errors, doubt), misses)

    def noise(self, u: Floats) -> Floats:
        return self._first.noise(u)

    def residuals(self) -> Floats:
        residuals = np.zeros(len(self._used))
        residuals[self._used] = self._first.residuals()
        return residuals

    def hessians(self, u: Floats, coefficients: Floats) -> Floats:
        own = self._first.hessians(u, coefficients[:, len(self.trend.root) :])
        return np.asarray(own + self.trend.hessian(u) / self.link.scale)

    def _features(self, u: Floats, t: Floats) -> Floats:
        return np.hstack([self.trend.evaluate(u) / self.link.scale, self.basis.evaluate(t)])

    def _expansion(self, u: Floats, t: Floats, rates: Floats) -> tuple[Floats, Floats]:
        values, gradients = self.basis.expand(t, rates)
        first, slopes = (part / self.link.scale for part in self.trend.expand(u))
        return np.concatenate([first, values]), np.concatenate([slopes, gradients])
