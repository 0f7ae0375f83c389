"""A parsed formula, and its value at many runs at once."""

import math
from collections.abc import Callable, Mapping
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
class Event:
    """``P(...)``: 1 in a run where all the inequalities hold, and else 0. Its mean is a chance."""

    inequalities: tuple[Inequality, ...]

    @property
    def margin(self) -> "Formula":
        """By how much a run misses the event. It is below 0 where the event happens."""
        return Call("max", tuple(difference(i.lesser, i.greater) for i in self.inequalities))


Formula: TypeAlias = float | str | Chain | Call | Event
"""Text is the name of an input or an output."""

Linear = dict[str | None, float]
"""Each name's coefficient, with the constant under None."""


def difference(left: Formula, right: Formula) -> Formula:
    return Chain(left, (("-", right),))


def names_in(formula: Formula) -> list[str]:
    if isinstance(formula, str):
        return [formula]
    return list(dict.fromkeys(name for part in _parts(formula) for name in names_in(part)))


def _parts(formula: Formula) -> list[Formula]:
    if isinstance(formula, Chain):
        return [formula.first, *(part for _, part in formula.rest)]
    if isinstance(formula, Event):
        return [side for i in formula.inequalities for side in (i.lesser, i.greater)]
    return list(formula.arguments) if isinstance(formula, Call) else []


@dataclass
class Evaluation:
    """Works out formulas from a column of values for each name. What has no value is NaN."""

    columns: Mapping[str, Floats | float]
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
        if isinstance(formula, Event):
            happens = np.ones(())
            for i in formula.inequalities:
                margin = self._value(difference(i.lesser, i.greater))
                happens = happens * np.heaviside(-margin, not i.strict)
            return happens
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
    if constants.keys() >= set(names_in(formula)):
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
