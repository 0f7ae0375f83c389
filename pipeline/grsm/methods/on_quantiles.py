"""Any method that zooms, with its limits on chances turned into limits on quantiles."""

from collections.abc import Callable
from typing import TypeVar

import numpy as np

from grsm.arrays import Floats
from grsm.metamodel.quantiles import on_quantiles
from grsm.methods.adaptive.state import WindowedState
from grsm.methods.base import Method, Plan, RoundContext, Step
from grsm.problem.history import History
from grsm.problem.problem import Problem
from grsm.verdict.assessment import Assessment

W = TypeVar("W", bound=WindowedState)


def with_quantiles(build: Callable[[Problem], Method[W]], problem: Problem) -> Method[W]:
    """The method that `build` makes, working on quantiles if the problem has limits on chances."""
    return _OnQuantiles(build, problem) if problem.chances else build(problem)


class _OnQuantiles(Method[W]):
    def __init__(self, build: Callable[[Problem], Method[W]], problem: Problem) -> None:
        super().__init__(problem)
        self._build, self._plain = build, build(problem)
        self.state_type = self._plain.state_type
        self._latest: tuple[WindowedState, History, tuple[Method[W], History]] | None = None

    def begin(
        self, point: Floats, history: History, context: RoundContext, rng: np.random.Generator
    ) -> Plan[W]:
        return self._plain.begin(point, history, context, rng)

    def retry(self, history: History, context: RoundContext, rng: np.random.Generator) -> Plan[W]:
        return self._plain.retry(history, context, rng)

    def step(
        self, state: W, history: History, context: RoundContext, rng: np.random.Generator
    ) -> Step[W]:
        method, history = self._inner(state, history)
        return method.step(state, history, context, rng)

    def assess(self, state: W | None, history: History, point: Floats) -> Assessment:
        method, history = self._inner(state or WindowedState(point=point.tolist()), history)
        return method.assess(state, history, point)

    def assess_without_fit(self, history: History, point: Floats) -> Assessment:
        return self._plain.assess_without_fit(history, point)

    def _inner(self, state: WindowedState, history: History) -> tuple[Method[W], History]:
        """The method and the history on quantiles. The last are cached, as a race asks twice."""
        if not (self._latest and self._latest[0] is state and self._latest[1] is history):
            problem, runs = on_quantiles(self.problem, history, state.frame, np.array(state.point))
            self._latest = state, history, (self._build(problem), runs)
        return self._latest[2]
