"""The fit of many outputs at once, through their principal components.

The components are fitted in groups of 1, 1, 2, 4 and so on. A group's sum has a response surface,
and its members take that one's hyperparameters, which makes their fits one matrix product. So a
series of hundreds of values costs about as much as six single outputs. Values are standardised
misses z.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from grsm.arrays import Bools, Floats
from grsm.metamodel.fitting import Noise, fit_surface
from grsm.metamodel.hyperparameters import WarmStart, part_of, parts_joined
from grsm.metamodel.plain_values import totals_by_point
from grsm.metamodel.regression import RegressionSurface
from grsm.problem.history import History
from grsm.tuning.fit import FitTuning


@dataclass(frozen=True)
class Group:
    """Some components that share their hyperparameters."""

    surface: RegressionSurface
    coefficients: Floats
    """(p, c)."""
    scales: Floats
    """(c,): each one's noise, in that of the surface's latent scale."""
    at_runs: Floats
    """(n, c): the fit at each run's point, with what the runs there tell of its remainder."""


class Components:
    """The means of (n, m) values z, as components along the m orthonormal `axes`."""

    def __init__(
        self,
        runs: History,
        z: Floats,
        centre: Floats,
        noise: Noise,
        tuning: FitTuning,
        warm_start: WarmStart,
    ) -> None:
        self.runs, self.centre, self._tuning = runs, centre, tuning
        distances = np.square(runs.u - centre).sum(axis=1)
        # Far runs count for less, so that the first components are what moves near the centre.
        weights = 1 / (1 + distances / (distances.mean() + 1e-300))
        weighted = (z - weights**2 @ z / (weights @ weights)) * weights[:, None]
        self.axes: Floats = np.asarray(np.linalg.eigh(weighted.T @ weighted)[1].T[::-1], float)
        self.scores: Floats = z @ self.axes.T
        firsts = [0, *(2 ** np.arange(tuning.component_groups - 1)).tolist()]
        self.groups: list[Group] = []
        learnt: list[WarmStart] = []
        for i, own in enumerate(
            np.hsplit(self.scores, [f for f in firsts[1:] if f < len(self.axes)])
        ):
            start = part_of(warm_start, i) or (learnt[-1] if learnt else {})
            fitted = fit_surface(
                runs.u, own.sum(axis=1), centre, noise, tuning, start, streams=runs.streams
            )
            self.groups.append(_group(fitted.surface, own))
            learnt.append(fitted.warm_start)
        self.warm_start = parts_joined(learnt)

    @cached_property
    def at_runs(self) -> Floats:
        """(n, c): `Group.at_runs`."""
        return np.hstack([group.at_runs for group in self.groups])

    def means(self, u: Floats) -> Floats:
        """(n, c): the components at (n, k) points."""
        return np.hstack([g.surface.features(u) @ g.coefficients for g in self.groups])

    def variances(self, u: Floats) -> Floats:
        """(n, c): those of the `means`."""
        return np.hstack([np.outer(g.surface.latent(u)[1], g.scales) for g in self.groups]) ** 2

    def expansion(self, u: Floats) -> tuple[Floats, Floats]:
        """The components (c,) and their Jacobian (c, k) at one point."""
        parts = [(group.coefficients.T, *group.surface.expansion(u)) for group in self.groups]
        return np.concatenate([b @ terms for b, terms, _ in parts]), np.vstack(
            [b @ slopes for b, _, slopes in parts]
        )

    def curvature(self, u: Floats, weights: Floats) -> Floats:
        """(k, k): the Hessian of the components' sum with these (c,) `weights`."""
        own = np.split(weights, np.cumsum([len(group.scales) for group in self.groups])[:-1])
        parts = zip(self.groups, own, strict=True)
        return np.asarray(
            sum(g.surface.hessians(u, (g.coefficients @ w)[None])[0] for g, w in parts)
        )

    def error_root(self, u: Floats) -> Floats:
        """(q, c): a root R of the covariance RᵀR of the components' errors at one point.

        They are correlated as the residuals of the near runs are.
        """
        errors = np.sqrt(self.variances(u[None])[0])
        residuals = (self.scores - self.at_runs)[self.near(u, 1 - self._tuning.nearest_share)]
        return np.asarray(residuals / (np.linalg.norm(residuals, axis=0) + 1e-300) * errors)

    def near(self, u: Floats, share: float) -> Bools:
        """That share of the runs which is nearest to a point, as a mask."""
        distances = np.square(self.runs.u - u).sum(axis=1)
        return np.asarray(distances <= np.quantile(distances, share))

    def sampling_covariances(self, u: Floats) -> Floats:
        """(c, k + 1, k + 1): what noise alone does to each one's gradient and level at a point."""
        found = []
        for group in self.groups:
            posterior, (terms, slopes) = group.surface.posterior, group.surface.expansion(u)
            weights = np.vstack([slopes.T, terms]) @ posterior.root @ posterior.influence.T
            covariance = weights @ posterior.covariance.times(weights.T)
            covariance -= weights * posterior.remainders @ weights.T
            found.append(np.multiply.outer(group.scales**2, covariance))
        return np.concatenate(found)


def _group(surface: RegressionSurface, scores: Floats) -> Group:
    """The fit of each column of (n, c) `scores`, with the hyperparameters of their sum's
    `surface`."""
    posterior, points = surface.posterior, surface.points
    fitted, middle = points >= 0, np.median(scores, axis=0)
    means = (
        totals_by_point((scores - middle)[fitted], points[fitted]) / posterior.data.counts[:, None]
    )
    left, coefficients = posterior.taken_out(means)
    weighted = posterior.covariance.whiten(left, transposed=True)
    at_points = (
        surface.features(posterior.data.u) @ coefficients + posterior.remainders[:, None] * weighted
    )
    coefficients[-1] += middle
    at_runs = np.where(fitted[:, None], at_points[points] + middle, scores)
    residuals = (scores - at_runs) / np.sqrt(posterior.noise[points])[:, None]
    sizes, whole = np.linalg.norm(residuals, axis=0), np.linalg.norm(residuals.sum(axis=1))
    scales = sizes / whole if whole else np.full(len(sizes), len(sizes) ** -0.5)
    return Group(surface, coefficients, surface.link.scale * scales, at_runs)
