"""The answer of a study, in the user's names and units."""

from typing import Any, Literal

from pydantic import BaseModel, ConfigDict

Verdict = Literal["optimal", "feasible", "unconfirmed", "infeasible"]
StopReason = Literal["within_tolerance", "budget", "stalled", "failed", "interrupted"]


class Frozen(BaseModel):
    """An immutable record that is stored as JSON. A number that is not finite is stored as null."""

    model_config = ConfigDict(frozen=True)


class Interval(Frozen):
    """An estimate with its two-sided interval; the ends are None when the runs are too few."""

    mean: float
    low: float | None
    high: float | None


class TestOutcome(Frozen):
    """A hypothesis test. All but the name are None where it could not be made."""

    __test__ = False  # not for pytest to collect

    name: str
    statistic: float | None = None
    p_value: float | None = None
    rejected: bool | None = None


class Kkt(Frozen):
    binding: list[str] = []
    """The constraints that are active at the fitted optimum."""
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


class Result(Frozen):
    verdict: Verdict
    stop_reason: StopReason
    x: dict[str, int | float] | None
    """None if no run succeeded."""
    outputs: dict[str, Interval] = {}
    gap_bound: float | None = None
    """An upper confidence bound on what a nearby feasible point could still gain."""
    kkt: Kkt = Kkt()
    runs: int
    failed: int
    rounds: int
    mlflow_run_id: str | None = None

    name: str
    method: str
    objective: str
    goal: Literal["minimize", "maximize"]
    budget: int
    confidence: float
    tolerance: float | None = None
    """The tolerance in force: the study's, or the default worked out from the runs."""
    limits: dict[str, Limit] = {}
    lack_of_fit: TestOutcome | None = None
    start: dict[str, int | float]
    start_outputs: dict[str, Interval] = {}
    reason: str | None = None
    """In plain words, why the verdict is not `optimal`."""
    budget_needed: int | None = None
    """A rough total budget that might show `optimal`."""
    move: dict[str, float] | None = None
    """The change of each input that leads to the fitted optimum, unless the verdict is optimal."""
    failures: dict[str, int] = {}
    """The number of failed replications, by cause."""
    earlier_runs: int = 0
    folder: str | None = None

    def to_dict(self) -> dict[str, Any]:
        """The contents of ``result.json``."""
        return self.model_dump(mode="json")
