"""Tell the totals and statistics in a program's table from the rows that they sum up."""

from collections.abc import Iterable, Iterator

from grsm_tasks.reading.headings import is_short_summary, is_summary, is_total
from grsm_tasks.reading.numerals import is_numeral

Row = list[str]


def with_summaries_marked(rows: Iterable[Row]) -> Iterator[tuple[Row, bool]]:
    """Each row, and whether it is a summary.

    A total always is, and so is any statistic below numbered rows. Among named rows, N, SE or max
    may be a name too, so those are decided by what follows them.
    """
    above: Row = []
    undecided: list[Row] = []
    has_such_names = False
    for cells in rows:
        first = cells[0]
        if not (first[:1].isdigit() and first[-1].isdigit()) and is_summary(_label(cells)):
            if above and not undecided and _is_unnamed(above, cells):
                yield cells, True
            else:
                undecided.append(cells)
            continue
        if undecided:
            has_such_names = has_such_names or not is_total(_label(undecided[0]))
            yield from _decided(undecided, may_be_statistics=not has_such_names)
            undecided = []
        above = cells
        yield cells, False
    yield from _decided(undecided, may_be_statistics=bool(above) and not has_such_names)


def _decided(rows: list[Row], may_be_statistics: bool) -> Iterator[tuple[Row, bool]]:
    """The summaries begin at the first total or, if they may, at a word such as max or count."""
    has_begun = False
    for cells in rows:
        label = _label(cells)
        has_begun |= is_total(label) or (may_be_statistics and not is_short_summary(label))
        yield cells, has_begun


def _label(cells: Row) -> str:
    return next(filter(None, map(str.strip, cells)), "")


def _is_unnamed(row: Row, summary: Row) -> bool:
    """Whether the row has a number, or nothing, where the summary has its label."""
    cell = next(own.strip() for own, label in zip(row, summary, strict=True) if label.strip())
    return not cell or is_numeral(cell)
