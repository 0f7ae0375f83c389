"""The default method: GRSM with a trust region, a fit to all runs, and designs chosen from it.

Each round fits the surfaces around its centre, checks the last step against the new runs, steps
to the best point that the fits support, and designs the next round there. docs/methods.md has
the reasons.
"""

from dataclasses import replace

import numpy as np
from pydantic import Field

from grsm.arrays import Floats
from grsm.metamodel.multiresponse import Metamodel
from grsm.metamodel.surface import WarmStart
from grsm.methods.adaptive.answer import safe_answer
from grsm.methods.adaptive.design import first_design, round_size, sequential_design
from grsm.methods.adaptive.step import first_centre, next_centre
from grsm.methods.adaptive.stopping import screened, stop_reason
from grsm.methods.adaptive.trust_region import Prediction, check_step
from grsm.methods.adaptive.tuning import TUNING
from grsm.methods.base import Findings, Method, Plan, State, Step
from grsm.problem.history import History
from grsm.verdict.assessment import Assessment
from grsm.verdict.local_optima import NEIGHBOURHOOD, find_optima


class AdaptiveState(State):
    """`point` is the centre of the round."""

    radius: float = TUNING.first_radius
    warm_starts: list[WarmStart] = Field(default=[], alias="memories")
    prediction: Prediction | None = Field(default=None, alias="promise")
    """Of the step that led to `point`."""
    confirming: bool = False
    """The round before found the answer optimal, and this one is to confirm that."""
    stalled_rounds: int = Field(default=0, alias="hopeless")
    """The rounds in a row that found no way towards the feasible region."""


class Adaptive(Method[AdaptiveState]):
    state_type = AdaptiveState

    def begin(
        self, point: Floats, history: History, remaining: int, rng: np.random.Generator
    ) -> Plan[AdaptiveState]:
        study = self.problem.study
        runs = study.batch or max(round_size(study, 0, remaining), len(point) + 3)
        design = first_design(self.problem.space, point, runs, rng)
        return Plan("first design", design, AdaptiveState(point=point.tolist()))

    def step(
        self, state: AdaptiveState, history: History, remaining: int, rng: np.random.Generator
    ) -> Step[AdaptiveState]:
        metamodel, radius = self._checked_fit(state, history)
        centre, stalled = metamodel.centre, False
        if len(history) >= len(centre) + 2:  # with a small `batch`, a plane takes several rounds
            centre, stalled = next_centre(metamodel, radius, rng)
        draws = metamodel.draw(TUNING.design_draws, rng)
        optima = find_optima(metamodel, centre, draws, min(radius, NEIGHBOURHOOD))
        assessment = screened(metamodel, safe_answer(metamodel, radius, centre, optima))
        optimal = assessment.verdict == "optimal" and not assessment.preliminary
        if optimal:
            centre = assessment.point

        findings = _with_step(Findings.of(assessment), centre - metamodel.centre, radius)
        stalled_rounds = state.stalled_rounds + 1 if stalled else 0
        if reason := stop_reason(
            optimal=optimal,
            confirming=state.confirming,
            stalled_rounds=stalled_rounds,
            tolerance=assessment.tolerance,
            remaining=remaining,
        ):
            return Step(findings, reason)

        runs = round_size(self.problem.study, int(np.sum(history.rounds > 0)), remaining)
        multipliers = optima.multipliers[0, : len(metamodel.limits)]
        following = AdaptiveState(
            point=centre.tolist(),
            radius=radius,
            warm_starts=metamodel.warm_starts,
            prediction=Prediction.of_step(metamodel, centre, multipliers),
            confirming=optimal,
            stalled_rounds=stalled_rounds,
        )
        design = sequential_design(metamodel, centre, optima, runs, rng, TUNING.slope_weight)
        return Step(findings, Plan("confirmation" if optimal else "search", design, following))

    def assess(self, state: AdaptiveState, history: History, point: Floats) -> Assessment:
        return Assessment(self._checked_fit(state, history)[0], point)

    def _checked_fit(self, state: AdaptiveState, history: History) -> tuple[Metamodel, float]:
        """The fit from which the next step starts, and the radius of its trust region."""
        centre = np.array(state.point)
        if state.prediction is None:
            return first_centre(self.problem, history, centre), state.radius
        return check_step(
            self.problem, history, centre, state.prediction, state.radius, state.warm_starts
        )


def _with_step(findings: Findings, move: Floats, radius: float) -> Findings:
    length = float(np.linalg.norm(move))
    figures = findings.figures | {"trust_region_radius": radius}
    return replace(findings, direction=move / (length or 1), step_size=length, figures=figures)
