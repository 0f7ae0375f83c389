"""A program's table that holds one value for each name: as one row, or as a row a name."""

import re
from collections.abc import Sequence
from dataclasses import replace
from itertools import islice, zip_longest

from grsm_tasks.limits import MAX_RETURNED_OUTPUTS
from grsm_tasks.reading.errors import TableError
from grsm_tasks.reading.headings import (
    UNIT_KEYS,
    columns_headed,
    columns_named,
    unit_in_cell,
    unit_of,
)
from grsm_tasks.reading.tables.lines import split_rows
from grsm_tasks.reading.tables.summary_rows import Misfit
from grsm_tasks.reading.tables.table import Table
from grsm_tasks.reading.units import UNIT

# Also what stands where a number went wrong, such as Fortran's asterisks.
_NUMBER_LIKE = re.compile(r"[-+−]?(?:[.,]?\d[\d.,\s'+#dexp%-]*|nan?|inf(?:inity)?|\*+)", re.I)


def named_values(table: Table, required: Sequence[str]) -> dict[str, str]:
    """Each name's value as it is written, with its unit. Raises `TableError`."""
    table, units = _with_plain_headings(table, required)
    if _numeric(table.header) or not _holds_any(table.header, required):
        named = _values_by_row(table, required)
        if _holds_any(list(named), required) or len(named) > 1:
            return named
    data = list(islice((row for row in table.walk() if _numeric(row[1])), 2))
    if len(data) > 1 and _holds_any(table.header, required):
        raise TableError("has several rows of values, where it needs one")
    # One row cannot show that its extra cell is a row name.
    if any(row[2] is Misfit.LONG or (table.has_row_names and not row[2]) for row in data):
        raise TableError("has more values than names; does it use decimal commas?")
    if any(table.header.count(name) > 1 for name in required):
        raise TableError("has two columns of the same name")
    values = dict(zip_longest(table.header, data[0][1], fillvalue="")) if data else {}
    below = {name: table.unit_below(column) for column, name in enumerate(table.header)}
    return {n: _with_unit(value, units.get(n) or below.get(n, "")) for n, value in values.items()}


def _with_unit(value: str, unit: str) -> str:
    unit = unit_in_cell(f"[{unit.removesuffix(':')}]")
    is_unit = re.fullmatch(f"(?:1/)?{UNIT}", unit) and not _numeric([unit])
    return f"{value} {unit}" if is_unit and value[-1:].isdigit() else value


def _with_plain_headings(table: Table, required: Sequence[str]) -> tuple[Table, dict[str, str]]:
    """The table with ``delay`` for ``Delay [ms]``, and the units that its header loses so."""
    header, units = list(table.header), {}
    for name in required:
        found = columns_headed(name, table.header, required)
        if len(found) == 1 and not columns_named(name, table.header, required):
            header[found[0]], units[name] = name, unit_of(header[found[0]], name)
    return replace(table, header=header), units


def _values_by_row(table: Table, required: Sequence[str]) -> dict[str, str]:
    """Rows of a name and a value, which is the only number or is under ``value`` or ``mean``."""
    named: dict[str, str] = {}
    header: list[str] = []
    column = None
    for _, cells in islice(split_rows(table.text, table.delimiter), MAX_RETURNED_OUTPUTS):
        numbers = _numeric(cells)
        names = [cell for cell in cells if cell and cell not in numbers]
        if not numbers and not named:
            headings = (i for i, cell in enumerate(cells) if cell.lower() in ("value", "mean"))
            header, column = cells, next(headings, column)
        elif names and (len(numbers) == 1 or column is not None):
            name = next((name for name in names if _holds_any([name], required)), names[0])
            if name in named and _holds_any([name], required):
                raise TableError(f"has several rows for {name}, where it needs one")
            value = numbers[0] if column is None else "".join(cells[column : column + 1])
            named[name] = _with_unit(value, _unit_in_row(cells, value, header))
        elif _holds_any(cells, required):
            raise TableError("needs a column headed value, to show which number of a row is meant")
    return named


def _unit_in_row(cells: list[str], value: str, header: list[str]) -> str:
    """The cell under ``unit``, or one in brackets, or one after the value that has no heading."""
    headed = dict(zip(map(str.lower, header), cells, strict=False))
    given = [headed[key] for key in UNIT_KEYS if key in headed]
    bracketed = [cell for cell in cells if cell.startswith(("[", "("))]
    is_unheaded = value in cells and len(header) <= cells.index(value) + 1
    following = cells[cells.index(value) + 1 :] if is_unheaded else []
    return next(iter([*given, *bracketed, *following]), "")


def _numeric(cells: Sequence[str]) -> list[str]:
    return [cell for cell in cells if _NUMBER_LIKE.fullmatch(cell)]


def _holds_any(cells: Sequence[str], required: Sequence[str]) -> bool:
    return any(columns_named(name, cells) for name in required)
