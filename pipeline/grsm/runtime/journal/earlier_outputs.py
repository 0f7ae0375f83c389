"""The outputs of a study's earlier runs, when an amendment needs others than it began with.

The earlier runs stay the same rows, since the seeds of all later runs follow from their number.
Each is looked up in the `data:` file again, by its inputs and by the outputs that it has.
"""

from collections import defaultdict, deque
from collections.abc import Iterator

import numpy as np
import pyarrow as pa

from grsm.arrays import Floats, Ints
from grsm.errors import StudyError
from grsm.report.summary import counted
from grsm.study.data.earlier_runs import Columns, earlier_columns, load_earlier_runs
from grsm.study.study import Study


def amended_outputs(stored: Study, study: Study, earlier: pa.Table) -> tuple[Columns, list[str]]:
    """The columns of `earlier` that change, with NaN for an unknown value; and any warning."""
    codes, outputs = earlier_columns(study, earlier)
    outputs.pop("seed", None)
    missing = np.full(len(earlier), np.nan)
    changed = dict.fromkeys(_outdated_formulas(stored, study, outputs), missing)
    if study.data is None:
        return changed, []
    try:
        table = load_earlier_runs(study).table
    except StudyError as error:
        return changed, [f"Only what the study first read of its data is used: {error}"]
    file_codes, in_file = earlier_columns(study, table)
    in_file.pop("seed", None)
    known = [name for name in in_file if np.isfinite(outputs.get(name, missing)).all()]
    rows = _matching_rows(
        [*codes.values(), *(outputs[name] for name in known)],
        [*file_codes.values(), *(in_file[name] for name in known)],
    )
    for name in in_file.keys() - {*known, *_formulas(study)}:
        before = outputs.get(name, missing)
        changed[name] = np.where(np.isnan(before) & (rows >= 0), in_file[name][rows], before)
    if unused := len(table) - np.count_nonzero(rows >= 0):
        left_out = f"{counted(int(unused), 'row')} of {study.data}"
        return changed, [f"Not used, as the study did not begin with them: {left_out}."]
    return changed, []


def with_columns(earlier: pa.Table, columns: dict[str, list[float]]) -> pa.Table:
    kept = {name: earlier[name] for name in earlier.column_names}
    new = {name: pa.array(values, pa.float64()) for name, values in columns.items()}
    return pa.table(kept | new, metadata=earlier.schema.metadata)


def _formulas(study: Study) -> dict[str, str]:
    return {name: o.formula for name, o in study.statement.declared.items() if o.formula}


def _outdated_formulas(stored: Study, study: Study, outputs: Columns) -> list[str]:
    """A file may hold a formula's values in place of its operands. Those are void once it changes.

    Formulas may rest on each other, so a change to one counts for all.
    """
    old, new = _formulas(stored), _formulas(study)
    any_changed = any(new.get(name, text) != text for name, text in old.items())
    return [name for name in new if name in outputs and (any_changed or name not in old)]


def _matching_rows(wanted: list[Floats], offered: list[Floats]) -> Ints:
    """For each row of the `wanted` columns, an equal one of the `offered`, or −1. None twice."""
    places: defaultdict[tuple[float, ...], deque[int]] = defaultdict(deque)
    for place, row in enumerate(_rows(offered)):
        places[row].append(place)
    return np.array([places[row].popleft() if places[row] else -1 for row in _rows(wanted)], int)


def _rows(columns: list[Floats]) -> Iterator[tuple[float, ...]]:
    return zip(*(column.tolist() for column in columns), strict=True)
