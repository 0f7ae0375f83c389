"""A table of runs in a Parquet file."""

from collections.abc import Sequence

import numpy as np
import pyarrow as pa

from grsm_tasks.reading.errors import TableError
from grsm_tasks.reading.headings import folded
from grsm_tasks.reading.tables.rows import (
    FAILED,
    Rows,
    is_failure,
    number_columns,
    require_few_rows,
    text_columns,
    units_in_headings,
)


def parquet_rows(data: bytes, names: Sequence[str], texts: Sequence[str]) -> Rows:
    """The columns `names` as numbers, and any of `texts` as text. Raises `TableError`."""
    import pyarrow.parquet as pq

    try:
        file = pq.ParquetFile(pa.BufferReader(data))
        require_few_rows(file.metadata.num_rows)
        header = file.schema_arrow.names
        wanted = [header[index] for index in number_columns(header, names)]
        status = [name for name in header if folded(name) == "status"][:1]
        as_text = {name: header[i] for name, i in text_columns(header, names, texts).items()}
        table = file.read([*wanted, *status, *as_text.values()])
    except (pa.ArrowException, OSError) as error:
        raise TableError(f"is a damaged Parquet file: {error}") from None
    columns = []
    for name in wanted:
        try:
            columns.append(table[name].cast(pa.float64(), safe=False).to_numpy())
        except pa.ArrowException:
            raise TableError(f"has {table[name].type} values in {name}, not numbers") from None
    states = table[status[0]].to_pylist() if status else []
    failed = {i: FAILED for i, state in enumerate(states) if is_failure(str(state))}
    cells = {
        name: ["" if cell is None else str(cell) for cell in table[column].to_pylist()]
        for name, column in as_text.items()
    }
    places, units = np.arange(1, len(table) + 1), units_in_headings(names, wanted)
    return Rows(np.column_stack(columns), places, "row", failed, cells, units)
