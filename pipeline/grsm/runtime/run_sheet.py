"""The sheet of a study's open runs: written out for ``grsm ask``, and read back for ``tell``."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import get_args

import numpy as np

from grsm.arrays import Bools, Floats
from grsm.engine.record import StudyRecord, Trial, asked_codes, output_columns
from grsm.errors import StudyError
from grsm.study.schema.inputs import Input, text_of
from grsm.study.study import Study
from grsm.tracking.tables import as_csv
from grsm_tasks.outcomes import Outcome, read_result
from grsm_tasks.reading.errors import TableError
from grsm_tasks.reading.numerals import DecimalMark, read_number
from grsm_tasks.reading.tables.reader import ColumnNames, read_rows
from grsm_tasks.reading.tables.rows import FAILED, Rows, in_units

_ROUNDING = 0.005  # of an input's range: what a dial or a spreadsheet may make of a setting
_EXACT = 1e-12  # of a discrete value: a spreadsheet keeps 15 digits
_REFUSALS_SHOWN = 10
_SUCCEEDED = {
    *("ok", "done", "good", "valid", "pass", "passed", "finished"),
    *("complete", "completed", "success", "successful", "succeeded"),
    *("na", "nan"),  # what R and NumPy write for an empty cell
}


def sheet_of(study: Study, trials: Sequence[Trial]) -> str:
    """CSV: a row a trial, with an empty cell for each output."""
    outputs = [*study.statement.required, *_further_outputs(study), "status"]
    rows = (
        [t.replication, t.seed, *(text_of(v) if isinstance(v, bool) else v for v in t.x.values())]
        + [""] * len(outputs)
        for t in trials
    )
    return as_csv(["replication", "seed", *study.inputs, *outputs], rows)


def read_sheet(path: Path, record: StudyRecord) -> list[Outcome]:
    """The outcomes that the file holds. Raises unless each row is a run that was not told yet.

    A row whose outputs are all empty is a run that has not been made. One that an amendment has
    withdrawn is taken, since it may have been made by then.
    """
    try:
        if "ok" not in record.outcomes["status"].to_pylist():
            record = replace(record, study=record.study.given(ColumnNames(path)))
        rows = list(_rows(path, record.study))
    except OSError as error:
        raise StudyError(f"{path} cannot be read: {error.strerror}.") from None
    except TableError as error:
        raise StudyError(f"{path} {error}{'' if str(error)[-1] in '.?' else '.'}") from None
    runs, outcomes, refusals = _AskedRuns(record), [], []
    for row in rows:
        try:
            outcomes.append(row.outcome(runs.match(row), record.study))
        except _Refusal as refusal:
            refusals.append(f"\n  {row.place}: {refusal}")
    if refusals:
        more = len(refusals) - _REFUSALS_SHOWN
        shown = "".join(refusals[:_REFUSALS_SHOWN]) + (f"\n  and {more:,} more" if more > 0 else "")
        raise StudyError(f"nothing of {path} was stored:{shown}")
    if not outcomes:
        raise StudyError(f"{path} holds no result. Fill in a run's outputs, or its status: failed.")
    return outcomes


class _Refusal(Exception):
    """Why one row of the sheet cannot be stored."""


@dataclass(frozen=True)
class _Row:
    place: str
    cells: dict[str, str]
    """The row's cells that are not empty, by column name."""
    outputs: dict[str, float]
    fault: str | None

    def outcome(self, replication: int, study: Study) -> Outcome:
        if self.fault == FAILED:
            return Outcome(replication, "failed", FAILED)
        if self.fault:
            raise _Refusal(f"{self.fault}. If the run failed, give it the status failed")
        if (status := self.cells.get("status", "ok")).casefold() not in _SUCCEEDED:
            raise _Refusal(f"the status {status:.60} is unclear. Write ok or failed, or nothing")
        return read_result(replication, self.outputs, study.statement.required)


def _further_outputs(study: Study) -> list[str]:
    return [name for name in study.statement.optional if name not in study.statement.derived]


def _numbers(path: Path, study: Study, outputs: Sequence[str]) -> Rows:
    """These columns, in the units that the study declares."""
    units = {name: output.unit for name, output in study.statement.declared.items()}
    return in_units(read_rows(path, outputs), outputs, units)


def _rows(path: Path, study: Study) -> Iterator[_Row]:
    required, further = study.statement.required, study.statement.optional
    texts = ["replication", "seed", "status", *study.inputs, *required[1:], *further]
    # A row's numbers are not read past its first fault, so the texts show whether it is blank.
    as_text = read_rows(path, required[:1], texts).texts
    rows = _numbers(path, study, required)
    columns = dict(zip(required, rows.values.T, strict=True))
    for name in (name for name in further if name in as_text):
        columns[name] = _numbers(path, study, [*required, name]).values[:, -1]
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


class _AskedRuns:
    """Every run that the study has asked for. Each is matched at most once."""

    def __init__(self, record: StudyRecord) -> None:
        self._study, self._codes = record.study, asked_codes(record.study, record.rounds)
        self._seeds = np.array([seed for asked in record.rounds for seed in asked.seeds])
        self._numbers = np.arange(record.asked, dtype=float)
        self._withdrawn = np.isin(self._numbers, [*record.withdrawn])
        self._told = record.outcomes["replication"].to_numpy()
        self._outputs = output_columns(record.outcomes)
        self._matched: dict[int, str] = {}

    def match(self, row: _Row) -> int:
        run = self._by_number(row) if "replication" in row.cells else self._by_settings(row)
        if run in self._told:
            raise _Refusal(f"replication {run} was told already")
        if run in self._matched:
            raise _Refusal(f"replication {run} is also in {self._matched[run]}")
        self._matched[run] = row.place
        return run

    def _by_number(self, row: _Row) -> int:
        cell = row.cells["replication"]
        if not (found := np.flatnonzero(_distances(cell, self._numbers) == 0)).size:
            raise _Refusal(f"no replication {cell:.60} was asked for")
        run = int(found[0])
        for name, misses in self._misses(row).items():
            if misses[run] > 1:
                raise _Refusal(f"replication {run} was not asked with {name} {row.cells[name]:.60}")
        return run

    def _by_settings(self, row: _Row) -> int:
        """The nearest run that has no result; failing that, the nearest of any."""
        for name, spec in self._study.inputs.items():
            if name not in row.cells and spec.fixed is None:
                raise _Refusal(f"it has neither a replication nor a value for {name}")
        misses = np.max([np.zeros(len(self._numbers)), *self._misses(row).values()], axis=0)
        if not (near := misses <= 1).any():
            raise _Refusal("no run was asked with these settings")
        if "seed" not in row.cells and (same := self._told[self._repeats(row, near)]).size:
            raise _Refusal(
                f"replication {same[0]} was told already, with these settings and outputs. If "
                "this is another run, give its replication"
            )
        taken = np.isin(self._numbers, [*self._told, *self._matched])
        return int(np.lexsort([self._withdrawn, misses, taken, ~near])[0])

    def _repeats(self, row: _Row, near: Bools) -> Bools:
        same = near[self._told]
        for name in self._study.statement.required:
            same = same & (self._outputs.get(name, np.nan) == row.outputs[name])
        return np.asarray(same)

    def _misses(self, row: _Row) -> dict[str, Floats]:
        """For each setting of the row, how far it is from each run's: above 1, too far."""
        misses = {
            name: _input_misses(spec, row.cells[name], self._codes[name])
            for name, spec in self._study.inputs.items()
            if name in row.cells
        }
        if "seed" in row.cells:
            misses["seed"] = np.where(_distances(row.cells["seed"], self._seeds) == 0, 0, np.inf)
        return misses


def _input_misses(spec: Input, cell: str, asked: Floats) -> Floats:
    if spec.choices:  # `sheet_of` guards a text such as -x with an apostrophe
        return np.where(np.isin(asked, spec.codes([cell, cell.replace("'", "")])), 0, np.inf)
    low, high = spec.bounds
    slack = _ROUNDING * (np.abs(asked) * math.log(high / low) if spec.log else high - low)
    if spec.spacing or spec.values:
        slack = 0.0
    with np.errstate(over="ignore"):
        return np.asarray(_distances(cell, asked) / (slack + _EXACT * np.abs(asked) + 1e-300))


def _distances(cell: str, numbers: Floats) -> Floats:
    """The cell's distance to each number, by its nearest reading; infinite for other text."""
    read = [read_number(cell.removesuffix("%"), mark) for mark in get_args(DecimalMark)]
    scales = (1, 100) if cell.endswith("%") else (1,)
    found = [np.abs(numbers - n / scale) for n in read if n is not None for scale in scales]
    return np.asarray(np.fmin.reduce([np.full(len(numbers), np.inf), *found]))
