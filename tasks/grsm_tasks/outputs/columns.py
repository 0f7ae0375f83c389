"""Values from a column of delimited text, which is streamed."""

import csv
import re
from collections.abc import Iterator, Sequence
from itertools import islice
from pathlib import Path
from typing import NamedTuple

from grsm_tasks.outputs.series import Series
from grsm_tasks.reading.errors import NotFoundError, OutputError
from grsm_tasks.reading.headings import columns_headed, unit_of, units_in_row
from grsm_tasks.reading.numerals import read_number
from grsm_tasks.reading.tables.delimited import Table, TableError, cell_reader, find_table, is_rule
from grsm_tasks.reading.tables.summary_rows import mark_summaries
from grsm_tasks.reading.tables.unnamed import table_of_numbers
from grsm_tasks.reading.text import head_of, open_text
from grsm_tasks.reading.units import are_convertible, converted

_LONGEST_LINE = 1_000_000
_SAMPLE_ROWS = 200
# What a rate is commonly per: minutes of downtime/day, millimetres of wear/km.
_BASIS_OF_A_RATE = re.compile(r"(?i)h|hr|hour|d|day|week|month|a|yr|year|km|mile|kg|t|ton(ne)?|l")


class _Column(NamedTuple):
    place: int
    series: Series
    has_decimal_commas: bool


def read_columns(path: Path, file: str, wanted: Sequence[Series]) -> None:
    """Give each series its values. Raises `OutputError` for a fault of the file."""
    head = head_of(path)
    names = [column for series in wanted if isinstance(column := series.source.column, str)]
    try:
        table = find_table(head, names) if names else table_of_numbers(head)
        sample = [cells for _, cells in islice(table.rows(), _SAMPLE_ROWS) if not is_rule(cells)]
    except TableError as error:
        raise OutputError(f"{file} is no table", f"It {error}.") from None
    units = units_in_row(sample[0]) if sample else []
    found = [(_place(table, series, units), series) for series in wanted]
    shift = table.has_row_names()
    columns = [
        _Column(place + shift, series, _has_decimal_commas(table, sample, place + shift))
        for place, series in found
        if place is not None
    ]
    if columns:
        _read(_rows(path, file, table, units, by_heading=bool(names)), columns)


def _has_decimal_commas(table: Table, sample: Sequence[list[str]], place: int) -> bool:
    """Whether some cell is a number only with a decimal comma, and none here only with a point."""
    cells = (cell for row in sample for cell in row)
    own = (row[place] for row in sample if place < len(row))
    return (
        table.delimiter != ","
        and any(read_number(c, ".") is None and read_number(c, ",") is not None for c in cells)
        and not any(read_number(c, ",") is None and read_number(c, ".") is not None for c in own)
    )


def _place(table: Table, series: Series, units: Sequence[str]) -> int | None:
    """The index of the series' column, whose unit it is given too."""
    column, file = series.source.column, series.source.file
    places = [column - 1] if isinstance(column, int) else columns_headed(str(column), table.header)
    if not places:
        series.fault = NotFoundError(f"{series.name}: {file} has no column {column}")
    elif len(places) > 1:
        series.fault = OutputError(f"{series.name}: {file} has several columns called {column}")
    else:
        heading, below = (_cell(row, places[0]) for row in (table.header, units))
        try:
            series.unit = _unit_in_heading(heading, series, below)
            return places[0]
        except OutputError as error:
            series.fault = error
    return None


def _cell(row: Sequence[str], place: int) -> str:
    return row[place] if place < len(row) else ""


def _unit_in_heading(heading: str, series: Series, below: str) -> str:
    """The declared unit tells delay(ms) and delay/ms from vdb(out) and cost/day."""
    column, declared = series.source.column, series.source.unit
    bracketed, divisor = unit_of(heading, ""), heading.partition("/")[2].strip(" ()")
    marked = bracketed or ("" if below else divisor)
    if not (declared and marked and are_convertible(marked, declared)):
        return unit_of(heading, column if isinstance(column, str) else heading) or below
    if (
        not bracketed
        and _BASIS_OF_A_RATE.fullmatch(divisor)
        and converted(1.0, divisor, declared) > 1
    ):
        raise OutputError(
            f"{series.name}: the heading {heading} may mean in {divisor}, or per {divisor}",
            f"Declare unit: {divisor} for the first, or unit: {declared}/{divisor} for the second.",
        )
    return marked


def _rows(
    path: Path, file: str, table: Table, units: list[str], by_heading: bool
) -> Iterator[list[str]]:
    """The rows of values, each of which must be as long as the first."""
    with open_text(path) as text:
        lines = islice(iter(lambda: text.readline(_LONGEST_LINE), ""), table.header_line, None)
        reader, width = cell_reader(lines, table.delimiter, has_comments=True), 0
        try:
            for cells in reader:
                if not cells or len(cells) != width or not cells[0][:1].isdigit():
                    trimmed = [cell.strip() for cell in cells]
                    if _is_layout(trimmed, table.header, units):
                        continue
                    if width and _is_a_header(trimmed):
                        raise csv.Error("it has other headings or units than the table began with")
                    width = width or _first_width(trimmed, table, file, by_heading)
                    if len(cells) != width and not _may_be_short(len(cells), width, table):
                        raise csv.Error(f"it has {len(cells)} cells, not {width}")
                    cells += [""] * (width - len(cells))
                yield cells
        except csv.Error as error:
            line = table.header_line + reader.line_num
            cause = f"{file} is cut short, or has a row that does not fit its table"
            raise OutputError(cause, f"On line {line:,}, {error}.") from None


def _is_layout(cells: list[str], header: list[str], units: list[str]) -> bool:
    """Whether the row is empty, a rule, the header or its units."""
    is_header = bool(header) and cells[: len(header)] == header
    is_units = bool(units) and units_in_row(cells)[: len(units)] == units
    return is_rule(cells) or is_header or is_units


def _is_a_header(cells: list[str]) -> bool:
    """Whether every cell is a word. NA and true are values, but t and f are common headings."""
    return len(cells) > 1 and all(
        cell[:1].isalpha() and (cell in ("t", "f") or read_number(cell, ".") is None)
        for cell in cells
    )


def _may_be_short(count: int, width: int, table: Table) -> bool:
    """Whether the row lacks only the empty cells that a trailing delimiter gives the others."""
    return table.delimiter != " " and len(table.header) + table.has_row_names() <= count < width


def _first_width(cells: list[str], table: Table, file: str, by_heading: bool) -> int:
    width = len(table.header) + table.has_row_names()
    if table.delimiter == " " and by_heading and len(cells) != width:
        raise OutputError(
            f"{file} has {len(table.header)} headings above {len(cells)} values",
            "Its cells are split at spaces, so give the column by its place, as in column: 2.",
        )
    if table.header and table.delimiter != " " and (len(cells) < width or any(cells[width:])):
        return width
    return len(cells)


def _read(rows: Iterator[list[str]], columns: Sequence[_Column]) -> None:
    for cells, is_summary in mark_summaries(rows):
        for place, series, has_commas in columns:
            if place >= len(cells) or (is_summary and series.reduce not in (None, "last")):
                continue
            if cell := cells[place].strip():
                series.add(_value(cell, has_commas))


def _value(cell: str, has_commas: bool) -> str | float:
    number = read_number(cell, ",") if has_commas else None
    return cell if number is None else number
