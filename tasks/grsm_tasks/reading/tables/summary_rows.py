"""The rows of a data file that are totals or statistics, and no runs."""

from collections import Counter
from collections.abc import Collection, Iterator, Sequence

import numpy as np

from grsm_tasks.reading.arrays import Bools, Floats
from grsm_tasks.reading.headings import is_summary, is_total
from grsm_tasks.reading.numerals import is_numeral

_ROUNDING = 0.02  # of a column's standard deviation: what a spreadsheet's format cuts off
_LEAST_ROWS = 4  # with fewer, a run may well lie midway between the others


class SummaryRows:
    """Is shown each row in turn.

    A total may stand anywhere, and so may any statistic among numbered rows. Among named rows, Max
    or N may well be a name: it counts only at the end, and only if no run above has it too.
    """

    def __init__(self, choices: Collection[int], numbers: Collection[int]) -> None:
        """The columns that hold choices, and those that hold numbers."""
        self._choices, self._numbers = choices, numbers
        self._labels: dict[int, str] = {}
        self._count = self._numbered = self._named = 0
        self._in_blocks: list[int] = []
        """The rows that begin with a statistic's name, or with any word directly below one."""

    def add(self, row_name: str, cells: Sequence[str]) -> bool:
        """Whether the row is a total."""
        filled = [
            (place, cell)
            for place, cell in enumerate([row_name, *cells], -1)
            if cell and place not in self._choices
        ]
        for place, cell in filled:
            if (place < 1 or place not in self._numbers) and is_summary(cell):
                self._labels[self._count] = cell
                break
        place, first = filled[0] if filled else (0, "")
        if first.isdigit() or is_numeral(first):
            self._numbered += 1
        elif is_summary(first) or self._in_blocks[-1:] == [self._count - 1]:
            self._in_blocks.append(self._count)
        else:
            self._named += 1
        self._count += 1
        return place < 1 and is_total(first)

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


def sums_up(values: Floats, faulty: Sequence[int]) -> Bools:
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
