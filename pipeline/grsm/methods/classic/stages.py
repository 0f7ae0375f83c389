"""The frame of a classic method: run a stage, learn from it, and lay out the next.

A stage is one experiment, such as a local design or one point of a line search. It takes one
round, or several if the study's `batch` is smaller than it.
"""

from abc import abstractmethod
from dataclasses import dataclass, field
from typing import Annotated, Any, Self, TypeVar

import numpy as np
from pydantic import PlainSerializer, PlainValidator

from grsm.arrays import Floats
from grsm.fields import StopReason, TestOutcome
from grsm.frozen import Frozen
from grsm.methods.base import Findings, Method, Plan, State, Step
from grsm.problem.history import History
from grsm.problem.responses import Problem
from grsm.stats.designs import resolution_three
from grsm.stats.regression import PolynomialFit
from grsm.stats.significance import Decision
from grsm.stats.steps import unit

Array = Annotated[
    Floats,
    PlainValidator(lambda values: np.asarray(values, dtype=float)),
    PlainSerializer(lambda values: values.tolist()),
]


class Stage(Frozen):
    """Passes over some design points, until `runs` have been made."""

    phase: str
    points: Array
    counts: list[int]
    """Each point's runs in one pass."""
    runs: int
    first: int
    """The row of its first run in the history."""
    streams: list[int] | None
    """For common random numbers: each point's stream in the first pass. A pass adds 1 to it."""


class Line(Frozen):
    """A line search under way; see `line_search`."""

    origin: Array
    candidate: Array
    stream: int
    replications: int
    """Every point on the line is run on that many streams, from `stream` on."""
    halvings: int
    """Left to make."""
    extending: bool = False


class ClassicState(State):
    """What every classic method keeps. Estimates are the latest, and at `point`."""

    area: float
    """The side of the local area, as a share of each input's range."""
    stage: Stage | None = None
    stop: StopReason | None = None
    line: Line | None = None
    since: int = 0
    """The row in the history where the runs in this local area begin."""
    noisy: bool = False
    """Whether replications have ever differed. Until they do, more of them would be wasted."""
    holds_integers: bool = False
    """Whether this step is left to the continuous inputs, so that rounding cannot spoil it."""
    means: Array | None = None
    errors: Array | None = None
    gradients: Array | None = None
    direction: Array | None = None
    step_size: float | None = None

    @property
    def here(self) -> Floats:
        return np.array(self.point)

    def fitted(self, fit: PolynomialFit, point: Floats) -> Self:
        """At `point`, with the estimates of `fit`."""
        means, errors = fit.predict(point)
        noisy = self.noisy or bool(fit.sample.noisy.any())
        return self.replace(
            point=point, means=means, errors=errors, gradients=fit.gradients, noisy=noisy
        )

    def replace(self, **changes: Any) -> Self:
        return self.model_validate({**vars(self), **changes})


@dataclass(frozen=True)
class Turn:
    """What a method is given after a stage, and the tests and figures that it reports."""

    history: History
    remaining: int
    rng: np.random.Generator
    batch: int
    tests: list[TestOutcome] = field(default_factory=list)
    figures: dict[str, float] = field(default_factory=dict)

    def note(self, name: str, decision: Decision) -> bool | None:
        """Report a test, and return whether it rejected."""
        outcome = TestOutcome(
            name=name,
            statistic=decision.statistic,
            p_value=decision.p_value,
            rejected=decision.rejected,
        )
        self.tests.append(outcome)
        return decision.rejected

    def whole_batches(self, runs: int) -> int:
        return -(-runs // self.batch) * self.batch

    def stage(
        self,
        phase: str,
        points: Floats,
        runs: int,
        counts: list[int] | None = None,
        streams: list[int] | None = None,
    ) -> Stage:
        """The next stage, with further replications to fill its last batch."""
        return Stage(
            phase=phase,
            points=points,
            counts=counts or [1] * len(points),
            runs=self.whole_batches(runs),
            first=len(self.history),
            streams=streams,
        )


M = TypeVar("M", bound=ClassicState)


class StagedMethod(Method[M]):
    """Subclasses return their state with a new `stage` in it, or with a reason to `stop`."""

    def __init__(self, problem: Problem) -> None:
        super().__init__(problem)
        self.space = problem.space
        self.alpha = 1 - problem.study.confidence
        self.is_mixed = bool(self.space.integer.any() and not self.space.integer.all())
        self.rows = resolution_three(self.space.k)
        study = problem.study
        if study.budget <= len(self.rows):
            raise study.error(
                ("budget",),
                f"method {study.method.name} spends {len(self.rows)} runs on its first design, so "
                f"a budget of {study.budget} leaves none for a step. Raise it, or use "
                "`method: adaptive`",
            )

    @abstractmethod
    def start(self, point: Floats, turn: Turn) -> M:
        """Lay out the first stage."""

    @abstractmethod
    def advance(self, state: M, stage: Stage, turn: Turn) -> M:
        """Learn from `stage`, any of whose runs may have failed or been beyond the budget."""

    def begin(
        self, point: Floats, history: History, remaining: int, rng: np.random.Generator
    ) -> Plan[M]:
        turn = Turn(history, remaining, rng, self.problem.study.batch or 1)
        return self._next_round(self.start(point, turn), len(history))

    def step(self, state: M, history: History, remaining: int, rng: np.random.Generator) -> Step[M]:
        turn = Turn(history, remaining, rng, self.problem.study.batch or 1)
        stage = state.stage
        assert stage is not None
        if remaining <= 0 or len(history) >= stage.first + stage.runs:
            state = self.advance(state, stage, turn)
        turn.figures["local_area_share_of_range"] = state.area
        findings = self.findings(state, turn)
        return Step(findings, state.stop or self._next_round(state, len(history)))

    def findings(self, state: M, turn: Turn) -> Findings:
        return Findings(
            state.here,
            state.means,
            state.errors,
            state.gradients,
            state.direction,
            state.step_size,
            turn.tests,
            turn.figures,
        )

    def within_tolerance(self, state: M, turn: Turn) -> bool:
        """Whether the shared verdict calls the current point optimal."""
        if self.problem.study.tolerance == 0:
            return False
        assessment = self.assess(state, turn.history, state.here)
        if assessment.gap_bound is not None:
            turn.figures["gap_bound"] = assessment.gap_bound
        return assessment.verdict == "optimal"

    def move(self, state: M, fit: PolynomialFit, move: Floats) -> M:
        """Take a step within the local area on the word of `fit`."""
        point = self.space.repair(state.here + move)
        step_size = np.linalg.norm(point - state.here)
        return state.fitted(fit, point).replace(direction=unit(move), step_size=step_size)

    def retreat(self, state: M, turn: Turn) -> M:
        """Leave a point where every run failed for the nearest at which the model has worked."""
        points = turn.history.succeeded().u
        nearest = points[np.argmin(np.linalg.norm(points - state.here, axis=1))]
        return state.replace(point=nearest, means=None, errors=None, since=len(turn.history))

    def refuse_output_constraints(self) -> None:
        study = self.problem.study
        if constraints := study.output_constraints:
            text = constraints[0].text
            raise study.error(
                ("method",),
                f"{study.method.name} cannot keep an output within a limit, such as `{text}`. "
                "Use `method: adaptive`, or `method: grsm` from a feasible start",
            )

    def _next_round(self, state: M, row: int) -> Plan[M]:
        stage = state.stage
        assert stage is not None
        made = row - stage.first
        runs = np.arange(made, made + (self.problem.study.batch or stage.runs - made))
        passes, place = np.divmod(runs, sum(stage.counts))
        index = np.repeat(np.arange(len(stage.points)), stage.counts)[place]
        streams = None if stage.streams is None else np.array(stage.streams)[index] + passes
        return Plan(stage.phase, stage.points[index], state, streams)
