"""Spend a budget on judging one given point."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from grsm.arrays import Floats
from grsm.metamodel.metamodel import Metamodel
from grsm.methods.adaptive import zoom
from grsm.methods.adaptive.candidates import suspects
from grsm.methods.adaptive.common_seeds import Design, first_block, streams_for
from grsm.methods.adaptive.design import first_design, sequential_design
from grsm.methods.adaptive.state import WindowedState
from grsm.methods.base import Findings, Method, Plan, RoundContext, Step
from grsm.problem.history import History
from grsm.problem.problem import Problem
from grsm.problem.space import least_runs
from grsm.verdict.assessment import Assessment, assess, assess_without_fit
from grsm.verdict.poll import POLL, POLL_CONTINUED, least_poll, poll_design
from grsm.verdict.rivals import Rivals


class Verify(Method[WindowedState]):
    """A first design of a fixed size, then rounds whose size the fits choose.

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
        window = zoom.first_frame(self.problem, self._point)
        design = window.to_box(
            first_design(
                self.problem.in_frame(window),
                window.to_window(self._point),
                runs,
                rng,
                self._tuning.first_width,
            )
        )
        if self.problem.study.tolerance is None and len(design) > 2 * least_runs(space.k):
            design[-2] = space.start  # the default tolerance is a share of the gain over the start
        state = WindowedState(point=self._point.tolist()).in_frame(window)
        shared = Design(design, first_block(self.problem))
        streams = streams_for(self.problem, shared, self._point, history, context)
        return Plan("first design", design, state, streams)

    def step(
        self,
        state: WindowedState,
        history: History,
        context: RoundContext,
        rng: np.random.Generator,
    ) -> Step[WindowedState]:
        assessment = self.assess(state, history, self._point)
        findings, fit, runs = Findings.of(assessment), assessment.fit, self._batch(context)
        remaining = context.remaining
        if remaining == 0:
            return Step(findings, "budget")
        if fit is None:
            return Step(findings, self.begin(self._point, history, context, rng))
        metamodel, window, least = fit.metamodel, state.frame, least_poll(len(self._point))
        state = state.model_copy(update={"warm_starts": metamodel.warm_starts})
        # The poll comes last, when the window has settled, and takes as many rounds as it needs.
        poll = np.reshape(state.poll, (-1, len(self._point)))
        if not (state.poll or metamodel.too_few_runs):
            needed, further = poll_design(fit)
            if least <= remaining < runs + len(needed):
                poll = window.to_box(np.vstack([needed, further]))[:remaining]
        if len(poll):
            rest = sequential_design(
                metamodel, fit.point, fit.optima, runs, rng, self._tuning.verify_slope_weight
            )
            design = np.vstack([poll, window.to_box(rest.u)])[:runs]
            following = state.model_copy(update={"poll": poll[runs:].tolist()})
            return Step(findings, Plan(POLL_CONTINUED if state.poll else POLL, design, following))

        factors: Floats | float = 1.0
        if remaining > 2 * runs and not metamodel.too_few_runs:
            surprise = np.inf if assessment.overruled.any() else 0.0
            factors, _ = zoom.zoom_factors(
                metamodel, fit.point, fit.optima, self._tuning.first_radius, surprise
            )
        new = zoom.moved(self.problem, window, self._point, factors)
        design, block = zoom.design_in(
            *(self.problem, history, new, self._point, metamodel, fit.optima),
            *(runs, rng, self._tuning.verify_slope_weight, context.pending),
        )
        again = window.to_box(suspects(metamodel))[: runs // 4]
        design[len(design) - len(again) :] = again
        streams = streams_for(self.problem, Design(design, block), self._point, history, context)
        return Step(findings, Plan("verification", design, state.in_frame(new), streams))

    def assess(self, state: WindowedState | None, history: History, point: Floats) -> Assessment:
        state = state or WindowedState(point=self._point.tolist())
        window = state.frame
        if self.problem.space.domain.is_a_point or not window.holds(history.u[history.ok]).any():
            return self.assess_without_fit(history, point)
        metamodel = Metamodel.in_frame(
            window, self.problem, history, self._point, state.warm_starts
        )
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
