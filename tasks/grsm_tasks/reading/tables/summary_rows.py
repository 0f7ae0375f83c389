"""Tell a table's totals and statistics from the rows that they sum up.

Total and Mean always label a summary. Max, N and SE may also name a person or a direction, so they
count only among numbered rows, and at the end of the table.
"""

import re
from collections.abc import Collection, Iterable, Iterator, Sequence
from enum import Enum, auto
from itertools import chain, islice
from typing import NamedTuple

import numpy as np

from grsm_tasks.reading.arrays import Bools, Floats
from grsm_tasks.reading.numerals import is_numeral
from grsm_tasks.reading.tables.lines import SAMPLE_ROWS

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
_IN_NUMBERS = "0123456789.,-+eE"  # no label consists of these
_ROUNDING = 0.02  # of a column's standard deviation: what a spreadsheet's format cuts off
_LEAST_ROWS = 4  # with fewer, a run may well lie midway between the others


class Label(Enum):
    """A word that may label a summary, by how sure a sign it is."""

    TOTAL = auto()
    """Such as Total, Sum or Mean, which name nothing else."""
    STATISTIC = auto()
    """Such as Max or count, which may be a name."""
    ABBREVIATION = auto()
    """Such as N, SE or Q3, which are more often a name."""


class Misfit(Enum):
    """Why a row's cells may not stand under their headings."""

    SHORT = auto()
    LONG = auto()
    HEADER = auto()
    """Its cells are all words, and are not the table's header."""


Row = tuple[int, list[str], Misfit | None, Label | None]
"""Its line, its cells, how it does not fit, and its label if it is a summary. A tuple is quick."""


class RunColumns(NamedTuple):
    """The columns of a table of runs in which a word such as min is no label."""

    choices: Collection[int]
    numbers: Collection[int]


def label_of(cell: str) -> Label | None:
    """None if the cell cannot be the label of a summary."""
    if not (found := _SUMMARY.fullmatch(cell)):
        return None
    if found["total"]:
        return Label.TOTAL
    return Label.ABBREVIATION if found["short"] else Label.STATISTIC


def mark_summaries(rows: Iterator[Row], runs: RunColumns | None = None) -> Iterator[Row]:
    """The rows in their order, each summary with its label.

    A label among named rows is in doubt, so its row is held back until a row below decides.

    `runs` is given for a table of runs, whose user is told of each row that is left out. There, the
    last rows are summaries by any label that has not come before. Nobody is told of a program's
    rows, so its summaries must begin with a total or, at the end, with a statistic.
    """
    head = list(islice(rows, SAMPLE_ROWS if runs else 0))
    is_numbered = _are_numbered(_lead(row[1], runs)[1] for row in head)
    held: list[tuple[Row, Label | None]] = []
    above: list[str] = []  # the latest row that is known to be no summary
    seen: set[str] = set()
    has_such_names = is_below_summary = False
    for row in chain(head, rows) if head else rows:
        cells = row[1]
        text = "".join(cells) if runs else cells[0]
        if text.strip(_IN_NUMBERS) or not text or held or is_below_summary:  # spares most rows
            place, word = _lead(cells, runs)
            label = label_of(word)
            if not runs:
                is_numbered = bool(label and above and not held) and _is_unnamed(above, place)
            elif is_below_summary and not label and not is_numeral(word):
                label = Label.STATISTIC  # one that is not listed, such as P95
            is_below_summary = is_numbered and label is not None
            if is_below_summary or (runs and label is Label.TOTAL and not any(cells[:place])):
                row, label = (*row[:3], label), None
            elif runs:
                word = _label_anywhere(cells, runs)
                label = Label.ABBREVIATION if word and above and word not in seen else None
                seen.add(word)
            if label or (held and runs and _is_no_run(row, runs)):
                held.append((row, label))
                continue
        if held:
            has_such_names |= held[0][1] is not Label.TOTAL
            yield from _released(held, {Label.TOTAL})
            held = []
        above = above if row[3] else cells
        yield row
    statistics = {Label.STATISTIC} if above and not has_such_names else set()
    yield from _released(held, set(Label) if runs else {Label.TOTAL, *statistics})


def _released(held: list[tuple[Row, Label | None]], openers: set[Label]) -> Iterator[Row]:
    """The labelled rows are summaries from the first that has one of the `openers`."""
    has_begun = False
    for row, label in held:
        has_begun |= label in openers
        yield (*row[:3], label) if has_begun and label else row


def _lead(cells: list[str], runs: RunColumns | None) -> tuple[int, str]:
    """The place and text of the first cell that is neither empty nor a choice."""
    for place, cell in enumerate(cells):
        if (text := cell.strip()) and not (runs and place in runs.choices):
            return place, text
    return 0, ""


def _label_anywhere(cells: list[str], runs: RunColumns) -> str:
    """The first label in the first column or in a column of notes, or an empty text."""
    free = (i for i in range(len(cells)) if i not in runs.choices and not (i and i in runs.numbers))
    return next((cells[i] for i in free if label_of(cells[i])), "")


def _is_unnamed(cells: list[str], place: int) -> bool:
    cell = "".join(cells[place : place + 1]).strip()
    return not cell or is_numeral(cell)


def _is_no_run(row: Row, runs: RunColumns) -> bool:
    """Whether the row is a summary, is too long, or lacks a number as a footnote does."""
    cells = ("".join(row[1][place : place + 1]) for place in runs.numbers)
    return (
        bool(row[3]) or row[2] is Misfit.LONG or not all(re.search(r"\d", cell) for cell in cells)
    )


def _are_numbered(leads: Iterable[str]) -> bool:
    """Whether more rows begin with a number than with a name. Words below a label are neither."""
    surplus, is_below_label = 0, False
    for word in leads:
        is_number = is_numeral(word)
        is_below_label = not is_number and (is_below_label or label_of(word) is not None)
        surplus += 1 if is_number else -(not is_below_label)
    return surplus > 0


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
