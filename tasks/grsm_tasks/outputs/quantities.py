"""A value as a program states it: 950 ms, 693.6n, 1 h 30 min."""

import math
import re
from typing import NamedTuple

from grsm_tasks.reading.errors import OutputError
from grsm_tasks.reading.numerals import printed_number
from grsm_tasks.reading.prefixes import AMBIGUOUS_PREFIXES, power_of, scaled
from grsm_tasks.reading.units import (
    UNIT,
    AmbiguousUnitError,
    UnitError,
    are_alike,
    are_convertible,
    converted,
    converted_number,
    is_unit,
)
from grsm_tasks.spec import Source

UNIT_WITHIN = 80
"""The characters after a value in which its unit is looked for."""

_NUMBER = r"[-+−]?(?:\d(?:[\d.,]*\d)?\.?|\.\d+)(?:[eEdD][-+]?\d+)?"
_BARE_UNIT = rf"(?:(?:1/)?{UNIT})?"
_AND = r"(?:,|,?[ \t]+and)[ \t]+"
_PART = re.compile(rf"((?>{_NUMBER}))(\s*)({UNIT})(?:{_AND}|\s*)")
_CLOCK = r"(\d+):([0-5]\d):([0-5]\d(?:\.\d+)?)"
# A word is no unit if it begins the next pair, as at= does, or a remark, as in "3 in 5 steps".
_REMARK = r"(?:a|after|and|are|as|at|for|from|in|of|on|or|over|to|when|with)[ \t]+\S"
_WORD = rf"(?!{_REMARK})(?:{UNIT})(?![_]|[ \t]*[=:])"
_TERM = rf"(?>{_NUMBER})[ \t]*{_WORD}"
# After a comma or an "and", terms belong to the value only if the line ends with them.
# In "4 m, 3 s", m is no minute.
_MORE_TERMS = rf"(?:[ \t]+{_TERM})*(?:(?<! m)(?:{_AND}(?:{_CLOCK}|{_TERM}))+(?=[ \t.]*$))?"
_PLUS_MINUS = rf"[ \t]*(?:±|\+/?-)[ \t]*{_NUMBER}"
_AFTER_VALUE = re.compile(
    r"(?:[ \t]*[x×*·][ \t]*10\^(?P<power>[-+]?\d+))?"
    rf"(?:(?>{_PLUS_MINUS})(?![ \t]*%)|[ \t]*\({_PLUS_MINUS}\))?[ \t]*"
    rf"(?:(?P<words>(?:1?/)?{_WORD}{_MORE_TERMS})(?!\w)|[(\[](?P<bracketed>{UNIT})[)\]])?"
)
_SET_OFF = re.compile(rf"[ \t]*(?:[,;#!]|//)[ \t]*(?:in[ \t]+)?[(\[]?({UNIT})[)\]]?[ \t.]*")
_COMMENT = " # "  # between a bare number and a word that may be its unit, or only a remark
_AFTER_A_TERM = re.compile(_MORE_TERMS)
_UNITS_THAT_IT_MAY_MEAN = {"m": ("m", "min"), "K": ("K",)}


class Quantity(NamedTuple):
    number: float
    unit: str = ""
    """Empty for a bare number. Else the declared unit or, failing that, the printed one."""


class _Part(NamedTuple):
    number: float
    unit: str
    is_attached: bool
    is_comment: bool = False


def with_unit(value: str, after: str) -> str:
    """A printed value, with the unit that the rest of its line begins with, if it does."""
    if re.search(r"\d[dhm]$", value) and (more := _AFTER_A_TERM.match(after)) and more[0]:
        return value + more[0]  # 1h 0m 5s
    found = _AFTER_VALUE.match(after)
    assert found, "each of its parts is optional"
    value += f"e{found['power']}" if found["power"] else ""
    unit = re.sub("^/", "1/", found["words"] or found["bracketed"] or "")
    alone = None if unit else _SET_OFF.fullmatch(after, found.end())  # "950, ms", "950 # ms"
    if alone and printed_number(value) is not None and is_unit(alone[1]):
        return f"{value}{_COMMENT}{alone[1]}"
    return f"{value} {unit}".rstrip()


def with_unit_beside(value: str, beside: str, source: Source) -> str:
    """`with_unit`, but the text may be no unit, and counts only if it fits any declared one."""
    if not value.rstrip()[-1:].isdigit() or (joined := with_unit(value, beside)) == value:
        return value
    parts = _parts(joined)
    unit = parts[0].unit if parts else None
    if unit is None or (unit and source.unit and not are_alike(unit, source.unit)):
        return value
    return joined


def stated_quantity(text: str) -> Quantity | None:
    """A value that the study does not name. None unless it is plainly one number."""
    if not (parts := _parts(text)) or _terms_of_a_sum(parts):
        return None
    number, unit, is_attached, _ = parts[0]
    if not is_attached or unit == "%":
        return Quantity(number, unit)
    return None if (power := power_of(unit)) is None else Quantity(scaled(number, power))


def stated_number(text: str) -> float | None:
    quantity = stated_quantity(text)
    return None if quantity is None else quantity.number


def unit_to_declare(text: str) -> str | None:
    """The unit that a study would declare for it: empty for a bare number, None for no number."""
    try:
        terms = _terms_of_a_sum(_parts(text))
        unit = terms[-1].unit if terms else read_quantity("", text, Source()).unit
    except OutputError:
        return None
    return unit if unit and is_unit(unit) else ""


def read_quantity(name: str, text: str, source: Source) -> Quantity:
    """In the source's unit, if it has one. Raises `OutputError`."""
    shown = f"{name} = {text[:100]}"
    if not (parts := _parts(text)):
        if re.fullmatch(r"[-+]?\d{1,3},\d{3}(?: .*)?", text):
            shown += " may have a decimal comma or a thousands separator: print it with a point."
        raise OutputError(f"{name} is not a number", shown)
    try:
        if terms := _terms_of_a_sum(parts):
            return _summed(terms, source)
        return _single(parts[0], source)
    except UnitError as error:
        raise OutputError(f"{name} {error}", shown) from None


def _parts(text: str) -> list[_Part]:
    text = text.strip().strip("\"'").strip()
    first, gap, rest = text.partition(_COMMENT if _COMMENT in text else " ")
    if (number := printed_number(first)) is not None and re.fullmatch(_BARE_UNIT, rest):
        return [_Part(number, rest, False, is_comment=gap == _COMMENT)]
    text = re.sub(rf"(?<!\S){_CLOCK}$", r"\1 h \2 min \3 s", text)
    parts, position = list[_Part](), 0
    while position < len(text):
        found = _PART.match(text, position)
        if not found:
            return []
        if (number := printed_number(found[1])) is None:  # as in 3 s, 1,234 steps
            return parts
        parts.append(_Part(number, found[3], not found[2]))
        position = found.end()
    return parts


def _terms_of_a_sum(parts: list[_Part]) -> list[_Part]:
    """The parts of 1 h 30 min or 5 ft 3 in; none for 3 s 12 runs."""
    if len(parts) < 2:
        return []
    if {"d", "h", "s"} & {part.unit for part in parts}:
        parts = [part._replace(unit="min") if part.unit == "m" else part for part in parts]
    terms = parts[:1]
    for part in parts[1:]:
        last = terms[-1].unit
        if not are_convertible(last, part.unit) or converted(1.0, last, part.unit) <= 1:
            break
        terms.append(part)
    return terms if len(terms) > 1 else []


def _summed(terms: list[_Part], source: Source) -> Quantity:
    if not source.unit:
        units = " and ".join(term.unit for term in terms)
        raise UnitError(f"is printed in {units}; declare its unit under outputs")
    total = sum(_converted(abs(term.number), term.unit, source.unit) for term in terms)
    return Quantity(math.copysign(total, terms[0].number), source.unit)


def _single(part: _Part, source: Source) -> Quantity:
    number, unit, is_attached, is_comment = part
    if not unit or (is_comment and source.unit and not are_alike(unit, source.unit)):
        return Quantity(number)
    if is_attached and (power := _power(unit, source)) is not None:
        return Quantity(scaled(number, power))
    if source.unit:
        return Quantity(_converted(number, unit, source.unit), source.unit)
    if is_attached and unit != "%" and not is_unit(unit):
        raise UnitError("is not a number")
    return Quantity(number, unit)


def _power(suffix: str, source: Source) -> int | None:
    """The power of ten, if the suffix is only a prefix. A declared unit may settle m and K."""
    if source.prefixes:
        return power_of(suffix, source.prefixes)
    if suffix == source.unit:
        return None
    if suffix not in AMBIGUOUS_PREFIXES:
        return power_of(suffix)
    rivals = _UNITS_THAT_IT_MAY_MEAN.get(suffix)
    if rivals and source.unit and not any(are_convertible(r, source.unit) for r in rivals):
        return power_of(suffix, "si")
    raise UnitError(
        f"ends in {suffix}, which may be {AMBIGUOUS_PREFIXES[suffix]}; under outputs, give it "
        "prefixes: si or prefixes: spice, or a pattern that leaves the letter out"
    )


def _converted(number: float, unit: str, wanted: str) -> float:
    try:
        return converted_number(number, unit, wanted)
    except AmbiguousUnitError as error:
        raise UnitError(f"is in {unit}, and {error}") from None
    except UnitError:
        raise UnitError(f"is in {unit}, which cannot be converted to its unit, {wanted}") from None
