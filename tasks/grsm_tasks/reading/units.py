"""Units of measure. Pint takes most of a second to load, so only a conversion loads it."""

import functools
import math
import re
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from grsm_tasks.reading.ambiguous_units import unsettled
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
_LEVELS = ("decibel", "neper", "octave", "decade")
_PLURAL = re.compile(r"(?<=[a-z]{3})s$")
_WORD = re.compile(r"[^\W\d]{6,}")  # longer than any symbol with a prefix, such as mOhms
_TIMES = re.compile(r"(?<=[\w²³])(?: +|-)(?=[^\W\d]|°)")
_SCALES = {"C": "°C", "F": "°F"}  # or a coulomb and a farad


class UnitError(ValueError):
    """One unit cannot be converted to the other."""


class AmbiguousUnitError(UnitError):
    """Both measure the same thing, but the factor between them is a matter of convention."""


def converted(values: _Values, unit: str, wanted: str) -> _Values:
    """`values` of `unit`, in the `wanted` one. Raises `UnitError`."""
    if _spelling(unit) == _spelling(wanted):
        return values
    result = _by_pint(values, unit, wanted)
    if result is None and (unit in _SCALES) != (wanted in _SCALES):
        result = _by_pint(values, _SCALES.get(unit, unit), _SCALES.get(wanted, wanted))
    if result is None and (result := _by_spelling(values, unit, wanted)) is None:
        raise UnitError(f"{unit} cannot be converted to {wanted}")
    if doubt := unsettled(with_operators(unit), with_operators(wanted)):
        raise AmbiguousUnitError(f"{unit} cannot be converted to {wanted}: {doubt}")
    return result


def _by_pint(values: _Values, unit: str, wanted: str) -> _Values | None:
    """Pint takes an angle, a bit and a level in dB for plain numbers. Here they are not.

    The one exception is a whole turn, which counts as 1: 3000 rpm is 50 Hz.
    """
    source, target = _parsed(unit), _parsed(wanted)
    if source is None or target is None:
        return None
    try:
        result: _Values = _registry().convert(values, source, target)
    except (TypeError, ArithmeticError, AttributeError):  # the bases of Pint's errors
        return None
    own, other = _plain_numbers_in(source), _plain_numbers_in(target)
    if own == other:
        return result
    if (own | other).keys() != {"radian"}:
        return None
    with_angle = [each for each, numbers in ((source, own), (target, other)) if numbers]
    if not all(re.search("turn|revolution", str(each)) for each in with_angle):
        raise AmbiguousUnitError(
            f"{unit} cannot be converted to {wanted}: only one has an angle; write rps for turns "
            "in a second, and rad for an angle's plain number"
        )
    return result / math.pow(math.tau, own.get("radian", 0) - other.get("radian", 0))


def _plain_numbers_in(unit: Any) -> dict[str, float]:
    """The powers of the radian, the bit and the levels in a unit of Pint's."""
    if str(unit) in _LEVELS:
        return {"level": 1}
    powers = dict((1 * _registry().get_root_units(unit)[1]).unit_items())
    return {name: powers[name] for name in ("radian", "bit") if name in powers}


def _by_spelling(values: _Values, unit: str, wanted: str) -> _Values | None:
    """For what Pint does not know, if it differs in a prefix, or in what it is per: kEUR/h."""
    (what, _, per), (wanted_what, _, wanted_per) = unit.partition("/"), wanted.partition("/")
    if _parsed(unit) is not None and _parsed(wanted) is not None:
        return None
    if (power := _power_between(unit, wanted)) is not None:
        return values * float(10**power)
    if not (per and wanted_per) or what == "1":
        return None
    if (power := _power_between(what, wanted_what)) is None:
        return None
    if _spelling(per) == _spelling(wanted_per):
        return values * float(10**power)
    return _by_pint(values * float(10**power), f"1/{per}", f"1/{wanted_per}")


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


def are_alike(unit: str, other: str) -> bool:
    """Whether both measure the same thing, even if a conversion would be refused as ambiguous."""
    try:
        converted(1.0, unit, other)
    except UnitError as error:
        return isinstance(error, AmbiguousUnitError)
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


def with_operators(unit: str) -> str:
    """``kW h``, ``m s-1``, ``W/m2-K`` and ``kg/(m2 s)`` as `UNIT` has them: kW*h, W/m2/K.

    What follows a slash divides, as far as spaces, hyphens or brackets join it.
    """
    unit = re.sub(r" */ *", "/", unit.removeprefix("in "))
    unit = re.sub(r"(?:° |\bdeg(?:rees?)?[ .]+)(?=[CF]\b)", "°", unit)
    unit = re.sub(r"/\(([^()/]+)\)", lambda found: "/" + re.sub(r" *[*·] *", "/", found[1]), unit)
    unit = re.sub(r"(?<=[^\W\d])-(?=[1-4](?!\w))", "^-", unit)
    above, slash, below = unit.partition("/")
    return _TIMES.sub("*", above) + slash + _TIMES.sub("/", below)


def _spelling(unit: str) -> str:
    """The same for € and EUR, and for vehicle and Vehicles. In short symbols each letter counts."""
    unit = with_operators(unit).translate(str.maketrans(_CURRENCIES))
    return _WORD.sub(lambda word: word[0].lower().removesuffix("s"), unit)


def _power_between(unit: str, wanted: str) -> int | None:
    """For units that Pint does not know and that differ at most in a prefix: kEUR, MEUR, EUR."""
    powers = _unprefixed(wanted)
    common = (power - powers[stem] for stem, power in _unprefixed(unit).items() if stem in powers)
    return next(common, None)


def _unprefixed(unit: str) -> dict[str, int]:
    """The unit's singular, whole and without a prefix, each with the power of ten that it lost."""
    power = power_of(unit[0], "si") if len(unit) > 1 else None
    if unit[:1] not in "kKMG" and _CURRENCY_CODES.fullmatch(_spelling(unit[1:].partition("/")[0])):
        power = None  # mEUR is mostly a million, and TEUR a thousand
    stems = {unit: 0} | ({unit[1:]: power} if power else {})
    return {_PLURAL.sub("", _spelling(stem)): lost for stem, lost in stems.items()}


@functools.lru_cache(maxsize=1_000)
def _parsed(unit: str) -> Any:
    """Pint's unit, or None."""
    unit = re.sub(r"^delta(?=[CF]$)", "delta_deg", with_operators(unit))
    if not re.fullmatch(rf"(?:1/)?{UNIT}", re.sub(r"(?<=[^\W\d_])_(?=[^\W\d_])", "", unit)):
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
