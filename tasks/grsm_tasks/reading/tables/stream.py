"""A program's table of any length, row by row. A row that does not fit makes it unreadable."""

import csv
from collections.abc import Iterator, Sequence
from functools import partial
from itertools import islice
from pathlib import Path

from grsm_tasks.reading.errors import OutputError, TableError
from grsm_tasks.reading.tables.header import find_table, table_of_numbers
from grsm_tasks.reading.tables.lines import SAMPLE_ROWS, cell_reader
from grsm_tasks.reading.tables.summary_rows import Misfit, Row
from grsm_tasks.reading.text import head_of, open_text

_LONGEST_LINE = 1_000_000


class StreamedTable:
    """Its layout comes from the file's start. Raises `OutputError`, which calls it `file`."""

    def __init__(self, path: Path, file: str, headings: Sequence[str]) -> None:
        """Without `headings` to look for, the table begins at the first row of numbers."""
        self._path, self._file = path, file
        head = head_of(path)
        try:
            self.table = find_table(head, headings) if headings else table_of_numbers(head)
            rows = islice(self.table.rows(), SAMPLE_ROWS)
            self.sample = [cells for _, cells, _, _ in self.table.walk(rows)]
        except TableError as error:
            raise OutputError(f"{file} is no table", f"It {error}.") from None

    def rows(self) -> Iterator[Row]:
        """Every row, with its cells untrimmed."""
        table, start, first = self.table, self.table.header_line, list[str]()
        with open_text(self._path) as text:
            latest = ""
            lines = islice(iter(partial(text.readline, _LONGEST_LINE), ""), start, None)
            reader = cell_reader(
                (latest := line for line in lines), table.delimiter, has_comments=True
            )
            try:
                for row in table.walk((start + reader.line_num, cells) for cells in reader):
                    # Only a last line without its end can have been cut off.
                    is_whole = latest.endswith("\n") or row[0] < start + reader.line_num
                    if row[2] and not (table.only_lacks_its_end(row[2]) and is_whole):
                        raise self._refusal(row, first)
                    first = first or row[1]
                    yield row
            except csv.Error as error:
                raise self._unfit(start + reader.line_num, str(error)) from None

    def _refusal(self, row: Row, first: list[str]) -> OutputError:
        """`first` is the first row that did fit, if any has."""
        (line, cells, misfit, _), table = row, self.table
        if misfit is Misfit.HEADER:
            return self._unfit(line, "it has other headings or units than the table began with")
        count = len(cells) + (table.has_row_names and misfit is Misfit.LONG)
        if table.delimiter == " " and not first:
            return OutputError(
                f"{self._file} has {len(table.header)} headings above {count} values",
                "Its cells are split at spaces, so give the column by its place, as in column: 2.",
            )
        width = len(first or table.header) + table.has_row_names
        return self._unfit(line, f"it has {count} cells, not {width}")

    def _unfit(self, line: int, reason: str) -> OutputError:
        cause = f"{self._file} is cut short, or has a row that does not fit its table"
        return OutputError(cause, f"On line {line:,}, {reason}.")
