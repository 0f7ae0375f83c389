"""The metamodel: the fits of all criteria around one centre, and their joint uncertainty.

Criterion 0 is the objective, and criterion j holds where its latent mean is at most
``limits[j − 1]``. The coefficients of two criteria are correlated as their noise is. Where the
model fails in a region, that region's edge is one more limit, after the study's own.
"""

from functools import cached_property
from typing import Self

import numpy as np
from scipy.special import stdtrit

from grsm.arrays import Bools, Floats
from grsm.metamodel.edges import EdgeSurface, fit_failing_region
from grsm.metamodel.fitted import FittedEdge
from grsm.metamodel.hyperparameters import WarmStart
from grsm.metamodel.kinds.registry import kind_of, samples_of
from grsm.metamodel.observations import usable_rows
from grsm.metamodel.outliers import unconfirmed_cliffs
from grsm.metamodel.ridges import RIDGES, reframed
from grsm.problem.frame import Frame, inside
from grsm.problem.history import History
from grsm.problem.problem import Problem
from grsm.problem.space import least_runs


class Metamodel:
    """The fits of all criteria to the runs in one window, around one centre.

    Points are in the window's units, and values on the surfaces' latent scales.
    """

    def __init__(
        self,
        problem: Problem,
        history: History,
        centre: Floats,
        warm_starts: list[WarmStart] | None = None,
    ) -> None:
        """Recognise each criterion's kind from all runs, and fit only those in the window."""
        self.problem, self.history, self.centre = problem, history, centre
        self.frame, self.tuning = problem.space.frame, problem.tuning
        usable = usable_rows(problem, history, centre)
        self.kinds = [kind_of(sample) for sample in samples_of(problem, history[usable])]
        self.rows = usable[inside(history.u[usable])]
        """Where the fitted `runs` are in the history."""
        self.runs = history[self.rows]
        samples, starts = samples_of(problem, self.runs), warm_starts or [{}] * len(self.kinds)
        self.fits = [
            kind.fit(sample, centre, self._reframed(start, into_window=True))
            for kind, sample, start in zip(self.kinds, samples, starts, strict=True)
        ]
        self.warm_starts = [self._reframed(fit.warm_start, into_window=False) for fit in self.fits]
        self._cliffs = np.zeros(history.y.shape, dtype=bool)
        for j, fit in enumerate(self.fits):  # a run that meets a limit is of use, however high
            self._cliffs[self.rows, j] = fit.beyond_cliff & (
                (j == 0) | (fit.values(self.runs.y[:, j]) > 0)
            )
        self.failing_region = self._failing_region()
        if self.failing_region is not None:
            self.fits.append(FittedEdge(self.failing_region, 0.0))
        self.surfaces = [fit.surface for fit in self.fits]
        self.limits: Floats = np.array([fit.limit for fit in self.fits[1:]])
        self._latents: dict[bytes, Floats] = {}

    @classmethod
    def in_frame(
        cls,
        frame: Frame,
        problem: Problem,
        history: History,
        centre: Floats,
        warm_starts: list[WarmStart] | None = None,
    ) -> Self:
        """The fit to the runs in the `frame`'s window. The other arguments are the whole box's."""
        centre = frame.to_window(centre)
        return cls(problem.in_frame(frame), history.in_frame(frame), centre, warm_starts)

    @property
    def centre_in_box(self) -> Floats:
        return self.frame.to_box(self.centre)

    def _reframed(self, start: WarmStart, into_window: bool) -> WarmStart:
        """A warm start keeps its ridge terms in the box's units, so that they outlast a window."""
        ridges = (name for name in start if name.startswith(RIDGES))
        return start | {name: reframed(start[name], self.frame, into_window) for name in ridges}

    def warm_starts_in(self, frame: Frame) -> list[WarmStart]:
        """The `warm_starts` for a fit in that frame. In another shape, only ridge terms hold."""
        if frame.is_shaped_like(self.frame, self.tuning.search.alike_windows):
            return self.warm_starts
        return [{n: v for n, v in own.items() if n.startswith(RIDGES)} for own in self.warm_starts]

    @cached_property
    def roots(self) -> list[Floats]:
        """The surfaces' roots, with columns of zeros in front to make them equally wide."""
        most = max(len(surface.root) for surface in self.surfaces)
        return [np.pad(s.root, ((0, 0), (most - len(s.root), 0))) for s in self.surfaces]

    def _failing_region(self) -> EdgeSurface | None:
        """The edge of the region where runs fail or lie beyond a cliff; None if there is none."""
        seen = inside(self.history.u)
        if not (failed := (~self.history.ok | self.beyond_cliff)[seen]).any():
            return None
        return fit_failing_region(self.history.u[seen], failed, self.centre, self.tuning.fit)

    @cached_property
    def values(self) -> Floats:
        """The history's `y`, with the values that each criterion was fitted to in the `rows`."""
        y = self.history.y.copy()
        for column, fit in zip(y.T, self.fits, strict=False):
            column[self.rows] = fit.values(column[self.rows])
        return y

    @property
    def too_few_runs(self) -> bool:
        """Whether the runs are too few to measure the noise."""
        return len(self.runs) < least_runs(len(self.centre))

    @cached_property
    def beyond_cliff(self) -> Bools:
        """The runs of the history that some criterion has left out."""
        return np.asarray(self._cliffs.any(axis=1))

    @cached_property
    def unconfirmed(self) -> Bools:
        """For each run and criterion, whether it is left out as a cliff but may be a spike."""
        region = self.failing_region
        return unconfirmed_cliffs(
            self.history, self._cliffs, None if region is None else region.chance_inside
        )

    def suspects(self) -> Floats:
        """Points to run again, because their runs may be a cliff, a spike or mere chance."""
        cliffs = self.history.u[self.unconfirmed.any(axis=1)]
        return np.vstack([cliffs, *(fit.points_to_repeat() for fit in self.fits)])

    def noise(self, point: Floats) -> Floats:
        """The standard deviation of one run of each criterion; 0 for an exact one or an edge."""
        return np.array([fit.noise(point) for fit in self.fits])

    def round_shifts(self, point: Floats) -> Floats:
        """The deviation of what the runs of a round have in common, in each criterion's units."""
        shifts = [surface.round_shift(point[None])[0] for surface in self.surfaces]
        return np.asarray(shifts * self.units(point))

    @cached_property
    def freedom(self) -> Floats:
        """Each criterion's degrees of freedom."""
        return np.array([surface.degrees_of_freedom for surface in self.surfaces])

    @cached_property
    def roughness(self) -> Floats:
        """The standard deviation of each criterion's nugget."""
        return np.array([surface.roughness for surface in self.surfaces])

    def quantiles(self, tail: float | Floats) -> Floats:
        """How many standard errors each criterion exceeds with probability `tail`."""
        return np.asarray(-stdtrit(self.freedom, tail))

    def latent(self, point: Floats) -> tuple[Floats, Floats]:
        """Each criterion's mean and standard error."""
        if (key := point.tobytes()) not in self._latents:
            self._latents[key] = np.array([f.latent(point[None]) for f in self.fits])[:, :, 0].T
        means, errors = self._latents[key].copy()
        return means, errors

    def risks(self, point: Floats) -> Floats:
        """The chance that each limit is broken, by the fit alone."""
        parts = zip(self.fits, *self.latent(point), strict=True)
        return np.array([fit.risk(mean, error) for fit, mean, error in parts])[1:]

    def predict(self, point: Floats) -> tuple[Floats, Floats]:
        """Each criterion's mean and standard error, in its own units."""
        means, errors = self.latent(point)
        outputs = [s.link.output(mean) for s, mean in zip(self.surfaces, means, strict=True)]
        return np.array(outputs), errors * self.units(point)

    def units(self, point: Floats) -> Floats:
        """The change of each criterion for a change of 1 on its latent scale."""
        means = self.latent(point)[0]
        return np.array([s.link.slope(m) for s, m in zip(self.surfaces, means, strict=True)])

    def gradients(self, point: Floats) -> Floats:
        """Each surface's gradient at `point`, as a row."""
        return np.array([s.coefficients @ s.expansion(point)[1] for s in self.surfaces])

    def slopes_in_box(self, point: Floats) -> Floats:
        """The `gradients` in the criteria's and the box's units; NaN for a pass-or-fail one."""
        slopes = self.gradients(point) * self.units(point)[:, None]
        slopes[[not fit.has_slopes for fit in self.fits]] = np.nan
        return slopes[: len(self.kinds)] @ self.frame.rates

    @cached_property
    def correlation(self) -> Floats:
        """The correlation of the criteria's noise, shrunk towards none when the runs are few."""
        residuals = np.zeros((len(self.fits), len(self.runs)))
        for row, fit in zip(residuals, self.fits, strict=True):
            if (own := fit.residuals()) is not None:
                row[:] = own
        residuals /= np.linalg.norm(residuals, axis=1, keepdims=True) + 1e-300
        freedom, prior = max(len(self.runs) - len(self.centre) - 1, 0), self.tuning.fit.few_runs
        correlation: Floats = residuals @ residuals.T * freedom / (freedom + prior)
        np.fill_diagonal(correlation, 1)
        return correlation

    def gradient_covariance(self, point: Floats) -> Floats:
        """The covariance of the flattened `gradients`."""
        roots = np.vstack(
            [
                s.expansion(point)[1].T @ root
                for s, root in zip(self.surfaces, self.roots, strict=True)
            ]
        )
        k = len(point)
        return np.asarray(roots @ roots.T * np.kron(self.correlation, np.ones((k, k))))

    def draw(self, count: int, rng: np.random.Generator) -> list[Floats]:
        """Joint draws, (count, p + 1) a surface: coefficients, then a standardised remainder."""
        size = (len(self.fits), (count + 1) // 2, self.roots[0].shape[1] + 1)
        normals = np.tensordot(np.linalg.cholesky(self.correlation), rng.standard_normal(size), 1)
        freedom = self.freedom[:, None, None]
        normals *= np.sqrt(freedom / rng.chisquare(freedom, (*size[:2], 1)))
        scores = zip(np.concatenate([normals, -normals], axis=1), self.roots, strict=True)
        draws = [rows[:count, -len(root) - 1 :] for rows, root in scores]
        for fit, rows in zip(self.fits, draws, strict=True):
            rows[:, :-1] = fit.draws(rows[:, :-1])
        return draws
