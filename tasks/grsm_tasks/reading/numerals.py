"""Numbers as C, Fortran, R, Java and spreadsheets write them."""

import math
import re
from typing import Literal

DecimalMark = Literal[".", ","]

_PLAIN = re.compile(r"[-+]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?")
_LONGEST = 400  # C's %f writes the largest double in 316 characters
_TO_ASCII = {ord("−"): "-", **{code: chr(code - 0xFEE0) for code in range(0xFF01, 0xFF5F)}}
_WORDS = {
    **dict.fromkeys(["true", ".true.", "t"], 1.0),
    **dict.fromkeys(["false", ".false.", "f"], 0.0),
}
_INFINITE = re.compile(r"inf(?:inity)?|∞|1\.#inf\d*(?:e[-+]\d+)?")
_NAN = re.compile(r"nan[qs]?(?:\(\w*\))?|na(?:_real_)?|null|1\.#(?:ind|[qs]nan)\d*(?:e[-+]\d+)?")
_HEXADECIMAL = re.compile(r"0x[0-9a-f]+\.?[0-9a-f]*(?:p[-+]?[0-9]{1,4})?")
# Fortran writes D or Q for E, and drops the letter when the exponent has three digits.
_EXPONENT = r"(?:[edq](?P<exponent>[-+]?[0-9]+)|(?P<bare>[-+][0-9]{3}))?"


def _decimal_pattern(mark: str, other: str) -> re.Pattern[str]:
    grouped = rf"[1-9][0-9]{{0,2}}(?P<gap>[{other}\s'’_])[0-9]{{3}}(?:(?P=gap)[0-9]{{3}})*"
    return re.compile(rf"(?P<whole>{grouped}|[0-9]*)(?:[{mark}](?P<part>[0-9]*))?{_EXPONENT}")


_DECIMAL: dict[DecimalMark, re.Pattern[str]] = {
    ".": _decimal_pattern(".", ","),
    ",": _decimal_pattern(",", "."),
}


def read_number(text: str, mark: DecimalMark) -> float | None:
    """The number that `text` is if `mark` is its decimal mark, or None."""
    if len(text) > _LONGEST:
        return None
    if mark == "." and _PLAIN.fullmatch(text):
        return float(text)
    text = text.strip().translate(_TO_ASCII).lower()
    if text in _WORDS:
        return _WORDS[text]
    size = _unsigned(text[1:] if text.startswith(("-", "+")) else text, mark)
    return -size if size is not None and text.startswith("-") else size


def is_numeral(text: str) -> bool:
    """Whether the text is a number with either decimal mark. T and F, as headings, are not."""
    is_number = read_number(text, ".") is not None or read_number(text, ",") is not None
    return is_number and text.lower() not in _WORDS


def printed_number(text: str) -> float | None:
    """A number that a program printed; None for other text, and for the ambiguous ``1,234``."""
    with_point = read_number(text, ".")
    if "," not in text or (with_comma := read_number(text, ",")) is None:
        return with_point
    return with_comma if with_point is None else None


def _unsigned(text: str, mark: DecimalMark) -> float | None:
    if match := _DECIMAL[mark].fullmatch(text):
        whole, part = re.sub(r"\D", "", match["whole"]), match["part"] or ""
        if not (whole or part) or (match["bare"] and not part):
            return None
        return float(f"{whole}.{part}e{match['exponent'] or match['bare'] or 0}")
    if _INFINITE.fullmatch(text):
        return math.inf
    if _NAN.fullmatch(text):
        return math.nan
    if _HEXADECIMAL.fullmatch(text):
        try:
            return float.fromhex(text)
        except OverflowError:
            return math.inf
    return None


def listed_items(text: str) -> list[str]:
    """The items of a list in square brackets, as JSON or NumPy write it; none for other text."""
    if not (text.startswith("[") and text.endswith("]")):
        return []
    inner = text[1:-1]
    return [item.strip(" \n\"'") for item in inner.split(",")] if "," in inner else inner.split()
