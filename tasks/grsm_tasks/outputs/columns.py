"""The outputs that have a `column:` of a table."""

import re
from collections.abc import Sequence
from pathlib import Path

from grsm_tasks.outputs.series import Series
from grsm_tasks.reading.errors import NotFoundError, OutputError
from grsm_tasks.reading.headings import columns_headed, unit_at_end, unit_of
from grsm_tasks.reading.numerals import read_number
from grsm_tasks.reading.tables.cells import has_decimal_commas
from grsm_tasks.reading.tables.stream import StreamedTable
from grsm_tasks.reading.tables.table import Table
from grsm_tasks.reading.units import are_alike, are_convertible, converted

# What a rate is commonly per: minutes of downtime/day, millimetres of wear/km.
_BASIS_OF_A_RATE = re.compile(r"(?i)h|hr|hour|d|day|week|month|a|yr|year|km|mile|kg|t|ton(ne)?|l")


def read_columns(path: Path, file: str, wanted: Sequence[Series]) -> None:
    """Give each series its values. Raises `OutputError` for a fault of the file."""
    headings = [column for series in wanted if isinstance(column := series.source.column, str)]
    stream = StreamedTable(path, file, headings)
    columns = [
        (index, series, has_decimal_commas(stream.table.delimiter, stream.sample, index))
        for series in wanted
        if (index := _column_of(stream.table, series)) is not None
    ]
    if not columns:
        return
    for _, cells, _, summary in stream.rows():
        for place, series, has_commas in columns:
            if place >= len(cells) or (summary and series.reduce not in (None, "last")):
                continue
            if cell := cells[place].strip():
                number = read_number(cell, ",") if has_commas else None
                series.add(cell if number is None else number)


def _column_of(table: Table, series: Series) -> int | None:
    """The index of the series' column. The series is given that column's unit, or else a fault."""
    column, file = series.source.column, series.source.file
    places = [column - 1] if isinstance(column, int) else columns_headed(str(column), table.header)
    if not places:
        series.fault = NotFoundError(f"{series.name}: {file} has no column {column}")
    elif len(places) > 1:
        series.fault = OutputError(f"{series.name}: {file} has several columns called {column}")
    else:
        heading, below = table.heading(places[0]), table.unit_below(places[0])
        try:
            series.unit = _unit_in_heading(heading, series, below)
            return places[0]
        except OutputError as error:
            series.fault = error
    return None


def _unit_in_heading(heading: str, series: Series, below: str) -> str:
    """The declared unit tells delay(ms) and delay/ms from vdb(out) and cost/day."""
    column, declared = series.source.column, series.source.unit
    quantity, _, divisor = (part.strip(" ()") for part in heading.partition("/"))
    bracketed = unit_of(heading, "") or unit_at_end(heading, declared, below)
    if divisor and not bracketed and (own := unit_at_end(quantity, declared)):
        return below or own  # Sag mm / m is in mm, for each metre
    marked = bracketed or ("" if below else divisor)
    if not (declared and marked and are_alike(marked, declared)):
        return unit_of(heading, column if isinstance(column, str) else heading) or below
    if (
        not bracketed
        and _BASIS_OF_A_RATE.fullmatch(divisor)
        and are_convertible(divisor, declared)
        and converted(1.0, divisor, declared) > 1
    ):
        raise OutputError(
            f"{series.name}: the heading {heading} may mean in {divisor}, or per {divisor}",
            f"Declare unit: {divisor} for the first, or unit: {declared}/{divisor} for the second.",
        )
    return marked
