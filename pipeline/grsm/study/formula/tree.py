"""A parsed formula, and its value at many runs at once."""

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from functools import reduce
from typing import Any, TypeAlias

import numpy as np

from grsm.arrays import Bools, Floats

FUNCTIONS: dict[str, Callable[..., Any]] = {
    "abs": np.abs,
    "min": lambda *values: reduce(np.minimum, values),
    "max": lambda *values: reduce(np.maximum, values),
    "sqrt": np.sqrt,
    "exp": np.exp,
    "log": np.log,
}
STATISTICS = {"mean": False, "sd": False, "quantile": True, "cvar": True}
"""Each statistic, and whether it takes a share after its operand."""
_OPERATORS: dict[str, Callable[..., Any]] = {
    "+": np.add,
    "-": np.subtract,
    "*": np.multiply,
    "/": np.divide,
    "**": np.power,
}
_FAULTS = {
    "/": "divides by zero",
    "sqrt": "takes the root of a negative number",
    "log": "takes the logarithm of a number that is not above 0",
    "**": "takes a power that is not a finite number",
}


@dataclass(frozen=True)
class Chain:
    """Operations from left to right, such as ``a - b + c``. A long sum so stays shallow."""

    first: "Formula"
    rest: tuple[tuple[str, "Formula"], ...]


@dataclass(frozen=True)
class Call:
    function: str
    arguments: tuple["Formula", ...]


@dataclass(frozen=True)
class Inequality:
    lesser: "Formula"
    greater: "Formula"
    strict: bool


@dataclass(frozen=True)
class Junction:
    """Conditions that are joined by ``and``, or else by ``or``."""

    conditions: tuple["Condition", ...]
    needs_all: bool = True


Condition: TypeAlias = Inequality | Junction


@dataclass(frozen=True)
class Event:
    """``P(...)``: 1 in a run where the condition holds, and else 0. Its mean is a chance."""

    condition: Condition

    @property
    def margin(self) -> "Formula":
        """By how much a run misses the event. It is below 0 where the event happens."""
        if isinstance(own := self.condition, Inequality):
            return difference(own.lesser, own.greater)
        margins = tuple(Event(each).margin for each in own.conditions)
        return Call("max" if own.needs_all else "min", margins)


@dataclass(frozen=True)
class Statistic:
    """A figure of the `operand`'s distribution over the runs at one point."""

    function: str
    """One of `STATISTICS`."""
    operand: "Formula"
    share: float | None = None
    """The share of the runs below a `quantile`, or below the quantile that a `cvar` begins at."""


Formula: TypeAlias = float | str | Chain | Call | Event | Statistic
"""Text is the name of an input or an output."""

Linear = dict[str | None, float]
"""Each name's coefficient, with the constant under None."""


def difference(left: Formula, right: Formula) -> Formula:
    return Chain(left, (("-", right),))


def names_in(formula: Formula) -> list[str]:
    return list(dict.fromkeys(part for part in walk(formula) if isinstance(part, str)))


def walk(formula: Formula) -> Iterator[Formula]:
    """The formula, and then all that lies within it, from left to right."""
    yield formula
    for part in _parts(formula):
        yield from walk(part)


def has_statistics(formula: Formula) -> bool:
    return any(isinstance(part, Statistic) for part in walk(formula))


def rebuilt(formula: Formula, change: Callable[[Formula], Formula | None]) -> Formula:
    """The formula with each outermost part for which `change` gives another replaced by that."""
    if (changed := change(formula)) is not None:
        return changed

    def inner(part: Formula) -> Formula:
        return rebuilt(part, change)

    def condition(own: Condition) -> Condition:
        if isinstance(own, Inequality):
            return Inequality(inner(own.lesser), inner(own.greater), own.strict)
        return Junction(tuple(map(condition, own.conditions)), own.needs_all)

    if isinstance(formula, Chain):
        return Chain(inner(formula.first), tuple((o, inner(part)) for o, part in formula.rest))
    if isinstance(formula, Call):
        return Call(formula.function, tuple(map(inner, formula.arguments)))
    if isinstance(formula, Statistic):
        return Statistic(formula.function, inner(formula.operand), formula.share)
    return Event(condition(formula.condition)) if isinstance(formula, Event) else formula


def renamed(formula: Formula, meanings: Mapping[str, Formula]) -> Formula:
    """The formula, with these names replaced."""
    return rebuilt(formula, lambda part: meanings.get(part) if isinstance(part, str) else None)


def _parts(formula: Formula) -> list[Formula]:
    if isinstance(formula, Chain):
        return [formula.first, *(part for _, part in formula.rest)]
    if isinstance(formula, Event):
        if isinstance(own := formula.condition, Inequality):
            return [own.lesser, own.greater]
        return [*map(Event, own.conditions)]
    if isinstance(formula, Statistic):
        return [formula.operand]
    return list(formula.arguments) if isinstance(formula, Call) else []


@dataclass
class Evaluation:
    """Works out formulas from a column of values for each name. What has no value is NaN."""

    columns: Mapping[str, Floats | float]
    statistics: Mapping[Statistic, Floats] = field(default_factory=dict)
    """The value of each statistic in the formulas, which no single run can give."""
    faults: dict[str, Bools] = field(default_factory=dict)
    """Where finite operands gave no finite value, by what went wrong."""

    def value(self, formula: Formula) -> Floats:
        with np.errstate(all="ignore"):
            return self._value(formula)

    def _value(self, formula: Formula) -> Floats:
        if isinstance(formula, Chain):
            value = self._value(formula.first)
            for operator, operand in formula.rest:
                value = self._applied(operator, value, self._value(operand))
            return value
        if isinstance(formula, Call):
            return self._applied(formula.function, *map(self._value, formula.arguments))
        if isinstance(formula, Statistic):
            return self.statistics[formula]
        if isinstance(formula, Event):
            if isinstance(own := formula.condition, Inequality):
                return np.heaviside(-self._value(formula.margin), not own.strict)
            happen = map(self._value, _parts(formula))
            return np.asarray(reduce(np.minimum if own.needs_all else np.maximum, happen))
        return np.asarray(self.columns[formula] if isinstance(formula, str) else formula, float)

    def _applied(self, operation: str, *operands: Floats) -> Floats:
        value = (_OPERATORS | FUNCTIONS)[operation](*operands)
        known = reduce(np.logical_and, map(np.isfinite, operands))
        if (failed := known & ~np.isfinite(value)).any():
            fault = _FAULTS.get(operation, "overflows")
            self.faults[fault] = self.faults.get(fault, False) | failed
        return np.where(known & ~failed, value, np.nan)


def linear(formula: Formula, constants: Mapping[str, float]) -> Linear | None:
    """The formula's terms, or None if it is not linear. Raises `ValueError` if it has no value."""
    if isinstance(formula, str) and formula not in constants:
        return {formula: 1.0}
    if constants.keys() >= set(names_in(formula)) and not has_statistics(formula):
        evaluation = Evaluation(constants)
        if math.isnan(value := float(evaluation.value(formula))):
            raise ValueError(f"this formula {next(iter(evaluation.faults))}.")
        return {None: value}
    if not isinstance(formula, Chain):
        return None
    parts = [linear(part, constants) for part in _parts(formula)]
    total = parts[0]
    for (operator, _), part in zip(formula.rest, parts[1:], strict=True):
        total = None if total is None or part is None else _combined(total, operator, part)
    return total


def _combined(left: Linear, operator: str, right: Linear) -> Linear | None:
    if operator in "+-":
        sign = float(f"{operator}1")
        return left | {name: left.get(name, 0.0) + sign * value for name, value in right.items()}
    if operator == "*" and left.keys() == {None}:
        left, right = right, left
    if operator == "**" or right.keys() != {None}:
        return None
    if operator == "/" and not right[None]:
        raise ValueError("this formula divides by zero.")
    factor = right[None] if operator == "*" else 1 / right[None]
    return {name: value * factor for name, value in left.items()}
