"""Delimited text: find the header among titles and notes, and read the rows below it."""

import csv
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import islice
from typing import Any

from grsm_tasks.reading.headings import squeezed, without_unit
from grsm_tasks.reading.numerals import is_numeral, read_number
from grsm_tasks.reading.tables.summary_rows import label_of
from grsm_tasks.reading.text import decode

_DELIMITERS = (",", ";", "\t", "|", " ")
_CODE_PAGES = ("cp1252", "cp1250", "cp1251", "cp932", "gbk", "cp949", "cp850", "mac_roman")
HEADER_WITHIN_LINES = 200
_NUMBERS_WITHIN_LINES = 10  # of their header
_BEST_FIT = 3  # the most that `_fit` gives
_HEADER_CHARACTERS = 50_000
_LINE = re.compile(r".*\n|.+")
_MARK_OF_A_HEADER = re.compile(r"^# (?! *[-+.]?\d)")  # NumPy writes one; before numbers it stays
_INVISIBLE = dict.fromkeys(map(ord, "\u200b\u200c\u200d\u200e\u200f\u2060\xad"))


class TableError(ValueError):
    """The text cannot be read as a table."""


@dataclass(frozen=True)
class Table:
    text: str
    delimiter: str
    header: list[str]
    header_line: int

    def rows(self) -> Iterator[tuple[int, list[str]]]:
        """Each row below the header that is not empty: its line, and its cells."""
        return split_rows(self.text, self.delimiter, self.header_line + 1)

    def has_row_names(self) -> bool:
        """Whether each row begins with a name that has no heading, as R's write.table has it."""
        rows = list(islice(self.rows(), HEADER_WITHIN_LINES))
        rows = [row for row in rows if not label_of(row[1][0])]
        names = [cells[0] for _, cells in rows if len(cells) == len(self.header) + 1]
        if not self.header or 2 * len(names) <= len(rows) or len(set(names)) < len(names):
            return False
        lines = [line[0].strip(" \n") for line in islice(_LINE.finditer(self.text), rows[0][0])]
        if lines[self.header_line - 1].endswith(self.delimiter):
            return False  # it is the last column that has no heading
        # Between commas, a decimal comma gives each row one more cell too.
        are_names = all(name.isdigit() or read_number(name, ".") is None for name in names)
        return are_names and (self.delimiter != "," or lines[-1].startswith('"'))


def find_table(data: bytes, names: Sequence[str]) -> Table:
    """The table whose header holds most of `names`.

    The names decide the delimiter and the code page too, so neither is a guess.
    """
    best = _best_header(decode(data, _CODE_PAGES[0]), names)
    if not all(name.isascii() for name in names):
        for code_page in _CODE_PAGES[1:]:
            if _count_named(best.header, names) < len(names):
                other = _best_header(decode(data, code_page), names)
                best = max(best, other, key=lambda table: _count_named(table.header, names))
    return best


def cell_reader(lines: Iterable[str], delimiter: str, has_comments: bool = False) -> Any:
    """A `csv.reader`. With `has_comments`, a line that begins with # has no cells."""
    if has_comments:
        lines = ("" if line[0] == "#" else line for line in lines)
    if delimiter == " ":
        lines = (_MARK_OF_A_HEADER.sub("", line.replace("\t", " ").strip()) for line in lines)
    else:
        padded = re.compile(rf'" +(?={re.escape(delimiter)}|$)')
        lines = (padded.sub('"', line) if '" ' in line else line for line in lines)
    # Unless the reader is strict, a stray quote swallows the rows after it without a word.
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=True)


def split_rows(text: str, delimiter: str, start: int = 1) -> Iterator[tuple[int, list[str]]]:
    """The line and the trimmed cells of each row that is not empty, from line `start` on."""
    latest = ""
    lines = (latest := match[0] for match in islice(_LINE.finditer(text), start - 1, None))
    reader, line = cell_reader(lines, delimiter), start
    try:
        for row in reader:
            cells = [(c if c.isascii() else c.translate(_INVISIBLE)).strip() for c in row]
            # R writes an empty text in quotes, and only the count of cells shows its row names.
            keeps_empty_cells = delimiter.isspace() and latest.endswith(('""', '""\n'))
            while cells and not cells[-1] and not keeps_empty_cells:
                cells.pop()
            if any(cells):
                yield line, cells
            line = start + reader.line_num
    except csv.Error:
        raise TableError(f"has a stray quote, or a cell that is too long, on line {line}") from None


def cells_of(line: str, delimiter: str) -> list[str]:
    """The cells of one line; none if it has a stray quote."""
    try:
        _, cells = next(split_rows(line[:_HEADER_CHARACTERS], delimiter), (0, []))
    except TableError:
        return []
    return _with_units_joined(cells) if delimiter == " " else cells


def is_rule(cells: Sequence[str]) -> bool:
    """Whether the row is empty, or a line drawn across the table."""
    return not "".join(cells).strip("-=+: \0\x1a")


def _best_header(text: str, names: Sequence[str]) -> Table:
    """A title may hold the names too.

    So spaces count as a delimiter only where no other does, and then the rows below decide.
    """
    lines = [line[0] for line in islice(_LINE.finditer(text), HEADER_WITHIN_LINES)]
    best, best_score = Table(text, ",", [], 0), (0, False, 0, 0, 0)
    for number, line in enumerate(lines, 1):
        for delimiter in _DELIMITERS:
            cells = cells_of(line, delimiter)
            if not cells or cells == best.header:
                continue
            count = _count_named(cells, names)
            fit = _fit(cells, lines[number:], delimiter) if count else 0
            earliness = -number if fit == _BEST_FIT else 0  # of two tables, the first counts
            if (score := (count, delimiter != " ", fit, earliness, len(cells))) > best_score:
                best, best_score = Table(text, delimiter, cells, number), score
    return best


def _fit(header: list[str], below: Sequence[str], delimiter: str) -> int:
    """2 if the first row of numbers below is as wide as the header, and 1 more if it comes next."""
    rows = (row for line in below[:_NUMBERS_WITHIN_LINES] if (row := cells_of(line, delimiter)))
    for distance, row in enumerate(row for row in rows if not is_rule(row)):
        if any(map(is_numeral, row)):
            # Only between spaces does a row show its whole width. It may begin with R's row name.
            is_as_wide = delimiter != " " or len(row) - len(header) in (0, 1)
            return 2 * is_as_wide + (distance == 0)
    return 0


def _with_units_joined(cells: list[str]) -> list[str]:
    """Between spaces, ``green [s]`` is one heading."""
    joined: list[str] = []
    for cell in cells:
        if joined and without_unit(f"x {cell}") == "x":
            joined[-1] += f" {cell}"
        else:
            joined.append(cell)
    return joined


def _count_named(header: Sequence[str], names: Sequence[str]) -> int:
    cells = {squeezed(form) for cell in header for form in (cell, without_unit(cell))}
    return sum(squeezed(name) in cells for name in names)
