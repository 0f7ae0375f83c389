"""Outputs that are worked out from other outputs and the inputs."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from grsm.arrays import Bools, Floats
from grsm.study.formula.statistics import statistics_in
from grsm.study.formula.tree import Evaluation, Formula, has_statistics, names_in


@dataclass(frozen=True)
class Derived:
    name: str
    formula: Formula
    may_be_returned: bool = False
    """A value that the model returns under this very name comes first."""

    @cached_property
    def is_statistic(self) -> bool:
        """Whether it is a figure of all the runs at a point, so that no single run has a value."""
        return has_statistics(self.formula)

    def column(self, known: Mapping[str, Floats], count: int) -> tuple[Floats, dict[str, Bools]]:
        """Its value in `count` runs, and by cause the runs in which it has none.

        Where an operand is missing, as in earlier data, a column of its own name stands in. For a
        statistic, the value is 0 in each run that has all its operands.
        """
        missing = np.full(count, np.nan)
        operands = {name: known.get(name, missing) for name in names_in(self.formula)}
        evaluation, own = Evaluation(operands), known.get(self.name, missing)
        if self.is_statistic:
            parts = (evaluation.value(each.operand) for each in statistics_in(self.formula))
            value, own = 0 * sum(parts, np.zeros(count)), missing
        else:
            value = evaluation.value(self.formula) + np.zeros(count)
        lacking = np.asarray(np.isnan([np.zeros(count), *operands.values()]).any(axis=0))
        value = np.where(lacking | (self.may_be_returned & np.isfinite(own)), own, value)
        faults = {f"{self.name} {fault}": where for fault, where in evaluation.faults.items()}
        if self.may_be_returned:
            faults[f"the model returned no {self.name}"] = lacking
        return value, {cause: where & np.isnan(value) for cause, where in faults.items()}
