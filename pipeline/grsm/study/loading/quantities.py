"""Numbers and durations as a study may give them, as types for its sections."""

import math
import re
from datetime import timedelta
from typing import Annotated, Any

from pydantic import BeforeValidator, PlainValidator, WithJsonSchema

from grsm_tasks.reading.prefixes import AMBIGUOUS_PREFIXES, PLAIN_PREFIXES, power_of, scaled

_SECONDS = {
    name: seconds
    for seconds, names in [
        (0.001, "ms msec millisecond milliseconds"),
        (1, "s sec secs second seconds"),
        (60, "m min mins minute minutes"),
        (3_600, "h hr hrs hour hours"),
        (86_400, "d day days"),
    ]
    for name in names.split()
}
_AMOUNT = r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:e[-+]?[0-9]+)?"
_PART = re.compile(rf"({_AMOUNT})\s*([a-z]+)\s*")
PREFIX = "|".join([*PLAIN_PREFIXES, *AMBIGUOUS_PREFIXES])
_PREFIXED = re.compile(rf"([-+]?(?:[0-9]+\.?[0-9]*|\.[0-9]+))({PREFIX})")
_CLOCK = re.compile(r"([0-9]+):([0-5][0-9]):([0-5][0-9])")


def parse_duration(text: str) -> float:
    """The seconds in ``90``, ``10m``, ``1h 30min`` or ``01:30:00``."""
    plain = text.strip().lower()
    if len(plain) <= 100:
        if re.fullmatch(_AMOUNT, plain):
            return float(plain)
        if clock := _CLOCK.fullmatch(plain):
            return 3_600 * float(clock[1]) + 60 * float(clock[2]) + float(clock[3])
        parts = _PART.findall(plain)
        if parts and not _PART.sub("", plain) and all(unit in _SECONDS for _, unit in parts):
            return sum(float(amount) * _SECONDS[unit] for amount, unit in parts)
    raise ValueError(f"{text[:60]!r} is not a duration; write it like 90s, 10m or 1h30m.")


def with_prefix(text: str) -> float | None:
    """The number that ``10k`` or ``2Meg`` is; None for other text. ``5m`` raises `ValueError`."""
    if not (found := _PREFIXED.fullmatch(text.strip().replace("−", "-"))):
        return None
    digits, prefix = found.groups()
    if (power := power_of(prefix)) is None:
        forms = {"m": "{0}e-3 or {0}", "M": "{0}Meg or {0}e-3", "K": "{0}k or {0}"}[prefix]
        meanings = AMBIGUOUS_PREFIXES[prefix]
        raise ValueError(
            f"in {text[:60]}, {prefix} may be {meanings}; write {forms.format(digits)}."
        )
    return scaled(float(digits), power)


def as_number(value: Any) -> float:
    if isinstance(value, str) and (prefixed := with_prefix(value)) is not None:
        value = prefixed
    try:
        if isinstance(value, bool):
            raise TypeError
        number = float(value.replace("−", "-") if isinstance(value, str) else value)
    except (TypeError, ValueError, OverflowError):
        has_comma = isinstance(value, str) and "," in value
        advice = "; write 0.5 and 1000, not 0,5 and 1,000" if has_comma else ""
        advice += "; write a share as 0.8, not 80%" * str(value).endswith("%")
        shown = "an empty value" if value is None else repr(value)[:60]
        raise ValueError(f"{shown} is not a number{advice}.") from None
    if not math.isfinite(number):
        raise ValueError(f"must be a finite number, not {value}.")
    return number


def _whole(value: Any) -> int:
    if isinstance(value, str) and re.fullmatch(r"[1-9][0-9]{0,2}\.[0-9]{3}", value):
        raise ValueError(f"{value} is ambiguous; write a whole number without separators.")
    if not (number := as_number(value)).is_integer():
        raise ValueError(f"must be a whole number, not {value}.")
    return value if isinstance(value, int) else int(number)


def as_seconds(value: Any) -> float:
    if isinstance(value, timedelta):
        return value.total_seconds()
    return as_number(parse_duration(value) if isinstance(value, str) else value)


def _tolerance(value: Any) -> float | str | None:
    """A share stays a text, such as ``1%``."""
    if value is None:
        return None
    is_share = isinstance(value, str) and value.strip().endswith("%")
    amount = as_number(value.strip()[:-1].strip() if is_share else value)
    if amount < 0 or (is_share and amount >= 100):
        raise ValueError(f"must be at least 0{' and below 100%' * is_share}, not {value}.")
    return f"{amount:.15g}%" if is_share and amount else amount


Tolerance = Annotated[
    float | str | None,
    PlainValidator(_tolerance),
    WithJsonSchema({"type": ["number", "string", "null"], "minimum": 0, "pattern": "% *$"}),
]
Number = Annotated[float, BeforeValidator(as_number)]
Whole = Annotated[int, BeforeValidator(_whole)]
Duration = Annotated[
    float,
    BeforeValidator(as_seconds),
    WithJsonSchema({"type": ["number", "string"], "examples": ["90s", "10m", "1h30m"]}),
]
