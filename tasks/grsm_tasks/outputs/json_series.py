"""The outputs that have a `path:` into a JSON file."""

import re
from collections.abc import Sequence
from pathlib import Path

from grsm_tasks.outputs.series import Series
from grsm_tasks.reading.headings import unit_at_end
from grsm_tasks.reading.json_file import documents, values_at


def read_json(path: Path, file: str, wanted: Sequence[Series]) -> None:
    """Give each series its values. Raises `OutputError` for a fault of the file."""
    for document in documents(path, file):
        for series in wanted:
            place = str(series.source.path)
            said = unit_at_end(re.sub(r"(?:\[[^\[\]]*\])+$", "", place), series.source.unit)
            for value, unit in values_at(document, place, file):
                series.add_with_unit(value, unit or said)
