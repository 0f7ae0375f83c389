"""A study as the methods see it: minimise E[y₀] over the unit cube, subject to E[yⱼ] ≤ 0."""

import contextlib
import copy
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import Self, TypeVar

import numpy as np

from grsm.arrays import Floats
from grsm.problem.frame import Frame
from grsm.problem.quantile_scale import QuantileScale
from grsm.problem.space import Space
from grsm.study.formula.tree import (
    Chain,
    Evaluation,
    Event,
    Formula,
    Linear,
    difference,
    linear,
    names_in,
)
from grsm.study.schema import Study

HUGE = 1e100
"""Larger values stand for "impossible", and their squares would overflow."""

Y = TypeVar("Y", float, Floats)

_ROUNDING = 4 * np.finfo(float).eps


@dataclass(frozen=True)
class Criterion:
    """``y = factor · output − limit``: the objective, or by how much a constraint is broken.

    Two responses share an output when it has both a lower and an upper limit.
    """

    label: str
    output: str
    factor: float
    limit: float
    exact: bool = False
    """The study says that its output has no noise."""
    quantile: QuantileScale | None = None
    """If given, the output is a chance, and y is instead a quantile of the event's margin."""

    def in_user_units(self, y: Y) -> Y:
        if self.quantile is None:
            return (y + self.limit) / self.factor
        meeting: Y = self.quantile.share_meeting(y)
        return meeting if self.factor < 0 else 1 - meeting

    def user_slope(self, y: float) -> float:
        """d output / dy."""
        if self.quantile is None:
            return 1 / self.factor
        return float(np.sign(self.factor)) * self.quantile.density(y)

    @property
    def zero(self) -> float | None:
        """The y from which a logarithm may be taken."""
        return -self.limit if self.quantile is None else self.quantile.zero


@dataclass(frozen=True)
class Chance:
    """A limit on ``P(...)``: the response's event is to have a margin below 0 in `share` of runs.

    Under an upper limit, that event is the opposite of the one that the study names.
    """

    response: int
    margin: Formula
    share: float
    zero: float | None
    """The margin of an output of 0, if it is an output's distance from a number."""


class Problem:
    """The coded inputs, and the responses: the objective first, then each output constraint."""

    def __init__(self, study: Study, verifying: bool = False) -> None:
        self.study = study
        self.learns_seed_effects = verifying or study.method.name == "adaptive"
        self.space = Space(study)
        exact = {name for name, output in study.statement.declared.items() if output.exact}
        sign, name = -1.0 if study.maximize else 1.0, study.objective
        self.criteria = [Criterion(name, name, sign, 0.0, name in exact)] + [
            Criterion(constraint.text, output, factor, constraint.limit, output in exact)
            for constraint in study.output_constraints
            for output, factor in constraint.terms.items()
        ]
        self.chances = [
            chance for j in range(1, len(self.criteria)) if (chance := self._chance(j)) is not None
        ]
        self.start_level: float | None = None
        """The objective at the study's start, for a search whose own runs do not show it."""

    def choosing(self, choice: int) -> Self:
        problem = copy.copy(self)
        problem.space = self.space.choosing(choice)
        return problem

    def in_frame(self, window: Frame) -> Self:
        problem = copy.copy(self)
        problem.space = self.space.in_frame(window)
        return problem

    def respond(self, outputs: Mapping[str, Floats]) -> Floats:
        """The (n, 1 + J) responses, from a column of n values for each output."""
        y = np.column_stack([r.factor * outputs[r.output] - r.limit for r in self.criteria])
        # An output that equals its limit but for rounding, as 3 · 0.1 does 0.3, meets it.
        y[np.abs(y) <= _ROUNDING * np.abs([r.limit for r in self.criteria])] = 0
        return np.clip(y, -HUGE, HUGE)

    def margins(
        self, columns: Mapping[str, Floats], returned: Collection[str], count: int
    ) -> Floats:
        """(n, m): for each of `chances`, from the runs' outputs and inputs. NaN where unknown.

        That is also so if the model has `returned` an output under the chance's own name.
        """
        margins = np.full((count, len(self.chances)), np.nan)
        for column, chance in zip(margins.T, self.chances, strict=True):
            derived = self.study.statement.derived[self.criteria[chance.response].output]
            is_its_own = derived.may_be_returned and derived.name in returned
            if not is_its_own and columns.keys() >= set(names_in(chance.margin)):
                column[:] = Evaluation(columns).value(chance.margin)
        return np.asarray(np.clip(margins, -HUGE, HUGE))

    def _chance(self, j: int) -> Chance | None:
        response = self.criteria[j]
        derived, level = (
            self.study.statement.derived.get(response.output),
            response.in_user_units(0.0),
        )
        if derived is None or not isinstance(event := derived.formula, Event) or not 0 < level < 1:
            return None
        first, sign = event.inequalities[0], -float(np.sign(response.factor))
        terms: Linear = {}
        with contextlib.suppress(ValueError):  # then every run fails, and says why
            terms = linear(difference(first.lesser, first.greater), self.space.domain.fixed) or {}
        one_sided = len(event.inequalities) == 1 and len(terms.keys() - {None}) == 1
        zero = sign * terms.get(None, 0.0) if one_sided else None
        return Chance(
            j, Chain(sign, (("*", event.margin),)), level if sign > 0 else 1 - level, zero
        )
