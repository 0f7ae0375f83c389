"""A table in delimited text: its header, units and row names, and the one walk over its rows."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import islice

from grsm_tasks.reading.headings import units_in_row
from grsm_tasks.reading.numerals import read_number
from grsm_tasks.reading.tables.lines import LINE, SAMPLE_ROWS, is_rule, split_rows
from grsm_tasks.reading.tables.summary_rows import Misfit, Row, RunColumns, label_of, mark_summaries
from grsm_tasks.reading.units import is_unit

Lines = Iterable[tuple[int, list[str]]]


@dataclass(frozen=True)
class Table:
    """Text whose header is known. Reading below that raises `TableError` for a stray quote."""

    text: str
    """The whole file or, if that is to be streamed, its start."""
    delimiter: str
    header: list[str]
    header_line: int
    """From 1. It is 0 if the rows begin on the first line."""
    is_found_by_names: bool = False
    """If not, the header is only the line above the numbers, and may be a title."""

    def rows(self) -> Iterator[tuple[int, list[str]]]:
        """Each row below the header that is not empty: its line, and its cells."""
        return split_rows(self.text, self.delimiter, self.header_line + 1)

    def walk(self, lines: Lines | None = None, runs: RunColumns | None = None) -> Iterator[Row]:
        """Each row of values, less its row name. Rules, units and repeated headers are passed over.

        `lines` stand in for the `rows`, to stream a file. `runs` is as in `mark_summaries`.
        """
        rows = self._checked(self.rows() if lines is None else lines)
        if not self.has_row_names:
            return mark_summaries(rows, runs)
        runs = runs and RunColumns(*({column + 1 for column in columns} for columns in runs))
        return ((row[0], row[1][1:], row[2], row[3]) for row in mark_summaries(rows, runs))

    @cached_property
    def units(self) -> list[str]:
        """Each column's unit, from a row of units below the header. Empty without such a row."""
        cells = next((cells for _, cells in self.rows() if not is_rule(cells)), [])
        units = units_in_row(cells)
        is_a_comment = bool(units) and cells[0].startswith("#") and not any(map(is_unit, units))
        return [] if is_a_comment else units

    def heading(self, column: int) -> str:
        """Empty if the column has none."""
        return self.header[column] if column < len(self.header) else ""

    def unit_below(self, column: int) -> str:
        """The column's cell in the row of `units`, or an empty text."""
        column += len(self.units) == self.width > len(self.header)  # that row has a name too
        return self.units[column] if column < len(self.units) else ""

    def only_lacks_its_end(self, misfit: Misfit) -> bool:
        """Whether a row's cells still stand under their headings, so that the rest are empty."""
        return misfit is Misfit.SHORT and self.delimiter != " " and not self.has_row_names

    @property
    def width(self) -> int:
        """The number of cells in a whole row, with its name if it has one."""
        return len(self.header) + self.has_row_names

    @cached_property
    def has_row_names(self) -> bool:
        """Whether each row begins with a name that has no heading, as R's write.table has it."""
        rows = list(islice(self.rows(), SAMPLE_ROWS))
        rows = [row for row in rows if not label_of(row[1][0])]
        names = [cells[0] for _, cells in rows if len(cells) == len(self.header) + 1]
        if not self.header or 2 * len(names) <= len(rows) or len(set(names)) < len(names):
            return False
        lines = [line[0].strip(" \n") for line in islice(LINE.finditer(self.text), rows[0][0])]
        if lines[self.header_line - 1].endswith(self.delimiter):
            return False  # it is the last column that has no heading
        # Between commas, a decimal comma gives each row one more cell too.
        are_names = all(name.isdigit() or read_number(name, ".") is None for name in names)
        return are_names and (self.delimiter != "," or lines[-1].startswith('"'))

    def _checked(self, lines: Lines) -> Iterator[Row]:
        """The rows of values, each with how it does not fit. A short one is given an empty name."""
        width = 0
        for line, cells in lines:
            misfit = None
            if not (width and len(cells) == width and cells[0][:1].isdigit()):  # spares most rows
                if self._is_layout(trimmed := [cell.strip() for cell in cells]):
                    continue
                is_first, width = not width, width or self._most_cells(trimmed)
                if len(cells) > width:
                    misfit = Misfit.LONG
                elif len(cells) < (width if self.delimiter == " " else self.width):
                    misfit, cells = Misfit.SHORT, [""] * self.has_row_names + cells
                if not is_first and _is_a_header(trimmed):
                    misfit = Misfit.HEADER
            yield line, cells, misfit, None

    def _is_layout(self, cells: list[str]) -> bool:
        """Whether the row is empty, a rule, the header or its units."""
        is_header = bool(self.header) and cells[: len(self.header)] == self.header
        is_units = bool(self.units) and units_in_row(cells)[: len(self.units)] == self.units
        return is_rule(cells) or is_header or is_units

    def _most_cells(self, first: list[str]) -> int:
        """The header's `width`, with any empty cells that end the `first` row."""
        if not self.header or (self.delimiter == " " and not self.is_found_by_names):
            return len(first)
        is_padded = self.delimiter != " " and not any(first[self.width :])
        return max(self.width, len(first)) if is_padded else self.width


def _is_a_header(cells: list[str]) -> bool:
    """Whether every cell is a word. NA and true are values, but t and f are common headings."""
    return len(cells) > 1 and all(
        cell[:1].isalpha() and (cell in ("t", "f") or read_number(cell, ".") is None)
        for cell in cells
    )
