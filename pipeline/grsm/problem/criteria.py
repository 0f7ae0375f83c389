"""Criteria: the objective and the limits, each a function of the distribution of the outputs.

An *output* is a number that one run gives. A criterion gives each run a *value* y, such that the
criterion is E[y]. The objective's is to be least, and a limit holds where its E[y] ≤ 0.

For a mean, y follows from the run's own outputs. Any other criterion keeps some *operands* of each
run, and its y is worked out from those of many runs, in `grsm.metamodel`.
"""

import contextlib
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import ClassVar, Literal, Self, TypeVar

import numpy as np

from grsm.arrays import Bools, Floats
from grsm.problem.quantile_scale import QuantileScale
from grsm.study.formula.constraints import Constraint
from grsm.study.formula.statistics import statistics_in
from grsm.study.formula.tree import Chain, Evaluation, Event, Formula, Linear, Statistic, linear
from grsm.study.schema.observations import MISFIT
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
    first_operand: int = 0
    """Where its `operands` begin among the columns of `History.operands`."""

    is_lopsided: ClassVar[bool] = False
    """Whether a run's y is worked out from its distance to a mean, or as a ratio. Such values are
    far from normal, so that a few of them say little."""

    @property
    def operands(self) -> list[Formula]:
        """What it needs of each run, besides its y."""
        return []

    @property
    def columns(self) -> slice:
        """The columns of `History.operands` that are its own."""
        return slice(self.first_operand, self.first_operand + len(self.operands))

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

    def at_level(self, bound: float) -> Self:
        """The same limit, with another `bound`."""
        label = f"{self.output} {self.sense} {bound:.15g}"
        return replace(self, label=label, limit=self.factor * bound)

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

    @property
    def operands(self) -> list[Formula]:
        return [self.margin]

    def at_level(self, bound: float) -> Self:
        return replace(super().at_level(bound), share=bound if self.factor < 0 else 1 - bound)

    def as_quantile(self, scale: QuantileScale) -> "ChanceAsQuantile":
        """The same limit, stated on a quantile of the margin."""
        own = self.label, self.output, self.factor, self.limit, self.exact, self.strict
        return ChanceAsQuantile(*own, scale=scale)


@dataclass(frozen=True, kw_only=True)
class ChanceAsQuantile(Criterion):
    """A `Chance` whose E[y] is a quantile of the margin, as `grsm.metamodel.quantiles` has it."""

    scale: QuantileScale

    is_lopsided = True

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


@dataclass(frozen=True, kw_only=True)
class OfManyRuns(Criterion):
    """A criterion whose output no single run has a value of."""

    is_lopsided = True

    def values(self, outputs: Mapping[str, Floats]) -> Floats:
        """A stand-in for y: the first operand, or NaN in a run that lacks any."""
        operands = np.array(np.broadcast_arrays(*map(Evaluation(outputs).value, self.operands)))
        return np.where(np.isnan(operands).any(axis=0), np.nan, operands[0].clip(-HUGE, HUGE))

    def signed(self, output: Floats) -> Floats:
        """The y of these values of its output."""
        return np.clip(self.factor * output - self.limit, -HUGE, HUGE)


@dataclass(frozen=True, kw_only=True)
class OfStatistics(OfManyRuns):
    """A `formula` of statistics, such as ``mean(a) / mean(b)``. Each of those has one operand."""

    formula: Formula

    @cached_property
    def statistics(self) -> list[Statistic]:
        return statistics_in(self.formula)

    @property
    def operands(self) -> list[Formula]:
        return [statistic.operand for statistic in self.statistics]

    def at(self, statistics: Floats, formula: Formula | None = None) -> Floats:
        """Its formula, or a part of that, for (..., m) values of the `statistics`; NaN for none."""
        known = dict(zip(self.statistics, np.moveaxis(statistics, -1, 0), strict=True))
        return Evaluation({}, known).value(self.formula if formula is None else formula)


@dataclass(frozen=True, kw_only=True)
class Misfit(OfManyRuns):
    """Σ ((mean of an output − its observed value) / sd)², over m observed values.

    Its operands are the m outputs, and then each one's sd. An sd that the study does not give is 0
    there, until `with_plain_values` fills in a run's own.
    """

    targets: tuple[str, ...]
    observed: tuple[float, ...]
    deviations: tuple[float, ...]

    @cached_property
    def operands(self) -> list[Formula]:
        return [*self.targets, *self.deviations]

    @property
    def scatters_as_a_run(self) -> Bools:
        """The observations that have no sd of their own."""
        return np.equal(self.deviations, 0)

    def misses(self, operands: Floats) -> Floats:
        """(n, m): each run's outputs less the observed values, in their sd."""
        outputs, deviations = np.hsplit(operands, 2)
        return np.clip((outputs - self.observed) / deviations, -(HUGE**0.5), HUGE**0.5)

    def in_user_units(self, y: Y) -> Y:
        """An estimate that allows for noise may fall below 0, which no sum of squares does."""
        return y * (y > 0) + 0.0


def criteria_of(statement: Statement) -> list[Criterion]:
    """The objective, then each limit on an output."""
    sign = -1.0 if statement.maximize else 1.0
    limits = [_limit(statement, constraint) for constraint in statement.output_constraints]
    criteria, first = [], 0
    for criterion in (without_limit(statement, statement.objective, sign), *limits):
        criteria.append(replace(criterion, first_operand=first))
        first += len(criterion.operands)
    return criteria


def without_limit(statement: Statement, output: str, sign: float = 1.0) -> Criterion:
    """The criterion that an output stands for: the misfit, a statistic, or else its mean."""
    if statement.match and output == MISFIT:
        observed, deviations = zip(*statement.observed.values(), strict=True)
        given = tuple(np.nan_to_num(deviations).tolist())
        return Misfit(
            output, output, targets=tuple(statement.observed), observed=observed, deviations=given
        )
    if statement.is_statistic(output):
        return OfStatistics(output, output, sign, formula=statement.derived[output].formula)
    return Criterion(output, output, sign, exact=_is_exact(statement, output))


def _is_exact(statement: Statement, output: str) -> bool:
    declared = statement.declared.get(statement.whole(output))
    return declared is not None and declared.exact


def _limit(statement: Statement, constraint: Constraint) -> Criterion:
    [(output, factor)] = constraint.terms.items()
    exact, level = _is_exact(statement, output), constraint.limit / factor
    own = constraint.text, output, factor, constraint.limit, exact, constraint.strict
    derived = statement.derived.get(output)
    if derived and derived.is_statistic:
        return OfStatistics(*own, formula=derived.formula)
    if derived is None or not isinstance(event := derived.formula, Event) or not 0 < level < 1:
        return Criterion(*own)
    sign = -float(np.sign(factor))
    terms: Linear = {}
    with contextlib.suppress(ValueError):  # then every run fails, and says why
        terms = linear(event.margin, statement.region.domain.fixed) or {}
    one_sided = len(terms.keys() - {None}) == 1
    return Chance(
        *own,
        margin=Chain(sign, (("*", event.margin),)),
        share=level if sign > 0 else 1 - level,
        margin_zero=sign * terms.get(None, 0.0) if one_sided else None,
    )
