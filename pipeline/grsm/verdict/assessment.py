"""The verdict on a point, with its reason and advice: all from one list of `CHECKS`.

The verdict is the worst that any objection allows, and the first objection that allows no better
gives the reason. The advice is the budget that would settle them all, and a search stops once none
is left that it can settle.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self, get_args

from grsm.arrays import Floats
from grsm.metamodel.metamodel import Metamodel
from grsm.problem.frame import inside
from grsm.problem.history import History
from grsm.problem.problem import Problem
from grsm.result.fields import Verdict
from grsm.verdict.best_point import best_supported
from grsm.verdict.checks.base import Objection, Wording
from grsm.verdict.checks.registry import CHECKS
from grsm.verdict.estimates import estimates_from
from grsm.verdict.evidence import Evidence
from grsm.verdict.fit_at_point import FitAtPoint

_BEST_FIRST: tuple[Verdict, ...] = get_args(Verdict)


@dataclass(frozen=True)
class Assessment(Evidence):
    """The evidence on a point, and what the checks make of it."""

    @cached_property
    def objections(self) -> list[Objection]:
        return [objection for check in CHECKS if (objection := check(self)) is not None]

    @property
    def verdict(self) -> Verdict:
        allowed = (objection.allows for objection in self.objections)
        return max(allowed, key=_BEST_FIRST.index, default="optimal")

    def reason(self, wording: Wording) -> str | None:
        """Why the verdict is not `optimal`."""
        verdict = self.verdict
        if verdict == "optimal":
            return None
        return next(o for o in self.objections if o.allows == verdict).text(wording)

    @property
    def open_objections(self) -> list[Objection]:
        """The objections to `optimal` that further runs of this search might settle."""
        return [o for o in self.objections if o.allows != "optimal" and not o.final]

    @property
    def budget_needed(self) -> int | None:
        """The total budget that might settle every open objection."""
        budgets = [objection.budget for objection in self.open_objections]
        return None if None in budgets else max(filter(None, budgets), default=None)

    def in_full(self) -> Self:
        """The same assessment, with as many draws as a verdict needs."""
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
    """Assess from the plain runs alone: `point` if `given`, else the best point they support."""
    estimates = estimates_from(problem, history, point, None)
    if not given:
        point = estimates.u[best_supported(problem, estimates, None)]
    return Assessment(problem, history, point, estimates, None, given)
