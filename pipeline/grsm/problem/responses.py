"""A study as the methods see it: minimise E[y₀] over the unit cube, subject to E[yⱼ] ≤ 0."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from grsm.arrays import Floats
from grsm.problem.space import Space
from grsm.study.schema import Study

HUGE = 1e100
"""Larger values stand for "impossible", and their squares would overflow."""


@dataclass(frozen=True)
class Response:
    """``y = factor · output − limit``: the objective, or by how much a constraint is broken.

    Two responses share an output when it has both a lower and an upper limit.
    """

    label: str
    output: str
    factor: float
    limit: float

    def in_user_units(self, y: float) -> float:
        return (y + self.limit) / self.factor


class Problem:
    """The coded inputs, and the responses: the objective first, then each output constraint."""

    def __init__(self, study: Study) -> None:
        self.study = study
        self.space = Space(study)
        objective = Response(study.objective, study.objective, -1.0 if study.maximize else 1.0, 0.0)
        self.responses = [objective] + [
            Response(constraint.text, output, factor, constraint.limit)
            for constraint in study.output_constraints
            for output, factor in constraint.terms.items()
        ]

    def respond(self, outputs: Mapping[str, Floats]) -> Floats:
        """The (n, 1 + J) responses, from a column of n values for each output."""
        y = np.column_stack([r.factor * outputs[r.output] - r.limit for r in self.responses])
        return np.clip(y, -HUGE, HUGE)
