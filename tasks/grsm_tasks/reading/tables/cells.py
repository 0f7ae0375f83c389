"""The numbers in a table's cells, with either decimal mark and as accountants write them."""

import math
import re
from array import array
from collections.abc import Sequence

import numpy as np

from grsm_tasks.reading.arrays import Bools, Floats
from grsm_tasks.reading.errors import TableError
from grsm_tasks.reading.numerals import read_number

NO_VALUE = "=?"
"""Stands, before its cell's name, for a workbook's formula that was never calculated."""
_CURRENCY = re.compile(r"^([-+(]?)\s*[$€£¥]\s*|\s*[$€£¥]$")


class CellNumbers:
    """Reads cells either way, until the whole file has shown which decimal mark it uses."""

    def __init__(self, delimiter: str) -> None:
        self._delimiter = delimiter
        self._with_point, self._with_comma = array("d"), array("d")
        self._percents = bytearray()
        self._marks: set[str] = set()
        self._ambiguous: dict[str, str] = {}

    def add(self, cell: str, line: int) -> bool:
        """Keep the cell's number, or NaN, and say whether it holds one."""
        self._percents.append(cell.endswith("%"))
        text = _without_accounting(cell.removesuffix("%").rstrip())
        point = read_number(text, ".")
        comma = read_number(text, ",") if "." in text or "," in text else point
        if point is not None and comma is not None:
            if point != comma and not math.isnan(point):
                self._ambiguous.setdefault("," if "," in text else ".", f"{cell} on line {line}")
        elif point is not None:
            self._marks.add(".")
            comma = point
        elif comma is not None:
            self._marks.add(",")
            point = comma
        self._with_point.append(math.nan if point is None else point)
        self._with_comma.append(math.nan if comma is None else comma)
        return point is not None

    @property
    def percents(self) -> Bools:
        """The cells that end in %. The number of 95% is 95."""
        return np.frombuffer(self._percents, dtype=bool)

    def finish(self) -> Floats:
        # With no other sign, 1.234 is taken as it looks, except after Europe's semicolons.
        is_plain = not self._marks and "," not in self._ambiguous and self._delimiter != ";"
        if self._ambiguous and len(self._marks) != 1 and not is_plain:
            raise TableError(
                f"has {next(iter(self._ambiguous.values()))}, which may have a decimal mark or a "
                "thousands separator. Save it with commas between cells, a decimal point and no "
                "thousands separators"
            )
        return np.array(self._with_comma if self._marks == {","} else self._with_point)


def require_calculated(cell: str) -> None:
    """Raise `TableError` if this text stands for a formula without a value."""
    if cell.startswith(NO_VALUE):
        raise TableError(
            f"has a formula in cell {cell.removeprefix(NO_VALUE)} that was never calculated; "
            "open and save it in a spreadsheet program"
        )


def _without_accounting(cell: str) -> str:
    """``($1,200)`` as ``-1,200``. An apostrophe or ="…" is how a sheet keeps a number as text."""
    if cell[:1].isdigit() and cell[-1].isdigit():
        return cell
    text = _CURRENCY.sub(r"\1", cell.removeprefix("=").strip("'\""))
    if text.startswith("(") and text.endswith(")"):
        return f"-{text[1:-1].strip()}"
    return f"-{text[:-1]}" if text.endswith("-") else text


def has_decimal_commas(delimiter: str, sample: Sequence[list[str]], place: int) -> bool:
    """Whether a streamed column has decimal commas, by a `sample` of the table's first rows.

    It has if some cell is a number only with a comma, and none at its `place` only with a point.
    """
    cells = (cell for row in sample for cell in row)
    own = (row[place] for row in sample if place < len(row))
    return (
        delimiter != ","
        and any(read_number(c, ".") is None and read_number(c, ",") is not None for c in cells)
        and not any(read_number(c, ",") is None and read_number(c, ".") is not None for c in own)
    )
