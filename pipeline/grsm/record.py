"""What a study asked, got back and concluded, round by round: the contents of its journal."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa

from grsm.arrays import Floats, Ints
from grsm.fields import ResultFields, TestOutcome
from grsm.frozen import Frozen
from grsm.study.schema import Study
from grsm_tasks.outcomes import OUTCOME_SCHEMA

FIT_FAILED = "fit_failed"
"""The figure that marks a round whose answer comes from the plain runs, as its fit failed."""


@dataclass(frozen=True)
class Trial:
    """One replication to run: simulate at `x` with `seed`."""

    replication: int
    """Its place in the study, from 0."""
    round: int
    x: dict[str, float]
    seed: int


class Round(Frozen):
    """A round as it was asked. Its i-th run is replication ``first + i``."""

    number: int
    """From 1."""
    phase: str
    """What the round is for, in a few words."""
    first: int
    points: list[list[float]]
    """The distinct design points, in the user's units and the study's order of inputs."""
    point_of_run: list[int]
    streams: list[int]
    seeds: list[int]
    state: dict[str, Any]
    """The method's state when it asked. Only the method reads it."""

    @property
    def end(self) -> int:
        """The first replication of the next round."""
        return self.first + len(self.seeds)


class Estimate(Frozen):
    mean: float
    standard_error: float | None


class RoundReport(Frozen):
    """What the method concluded after a round, in the user's names and units.

    Where rounds overlap, it is from the runs that were in when the next round was planned.
    """

    number: int
    phase: str
    runs: int
    """Finished so far, failed runs included."""
    failed: int
    x: dict[str, int | float]
    """The method's current answer."""
    estimates: dict[str, Estimate]
    """Each output at `x`."""
    feasible: bool | None
    """Whether the estimates meet every constraint; None without estimates."""
    gradients: dict[str, dict[str, float]]
    """By output, then by input."""
    direction: dict[str, float]
    """The search direction: each input's change for a step of size 1."""
    step_size: float | None
    """The step's length in the unit cube."""
    tests: list[TestOutcome]
    figures: dict[str, float]
    """Other numbers under names that explain themselves, such as ``gap_bound``."""


@dataclass(frozen=True)
class StudyRecord:
    """A study at some moment. MLflow and the report are views of this."""

    study: Study
    rounds: list[Round]
    outcomes: pa.Table
    """Finished replications in any order, in `OUTCOME_SCHEMA`."""
    earlier: pa.Table
    """Warm-start runs: a column for each input and required output."""
    reports: list[RoundReport]
    result: ResultFields | None = None
    at: dict[str, float] | None = None
    """The point under test, if the study is a `verify`."""
    seconds: float = 0.0
    """For how long the study has run, over all resumes."""

    def replications(self) -> pa.Table:
        return replications_table(self.study, self.rounds, self.outcomes)


def asked_points(rounds: list[Round], k: int) -> Floats:
    """The (n, k) settings of every replication asked in `rounds`."""
    points = (np.array(r.points, dtype=float)[r.point_of_run] for r in rounds)
    return np.vstack([np.empty((0, k)), *points])


def output_columns(outcomes: pa.Table) -> dict[str, Floats]:
    """A column for each output that any run returned, with NaN where a run did not."""
    maps = outcomes["outputs"].combine_chunks()
    entries = maps.cast(pa.list_(pa.struct([("key", pa.string()), ("value", pa.float64())])))
    keys, values = entries.flatten().flatten()
    names = keys.dictionary_encode()
    rows = np.repeat(np.arange(len(maps)), entries.value_lengths().fill_null(0).to_numpy())
    columns = np.full((len(names.dictionary), len(maps)), np.nan)
    columns[names.indices.to_numpy(), rows] = values.to_numpy(zero_copy_only=False)
    return dict(zip(names.dictionary.to_pylist(), columns, strict=True))


def replications_table(study: Study, rounds: list[Round], outcomes: pa.Table) -> pa.Table:
    """One row a finished replication, in the order asked, with a column per input and output."""
    outcomes = outcomes.sort_by("replication")
    rows: Ints = outcomes["replication"].to_numpy()
    numbers = np.repeat([r.number for r in rounds], [len(r.seeds) for r in rounds])
    seeds = np.array([seed for r in rounds for seed in r.seeds])
    columns = {
        "replication": rows,
        "round": numbers.astype(np.int64)[rows],
        "seed": seeds.astype(np.int64)[rows],
        "status": outcomes["status"],
    }
    x = asked_points(rounds, len(study.inputs))[rows]
    for column, (name, spec) in zip(x.T, study.inputs.items(), strict=True):
        columns[name] = column.astype(np.int64) if spec.integer else column
    outputs = {name: np.full(len(rows), np.nan) for name in study.outputs}
    for name, column in (outputs | output_columns(outcomes)).items():
        columns.setdefault(name, pa.array(column, mask=np.isnan(column)))
    for name in OUTCOME_SCHEMA.names[2:-1]:
        columns[name] = outcomes[name]
    return pa.table(columns)
