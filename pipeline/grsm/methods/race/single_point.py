"""The search of a study in which only choices vary: it only replicates its one point."""

from dataclasses import replace

import numpy as np

from grsm.arrays import Floats
from grsm.methods.adaptive.state import AdaptiveState
from grsm.methods.base import Findings, Method, Plan, RoundContext, Step
from grsm.problem.history import History
from grsm.problem.problem import Problem
from grsm.verdict.assessment import Assessment, assess_without_fit


def among_choices(problem: Problem, history: History, point: Floats) -> Assessment:
    """The verdict on the problem's own choice, with the other choices' runs as far points.

    So their runs too show each output's kind and noise: five zeros in a row need not be exact.
    """
    others = (history.choices != problem.space.choice) * (history.choices + 1)
    spread_out = replace(history, u=point + others[:, None])
    return replace(assess_without_fit(problem, spread_out, point, given=True), given=False)


class SinglePoint(Method[AdaptiveState]):
    state_type = AdaptiveState

    def begin(
        self, point: Floats, history: History, context: RoundContext, rng: np.random.Generator
    ) -> Plan[AdaptiveState]:
        tuning = self.problem.tuning
        grown = max(tuning.fit.few_runs, round(tuning.race_growth * context.asked), context.idle)
        runs = context.size or self.problem.study.batch or grown
        return Plan(
            "replication",
            np.tile(point, (runs, 1)),
            AdaptiveState(point=point.tolist(), radius=tuning.search.first_radius),
        )

    def step(
        self,
        state: AdaptiveState,
        history: History,
        context: RoundContext,
        rng: np.random.Generator,
    ) -> Step[AdaptiveState]:
        point = np.array(state.point)
        return Step(Findings(point), self.begin(point, history, context, rng))

    def assess(self, state: AdaptiveState | None, history: History, point: Floats) -> Assessment:
        return self.assess_without_fit(history, point)
