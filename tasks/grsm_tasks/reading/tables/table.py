"""The layout of a table in delimited text: its header, its units, its row names and its body."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import dropwhile, islice

from grsm_tasks.reading.headings import (
    units_in_row,
)
from grsm_tasks.reading.numerals import read_number
from grsm_tasks.reading.tables.lines import LINE, is_rule, split_rows
from grsm_tasks.reading.tables.summary_rows import label_of

HEADER_WITHIN_LINES = 200


@dataclass(frozen=True)
class Table:
    """Text whose header is known. Reading below that raises `TableError` for a stray quote."""

    text: str
    """The whole file or, if that is to be streamed, its start."""
    delimiter: str
    header: list[str]
    header_line: int
    """From 1. It is 0 if the rows begin on the first line."""

    def rows(self) -> Iterator[tuple[int, list[str]]]:
        """Each row below the header that is not empty: its line, and its cells."""
        return split_rows(self.text, self.delimiter, self.header_line + 1)

    def body(self) -> Iterator[tuple[int, list[str]]]:
        """The `rows` after any rules below the header, and after the row of `units`."""
        return islice(self._below_rules(), bool(self.units), None)

    def sample(self, count: int) -> list[list[str]]:
        """The cells of the first rows of the `body` that are not rules."""
        return list(islice((cells for _, cells in self.body() if not is_rule(cells)), count))

    @cached_property
    def units(self) -> list[str]:
        """Each column's unit, from a row of units below the header. Empty without such a row."""
        _, cells = next(self._below_rules(), (0, []))
        return units_in_row(cells)

    def heading(self, column: int) -> str:
        """Empty if the column has none."""
        return self.header[column] if column < len(self.header) else ""

    def unit_below(self, column: int) -> str:
        """The column's cell in the row of `units`, or an empty text."""
        return self.units[column] if column < len(self.units) else ""

    @property
    def width(self) -> int:
        """The number of cells in a whole row, with its name if it has one."""
        return len(self.header) + self.has_row_names

    @cached_property
    def has_row_names(self) -> bool:
        """Whether each row begins with a name that has no heading, as R's write.table has it."""
        rows = list(islice(self.rows(), HEADER_WITHIN_LINES))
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

    def _below_rules(self) -> Iterator[tuple[int, list[str]]]:
        return dropwhile(lambda row: is_rule(row[1]), self.rows())
