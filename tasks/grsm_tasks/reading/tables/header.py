"""Find a table among titles and notes: by the names in its header, or else by its numbers."""

from collections.abc import Sequence
from itertools import islice

from grsm_tasks.reading.headings import bare_name, squeezed, units_in_row, without_unit
from grsm_tasks.reading.numerals import is_numeral
from grsm_tasks.reading.tables.lines import LINE, cells_of, has_vectors, is_comment, is_rule
from grsm_tasks.reading.tables.table import Table
from grsm_tasks.reading.text import decode
from grsm_tasks.reading.units import is_unit
from grsm_tasks.series import series_of

_DELIMITERS = (",", ";", "\t", "|", " ")
_DELIMITERS_OF_NUMBERS = (";", "\t", "|", ",", " ")  # a comma may be a decimal mark, so it is late
_CODE_PAGES = ("cp1252", "cp1250", "cp1251", "cp932", "gbk", "cp949", "cp850", "mac_roman")
_HEADER_WITHIN_LINES = 200
_NUMBERS_WITHIN_LINES = 10  # of their header
_BEST_FIT = 3  # the most that `_fit` gives


def find_table(data: bytes, names: Sequence[str]) -> Table:
    """The table whose header holds most of `names`.

    The names decide the delimiter and the code page too, so neither is a guess.
    """
    names = [*dict.fromkeys(map(series_of, names))]
    best = _best_header(decode(data, _CODE_PAGES[0]), names)
    if not all(name.isascii() for name in names):
        for code_page in _CODE_PAGES[1:]:
            if _count_named(best.header, names) < len(names):
                other = _best_header(decode(data, code_page), names)
                best = max(best, other, key=lambda table: _count_named(table.header, names))
    return best


def table_of_numbers(head: bytes) -> Table:
    """The table that begins at the first row of numbers. Its header may be empty."""
    text = decode(head, "cp1252")
    top = islice(enumerate(text.split("\n", _HEADER_WITHIN_LINES), 1), _HEADER_WITHIN_LINES)
    lines = [(number, line) for number, line in top if any(map(str.isalnum, line))]
    for index, (number, line) in enumerate(lines):
        for delimiter in [] if is_comment(line) else _DELIMITERS_OF_NUMBERS:
            higher, above, cells, below = (
                cells_of(lines[i][1], delimiter) if 0 <= i < len(lines) else []
                for i in range(index - 2, index + 2)
            )
            if has_vectors(line) and not any(map(is_numeral, cells[1:])):
                continue  # they come apart only at spaces
            if not _is_a_first_row(above, cells, below, delimiter):
                continue
            if (units := units_in_row(above)) and higher:
                table = Table(text, delimiter, higher, lines[index - 2][0])
                # Above named rows, a title and a header have the same shape as a header and units.
                # Only R's quotes around the headings and the row names tell them apart.
                is_from_r = all(own.startswith('"') for own in (lines[index - 2][1], line))
                are_units = all(is_unit(unit) for unit in units[-len(higher) :] if unit)
                if len(higher) == len(cells) or (is_from_r and are_units and table.has_row_names):
                    return table
            is_headed = delimiter != " " or len(cells) - len(above) in (0, 1)
            return Table(text, delimiter, above if is_headed else [], number - 1)
    return Table(text, ",", [], 0)


def _best_header(text: str, names: Sequence[str]) -> Table:
    """A title may hold the names too.

    So spaces count as a delimiter only where no other does, and then the rows below decide.
    """
    lines = [line[0] for line in islice(LINE.finditer(text), _HEADER_WITHIN_LINES)]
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
                best, best_score = Table(text, delimiter, cells, number, True), score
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


def _count_named(header: Sequence[str], names: Sequence[str]) -> int:
    wanted = [*map(squeezed, names)]
    words = (cell for cell in header if cell in wanted or not is_numeral(cell))
    cells = {
        squeezed(form) for cell in words for form in (cell, without_unit(cell), bare_name(cell))
    }
    return sum(name in cells for name in wanted)


def _is_a_first_row(above: list[str], cells: list[str], below: list[str], delimiter: str) -> bool:
    count = sum(map(is_numeral, cells))
    is_mostly_numbers = count > 0 and 2 * count >= len(cells)
    if delimiter != " ":
        return len(cells) > 1 and (is_mostly_numbers or (count > 0 and len(above) == len(cells)))
    # Such as "Run 17", above a row that is all numbers.
    is_title = bool(below) and all(map(is_numeral, below)) and not is_numeral("".join(cells[:1]))
    return is_mostly_numbers and not is_title
