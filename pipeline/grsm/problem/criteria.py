"""Criteria: the objective and the limits, each a function of the distribution of the outputs.

An *output* is a number that one run gives. A criterion gives each run a *value* y, such that the
criterion is E[y]. The objective's is to be least, and a limit holds where its E[y] ≤ 0.
"""

import contextlib
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal, TypeVar

import numpy as np

from grsm.arrays import Floats
from grsm.problem.quantile_scale import QuantileScale
from grsm.study.formula.constraints import Constraint
from grsm.study.formula.tree import Chain, Event, Formula, Linear, difference, linear
from grsm.study.statement.statement import Statement

HUGE = 1e100
"""Larger values stand for "impossible", and their squares would overflow."""

Y = TypeVar("Y", float, Floats)

_ROUNDING = 4 * np.finfo(float).eps


@dataclass(frozen=True)
class Criterion:
    """The mean of an output, with ``y = factor · output − limit``.

    Two criteria share an output when it has both a lower and an upper limit.
    """

    label: str
    """A limit as the study writes it, or the objective's name."""
    output: str
    factor: float = 1.0
    limit: float = 0.0
    exact: bool = False
    """The study says that its output has no noise."""
    strict: bool = False
    """A run that equals the limit does not meet it."""

    @property
    def is_limit(self) -> bool:
        return self.label != self.output

    @property
    def sense(self) -> Literal["<=", ">="]:
        return "<=" if self.factor > 0 else ">="

    @property
    def bound(self) -> float:
        """The limit, in the output's own units."""
        return self.limit / self.factor + 0.0

    @property
    def zero(self) -> float | None:
        """The origin of a log link: the y at which the output is 0."""
        return -self.limit

    def values(self, outputs: Mapping[str, Floats]) -> Floats:
        """Each run's y, from a column for each output."""
        y = self.factor * outputs[self.output] - self.limit
        # An output that equals its limit but for rounding, as 3 · 0.1 does 0.3, meets it.
        return np.clip(np.where(np.abs(y) <= _ROUNDING * abs(self.limit), 0, y), -HUGE, HUGE)

    def in_user_units(self, y: Y) -> Y:
        """The output's value that corresponds to `y`."""
        return (y + self.limit) / self.factor

    def user_slope(self, y: float) -> float:
        """The derivative of `in_user_units`."""
        return 1 / self.factor

    @property
    def slope_error(self) -> float:
        """The standard error of the logarithm of `user_slope` at the limit."""
        return 0.0


@dataclass(frozen=True, kw_only=True)
class Chance(Criterion):
    """A limit on ``P(...)``. Its output is the event's 0 or 1.

    It holds where the `margin` is below 0 in at least the `share` of runs. Under an upper limit,
    that is the margin of the opposite event.
    """

    margin: Formula
    share: float
    margin_zero: float | None
    """The margin of an output of 0, if the margin is one output's distance from a number."""

    def as_quantile(self, scale: QuantileScale) -> "ChanceAsQuantile":
        """The same limit, stated on a quantile of the margin."""
        own = self.label, self.output, self.factor, self.limit, self.exact, self.strict
        return ChanceAsQuantile(*own, scale=scale)


@dataclass(frozen=True, kw_only=True)
class ChanceAsQuantile(Criterion):
    """A `Chance` whose E[y] is a quantile of the margin, as `grsm.metamodel.quantiles` has it."""

    scale: QuantileScale

    @property
    def zero(self) -> float | None:
        return self.scale.zero

    def in_user_units(self, y: Y) -> Y:
        meeting: Y = self.scale.share_meeting(y)
        return meeting if self.factor < 0 else 1 - meeting

    def user_slope(self, y: float) -> float:
        return float(np.sign(self.factor)) * self.scale.density(y)

    @property
    def slope_error(self) -> float:
        return self.scale.density_error


def criteria_of(statement: Statement) -> list[Criterion]:
    """The objective, then each limit on an output."""
    sign = -1.0 if statement.maximize else 1.0
    limits = [_limit(statement, constraint) for constraint in statement.output_constraints]
    return [mean_of(statement, statement.objective, sign), *limits]


def mean_of(statement: Statement, output: str, sign: float = 1.0) -> Criterion:
    """An output's mean, without a limit."""
    return Criterion(output, output, sign, exact=_is_exact(statement, output))


def _is_exact(statement: Statement, output: str) -> bool:
    return output in statement.declared and statement.declared[output].exact


def _limit(statement: Statement, constraint: Constraint) -> Criterion:
    [(output, factor)] = constraint.terms.items()
    exact, level = _is_exact(statement, output), constraint.limit / factor
    own = constraint.text, output, factor, constraint.limit, exact, constraint.strict
    derived = statement.derived.get(output)
    if derived is None or not isinstance(event := derived.formula, Event) or not 0 < level < 1:
        return Criterion(*own)
    first, sign = event.inequalities[0], -float(np.sign(factor))
    terms: Linear = {}
    with contextlib.suppress(ValueError):  # then every run fails, and says why
        terms = linear(difference(first.lesser, first.greater), statement.region.domain.fixed) or {}
    one_sided = len(event.inequalities) == 1 and len(terms.keys() - {None}) == 1
    return Chance(
        *own,
        margin=Chain(sign, (("*", event.margin),)),
        share=level if sign > 0 else 1 - level,
        margin_zero=sign * terms.get(None, 0.0) if one_sided else None,
    )
