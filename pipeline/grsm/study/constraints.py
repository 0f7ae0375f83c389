"""Constraints as the user writes them, parsed into linear inequalities.

    constraint = sum ("<=" | ">=") sum
    sum        = product {("+" | "-") product}
    product    = factor {("*" | "/") factor}
    factor     = {"+" | "-"} (number | name | "`" any text "`" | "(" sum ")")

A name is any text without an operator, so ``wait[min]``, ``fill@95%`` and ``mean wait`` are names.
"""

import math
import re
from dataclasses import dataclass

_LONGEST = 20_000
_DEEPEST = 20
_COMPARISONS = {"<=": 1.0, "≤": 1.0, ">=": -1.0, "≥": -1.0}
_IN_NAME = r"(?:(?!<=|>=)[^-+*/()`≤≥−])"
_TOKEN = re.compile(
    r"\s*(?:(?P<operator><=|>=|[-+*/()≤≥−])"
    r"|`(?P<quoted>(?:[^`]|``)+)`"
    r"|(?P<number>(?:[0-9](?:_?[0-9])*+\.?[0-9]*+|\.[0-9]++)(?:[eE][-+]?[0-9]++)?+)"
    r"(?=\s*(?:<=|>=|[-+*/()≤≥−]|$))"
    r"|(?P<name>(?:[0-9.]++[eE][-+](?=[0-9]))?"  # 1e-3x is one faulty word, not 1e minus 3x
    rf"{_IN_NAME}(?:{_IN_NAME}|\({_IN_NAME}*+\))*+))"
)

_Linear = dict[str | None, float]
"""Each name's coefficient, with the constant under None."""


@dataclass(frozen=True)
class Constraint:
    """``Σ terms[name] · name ≤ limit``. A ``>=`` arrives with both sides negated."""

    text: str
    terms: dict[str, float]
    limit: float


def parse_constraint(text: str) -> Constraint:
    """Parse ``fill_rate >= 0.9`` or ``s + 2*q <= 2400``; raise ValueError if it is neither."""
    tokens = _tokens(text)
    places = [i for i, (kind, t) in enumerate(tokens) if kind == "operator" and t in _COMPARISONS]
    if not places:
        is_equality = "=" in text and not re.search("[<>]", text)
        advice = " For an equality, give a lower and an upper limit." if is_equality else ""
        raise ValueError(f"a constraint compares with <= or >=, as in fill_rate >= 0.9.{advice}")
    if len(places) > 1:
        raise ValueError("a constraint has one <= or >=; write a range as two constraints.")
    left, right = _Side(tokens[: places[0]]).parse(), _Side(tokens[places[0] + 1 :]).parse()
    excess = _scaled(_added(left, _scaled(right, -1)), _COMPARISONS[tokens[places[0]][1]])
    if not all(map(math.isfinite, excess.values())):
        raise ValueError("a number in this constraint is too large.")
    terms = {name: factor for name, factor in excess.items() if name is not None and factor}
    if not terms:
        raise ValueError("this constraint depends on no input or output.")
    return Constraint(text, terms, 0.0 - excess.get(None, 0.0))


def _tokens(text: str) -> list[tuple[str, str]]:
    if len(text) > _LONGEST:
        raise ValueError(f"a constraint is limited to {_LONGEST:,} characters.")
    text, position, tokens = text.strip(), 0, []
    while position < len(text):
        match = _TOKEN.match(text, position)
        if not match or not (word := match[str(match.lastgroup)]).strip():
            raise ValueError("a name in backticks is empty or not closed.")
        if match.lastgroup == "quoted":
            tokens.append(("name", word.replace("``", "`")))
        else:
            tokens.append((str(match.lastgroup), word.strip().replace("−", "-")))
        position = match.end()
    return tokens


class _Side:
    """One side of a constraint, by recursive descent."""

    def __init__(self, tokens: list[tuple[str, str]]) -> None:
        self._ahead = [("end", ""), *reversed(tokens)]

    def parse(self) -> _Linear:
        value = self._sum(0)
        kind, word = self._ahead[-1]
        if kind != "end":
            raise ValueError(
                f"{word!r} is not expected here. Multiply with *, and put a name that holds "
                "an operator or a bracket in backticks."
            )
        return value

    def _sum(self, depth: int) -> _Linear:
        total = self._product(depth)
        while sign := self._take("+", "-"):
            total = _added(total, _scaled(self._product(depth), float(f"{sign}1")))
        return total

    def _product(self, depth: int) -> _Linear:
        value = self._factor(depth)
        while operator := self._take("*", "/"):
            other = self._factor(depth)
            if operator == "*" and value.keys() == {None}:
                value, other = other, value
            if other.keys() != {None}:
                raise ValueError(
                    f"a constraint must be linear. If the {operator} is part of a name, put the "
                    "name in backticks; otherwise have the model return the quantity as an output."
                )
            if operator == "/" and not other[None]:
                raise ValueError("this constraint divides by zero.")
            value = _scaled(value, other[None] if operator == "*" else 1 / other[None])
        return value

    def _factor(self, depth: int) -> _Linear:
        sign = 1.0
        while operator := self._take("+", "-"):
            sign *= float(f"{operator}1")
        if self._take("("):
            if depth == _DEEPEST:
                raise ValueError(f"brackets are limited to {_DEEPEST} levels.")
            inner = self._sum(depth + 1)
            if not self._take(")"):
                raise ValueError("a bracket is not closed.")
            return _scaled(inner, sign)
        kind, word = self._ahead.pop()
        if kind not in ("number", "name"):
            where = f"before {word!r}" if word else "on one side"
            raise ValueError(f"a number or a name is missing {where}; a constraint is linear.")
        return {None: sign * float(word)} if kind == "number" else {word: sign}

    def _take(self, *operators: str) -> str | None:
        kind, word = self._ahead[-1]
        return self._ahead.pop()[1] if kind == "operator" and word in operators else None


def _added(first: _Linear, second: _Linear) -> _Linear:
    return first | {name: first.get(name, 0.0) + factor for name, factor in second.items()}


def _scaled(value: _Linear, by: float) -> _Linear:
    return {name: factor * by for name, factor in value.items()}
