"""The search of a study in which only choices vary: it can but run its one point again."""

import numpy as np

from grsm.arrays import Floats
from grsm.methods.adaptive.state import AdaptiveState
from grsm.methods.base import Findings, Method, Outlook, Plan, Step
from grsm.methods.race.tuning import ROUND_GROWTH
from grsm.problem.history import History
from grsm.verdict.assessment import Assessment

_LEAST_RUNS = 4


class SinglePoint(Method[AdaptiveState]):
    state_type = AdaptiveState

    def begin(
        self, point: Floats, history: History, outlook: Outlook, rng: np.random.Generator
    ) -> Plan[AdaptiveState]:
        grown = max(_LEAST_RUNS, round(ROUND_GROWTH * outlook.asked), outlook.idle)
        runs = outlook.size or self.problem.study.batch or grown
        return Plan("replication", np.tile(point, (runs, 1)), AdaptiveState(point=point.tolist()))

    def step(
        self, state: AdaptiveState, history: History, outlook: Outlook, rng: np.random.Generator
    ) -> Step[AdaptiveState]:
        """By itself, it has only its feasibility to settle."""
        point = np.array(state.point)
        assessment = self.assess(state, history, point)
        if not outlook.size and (assessment.feasible or assessment.broken.size):
            return Step(Findings.of(assessment), "within_tolerance")
        return Step(Findings.of(assessment), self.begin(point, history, outlook, rng))

    def assess(self, state: AdaptiveState | None, history: History, point: Floats) -> Assessment:
        return self.assess_without_fit(history, point)
