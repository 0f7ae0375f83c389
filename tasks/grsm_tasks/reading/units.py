"""Units of measure. Pint takes most of a second to load, so only a conversion loads it."""

import functools
import re
from contextlib import suppress
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from grsm_tasks.reading.prefixes import power_of

_SYMBOL = r"(?:[^\W\d_²³¹]|[°%‰€$£¥]){1,30}+(?:[²³]|\^-?[1-4]|[23](?![\w.,]))?+"
UNIT = rf"{_SYMBOL}(?:[/*·]{_SYMBOL}){{0,4}}+"
"""A pattern for what may be a unit. Pint evaluates arithmetic, so it is given nothing else."""

_Values = TypeVar("_Values", float, NDArray[np.float64])
_CURRENCIES = {"€": "EUR", "$": "USD", "£": "GBP", "¥": "JPY"}
_CURRENCY_CODES = re.compile(
    "[mkMGT]?(?:AED|AUD|BRL|CAD|CHF|CLP|CNY|CZK|DKK|EUR|GBP|HKD|HUF|IDR|ILS|INR|JPY|KRW|MXN|NOK"
    "|NZD|PLN|RMB|RON|RUB|SAR|SEK|SGD|THB|TRY|TWD|USD|ZAR)"
)
_MULTIPLES = ("thousand", "million", "billion", "trillion", "mn", "mio", "bn", "meg")
_PLURAL = re.compile(r"(?<=[a-z]{3})s$")
_WORD = re.compile(r"[^\W\d]{6,}")  # longer than any symbol with a prefix, such as mOhms


class UnitError(ValueError):
    """One unit cannot be converted to the other."""


def converted(values: _Values, unit: str, wanted: str) -> _Values:
    """`values` of `unit`, in the `wanted` one. Raises `UnitError`."""
    if _spelling(unit) == _spelling(wanted):
        return values
    source, target = _parsed(unit), _parsed(wanted)
    if source is not None and target is not None:
        with suppress(TypeError, ArithmeticError, AttributeError):  # the bases of Pint's errors
            result: _Values = _registry().convert(values, source, target)
            return result
    elif (power := _power_between(unit, wanted)) is not None:
        return values * float(10**power)
    elif "/" in unit and "/" in wanted:  # a rate of what Pint does not know, as veh/min is
        (what, per), (wanted_what, wanted_per) = unit.split("/", 1), wanted.split("/", 1)
        if what != "1" and (power := _power_between(what, wanted_what)) is not None:
            with suppress(UnitError):
                return converted(values * float(10**power), f"1/{per}", f"1/{wanted_per}")
    raise UnitError(f"{unit} cannot be converted to {wanted}")


def converted_number(number: float, unit: str, wanted: str) -> float:
    """`converted`, without the factor's rounding error: 1.1 min is 66 s, and no more."""
    result = converted(number, unit, wanted)
    return number if result == number else without_rounding_error(result)


def without_rounding_error(number: float) -> float:
    """To the 15 significant digits that a float is sure to keep."""
    return float(f"{number:.15g}")


def change_of_unit(name: str, unit: str, other: str) -> str:
    """The cause to report. Either unit may be empty."""
    one, other = sorted(f"in {each}" if each else "with no unit" for each in (unit, other))
    return f"{name} is printed {one} and {other}; declare its unit under outputs"


def are_convertible(unit: str, other: str) -> bool:
    try:
        converted(1.0, unit, other)
    except UnitError:
        return False
    return True


def is_unit(word: str) -> bool:
    """Whether the word is a known unit, a currency, a multiple or a rate, and so no mere remark."""
    is_money = _CURRENCY_CODES.fullmatch(_spelling(word))
    if is_money or word.lower() in _MULTIPLES or _parsed(word) is not None:
        return True
    return "/" in word and _parsed(word.partition("/")[2]) is not None


def are_different(unit: str, other: str) -> bool:
    """Whether a number means something else in one than in the other. Either may be empty."""
    if _spelling(unit) == _spelling(other):
        return False
    if unit and other and are_convertible(unit, other):
        return converted(1.0, unit, other) != 1.0
    return is_unit(unit) or is_unit(other)


def _spelling(unit: str) -> str:
    """The same for € and EUR, and for vehicle and Vehicles. In short symbols each letter counts."""
    unit = unit.translate(str.maketrans(_CURRENCIES))
    return _WORD.sub(lambda word: word[0].lower().removesuffix("s"), unit)


def _power_between(unit: str, wanted: str) -> int | None:
    """For units that Pint does not know and that differ at most in a prefix: kEUR, MEUR, EUR."""
    powers = _unprefixed(wanted)
    common = (power - powers[stem] for stem, power in _unprefixed(unit).items() if stem in powers)
    return next(common, None)


def _unprefixed(unit: str) -> dict[str, int]:
    """The unit's singular, whole and without a prefix, each with the power of ten that it lost."""
    power = power_of(unit[0], "si") if len(unit) > 1 else None
    stems = {unit: 0} | ({unit[1:]: power} if power else {})
    return {_PLURAL.sub("", _spelling(stem)): lost for stem, lost in stems.items()}


@functools.lru_cache(maxsize=1_000)
def _parsed(unit: str) -> Any:
    """Pint's unit, or None."""
    if not re.fullmatch(rf"(?:1/)?{UNIT}", unit):
        return None
    text = re.sub(r"(?<=[^\W\d])([23])", r"^\1", unit)
    text = re.sub("(?i:ohms?)", "ohm", re.sub("^(?:Meg|MEG)(?!a|A)", "M", text))
    registry = _registry()
    # Letter case tells mega from milli, so it is dropped only from words: SEC, Minutes.
    for spelling in [text, text.lower()] if len(text) > 2 and text[0] != "M" else [text]:
        try:
            return registry.parse_units(spelling)
        except Exception:  # Pint's parser raises many kinds for what is no unit
            continue
    return _parsed(unit.lower()) if unit.lower() != unit and unit[:3].lower() == "min" else None


@functools.cache
def _registry() -> Any:
    import pint

    return pint.UnitRegistry()
