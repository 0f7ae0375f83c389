"""Generalized RSM (Angün 2004, ch. 3 and 4).

The search is the thesis's heuristic. Once that stalls, tests and line searches take turns:

    first design → line search ⇄ local design        until two line searches in a row fail
                        ↓
                    KKT test ⇄ line search           until KKT stands and the verdict is optimal
"""

import numpy as np
from scipy import special

from grsm.arrays import Floats
from grsm.errors import StudyError
from grsm.methods.classic import area, line_search
from grsm.methods.classic.examination import Examination
from grsm.methods.classic.interior import back_off, interior_step
from grsm.methods.classic.stages import Memory, Stage, StagedMethod, Turn
from grsm.stats.comparisons import below_zero_test
from grsm.stats.designs import central_composite
from grsm.stats.regression import PolynomialFit, Sample
from grsm.study.options import GrsmOptions
from grsm.study.problem import Problem

_LEAST_GAIN = 0.025
_REPLICATIONS = 3
"""Of each point in the first KKT test, and in a line search by paired t tests."""
_START_RUNS = 6
_HALVINGS = 4
"""Of the local area, on lack of fit. Beyond that, noise would drown the slopes."""
_SMALLEST_AREA = 1e-7


class GrsmMemory(Memory):
    common_stream: int | None = None
    """The current point's seed, which the line search shares."""
    design_streams: list[int] | None = None
    """The seeds that the other points of every local design reuse."""
    reseeded: bool = False
    """Whether the last line search failed."""
    replications: int = 0
    """Of each point in a KKT test; 0 until the first."""
    reach: float = 1.0
    """The longest step after a KKT test."""


class Grsm(StagedMethod[GrsmMemory]):
    state_type = GrsmMemory

    def __init__(self, problem: Problem) -> None:
        super().__init__(problem)
        assert isinstance(problem.study.method, GrsmOptions)
        self.options = options = problem.study.method
        self.order = 2 if options.kkt_design == "central_composite" else 1
        self.test_rows = central_composite(self.space.k)[:-1] if self.order == 2 else self.rows
        self.centre_runs = 1 if options.deterministic else max(len(self.test_rows) // 2, 2)
        self.test_runs = len(self.test_rows) + self.centre_runs
        self.least_replications = 1 if options.deterministic else _REPLICATIONS
        paired = options.line_search == "paired_t"
        self.line_replications = _REPLICATIONS if paired else 1
        # One run a point, on seeds that are used again and again, as in the thesis.
        self.reuses_seeds = not paired and (problem.study.batch or 1) == 1
        saturated = len(self.rows) == self.space.k + 1 and not options.deterministic
        self.design_runs = len(self.rows) + saturated

    def start(self, point: Floats, turn: Turn) -> GrsmMemory:
        self._refuse_if_infeasible(area.runs_at(turn.history, point).y)
        points = area.centred(self.space, point, self.rows, self.options.local_area)
        stage = turn.stage("first design", points, self.design_runs)
        return GrsmMemory(point=point.tolist(), area=self.options.local_area, stage=stage)

    def advance(self, state: GrsmMemory, stage: Stage, turn: Turn) -> GrsmMemory:
        return {
            "first design": self._after_first_design,
            "check of the start": self._after_start_check,
            "local design": self._after_local_design,
            "line search": self._after_candidate,
            "KKT test": self._after_test,
        }[stage.phase](state, stage, turn)

    def _after_first_design(self, state: GrsmMemory, stage: Stage, turn: Turn) -> GrsmMemory:
        """The best feasible design point is the first iterate."""
        runs = turn.history[stage.first :].succeeded()
        sample = Sample.from_runs(runs.u, runs.y)
        feasible = np.all(sample.means[:, 1:] < 0, axis=1)
        if not feasible.any():
            fit = PolynomialFit(sample, state.here)
            means, errors = fit.predict(state.here)
            runs_at_start = 1 if self.options.deterministic else _START_RUNS
            check = turn.stage("check of the start", state.here[None], runs_at_start)
            return state.replace(stage=check, means=means, errors=errors, gradients=fit.gradients)
        best = sample.points[np.argmin(np.where(feasible, sample.means[:, 0], np.inf))]
        return self._after_local_design(state.replace(point=best), stage, turn)

    def _after_start_check(self, state: GrsmMemory, stage: Stage, turn: Turn) -> GrsmMemory:
        """No point of the first design looked feasible, but the start itself may be."""
        y = area.runs_at(turn.history, state.here).y
        if turn.remaining > 0:
            self._refuse_if_infeasible(y)
        return self._plan_test(state, turn)

    def _after_local_design(self, state: GrsmMemory, stage: Stage, turn: Turn) -> GrsmMemory:
        history, here = turn.history, state.here
        at_point = history.ok & area.same_point(history.u, here)
        design = np.arange(len(history)) >= stage.first
        runs = history[history.ok & (design | at_point)]
        fit = PolynomialFit(Sample.from_runs(runs.u, runs.y), here)
        means = history.y[at_point].mean(axis=0)
        errors = np.sqrt(np.diag(fit.noise) / at_point.sum()) * (not self.options.deterministic)
        state = state.replace(means=means, errors=errors, gradients=fit.gradients)
        if np.any(means[1:] >= 0):
            return self._plan_test(state, turn)
        if self.reuses_seeds:
            common = history.streams[at_point][-1]
            others = history.streams[design & history.ok & (history.streams != common)].tolist()
            complete = len(others) == self.design_runs - 1
            state = state.replace(common_stream=common, design_streams=others if complete else None)
        state = self._open_line(state, turn, self.line_replications)
        return state if state.line else self._after_line(state, turn)

    def _open_line(self, state: GrsmMemory, turn: Turn, replications: int) -> GrsmMemory:
        assert state.means is not None and state.gradients is not None
        here = state.here
        direction, step = interior_step(self.space, here, state.means, state.gradients, state.area)
        reach = max(state.reach, np.abs(direction) @ area.spans(self.space, here, state.area / 4))
        target = here + direction * (min(step, reach) if state.replications else step)
        return line_search.open_line(
            state, turn, self.space, target, replications, stream=state.common_stream
        )

    def _after_candidate(self, state: GrsmMemory, stage: Stage, turn: Turn) -> GrsmMemory:
        least_gain = 0 if state.replications else _LEAST_GAIN
        judge = line_search.by_ratios(least_gain)
        if self.options.deterministic:
            judge = line_search.by_exact_values(least_gain)
        elif self.options.line_search == "paired_t":
            judge = line_search.by_paired_t
        state = line_search.follow_line(state, turn, self.space, judge)
        return state if state.line else self._after_line(state, turn)

    def _after_line(self, state: GrsmMemory, turn: Turn) -> GrsmMemory:
        """Lay out a new local design at the best point, on new seeds if that has not changed."""
        moved = state.step_size or 0
        if state.replications:
            return self._test_again(state, turn, moved)
        exhausted = not moved and (state.reseeded or self.options.deterministic)
        if exhausted or self._only_a_test_is_left(turn):
            return self._plan_test(state, turn)
        toward = np.zeros(self.space.k) if state.direction is None else state.direction
        points = area.cornered(self.space, state.here, self.rows, state.area, toward)
        if moved and self.reuses_seeds:
            points = np.resize(points[1:], (self.design_runs - 1, self.space.k))
            stage = turn.stage("local design", points, len(points), streams=state.design_streams)
        else:
            counts = [self.line_replications] + [1] * (len(points) - 1)
            stage = turn.stage("local design", points, max(sum(counts), self.design_runs), counts)
        return state.replace(stage=stage, reseeded=not moved)

    def _only_a_test_is_left(self, turn: Turn) -> bool:
        """Whether one more iteration would leave too little for a test, which a small budget skips."""
        test = turn.whole_batches(self.least_replications * self.test_runs)
        line = 3 * turn.whole_batches(self.line_replications)
        iteration = turn.whole_batches(self.design_runs) + line
        return (
            self.problem.study.budget >= 2 * test + iteration and turn.remaining < test + iteration
        )

    def _test_again(self, state: GrsmMemory, turn: Turn, moved: float) -> GrsmMemory:
        """Look further after a long step, and more closely after a short one."""
        state = state.replace(reach=4 * moved or state.reach / 8)
        if moved > state.area:
            return self._plan_test(state.replace(area=self._wider(state)), turn)
        if moved > state.area / 4:
            return self._plan_test(state, turn)
        if state.errors is not None and state.errors.any():
            return self._plan_test(state.replace(replications=2 * state.replications), turn)
        if not moved and (state.area < _SMALLEST_AREA or self._at_finest(state).all()):
            return state.replace(stop="stalled")
        return self._plan_test(state.replace(area=state.area / 2), turn)

    def _plan_test(self, state: GrsmMemory, turn: Turn) -> GrsmMemory:
        """Replicate a design around the point on fresh seeds. The last takes all that is left."""
        replications = max(state.replications, self.least_replications)
        runs = replications * self.test_runs
        after = turn.remaining - turn.whole_batches(runs)
        if after < runs and not self.options.deterministic:
            runs = max(turn.remaining, 1)
        place = area.shifted_inside if self.order == 2 else area.centred
        points = np.vstack([state.here, place(self.space, state.here, self.test_rows, state.area)])
        stage = turn.stage("KKT test", points, runs, [self.centre_runs] + [1] * (len(points) - 1))
        return state.replace(stage=stage, replications=replications, common_stream=None)

    def _after_test(self, state: GrsmMemory, stage: Stage, turn: Turn) -> GrsmMemory:
        runs = turn.history[stage.first :]
        sample = area.sample_of(runs)
        if sample is None or not len(area.runs_at(runs, state.here)):
            point = area.nearest_success(turn.history, state.here)
            return self._plan_test(state.replace(point=point, means=None, errors=None), turn)
        fit = PolynomialFit(sample, state.here, self.order)
        if fit.rank <= self.space.k and turn.remaining <= 0:
            return state
        exam = Examination(self.problem, fit, turn, self.options.variances == "equal")
        lacks_fit = exam.lacks_fit()
        half_widths = area.spans(self.space, state.here, state.area / 2)
        rejected = exam.rejects_kkt(half_widths, self.options.kkt_test == "bootstrap")
        state = self._backed_off(state, exam)
        can_halve = state.area * 2**_HALVINGS > self.options.local_area
        if lacks_fit and can_halve and not self._at_finest(state).any():
            return self._plan_test(state.replace(area=state.area / 2), turn)
        if not rejected and self.within_tolerance(state, turn):
            return state.replace(stop="within_tolerance")
        spare = turn.remaining - turn.whole_batches(state.replications * self.test_runs)
        replications = 1 if self.options.deterministic else min(2 * state.replications, spare // 4)
        if replications < self.least_replications or spare < 4 * turn.batch:
            return self._plan_test(state, turn)
        state = self._open_line(state, turn, replications)
        return state if state.line else self._after_line(state, turn)

    def _backed_off(self, state: GrsmMemory, exam: Examination) -> GrsmMemory:
        """Take the test's estimates, and move to where each slack is clear of its error."""
        means, errors, _ = exam.estimates()
        errors = errors * (not self.options.deterministic)
        gradients = exam.fit.gradients
        margins = special.ndtri(1 - self.alpha / len(means)) * errors
        # Without some room, no step along a curved limit could stay feasible.
        margins = np.maximum(margins, np.linalg.norm(gradients, axis=1) * state.area / 50)
        point = back_off(self.space, state.here, (means + margins)[1:], gradients[1:], state.area)
        move = point - state.here
        exam.turn.figures["back_off_distance"] = float(np.linalg.norm(move))
        means = means + gradients @ move
        return state.replace(point=point, means=means, errors=errors, gradients=gradients)

    def _wider(self, state: GrsmMemory) -> float:
        return min(2 * state.area, self.options.local_area)

    def _at_finest(self, state: GrsmMemory) -> Floats:
        """The integer inputs whose levels cannot come any closer."""
        return area.spans(self.space, state.here, state.area / 2) > state.area / 2

    def _refuse_if_infeasible(self, y: Floats) -> None:
        """`y` holds runs at the start. Refuse if they show a constraint to be broken."""
        for j, response in enumerate(self.problem.responses[1:], start=1):
            exact = self.options.deterministic and np.any(y[:, j] > 0)
            if exact or below_zero_test(-y[:, j : j + 1], self.alpha / len(y.T)).rejected:
                raise self._infeasible_start(j, response.in_user_units(y[:, j].mean()))

    def _infeasible_start(self, j: int, mean: float) -> StudyError:
        response = self.problem.responses[j]
        return self.problem.study.error(
            ("method",),
            f"grsm needs a feasible start, but there {response.output} is about {mean:.4g}, which "
            f"breaks `{response.label}`. Start elsewhere, or use `method: adaptive`",
        )
