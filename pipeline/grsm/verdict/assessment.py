"""The four verdicts, from the parts that the other modules of this folder work out.

The risk 1 − confidence is split between the two claims of `optimal`: that every constraint holds,
and that no nearby feasible point gains more than the tolerance.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from grsm.arrays import Floats, Ints
from grsm.fields import TestOutcome, Verdict
from grsm.metamodel.multiresponse import Metamodel
from grsm.problem.history import History
from grsm.problem.responses import Problem
from grsm.verdict import feasibility, kkt, optimality_gap
from grsm.verdict.feasibility import FEASIBILITY_SHARE
from grsm.verdict.lack_of_fit import lack_of_fit
from grsm.verdict.local_optima import NEIGHBOURHOOD, LocalOptima, find_optima
from grsm.verdict.tolerance import tolerance_at

_PRELIMINARY_DRAWS = 64
_DRAWS_IN_TAIL = 8  # beyond the gap bound, so that its quantile is steady
_DRAWS = (400, 4000)  # the fewest and the most


@dataclass(frozen=True)
class Assessment:
    """What the fits say about `point`. Each part is worked out when it is first asked for."""

    metamodel: Metamodel
    point: Floats
    preliminary: bool = False
    """Use few draws: enough to follow the progress, not to give a verdict."""
    given: bool = False
    """The point was not placed by a search, so its slack is not a mere margin of safety."""

    @property
    def alpha(self) -> float:
        return 1 - self.metamodel.problem.study.confidence

    @cached_property
    def risks(self) -> Floats:
        return feasibility.risks(self.metamodel, self.point)

    @property
    def broken(self) -> Ints:
        """The output constraints that are shown to be broken."""
        return feasibility.shown_broken(self.risks, self.alpha)

    @property
    def verdict(self) -> Verdict:
        if self.broken.size:
            return "infeasible"
        if self.risks.sum() > FEASIBILITY_SHARE * self.alpha or self.too_few_runs:
            return "unconfirmed" if self.risks.size else "feasible"
        if self.tolerance > 0 and self.gap_bound is not None and self.gap_bound <= self.tolerance:
            return "optimal"
        return "feasible"

    @property
    def too_few_runs(self) -> bool:
        """Without a plane and two runs to spare, the noise is a guess."""
        return len(self.metamodel.runs) < len(self.point) + 3

    @cached_property
    def tolerance(self) -> float:
        return tolerance_at(self.metamodel, self.point)

    @cached_property
    def optima(self) -> LocalOptima:
        """With coarse integer inputs held, so that the multipliers belong to their values."""
        held = self.metamodel.problem.space.coarse(self.point)
        return find_optima(self.metamodel, self.point, self._draws, NEIGHBOURHOOD, held)

    @cached_property
    def gaps(self) -> Floats:
        """What the optimum gains, in the objective's units: by the fit, then by each draw."""
        return optimality_gap.gaps(
            self.metamodel, self.point, self._draws, self.optima, not self.preliminary
        )

    @cached_property
    def gap_bound(self) -> float | None:
        if self.too_few_runs or self.broken.size:
            return None
        return optimality_gap.gap_bound(self.gaps, self._gap_risk)

    @cached_property
    def binding(self) -> Ints:
        """The constraints active at the fitted optimum: output constraints, then `Space.labels`."""
        multipliers = self.optima.multipliers[0]
        if not self.given:
            return np.flatnonzero(multipliers > 0)
        return np.flatnonzero(
            kkt.binding_at_given_point(self.metamodel, self.point, multipliers, self.tolerance)
        )

    @cached_property
    def kkt_test(self) -> TestOutcome:
        if self.too_few_runs:
            return TestOutcome(name="kkt")
        return kkt.kkt_test(self.metamodel, self.point, self.binding, self.alpha)

    @cached_property
    def lack_of_fit(self) -> TestOutcome:
        return lack_of_fit(self.metamodel, self.alpha)

    def in_full(self) -> "Assessment":
        return replace(self, preliminary=False)

    @property
    def _gap_risk(self) -> float:
        return (1 - FEASIBILITY_SHARE) * self.alpha

    @cached_property
    def _draws(self) -> Floats:
        full = int(np.clip(_DRAWS_IN_TAIL / self._gap_risk, *_DRAWS))
        count = _PRELIMINARY_DRAWS if self.preliminary else full
        return self.metamodel.draw(count, np.random.default_rng(0))


def assess(problem: Problem, history: History, point: Floats) -> Assessment:
    """Judge `point` on all runs so far."""
    return Assessment(Metamodel(problem, history, point), point)
