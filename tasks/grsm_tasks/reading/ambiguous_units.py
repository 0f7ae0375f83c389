"""Units whose size depends on the trade or the country. Pint would pick one without a word."""

import re
from collections import Counter

_MEANINGS = {
    "bbl|barrel": "oil_barrel (42 US gallons) or beer_barrel (31)",
    "ton": "tonne, short_ton or long_ton",
    "mt": "tonne or Mt (a million of them)",
    "cwt|hundredweight": "short_hundredweight or long_hundredweight",
    "gal|gallon": "US_liquid_gallon or imperial_gallon",
    "qt|quart": "US_liquid_quart or imperial_quart",
    "pt|pint": "US_pint or imperial_pint",
    "floz": "US_fluid_ounce or imperial_fluid_ounce",
    "bu|bushel": "l or m3",
    "mbtu": "kBtu, or GJ",
}
_MEANINGS_BY_CASE = {
    "Cal": "kcal or cal",
    "gr": "g or grain",
    r"Mm(?:\^?3|³)": "hm3 (a million m3)",
}
_SYMBOL = re.compile(r"(/?)(Mm\^?3|[^\W\d]+)")
_SI_TONNES = "Mt"


def unsettled(unit: str, other: str) -> str | None:
    """Why a conversion between these is not sure; None if every ambiguous part cancels.

    Only k counts as a prefix, since M is a thousand in Mbbl and MBtu, and a million elsewhere.
    """
    powers: Counter[tuple[str, str]] = Counter()
    shown = {}
    for text, sign in ((unit, 1), (other, -1)):
        for per, symbol in _SYMBOL.findall(text):
            if found := _meaning(symbol):
                powers[found] += -sign if per else sign
                shown[found] = symbol
    for (names, prefix), power in powers.items():
        if power:
            advice = (_MEANINGS | _MEANINGS_BY_CASE)[names]
            return f"{shown[names, prefix]} has several meanings; write {advice}"
    return None


def _meaning(symbol: str) -> tuple[str, str] | None:
    """The symbol's key among the meanings, and any prefix other than k."""
    if symbol == _SI_TONNES:
        return None
    for names in _MEANINGS_BY_CASE:
        if re.fullmatch(names, symbol):
            return names, ""
    for names in _MEANINGS:
        if found := re.fullmatch(rf"(?:k|kilo|(m|mm|mega|g))?(?:{names})s?", symbol.lower()):
            return names, found[1] or ""
    return None
