"""Which of a study's runs a row of a sheet stands for: by its number, or by its settings."""

import math
from collections import defaultdict, deque
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import get_args

import numpy as np

from grsm.arrays import Floats, Ints
from grsm.engine.record import StudyRecord, asked_codes, output_columns
from grsm.study.schema.inputs import Input
from grsm_tasks.reading.headings import unguarded
from grsm_tasks.reading.numerals import DecimalMark, read_number
from grsm_tasks.reading.units import converted_number

_ROUNDING = 0.005  # of an input's range: what a dial or a spreadsheet may make of a setting
_EXACT = 1e-12  # of a discrete value: a spreadsheet keeps 15 digits
_AS_RUN = "If it was run so, add --as-run"


class Refusal(Exception):
    """Why one row of the sheet cannot be stored."""


@dataclass(frozen=True)
class Row:
    place: str
    cells: dict[str, str]
    """The row's cells that are not empty, by column name."""
    outputs: dict[str, float]


class AskedRuns:
    """Every run that the study has asked for. Each is matched at most once.

    With `as_run`, a row that has its replication may differ from it in any number. `units` has
    the sheet's unit of each input for which the study declares another.
    """

    def __init__(self, record: StudyRecord, as_run: bool, units: Mapping[str, str]) -> None:
        self._units = units
        self._required = record.study.statement.spread(record.study.statement.required)
        self._record, self._inputs, self._as_run = record, record.study.inputs, as_run
        self._codes = asked_codes(record.study, record.rounds)
        self._seeds = [seed for asked in record.rounds for seed in asked.seeds]
        self._told = set(record.outcomes["replication"].to_pylist())
        self._matched: dict[int, str] = {}
        self._near: dict[tuple[str | None, ...], Ints] = {}

    def match(self, row: Row) -> int:
        run = self._by_number(row) if "replication" in row.cells else self._by_settings(row)
        if run in self._told:
            raise Refusal(f"replication {run} was told already")
        if run in self._matched:
            raise Refusal(f"replication {run} is also in {self._matched[run]}")
        self._matched[run] = row.place
        return run

    def settings_in(self, row: Row, run: int) -> dict[str, float]:
        """The row's numbers that are not those of the `run`. Of two readings, the nearer counts."""
        settings = {}
        for name, spec in self._inputs.items():
            if name in row.cells and not spec.choices:
                asked = self._codes[name][run]
                number = min(self._numbers(row, name), key=lambda read: abs(read - asked))
                if abs(number - asked) > _EXACT * abs(asked):
                    settings[name] = number
        return settings

    def _by_number(self, row: Row) -> int:
        cell = row.cells["replication"]
        runs = [n for n in _readings(cell) if n.is_integer() and 0 <= n < len(self._seeds)]
        if not runs:
            raise Refusal(f"no replication {cell:.60} was asked for")
        run = int(runs[0])
        for name, miss in self._misses(row, np.array([run])).items():
            is_a_choice, cell = bool(self._inputs[name].choices), row.cells[name]
            if not (is_a_choice or _readings(cell)):
                raise Refusal(f"{name} is not a number: {cell:.60}")
            if miss[0] > 1 and (is_a_choice or not self._as_run):
                refusal = f"replication {run} was not asked with {name} {cell:.60}"
                raise Refusal(refusal if is_a_choice else f"{refusal}. {_AS_RUN}")
        if "seed" in row.cells and self._seeds[run] not in _readings(row.cells["seed"]):
            raise Refusal(f"replication {run} was not asked with seed {row.cells['seed']:.60}")
        return run

    def _by_settings(self, row: Row) -> int:
        """The nearest run that has no result; failing that, the nearest of any."""
        for name, spec in self._inputs.items():
            if name not in row.cells and spec.fixed is None:
                raise Refusal(f"it has neither a replication nor a value for {name}")
        if "seed" in row.cells:
            on_seed = [
                run for n in _readings(row.cells["seed"]) for run in self._on_seed.get(n, ())
            ]
            runs = self._nearest_first(row, np.array(on_seed, dtype=np.int64)).tolist()
            free = (run for run in runs if not self._is_taken(run))
        else:
            settings = tuple(map(row.cells.get, self._inputs))
            if settings not in self._near:
                self._near[settings] = self._nearest_first(row, np.array([*self._waiting]))
            runs = self._near[settings].tolist()
            self._refuse_a_repeat(row, runs)
            free = (run for first in runs if (run := self._next_at(first)) is not None)
        if not runs:
            raise Refusal(
                f"no run was asked with these settings. {_AS_RUN}, and give its replication"
            )
        return int(next(free, runs[0]))

    def _nearest_first(self, row: Row, runs: Ints) -> Ints:
        misses = np.max([np.zeros(len(runs)), *self._misses(row, runs).values()], axis=0)
        runs, misses = runs[misses <= 1], misses[misses <= 1]
        order = np.lexsort([runs, np.isin(runs, [*self._record.withdrawn]), misses])
        return np.asarray(runs[order])

    def _next_at(self, first: int) -> int | None:
        """The first run without a result at the point whose first run is `first`."""
        waiting = self._waiting[first]
        while waiting and self._is_taken(waiting[0]):
            waiting.popleft()
        return waiting[0] if waiting else None

    def _is_taken(self, run: int) -> bool:
        return run in self._told or run in self._matched

    def _refuse_a_repeat(self, row: Row, firsts: list[int]) -> None:
        outputs = tuple(row.outputs[name] for name in self._required)
        for first in firsts:
            if (run := self._results.get((first, *outputs))) is not None:
                raise Refusal(
                    f"replication {run} was told already, with these settings and outputs. If "
                    "this is another run, give its replication"
                )

    def _misses(self, row: Row, runs: Ints) -> dict[str, Floats]:
        """For each input in the row, how far it is from each of these runs: above 1, too far."""
        return {
            name: _input_misses(spec, self._numbers(row, name), self._codes[name][runs])
            for name, spec in self._inputs.items()
            if name in row.cells
        }

    def _numbers(self, row: Row, name: str) -> list[float]:
        """The codes that an input's cell may stand for, in the study's unit."""
        spec, cell = self._inputs[name], row.cells[name]
        if spec.choices:
            return list(spec.codes([cell, unguarded(cell)]).tolist())
        numbers = _readings(cell)
        if not (spec.unit and (unit := self._units.get(name))):
            return numbers
        # A number that only serves to find its run may be the one asked, whatever its heading says.
        unconverted = [] if self._as_run else numbers
        return [*(converted_number(number, unit, spec.unit) for number in numbers), *unconverted]

    @cached_property
    def _firsts(self) -> list[int]:
        """For each run, the first run at its point."""
        points = np.column_stack([*self._codes.values()])
        _, firsts, index = np.unique(points, axis=0, return_index=True, return_inverse=True)
        return list(firsts[index.ravel()].tolist())

    @cached_property
    def _waiting(self) -> dict[int, deque[int]]:
        """Each point's runs, by the first of them. Any that were withdrawn come last."""
        waiting: dict[int, deque[int]] = {first: deque() for first in self._firsts}
        for run in sorted(range(len(self._firsts)), key=self._record.withdrawn.__contains__):
            waiting[self._firsts[run]].append(run)
        return waiting

    @cached_property
    def _on_seed(self) -> dict[float, list[int]]:
        runs: dict[float, list[int]] = defaultdict(list)
        for run, seed in enumerate(self._seeds):
            runs[seed].append(run)
        return runs

    @cached_property
    def _results(self) -> dict[tuple[float, ...], int]:
        """The runs that were told, by the first run at their point and by their outputs."""
        outcomes, required = self._record.outcomes, self._required
        told, outputs = outcomes["replication"].to_pylist(), output_columns(outcomes)
        columns = (outputs.get(name, np.full(len(told), np.nan)).tolist() for name in required)
        rows = zip(told, *columns, strict=True)
        return {(self._firsts[run], *values): run for run, *values in reversed([*rows])}


def _input_misses(spec: Input, numbers: list[float], asked: Floats) -> Floats:
    if spec.choices:
        return np.where(np.isin(asked, numbers), 0, np.inf)
    low, high = spec.bounds
    slack = _ROUNDING * (np.abs(asked) * math.log(high / low) if spec.log else high - low)
    if spec.spacing or spec.values:
        slack = 0.0
    distances = np.abs(asked - np.array([np.inf, *numbers])[:, None]).min(axis=0)
    with np.errstate(over="ignore"):
        return np.asarray(distances / (slack + _EXACT * np.abs(asked) + 1e-300))


def _readings(cell: str) -> list[float]:
    """The finite numbers that the cell may be: with either decimal mark, and 5% as 5 or 0.05."""
    read = (read_number(cell.removesuffix("%"), mark) for mark in get_args(DecimalMark))
    numbers = [number for number in read if number is not None and math.isfinite(number)]
    return [*dict.fromkeys([*numbers, *(n / 100 for n in numbers if cell.endswith("%"))])]
