"""From text to a `Formula`, by recursive descent. All that is wrong raises a `ValueError`.

    comparison = sum {("<=" | ">=" | "<" | ">" | "==") sum}
    sum        = product {("+" | "-") product}
    product    = signed {("*" | "/") signed}
    signed     = {"+" | "-"} atom ["**" signed]
    atom       = number | name | "`" any text "`" | "(" sum ")"
               | function "(" sum {"," sum} ")" | statistic "(" sum ["," number] ")"
               | "P(" either ")"
    either     = both {"or" both}
    both       = condition {"and" condition}
    condition  = comparison | "(" either ")"

A name is any text without an operator, so ``wait[min]``, ``v(c)`` and ``mean wait`` are names.
So is ``sd(x)``, and so is ``wear and tear``, if the `outputs` that a parser is given have them.
A number may end in a prefix, as ``10k`` and ``2Meg`` do.
"""

import math
import re
from collections.abc import Callable, Container
from itertools import pairwise
from typing import NamedTuple, TypeVar

from grsm.study.formula.tree import (
    FUNCTIONS,
    STATISTICS,
    Call,
    Chain,
    Condition,
    Event,
    Formula,
    Inequality,
    Junction,
    Statistic,
)
from grsm.study.limits import MAX_FORMULA_CHARACTERS, MAX_FORMULA_NESTING
from grsm.study.loading.quantities import PREFIX, as_number

_SAME_AS = {"≤": "<=", "≥": ">=", "−": "-"}
_COMPARISONS = ("<=", ">=", "<", ">", "==")
_BACKTICKS = "put a name that holds an operator, a comma or a bracket in backticks."


def _token_pattern(operators: str, functions: str, prefix: str) -> re.Pattern[str]:
    in_name = rf"(?:(?!{operators})[^`])"
    return re.compile(
        rf"\s*(?:(?P<operator>{operators})"
        r"|`(?P<quoted>(?:[^`]|``)+)`"
        r"|(?P<number>(?:[0-9](?:_?[0-9])*+\.?[0-9]*+|\.[0-9]++)(?:[eE][-+]?[0-9]++)?+)"
        rf"(?=\s*(?:{operators}|$))"
        rf"|(?P<prefixed>(?:[0-9]++\.?[0-9]*+|\.[0-9]++)(?:{prefix}))(?=\s*(?!\()(?:{operators}|$))"
        rf"|(?P<function>{functions})(?=\s*\()"
        r"|(?P<name>(?:[0-9.]++[eE][-+](?=[0-9]))?"  # 1e-3x is one faulty word, not 1e minus 3x
        rf"{in_name}(?:{in_name}|\((?:{in_name}|,)*+\))*+))"
    )


_OPERATORS = r"<=|>=|==|\*\*|[-+*/()≤≥−<>,]"
_CONNECTIVE = r"(?<=[\s)`])(?:and|or)(?=[\s(`])"
_TOKEN = _token_pattern(_OPERATORS, "|".join([*FUNCTIONS, "P"]), PREFIX)
_TOKEN_OF_STATISTICS = _token_pattern(_OPERATORS, "|".join([*FUNCTIONS, "P", *STATISTICS]), PREFIX)
_TOKEN_OF_CONDITIONS = _token_pattern(
    f"{_OPERATORS}|{_CONNECTIVE}", "|".join([*FUNCTIONS, "P", *STATISTICS]), PREFIX
)
_TOKEN_OF_PLAIN_NAMES = _token_pattern(r"<=|>=|[-+*/()≤≥−]", "(?!)", "(?!)")
# Texts like "1 and b", "or c" and a bare "mean", which are pieces of a formula.
_NO_NAME = re.compile(rf"(?:[\d.]\S*\s+)?(?:and|or)\b.*|{'|'.join(STATISTICS)}")

_Closed = TypeVar("_Closed", Formula, Condition)


class Side(NamedTuple):
    formula: Formula
    text: str


class Comparison(NamedTuple):
    left: Side
    operator: str
    right: Side


class _Token(NamedTuple):
    kind: str
    word: str
    start: int
    end: int


def parse_formula(text: str, outputs: Container[str] = ()) -> Formula:
    parser = _Parser(text, _tokens(text, outputs))
    formula = parser.sum(0)
    parser.finish()
    return formula


def parse_comparisons(
    text: str, outputs: Container[str] = (), plain_names: bool = False
) -> list[Comparison]:
    """One comparison, or the two of a range.

    With `plain_names` there are no functions, and only ``<=`` and ``>=`` compare. So ``abs(err)``
    and ``wait>15`` are names, as they are in the studies of release 1.0.0.
    """
    parser = _Parser(text, _tokens(text, outputs, plain_names))
    comparisons = parser.comparisons(0)
    parser.finish()
    return comparisons


def prefixed_numbers(text: str) -> list[tuple[str, str]]:
    """The digits and the prefix of each number like ``10k``."""
    words = (found["prefixed"] for found in _TOKEN.finditer(text) if found["prefixed"])
    return [(word.removesuffix(prefix := word.lstrip("0123456789.")), prefix) for word in words]


def inequality(comparison: Comparison) -> Inequality:
    left, operator, right = comparison
    lesser, greater = (right, left) if operator[0] == ">" else (left, right)
    return Inequality(lesser.formula, greater.formula, strict=len(operator) == 1)


def names_read_otherwise(text: str, outputs: Container[str]) -> list[str]:
    """The parts of a text that are read as a statistic or as conditions, but may be one name.

    Release 1.1.0 had neither, and so took ``sd(x)`` for a name.
    """
    try:
        now, before = _tokens(text, outputs), _tokens(text, _PossibleNames())
    except ValueError:
        return []
    return [token.word for token in before if token.kind == "name" and token not in now]


class _PossibleNames:
    """Holds every text that may be an output's name."""

    def __contains__(self, name: object) -> bool:
        return not _NO_NAME.fullmatch(str(name))


def _tokens(text: str, outputs: Container[str], plain_names: bool = False) -> list[_Token]:
    if len(text) > MAX_FORMULA_CHARACTERS:
        raise ValueError(f"a formula is limited to {MAX_FORMULA_CHARACTERS:,} characters.")
    position, end, tokens = 0, len(text.rstrip()), list[_Token]()
    compared = [False]  # for each open bracket: whether the latest condition in it has its sign
    while position < end:
        token = _token(text, position, _TOKEN_OF_PLAIN_NAMES if plain_names else _TOKEN)
        if token.kind == "name" and not plain_names:
            may_join = len(compared) > 1 and compared[-1]
            token = _name_or_more(text, token, outputs, may_join)
        if token.kind == "operator":
            _note_operator(compared, token.word)
        tokens.append(token)
        position = token.end
    return [*tokens, _Token("end", "", end, end)]


def _token(text: str, position: int, pattern: re.Pattern[str]) -> _Token:
    match = pattern.match(text, position, len(text.rstrip()))
    if not match or not (word := match[str(match.lastgroup)]).strip():
        raise ValueError("a name in backticks is empty or not closed.")
    kind = str(match.lastgroup)
    word = word.replace("``", "`") if kind == "quoted" else word.strip()
    word = _SAME_AS.get(word, word) if kind == "operator" else word
    return _Token(kind, word, position, match.end())


def _name_or_more(text: str, name: _Token, outputs: Container[str], may_join: bool) -> _Token:
    """The `name`, unless it begins with a statistic or, if it `may_join`, holds a connective."""
    other = _token(text, name.start, _TOKEN_OF_CONDITIONS if may_join else _TOKEN_OF_STATISTICS)
    if other.kind != "function":
        return name if name.word in outputs or other[:2] == name[:2] else other
    is_cut_short = text[name.end :].lstrip().startswith("(")  # as in mean(a / b)
    return other if is_cut_short or (name.word.endswith(")") and name.word not in outputs) else name


def _note_operator(compared: list[bool], operator: str) -> None:
    if operator == "(":
        compared.append(False)
    elif operator == ")" and len(compared) > 1:
        inner = compared.pop()
        compared[-1] |= inner
    elif operator in (*_COMPARISONS, "and", "or"):
        compared[-1] = operator in _COMPARISONS


class _Parser:
    def __init__(self, text: str, tokens: list[_Token]) -> None:
        self._text, self._ahead = text, tokens[::-1]

    def finish(self) -> None:
        if (token := self._ahead[-1]).kind == "end":
            return
        advice = f"Multiply with *, and {_BACKTICKS}"
        if token.word in _COMPARISONS:
            advice = "Only a constraint compares, or P(...)."
        elif token.word == ",":
            advice = f"Write 0.9 and 1000, not 0,9 and 1,000, and {_BACKTICKS}"
        raise ValueError(f"{token.word[:60]!r} is not expected here. {advice}")

    def comparisons(self, depth: int) -> list[Comparison]:
        sides, operators = [self._side(depth)], []
        while operator := self._take(*_COMPARISONS):
            operators.append(operator)
            sides.append(self._side(depth))
        if not operators:
            if not depth:
                self.finish()
            example = "P(wait <= 15)" if depth else "fill_rate >= 0.9"
            raise ValueError(f"this needs one of <=, >=, <, > and ==, as in {example}.")
        if len(operators) > 1 and sorted(o[0] for o in operators) not in (["<"] * 2, [">"] * 2):
            raise ValueError("a range has two signs that point one way, as 0.6 <= load <= 0.9 has.")
        return [Comparison(a, o, b) for o, (a, b) in zip(operators, pairwise(sides), strict=True)]

    def sum(self, depth: int) -> Formula:
        return self._chain(lambda: self._chain(lambda: self._signed(depth), "*", "/"), "+", "-")

    def _side(self, depth: int) -> Side:
        start = self._ahead[-1].start
        formula = self.sum(depth)
        return Side(formula, self._text[start : self._ahead[-1].start].strip())

    def _chain(self, operand: Callable[[], Formula], *operators: str) -> Formula:
        first, rest = operand(), []
        while operator := self._take(*operators):
            rest.append((operator, operand()))
        return Chain(first, tuple(rest)) if rest else first

    def _signed(self, depth: int) -> Formula:
        if depth > MAX_FORMULA_NESTING:
            raise ValueError(f"brackets and powers are limited to {MAX_FORMULA_NESTING} levels.")
        negative = False
        while sign := self._take("+", "-"):
            negative ^= sign == "-"
        value = self._atom(depth)
        if self._take("**"):
            value = Chain(value, (("**", self._signed(depth + 1)),))
        if not negative:
            return value
        return -value if isinstance(value, float) else Chain(-1.0, (("*", value),))

    def _atom(self, depth: int) -> Formula:
        if self._take("("):
            return self._closed(self.sum(depth + 1))
        kind, word, *_ = self._ahead[-1]
        if kind in ("end", "operator"):
            where = f"before {word!r}" if word else "at the end"
            raise ValueError(f"a number or a name is missing {where}.")
        self._ahead.pop()
        if kind == "function":
            self._take("(")
            if word == "P":
                return self._closed(Event(self._either(depth + 1)))
            return (self._statistic if word in STATISTICS else self._call)(word, depth + 1)
        if kind == "prefixed":
            return as_number(word)
        if kind == "number" and math.isinf(float(word)):
            raise ValueError(f"the number {word[:60]} is too large.")
        return float(word) if kind == "number" else word

    def _call(self, function: str, depth: int) -> Formula:
        arguments = [self.sum(depth)]
        while self._take(","):
            arguments.append(self.sum(depth))
        if (len(arguments) > 1) != (function in ("min", "max")):
            needs = "one argument" if len(arguments) > 1 else "two or more arguments"
            raise ValueError(f"{function} takes {needs}. If it is part of a name, use backticks.")
        return self._closed(Call(function, tuple(arguments)))

    def _statistic(self, function: str, depth: int) -> Formula:
        operand, has_share = self.sum(depth), STATISTICS[function]
        share = self.sum(depth) if self._take(",") else None
        if has_share != (share is not None) or self._take(","):
            example = f"{function}(wait{', 0.95' * has_share})"
            raise ValueError(f"write {function} as in {example}. It is taken over the runs.")
        if share is None:
            return self._closed(Statistic(function, operand))
        if not (isinstance(share, float) and 0 < share < 1):
            raise ValueError(f"the share in {function} is a number between 0 and 1, like 0.95.")
        return self._closed(Statistic(function, operand, share))

    def _either(self, depth: int) -> Condition:
        def joined(word: str, part: Callable[[], Condition]) -> Condition:
            parts = [part()]
            while self._take(word):
                parts.append(part())
            return Junction(tuple(parts), word == "and") if parts[1:] else parts[0]

        return joined("or", lambda: joined("and", lambda: self._condition(depth)))

    def _condition(self, depth: int) -> Condition:
        if self._opens_a_condition() and depth <= MAX_FORMULA_NESTING:
            self._take("(")
            return self._closed(self._either(depth + 1))
        comparisons = self.comparisons(depth)
        if comparisons[0].operator == "==":
            left, _, right = comparisons[0]
            comparisons = [Comparison(left, operator, right) for operator in ("<=", ">=")]
        parts = tuple(map(inequality, comparisons))
        return Junction(parts) if parts[1:] else parts[0]

    def _opens_a_condition(self) -> bool:
        """Whether a bracket comes next that holds a comparison, and not merely a sum."""
        depth = 0
        for kind, word, *_ in reversed(self._ahead):
            depth += (kind == "operator") * ((word == "(") - (word == ")"))
            if not depth or (kind, word) == ("function", "P"):
                return False
            if kind == "operator" and word in _COMPARISONS:
                return True
        return False

    def _closed(self, formula: _Closed) -> _Closed:
        if not self._take(")"):
            if self._ahead[-1].word not in _COMPARISONS:
                self.finish()
            raise ValueError("a bracket is not closed.")
        return formula

    def _take(self, *operators: str) -> str | None:
        kind, word, *_ = self._ahead[-1]
        return self._ahead.pop().word if kind == "operator" and word in operators else None
