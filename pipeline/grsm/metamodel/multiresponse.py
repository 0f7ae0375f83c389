"""The metamodel: the surfaces of all responses around one centre, and their joint uncertainty.

Response 0 is the objective, and response j is feasible where its latent mean is at most
``limits[j − 1]``. The coefficients of two responses are correlated as their noise is.
"""

from functools import cached_property

import numpy as np
from scipy.special import stdtrit

from grsm.arrays import Floats, Ints
from grsm.metamodel.failure_chance import FailureChance, fit_failure_chance
from grsm.metamodel.fitting import fit_surface
from grsm.metamodel.surface import WarmStart
from grsm.problem.history import History
from grsm.problem.responses import Problem, Response

_PRIOR_RUNS = 5  # of uncorrelated noise, towards which a correlation is shrunk


class Metamodel:
    """A surface for each response. Everything here is on the surfaces' latent warping."""

    def __init__(
        self,
        problem: Problem,
        history: History,
        centre: Floats,
        warm_starts: list[WarmStart] | None = None,
    ) -> None:
        self.problem, self.history, self.centre = problem, history, centre
        self._rows = independent_rows(history, centre)
        self.runs = runs = history[self._rows]
        self.surfaces = [
            fit_surface(runs.u, y, centre, warm_start, -response.limit, _levels(response, y))
            for response, y, warm_start in zip(
                problem.responses, runs.y.T, warm_starts or [{}] * runs.y.shape[1], strict=True
            )
        ]
        limits = np.array([s.link.latent(0.0) for s in self.surfaces[1:]])
        # A response that is always exactly at its limit, like "no run overflowed", is far from
        # breaking it.
        self.limits: Floats = np.where(runs.y[:, 1:].any(axis=0), limits, 1e9)

    @property
    def warm_starts(self) -> list[WarmStart]:
        return [surface.warm_start for surface in self.surfaces]

    @cached_property
    def freedom(self) -> Floats:
        """Each response's degrees of freedom."""
        return np.array([surface.degrees_of_freedom for surface in self.surfaces])

    def quantiles(self, tail: float | Floats) -> Floats:
        """How many standard errors each response exceeds with probability `tail`."""
        return np.asarray(-stdtrit(self.freedom, tail))

    def latent(self, point: Floats) -> tuple[Floats, Floats]:
        """Each response's mean and standard error."""
        means, errors = np.array([s.latent(point[None]) for s in self.surfaces])[:, :, 0].T
        return means, errors

    def predict(self, point: Floats) -> tuple[Floats, Floats]:
        """`latent`, in the responses' own units."""
        means, errors = np.array([s.predict(point) for s in self.surfaces])[:, :, 0].T
        return means, errors

    def units(self, point: Floats) -> Floats:
        """The change of each response for a change of 1 on its latent scale."""
        means = self.latent(point)[0]
        return np.array([s.link.slope(m) for s, m in zip(self.surfaces, means, strict=True)])

    def gradients(self, point: Floats) -> Floats:
        return np.array([s.coefficients @ s.expansion(point)[1] for s in self.surfaces])

    @cached_property
    def correlation(self) -> Floats:
        """Of the responses' noise, shrunk towards none when the runs are few."""
        residuals = np.array([surface.residuals() for surface in self.surfaces])
        residuals /= np.linalg.norm(residuals, axis=1, keepdims=True) + 1e-300
        freedom = max(len(self.runs) - len(self.centre) - 1, 0)
        correlation: Floats = residuals @ residuals.T * freedom / (freedom + _PRIOR_RUNS)
        np.fill_diagonal(correlation, 1)
        return correlation

    def gradient_covariance(self, point: Floats) -> Floats:
        """Of the flattened `gradients`."""
        roots = np.vstack([s.expansion(point)[1].T @ s.root for s in self.surfaces])
        k = len(point)
        return np.asarray(roots @ roots.T * np.kron(self.correlation, np.ones((k, k))))

    def draw(self, count: int, rng: np.random.Generator) -> Floats:
        """(responses, count, p + 1) joint draws: coefficients, then a standardised remainder."""
        size = (len(self.surfaces), (count + 1) // 2, len(self.surfaces[0].coefficients) + 1)
        normals = np.tensordot(np.linalg.cholesky(self.correlation), rng.standard_normal(size), 1)
        freedom = self.freedom[:, None, None]
        normals *= np.sqrt(freedom / rng.chisquare(freedom, (*size[:2], 1)))
        draws = np.concatenate([normals, -normals], axis=1)[:, :count]
        for surface, rows in zip(self.surfaces, draws, strict=True):
            rows[:, :-1] = surface.coefficients + rows[:, :-1] @ surface.root.T
        return draws

    @cached_property
    def failure(self) -> FailureChance | None:
        """Of a run that fails or lies beyond a cliff; None if none has."""
        failed = ~self.history.ok
        for j, surface in enumerate(self.surfaces):
            failed[self._rows] |= surface.beyond_cliff & ((j == 0) | (self.runs.y[:, j] > 0))
        return fit_failure_chance(self.history.u, failed, self.centre) if failed.any() else None


def independent_rows(history: History, centre: Floats) -> Ints:
    """The runs that succeeded; of those that share a seed, only the one nearest to `centre`."""
    rows = np.flatnonzero(history.ok)
    if np.all(np.diff(history.streams) > 0):
        return rows
    rows = rows[np.argsort(np.square(history.u[rows] - centre).sum(axis=1), kind="stable")]
    return np.sort(rows[np.unique(history.streams[rows], return_index=True)[1]])


def _levels(response: Response, y: Floats) -> tuple[float, float] | None:
    """A constraint that has not varied may be the chance of an event that no run has shown yet."""
    value, jump = float(y[0]), abs(response.factor)
    if response.label == response.output or np.any(y != value) or not 0 < abs(value) < jump:
        return None
    if abs(value) < 1e-3 * jump and round(response.in_user_units(value), 12) not in (0, 1):
        return None
    return (value, value + jump) if value < 0 else (value - jump, value)
