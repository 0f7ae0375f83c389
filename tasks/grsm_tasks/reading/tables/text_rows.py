"""A table of runs in delimited text. A row that cannot be used is kept, with its fault."""

from array import array
from collections.abc import Mapping, Sequence

import numpy as np

from grsm_tasks.reading.errors import TableError
from grsm_tasks.reading.headings import (
    columns_headed,
    folded,
    unit_column,
    unit_in_cell,
    units_in_row,
)
from grsm_tasks.reading.tables.cells import CellNumbers, require_calculated
from grsm_tasks.reading.tables.rows import (
    FAILED,
    NOT_A_RUN,
    Rows,
    is_failure,
    number_columns,
    require_few_rows,
    status_columns,
    text_columns,
    units_in_headings,
)
from grsm_tasks.reading.tables.summary_rows import Label, Misfit, RunColumns
from grsm_tasks.reading.tables.table import Table
from grsm_tasks.reading.units import is_unit


def text_rows(
    table: Table,
    names: Sequence[str],
    texts: Sequence[str],
    shown: Mapping[tuple[int, int], str] | None = None,
) -> Rows:
    """The columns `names` as numbers, and any of `texts` as text. Raises `TableError`.

    `shown` has the word that a workbook shows beside a number, by its line and column.
    """
    require_few_rows(table.text.rstrip().count("\n") + 1 - table.header_line)
    columns = dict(zip(names, number_columns(table.header, names), strict=True))
    status = status_columns(table.header, [*names, *texts])
    as_text = text_columns(table.header, names, texts)
    read: dict[str, list[str]] = {name: [] for name in as_text}
    of_units = {name: unit_column(table.header, column) for name, column in columns.items()}
    beside: dict[str, list[str]] = {n: [] for n in names if shown or of_units[n] is not None}
    numbers, lines, faults = CellNumbers(table.delimiter), array("q"), {}
    # A choice may be called min, so its column has no labels.
    choices = {column for name, column in as_text.items() if name != "seed"}
    for line, cells, misfit, summary in table.walk(runs=RunColumns(choices, {*columns.values()})):
        # A total is not read, as it alone may be large enough for an ambiguous 1,234.
        fault = NOT_A_RUN if summary is Label.TOTAL else _fault(table, misfit)
        cells += [""] * (len(table.header) - len(cells))
        if any(is_failure(cells[column]) for column in status):
            fault = FAILED
        for name, column in columns.items():
            if not numbers.add("" if fault else cells[column], line) and not fault:
                if not summary:
                    require_calculated(cells[column])
                fault = f"{name} is not a number" if cells[column] else f"{name} is empty"
        if fault or summary:
            faults[len(lines)] = fault if fault and not summary else NOT_A_RUN
            _refuse_another_header(table, cells, columns, line)
            _refuse_other_units(table, cells, columns, line)
        else:
            for column in (*status, *as_text.values()):
                require_calculated(cells[column])
        lines.append(line)
        for name, column in as_text.items():
            read[name].append(cells[column])
        for name, words in beside.items():
            given = "" if (place := of_units[name]) is None else unit_in_cell(cells[place])
            words.append(given or (shown or {}).get((line, columns[name]), ""))
    values = numbers.finish().reshape(-1, len(names))
    percents = numbers.percents.reshape(values.shape)
    every = as_text | columns
    units = {name: unit for name, column in every.items() if (unit := table.unit_below(column))}
    units |= units_in_headings([*every], [*map(table.heading, every.values())])  # these prevail
    has_names = table.has_row_names
    return Rows(values, np.array(lines), "line", faults, read, units, has_names, percents, beside)


def _fault(table: Table, misfit: Misfit | None) -> str | None:
    if misfit is Misfit.LONG:
        return "more cells than the header has; is a decimal comma not in quotes?"
    if misfit is not Misfit.SHORT or table.only_lacks_its_end(misfit):
        return None
    return f"fewer cells than the {'other rows have' if table.has_row_names else 'header has'}"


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


def _refuse_other_units(
    table: Table, cells: Sequence[str], columns: Mapping[str, int], line: int
) -> None:
    """Raise if the row gives units. The walk has passed over those that the table began with."""
    if not (table.units and (units := units_in_row([cells[c] for c in columns.values()]))):
        return
    if any(map(is_unit, units)):
        raise TableError(f"has other units on line {line}; give all rows the same units")
