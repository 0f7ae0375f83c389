"""Match a name to a heading, and find the unit in a heading or in a row of units."""

import re
import unicodedata
from collections.abc import Sequence
from functools import lru_cache

from grsm_tasks.limits import MAX_SERIES_VALUES
from grsm_tasks.reading.numerals import printed_number
from grsm_tasks.reading.units import UNIT, are_alike, is_unit, with_operators

_ROUND = r"(?:[^()]|(?<=/)\([^()]{1,20}\)){1,30}"  # as in (kg/(m2 s))
# With a space before it, or in square brackets: v(c) is a name, and has no unit.
# R turns the heading "Loss (s)" into Loss..s.
_UNIT_AT_END = re.compile(
    rf"(?<=\S)(?:\s*\[([^\[\]]{{1,30}})\]|\s+\(({_ROUND})\)|\.\.(\w{{1,30}})\.)$"
)
_ATTACHED_BRACKET = re.compile(rf"(?<=\w\w)\(({_ROUND})\)$")
_ANY_BRACKET = re.compile(r"(?<=\S)\s*[\[{]([^\[\]{}]{1,30})[\]}]|(?<=\S)\s+\(([^()]{1,30})\)")
_BEFORE_A_REMARK = re.compile(r"(?<=\S) \[([^\[\]]{0,30})\]\([^()]{1,30}\)$")  # as in EnergyPlus
# "delay in ms", or delay_ms. There a short symbol, as in t_s or wait_min, may be a mere subscript.
# What follows "per" is no such ending, nor is that of last_7_days.
_SAID_AT_THE_END = re.compile(
    r"(?: in|,) (\S+)$|(?<![_ ]per)[_ ]([mµun]s|secs?|seconds|mins|minutes|hrs|hours|days"
    r"|[mck]m|ft|[mk]g|[kMG]?Wh|[mkMG][WJNV]|mA|mL|[hkM]?Pa|mbar|psi|[kMG]?Hz|rpm|%|°[CF]?|deg[CF]"
    r"|mph|lbs|[kKMG]i?B|[^\s_/]+/[^\s_]+|(?<= )[smhgWVNJ])$"
)
_PERIOD = re.compile(r"(?i)(?:last|past|next|first)[_ ]\d+[_ ][a-z]+$")
_FULL_WIDTH = str.maketrans("（）［］", "()[]")
_UNIT_FIRST = re.compile(r"\[(?P<unit>[^\[\]]{1,30})\]\s*(?P<name>\S.*)")
_UNIT_IN_ANGLES = re.compile(r"(?P<name>\S.*?)\s*<(?P<unit>[^<>]{1,30})>")
_ALSO_REMARKS = ("min", "hour", "day", "week", "month", "year")
_LAST_BRACKET = re.compile(r"(?<=\S)\s*[\[{(][^\[\]{}()]{0,30}[\]})]$")
_PREFIX_OF_A_TOOL = re.compile(r"^(?:params[_.]|user_attrs_|values_|config/|metrics\.)")
"""Optuna's, Ray Tune's and MLflow's."""
_GUARD = re.compile(r"(^|;)'(?=[\s\"]*[=+\-@])")
UNIT_KEYS = ("unit", "units", "uom")
"""The names of a column, an attribute or a key that gives the unit of a value beside it."""
_REMEMBERED = 4 * MAX_SERIES_VALUES  # headings, as each name is compared with all of them
_NO_UNIT = ("-", "1")


def unguarded(text: str) -> str:
    """Without the apostrophes that keep a spreadsheet from taking it for a formula."""
    return _GUARD.sub(r"\1", text)


@lru_cache(maxsize=_REMEMBERED)
def folded(name: str) -> str:
    """The name without the differences that a person would not count."""
    name = unicodedata.normalize("NFKC", unguarded(name)).casefold()
    return " ".join(name.replace("_", " ").lstrip("#").split())


def columns_named(name: str, header: Sequence[str], others: Sequence[str] = ()) -> list[int]:
    """The columns called `name`; failing that, those so called but for letter case and spacing.

    A column that has exactly the name of one of the `others` is theirs.
    """
    exact = [i for i, cell in enumerate(header) if cell == name]
    exact = exact or [i for i, cell in enumerate(header) if unguarded(cell) == name]
    wanted = folded(name)
    return exact or [i for i, c in enumerate(header) if folded(c) == wanted and c not in others]


def columns_headed(name: str, header: Sequence[str], others: Sequence[str] = ()) -> list[int]:
    """`columns_named`; failing that, those like ``Time Loss (s)`` or ``time.loss`` for timeLoss."""
    if named := columns_named(name, header, others):
        return named
    taken = set(others)
    free = [(i, cell) for i, cell in enumerate(header) if cell not in taken]
    return (
        [i for i, cell in free if without_unit(cell) == name]
        or [i for i, cell in free if squeezed(cell) == squeezed(name)]
        or [i for i, cell in free if squeezed(without_unit(cell)) == squeezed(name)]
        or [i for i, cell in free if squeezed(bare_name(cell)) == squeezed(name)]
    )


@lru_cache(maxsize=_REMEMBERED)
def squeezed(name: str) -> str:
    """`folded`, and with nothing between its words. R writes dots there."""
    return re.sub(r" |(?<=[^\W\d])[.-](?=[^\W\d])", "", folded(name))


@lru_cache(maxsize=_REMEMBERED)
def without_unit(heading: str) -> str:
    found = _unit_in(usual := _in_usual_form(heading))
    return usual[: found.start()] if found else heading


def bare_name(heading: str) -> str:
    """The heading without any brackets at its end, or the prefix that another tool gave it."""
    heading = _in_usual_form(heading)
    while (shorter := _LAST_BRACKET.sub("", heading)) != heading:
        heading = shorter
    return _PREFIX_OF_A_TOOL.sub("", heading)


def unit_of(heading: str, name: str) -> str:
    """The unit in brackets in `name`'s heading. The name vdb(out) has none.

    Brackets at the end are taken on trust, unless others hold a known unit. Among those, one
    that may be a remark, as in ``wait [ms] (min)``, comes last, and square brackets come first.
    """
    heading = _in_usual_form(heading)
    if remarked := _BEFORE_A_REMARK.search(heading):
        heading = heading[: remarked.end(1) + 1]
    is_whole = squeezed(heading) == squeezed(name)
    found = _UNIT_AT_END.search(heading) if is_whole else _unit_in(heading)
    unit = found[found.lastindex or 0].strip() if found else ""
    is_square = {unit: False} | {
        (square or round_).strip(): bool(square) for square, round_ in _ANY_BRACKET.findall(heading)
    }
    if len(is_square) > 1:
        known = (each for each in is_square if each and is_unit(each))
        unit = max(
            known, key=lambda u: (u.lower() not in _ALSO_REMARKS, is_square[u]), default=unit
        )
    return "" if unit in _NO_UNIT else unit


def unit_at_end(heading: str, declared: str | None, below: str = "") -> str:
    """The unit that ends a heading without brackets, if it measures what the `declared` one does.

    A unit `below` the heading outranks a bare ending.
    """
    if not (declared and (said := _SAID_AT_THE_END.search(re.sub(" ?/ ?", "/", heading)))):
        return ""
    unit = said[1] or below or ("" if _PERIOD.search(heading) else said[2])
    return unit if unit and are_alike(unit, declared) else ""


def units_in_row(cells: Sequence[str]) -> list[str]:
    """Each column's unit, if the row holds nothing but units; else an empty list."""
    units = ["" if unit in _NO_UNIT else unit for unit in map(unit_in_cell, cells)]
    given = [unit for unit in units if unit]
    are_units = all(re.fullmatch(f"(?:1/)?{UNIT}", u) and printed_number(u) is None for u in given)
    return units if given and are_units and "1" not in cells else []


def unit_in_cell(cell: str) -> str:
    """The cell without what surrounds a unit. A known one of several parts is given operators.

    Plain words are not looked up, which would load Pint for every header.
    """
    text = cell.strip("#[](). ").removeprefix("in ")
    text += ")" * (text.count("(") - text.count(")"))
    joined = with_operators(text)
    may_be_one = cell.lstrip("# ").startswith(("[", "(")) or "/" in joined or "^" in joined
    return joined if joined != text and may_be_one and is_unit(joined) else text


def unit_column(header: Sequence[str], column: int) -> int | None:
    """The column that may give the unit of each cell in another: ``wait_unit``, or a next one that
    is called ``unit``."""
    named = [squeezed(f"{bare_name(header[column])} {key}") for key in UNIT_KEYS]
    found = (
        place
        for place, cell in enumerate(header)
        if squeezed(cell) in named or (place == column + 1 and folded(cell) in UNIT_KEYS)
    )
    return next(found, None)


def _in_usual_form(heading: str) -> str:
    """``[ms] wait`` and ``wait <ms>`` as ``wait [ms]``, and with plain brackets for wide ones."""
    heading = heading.translate(_FULL_WIDTH)
    found = _UNIT_FIRST.fullmatch(heading) or _UNIT_IN_ANGLES.fullmatch(heading)
    return f"{found['name']} [{found['unit']}]" if found and is_unit(found["unit"]) else heading


def _unit_in(heading: str) -> re.Match[str] | None:
    return _UNIT_AT_END.search(heading) or _ATTACHED_BRACKET.search(heading)
