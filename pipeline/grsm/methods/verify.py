"""Spend a budget on judging one given point."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from grsm.arrays import Floats
from grsm.metamodel.metamodel import Metamodel
from grsm.methods.adaptive import zoom
from grsm.methods.adaptive.candidates import suspects_in_box
from grsm.methods.adaptive.common_seeds import Design, streams_for
from grsm.methods.adaptive.designer import Designer, first_design_in
from grsm.methods.adaptive.requests import Priority, Request, lay_out
from grsm.methods.adaptive.state import WindowedState
from grsm.methods.base import Findings, Method, Plan, RoundContext, Step
from grsm.problem.frame import Frame
from grsm.problem.history import History
from grsm.problem.problem import Problem
from grsm.problem.space import least_runs
from grsm.verdict.assessment import Assessment, assess, assess_without_fit
from grsm.verdict.fit_at_point import FitAtPoint
from grsm.verdict.poll import POLL, POLL_CONTINUED, least_poll, poll_design
from grsm.verdict.rivals import Rivals


class Verify(Method[WindowedState]):
    """Judge a given point: a first design, then designs whose width the fit picks, and a poll.

    A wider design measures slopes better, until the polynomials no longer fit. The choice of
    points weighs the two against each other, as it does in the adaptive method.
    """

    state_type = WindowedState

    def __init__(self, problem: Problem, at: Mapping[str, Any]) -> None:
        super().__init__(problem)
        self._tuning = problem.tuning.search
        self._point = problem.space.repair(problem.space.point_of(at))

    def begin(
        self, point: Floats, history: History, context: RoundContext, rng: np.random.Generator
    ) -> Plan[WindowedState]:
        space, runs = self.problem.space, self._batch(context)
        if space.domain.is_a_point:
            return Plan("verification", np.tile(self._point, (runs, 1)), WindowedState(point=[0.5]))
        frame = zoom.first_frame(self.problem, self._point)
        design = first_design_in(frame, self.problem, self._point, runs, rng)
        if self.problem.study.tolerance is None and runs > 2 * least_runs(space.k):
            design.u[-2] = space.start  # the default tolerance is a share of the gain on the start
        state = WindowedState(point=self._point.tolist()).in_frame(frame)
        return Plan(
            "first design", design.u, state, streams_for(self.problem, [design], history, context)
        )

    def step(
        self,
        state: WindowedState,
        history: History,
        context: RoundContext,
        rng: np.random.Generator,
    ) -> Step[WindowedState]:
        assessment = self.assess(state, history, self._point)
        findings, fit, runs = Findings.of(assessment), assessment.fit, self._batch(context)
        if context.remaining == 0:
            return Step(findings, "budget")
        if fit is None:
            return Step(findings, self.begin(self._point, history, context, rng))
        metamodel, frame, poll = fit.metamodel, fit.metamodel.frame, self._poll(state, fit, context)
        if len(poll):
            phase = POLL_CONTINUED if state.poll else POLL
            first = Request.at(Priority.POLL, poll, share=1.0)
        else:
            phase, frame = "verification", self._next_frame(assessment, fit, context)
            first = Request.at(
                Priority.REPEAT, suspects_in_box(metamodel), self._tuning.repeat_share
            )
        designer = Designer(
            self.problem, history, context.pending, self._point, metamodel, fit.optima, rng, frame
        ).refitted()

        def rest(runs: int) -> Design:
            """The rest of the round. In a poll it shares no seeds: the test needs independence."""
            design = designer.design(self._tuning.verify_slope_weight, runs)
            return Design(design.u) if len(poll) else design

        requests = [first, Request(Priority.FILL, rest)]
        u, streams, _ = lay_out(requests, runs, self.problem, history, context)
        update = {
            "warm_starts": designer.metamodel.warm_starts_in(frame),
            "poll": poll[len(u) :].tolist(),
        }
        return Step(
            findings, Plan(phase, u, state.model_copy(update=update).in_frame(frame), streams)
        )

    def _poll(self, state: WindowedState, fit: FitAtPoint, context: RoundContext) -> Floats:
        """The runs that are left of the poll. It comes last, when the window has settled."""
        if not (state.poll or fit.metamodel.too_few_runs):
            needed, further = poll_design(fit)
            if (
                least_poll(len(self._point))
                <= context.remaining
                < self._batch(context) + len(needed)
            ):
                return fit.metamodel.frame.to_box(np.vstack([needed, further]))[: context.remaining]
        return np.reshape(state.poll, (-1, len(self._point)))

    def _next_frame(self, assessment: Assessment, fit: FitAtPoint, context: RoundContext) -> Frame:
        metamodel, stretch = fit.metamodel, None
        if context.remaining > 2 * self._batch(context) and not metamodel.too_few_runs:
            surprise = np.inf if assessment.overruled.any() else 0.0
            radius = self._tuning.first_radius
            stretch = zoom.stretch_for(metamodel, fit.point, fit.optima, radius, surprise)[0]
        return zoom.moved(self.problem, metamodel.frame, self._point, stretch)

    def assess(self, state: WindowedState | None, history: History, point: Floats) -> Assessment:
        state = state or WindowedState(point=self._point.tolist())
        frame = state.frame
        if self.problem.space.domain.is_a_point or not frame.holds(history.u[history.ok]).any():
            return self.assess_without_fit(history, point)
        metamodel = Metamodel.in_frame(frame, self.problem, history, self._point, state.warm_starts)
        return self._among_choices(assess(metamodel, metamodel.centre, given=True))

    def assess_without_fit(self, history: History, point: Floats) -> Assessment:
        return self._among_choices(
            assess_without_fit(self.problem, history, self._point, given=True)
        )

    def _among_choices(self, assessment: Assessment) -> Assessment:
        others = self.problem.space.domain.combinations - 1
        return replace(assessment, rivals=Rivals(untried_choices=others))

    def _batch(self, context: RoundContext) -> int:
        runs = max(
            least_runs(self.problem.space.k), math.ceil(context.budget / self._tuning.verify_rounds)
        )
        return min(self.problem.study.batch or runs, context.remaining)
