"""Tell a table's totals and statistics from the rows that they sum up.

Total and Mean always label a summary. Max, N and SE may also name a person or a direction, so they
count among numbered rows, and at the end of the table. The two kinds of table settle a doubt
differently:

- `mark_summaries` is for a program's table. It is streamed, so a row is judged by its neighbours.
  Nobody is told of a row that is left out, so a last row called N counts as a value.
- `SummaryRows` is for a table of runs. It is held whole, so a label that comes twice is seen to be
  a name. The user is told of each row that is left out, so a last row called N is a summary.
"""

import re
from collections import Counter
from collections.abc import Collection, Iterable, Iterator, Sequence
from enum import Enum, auto

import numpy as np

from grsm_tasks.reading.arrays import Bools, Floats
from grsm_tasks.reading.numerals import is_numeral

_TOTAL = r"(?:grand |sub)?totals?\b.{0,30}|(?:sum|mean|average|avg|median|std|overall)\b.{0,10}"
_STATISTIC = (
    r"(?:min|max)(?:imum)?(?: value)?|count|all|st[. ]*dev(?:\.?[sp])?|stddev|variance|range"
    r"|(?:1st|3rd) qu|standard (?:deviation|error)"
    r"|summe|gesamt|mittelwert|anzahl|moyenne|somme|promedio"
)
_SHORT_STATISTIC = r"n|sd|se|sem|var|q[1-3]|(?:25|50|75)%"
_SUMMARY = re.compile(
    rf"(?P<total>{_TOTAL})|(?:{_STATISTIC}|(?P<short>{_SHORT_STATISTIC}))[.: ]*", re.IGNORECASE
)
_ROUNDING = 0.02  # of a column's standard deviation: what a spreadsheet's format cuts off
_LEAST_ROWS = 4  # with fewer, a run may well lie midway between the others

Row = list[str]


class Label(Enum):
    """A word that may label a summary, by how sure a sign it is."""

    TOTAL = auto()
    """Such as Total, Sum or Mean, which name nothing else."""
    STATISTIC = auto()
    """Such as Max or count, which may be a name."""
    ABBREVIATION = auto()
    """Such as N, SE or Q3, which are more often a name."""


def label_of(cell: str) -> Label | None:
    """None if the cell cannot be the label of a summary."""
    if not (found := _SUMMARY.fullmatch(cell)):
        return None
    if found["total"]:
        return Label.TOTAL
    return Label.ABBREVIATION if found["short"] else Label.STATISTIC


def mark_summaries(rows: Iterable[Row]) -> Iterator[tuple[Row, bool]]:
    """Each row of a program's table, and whether it is a summary.

    Labelled rows below a named one are held back until the next other row, or the end, decides.
    """
    above: Row = []
    held: list[tuple[Row, Label]] = []
    labels_are_names = False
    for cells in rows:
        first = cells[0]
        is_number = first[:1].isdigit() and first[-1].isdigit()  # spares most rows the pattern
        if not is_number and (label := label_of(_first_filled(cells))):
            if above and not held and _is_unnamed(above, cells):
                yield cells, True
            else:
                held.append((cells, label))
            continue
        if held:
            labels_are_names |= held[0][1] is not Label.TOTAL
            yield from _released(held, may_be_statistics=not labels_are_names)
            held = []
        above = cells
        yield cells, False
    yield from _released(held, may_be_statistics=bool(above) and not labels_are_names)


def _released(held: list[tuple[Row, Label]], may_be_statistics: bool) -> Iterator[tuple[Row, bool]]:
    """The summaries begin at the first total or, if they may, at the first statistic."""
    has_begun = False
    for cells, label in held:
        has_begun |= label is Label.TOTAL or (may_be_statistics and label is Label.STATISTIC)
        yield cells, has_begun


def _first_filled(cells: Row) -> str:
    return next(filter(None, map(str.strip, cells)), "")


def _is_unnamed(row: Row, summary: Row) -> bool:
    """Whether the row has a number, or nothing, where the summary has its label."""
    cell = next(own.strip() for own, label in zip(row, summary, strict=True) if label.strip())
    return not cell or is_numeral(cell)


class SummaryRows:
    """The summaries in a table of runs. `add` each row in turn, and then ask for `statistics`.

    Among named rows, a statistic counts only at the end, and only if no other row has its label.
    """

    def __init__(self, choices: Collection[int], numbers: Collection[int]) -> None:
        """The columns that hold choices, and those that hold numbers."""
        self._choices, self._numbers = choices, numbers
        self._labels: dict[int, str] = {}
        self._count = self._numbered = self._named = 0
        self._in_blocks: list[int] = []
        """The rows that begin with a statistic's name, or with any word directly below one."""

    def add(self, row_name: str, cells: Sequence[str]) -> bool:
        """Note the next row, and say whether it is a total, which is a summary wherever it is."""
        filled = [
            (place, cell)
            for place, cell in enumerate([row_name, *cells], -1)
            if cell and place not in self._choices
        ]
        for place, cell in filled:
            if (place < 1 or place not in self._numbers) and label_of(cell):
                self._labels[self._count] = cell
                break
        place, first = filled[0] if filled else (0, "")
        if first.isdigit() or is_numeral(first):
            self._numbered += 1
        elif label_of(first) or self._in_blocks[-1:] == [self._count - 1]:
            self._in_blocks.append(self._count)
        else:
            self._named += 1
        self._count += 1
        return place < 1 and label_of(first) is Label.TOTAL

    def statistics(self, faulty: Collection[int]) -> Iterator[int]:
        """The other summaries, by their index. The `faulty` rows are no runs either."""
        if self._numbered > self._named:
            yield from self._in_blocks
        counts = Counter(self._labels.values())
        for index in reversed(range(1, self._count)):
            if index in self._labels and counts[self._labels[index]] == 1:
                yield index
            elif index not in faulty:
                return


def unlabelled_summaries(values: Floats, faulty: Sequence[int]) -> Bools:
    """Of the last two rows, those that are the mean or the sum of the runs in every column."""
    found = np.zeros(len(values), dtype=bool)
    sound = np.setdiff1d(np.flatnonzero(np.isfinite(values).all(axis=1)), faulty)
    for count in (1, 2):
        runs, last = values[sound[:-count]], sound[-count:]
        if len(runs) >= _LEAST_ROWS and np.ptp(runs, axis=0).any():
            misses = np.abs(values[last, None] - [runs.mean(axis=0), runs.sum(axis=0)])
            slack = _ROUNDING * runs.std(axis=0) + 1e-12 * np.abs(values[last, None])
            found[last] |= (misses <= slack).all(axis=2).any(axis=1).all()
    return found
