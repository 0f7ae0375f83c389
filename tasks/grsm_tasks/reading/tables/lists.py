"""A column whose cells are lists, as a column for each value of that series."""

import csv
import io
from collections.abc import Collection, Sequence
from dataclasses import replace
from itertools import islice
from statistics import mode
from typing import Any

from grsm_tasks.reading.headings import columns_headed, unit_of
from grsm_tasks.reading.numerals import listed_items
from grsm_tasks.reading.tables.lines import SAMPLE_ROWS
from grsm_tasks.reading.tables.table import Table
from grsm_tasks.series import elements, series_of


def series_columns(header: Sequence[str], names: Collection[str]) -> dict[int, str]:
    """The columns that may hold the `names`, or a series that they are values of, as lists."""
    found = {name: columns_headed(name, header) for name in map(series_of, names)}
    return {columns[0]: name for name, columns in found.items() if len(columns) == 1}


def spread_lists(name: str, heading: str, lists: Sequence[Sequence[Any]]) -> dict[str, list[Any]]:
    """Each value's column by its heading. A list of another length than most have gives None."""
    length, unit = mode(len(own) for own in lists if own), unit_of(heading, name)
    rows = [own if len(own) == length else [None] * length for own in lists]
    headings = (f"{each} [{unit}]" if unit else each for each in elements(name, length))
    return dict(zip(headings, map(list, zip(*rows, strict=True)), strict=True))


def with_lists_spread(table: Table, names: Collection[str]) -> Table:
    """The table, in which cells like ``[3, 8, 21]`` under one of the `names` have come apart."""
    if "[" not in table.text or table.has_row_names:
        return table
    first = [cells for _, cells in islice(table.rows(), SAMPLE_ROWS)]
    listed = {
        place: name
        for place, name in series_columns(table.header, names).items()
        if any(listed_items(cells[place]) for cells in first if place < len(cells))
    }
    if not listed:
        return table
    lines, rows = zip(*table.rows(), strict=True)
    columns: list[tuple[str, list[Any]]] = []
    for place, heading in enumerate(table.header):
        cells = [own[place] if place < len(own) else "" for own in rows]
        if place in listed:
            columns += spread_lists(listed[place], heading, [*map(listed_items, cells)]).items()
        else:
            columns.append((heading, cells))
    text, header = io.StringIO(), [heading for heading, _ in columns]
    writer, written = csv.writer(text, delimiter=table.delimiter, lineterminator="\n"), 0
    values = zip(*(cells for _, cells in columns), strict=True)
    for line, row, own in zip(lines, values, rows, strict=True):
        text.write("\n" * (line - 1 - written))  # so that each row keeps its line
        writer.writerow(
            [*(cell and " ".join(cell.split()) for cell in row), *own[len(table.header) :]]
        )
        written = line
    return replace(table, text=text.getvalue(), header=header)
