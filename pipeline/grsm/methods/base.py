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
from grsm.metamodel.metamodel import Metamodel
from grsm.problem.history import SAME, History
from grsm.problem.problem import Problem
from grsm.result.fields import Interval, StopReason, TestOutcome
from grsm.verdict.assessment import Assessment, assess_best, assess_without_fit
from grsm.verdict.result_fields import intervals_at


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
class RoundContext:
    """What the next round has to fit into."""

    round: int
    """The next round's number."""
    asked: int
    """The number of runs asked in the rounds before."""
    remaining: int
    """The runs that the budget and the time limit leave."""
    pending: History
    """Where rounds overlap: the runs that were asked and are not in yet, with NaN for `y`."""
    idle: int = 0
    """Where rounds overlap: the workers that wait for a run."""
    first_stream: int = 0
    """The fresh stream of the round's first run. Those of its other runs follow on."""
    size: int = 0
    """In a race, the runs that a search gets in this round. It then neither polls nor stops."""

    @property
    def budget(self) -> int:
        """The total of runs. Under a time limit it is an estimate, which changes each round."""
        return self.asked + self.remaining


@dataclass(frozen=True)
class Plan(Generic[S]):
    """The next round. Runs beyond the budget are dropped from its end."""

    phase: str
    u: Floats
    """(n, k): a row for each replication. Each is moved to the nearest allowed point."""
    state: S
    """The state that is handed back to `Method.step` with the round's results."""
    streams: Ints | None = None
    """For common random numbers: the `History.streams` value whose seed each run shares.

    By default a run's stream is fresh: its place among all runs, earlier data included.
    """
    choices: Ints | None = None
    """Each run's combination of choices; by default the space's own."""
    searches: Ints | None = None

    def streams_from(self, first: int) -> Ints:
        """Each run's stream, if the first run's fresh one is `first`."""
        return first + np.arange(len(self.u)) if self.streams is None else self.streams


@dataclass(frozen=True)
class Findings:
    """What the runs so far show, in coded units and `Problem.criteria`."""

    point: Floats
    """The current answer."""
    means: Floats | None = None
    standard_errors: Floats | None = None
    gradients: Floats | None = None
    """(1 + J, k): each criterion's gradient."""
    direction: Floats | None = None
    """The step's direction, of length 1."""
    step_size: float | None = None
    tests: list[TestOutcome] = field(default_factory=list)
    figures: dict[str, float] = field(default_factory=dict)
    intervals: dict[str, Interval] = field(default_factory=dict)
    """By output, in the user's units."""
    problem: Problem | None = None
    """The problem that the findings are for, if its choices or criteria are not the study's own."""

    @classmethod
    def of(cls, assessment: Assessment) -> Self:
        """What the verdict's estimates show at the assessed point."""
        index, fit = assessment.index, assessment.fit
        figures = {
            "tolerance": assessment.tolerance,
            "risk_of_infeasibility": min(assessment.risks.sum(), 1.0),
            "gap_bound": assessment.gap_bound,
            "runs_at_answer": 0 if index is None else assessment.estimates.counts[index],
        }
        return cls(
            assessment.point_in_box,
            None if index is None else assessment.reported(index)[:, 0],
            None if index is None else assessment.estimates.errors[index],
            None if fit is None else fit.metamodel.slopes_in_box(assessment.point),
            tests=[] if fit is None else [fit.kkt_test, fit.lack_of_fit],
            figures={name: float(value) for name, value in figures.items() if value is not None},
            intervals=intervals_at(assessment, index),
            problem=assessment.problem,
        )


@dataclass(frozen=True)
class Step(Generic[S]):
    """The outcome of a method's step: what it found, and the next round or a reason to stop."""

    findings: Findings
    then: Plan[S] | StopReason


class Method(ABC, Generic[S]):
    """A search method, which plans each round from its state and the runs so far.

    Subclasses raise `Study.error` as soon as they know that they cannot serve the study.
    """

    state_type: type[S]

    def __init__(self, problem: Problem) -> None:
        self.problem = problem

    @abstractmethod
    def begin(
        self, point: Floats, history: History, context: RoundContext, rng: np.random.Generator
    ) -> Plan[S]:
        """Plan a first round around `point`. `history` holds any earlier runs."""

    @abstractmethod
    def step(
        self, state: S, history: History, context: RoundContext, rng: np.random.Generator
    ) -> Step[S]:
        """Learn from the round just finished, and plan the next or stop.

        At least one run in `history` has succeeded. With no runs remaining, a plan is ignored.
        After a stop, the same step is taken again if the budget is raised or more runs come in.
        """

    def retry(self, history: History, context: RoundContext, rng: np.random.Generator) -> Plan[S]:
        """Plan another first round, since every run so far has failed."""
        return self.begin(self.problem.space.start, history, context, rng)

    def has_tried_enough(self, history: History) -> bool:
        """Whether a study may give up, if these runs have all failed and are many."""
        return True

    def assess(self, state: S | None, history: History, point: Floats) -> Assessment:
        """The verdict after the step from `state`, whose answer was `point`.

        It is on another point if the runs support that one better. `state` is None if another
        release wrote it in another form.
        """
        first = assess_best(Metamodel(self.problem, history, point), point)
        if np.abs(first.point - point).max() <= SAME:
            return first
        return assess_best(Metamodel(self.problem, history, first.point), first.point)

    def assess_without_fit(self, history: History, point: Floats) -> Assessment:
        """The verdict on the best point by the plain runs alone, for when a fit fails."""
        return assess_without_fit(self.problem, history, point, given=False)


def has_tried_the_choices(problem: Problem, history: History) -> bool:
    """Whether the study's own runs have had every combination of choices, or else many."""
    tried = len(np.unique(history.choices[history.rounds > 0]))
    enough = 2 * problem.tuning.search.failures_to_give_up
    return tried >= min(problem.space.domain.combinations, enough)
