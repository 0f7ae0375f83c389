"""A program's table of any length, row by row. A row that does not fit makes it unreadable."""

import csv
from collections.abc import Iterator, Sequence
from itertools import islice
from pathlib import Path

from grsm_tasks.reading.errors import OutputError, TableError
from grsm_tasks.reading.headings import (
    units_in_row,
)
from grsm_tasks.reading.numerals import read_number
from grsm_tasks.reading.tables.cells import has_decimal_commas
from grsm_tasks.reading.tables.header import find_table, table_of_numbers
from grsm_tasks.reading.tables.lines import cell_reader, is_rule
from grsm_tasks.reading.tables.summary_rows import mark_summaries
from grsm_tasks.reading.tables.table import Table
from grsm_tasks.reading.text import head_of, open_text

_LONGEST_LINE = 1_000_000
_SAMPLE_ROWS = 200
_ANOTHER_HEADER = "it has other headings or units than the table began with"


class StreamedTable:
    """Its layout comes from the file's start. Raises `OutputError`, which calls it `file`."""

    def __init__(self, path: Path, file: str, headings: Sequence[str]) -> None:
        """Without `headings` to look for, the table begins at the first row of numbers."""
        self._path, self._file, self._by_heading = path, file, bool(headings)
        head = head_of(path)
        try:
            self.table = find_table(head, headings) if headings else table_of_numbers(head)
            self._units = self.table.units
            sample = islice(self.table.rows(), _SAMPLE_ROWS)
            self._sample = [cells for _, cells in sample if not is_rule(cells)]
        except TableError as error:
            raise OutputError(f"{file} is no table", f"It {error}.") from None

    def place_of(self, column: int) -> int:
        """The index of that column's cell in each of the `rows`, which may begin with a name."""
        return column + self.table.has_row_names

    def has_decimal_commas(self, column: int) -> bool:
        return has_decimal_commas(self.table.delimiter, self._sample, self.place_of(column))

    def rows(self) -> Iterator[tuple[list[str], bool]]:
        """The untrimmed cells of each row of values, and whether that row is a summary."""
        return mark_summaries(self._rows_of_values())

    def _rows_of_values(self) -> Iterator[list[str]]:
        """Each must be as long as the first."""
        table, file, width = self.table, self._file, 0
        with open_text(self._path) as text:
            lines = islice(iter(lambda: text.readline(_LONGEST_LINE), ""), table.header_line, None)
            reader = cell_reader(lines, table.delimiter, has_comments=True)
            try:
                for cells in reader:
                    if not cells or len(cells) != width or not cells[0][:1].isdigit():
                        trimmed = [cell.strip() for cell in cells]
                        if _is_layout(trimmed, table.header, self._units):
                            continue
                        if width and _is_a_header(trimmed):
                            raise csv.Error(_ANOTHER_HEADER)
                        width = width or _first_width(trimmed, table, file, self._by_heading)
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
    return table.delimiter != " " and table.width <= count < width


def _first_width(cells: list[str], table: Table, file: str, by_heading: bool) -> int:
    """The number of cells that every row must have, given the first."""
    width = table.width
    if table.delimiter == " " and by_heading and len(cells) != width:
        raise OutputError(
            f"{file} has {len(table.header)} headings above {len(cells)} values",
            "Its cells are split at spaces, so give the column by its place, as in column: 2.",
        )
    if table.header and table.delimiter != " " and (len(cells) < width or any(cells[width:])):
        return width
    return len(cells)
