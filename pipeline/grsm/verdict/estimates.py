"""What is known at each point that was run, from the fit and from the point's own runs.

The fit is the sharper, as it borrows from all the runs. But where a point's *plain* mean is far
from what the other points predict for it, its own runs overrule the fit.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import ndtri

from grsm.arrays import Bools, Floats, Ints, distinct_points
from grsm.metamodel.fitted import Sharpened
from grsm.metamodel.kinds.base import OutputKind
from grsm.metamodel.kinds.registry import kind_of, samples_of
from grsm.metamodel.metamodel import Metamodel
from grsm.metamodel.observations import distinct_runs, usable_rows
from grsm.problem.frame import SAME_IN_WINDOW
from grsm.problem.history import History
from grsm.problem.problem import Problem
from grsm.tuning import Tuning


@dataclass(frozen=True)
class Estimates:
    """Estimates of r criteria at n distinct points, in their own units. The arrays are (n, r)."""

    u: Floats
    points: Ints
    """The row of `u` that each run of the history is at; −1 if it failed."""
    counts: Ints
    """(n,): the study's own runs that succeeded at each point. Earlier data are not counted."""
    kinds: list[OutputKind]
    means: Floats
    errors: Floats
    lows: Floats
    highs: Floats
    risks: Floats
    """(n, r − 1): the chance that each output constraint is broken."""
    plain: Bools
    """Where a noisy estimate rests on the point's own runs, with no help from the fit."""
    overruled: Bools
    """Where the point's own runs contradict the fit."""
    tuning: Tuning

    def index_of(self, point: Floats) -> int | None:
        distances = np.abs(self.u - point).max(axis=1)
        return int(distances.argmin()) if distances.min() <= SAME_IN_WINDOW else None

    @cached_property
    def critical_scores(self) -> Floats:
        """(n,): a number of standard errors that noise exceeds at hardly any of the points.

        A plain mean of one or two runs may be a tail of the noise, and needs several times that.
        """
        runs = np.bincount(self.points[self.points >= 0])
        tails = np.where(self.plain[:, 0], np.maximum(self.tuning.fit.few_runs / runs, 1), 1)
        return np.asarray(-ndtri(self.tuning.fit.doubt / 2 / len(self.u)) * tails)

    @cached_property
    def sure_margins(self) -> Floats:
        """(n,): `critical_scores` times the objective's standard errors."""
        return self.critical_scores * self.errors[:, 0]

    def likely_feasible(self) -> Bools:
        """The points whose limits more likely hold than not.

        A risk that rests on plain runs is multiplied by the number of points, as Bonferroni's
        correction has it.
        """
        picked = self.plain[:, 1:] * (len(self.u) - 1) + 1
        return np.asarray(np.sum(self.risks * picked, axis=1) < 0.5)

    def clearly_better(self, index: int) -> Ints:
        """The likely feasible points that beat the one at `index` beyond doubt, best first."""
        gains = self.means[index, 0] - self.means[:, 0]
        clear = self.likely_feasible() & (
            gains > np.hypot(self.sure_margins, self.sure_margins[index])
        )
        found = np.flatnonzero(clear)
        return found[np.argsort((self.means[:, 0] + self.sure_margins)[found], kind="stable")]


def estimates_from(
    problem: Problem, history: History, centre: Floats, metamodel: Metamodel | None
) -> Estimates:
    """The estimates at every point that was run.

    Without a `metamodel`, or with too few runs for one, all rests on the plain means.
    """
    runs, tuning = history[distinct_runs(history)], problem.tuning
    u, points = runs.distinct
    if metamodel:
        kinds = metamodel.kinds
    else:
        kinds = [*map(kind_of, samples_of(problem, history[usable_rows(problem, history, centre)]))]
    of_history = np.full(len(history), -1)
    of_history[history.ok] = distinct_points(history.u[history.ok])[1]
    nowhere = np.zeros(len(u), dtype=bool)
    far = np.abs(u - centre).max(axis=1) > tuning.verdict.neighbourhood
    found = []
    for j, (kind, sample) in enumerate(zip(kinds, samples_of(problem, runs), strict=True)):
        plain = kind.plain_estimates(sample, problem.alpha)
        if metamodel is None or metamodel.too_few_runs:
            found.append(Sharpened(plain, nowhere, nowhere))
            continue
        # Far from its centre the fit follows single runs, and would make the lucky look best.
        unheard = far & np.isfinite(plain.errors) if j == 0 else None
        fit, fitted_points = metamodel.fits[j], of_history[metamodel.rows]
        found.append(fit.sharpen(plain, fitted_points, problem.alpha, unheard))
    means, errors, lows, highs, risks = np.array([f.estimates for f in found]).transpose(1, 2, 0)
    return Estimates(
        u,
        of_history,
        np.bincount(points, runs.rounds > 0).astype(np.int64),
        kinds,
        means,
        errors,
        lows,
        highs,
        risks[:, 1:],
        ~np.array([f.by_fit for f in found]).T & [kind.has_sampling_error for kind in kinds],
        np.array([f.overruled for f in found]).T,
        tuning,
    )
