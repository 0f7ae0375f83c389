"""What is known at each point that was run, by two witnesses: the fit, and the point's own runs.

The fit is the sharper, as it borrows from all the runs. But it speaks only where the two agree:
where a point's plain mean is far from what the other points predict for it, the runs overrule.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import bdtr, expit, ndtri, stdtr, stdtrit

from grsm.arrays import Bools, Floats, Ints
from grsm.metamodel.kinds import Kind, Nature, natures_of
from grsm.metamodel.links import LinkKind
from grsm.metamodel.metamodel import Metamodel, distinct_runs, usable_rows
from grsm.metamodel.observations import distinct_points
from grsm.metamodel.regression import RegressionSurface
from grsm.problem.history import History
from grsm.problem.problem import Problem
from grsm.verdict.local_optima import NEIGHBOURHOOD
from grsm.verdict.plain_runs import Column, plain_column

_DISAGREEMENT = 0.001  # the chance that noise alone overrules a true fit, at one point
_STEADY = 10  # degrees of freedom: with fewer, Student's law would excuse any disagreement
_VAGUE = 4.0  # times the plain error, which a pooled noise seldom understates so much
_RUNS_TO_BELIEVE = 4  # with fewer, one run in the tail of skewed noise decides a mean
_CLEARLY = 0.01  # the chance that noise alone makes any of the points look clearly better


@dataclass(frozen=True)
class Estimates:
    """At n distinct points, for r responses, in their own units. The arrays are (n, r)."""

    u: Floats
    points: Ints
    """Which of them each run of the history is at; −1 if it failed."""
    counts: Ints
    """(n,): the study's own runs that succeeded there. Earlier data are not counted."""
    natures: list[Nature]
    means: Floats
    errors: Floats
    lows: Floats
    highs: Floats
    risks: Floats
    """(n, r − 1): the chance that each output constraint is broken."""
    plain: Bools
    """Where the estimate rests on the point's own runs, with no help from the fit."""
    overruled: Bools

    def index_of(self, point: Floats) -> int | None:
        distances = np.abs(self.u - point).max(axis=1)
        return int(distances.argmin()) if distances.min() <= SAME_IN_WINDOW else None

    @cached_property
    def sure(self) -> Floats:
        """(n,): a number of standard errors that noise exceeds at hardly any of the points.

        A plain mean of one or two runs may be a tail of the noise, and needs several times that.
        """
        runs = np.bincount(self.points[self.points >= 0])
        tails = np.where(self.plain[:, 0], np.maximum(_RUNS_TO_BELIEVE / runs, 1), 1)
        return np.asarray(-ndtri(_CLEARLY / len(self.u)) * tails)

    @cached_property
    def sure_errors(self) -> Floats:
        """(n,): so many of the objective's."""
        return self.sure * self.errors[:, 0]

    def likely_feasible(self) -> Bools:
        """Where the limits more likely hold than not; by plain runs alone, where that is clear."""
        picked = self.plain[:, 1:] * (len(self.u) - 1) + 1
        return np.asarray(np.sum(self.risks * picked, axis=1) < 0.5)

    def clearly_better(self, index: int) -> Ints:
        """The likely feasible points that beat the one at `index` beyond doubt, best first."""
        gains = self.means[index, 0] - self.means[:, 0]
        clear = self.likely_feasible() & (
            gains > np.hypot(self.sure_errors, self.sure_errors[index])
        )
        found = np.flatnonzero(clear)
        return found[np.argsort((self.means[:, 0] + self.sure_errors)[found], kind="stable")]


SAME_IN_WINDOW = 1e-7
"""Points of a window that are nearer than this differ only by rounding."""


def estimates_from(
    problem: Problem, history: History, centre: Floats, metamodel: Metamodel | None
) -> Estimates:
    """Without a `metamodel`, or with too few runs for one, all rests on the plain runs."""
    rows = distinct_runs(history)
    runs, alpha = history[rows], 1 - problem.study.confidence
    u, points = distinct_points(runs.u)
    natures = (
        metamodel.natures
        if metamodel
        else natures_of(problem, history[usable_rows(problem, history, centre)])
    )
    of_history = np.full(len(history), -1)
    of_history[history.ok] = distinct_points(history.u[history.ok])[1]
    columns, plain, overruled = [], [], []
    for j, nature in enumerate(natures):
        column = plain_column(u, points, runs.y[:, j], nature, alpha)
        fitted = disagree = np.zeros(len(u), dtype=bool)
        if metamodel and not metamodel.too_few_runs and nature.kind in (Kind.NOISY, Kind.EVENT):
            surface = metamodel.surfaces[j]
            assert isinstance(surface, RegressionSurface)
            # Far from its centre the fit follows single runs, and would make the lucky look best.
            far = (np.abs(u - centre).max(axis=1) > NEIGHBOURHOOD) & np.isfinite(column.errors)
            points_fitted = of_history[metamodel.rows]
            column, fitted, disagree = with_fit(
                column, surface, points_fitted, alpha, far & (j == 0)
            )
        columns.append(column)
        plain.append(~fitted & (nature.kind in (Kind.NOISY, Kind.EVENT)))
        overruled.append(disagree)
    means, errors, lows, highs, risks = np.array(columns).transpose(1, 2, 0)
    counts = np.bincount(points, runs.rounds > 0).astype(np.int64)
    return Estimates(
        u,
        of_history,
        counts,
        natures,
        means,
        errors,
        lows,
        highs,
        risks[:, 1:],
        np.array(plain).T,
        np.array(overruled).T,
    )


def with_fit(
    plain: Column,
    surface: RegressionSurface,
    points: Ints,
    alpha: float,
    unheard: Bools | None = None,
) -> tuple[Column, Bools, Bools]:
    """The column with the fit's word where it stands; where that is; and where it is overruled.

    `points` gives the column's row for each run of the `surface`. In the `unheard` rows, the
    plain runs stand anyway.
    """
    rows = np.zeros(len(surface.posterior.data.u), dtype=np.int64)
    rows[surface.points[surface.points >= 0]] = points[surface.points >= 0]
    means, errors, surprises = surface.at_points
    link, freedom = surface.link, surface.degrees_of_freedom
    half = -stdtrit(freedom, alpha / 2) * errors
    by_fit = Column(
        link.output(means),
        errors * link.slope(means),
        link.output(means - half),
        link.output(means + half),
        np.asarray(stdtr(freedom, (means - link.latent(0.0)) / errors), float),
    )
    if link.kind == LinkKind.ODDS:  # few events are far from normal, so the exact law decides
        runs = surface.posterior.data.counts.astype(int)
        events = np.round(runs * (plain.means[rows] - link.offset) / link.scale).astype(int)
        too_few = bdtr(events, runs, expit(means - half))
        too_many = bdtr(runs - events, runs, expit(-means - half))
        disagree = np.minimum(too_few, too_many) < _DISAGREEMENT / 2
        # A limit that no run at a point has broken is not shown broken by the runs around it.
        by_fit.risks[events == 0] = np.minimum(by_fit.risks[events == 0], 0.5)
    else:
        disagree = np.abs(surprises) > -stdtrit(max(freedom, _STEADY), _DISAGREEMENT / 2)

    # A fit that takes its own misses for noise is never surprised, but is vaguer than the runs.
    disagree |= by_fit.errors > _VAGUE * plain.errors[rows]

    merged = np.array(plain)
    heard = ~disagree if unheard is None else ~(disagree | unheard[rows])
    merged[:, rows[heard]] = np.array(by_fit)[:, heard]
    fitted, overruled = np.zeros((2, len(plain.means)), dtype=bool)
    fitted[rows], overruled[rows] = heard, disagree
    return Column(*merged), fitted, overruled
