"""What a search method is: a function from its state and the runs so far to the next round.

A method keeps nothing between steps but its `State`, which the journal stores as JSON beside each
round. So a study resumes from its last round without replaying the ones before.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from typing import Generic, Self, TypeVar

import numpy as np
from pydantic import BaseModel, ConfigDict

from grsm.arrays import Floats, Ints
from grsm.fields import StopReason, TestOutcome
from grsm.problem.history import History
from grsm.problem.responses import Problem
from grsm.verdict.assessment import Assessment, assess


class State(BaseModel):
    """A method's state: JSON values only, with finite numbers.

    A field's alias is its name in the journal.
    """

    model_config = ConfigDict(
        frozen=True, extra="forbid", validate_by_name=True, serialize_by_alias=True
    )

    point: list[float]
    """The current answer, in coded units."""


S = TypeVar("S", bound=State)


@dataclass(frozen=True)
class Plan(Generic[S]):
    """The next round. Runs beyond the budget are dropped from its end."""

    phase: str
    u: Floats
    """(n, k): a row for each replication. Each is moved to the nearest allowed point."""
    state: S
    """Handed back to `Method.step` with the round's results."""
    streams: Ints | None = None
    """For common random numbers: the `History.streams` value whose seed each run shares.

    By default a run's stream is its row in the history, ``len(history) + i``, which is fresh.
    """


@dataclass(frozen=True)
class Findings:
    """What the runs so far show, in coded units and `Problem.responses`."""

    point: Floats
    """The current answer."""
    means: Floats | None = None
    standard_errors: Floats | None = None
    gradients: Floats | None = None
    """(1 + J, k)."""
    direction: Floats | None = None
    """Of length 1."""
    step_size: float | None = None
    tests: list[TestOutcome] = field(default_factory=list)
    figures: dict[str, float] = field(default_factory=dict)

    @classmethod
    def of(cls, assessment: Assessment) -> Self:
        """What the verdict's fit shows at the assessed point."""
        metamodel, point = assessment.metamodel, assessment.point
        means, errors = metamodel.predict(point)
        figures = {
            "tolerance": assessment.tolerance,
            "risk_of_infeasibility": min(assessment.risks.sum(), 1.0),
        }
        if assessment.gap_bound is not None:
            figures["gap_bound"] = assessment.gap_bound
        return cls(
            point,
            means,
            errors,
            metamodel.gradients(point) * metamodel.units(point)[:, None],
            tests=[assessment.kkt_test, assessment.lack_of_fit],
            figures=figures,
        )


@dataclass(frozen=True)
class Step(Generic[S]):
    findings: Findings
    then: Plan[S] | StopReason


class Method(ABC, Generic[S]):
    """Subclasses raise `Study.error` as soon as they know that they cannot serve the study."""

    state_type: type[S]

    def __init__(self, problem: Problem) -> None:
        self.problem = problem

    @abstractmethod
    def begin(
        self, point: Floats, history: History, remaining: int, rng: np.random.Generator
    ) -> Plan[S]:
        """Plan a first round around `point`. `history` holds any earlier runs."""

    @abstractmethod
    def step(self, state: S, history: History, remaining: int, rng: np.random.Generator) -> Step[S]:
        """Learn from the round just finished, and plan the next or stop.

        At least one run in `history` has succeeded. With no runs `remaining`, a plan is ignored.
        If the budget is raised after a stop, the same step is taken again with more `remaining`.
        """

    def assess(self, state: S, history: History, point: Floats) -> Assessment:
        """The verdict on `point`, which was the answer of the step taken from `state`."""
        return assess(self.problem, history, point)
