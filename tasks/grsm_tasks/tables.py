"""Delimited text: find the header among titles and notes, and read the rows below it."""

import csv
import re
import unicodedata
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import islice

from grsm_tasks.text import decode

_DELIMITERS = (",", ";", "\t", "|", " ")
_CODE_PAGES = ("cp1252", "cp1250", "cp1251", "cp932", "gbk", "cp949", "cp850", "mac_roman")
_HEADER_WITHIN_LINES = 200
_HEADER_CHARACTERS = 50_000
_LINE = re.compile(r".*\n|.+")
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


def columns_named(name: str, header: Sequence[str], others: Sequence[str] = ()) -> list[int]:
    """The columns called `name`; failing that, those so called but for letter case and spacing.

    A column that has exactly the name of one of the `others` is theirs.
    """
    exact = [i for i, cell in enumerate(header) if cell == name]
    wanted = folded(name)
    return exact or [i for i, c in enumerate(header) if c not in others and folded(c) == wanted]


def folded(name: str) -> str:
    """The name without the differences that a person would not count."""
    name = unicodedata.normalize("NFKC", name).casefold()
    return " ".join(name.replace("_", " ").lstrip("#").split())


def split_rows(text: str, delimiter: str, start: int = 1) -> Iterator[tuple[int, list[str]]]:
    """The line and the trimmed cells of each row that is not empty, from line `start` on."""
    lines = (match[0] for match in islice(_LINE.finditer(text), start - 1, None))
    if delimiter == " ":
        lines = (line.replace("\t", " ").strip().removeprefix("# ") for line in lines)
    else:
        padded = re.compile(rf'" +(?={re.escape(delimiter)}|$)')
        lines = (padded.sub('"', line) if '" ' in line else line for line in lines)
    # Unless the reader is strict, a stray quote swallows the rows after it without a word.
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=True)
    line = start
    try:
        for row in reader:
            cells = [(c if c.isascii() else c.translate(_INVISIBLE)).strip() for c in row]
            while cells and not cells[-1]:
                cells.pop()
            if cells:
                yield line, cells
            line = start + reader.line_num
    except csv.Error:
        raise TableError(f"has a stray quote, or a cell that is too long, on line {line}") from None


def _best_header(text: str, names: Sequence[str]) -> Table:
    """A title may hold the names too, so spaces count as a delimiter only where no other does."""
    best, best_score = Table(text, ",", [], 0), (0, False, 0)
    for number, line in enumerate(islice(_LINE.finditer(text), _HEADER_WITHIN_LINES), 1):
        for delimiter in _DELIMITERS:
            with suppress(TableError):
                for _, cells in split_rows(line[0][:_HEADER_CHARACTERS], delimiter):
                    score = (_count_named(cells, names), delimiter != " ", len(cells))
                    if score > best_score:
                        best, best_score = Table(text, delimiter, cells, number), score
    return best


def _count_named(header: Sequence[str], names: Sequence[str]) -> int:
    cells = set(map(folded, header))
    return sum(folded(name) in cells for name in names)
