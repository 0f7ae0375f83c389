"""The wanted columns of a CSV, TSV, Excel or Parquet file, as numbers."""

from array import array
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import chain, dropwhile, islice
from pathlib import Path

import numpy as np
import pyarrow as pa

from grsm_tasks.limits import MAX_DATA_BYTES, MAX_DATA_ROWS, MB
from grsm_tasks.reading.arrays import Floats, Ints
from grsm_tasks.reading.headings import (
    columns_headed,
    columns_named,
    folded,
    squeezed,
    unit_of,
    units_in_row,
)
from grsm_tasks.reading.spelling import did_you_mean, listed
from grsm_tasks.reading.tables.cells import CellNumbers
from grsm_tasks.reading.tables.delimited import Table, TableError, find_table, is_rule
from grsm_tasks.reading.tables.summary_rows import SummaryRows
from grsm_tasks.reading.tables.workbooks import sheets_of
from grsm_tasks.reading.units import UnitError, converted, without_rounding_error

_OTHER_FORMATS = {
    b"\xd0\xcf\x11\xe0": "is an .xls workbook, or has a password; save it as plain .xlsx or CSV",
    b"\x1f\x8b": "is compressed; unpack it",
}
_FAILED = {"failed", "timed_out", "crashed", "fail", "error", "pruned", "abandoned"}
_NOT_A_RUN = "a total, an average or another summary, not a run"


@dataclass
class Rows:
    values: Floats
    """(n, names), with NaN where a cell holds no number."""
    places: Ints
    """Each row's line, or its number in a file that has no lines."""
    place_name: str = "line"
    faults: dict[int, str] = field(default_factory=dict)
    """Why a row cannot be used, by its index."""
    texts: dict[str, list[str]] = field(default_factory=dict)
    """The cells of each column that was asked for as text, if the file has it."""
    units: dict[str, str] = field(default_factory=dict)
    """The unit that the file gives for a name, in its heading or in a row below that."""
    has_row_names: bool = False


def read_rows(path: Path, names: Sequence[str], texts: Sequence[str] = ()) -> Rows:
    """The file's contents decide how it is read. Raises `TableError` and `OSError`."""
    if path.stat().st_size > MAX_DATA_BYTES:
        raise TableError(f"is over the limit of {MAX_DATA_BYTES // MB} MB")
    data = path.read_bytes()
    if data.startswith(b"PAR1"):
        return _parquet_rows(data, names, texts)
    if data.startswith(b"PK\x03\x04"):
        return replace(_text_rows(_sheet(data, names), names, texts), place_name="row")
    for start, advice in _OTHER_FORMATS.items():
        if data.startswith(start):
            raise TableError(advice)
    return _text_rows(find_table(data, names), names, texts)


def in_units(rows: Rows, names: Sequence[str], wanted: Mapping[str, str | None]) -> Rows:
    """The rows, with each column that has a unit in the `wanted` one. Raises `TableError`."""
    values = rows.values.copy()
    for place, name in enumerate(names):
        if (unit := rows.units.get(name)) and (target := wanted.get(name)):
            try:
                column = converted(rows.values[:, place], unit, target)
            except UnitError as error:
                raise TableError(f"gives {name} another unit than the study: {error}") from None
            if not np.array_equal(column, values[:, place], equal_nan=True):
                # Rounding in the factor must not take a value past a bound, or off a whole number.
                values[:, place] = [without_rounding_error(value) for value in column]
    return replace(rows, values=values)


def _sheet(data: bytes, names: Sequence[str]) -> Table:
    """The one sheet that has the names; failing that, the one that has most of them."""
    tables = {title: find_table(text, names) for title, text in sheets_of(data).items()}
    counts = {
        title: sum(bool(columns_headed(name, table.header)) for name in names)
        for title, table in tables.items()
    }
    if not tables:
        raise TableError("has no visible sheet")
    if len(fitting := [title for title in tables if counts[title] == len(names)]) > 1:
        raise TableError(f"has the columns on several sheets, {listed(fitting)}; keep only one")
    return tables[max(tables, key=lambda title: (counts[title], len(tables[title].header)))]


def _require_few_rows(count: int) -> None:
    if count > MAX_DATA_ROWS:
        raise TableError(f"has more rows than the limit of {MAX_DATA_ROWS:,}")


def _columns(header: Sequence[str], names: Sequence[str]) -> list[int]:
    if not header:
        raise TableError("is empty")
    found = [columns_headed(name, header, names) for name in names]
    for name, columns in zip(names, found, strict=True):
        if not columns:
            others = [cell for cell in header if cell not in names]
            advice = did_you_mean(name, others)
            raise TableError(f"has no column {name} among {listed(header)}.{advice}")
        if len(columns) > 1 or found.count(columns) > 1:
            raise TableError(f"does not show which one column is {name}: it has {listed(header)}")
    return [columns[0] for columns in found]


def _parquet_rows(data: bytes, names: Sequence[str], texts: Sequence[str]) -> Rows:
    import pyarrow.parquet as pq

    try:
        file = pq.ParquetFile(pa.BufferReader(data))
        _require_few_rows(file.metadata.num_rows)
        header = file.schema_arrow.names
        wanted = [header[index] for index in _columns(header, names)]
        status = [name for name in header if folded(name) == "status"][:1]
        as_text = {name: header[i] for name, i in _text_columns(header, names, texts).items()}
        table = file.read([*wanted, *status, *as_text.values()])
    except (pa.ArrowException, OSError) as error:
        raise TableError(f"is a damaged Parquet file: {error}") from None
    columns = []
    for name in wanted:
        try:
            columns.append(table[name].cast(pa.float64(), safe=False).to_numpy())
        except pa.ArrowException:
            raise TableError(f"has {table[name].type} values in {name}, not numbers") from None
    states = table[status[0]].to_pylist() if status else []
    failed = {i: "the run failed" for i, state in enumerate(states) if _is_failure(str(state))}
    cells = {
        name: ["" if cell is None else str(cell) for cell in table[column].to_pylist()]
        for name, column in as_text.items()
    }
    places, units = np.arange(1, len(table) + 1), _units(names, wanted)
    return Rows(np.column_stack(columns), places, "row", failed, cells, units)


def _units(names: Sequence[str], headings: Sequence[str]) -> dict[str, str]:
    """Brackets that belong to the name itself, as in wait[min], give no unit to convert from."""
    pairs = zip(names, headings, strict=True)
    return {n: unit_of(h, n) for n, h in pairs if unit_of(h, n) and squeezed(h) != squeezed(n)}


def _text_columns(
    header: Sequence[str], names: Sequence[str], texts: Sequence[str]
) -> dict[str, int]:
    found = {name: columns_headed(name, header, [*names, *texts]) for name in texts}
    return {name: columns[0] for name, columns in found.items() if columns}


def _is_failure(status: str) -> bool:
    return status.lower().replace(" ", "_") in _FAILED


def _text_rows(table: Table, names: Sequence[str], texts: Sequence[str]) -> Rows:
    _require_few_rows(table.text.rstrip().count("\n") + 1 - table.header_line)
    columns = dict(zip(names, _columns(table.header, names), strict=True))
    units, rows = _units_and_rows(table, columns)
    status = columns_named("status", table.header)[:1]
    as_text = _text_columns(table.header, names, texts)
    read: dict[str, list[str]] = {name: [] for name in as_text}
    width, has_row_names = len(table.header), table.has_row_names()
    numbers, lines, faults = CellNumbers(table.delimiter), array("q"), {}
    # A choice may be called min, so its column has no labels.
    choices = {column for name, column in as_text.items() if name != "seed"}
    summaries = SummaryRows(choices, set(columns.values()))
    for line, cells in rows:
        row_name = cells.pop(0) if has_row_names and len(cells) > width else ""
        fault = _misfit(table, cells, lacks_its_name=has_row_names and not row_name)
        if summaries.add(row_name, cells):
            fault = _NOT_A_RUN
        cells += [""] * (width - len(cells))
        if status and _is_failure(cells[status[0]]):
            fault = "the run failed"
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
    return Rows(values, np.array(lines), "line", faults, read, units, has_row_names)


def _units_and_rows(
    table: Table, columns: Mapping[str, int]
) -> tuple[dict[str, str], Iterator[tuple[int, list[str]]]]:
    """The units in the headings or in a row below them, and the rows after that."""
    units = _units([*columns], [table.header[column] for column in columns.values()])
    rows = dropwhile(lambda row: is_rule(row[1]), table.rows())
    first = list(islice(rows, 1))
    if not (below := units_in_row(first[0][1]) if first else []):
        return units, chain(first, rows)
    return {n: below[c] for n, c in columns.items() if c < len(below) and below[c]} | units, rows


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
    """As where two files were joined, whose columns differ in their order or their units."""
    if any(cells[column][:1].isdigit() for column in columns.values()):
        return
    is_changed = any(folded(cells[c]) != folded(table.header[c]) for c in columns.values())
    if is_changed and all(columns_headed(name, cells) for name in columns):
        raise TableError(
            f"has another header on line {line}; give all rows the same columns and units"
        )
