"""A program's outputs from the file that it wrote: JSON, ``name = value`` lines, or a table."""

import re
from collections.abc import Collection, Sequence
from pathlib import Path

from grsm_tasks.limits import MAX_OUTPUT_FILE_BYTES, MB
from grsm_tasks.outputs.printed import PrintedOutputs, with_required_names
from grsm_tasks.reading.errors import OutputError, TableError
from grsm_tasks.reading.tables.header import find_table
from grsm_tasks.reading.tables.named_values import named_values
from grsm_tasks.reading.text import decode

_JSON_STRING = re.compile(r'"(?:[^"\\\n]|\\.)*+"')


def read_output_file(
    path: Path, required: Sequence[str], echoes: Collection[str] = ()
) -> dict[str, str]:
    """Each output's value as it was written. The file's contents decide how it is read."""
    if path.stat().st_size > MAX_OUTPUT_FILE_BYTES:
        raise OutputError(f"the output file is over the limit of {MAX_OUTPUT_FILE_BYTES // MB} MB")
    data = path.read_bytes()
    text = decode(data, "cp1252")
    if _is_unfinished_json(text):
        raise OutputError("the output file is cut short", "Its JSON has a { that is not closed.")
    stated = PrintedOutputs(required, echoes).read(text)
    if stated.keys() >= set(required):
        return stated
    try:
        values = named_values(find_table(data, required), required)
    except TableError as error:
        values = {}
        if not stated:
            raise OutputError(f"the output file {error}") from None
    values = {name: v for name, v in values.items() if name not in echoes or name in required}
    values = with_required_names(values, required)
    return max(stated, values, key=lambda found: (len(found.keys() & required), bool(found)))


def _is_unfinished_json(text: str) -> bool:
    if not re.match(r'[\s\[]*\{\s*"', text):
        return False
    syntax = _JSON_STRING.sub("", text)
    return syntax.count("{") > syntax.count("}")
