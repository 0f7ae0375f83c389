"""Find a table by its numbers, where no heading is known to look for."""

from itertools import islice

from grsm_tasks.reading.headings import units_in_row
from grsm_tasks.reading.numerals import is_numeral
from grsm_tasks.reading.tables.delimited import HEADER_WITHIN_LINES, Table, cells_of
from grsm_tasks.reading.text import decode

_DELIMITERS = (";", "\t", "|", ",", " ")  # the comma comes late, as it may be a decimal mark


def table_of_numbers(head: bytes) -> Table:
    """The table that begins at the first row of numbers. Its header may be empty."""
    text = decode(head, "cp1252")
    top = islice(enumerate(text.split("\n", HEADER_WITHIN_LINES), 1), HEADER_WITHIN_LINES)
    lines = [(number, line) for number, line in top if any(map(str.isalnum, line))]
    for index, (number, line) in enumerate(lines):
        for delimiter in [] if line.startswith("#") else _DELIMITERS:
            higher, above, cells, below = (
                cells_of(lines[i][1], delimiter) if 0 <= i < len(lines) else []
                for i in range(index - 2, index + 2)
            )
            if not _is_a_first_row(above, cells, below, delimiter):
                continue
            if units_in_row(above) and len(higher) == len(cells):
                return Table(text, delimiter, higher, lines[index - 2][0])
            is_headed = delimiter != " " or len(cells) - len(above) in (0, 1)
            return Table(text, delimiter, above if is_headed else [], number - 1)
    return Table(text, ",", [], 0)


def _is_a_first_row(above: list[str], cells: list[str], below: list[str], delimiter: str) -> bool:
    count = sum(map(is_numeral, cells))
    is_mostly_numbers = count > 0 and 2 * count >= len(cells)
    if delimiter != " ":
        return len(cells) > 1 and (is_mostly_numbers or (count > 0 and len(above) == len(cells)))
    # Such as "Run 17", above a row that is all numbers.
    is_title = bool(below) and all(map(is_numeral, below)) and not is_numeral("".join(cells[:1]))
    return is_mostly_numbers and not is_title
