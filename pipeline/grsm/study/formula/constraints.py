"""What a line of `subject_to` means: one or two constraints, on the inputs or on an output."""

import math
import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from itertools import permutations

import numpy as np

from grsm.arrays import Bools, Floats
from grsm.study.formula.parser import Comparison, Side, parse_comparisons
from grsm.study.formula.tree import (
    FUNCTIONS,
    Chain,
    Evaluation,
    Event,
    Formula,
    Linear,
    difference,
    linear,
    names_in,
)
from grsm_tasks.reading.spelling import listed

_ROUNDING = 1e-12
_NOT_A_NUMBER = re.compile(r"[\d.$€£=]")
POWER_OF = re.compile(r"(.+?)\s*(?:\^.+|[²³])")
LOGARITHM_OF = re.compile(r"(?:ln|log\d+)\((.+)\)")
_OTHER_FUNCTION_OF = re.compile(
    r"(?:a?(?:sin|cos|tan)h?|floor|ceil|round|pow|sum)\((.+?)(?:,.*)?\)"
)


class EmptyRangeError(ValueError):
    """A range such as ``3 < load <= 2``, whose ends leave nothing between them."""


@dataclass(frozen=True)
class Constraint:
    """``Σ terms[name] · name ≤ limit``. A ``>=`` arrives with both sides negated."""

    text: str
    terms: dict[str, float]
    limit: float
    formula: Formula | None = None
    """If given, the one term stands for this."""
    may_be_returned: bool = False
    """The one term, such as ``abs(err)``, is the formula only if the model does not return it."""
    strict: bool = False
    equality: bool = False
    line: int = 0
    """Its place in `subject_to`."""
    on_series: str | None = None
    """If it is the limit on one value of a series: the text of the limit on them all."""

    @property
    def names(self) -> list[str]:
        """The inputs and outputs that it rests on."""
        return list(self.terms) if self.formula is None else names_in(self.formula)

    def excess(self, x: Mapping[str, Floats | float]) -> Floats:
        """An input constraint's left side less its limit; NaN where a formula has no value."""
        return np.asarray(sum(self._parts(x)) - self.limit)

    def is_broken(self, x: Mapping[str, Floats | float], slack: float = 0.0) -> Bools:
        """Whether each point breaks it by more than rounding and the `slack` can explain."""
        excess, rounding = self.excess(x), _ROUNDING * self.size(x) + slack
        if self.strict:
            return np.asarray(~(excess < 0))
        return np.asarray(~((np.abs(excess) if self.equality else excess) <= rounding))

    def size(self, x: Mapping[str, Floats | float]) -> Floats:
        """The magnitude of the terms that are compared, as a scale for rounding errors."""
        parts = self._parts(x)
        if isinstance(self.formula, Chain) and self.formula.rest[0][0] in "+-":
            parts.append(Evaluation(x).value(self.formula.first))
        return np.asarray(sum(map(np.abs, parts)))

    def _parts(self, x: Mapping[str, Floats | float]) -> list[Floats | float]:
        if self.formula is not None:
            x = dict.fromkeys(self.terms, Evaluation(x).value(self.formula))
        return [factor * x[name] for name, factor in self.terms.items()]


@dataclass(frozen=True)
class Vocabulary:
    """What is known of a study's names."""

    inputs: Collection[str] = ()
    fixed: Mapping[str, float] | None = None
    outputs: Collection[str] = ()
    """The outputs that the study declares, or that its model is known to return."""


def parse_constraints(text: str, known: Vocabulary) -> list[Constraint]:
    """The line read as formulas: one constraint, or two for a range. Raises `ValueError`."""
    found = [_constraint(each, known) for each in parse_comparisons(text, known.outputs)]
    if _is_empty(found):
        raise EmptyRangeError("the range's lower end must be below its upper end.")
    return found


def parse_plain_constraint(text: str, known: Vocabulary) -> Constraint | None:
    """The line read without formulas: a limit on one name or on a sum of inputs, if it is one."""
    try:
        [comparison] = parse_comparisons(text, plain_names=True)
        found = _constraint(comparison, known)
    except ValueError:
        return None
    return replace(found, text=text) if found.formula is None else None


def check_spelling(names: list[str], text: str, known: Vocabulary, alone: bool) -> None:
    """Refuse what looks like a faulty number or input, or a function that formulas lack.

    A name that is `alone` in its constraint may be any output's.
    """
    functions = [LOGARITHM_OF] if alone else [LOGARITHM_OF, _OTHER_FUNCTION_OF]
    for name in names:
        if name in known.inputs or name in known.outputs or f"`{name}`" in text:
            continue
        if (power := POWER_OF.fullmatch(name)) and (power[1] in known.inputs or not alone):
            raise ValueError(f"write a power with **, as in {power[1][:60]}**2.")
        for pattern in functions:
            if (call := pattern.fullmatch(name)) and (call[1] in known.inputs or not alone):
                raise ValueError(
                    f"{name[:60]} is no formula: the functions are {listed(FUNCTIONS)}. If it is "
                    "an output's name, put it in backticks."
                )
        if not alone and (meant := [n for n in known.inputs if n.casefold() == name.casefold()]):
            raise ValueError(
                f"{name} is not an input. Did you mean {meant[0]}? If it is an output's name, put "
                "it in backticks."
            )
        if not alone and _NOT_A_NUMBER.match(name):
            raise ValueError(
                f"{name[:60]!r} is not a number; write 0.9 and 2*s, not 90% or 2s. If it is an "
                "output's name, put it in backticks."
            )


def _constraint(comparison: Comparison, known: Vocabulary) -> Constraint:
    left, operator, right = comparison
    sign, fixed = -1.0 if operator[0] == ">" else 1.0, known.fixed or {}
    both = difference(left.formula, right.formula)
    text, terms, formula = f"{left.text} {operator} {right.text}", linear(both, fixed), None
    names = set(names_in(both) if terms is None else [n for n, v in terms.items() if n and v])
    if not (names or fixed.keys() & names_in(both)):
        raise ValueError("this constraint depends on no input or output.")
    on_inputs = names <= set(known.inputs)
    if operator == "==" and not (on_inputs and terms is not None):
        raise ValueError(
            "an equality must be linear and on inputs alone, as a + b == 1 is. Otherwise give a "
            "range, as in 0.99 <= load <= 1.01."
        )
    if terms is None or not (on_inputs or len(names) == 1):
        terms, formula = _as_one_term(comparison, fixed)
    if not all(map(math.isfinite, terms.values())):
        raise ValueError("a number in this constraint is too large.")
    return Constraint(
        text,
        {name: sign * factor for name, factor in terms.items() if name is not None and factor},
        0.0 - sign * terms.get(None, 0.0),
        formula,
        strict=len(operator) == 1,
        equality=operator == "==",
    )


def _as_one_term(comparison: Comparison, fixed: Mapping[str, float]) -> tuple[Linear, Formula]:
    """The side that varies, or the difference of both, under its own text as a name."""
    left, _, right = comparison
    for side, other, sign in ((left, right, 1.0), (right, left, -1.0)):
        if (bound := linear(other.formula, fixed)) is not None and bound.keys() == {None}:
            factor, varying = _without_its_factor(side)
            return {varying.text: sign * factor, None: -sign * bound[None]}, varying.formula
    is_sum = isinstance(right.formula, Chain) and right.formula.rest[0][0] in "+-"
    name = f"{left.text} - ({right.text})" if is_sum else f"{left.text} - {right.text}"
    return {name: 1.0}, difference(left.formula, right.formula)


def _without_its_factor(side: Side) -> tuple[float, Side]:
    """``100 * P(...)`` is a limit on that chance too."""
    if isinstance(chain := side.formula, Chain) and [o for o, _ in chain.rest] == ["*"]:
        for factor, event in permutations([chain.first, chain.rest[0][1]]):
            if isinstance(factor, float) and factor and isinstance(event, Event):
                text = side.text[side.text.index("P") : side.text.rindex(")") + 1]
                return factor, Side(event, text)
    return 1.0, side


def _is_empty(halves: list[Constraint]) -> bool:
    """Whether a line is a range, and its two halves leave nothing between them."""
    if len(halves) < 2:
        return False
    first, second = halves
    opposite = first.terms == {name: -factor for name, factor in second.terms.items()}
    return opposite and bool(first.terms) and -first.limit >= second.limit
