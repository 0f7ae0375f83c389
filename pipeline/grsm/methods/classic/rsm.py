"""Classic response surface methodology, in the eight steps of Kleijnen (2006, §2).

    first-order design ⇄ steepest path        while the plane fits and its slope is significant
            ↓
    central composite design → canonical analysis → the quadratic's lowest point nearby

A lowest point at the edge of the design is followed like a steepest path. One inside ends a local
search. After the last restart the best of those is refined, with ever more replications.
"""

from dataclasses import replace
from typing import get_args

import numpy as np

from grsm.arrays import Floats
from grsm.frozen import Frozen
from grsm.methods.base import Findings
from grsm.methods.classic import area, line_search
from grsm.methods.classic.examination import Examination
from grsm.methods.classic.stages import Array, ClassicState, Stage, StagedMethod, Turn
from grsm.problem.problem import Problem
from grsm.stats.canonical import CanonicalForm, Shape, canonical_analysis, ridge_analysis
from grsm.stats.designs import central_composite
from grsm.stats.regression import PolynomialFit
from grsm.stats.steps import shortest_move, unit
from grsm.study.schema.options import RsmOptions

_CENTRE_RUNS = 4
_AT_THE_EDGE = 0.999  # of the design's radius: a solver stops this short of it
_DESIGNS_TO_DOUBLE = 6  # the budget left must pay for three designs of twice the size
_RESTART_CANDIDATES = 32  # random points, of which the one farthest from all runs is taken
_RESTART_RANGE = (0.1, 0.9)  # of each input, which leaves room for a design around the point


class LocalMinimum(Frozen):
    point: Array
    means: Array
    errors: Array
    gradients: Array


class RsmState(ClassicState):
    restarts: int
    """The restarts that are left to make."""
    best: LocalMinimum | None = None
    """The best minimum of the local searches before this one."""
    order: int = 1
    """The order of the polynomial for this local area."""
    lacks_fit: bool = False
    """Whether the last quadratic lacked fit."""
    replications: int = 1


class Rsm(StagedMethod[RsmState]):
    state_type = RsmState

    def __init__(self, problem: Problem) -> None:
        super().__init__(problem)
        self.refuse_output_constraints()
        assert isinstance(problem.study.method, RsmOptions)
        self.options = problem.study.method
        self.composite_rows = central_composite(self.space.k)

    def start(self, point: Floats, turn: Turn) -> RsmState:
        options = self.options
        state = RsmState(point=point.tolist(), area=options.local_area, restarts=options.restarts)
        return self._plan_first_order(state, turn)

    def advance(self, state: RsmState, stage: Stage, turn: Turn) -> RsmState:
        if state.line is not None:
            state = line_search.follow_line(state, turn, self.space, line_search.by_paired_t)
            return state if state.line else self._after_path(state, turn)
        runs = turn.history[state.since :]
        # The tests need independent runs, so of those that share a seed only one counts.
        runs = runs[runs.streams == state.since + np.arange(len(runs))]
        if not runs.ok.any():
            return self._plan_first_order(self.retreat(state, turn), turn)
        fit = PolynomialFit(area.sample_of(runs), state.here, state.order)
        state = state.fitted(fit, state.here)
        after = self._after_plane if state.order == 1 else self._after_quadratic
        return after(state, Examination(self.problem, fit, turn))

    def findings(self, state: RsmState, turn: Turn) -> Findings:
        """The findings, whose answer stays with an earlier local search until this one beats it."""
        found = super().findings(state, turn)
        if (best := self._earlier_better(state)) is None:
            return found
        return replace(
            found,
            point=best.point,
            means=best.means,
            standard_errors=best.errors,
            gradients=best.gradients,
        )

    def _plan_first_order(self, state: RsmState, turn: Turn) -> RsmState:
        corners = area.centred(self.space, state.here, self.rows, state.area)
        stage = self._stage("first-order design", np.vstack([corners, state.here]), state, turn)
        return state.replace(stage=stage, since=stage.first, order=1)

    def _plan_composite(self, state: RsmState, turn: Turn) -> RsmState:
        """Add a central composite design in this area, or a first-order one if runs are short."""
        has_composite = state.order == 2 and state.since < len(turn.history)
        if turn.remaining < len(self.composite_rows) and not has_composite:
            return self._plan_first_order(state, turn)
        points = area.shifted_inside(self.space, state.here, self.composite_rows, state.area)
        stage = self._stage("central composite design", points, state, turn)
        return state.replace(stage=stage, order=2)

    def _stage(self, phase: str, points: Floats, state: RsmState, turn: Turn) -> Stage:
        """A stage over `points`, the last of which is the centre, replicated to measure noise."""
        counts = [1] * (len(points) - 1) + [_CENTRE_RUNS]
        return turn.stage(phase, points, state.replications * sum(counts), counts)

    def _after_plane(self, state: RsmState, exam: Examination) -> RsmState:
        turn = exam.turn
        lacks_fit, sloped = exam.lacks_fit(), exam.slope_is_significant()
        if (lacks_fit or not sloped) and turn.remaining >= len(self.composite_rows):
            return self._plan_composite(state, turn)
        rows, distances = area.input_limits(self.space, state.here)
        step = -unit(exam.fit.gradients[0]) * state.area
        return self._open_path(state, turn, step + shortest_move(rows, distances - rows @ step))

    def _open_path(self, state: RsmState, turn: Turn, step: Floats) -> RsmState:
        target = state.here + area.whole_move(self.space, state.here, step)
        replications = 2 * state.replications
        state = line_search.open_line(
            state, turn, self.space, target, replications, halvings=1, extending=True
        )
        return state if state.line else self._after_path(state, turn)

    def _after_path(self, state: RsmState, turn: Turn) -> RsmState:
        if state.step_size:
            return self._plan_first_order(state, turn)
        if state.order == 1:
            return self._plan_composite(state, turn)
        return self._after_local_search(state, turn)

    def retest(self, state: RsmState, turn: Turn) -> RsmState:
        return self._plan_composite(state, turn)

    def _after_quadratic(self, state: RsmState, exam: Examination) -> RsmState:
        fit, turn, here = exam.fit, exam.turn, state.here
        state = state.replace(lacks_fit=exam.lacks_fit())
        rejected = exam.rejects_kkt(state.area)
        form = self._canonical_form(fit, turn)
        radii = area.spans(self.space, here, state.area / 2) * np.sqrt(self.space.k)
        move = ridge_analysis(fit, radii, *area.input_limits(self.space, here))
        inside = np.linalg.norm(move / radii) < _AT_THE_EDGE
        if inside:
            state = self.move(state, fit, move)
        if not (rejected or state.restarts or state.best) and self.within_tolerance(state, turn):
            return state.replace(stop="within_tolerance")
        # A level ridge has its lowest point at the edge too, but unlike a saddle gains nothing.
        if inside or (rejected is False and not form.curves_down):
            return self._after_local_search(state, turn)
        return self._open_path(state, turn, move)

    def _after_local_search(self, state: RsmState, turn: Turn) -> RsmState:
        """Restart, or refine: more runs beat noise, and a smaller area beats lack of fit."""
        if state.restarts or state.best:
            return self._restart(state, turn)
        if not state.noisy and area.is_exhausted(self.space, state.here, state.area):
            return state.replace(stop="stalled")
        can_halve = area.can_halve(self.space, state.here, state.area, self.options.local_area)
        if not state.noisy or (state.lacks_fit and can_halve):
            state = state.replace(area=state.area / 2, since=len(turn.history))
        elif turn.remaining >= _DESIGNS_TO_DOUBLE * state.replications * len(self.composite_rows):
            state = state.replace(replications=2 * state.replications)
        return self._plan_composite(state, turn)

    def _canonical_form(self, fit: PolynomialFit, turn: Turn) -> CanonicalForm:
        form = canonical_analysis(fit, self.alpha)
        turn.figures["canonical_least_curvature"] = form.curvatures[0]
        turn.figures["canonical_greatest_curvature"] = form.curvatures[-1]
        for shape in get_args(Shape):
            turn.figures[f"canonical_shape_is_{shape}"] = form.shape == shape
        return form

    def _restart(self, state: RsmState, turn: Turn) -> RsmState:
        """Search again far from every run so far; after the last time, return to the best."""
        best = self._earlier_better(state) or LocalMinimum(
            point=state.here, means=state.means, errors=state.errors, gradients=state.gradients
        )
        searches = 1 + self.options.restarts - state.restarts
        spent = turn.budget - turn.remaining
        state = state.replace(replications=1, since=len(turn.history))
        if not state.restarts or turn.remaining < 2 * spent / searches:
            return self._plan_composite(state.replace(**vars(best), restarts=0, best=None), turn)
        options = self.space.repair(
            turn.rng.uniform(*_RESTART_RANGE, (_RESTART_CANDIDATES, self.space.k))
        )
        distances = [np.linalg.norm(turn.history.u - point, axis=1).min() for point in options]
        state = state.replace(point=options[np.argmax(distances)], means=None, errors=None)
        return self._plan_first_order(state.replace(restarts=state.restarts - 1, best=best), turn)

    @staticmethod
    def _earlier_better(state: RsmState) -> LocalMinimum | None:
        best = state.best
        return best if best and (state.means is None or best.means[0] <= state.means[0]) else None
