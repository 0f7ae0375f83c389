"""Numbers with as many digits as they deserve, at any scale."""

import math
from decimal import ROUND_CEILING, Context

from grsm.study.schema.inputs import Value, text_of

_DEFAULT_DIGITS = 4
_MOST_DIGITS = 15


def format_number(value: float, uncertainty: float | None = None) -> str:
    """`value` to the second digit of its `uncertainty`; without one, to four digits.

    An `int` is shown whole. There are no thousands separators, so the text can be typed back in.
    """
    if isinstance(value, int):
        return str(value)
    if not math.isfinite(value):
        return str(value)
    if value == 0:
        return "0"
    if uncertainty is None or not 0 < uncertainty < math.inf:
        return format_digits(value, _DEFAULT_DIGITS)
    digits = _exponent(value) - _exponent(uncertainty) + 2
    return _significant(value, min(max(digits, 2), _MOST_DIGITS))


def format_digits(value: float, digits: int = _MOST_DIGITS) -> str:
    """`value` to at most `digits` significant digits; by default, as a user would type it."""
    if not math.isfinite(value):
        return str(value)
    if value == 0:
        return "0"
    mantissa, e, exponent = _significant(value, digits).partition("e")
    return (mantissa.rstrip("0").rstrip(".") if "." in mantissa else mantissa) + e + exponent


def format_setting(value: Value, digits: int = _MOST_DIGITS) -> str:
    """An input's value. A choice or a whole number is shown as it is."""
    return format_digits(value, digits) if isinstance(value, float) else text_of(value)


def format_interval(mean: float, low: float, high: float) -> tuple[str, str, str]:
    """All three to one decimal place: that of the second digit of the interval's half-width."""
    place = _exponent((high - low) / 2) - 1

    def shown(value: float) -> str:
        if place >= -7 and max(abs(low), abs(high)) < 1e9:
            return f"{value:z.{max(-place, 0)}f}"
        digits = _exponent(value) - place + 1 if value else 0
        return _significant(value, min(digits, _MOST_DIGITS)) if digits > 0 else "0"

    return shown(mean), shown(low), shown(high)


def format_bound(bound: float) -> str:
    """An upper bound to three digits, rounded up so that it stays true."""
    return format_digits(float(Context(3, ROUND_CEILING).create_decimal(f"{bound:.12g}")))


def format_share(share: float) -> str:
    """A share of 0.123 as ``12%``, and one of 0.0045 as ``0.45%``."""
    return f"{format_digits(100 * share, 4 if 0.99 < share < 1 else 2)}%"


def format_confidence(confidence: float) -> str:
    return f"{format_digits(100 * confidence, 8)}%"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def _exponent(value: float) -> int:
    return math.floor(math.log10(abs(value)))


def _significant(value: float, digits: int) -> str:
    """Without an exponent from 0.0001 to a billion, where no digit before the point is lost."""
    mantissa, _, exponent = f"{value:.{digits - 1}e}".partition("e")
    if not -4 <= int(exponent) < 9:
        return f"{mantissa}e{int(exponent)}"
    return f"{value:.{max(digits - 1 - int(exponent), 0)}f}"


def format_gain(factor: float) -> str:
    """A factor that is only roughly known."""
    return "over 100" if factor > 100 else f"about {format_digits(factor, 1 + (factor < 3))}"
