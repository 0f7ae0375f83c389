"""A table of runs in delimited text. A row that cannot be used is kept, with its fault."""

from array import array
from collections.abc import Mapping, Sequence

import numpy as np

from grsm_tasks.reading.errors import TableError
from grsm_tasks.reading.headings import columns_headed, columns_named, folded
from grsm_tasks.reading.tables.cells import CellNumbers
from grsm_tasks.reading.tables.rows import (
    FAILED,
    Rows,
    is_failure,
    number_columns,
    require_few_rows,
    text_columns,
    units_in_headings,
)
from grsm_tasks.reading.tables.summary_rows import SummaryRows
from grsm_tasks.reading.tables.table import Table

_NOT_A_RUN = "a total, an average or another summary, not a run"


def text_rows(table: Table, names: Sequence[str], texts: Sequence[str]) -> Rows:
    """The columns `names` as numbers, and any of `texts` as text. Raises `TableError`."""
    require_few_rows(table.text.rstrip().count("\n") + 1 - table.header_line)
    columns = dict(zip(names, number_columns(table.header, names), strict=True))
    status = columns_named("status", table.header)[:1]
    as_text = text_columns(table.header, names, texts)
    read: dict[str, list[str]] = {name: [] for name in as_text}
    width, has_row_names = len(table.header), table.has_row_names
    numbers, lines, faults = CellNumbers(table.delimiter), array("q"), {}
    # A choice may be called min, so its column has no labels.
    choices = {column for name, column in as_text.items() if name != "seed"}
    summaries = SummaryRows(choices, set(columns.values()))
    for line, cells in table.body():
        row_name = cells.pop(0) if has_row_names and len(cells) > width else ""
        fault = _misfit(table, cells, lacks_its_name=has_row_names and not row_name)
        if summaries.add(row_name, cells):
            fault = _NOT_A_RUN
        cells += [""] * (width - len(cells))
        if status and is_failure(cells[status[0]]):
            fault = FAILED
        for name, column in columns.items():
            if not numbers.add("" if fault else cells[column], line) and not fault:
                fault = f"{name} is not a number" if cells[column] else f"{name} is empty"
        if fault:
            faults[len(lines)] = fault
            _refuse_another_header(table, cells, columns, line)
        lines.append(line)
        for name, column in as_text.items():
            read[name].append(cells[column])
    faults |= dict.fromkeys(summaries.statistics(faults), _NOT_A_RUN)
    values = numbers.finish().reshape(-1, len(names))
    return Rows(
        values, np.array(lines), "line", faults, read, _units(table, columns), has_row_names
    )


def _units(table: Table, columns: Mapping[str, int]) -> dict[str, str]:
    """A unit in a heading comes before one in the row of units."""
    below = {name: unit for name, column in columns.items() if (unit := table.unit_below(column))}
    return below | units_in_headings([*columns], [*map(table.heading, columns.values())])


def _misfit(table: Table, cells: Sequence[str], lacks_its_name: bool) -> str | None:
    """Why the row's cells may not stand under their headings."""
    if len(cells) > len(table.header):
        return "more cells than the header has; is a decimal comma not in quotes?"
    if len(cells) < len(table.header) and table.delimiter == " ":
        return "fewer cells than the header has"
    return "fewer cells than the other rows have" if lacks_its_name else None


def _refuse_another_header(
    table: Table, cells: Sequence[str], columns: Mapping[str, int], line: int
) -> None:
    """Raise if the row is a header with other columns or units, as where two files were joined."""
    if any(cells[column][:1].isdigit() for column in columns.values()):
        return
    is_changed = any(folded(cells[c]) != folded(table.header[c]) for c in columns.values())
    if is_changed and all(columns_headed(name, cells) for name in columns):
        raise TableError(
            f"has another header on line {line}; give all rows the same columns and units"
        )
