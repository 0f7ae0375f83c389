"""Generalized RSM: the thesis's heuristic, and then its stopping rule (Angün 2004, ch. 4).

    heuristic → KKT test ⇄ line search        until KKT stands and the verdict is optimal

A test that finds lack of fit is repeated on half the area. Where a line search has gained nothing,
the next test has twice the replications or, without noise, half the area.
"""

import numpy as np
from scipy import special

from grsm.methods.classic import area
from grsm.methods.classic.examination import Examination
from grsm.methods.classic.heuristic import GrsmState, Heuristic
from grsm.methods.classic.interior import back_off
from grsm.methods.classic.stages import SMALL_BUDGET, Stage, Turn
from grsm.problem.problem import Problem
from grsm.stats.designs import central_composite
from grsm.stats.regression import PolynomialFit

_REPLICATIONS = 3
"""The replications of each point in the first KKT test."""
_ROOM = 0.02
"""The least distance kept from a limit, as a share of the area. Without it, a curved limit allows
no step."""
_LINE_POINTS = 4
"""The points of a line search: its origin, its candidate, and two halvings."""
_REACH_FACTOR = 4
"""Heuristic: a step is at most this many times the last. A trifling gain divides the longest step
by the same factor."""


class Grsm(Heuristic):
    def __init__(self, problem: Problem) -> None:
        super().__init__(problem)
        self._order = 2 if self.options.kkt_design == "central_composite" else 1
        self._test_rows = central_composite(self.space.k)[:-1] if self._order == 2 else self.rows
        centre_runs = max(len(self._test_rows) // 2, 2) if self.stochastic else 1
        self._counts = [centre_runs] + [1] * len(self._test_rows)
        self._least_replications = _REPLICATIONS if self.stochastic else 1
        self.answer_runs = self._least_replications

    def advance(self, state: GrsmState, stage: Stage, turn: Turn) -> GrsmState:
        if stage.phase == "KKT test":
            return self._after_test(state, stage, turn)
        return super().advance(state, stage, turn)

    @property
    def kept_runs(self) -> int:
        """The runs kept for the answer: none of a small budget, like the thesis's 20.

        Such a budget has no KKT test, so the method ends at a point that it has run.
        """
        return super().kept_runs if self.problem.study.budget >= SMALL_BUDGET else 0

    def retest(self, state: GrsmState, turn: Turn) -> GrsmState:
        return self.plan_test(state, turn)

    def test_cost(self, turn: Turn) -> int:
        return turn.whole_batches(self._least_replications * sum(self._counts))

    def plan_test(self, state: GrsmState, turn: Turn) -> GrsmState:
        """Lay out a KKT test around the point, on fresh seeds. The last takes all runs left."""
        if not state.replications:
            state = state.replace(replications=self._least_replications, since=len(turn.history))
            state = state.replace(reach=state.area, least_gain=0, common_stream=None)
        runs = turn.whole_batches(state.replications * sum(self._counts))
        if self.stochastic and turn.remaining < 2 * runs:
            runs = max(turn.remaining, 1)
        place = area.shifted_inside if self._order == 2 else area.centred
        points = np.vstack([state.here, place(self.space, state.here, self._test_rows, state.area)])
        return state.replace(stage=turn.stage("KKT test", points, runs, self._counts))

    def after_line(self, state: GrsmState, turn: Turn) -> GrsmState:
        if not state.replications:
            return super().after_line(state, turn)
        moved = state.step_size or 0
        state = state.replace(
            reach=_REACH_FACTOR * moved or state.reach / (2 * _REACH_FACTOR),
            since=len(turn.history),
        )
        return self._widened_test(state, turn)

    def _widened_test(self, state: GrsmState, turn: Turn) -> GrsmState:
        if state.noisy:
            # Halving is never for good, since a small area leaves the slopes to the noise.
            state = state.replace(area=min(2 * state.area, self.options.local_area))
        return self.plan_test(state, turn)

    def _after_test(self, state: GrsmState, stage: Stage, turn: Turn) -> GrsmState:
        runs = turn.history[stage.first :]
        if not len(area.runs_at(runs, state.here)):
            return self.plan_test(self.retreat(state, turn), turn)
        fit = PolynomialFit(area.sample_of(runs), state.here, self._order)
        if fit.rank <= self.space.k and turn.remaining <= 0:
            return state
        exam = Examination(self.problem, fit, turn, self.options.variances == "equal")
        lacks_fit = exam.lacks_fit()
        rejected = exam.rejects_kkt(state.area, self.options.kkt_test == "bootstrap")
        state = self._backed_off(state.fitted(fit, state.here), exam)
        if lacks_fit and area.can_halve(
            self.space, state.here, state.area, self.options.local_area
        ):
            return self.plan_test(state.replace(area=state.area / 2), turn)
        if state.means is not None and np.any(state.means[1:] > 0):
            # A line search needs an interior point, which one move back has not reached.
            return self._widened_test(state, turn)
        if not rejected and self.within_tolerance(state, turn):
            return state.replace(stop="within_tolerance")
        return self._search_on(state, turn)

    def _backed_off(self, state: GrsmState, exam: Examination) -> GrsmState:
        """Take the test's estimates, and move to where each slack is clear of its error.

        The slopes also draw on the wider designs that lacked fit here: curvature, the usual cause,
        does not bias the slopes of a symmetric design.
        """
        means, errors, _ = exam.estimates()
        errors = self.stochastic * errors
        pooled = area.sample_of(exam.turn.history[state.since :])
        gradients = PolynomialFit(pooled, state.here, self._order).gradients
        margins = special.ndtri(1 - self.alpha / len(means)) * errors
        margins = np.maximum(margins, _ROOM * state.area * np.linalg.norm(gradients, axis=1))
        point = back_off(self.space, state.here, (means + margins)[1:], gradients[1:], state.area)
        move = point - state.here
        exam.turn.figures["back_off_distance"] = float(np.linalg.norm(move))
        means = means + gradients @ move
        return state.replace(point=point, means=means, errors=errors, gradients=gradients)

    def _search_on(self, state: GrsmState, turn: Turn) -> GrsmState:
        """Search from the tested point; more closely, if the last search gained a mere trifle."""
        assert state.means is not None and state.errors is not None and state.gradients is not None
        objective, before = state.means[0], state.tested_objective
        trifle = max(state.errors[0], _ROOM * state.area * np.linalg.norm(state.gradients[0]) / 4)
        if before is not None and objective >= before - trifle:
            state = state.replace(reach=state.reach / _REACH_FACTOR)
            if state.noisy:
                affordable = max(turn.remaining // (2 * sum(self._counts)), state.replications)
                state = state.replace(replications=min(2 * state.replications, affordable))
            elif area.is_exhausted(self.space, state.here, state.area):
                return state.replace(stop="stalled")
            else:
                state = state.replace(area=state.area / 2)
        elif not state.noisy and (state.step_size or 0) > _REACH_FACTOR * state.area:
            state = state.replace(area=min(2 * state.area, self.options.local_area))
        state = state.replace(tested_objective=objective)
        # A line search must leave enough to test where it ends.
        spare = turn.remaining - turn.whole_batches(state.replications * sum(self._counts))
        replications = min(2 * state.replications, spare // _LINE_POINTS) if self.stochastic else 1
        if replications < self._least_replications or spare < _LINE_POINTS * turn.batch:
            return self.plan_test(state, turn)
        return self.search(state, turn, replications)
