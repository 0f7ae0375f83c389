"""A table of runs in a Parquet file."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np
import pyarrow as pa

from grsm_tasks.reading.errors import TableError
from grsm_tasks.reading.headings import unit_column
from grsm_tasks.reading.tables.lists import series_columns, spread_lists
from grsm_tasks.reading.tables.rows import (
    FAILED,
    NOT_A_RUN,
    Rows,
    is_failure,
    number_columns,
    require_few_rows,
    status_columns,
    text_columns,
    units_in_headings,
)
from grsm_tasks.reading.tables.summary_rows import Label, label_of

_INDEX = ["__index_level_0__"]  # where pandas keeps the names of its rows
_Lists = dict[str, dict[str, list[Any]]]
"""For each column of lists, by its heading: a column for each value."""


def parquet_rows(data: bytes, names: Sequence[str], texts: Sequence[str]) -> Rows:
    """The columns `names` as numbers, and any of `texts` as text. Raises `TableError`."""
    with _reading():
        file = _opened(data)
        lists = _lists(file, [*names, *texts])
        header = _header(file, lists)
        wanted = [header[index] for index in number_columns(header, names)]
        status = [header[column] for column in status_columns(header, [*names, *texts])]
        as_text = {name: header[i] for name, i in text_columns(header, names, texts).items()}
        labels = [name for name in header[:1] + _INDEX if name in header and name not in wanted]
        labels = [name for name in labels if name not in as_text.values()]
        of_units = {
            name: header[place]
            for name, heading in zip(names, wanted, strict=True)
            if (place := unit_column(header, header.index(heading))) is not None
        }
        read = dict.fromkeys([*wanted, *status, *as_text.values(), *labels, *of_units.values()])
        table = {name: pa.array(own) for values in lists.values() for name, own in values.items()}
        stored = file.read([name for name in read if name not in table])
        table |= {name: stored[name] for name in stored.column_names}
    columns = []
    for name in wanted:
        try:
            columns.append(
                table[name].cast(pa.float64(), safe=False).to_numpy(zero_copy_only=False)
            )
        except pa.ArrowException:
            raise TableError(f"has {table[name].type} values in {name}, not numbers") from None
    faults = {
        row: fault
        for marks, has_fault, fault in (
            (labels, _is_a_total, NOT_A_RUN),
            (status, is_failure, FAILED),
        )
        for name in marks
        for row, cell in enumerate(table[name].to_pylist())
        if isinstance(cell, str) and has_fault(cell)
    }
    cells, beside = (
        {name: _texts(table[column]) for name, column in named.items()}
        for named in (as_text, of_units)
    )
    places = np.arange(1, file.metadata.num_rows + 1)
    units = units_in_headings([*as_text, *names], [*as_text.values(), *wanted])
    return Rows(np.column_stack(columns), places, "row", faults, cells, units, beside=beside)


def parquet_header(data: bytes, names: Sequence[str]) -> list[str]:
    """The headings, with one for each value of any series among the `names`."""
    with _reading():
        file = _opened(data)
        return _header(file, _lists(file, names))


@contextmanager
def _reading() -> Iterator[None]:
    try:
        yield
    except (pa.ArrowException, OSError) as error:
        raise TableError(f"is a damaged Parquet file: {error}") from None


def _opened(data: bytes) -> Any:
    import pyarrow.parquet as pq

    file = pq.ParquetFile(pa.BufferReader(data))
    require_few_rows(file.metadata.num_rows)
    return file


def _lists(file: Any, names: Sequence[str]) -> _Lists:
    schema, found = file.schema_arrow, {}
    for place, name in series_columns(schema.names, names).items():
        if hasattr(schema[place].type, "value_field"):  # any of Arrow's kinds of list
            heading = schema.names[place]
            if any(lists := [own or [] for own in file.read([heading])[heading].to_pylist()]):
                found[heading] = spread_lists(name, heading, lists)
    return found


def _header(file: Any, lists: _Lists) -> list[str]:
    spread = [heading for columns in lists.values() for heading in columns]
    replaced = {*lists, *spread}
    return [heading for heading in file.schema_arrow.names if heading not in replaced] + spread


def _texts(column: pa.ChunkedArray) -> list[str]:
    return ["" if cell is None else str(cell) for cell in column.to_pylist()]


def _is_a_total(name: str) -> bool:
    return label_of(name) is Label.TOTAL
