"""Adapted steepest ascent (Angün 2004, ch. 2), with Peng's (2005) allocation of its runs.

    local design [→ second stage] → step, checked by a line search if it leaves the area → …

The papers cover the way to the optimum only. To let the search settle there, every turn back
halves the longest step, and once steps stay inside the local area it doubles the runs.
"""

import numpy as np

from grsm.arrays import Floats
from grsm.methods.classic import area, line_search
from grsm.methods.classic.examination import Examination
from grsm.methods.classic.stages import Array, Memory, Stage, StagedMethod, Turn
from grsm.stats.allocation import runs_at_best_corner
from grsm.stats.regression import PolynomialFit
from grsm.stats.steps import confidence_bound_step, longest_step, shortest_move, unit
from grsm.study.options import AsaOptions
from grsm.study.problem import Problem

_FIRST_STAGE_SHARE = 0.3
"""The best of the shares that Peng tried."""
_SHORTEST_REACH = 1e-7


class AsaMemory(Memory):
    replications: int
    reach: float
    """The longest step."""
    since: int = 0
    """The row in the history where the runs in this local area begin."""
    last_move: Array | None = None


class Asa(StagedMethod[AsaMemory]):
    state_type = AsaMemory

    def __init__(self, problem: Problem) -> None:
        super().__init__(problem)
        self.refuse_output_constraints()
        assert isinstance(problem.study.method, AsaOptions)
        self.options = problem.study.method

    def start(self, point: Floats, turn: Turn) -> AsaMemory:
        state = AsaMemory(
            point=point.tolist(),
            area=self.options.local_area,
            replications=self.options.replications,
            reach=np.sqrt(self.space.k),
        )
        return self._plan_design(state, turn)

    def advance(self, state: AsaMemory, stage: Stage, turn: Turn) -> AsaMemory:
        if (line := state.line) is not None:
            state = line_search.follow_line(state, turn, self.space, line_search.by_paired_t)
            return state if state.line else self._after_move(state, turn, line.origin)
        sample = area.sample_of(turn.history[state.since :])
        if sample is None:
            point = area.nearest_success(turn.history, state.here)
            return self._plan_design(state.replace(point=point, means=None, errors=None), turn)
        fit = PolynomialFit(sample, state.here)
        means, errors = fit.predict(state.here)
        state = state.replace(means=means, errors=errors, gradients=fit.gradients)
        second = min(self._runs(state) - stage.runs, turn.remaining)
        if stage.phase == "first stage" and second > 0:
            return self._plan_second_stage(state, turn, fit, turn.whole_batches(second))
        exam = Examination(self.problem, fit, turn)
        exam.lacks_fit()
        rejected = exam.rejects_kkt(area.spans(self.space, state.here, state.area / 2))
        if not rejected and self.within_tolerance(state, turn):
            return state.replace(stop="within_tolerance")
        if state.reach < _SHORTEST_REACH and not sample.noisy.any():
            return state.replace(stop="stalled")
        if not sample.noisy.any():
            state = state.replace(area=min(state.area, 4 * state.reach))
        return self._step(state, turn, fit)

    def _runs(self, state: AsaMemory) -> int:
        return state.replications * len(self.rows)

    def _plan_design(self, state: AsaMemory, turn: Turn) -> AsaMemory:
        phase, passes = "local design", state.replications
        if self.options.allocation == "two_stage":
            phase, passes = "first stage", max(round(_FIRST_STAGE_SHARE * passes), 1)
        points = area.centred(self.space, state.here, self.rows, state.area)
        stage = turn.stage(phase, points, max(passes * len(points), self.space.k + 2))
        return state.replace(stage=stage, since=stage.first)

    def _plan_second_stage(
        self, state: AsaMemory, turn: Turn, fit: PolynomialFit, runs: int
    ) -> AsaMemory:
        uphill = np.where(fit.gradients[0] > 0, 1.0, -1.0)
        corners = area.centred(self.space, state.here, np.array([-uphill, uphill]), state.area)
        best = runs_at_best_corner(fit, corners, runs, self.options.step_alpha)
        turn.figures["second_stage_share_at_best_corner"] = best / runs
        return state.replace(stage=turn.stage("second stage", corners, runs, [best, runs - best]))

    def _step(self, state: AsaMemory, turn: Turn, fit: PolynomialFit) -> AsaMemory:
        here = state.here
        move = self._target(turn, fit) - here
        move = unit(move) * min(float(np.linalg.norm(move)), state.reach)
        if np.any(np.abs(move) > area.spans(self.space, here, state.area / 2) + area.SAME):
            replications = max(state.replications // 2, 2)
            state = line_search.open_line(state, turn, self.space, here + move, replications)
            return state if state.line else self._after_move(state, turn, here)
        point = self.space.repair(here + move)
        means, errors = fit.predict(point)
        state = state.replace(point=point, means=means, errors=errors, direction=unit(move))
        return self._after_move(state.replace(step_size=np.linalg.norm(point - here)), turn, here)

    def _target(self, turn: Turn, fit: PolynomialFit) -> Floats:
        """The papers' next point: the end of the step, or where it leaves the allowed region."""
        adapted = self.options.direction == "adapted"
        ray = confidence_bound_step(fit, self.options.step_alpha, adapted)
        turn.figures["step_is_finite"] = bool(np.isfinite(ray.length))
        rows, distances = area.input_limits(self.space, fit.centre)
        touched = rows[distances < 1e-7]
        slide = shortest_move(touched, -touched @ ray.direction)
        origin, direction = ray.origin, ray.direction
        if slide.any():
            # The point is on a limit that the direction would cross, so it slides along instead.
            origin, direction = fit.centre, direction + slide
            if np.linalg.norm(direction) < 1e-6:
                return origin
        room = longest_step(direction, *area.input_limits(self.space, origin))
        return origin + direction * min(ray.length, room)

    def _after_move(self, state: AsaMemory, turn: Turn, origin: Floats) -> AsaMemory:
        move = state.here - origin
        length = float(np.linalg.norm(move))
        if length > area.SAME and (state.last_move is None or move @ state.last_move > 0):
            state = state.replace(reach=max(state.reach, 1.5 * length))
        else:
            state = state.replace(reach=(length if length > area.SAME else state.reach) / 2)
            noisy = state.errors is not None and state.errors[0] > 0
            if noisy and state.reach < state.area / 2:
                affordable = max(turn.remaining // (3 * len(self.rows)), state.replications)
                state = state.replace(replications=min(2 * state.replications, affordable))
        last_move = move if length > area.SAME else state.last_move
        return self._plan_design(state.replace(last_move=last_move), turn)
