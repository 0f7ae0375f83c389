"""A program's outputs from the file that it wrote: JSON, ``name = value`` lines, or a table."""

from collections.abc import Collection, Sequence
from itertools import islice
from pathlib import Path

from grsm_tasks.failures import AttemptError
from grsm_tasks.limits import MAX_OUTPUT_FILE_BYTES, MAX_RETURNED_OUTPUTS, MB
from grsm_tasks.numerals import printed_number
from grsm_tasks.printed import PrintedOutputs, with_required_names
from grsm_tasks.tables import Table, TableError, find_table, split_rows
from grsm_tasks.text import decode


def read_output_file(
    path: Path, required: Sequence[str], echoes: Collection[str] = ()
) -> dict[str, str]:
    """Each output's value as it was written. The file's contents decide how it is read."""
    if path.stat().st_size > MAX_OUTPUT_FILE_BYTES:
        raise AttemptError(f"the output file is over the limit of {MAX_OUTPUT_FILE_BYTES // MB} MB")
    data = path.read_bytes()
    stated = PrintedOutputs(required, echoes).read(decode(data, "cp1252"))
    if stated.keys() >= set(required):
        return stated
    try:
        values = _table_values(find_table(data, required), required)
    except TableError as error:
        values = {}
        if not stated:
            raise AttemptError(f"the output file {error}") from None
    values = {name: v for name, v in values.items() if name not in echoes or name in required}
    values = with_required_names(values, required)
    return max(stated, values, key=lambda found: (len(found.keys() & required), bool(found)))


def _table_values(table: Table, required: Sequence[str]) -> dict[str, str]:
    """A header above one row of values, or a row for each output with its name and its value."""
    header = table.header
    if len(header) == 2 and printed_number(header[1]) is not None:
        rows = split_rows(table.text, table.delimiter, 1)
        return {cells[0]: cells[1] for _, cells in rows if len(cells) == 2}
    numeric = (c for _, c in table.rows() if any(printed_number(v) is not None for v in c))
    data = list(islice(numeric, MAX_RETURNED_OUTPUTS))
    if not with_required_names(dict.fromkeys(header, ""), required).keys() & required:
        if len(header) == 2 and all(printed_number(cells[0]) is None for cells in data):
            return {cells[0]: cells[1] for cells in data}
        data = data[-1:]  # only to tell the user which names there are
    if len(data) > 1:
        raise TableError("has several rows of values, where it needs one")
    if any(len(cells) > len(header) for cells in data):
        raise TableError("has more values than names; does it use decimal commas?")
    if any(header.count(name) > 1 for name in required):
        raise TableError("has two columns of the same name")
    return dict(zip(header, [*data[0], *[""] * len(header)], strict=False)) if data else {}
