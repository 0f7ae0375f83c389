"""The problem at each level of a trade-off, and at the two ends that its levels are spread between.

All have the same runs. Only the traded limit's values differ, and those by a constant.
"""

import copy
import math
from dataclasses import replace
from typing import Literal, Self, TypeAlias

import numpy as np

from grsm.problem.criteria import Chance, Criterion
from grsm.problem.history import History
from grsm.problem.problem import Problem
from grsm.problem.space import least_points
from grsm.result.fields import Traded

Level: TypeAlias = float | Literal["loosest", "strictest"]
"""The traded output's limit; or an end of the curve, where it has none or is itself optimised."""


class Levels:
    def __init__(self, problem: Problem) -> None:
        study = problem.study
        assert study.traded is not None and study.trade_off is not None
        self.problem, self.wanted = problem, study.trade_off.levels
        limits, is_upper = enumerate(study.output_constraints, 1), not study.trade_off.maximize
        own = [j for j, limit in limits if limit.line == study.traded.line]
        self.columns = [j for j in own if (problem.criteria[j].factor > 0) == is_upper]
        """The criteria that the traded limit stands for: one, or one for each value of a series."""
        self.limit = problem.criteria[self.columns[0]]
        self.named = None if study.traded.added else self.limit.bound
        """The level that `subject_to` names."""
        if self.columns[1:] and (self.named is None or isinstance(self.wanted, int)):
            message = "for a series, list the levels, and give one of them under subject_to too."
            raise study.error(("trade_off",), message)

    def at(
        self, level: Level, history: History, pending: History
    ) -> tuple[Problem, History, History]:
        """The problem at a level, and the finished and the pending runs as it sees them."""
        criteria, order = [*self.problem.criteria], [*range(len(self.problem.criteria))]
        for j in self.columns:
            criteria[j] = self._limit_at(level, criteria[j], history)
        shifts = [
            old.limit - new.limit for old, new in zip(self.problem.criteria, criteria, strict=True)
        ]
        if level == "strictest":
            order[0] = order.pop(self.columns[0])
        problem = self.problem.with_criteria([criteria[j] for j in order])
        runs = (replace(each, y=(each.y + shifts)[:, order]) for each in (history, pending))
        return problem, next(runs), next(runs)

    def sharing_a_batch(self, searches: int) -> Self:
        """With a part of the study's `batch` for each of so many searches, or for as many as get
        a useful part."""
        if not (batch := self.problem.study.batch):
            return self
        parts = max(min(searches, batch // least_points(self.problem.space.k)), 1)
        levels = copy.copy(self)
        levels.problem = copy.copy(self.problem)
        levels.problem.study = self.problem.study.model_copy(update={"batch": batch // parts})
        return levels

    def joined(self, levels: list[float]) -> list[float]:
        """With the `named` one, in rising order."""
        return sorted({*levels, *([] if self.named is None else [self.named])})

    def between(self, loosest: float, strictest: float) -> list[float]:
        """Round numbers, one from the middle of each of as many equal stretches as are `wanted`."""
        spacing = (strictest - loosest) / self.wanted
        if spacing * self.limit.factor >= 0:  # the objective's optimum is the other output's too
            return self.joined([float(f"{loosest:.2g}")])
        digits = -math.floor(math.log10(abs(spacing) / 2))
        levels = np.round(loosest + spacing * (np.arange(self.wanted) + 0.5), digits)
        if isinstance(self.limit, Chance):
            levels = np.clip(levels, 10.0**-digits, 1 - 10.0**-digits)
        return self.joined(levels.tolist())

    def _limit_at(self, level: Level, limit: Criterion, history: History) -> Criterion:
        if not isinstance(level, str):
            return limit if level == self.named else limit.at_level(level)
        if isinstance(limit, Chance):  # whose quantile would have no share
            limit = Criterion(limit.label, limit.output, limit.factor, limit.limit)
        if level == "strictest":
            return replace(limit, label=limit.output, limit=0.0)
        y = np.append(history.y[history.ok, self.columns[0]], 0)
        beyond = self.problem.tuning.fit.far * (np.ptp(y) or 1)  # so that it never binds
        return limit.at_level(limit.in_user_units(y.max() + beyond))


def at_its_level(
    traded: Traded | None, problem: Problem, history: History
) -> tuple[Problem, History]:
    """The problem and its runs at the level that a result is for, if it is one of a trade-off."""
    if traded is None:
        return problem, history
    return Levels(problem).at(traded.level, history, history[:0])[:2]
