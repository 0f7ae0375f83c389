"""Split the lines of delimited text into cells. Every table is read through `cell_reader`."""

import csv
import re
from collections.abc import Iterable, Iterator, Sequence
from functools import partial
from itertools import islice
from typing import Any

from grsm_tasks.reading.errors import TableError
from grsm_tasks.reading.headings import without_unit

SAMPLE_ROWS = 200  # at the start of a table, from which its layout is judged
_HEADER_CHARACTERS = 50_000
LINE = re.compile(r".*\n|.+")
_MARK_OF_A_HEADER = re.compile(r"^# (?! *[-+.]?\d)")  # NumPy writes one; before numbers it stays
_CELL_ERROR = re.compile(r"#(N/A|N/?[VD]\b|[A-Z][A-Z/0]+[!?])")
_VECTOR = re.compile(r"\(\s*[-+.]?\d[-+.\deE]*\s+[-+.]?\d|\(\w+x \w+y \w+z\)")
_BRACKETS = str.maketrans("()", "  ")
_INVISIBLE = dict.fromkeys(map(ord, "\u200b\u200c\u200d\u200e\u200f\u2060\xad"))


def cell_reader(lines: Iterable[str], delimiter: str, has_comments: bool = False) -> Any:
    """A `csv.reader`. With `has_comments`, a comment line has no cells."""
    if has_comments:
        lines = ("" if line[0] == "#" and is_comment(line) else line for line in lines)
    if delimiter == " ":
        lines = (line.replace("\t", " ").strip() for line in lines)
        lines = map(partial(_MARK_OF_A_HEADER.sub, ""), lines)
        lines = (line.translate(_BRACKETS).strip() if has_vectors(line) else line for line in lines)
    else:
        unpad = partial(re.compile(rf'" +(?={re.escape(delimiter)}|$)').sub, '"')
        lines = (unpad(line) if '" ' in line else line for line in lines)
    # Unless the reader is strict, a stray quote swallows the rows after it without a word.
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=True)


def split_rows(text: str, delimiter: str, start: int = 1) -> Iterator[tuple[int, list[str]]]:
    """The line and the trimmed cells of each row that is not empty, from line `start` on."""
    latest = ""
    lines = (latest := match[0] for match in islice(LINE.finditer(text), start - 1, None))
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


def is_comment(line: str) -> bool:
    """Whether it begins with #, other than in a spreadsheet's error such as ``#N/A``."""
    return line.startswith("#") and not _CELL_ERROR.match(line)


def has_vectors(line: str) -> bool:
    """Whether brackets hold a vector, as OpenFOAM's ``(1.2 0 0)`` and ``(f_x f_y f_z)`` do."""
    return "(" in line and _VECTOR.search(line) is not None


def is_rule(cells: Sequence[str]) -> bool:
    """Whether the row is empty, a line drawn across the table, or a Markdown fence."""
    return not "".join(cells).strip("-=+:` \0\x1a")


def _with_units_joined(cells: list[str]) -> list[str]:
    """Between spaces, ``green [s]`` is one heading."""
    joined: list[str] = []
    for cell in cells:
        if joined and without_unit(f"x {cell}") == "x":
            joined[-1] += f" {cell}"
        else:
            joined.append(cell)
    return joined
