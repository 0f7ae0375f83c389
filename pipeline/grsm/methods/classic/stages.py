"""The loop of a classic method: run a stage, learn from it, and lay out the next.

A stage is one experiment, such as a local design or one point of a line search. It takes one
round, or several if the study's `batch` is smaller than it. Two stages are common to all
the methods: the poll that `optimal` needs, and last runs at an answer that has had none.
"""

from abc import abstractmethod
from dataclasses import dataclass, field
from typing import Annotated, Any, Self, TypeVar

import numpy as np
from pydantic import PlainSerializer, PlainValidator

from grsm.arrays import Floats
from grsm.frozen import Frozen
from grsm.metamodel.metamodel import Metamodel
from grsm.methods.base import Findings, Method, Plan, RoundContext, State, Step
from grsm.problem.history import History
from grsm.problem.problem import Problem
from grsm.result.fields import StopReason, TestOutcome
from grsm.stats.designs import resolution_three
from grsm.stats.regression import PolynomialFit
from grsm.stats.significance import Decision
from grsm.stats.steps import unit
from grsm.study.loading.locations import Key
from grsm.study.objections import against_classic
from grsm.verdict.assessment import assess
from grsm.verdict.fit_at_point import FitAtPoint
from grsm.verdict.poll import POLL, POLL_CONTINUED, last_poll, least_poll, poll_design, poll_stands

_ANSWER = "answer"
_ANSWER_RUNS = 3  # at an answer that has not been run
SMALL_BUDGET = 50  # below this, only one run is kept for the answer
_MOST_DRAWS = 0.9  # the share that must be within the tolerance for a poll to be worth its runs
_LEAST_BATCHES = 3  # a budget of no more cannot spare one for the answer

Array = Annotated[
    Floats,
    PlainValidator(lambda values: np.asarray(values, dtype=float)),
    PlainSerializer(lambda values: values.tolist()),
]


class Stage(Frozen):
    """One experiment: passes over some design points, until `runs` have been made."""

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
    """The number of streams, from `stream` on, on which every point of the line is run."""
    halvings: int
    """The halvings that are left to make."""
    extending: bool = False


class ClassicState(State):
    """What every classic method keeps. Estimates are the latest, and at `point`."""

    area: float
    """The side of the local area, as a share of each input's range."""
    stage: Stage | None = None
    stop: StopReason | None = None
    stalled: bool = False
    """The method has stalled, and stops once its point has been run."""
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
        """The state moved to `point`, with the estimates of `fit`."""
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
    budget: int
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


def _refuse_what_needs_adaptive(problem: Problem) -> None:
    study = problem.study
    lacks: list[tuple[Key, str]] = [
        *(
            (("inputs", name, "choices"), "compare choices")
            for name in problem.space.domain.choices
        ),
        *[(("starts",), "race several starts")] * (study.starts > 1),
    ]
    for key, task in lacks:
        raise study.error(key, f"method {study.method.name} cannot {task}. Use `method: adaptive`.")
    if objection := against_classic(study.statement, study.method.name):
        raise study.error(objection.key, str(objection))


M = TypeVar("M", bound=ClassicState)


class StagedMethod(Method[M]):
    """The base of the classic methods, which runs their stages round by round.

    Subclasses return their state with a new `stage` in it, or with a reason to `stop`.
    """

    answer_runs = _ANSWER_RUNS

    def __init__(self, problem: Problem) -> None:
        super().__init__(problem)
        self.space = problem.space
        self.alpha = 1 - problem.study.confidence
        self.is_mixed = bool(self.space.discrete.any() and not self.space.discrete.all())
        self.rows = resolution_three(self.space.k)
        study = problem.study
        _refuse_what_needs_adaptive(problem)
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

    @abstractmethod
    def retest(self, state: M, turn: Turn) -> M:
        """Lay out a local design at the point, which is not shown to be optimal after all."""

    def begin(
        self, point: Floats, history: History, context: RoundContext, rng: np.random.Generator
    ) -> Plan[M]:
        turn = self._turn(history, context, rng, kept=0)
        return self._next_round(self.start(point, turn), len(history), context.remaining)

    def step(
        self, state: M, history: History, context: RoundContext, rng: np.random.Generator
    ) -> Step[M]:
        remaining, turn = context.remaining, self._turn(history, context, rng, self._kept(state))
        stage = state.stage
        assert stage is not None
        finished = len(history) >= stage.first + stage.runs
        if stage.phase in (POLL, _ANSWER):
            if finished or remaining <= 0:
                state = self._after_closing(state, turn, remaining)
        elif finished or turn.remaining <= 0:
            state = self.advance(state, stage, turn)
            if remaining > 0 and (state.stop or remaining <= self._kept(state)):
                state = self._closing(state, turn, remaining)
        turn.figures["local_area_share_of_range"] = state.area
        findings = self.findings(state, turn)
        if (
            remaining <= 0
            and state.stop == "within_tolerance"
            and not self._is_optimal(state, history)
        ):
            return Step(findings, "budget")
        return Step(findings, state.stop or self._next_round(state, len(history), remaining))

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
        """Whether the shared verdict's fit finds the current point optimal. A poll follows."""
        if self.problem.study.tolerance == 0:
            return False
        fit = FitAtPoint(Metamodel(self.problem, turn.history, state.here), state.here)
        if fit.metamodel.too_few_runs:
            return False
        turn.figures["gap_bound"] = fit.gap_bound
        risk = fit.metamodel.risks(state.here).sum()
        # These designs may leave the curvature to the poll, so most of the draws will do before it.
        gap = fit.gap_bound if poll_stands(fit) else np.quantile(fit.gaps[1:], _MOST_DRAWS)
        return bool(risk <= self.problem.feasibility_risk and gap <= fit.tolerance)

    def move(self, state: M, fit: PolynomialFit, move: Floats) -> M:
        """Take a step within the local area, trusting `fit` without a line search."""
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

    @property
    def kept_runs(self) -> int:
        """The runs at the budget's end that are hidden from the method, to run its answer with."""
        budget, batch = self.problem.study.budget, self.problem.study.batch
        if batch:
            return (budget % batch or batch) * (budget > _LEAST_BATCHES * batch)
        return self.answer_runs if budget >= SMALL_BUDGET else int(budget > len(self.rows) + 1)

    def _turn(
        self, history: History, context: RoundContext, rng: np.random.Generator, kept: int
    ) -> Turn:
        remaining, batch = max(context.remaining - kept, 0), self.problem.study.batch or 1
        return Turn(history, context.budget, remaining, rng, batch)

    def _kept(self, state: M) -> int:
        """The runs to keep back now: none in a line search, which moves only to points it ran."""
        return 0 if state.line else self.kept_runs

    def _closing(self, state: M, turn: Turn, remaining: int) -> M:
        """Once the method has ended, poll around its point or run it, if the verdict needs that."""
        here = self.space.repair(state.here)
        if state.stop == "within_tolerance":
            if self._is_optimal(state, turn.history):
                return state
            fit = FitAtPoint(Metamodel(self.problem, turn.history, here), here, preliminary=True)
            if remaining >= least_poll(len(here)) and not poll_stands(fit):
                points = np.vstack(poll_design(fit))
                return state.replace(stop=None, stage=turn.stage(POLL, points, len(points)))
        elif state.stop and turn.history.at(here).any():
            return state
        stage = turn.stage(_ANSWER, here[None], self.answer_runs)
        return state.replace(stop=None, stalled=state.stop == "stalled", line=None, stage=stage)

    def _after_closing(self, state: M, turn: Turn, remaining: int) -> M:
        if self._is_optimal(state, turn.history):
            return state.replace(stop="within_tolerance")
        if state.stalled:
            return state.replace(stop="stalled")
        if remaining <= 0:
            return state
        if turn.remaining <= 0:
            return self._closing(state, turn, remaining)
        assessment = assess(Metamodel(self.problem, turn.history, state.here), state.here)
        if assessment.better is not None:
            better = assessment.estimates.u[assessment.better]
            state = state.replace(point=better, means=None, errors=None)
        return self.retest(state.replace(since=len(turn.history)), turn)

    def _is_optimal(self, state: M, history: History) -> bool:
        here = self.space.repair(state.here)
        return (
            bool(last_poll(history, here, self.problem.tuning.verdict))
            and self.assess(state, history, here).in_full().verdict == "optimal"
        )

    def _next_round(self, state: M, row: int, remaining: int) -> Plan[M]:
        stage = state.stage
        assert stage is not None
        made = row - stage.first
        runs = np.arange(made, made + (self.problem.study.batch or stage.runs - made))
        if stage.phase not in (POLL, _ANSWER) and remaining > self._kept(state):
            runs = runs[: remaining - self._kept(state)]
        passes, place = np.divmod(runs, sum(stage.counts))
        index = np.repeat(np.arange(len(stage.points)), stage.counts)[place]
        streams = None if stage.streams is None else np.array(stage.streams)[index] + passes
        phase = POLL_CONTINUED if stage.phase == POLL and made else stage.phase
        return Plan(phase, stage.points[index], state, streams)
