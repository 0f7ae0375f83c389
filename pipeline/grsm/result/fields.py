"""The fields of a result, in the user's names and units."""

import math
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal, Self

import pyarrow as pa
from pydantic import ValidationError

from grsm.errors import GrsmError, StudyError
from grsm.frozen import Frozen

Verdict = Literal["optimal", "feasible", "unconfirmed", "infeasible"]
StopReason = Literal["within_tolerance", "budget", "time_limit", "stalled", "failed", "interrupted"]
Kind = Literal["fixed", "stepped", "choice", "share", "statistic", "series"]
Bounds = tuple[float | None, float | None]
"""The least and the greatest that an output can be; None where it has no such end."""


class Interval(Frozen):
    """An estimate with its two-sided interval; the ends are None when the runs are too few."""

    mean: float
    low: float | None
    high: float | None

    @classmethod
    def spanning(cls, mean: float, *ends: float) -> Self:
        """The ends come in any order, and are infinite if they are not known."""
        if not all(map(math.isfinite, ends)):
            return cls(mean=mean, low=None, high=None)
        return cls(mean=mean, low=min(mean, *ends), high=max(mean, *ends))

    def times(self, factor: float) -> Self:
        ends = (math.inf if end is None else factor * end for end in (self.low, self.high))
        return self.spanning(factor * self.mean + 0.0, *ends)


class TestOutcome(Frozen):
    """A hypothesis test. All but the name are None where it could not be made."""

    __test__ = False  # not for pytest to collect

    name: str
    statistic: float | None = None
    p_value: float | None = None
    rejected: bool | None = None


class Kkt(Frozen):
    """The Karush–Kuhn–Tucker conditions at the answer: binding limits, test and multipliers."""

    binding: list[str] = []
    """The constraints that are active at the fitted optimum and near the answer, and any
    equalities."""
    statistic: float | None = None
    p_value: float | None = None
    rejected: bool | None = None
    multipliers: dict[str, Interval] = {}
    """The objective's improvement for each unit by which a binding limit is relaxed."""


class Limit(Frozen):
    """Where an output constraint stands at the answer."""

    output: str
    sense: Literal["<=", ">="]
    limit: float
    holds: bool | None
    """True if shown to hold, False if shown to be broken, None if the runs cannot tell."""
    binds: bool = False
    """Whether it holds the answer back, also where whole steps keep the answer short of it."""
    rate_ruled_out: float | None = None
    """For an output that cannot pass its limit and broke it in no run at the answer: the share of
    breaking runs that so many clean ones rule out. None if that output has no noise."""
    share_of_runs: float | None = None
    """About what share of single runs at the answer meet the limit."""
    on_series: str | None = None
    """For a limit on one value of a series: the limit on them all, as the study writes it."""


class Alternative(Frozen):
    """Where the search from another start, or with other choices, stands."""

    x: dict[str, Any]
    outputs: dict[str, Interval]
    feasible: bool | None
    """True if shown to be feasible, False if shown to break a limit, None if the runs cannot
    tell."""
    ruled_out: bool
    """Whether nothing near it can beat the answer by more than the tolerance."""
    runs: int


class PlanResult(Frozen):
    """Where one of the study's plans stands, beside the answer."""

    x: dict[str, Any]
    runs: int = 0
    outputs: dict[str, Interval] = {}
    difference: dict[str, Interval] = {}
    """For each output, the plan's less the answer's, from runs on the same seeds."""
    feasible: bool | None = None
    """True if shown to be feasible, False if shown to break a limit, else None."""
    broken: list[str] = []
    """The limits that it is shown to break, as the study writes them."""
    ruled_out: bool = False
    """Whether it breaks a limit, always fails, or cannot beat the answer by the tolerance."""


class CurvePoint(Frozen):
    """The answer at one level of a trade-off."""

    level: float
    x: dict[str, Any] | None
    outputs: dict[str, Interval] = {}
    verdict: Verdict
    gap_bound: float | None = None
    runs_at_answer: int = 0
    multiplier: Interval | None = None
    """The curve's slope: what the objective gains for each unit by which the level is relaxed."""


class Traded(Frozen):
    """The limit that a trade-off moves, at the level that the result's own answer is for."""

    output: str
    sense: Literal["<=", ">="]
    level: float


class InputRange(Frozen):
    """How far one input alone may move, by the fit."""

    low: float
    high: float


class Target(Frozen):
    """One observed value, beside what the model gives at the answer."""

    observed: float
    sd: float
    """The observation's own error; a run's deviation, if the study gives none."""
    estimate: float
    """The output's expected value, which lies between `low` and `high`."""
    low: float | None
    high: float | None
    scatter: float | None
    """The standard deviation of one run."""
    miss: float
    """The estimate less the observed value, in that `sd`."""


class Match(Frozen):
    """Whether the model can reproduce the observations. The test's fields are None without one."""

    statistic: float | None = None
    """The misfit at the best inputs."""
    p_value: float | None = None
    rejected: bool | None = None
    targets: dict[str, Target] = {}
    """By output, and for a series by value, as in ``cases[3]``."""
    confounded: list[list[str]] = []
    """Groups of inputs that the observations cannot tell apart. One alone has no effect on them."""


class Observed(Frozen):
    """An output's plain figures over the runs at the answer."""

    mean: float
    sd: float | None
    """The standard deviation of one run; None if there is only one."""


@dataclass(frozen=True)
class _Attached:
    """A result's runs. They hold timings, so they take no part in comparing two results."""

    table: pa.Table | None = field(default=None, compare=False)


class ResultFields(Frozen):
    """What ``result.json`` holds. `grsm.Result` adds the summary, which is written from these."""

    verdict: Verdict
    stop_reason: StopReason
    x: dict[str, Any] | None
    """The answer's settings; None if no run succeeded."""
    outputs: dict[str, Interval] = {}
    output_bounds: dict[str, Bounds] = {}
    """Such as 0 and 1 for a share, as far as the runs show them."""
    runs_at_answer: int = 0
    """How many of the study's runs succeeded at exactly `x`."""
    observed: dict[str, Observed] = {}
    gap_bound: float | None = None
    """An upper confidence bound on what a nearby feasible point could still gain."""
    kkt: Kkt = Kkt()
    alternatives: list[Alternative] = []
    """With `starts` or choices: the other optima, the best first."""
    starts: int = 1
    """The number of starts that were searched from."""
    combinations: int = 1
    """The number of combinations of the inputs' choices."""
    untried_choices: int = 0
    """The number of combinations of choices that were not searched."""
    runs: int
    runs_judged: int | None = None
    """How many of `runs` the answer rests on. It is fewer while slower runs are missing."""
    runs_set_aside: int = 0
    """How many of `runs` do not apply: the study was amended, or does not allow them as run."""
    runs_compared: int = 0
    """How many of `runs` went to comparing a search's answer with the plans."""
    failed: int
    rounds: int
    mlflow_run_id: str | None = None

    name: str
    description: str | None = None
    labels: dict[str, str] = {}
    units: dict[str, str] = {}
    """The unit of each input or output that has one, keyed as `labels` is. Every number of a result
    is in the unit that the study gives."""
    kinds: dict[str, Kind] = {}
    """The `Kind` of each input that is not a simple range, and of each output that is a ``P(...)``,
    a statistic or a series."""
    named_outputs: list[str] = []
    """The outputs that the study names. A model may return many more."""
    equalities: list[str] = []
    """The equality constraints, which always bind. One has a multiplier only if the study holds
    runs that lie off it."""
    method: str
    objective: str
    goal: Literal["minimize", "maximize"]
    budget: int
    time_limit: float | None = None
    """The study's time limit, in seconds."""
    confidence: float
    tolerance: float | None = None
    """The tolerance in force: the study's, or the default worked out from the runs."""
    limits: dict[str, Limit] = {}
    plans: dict[str, PlanResult] = {}
    best_plan: str | None = None
    """In a comparison, the plan that is the answer."""
    improvement: Interval | None = None
    """What the objective gains on the start. It is positive for `maximize` too."""
    trade_off: Traded | None = None
    curve: list[CurvePoint] = []
    """With a `trade_off`: the answer at each level, from the lowest."""
    input_ranges: dict[str, InputRange] = {}
    """Where the limits hold and the objective stays within the tolerance of the answer's."""
    match: Match | None = None
    input_intervals: dict[str, Interval] = {}
    """With `match`: where each input truly lies. An end is None if the observations set none."""
    lack_of_fit: TestOutcome | None = None
    seed_gain: dict[str, float] = {}
    """For each output whose noise is seen to follow the seed: how many times the runs it would
    take to know its slopes as well without shared seeds."""
    round_shift: dict[str, float] = {}
    """For each output that is seen to shift from round to round: that shift's standard
    deviation."""
    start: dict[str, Any]
    start_outputs: dict[str, Interval] = {}
    reason: str | None = None
    """In plain words, why the verdict is not `optimal`."""
    budget_needed: int | None = None
    """A rough total budget that might show `optimal`."""
    move: dict[str, float] | None = None
    """The change of each input towards the fitted optimum; None if the verdict is optimal, or the
    fit knows no better settings that meet the limits."""
    failures: dict[str, int] = {}
    """The number of failed replications, by cause."""
    earlier_runs: int = 0
    warnings: list[str] = []
    """Earlier runs that the study's own contradict, and inputs that cannot be told apart."""
    folder: str | None = None

    _attached: _Attached = _Attached()

    @classmethod
    def load(cls, folder: str | Path) -> Self:
        """The result with which the study in `folder` last ended."""
        folder = Path(folder).expanduser()
        path = folder / "result.json"
        try:
            result = cls.model_validate_json(path.read_bytes())
        except OSError as error:
            raise StudyError(
                f"cannot read {path}: {error.strerror}. A study writes it in its folder when it "
                "ends; until then, grsm report shows the answer so far."
            ) from None
        except ValidationError:
            raise StudyError(
                f"{path} is damaged, or from a newer grsm; grsm resume writes it again"
            ) from None
        return result.model_copy(update={"folder": str(folder.resolve())})

    def replications(self) -> pa.Table:
        """One row a run: its round, seed and status, each input and output, and its timing."""
        import pyarrow.parquet

        if self._attached.table is not None:
            return self._attached.table
        if self.folder is None:
            raise GrsmError("this result has neither its replications nor a study folder")
        path = Path(self.folder, "replications.parquet")
        try:
            return pyarrow.parquet.read_table(path)
        except (OSError, pa.ArrowInvalid):
            raise GrsmError(f"cannot read {path}; grsm resume writes it again") from None

    def with_replications(self, table: pa.Table) -> Self:
        """A copy whose `replications` are `table`."""
        copy = self.model_copy()
        copy._attached = _Attached(table)
        return copy

    def to_dict(self) -> dict[str, Any]:
        """The contents of ``result.json``."""
        return self.model_dump(mode="json")
