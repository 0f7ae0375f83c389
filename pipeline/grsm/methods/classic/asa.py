"""Adapted steepest ascent (Angün 2004, ch. 2), with Peng's (2005) allocation of its runs.

    local design [→ second stage] → step, checked by a line search if it leaves the area → …

The papers cover the way to the optimum only. To let the search settle there, every turn back
shortens the longest step, and once steps stay inside the local area it doubles the runs.
"""

import numpy as np

from grsm.arrays import Floats
from grsm.methods.classic import area, line_search
from grsm.methods.classic.examination import Examination
from grsm.methods.classic.stages import Array, ClassicState, Stage, StagedMethod, Turn
from grsm.problem.problem import Problem
from grsm.stats.allocation import runs_at_best_corner
from grsm.stats.regression import PolynomialFit
from grsm.stats.steps import confidence_bound_step, longest_step, shortest_move, unit
from grsm.study.schema.options import AsaOptions

_FIRST_STAGE_SHARE = 0.3
"""The best of the shares that Peng tried."""


class AsaState(ClassicState):
    replications: int
    reach: float
    """The longest step."""
    last_move: Array | None = None


class Asa(StagedMethod[AsaState]):
    state_type = AsaState

    def __init__(self, problem: Problem) -> None:
        super().__init__(problem)
        self.refuse_output_constraints()
        assert isinstance(problem.study.method, AsaOptions)
        self.options = problem.study.method

    def start(self, point: Floats, turn: Turn) -> AsaState:
        state = AsaState(
            point=point.tolist(),
            area=self.options.local_area,
            replications=self.options.replications,
            reach=np.sqrt(self.space.k),
        )
        return self._plan_design(state, turn)

    def advance(self, state: AsaState, stage: Stage, turn: Turn) -> AsaState:
        if (line := state.line) is not None:
            state = line_search.follow_line(state, turn, self.space, line_search.by_paired_t)
            return state if state.line else self._after_move(state, turn, line.origin)
        runs = turn.history[state.since :]
        if not runs.ok.any():
            return self._plan_design(self.retreat(state, turn), turn)
        fit = PolynomialFit(area.sample_of(runs), state.here)
        state = state.fitted(fit, state.here)
        second = min(self._runs(state) - stage.runs, turn.remaining)
        if stage.phase == "first stage" and second > 0:
            return self._plan_second_stage(state, turn, fit, turn.whole_batches(second))
        exam = Examination(self.problem, fit, turn)
        exam.lacks_fit()
        if not exam.rejects_kkt(state.area) and self.within_tolerance(state, turn):
            return state.replace(stop="within_tolerance")
        if not state.noisy:
            if area.is_exhausted(self.space, state.here, 4 * state.reach):
                return state.replace(stop="stalled")
            state = state.replace(area=min(self.options.local_area, 4 * state.reach))
        return self._step(state, turn, fit)

    def retest(self, state: AsaState, turn: Turn) -> AsaState:
        return self._plan_design(state, turn)

    def _runs(self, state: AsaState) -> int:
        return state.replications * len(self.rows)

    def _plan_design(self, state: AsaState, turn: Turn) -> AsaState:
        phase, passes = "local design", state.replications
        if self.options.allocation == "two_stage":
            phase, passes = "first stage", max(round(_FIRST_STAGE_SHARE * passes), 1)
        points = area.centred(self.space, state.here, self.rows, state.area)
        stage = turn.stage(phase, points, max(passes * len(points), self.space.k + 2))
        return state.replace(stage=stage, since=stage.first)

    def _plan_second_stage(
        self, state: AsaState, turn: Turn, fit: PolynomialFit, runs: int
    ) -> AsaState:
        uphill = np.where(fit.gradients[0] > 0, 1.0, -1.0)
        corners = area.centred(self.space, state.here, np.array([-uphill, uphill]), state.area)
        best = runs_at_best_corner(fit, corners, runs, self.options.step_alpha)
        turn.figures["second_stage_share_at_best_corner"] = best / runs
        return state.replace(stage=turn.stage("second stage", corners, runs, [best, runs - best]))

    def _step(self, state: AsaState, turn: Turn, fit: PolynomialFit) -> AsaState:
        here = state.here
        move = self._target(state, turn, fit) - here
        length = min(float(np.linalg.norm(move)), state.reach)
        if state.holds_integers:
            move = np.where(self.space.discrete, 0, move)
        move = area.whole_move(self.space, here, unit(move) * length)
        if np.any(np.abs(move) > state.area / 2 + area.SAME):
            replications = max(state.replications // 2, 2)
            state = line_search.open_line(state, turn, self.space, here + move, replications)
            return state if state.line else self._after_move(state, turn, here)
        return self._after_move(self.move(state, fit, move), turn, here)

    def _target(self, state: AsaState, turn: Turn, fit: PolynomialFit) -> Floats:
        """The papers' next point: the end of the step, or where it leaves the allowed region.

        A limit within the local area would leave no step worth taking, so the step slides along it.
        """
        adapted = self.options.direction == "adapted"
        ray = confidence_bound_step(fit, self.options.step_alpha, adapted)
        turn.figures["step_is_finite"] = bool(np.isfinite(ray.length))
        rows, distances = area.input_limits(self.space, ray.origin)
        far = distances > state.area / 2
        room = longest_step(ray.direction, rows[far], distances[far])
        step = ray.direction * min(ray.length, room, np.sqrt(self.space.k))
        return np.asarray(ray.origin + step + shortest_move(rows, distances - rows @ step))

    def _after_move(self, state: AsaState, turn: Turn, origin: Floats) -> AsaState:
        move = state.here - origin
        length = float(np.linalg.norm(move))
        moved = length > area.SAME
        holds = self.is_mixed and not (state.holds_integers or move[self.space.discrete].any())
        if moved and (state.last_move is None or move @ state.last_move > 0):
            state = state.replace(reach=max(state.reach, 2 * length))
        elif not holds:
            state = state.replace(reach=max(length / 2, state.reach / 4))
            if state.noisy and state.reach < state.area / 2:
                affordable = max(turn.remaining // (3 * len(self.rows)), state.replications)
                state = state.replace(replications=min(2 * state.replications, affordable))
        state = state.replace(last_move=move if moved else state.last_move, holds_integers=holds)
        return self._plan_design(state, turn)
