"""A study as the methods see it: minimise E[y₀] over the unit cube, subject to E[yⱼ] ≤ 0."""

import copy
from collections.abc import Collection, Mapping
from typing import Self

import numpy as np

from grsm.arrays import Floats
from grsm.problem.criteria import HUGE, Chance, Criterion, criteria_of
from grsm.problem.frame import Frame
from grsm.problem.space import Space
from grsm.study.formula.tree import Evaluation, names_in
from grsm.study.region.plan_domain import PlanDomain
from grsm.study.region.region import Region
from grsm.study.study import Study
from grsm.tuning import Tuning


class Problem:
    """The coded inputs, the criteria, and the tuning of all that works on them."""

    def __init__(self, study: Study, tuning: Tuning, verifying: bool = False) -> None:
        self.study, self.tuning = study, tuning
        self.learns_seed_effects = verifying or not study.is_classic
        self.space = space = Space(study, tuning.search)
        self.start = space.named(space.settings(space.start))
        """The study's start, as the model receives it."""
        self.plans = {name: self.start | plan for name, plan in (study.plans or {}).items()}
        if study.method.name == "compare" and not verifying:
            domain = PlanDomain(study.inputs, [*self.plans.values()])
            self.space = Space(study, tuning.search, Region(domain))
        self.criteria = criteria_of(study.statement)
        self.start_level: float | None = None
        """The objective at the study's start, for a search whose own runs do not show it."""

    @property
    def chances(self) -> dict[int, Chance]:
        """The limits on a ``P(...)``, by their place among the `criteria`."""
        return {j: c for j, c in enumerate(self.criteria) if isinstance(c, Chance)}

    @property
    def alpha(self) -> float:
        """The risk of a false verdict that the study accepts."""
        return 1 - self.study.confidence

    @property
    def feasibility_risk(self) -> float:
        """The part of `alpha` for the claim that all limits hold."""
        return self.tuning.verdict.feasibility_share * self.alpha

    @property
    def gap_risk(self) -> float:
        """The part of `alpha` for the claim that no point nearby gains more than the gap bound."""
        return (1 - self.tuning.verdict.feasibility_share) * self.alpha

    def choosing(self, choice: int) -> Self:
        """A copy of the problem, with the combination of choices numbered `choice`."""
        problem = copy.copy(self)
        problem.space = self.space.choosing(choice)
        return problem

    def with_criteria(self, criteria: list[Criterion]) -> Self:
        problem = copy.copy(self)
        problem.criteria = criteria
        return problem

    def in_frame(self, frame: Frame) -> Self:
        """A copy of the problem, coded so that the `frame`'s window is the unit cube."""
        problem = copy.copy(self)
        problem.space = self.space.in_frame(frame)
        return problem

    def values(self, columns: Mapping[str, Floats], count: int) -> Floats:
        """(n, 1 + J): each criterion's value in n runs, from a column for each output and input."""
        return np.column_stack([c.values(columns) + np.zeros(count) for c in self.criteria])

    def operands(
        self, columns: Mapping[str, Floats], returned: Collection[str], count: int
    ) -> Floats:
        """(n, m): `History.operands`, from the runs' outputs and inputs.

        A chance's is NaN if an output is missing, or the model has `returned` the chance itself.
        """
        operands, statement = (
            np.full((count, self.criteria[-1].columns.stop), np.nan),
            self.study.statement,
        )
        for criterion in self.criteria:
            if isinstance(criterion, Chance) and not statement.is_computed(
                criterion.output, returned
            ):
                continue
            for place, formula in enumerate(criterion.operands, criterion.first_operand):
                if all(name in columns for name in names_in(formula)):
                    operands[:, place] = Evaluation(columns).value(formula)
        return np.asarray(np.clip(operands, -HUGE, HUGE))
