"""The four verdicts, from the parts that the other modules of this folder work out.

The risk 1 − confidence is split between the two claims of `optimal`: that every constraint holds,
and that no nearby feasible point gains more than the tolerance.
"""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Self

import numpy as np

from grsm.arrays import Bools, Floats, Ints
from grsm.metamodel.metamodel import Metamodel
from grsm.problem.frame import inside
from grsm.problem.history import History
from grsm.problem.problem import Problem
from grsm.result.fields import Verdict
from grsm.verdict import feasibility
from grsm.verdict.best_point import best_supported
from grsm.verdict.estimates import Estimates, estimates_from
from grsm.verdict.fit_at_point import FitAtPoint
from grsm.verdict.poll import poll_stands
from grsm.verdict.rivals import Rivals
from grsm.verdict.tolerance import given_tolerance, tolerance_at_a_point


@dataclass(frozen=True)
class Assessment:
    """The verdict on `point`. All is in the coded units of `problem`, which may be zoomed."""

    problem: Problem
    history: History
    point: Floats
    estimates: Estimates
    fit: FitAtPoint | None
    """None if no fit could be made. The plain runs then give a weaker verdict."""
    given: bool = False
    """The user chose the point, and no search."""
    rivals: Rivals = field(default_factory=Rivals)

    @property
    def is_alone(self) -> bool:
        """Whether its choices leave no other point, so that there is nothing to fit or to poll."""
        return self.problem.space.domain.is_a_point

    @property
    def alpha(self) -> float:
        return self.problem.alpha

    @property
    def point_in_box(self) -> Floats:
        return self.problem.space.frame.to_box(self.point)

    @cached_property
    def index(self) -> int | None:
        """Of `point` among the `estimates`; None if no run of the study has succeeded there."""
        index = self.estimates.index_of(self.point)
        return index if index is not None and self.estimates.counts[index] else None

    @cached_property
    def risks(self) -> Floats:
        """The chance that each output constraint is broken."""
        if self.index is None:
            return np.full(self.estimates.risks.shape[1], 0.5)
        risks: Floats = self.estimates.risks[self.index]
        # A suspect that is left out of the fit may yet prove to be a spike, and part of the mean.
        return np.where(self.in_doubt, np.maximum(risks, 0.5), risks)

    @cached_property
    def in_doubt(self) -> Bools:
        """The noisy constraints that a suspected cliff breaks, while it has not been run again."""
        noisy = np.array([kind.has_tails for kind in self.estimates.kinds[1:]], bool)
        if self.fit is None:
            return np.zeros_like(noisy)
        return np.asarray(noisy & self.fit.metamodel.unconfirmed[:, 1:].any(axis=0))

    @property
    def broken(self) -> Ints:
        """The output constraints that are shown to be broken."""
        return feasibility.shown_broken(self.risks, self.alpha)

    @property
    def feasible(self) -> bool:
        return self.index is not None and bool(self.risks.sum() <= self.problem.feasibility_risk)

    @property
    def objective(self) -> float:
        return np.inf if self.index is None else float(self.estimates.means[self.index, 0])

    @property
    def verdict(self) -> Verdict:
        if self.broken.size:
            return "infeasible"
        if not self.feasible:
            return "unconfirmed"
        return (
            "optimal"
            if self.settled and not (self.held_by_failures or self.rivals.contest)
            else "feasible"
        )

    @property
    def settled(self) -> bool:
        """Whether no point is better by more than the tolerance, where the model works."""
        return self.feasible and self.within_tolerance and bool(self.poll_stands)

    @property
    def held_by_failures(self) -> bool:
        """Whether better points seem to lie where the model fails, or most runs fail here too."""
        ok = self.history.ok[self.history.at(self.point)]
        if len(ok) > 2 * (ok.sum() + 1):
            return True
        if self.fitted is None or self.fitted.metamodel.failing_region is None:
            return False
        return len(self.fitted.metamodel.limits) - 1 in self.fitted.binding

    @property
    def within_tolerance(self) -> bool:
        """Whether only feasibility and a poll stand between the point and `optimal`."""
        if not self.tolerance or self.gap_bound is None or self.overruled.any():
            return False
        return self.gap_bound <= self.tolerance and not self.in_doubt.any()

    @cached_property
    def poll_stands(self) -> bool | None:
        """Whether a poll around the point bore out the fit; None if there has been none."""
        return (self.is_alone or None) if self.fitted is None else poll_stands(self.fitted)

    @property
    def overruled(self) -> Bools:
        """The responses whose runs at the point contradict the fit."""
        if self.index is None:
            return np.zeros(len(self.estimates.kinds), dtype=bool)
        return np.asarray(self.estimates.overruled[self.index])

    @property
    def fitted(self) -> FitAtPoint | None:
        """The `fit`, if it has runs enough to be heard."""
        return None if self.fit is None or self.fit.metamodel.too_few_runs else self.fit

    @property
    def tolerance(self) -> float | None:
        if self.fit:
            return self.fit.tolerance
        if self.is_alone and self.index is not None:
            own = self.history.succeeded()
            return tolerance_at_a_point(self.problem, own.y[own.at(self.point), 0])
        level = 0.0 if self.index is None else self.objective
        return given_tolerance(self.problem.study, level)

    @cached_property
    def better(self) -> int | None:
        """The best of the points that were run and are clearly better, if there is one."""
        if self.index is None:
            return None
        found = self.estimates.clearly_better(self.index)
        return int(found[0]) if len(found) else None

    @cached_property
    def gap_bound(self) -> float | None:
        """The fit's, raised by as much as the runs show the point to be worse than it thinks."""
        if self.index is None or self.broken.size:
            return None
        if self.fitted is None:
            return 0.0 if self.is_alone else None
        means = self.estimates.means[:, 0]
        unforeseen = means[self.index] - self.fitted.metamodel.predict(self.point)[0][0]
        bound = self.fitted.gap_bound + max(unforeseen, 0)
        if self.better is not None:
            bound = max(
                bound, self.estimates.highs[self.index, 0] - self.estimates.lows[self.better, 0]
            )
        return float(bound) if np.isfinite(bound) else None

    def in_full(self) -> Self:
        if self.fit is None or not self.fit.preliminary:
            return self
        return replace(self, fit=replace(self.fit, preliminary=False))


def assess(metamodel: Metamodel, point: Floats, given: bool = False) -> Assessment:
    """A preliminary assessment of `point`, which lies in the metamodel's window."""
    problem, history = metamodel.problem, metamodel.history
    estimates = estimates_from(problem, history, metamodel.centre, metamodel)
    return Assessment(problem, history, point, estimates, FitAtPoint(metamodel, point, True), given)


def assess_best(metamodel: Metamodel, preferred: Floats | None = None) -> Assessment:
    """A preliminary assessment of the best point that the runs support."""
    at_centre = assess(metamodel, metamodel.centre)
    estimates = at_centre.estimates
    index = None if preferred is None else estimates.index_of(preferred)
    point = estimates.u[best_supported(metamodel.problem, estimates, metamodel, index)]
    # Of a point outside its window, the fit has nothing to say.
    fit = FitAtPoint(metamodel, point, preliminary=True) if inside(point) else None
    return replace(at_centre, point=point, fit=fit)


def assess_without_fit(
    problem: Problem, history: History, point: Floats, given: bool
) -> Assessment:
    """From the plain runs alone: `point` if it is `given`, and else the best that they support."""
    estimates = estimates_from(problem, history, point, None)
    if not given:
        point = estimates.u[best_supported(problem, estimates, None)]
    return Assessment(problem, history, point, estimates, None, given)
