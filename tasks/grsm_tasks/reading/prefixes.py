"""SI and SPICE prefixes after a number, as in 10k and 2Meg."""

from decimal import Decimal
from typing import Literal

Convention = Literal["si", "spice"]

_BOTH = {"f": -15, "p": -12, "n": -9, "u": -6, "µ": -6, "μ": -6, "k": 3, "G": 9, "T": 12}
_BOTH |= dict.fromkeys(["Meg", "meg", "MEG"], 6)
_SI = _BOTH | {"a": -18, "m": -3, "K": 3, "M": 6, "P": 15}
_SPICE = {prefix.lower(): power for prefix, power in _BOTH.items()} | {"m": -3}

PLAIN_PREFIXES = tuple(_BOTH)
AMBIGUOUS_PREFIXES = {
    "m": "milli, metres or minutes",
    "M": "mega or, as in SPICE, milli",
    "K": "kilo or kelvin",
}


def power_of(prefix: str, convention: Convention | None = None) -> int | None:
    """The power of ten. Without a convention, only of a prefix that has one meaning."""
    if convention == "spice":
        return _SPICE.get(prefix.lower())
    return (_SI if convention else _BOTH).get(prefix)


def scaled(number: float, power: int) -> float:
    """Scaled in decimal, so that 4.7n is the same float as 4.7e-9."""
    return float(Decimal(repr(number)).scaleb(power))
