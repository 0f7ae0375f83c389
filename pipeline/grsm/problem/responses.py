"""A study as the methods see it: minimise E[y₀] over the unit cube, subject to E[yⱼ] ≤ 0."""

import copy
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Self, TypeVar

import numpy as np

from grsm.arrays import Floats
from grsm.problem.space import Space
from grsm.problem.window import Window
from grsm.study.schema import Study

HUGE = 1e100
"""Larger values stand for "impossible", and their squares would overflow."""

Y = TypeVar("Y", float, Floats)

_ROUNDING = 4 * np.finfo(float).eps


@dataclass(frozen=True)
class Response:
    """``y = factor · output − limit``: the objective, or by how much a constraint is broken.

    Two responses share an output when it has both a lower and an upper limit.
    """

    label: str
    output: str
    factor: float
    limit: float

    def in_user_units(self, y: Y) -> Y:
        return (y + self.limit) / self.factor


class Problem:
    """The coded inputs, and the responses: the objective first, then each output constraint."""

    def __init__(self, study: Study, verifying: bool = False) -> None:
        self.study = study
        self.learns_seed_effects = verifying or study.method.name == "adaptive"
        self.space = Space(study)
        objective = Response(study.objective, study.objective, -1.0 if study.maximize else 1.0, 0.0)
        self.responses = [objective] + [
            Response(constraint.text, output, factor, constraint.limit)
            for constraint in study.output_constraints
            for output, factor in constraint.terms.items()
        ]

    def zoomed(self, window: Window) -> Self:
        problem = copy.copy(self)
        problem.space = self.space.zoomed(window)
        return problem

    def respond(self, outputs: Mapping[str, Floats]) -> Floats:
        """The (n, 1 + J) responses, from a column of n values for each output."""
        y = np.column_stack([r.factor * outputs[r.output] - r.limit for r in self.responses])
        # An output that equals its limit but for rounding, as 3 · 0.1 does 0.3, meets it.
        y[np.abs(y) <= _ROUNDING * np.abs([r.limit for r in self.responses])] = 0
        return np.clip(y, -HUGE, HUGE)
