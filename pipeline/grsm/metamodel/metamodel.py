"""The metamodel: the surfaces of all responses around one centre, and their joint uncertainty.

Criterion 0 is the objective, and response j is feasible where its latent mean is at most
``limits[j − 1]``. The coefficients of two responses are correlated as their noise is. Where
the model fails in a region, that region's edge is one more constraint, after the study's own.
"""

from functools import cached_property

import numpy as np
from scipy.special import stdtrit

from grsm.arrays import Bools, Floats, Ints
from grsm.metamodel.edges import EdgeSurface, fit_failing_region, fit_floor
from grsm.metamodel.fitting import fit_surface
from grsm.metamodel.kinds import Kind, Nature, natures_of
from grsm.metamodel.observations import distinct_points
from grsm.metamodel.regression import RegressionSurface, WarmStart
from grsm.metamodel.surface import Surface
from grsm.problem.frame import inside
from grsm.problem.history import History
from grsm.problem.problem import Problem

_PRIOR_RUNS = 5  # of uncorrelated noise, towards which a correlation is shrunk
# What a limit on the lattice is raised by, so that the fit's error cannot rule out equality.
_LATTICE_ERRORS, _LATTICE_SPREADS = 4.0, 1e-4
_FAR_INSIDE = 1e9


class Metamodel:
    """A surface for each response. Everything here is on the surfaces' latent scales."""

    def __init__(
        self,
        problem: Problem,
        history: History,
        centre: Floats,
        warm_starts: list[WarmStart] | None = None,
    ) -> None:
        """`problem` and `history` may be zoomed. Only the runs in the window are fitted."""
        self.problem, self.history, self.centre = problem, history, centre
        usable = usable_rows(problem, history, centre)
        self.natures = natures_of(problem, history[usable])
        self.rows = usable[inside(history.u[usable])]
        """Of the `runs`, in the history."""
        self.runs = history[self.rows]
        self.surfaces: list[Surface] = []
        self.warm_starts: list[WarmStart] = []
        self._latents: dict[bytes, Floats] = {}
        self._cliffs = np.zeros(history.y.shape, dtype=bool)
        limits = [
            self._fit(j, warm_start)
            for j, warm_start in enumerate(warm_starts or [{}] * len(self.natures))
        ]
        self.failing_region = self._failing_region()
        if self.failing_region is not None:
            self.surfaces.append(self.failing_region)
            limits.append(0.0)
        self.limits: Floats = np.array(limits[1:])

    def _fit(self, j: int, warm_start: WarmStart) -> float:
        """Add a response's surface, and return its limit on that surface's latent scale."""
        u, y, nature = self.runs.u, self.runs.y[:, j], self.natures[j]
        if nature.kind == Kind.FLOORED and np.any(y > 0):
            self.surfaces.append(fit_floor(u, np.maximum(y, 0), self.centre, nature.blurred))
            self.warm_starts.append({})
            return 0.0
        if nature.kind == Kind.FLOORED:  # and met all over the window
            y, nature = np.zeros(len(y)), Nature(Kind.FLOORED, repeats=True)
        response = self.problem.criteria[j]
        surface, learnt, beyond_cliff = fit_surface(
            u, y, self.centre, nature, warm_start, response.zero, streams=self.runs.streams
        )
        if response.quantile:
            surface.widen_level(response.quantile.level_error)
        self.surfaces.append(surface)
        self.warm_starts.append(learnt)
        self._cliffs[self.rows, j] = beyond_cliff & ((j == 0) | (y > 0))
        if nature.kind == Kind.FLOORED:
            return _FAR_INSIDE
        error = surface.latent(self.centre[None])[1][0]
        slack = max(_LATTICE_ERRORS * error, _LATTICE_SPREADS) if nature.on_lattice else 0.0
        return float(surface.link.latent(0.0) + slack)

    def _failing_region(self) -> EdgeSurface | None:
        """Where runs fail, or lie beyond a cliff."""
        seen = inside(self.history.u)
        failed = (~self.history.ok | self.beyond_cliff)[seen]
        return (
            fit_failing_region(self.history.u[seen], failed, self.centre) if failed.any() else None
        )

    @property
    def too_few_runs(self) -> bool:
        """Without a plane and two runs to spare, the noise is a guess."""
        return len(self.runs) < len(self.centre) + 3

    @cached_property
    def beyond_cliff(self) -> Bools:
        """The runs of the history that some response has left out, and that are of no use."""
        return np.asarray(self._cliffs.any(axis=1))

    @cached_property
    def unconfirmed(self) -> Bools:
        """For each run and response, whether it is a single run beyond a cliff that is in doubt.

        Once a response's cliff has repeated, the runs in its region are believed.
        """
        if not self.beyond_cliff.any():
            return self._cliffs
        points = distinct_points(self.history.u)[1]
        repeated = (np.bincount(points, self.history.ok) > 1)[points, None]
        in_region = np.zeros(len(points), dtype=bool)
        if self.failing_region is not None:
            beyond = self.history.u[self.beyond_cliff]
            in_region[self.beyond_cliff] = self.failing_region.chance_inside(beyond) < 0.5
        confirmed = (self._cliffs & repeated).any(axis=0) & in_region[:, None]
        return np.asarray(self._cliffs & ~repeated & ~confirmed)

    @cached_property
    def suspects(self) -> Floats:
        """The points beyond a cliff that have had one run, and so may be spikes."""
        return self.history.u[self.unconfirmed.any(axis=1)]

    @property
    def edges(self) -> Bools:
        """Which surfaces are edges, whose latent values have no units that last."""
        return np.array([isinstance(surface, EdgeSurface) for surface in self.surfaces])

    def noise(self, point: Floats) -> Floats:
        """The standard deviation of one run of each response; 0 for an exact one or an edge."""
        deviations = np.sqrt([surface.noise(point[None])[0] for surface in self.surfaces])
        noisy = [nature.kind in (Kind.NOISY, Kind.EVENT) for nature in self.natures]
        return np.asarray(deviations * np.append(noisy, False)[: len(deviations)])

    @cached_property
    def freedom(self) -> Floats:
        """Each response's degrees of freedom."""
        return np.array([surface.degrees_of_freedom for surface in self.surfaces])

    def quantiles(self, tail: float | Floats) -> Floats:
        """How many standard errors each response exceeds with probability `tail`."""
        return np.asarray(-stdtrit(self.freedom, tail))

    def latent(self, point: Floats) -> tuple[Floats, Floats]:
        """Each response's mean and standard error."""
        if (key := point.tobytes()) not in self._latents:
            self._latents[key] = np.array([s.latent(point[None]) for s in self.surfaces])[:, :, 0].T
        means, errors = self._latents[key].copy()
        return means, errors

    def predict(self, point: Floats) -> tuple[Floats, Floats]:
        """`latent`, in the responses' own units."""
        means, errors = self.latent(point)
        outputs = [s.link.output(mean) for s, mean in zip(self.surfaces, means, strict=True)]
        return np.array(outputs), errors * self.units(point)

    def units(self, point: Floats) -> Floats:
        """The change of each response for a change of 1 on its latent scale."""
        means = self.latent(point)[0]
        return np.array([s.link.slope(m) for s, m in zip(self.surfaces, means, strict=True)])

    def slopes(self, point: Floats) -> Floats:
        """The responses' `gradients` in their own units; NaN for one that only passes or fails."""
        slopes = self.gradients(point) * self.units(point)[:, None]
        slopes[[isinstance(s, EdgeSurface) and s.measured is None for s in self.surfaces]] = np.nan
        return slopes[: len(self.natures)]

    def gradients(self, point: Floats) -> Floats:
        return np.array([s.coefficients @ s.expansion(point)[1] for s in self.surfaces])

    @cached_property
    def correlation(self) -> Floats:
        """Of the responses' noise, shrunk towards none when the runs are few."""
        residuals = np.zeros((len(self.surfaces), len(self.runs)))
        for row, surface in zip(residuals, self.surfaces, strict=True):
            if isinstance(surface, RegressionSurface):
                row[:] = surface.residuals()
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


def usable_rows(problem: Problem, history: History, centre: Floats) -> Ints:
    """The runs that succeeded. A classic method gives one seed to a whole search, which leaves no
    way to learn its effect: of those runs, only the one nearest to `centre` counts.
    """
    rows = distinct_runs(history)
    if problem.learns_seed_effects or np.all(np.diff(history.streams) > 0):
        return rows
    rows = rows[np.argsort(np.square(history.u[rows] - centre).sum(axis=1), kind="stable")]
    return np.sort(rows[np.unique(history.streams[rows], return_index=True)[1]])


def distinct_runs(history: History) -> Ints:
    """The runs that succeeded, less any that repeats a seed at the same point."""
    rows = np.flatnonzero(history.ok)
    if np.all(np.diff(history.streams) > 0) or not len(rows):
        return rows
    keys = distinct_points(history.u[rows])[1] * (history.streams.max() + 1) + history.streams[rows]
    return rows[np.sort(np.unique(keys, return_index=True)[1])]
