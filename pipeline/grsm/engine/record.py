"""What a study asked, got back and concluded, round by round: the contents of its journal."""

import math
from bisect import bisect_right
from collections.abc import Sequence
from dataclasses import dataclass, field
from statistics import NormalDist
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from grsm.arrays import Floats, Ints
from grsm.frozen import Frozen
from grsm.result.fields import Interval, ResultFields, StopReason, TestOutcome
from grsm.study.schema.inputs import Input, text_of
from grsm.study.study import Study
from grsm.tuning import Tuning
from grsm_tasks.outcomes import BY_OUTPUT, RESERVED_COLUMNS
from grsm_tasks.series import elements, series_of

FIT_FAILED = "fit_failed"
"""The figure that marks a round whose answer comes from the plain runs, as its fit failed."""


@dataclass(frozen=True)
class Trial:
    """One replication to run: simulate at `x` with `seed`."""

    replication: int
    """The run's place in the study, from 0."""
    round: int
    x: dict[str, Any]
    """Each input's value: a number, or one of the input's `choices`."""
    seed: int


class Comparing(Frozen):
    """What a round of the comparison that follows a search has to know."""

    stop_reason: StopReason
    """The search's."""
    settings: str
    """A digest of the study. If that changes, the search may go on."""
    runs_left: int
    """For further rounds, where a `batch` splits the comparison."""


class Round(Frozen):
    """A round as it was asked. Its i-th run is replication ``first + i``."""

    number: int
    """The round's number, from 1."""
    phase: str
    """What the round is for, in a few words."""
    first: int
    points: list[list[Any]]
    """The distinct design points, in the user's units and the study's order of inputs."""
    point_of_run: list[int]
    streams: list[int]
    seeds: list[int]
    searches: list[int] = []
    """In a race, the search that asked for each run."""
    as_run: list[int] = []
    """The replications that were not run as asked. Their `points` are the settings used."""
    comparing: Comparing | None = None
    """Set if the round compares the answer with the plans. The search never sees such runs."""
    state: dict[str, Any]
    """The method's state when it asked. Only the method reads it."""

    @property
    def end(self) -> int:
        """The first replication of the next round."""
        return self.first + len(self.seeds)


class Estimate(Frozen):
    mean: float
    standard_error: float | None
    ends: tuple[float, float] | None = None
    """Of its interval, if the verdict's estimates gave it."""

    def interval(self, confidence: float) -> Interval:
        """Without `ends`, a rough one from the normal law."""
        half = NormalDist().inv_cdf((1 + confidence) / 2) * (self.standard_error or 0)
        ends = (math.inf,) if self.standard_error is None else (self.mean - half, self.mean + half)
        return Interval.spanning(self.mean, *(self.ends or ends))


class RoundReport(Frozen):
    """What the method concluded after a round, in the user's names and units.

    Where rounds overlap, it is from the runs that were in when the next round was planned.
    """

    number: int
    phase: str
    runs: int
    """The runs finished so far, failed ones included."""
    failed: int
    x: dict[str, Any]
    """The method's current answer."""
    estimates: dict[str, Estimate]
    """Each output's estimate at `x`."""
    feasible: bool | None
    """Whether the estimates meet every constraint; None without estimates."""
    gradients: dict[str, dict[str, float]]
    """The estimated slopes, by output and then by input."""
    direction: dict[str, float]
    """The search direction: each input's change for a step of size 1."""
    step_size: float | None
    """The step's length in the unit cube."""
    tests: list[TestOutcome]
    figures: dict[str, float]
    """Other numbers under names that explain themselves, such as ``gap_bound``."""
    contradicted: list[int] = []
    """The earlier runs that are not used from here on, as this round's contradict them."""
    warning: str | None = None
    """What the user is told of those."""


@dataclass(frozen=True)
class StudyRecord:
    """A study at some moment. MLflow and the report are views of this."""

    study: Study
    """The study as it reads, given the outputs in the earlier data and the first successful run."""
    rounds: list[Round]
    outcomes: pa.Table
    """Finished replications in any order, in `OUTCOME_SCHEMA`."""
    earlier: pa.Table
    """Warm-start runs: a column for each input and required output."""
    reports: list[RoundReport]
    result: ResultFields | None = None
    at: dict[str, Any] | None = None
    """The point under test, if the study is a `verify`."""
    seconds: float = 0.0
    """For how long the study has run, over all resumes."""
    amended_after: int = 0
    """The rounds that were asked before the problem was last changed. Their states are void."""
    withdrawn: frozenset[int] = frozenset()
    """The replications that were open when an amendment ruled them out, and were not made."""
    ask_and_tell: bool = False
    """Whether the user makes the runs, so that grsm never calls the model."""
    tuning: Tuning = field(default_factory=Tuning)
    """The tuning in force. It is not stored: a journal is continued with the release's own."""

    def __post_init__(self) -> None:
        first = pc.index(self.outcomes["status"], "ok").as_py()
        returned = {*output_columns(self.outcomes[first : first + 1])}
        returned.update(self.earlier.column_names if len(self.earlier) else ())
        object.__setattr__(self, "study", self.study.given(returned, self.at))

    @property
    def asked(self) -> int:
        """The runs that were asked for, whatever became of them."""
        return self.rounds[-1].end if self.rounds else 0

    @property
    def charged(self) -> int:
        """The runs that count against the budget: the finished ones and the open ones."""
        return self.asked - len(self.withdrawn)

    @property
    def comparisons(self) -> list[int]:
        """The replications that were asked to compare an answer with the plans."""
        return [run for r in self.rounds if r.comparing for run in range(r.first, r.end)]

    @property
    def compared(self) -> int:
        """How many of those have finished."""
        return int(np.isin(self.outcomes["replication"].to_numpy(), self.comparisons).sum())

    def replications(self) -> pa.Table:
        return replications_table(self.study, self.rounds, self.outcomes)


def index_of_round(rounds: Sequence[Round], replication: int) -> int:
    """The place among the `rounds` of the one that asked for this replication."""
    return bisect_right(rounds, replication, key=lambda asked: asked.first) - 1


def asked_codes(study: Study, rounds: list[Round]) -> dict[str, Floats]:
    """For each input, its `Input.codes` in every replication asked in `rounds`."""
    columns, index = _asked_columns(study, rounds)
    return {name: spec.codes(columns[name])[index] for name, spec in study.inputs.items()}


def _asked_columns(study: Study, rounds: list[Round]) -> tuple[dict[str, list[Any]], Ints]:
    """Each input's values at the rounds' points, and the point of each replication."""
    points = [point for asked in rounds for point in asked.points]
    firsts = np.cumsum([0, *(len(asked.points) for asked in rounds)])
    index = [first + np.array(r.point_of_run) for first, r in zip(firsts, rounds, strict=False)]
    columns = {name: [point[i] for point in points] for i, name in enumerate(study.inputs)}
    return columns, np.concatenate([np.zeros(0, dtype=np.int64), *index])


def output_columns(outcomes: pa.Table) -> dict[str, Floats]:
    """A column for each number that any run returned, with NaN where a run did not.

    Each value of a series has a column of its own.
    """
    names, places, rows, values = _entries(outcomes, "outputs")
    columns = np.full((len(names), len(outcomes)), np.nan)
    columns[places, rows] = values.to_numpy(zero_copy_only=False)
    found = dict(zip(names, columns, strict=True))
    for name, lists in series_columns(outcomes).items():
        lengths = lists.value_lengths().fill_null(0).to_numpy()
        table = np.full((len(outcomes), lengths.max()), np.nan)
        table[np.arange(lengths.max()) < lengths[:, None]] = lists.flatten().to_numpy()
        found = dict(zip(elements(name, lengths.max()), table.T, strict=True)) | found
    return found


def series_columns(outcomes: pa.Table) -> dict[str, pa.Array]:
    """A column of lists for each series that any run returned, with null where a run did not."""
    if outcomes["series"].null_count == len(outcomes):
        return {}
    names, places, rows, lists = _entries(outcomes, "series")
    entries = np.full((len(names), len(outcomes)), -1)
    entries[places, rows] = np.arange(len(rows))
    return {
        n: lists.take(pa.array(own, mask=own < 0)) for n, own in zip(names, entries, strict=True)
    }


def _entries(outcomes: pa.Table, column: str) -> tuple[list[str], Ints, Ints, pa.Array]:
    """A column of maps: its distinct names, then each entry's place among those, row and value."""
    maps = outcomes[column].combine_chunks()
    entries = maps.cast(pa.list_(pa.struct([("key", pa.string()), ("value", BY_OUTPUT[column])])))
    keys, values = entries.flatten().flatten()
    names = keys.dictionary_encode()
    rows = np.repeat(np.arange(len(maps)), entries.value_lengths().fill_null(0).to_numpy())
    return names.dictionary.to_pylist(), names.indices.to_numpy(), rows, values


def replications_table(study: Study, rounds: list[Round], outcomes: pa.Table) -> pa.Table:
    """One row a finished replication, in the order asked, with a column per input and output.

    A series is one column of lists. A run has failed if a formula in use has no value in it.
    """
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
    values, index = _asked_columns(study, rounds)
    for name, spec in study.inputs.items():
        columns[name] = _input_column(spec, values[name]).take(index[rows])
    codes = {name: column[rows] for name, column in asked_codes(study, rounds).items()}
    outputs, faults = study.statement.completed(codes, output_columns(outcomes))
    outputs = {name: np.full(len(rows), np.nan) for name in study.statement.measured} | outputs
    series = series_columns(outcomes)
    for name, column in outputs.items():
        if (whole := series_of(name)) in study.statement.lengths and whole not in series:
            own = (outputs.get(n, np.nan * column) for n in study.statement.spread([whole]))
            series[whole] = pa.array(np.column_stack([*own]).tolist(), BY_OUTPUT["series"])
        if whole in series:
            columns.setdefault(whole, series[whole])
        else:
            columns.setdefault(name, pa.array(column, mask=np.isnan(column)))
    columns |= {name: outcomes[name] for name in RESERVED_COLUMNS if name not in columns}
    for cause, where in faults.items():
        if (failed := where & (columns["status"].to_numpy() == "ok")).any():
            for name, value in (("status", "failed"), ("cause", cause)):
                columns[name] = pc.if_else(failed, value, columns[name])
    return pa.table(columns)


def _input_column(spec: Input, values: list[Any]) -> pa.Array:
    """An input's values as an Arrow column. Choices of mixed types become texts."""
    kinds = {isinstance(v, bool) + 2 * isinstance(v, str) for v in (*values, *(spec.choices or ()))}
    if kinds - {0}:
        return pa.array(
            values if kinds == {1} else [*map(text_of, values)],
            pa.bool_() if kinds == {1} else pa.string(),
        )
    numbers = np.array(values, dtype=float)
    whole = all(isinstance(c, int) for c in spec.choices) if spec.choices else spec.is_whole
    return pa.array(numbers.astype(np.int64) if whole and np.all(numbers % 1 == 0) else numbers)
