"""Values from a column of delimited text, which is streamed."""

import csv
import re
from collections.abc import Iterator, Sequence
from itertools import islice
from pathlib import Path
from typing import NamedTuple

from grsm_tasks.headings import columns_headed, is_summary, unit_of, units_in_row
from grsm_tasks.numerals import read_number
from grsm_tasks.outputs.errors import NotFoundError, OutputError
from grsm_tasks.outputs.series import Series
from grsm_tasks.tables import DELIMITERS, Table, TableError, cell_reader, find_table, split_rows
from grsm_tasks.text import decode, head_of, open_text

_LONGEST_LINE = 1_000_000
_SAMPLE_ROWS = 200
_FROM_THE_TOP = re.compile(r"(?:.*\n){0,200}")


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
        sample = [cells for _, cells in islice(table.rows(), _SAMPLE_ROWS)]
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
        _read(_rows(path, file, table, has_units=bool(units)), columns)


def _has_decimal_commas(table: Table, sample: Sequence[list[str]], place: int) -> bool:
    """Whether some cell can only be read so, and none of this column's only with a point."""
    cells = (cell for row in sample for cell in row)
    own = (row[place] for row in sample if place < len(row))
    return (
        table.delimiter != ","
        and any(_has_comma(cell) and read_number(cell, ".") is None for cell in cells)
        and not any(read_number(c, ",") is None and read_number(c, ".") is not None for c in own)
    )


def table_of_numbers(head: bytes) -> Table:
    """The table that begins at the first row of mostly numbers. Its header may be empty."""
    text = decode(head, "cp1252")
    top = _FROM_THE_TOP.match(text + "\n")
    above = ("", 0)
    for number, line in enumerate(top[0].splitlines() if top else [], 1):
        for delimiter in (*DELIMITERS[1:-1], ",", " "):  # a comma may be a decimal mark
            cells = _cells(line, delimiter)
            numbers = sum(read_number(c, ".") is not None or _has_comma(c) for c in cells)
            if 2 * numbers >= len(cells) > (delimiter != " ") and not line.startswith("#"):
                return Table(text, delimiter, _cells(above[0], delimiter), number - 1)
        above = (line, number) if re.search(r"\w", line) else above
    return Table(text, ",", [], 0)


def _has_comma(cell: str) -> bool:
    return "," in cell and read_number(cell, ",") is not None


def _cells(line: str, delimiter: str) -> list[str]:
    try:
        return next(split_rows(line, delimiter), (0, []))[1]
    except TableError:
        return []


def _place(table: Table, series: Series, units: Sequence[str]) -> int | None:
    """The index of the series' column, whose unit it is given too."""
    column, file = series.source.column, series.source.file
    places = [column - 1] if isinstance(column, int) else columns_headed(str(column), table.header)
    if not places:
        series.fault = NotFoundError(f"{series.name}: {file} has no column {column}")
    elif len(places) > 1:
        series.fault = OutputError(f"{series.name}: {file} has several columns called {column}")
    else:
        heading, below = ("".join(row[places[0] :][:1]) for row in (table.header, units))
        series.unit = unit_of(heading, heading if isinstance(column, int) else str(column)) or below
        return places[0]
    return None


def _rows(path: Path, file: str, table: Table, has_units: bool) -> Iterator[list[str]]:
    """The rows of values, each of which must be as long as the first."""
    with open_text(path) as text:
        lines = islice(iter(lambda: text.readline(_LONGEST_LINE), ""), table.header_line, None)
        reader, width = cell_reader(lines, table.delimiter, has_comments=True), 0
        try:
            for cells in reader:
                if not cells or len(cells) != width or not cells[0][:1].isdigit():
                    trimmed = [cell.strip() for cell in cells]
                    if _is_layout(trimmed, table.header) or (has_units and units_in_row(trimmed)):
                        continue
                    width = width or _first_width(trimmed, table)
                    if len(cells) != width and not len(table.header) <= len(cells) < width:
                        raise csv.Error(f"it has {len(cells)} cells, not {width}")
                    cells += [""] * (width - len(cells))
                yield cells
        except csv.Error as error:
            line = table.header_line + reader.line_num
            cause = f"{file} is cut short, or has a row that does not fit its table"
            raise OutputError(cause, f"On line {line:,}, {error}.") from None


def _is_layout(cells: list[str], header: list[str]) -> bool:
    """Whether the row is empty, a rule, or the header again."""
    return not "".join(cells).strip("-=+ \0\x1a") or (
        bool(header) and cells[: len(header)] == header
    )


def _first_width(cells: list[str], table: Table) -> int:
    width = len(table.header) + table.has_row_names()
    if table.header and table.delimiter != " " and (len(cells) < width or any(cells[width:])):
        return width
    return len(cells)


def _read(rows: Iterator[list[str]], columns: Sequence[_Column]) -> None:
    for cells in rows:
        is_total = cells[0][:1].isalpha() and is_summary(cells[0])
        for place, series, has_commas in columns:
            if place >= len(cells) or (is_total and series.reduce not in (None, "last")):
                continue
            if cell := cells[place].strip():
                series.add(_value(cell, has_commas))


def _value(cell: str, has_commas: bool) -> str | float:
    if has_commas and (number := read_number(cell, ",")) is not None:
        return number
    try:
        return float(cell)
    except ValueError:
        return cell
