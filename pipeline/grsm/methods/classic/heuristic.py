"""The first stage of GRSM: the heuristic of Angün (2004, §3.4).

    first design → line search ⇄ local design

Each line search follows the affine-scaling direction. After one that fails the local design is
run on new seeds, and after two in a row the search has stalled.
"""

from abc import abstractmethod

import numpy as np

from grsm.arrays import Floats
from grsm.methods.classic import area, line_search
from grsm.methods.classic.interior import interior_step
from grsm.methods.classic.stages import ClassicState, Stage, StagedMethod, Turn
from grsm.problem.problem import Problem
from grsm.stats.comparisons import below_zero_test
from grsm.stats.regression import PolynomialFit
from grsm.study.schema.options import GrsmOptions

_PAIRS = 3
"""The replications that a paired t test compares."""
_START_RUNS = 6


class GrsmState(ClassicState):
    least_gain: float = 0.025
    """The share of the objective that a candidate must gain."""
    common_stream: int | None = None
    """The current point's seed, which the line search shares."""
    design_streams: list[int] | None = None
    """The seeds that the other points of every local design reuse."""
    reseeded: bool = False
    """Whether the last line search failed."""
    replications: int = 0
    """The replications of each point in a KKT test; 0 until the first test."""
    reach: float = 0
    """The longest step after a KKT test. Before the first, steps have no such limit."""
    tested_objective: float | None = None
    """The estimated objective at the last KKT test that was followed by a line search."""


class Heuristic(StagedMethod[GrsmState]):
    """GRSM's first stage. A subclass supplies the second, the KKT test."""

    state_type = GrsmState

    def __init__(self, problem: Problem) -> None:
        super().__init__(problem)
        assert isinstance(problem.study.method, GrsmOptions)
        self.options = options = problem.study.method
        self.stochastic = not options.deterministic
        paired = options.line_search == "paired_t"
        self._line_runs = _PAIRS if paired else 1
        self._reuses_seeds = not paired and (problem.study.batch or 1) == 1
        # A saturated design gets one replication, without which the noise could not be estimated.
        self._design_runs = len(self.rows) + (
            self.stochastic and len(self.rows) == self.space.k + 1
        )

    @abstractmethod
    def plan_test(self, state: GrsmState, turn: Turn) -> GrsmState:
        """Go on to the second stage."""

    @abstractmethod
    def test_cost(self, turn: Turn) -> int:
        """The runs that the second stage needs at the least."""

    def start(self, point: Floats, turn: Turn) -> GrsmState:
        self._refuse_if_infeasible(area.runs_at(turn.history, point).y)
        points = area.centred(self.space, point, self.rows, self.options.local_area)
        stage = turn.stage("first design", points, self._design_runs)
        return GrsmState(point=point.tolist(), area=self.options.local_area, stage=stage)

    def advance(self, state: GrsmState, stage: Stage, turn: Turn) -> GrsmState:
        if state.line is not None:
            state = line_search.follow_line(state, turn, self.space, self._judge(state))
            return state if state.line else self.after_line(state, turn)
        if stage.phase == "first design":
            return self._after_first_design(state, stage, turn)
        if stage.phase == "local design":
            return self._after_local_design(state, stage, turn)
        if turn.remaining > 0:
            self._refuse_if_infeasible(area.runs_at(turn.history, state.here).y)
        return self.plan_test(state, turn)

    def search(self, state: GrsmState, turn: Turn, replications: int) -> GrsmState:
        """Begin a line search from the planes in `state`."""
        assert state.means is not None and state.gradients is not None
        here = state.here
        holds = self.is_mixed and bool(state.replications) and not state.holds_integers
        free = ~(self.space.discrete & holds)
        direction, step = interior_step(
            self.space, here, state.means, state.gradients, state.area, free
        )
        if state.replications:
            shortest = float(np.abs(direction) @ area.spans(self.space, here, state.area / 4))
            step = min(step, max(state.reach, shortest))
        state = state.replace(holds_integers=holds)
        target, stream = here + step * direction, state.common_stream
        state = line_search.open_line(state, turn, self.space, target, replications, stream=stream)
        return state if state.line else self.after_line(state, turn)

    def after_line(self, state: GrsmState, turn: Turn) -> GrsmState:
        """Lay out a local design with the best point as a corner."""
        moved = bool(state.step_size)
        stalled = not moved and (state.reseeded or not self.stochastic)
        if stalled or self._only_a_test_is_left(turn):
            return self.plan_test(state, turn)
        toward = np.zeros(self.space.k) if state.direction is None else state.direction
        points = area.cornered(self.space, state.here, self.rows, state.area, toward)
        if moved and self._reuses_seeds:
            points = np.resize(points[1:], (self._design_runs - 1, self.space.k))
            stage = turn.stage("local design", points, len(points), streams=state.design_streams)
        else:
            counts = [self._line_runs] + [1] * (len(points) - 1)
            stage = turn.stage("local design", points, max(sum(counts), self._design_runs), counts)
        return state.replace(stage=stage, reseeded=not moved)

    def _after_first_design(self, state: GrsmState, stage: Stage, turn: Turn) -> GrsmState:
        """Move to the best feasible design point; without one, check whether the start will do."""
        sample = area.sample_of(turn.history[stage.first :])
        feasible = np.all(sample.means[:, 1:] < 0, axis=1)
        if feasible.any():
            best = sample.points[np.argmin(np.where(feasible, sample.means[:, 0], np.inf))]
            return self._after_local_design(state.replace(point=best), stage, turn)
        check = turn.stage(
            "check of the start", state.here[None], _START_RUNS if self.stochastic else 1
        )
        return state.fitted(PolynomialFit(sample, state.here), state.here).replace(stage=check)

    def _after_local_design(self, state: GrsmState, stage: Stage, turn: Turn) -> GrsmState:
        history = turn.history
        at_point = history.ok & area.same_point(history.u, state.here)
        design = history.ok & (np.arange(len(history)) >= stage.first)
        fit = PolynomialFit(area.sample_of(history[design | at_point]), state.here)
        means = history.y[at_point].mean(axis=0)
        errors = self.stochastic * np.sqrt(np.diag(fit.noise) / at_point.sum())
        state = state.replace(means=means, errors=errors, gradients=fit.gradients)
        if np.any(means[1:] >= 0):
            return self.plan_test(state, turn)
        if self._reuses_seeds:
            common = history.streams[at_point][-1]
            others = history.streams[design & (history.streams != common)].tolist()
            # A seed on which the model failed may fail again, so such a set is drawn anew.
            complete = len(others) == self._design_runs - 1
            state = state.replace(common_stream=common, design_streams=others if complete else None)
        return self.search(state, turn, self._line_runs)

    def _judge(self, state: GrsmState) -> line_search.Judge:
        if not self.stochastic:
            return line_search.by_exact_values(state.least_gain)
        if self.options.line_search == "paired_t":
            return line_search.by_paired_t
        return line_search.by_ratios(state.least_gain)

    def _only_a_test_is_left(self, turn: Turn) -> bool:
        """Whether another iteration would leave too little for a test. A small budget has none."""
        test = self.test_cost(turn)
        iteration = turn.whole_batches(self._design_runs) + 3 * turn.whole_batches(self._line_runs)
        return turn.remaining < test + iteration <= turn.budget - test

    def _refuse_if_infeasible(self, y: Floats) -> None:
        """Refuse the study if the runs `y` at its start show a constraint to be broken."""
        constraints = self.problem.criteria[1:]
        for response, excess in zip(constraints, y.T[1:], strict=True):
            decision = below_zero_test(-excess[:, None], self.alpha / len(constraints))
            if decision.rejected if self.stochastic else np.any(excess > 0):
                raise self.problem.study.error(
                    ("method",),
                    f"grsm needs a feasible start, but there {response.output} is about "
                    f"{response.in_user_units(excess.mean()):.4g}, which breaks "
                    f"`{response.label}`. Start elsewhere, or use `method: adaptive`",
                )
