"""The sheet of a study's open runs: written out for ``grsm ask``, and read back for ``tell``."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import groupby
from pathlib import Path

import numpy as np

from grsm.engine.record import StudyRecord, Trial
from grsm.errors import StudyError
from grsm.runtime.asked_runs import AskedRuns, Refusal, Row
from grsm.runtime.wording import log
from grsm.study.data.earlier_runs import require_known_lengths
from grsm.study.schema.inputs import text_of
from grsm.study.study import Study
from grsm.tracking.tables import as_csv
from grsm_tasks.outcomes import Outcome, read_result
from grsm_tasks.reading.errors import TableError
from grsm_tasks.reading.spelling import listed
from grsm_tasks.reading.tables.reader import ColumnNames, read_rows
from grsm_tasks.reading.tables.rows import FAILED, Rows, in_units
from grsm_tasks.reading.units import UnitError, converted
from grsm_tasks.series import Measurement, element, series_of

_REFUSALS_SHOWN = 10
_SUCCEEDED = {
    *("ok", "done", "good", "valid", "pass", "passed", "finished"),
    *("complete", "completed", "success", "successful", "succeeded"),
    *("na", "nan"),  # what R and NumPy write for an empty cell
}


def sheet_of(study: Study, trials: Sequence[Trial]) -> str:
    """CSV: a row a trial, with an empty cell for each output."""
    outputs = [
        *study.statement.spread([*study.statement.required, *_further_outputs(study)]),
        "status",
    ]
    rows = (
        [t.replication, t.seed, *(text_of(v) if isinstance(v, bool) else v for v in t.x.values())]
        + [""] * len(outputs)
        for t in trials
    )
    return as_csv(["replication", "seed", *study.inputs, *outputs], rows)


def read_sheet(
    path: Path, record: StudyRecord, as_run: bool = False
) -> tuple[list[Outcome], dict[int, dict[str, float]]]:
    """The outcomes that the file holds and, with `as_run`, its settings by replication.

    Raises unless each row is a run that was not told yet.
    A row whose outputs are all empty is a run that has not been made. One that an amendment has
    withdrawn is taken, since it may have been made by then.
    """
    try:
        columns = ColumnNames(path)
        if "ok" not in record.outcomes["status"].to_pylist():
            record = replace(record, study=record.study.given(columns))
        require_known_lengths(record.study, columns)
        _require_one_form(path, record.study, columns)
        cells = _texts(path, record.study)
        rows = list(_rows(path, record.study, cells.texts))
        units = _input_units(record.study, cells.units, as_run)
    except OSError as error:
        raise StudyError(f"{path} cannot be read: {error.strerror}.") from None
    except TableError as error:
        raise StudyError(f"{path} {error}{'' if str(error)[-1] in '.?' else '.'}") from None
    runs, outcomes, settings, refusals = AskedRuns(record, as_run, units), [], {}, []
    for row in rows:
        try:
            outcomes.append(row.outcome(run := runs.match(row), record.study))
            settings[run] = runs.settings_in(row, run) if as_run else {}
        except Refusal as refusal:
            refusals.append(f"\n  {row.place}: {refusal}")
    if refusals:
        more = len(refusals) - _REFUSALS_SHOWN
        shown = "".join(refusals[:_REFUSALS_SHOWN]) + (f"\n  and {more:,} more" if more > 0 else "")
        raise StudyError(f"nothing of {path} was stored:{shown}")
    if not outcomes:
        raise StudyError(f"{path} holds no result. Fill in a run's outputs, or its status: failed.")
    varying = [
        n for n, spec in record.study.inputs.items() if spec.fixed is None and not spec.choices
    ]
    if as_run and (absent := [n for n in varying if not any(n in row.cells for row in rows)]):
        log.warning("Stored as asked, since %s has no such column: %s.", path, listed(absent))
    return outcomes, settings


@dataclass(frozen=True)
class _Row(Row):
    fault: str | None

    def outcome(self, replication: int, study: Study) -> Outcome:
        if self.fault == FAILED:
            return Outcome(replication, "failed", FAILED)
        if self.fault:
            name, lengths = self.fault.rpartition(" is ")[0], study.statement.lengths
            if (series := series_of(name)) in lengths:
                raise Refusal(
                    f"{series} needs {lengths[series]:,} numbers, and lacks {name} or has more"
                )
            raise Refusal(f"{self.fault}. If the run failed, give it the status failed")
        if (status := self.cells.get("status", "ok")).casefold() not in _SUCCEEDED:
            raise Refusal(f"the status {status:.60} is unclear. Write ok or failed, or nothing")
        statement, outputs = study.statement, dict[str, Measurement](self.outputs)
        for name in statement.lengths:
            if outputs.keys() >= set(values := statement.spread([name])):
                outputs = {n: value for n, value in outputs.items() if series_of(n) != name}
                outputs[name] = [self.outputs[value] for value in values]
        return read_result(replication, outputs, statement.required, optional=statement.optional)


def _require_one_form(path: Path, study: Study, columns: ColumnNames) -> None:
    """The first sheet has one column for an output that may prove to be a series."""
    for name in set(study.statement.required) - study.statement.lengths.keys():
        if element(name, 1) not in columns:
            continue
        if name not in columns:
            raise TableError(f"lacks {element(name, 0)}: a series' values are counted from 0")
        if not any(read_rows(path, [element(name, 1)], [name]).texts[name]):
            raise TableError(f"has a column for each value of {name}, so remove the empty one")


def _further_outputs(study: Study) -> list[str]:
    return [name for name in study.statement.optional if name not in study.statement.derived]


def _columns(study: Study) -> tuple[list[str], list[str]]:
    """The outputs that a row must have, and those that it may. A series has a column a value."""
    statement = study.statement
    return statement.spread(statement.required), statement.spread(statement.optional)


def _numbers(path: Path, study: Study, outputs: Sequence[str]) -> Rows:
    """These columns, in the units that the study declares."""
    units = {name: output.unit for name, output in study.statement.declared.items()}
    return in_units(read_rows(path, outputs), outputs, units)


def _input_units(study: Study, given: Mapping[str, str], as_run: bool) -> dict[str, str]:
    """Of the units `given` by the file, those of inputs that the study has in another.

    One that cannot be converted matters only for numbers `as_run`, and then raises `TableError`.
    """
    units = {}
    for name, spec in study.inputs.items():
        if spec.unit and not spec.choices and given.get(name, spec.unit) != spec.unit:
            try:
                converted(1.0, given[name], spec.unit)
                units[name] = given[name]
            except UnitError as error:
                if as_run:
                    raise TableError(f"gives {name} another unit than the study: {error}") from None
    return units


def _texts(path: Path, study: Study) -> Rows:
    """The sheet's cells as text. A row's numbers are not read past its first fault, so only these
    show whether it is blank."""
    required, further = _columns(study)
    texts = ["replication", "seed", "status", *study.inputs, *required[1:], *further]
    return read_rows(path, required[:1], texts)


def _rows(path: Path, study: Study, as_text: Mapping[str, list[str]]) -> Iterator[_Row]:
    required, further = _columns(study)
    rows = _numbers(path, study, required)
    columns = dict(zip(required, rows.values.T, strict=True))
    for _, group in groupby((name for name in further if name in as_text), series_of):
        values = _numbers(path, study, [*required, *(names := [*group])]).values
        columns |= dict(zip(names, values.T[len(required) :], strict=True))
    if "replication" not in as_text:
        lacking = [n for n, spec in study.inputs.items() if n not in as_text and spec.fixed is None]
        if lacking:
            raise TableError(f"needs the column replication, or else one for {lacking[0]}")
    for i, place in enumerate(rows.places):
        cells = {name: column[i].strip() for name, column in as_text.items() if column[i].strip()}
        outputs = {n: float(c[i]) for n, c in columns.items() if n in required or np.isfinite(c[i])}
        fault = rows.faults.get(i)
        is_null = not fault and rows.place_name != "line" and math.isnan(outputs[required[0]])
        first_is_empty = is_null or fault == f"{required[0]} is empty"
        if not (first_is_empty and cells.keys().isdisjoint(required)):
            yield _Row(f"{rows.place_name} {place}", cells, outputs, fault)
