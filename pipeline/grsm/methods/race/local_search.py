"""One search within one step of a race: its runs, its method, and what those make of them."""

import contextlib
from dataclasses import replace
from functools import cached_property

import numpy as np

from grsm.arrays import Floats
from grsm.metamodel.marginal_likelihood import FIT_FAILURES
from grsm.methods.adaptive.method import Adaptive
from grsm.methods.adaptive.state import AdaptiveState
from grsm.methods.base import Findings, Method, Plan, RoundContext
from grsm.methods.on_quantiles import with_quantiles
from grsm.methods.race.standing import Standing
from grsm.methods.race.state import SearchState
from grsm.problem.history import History
from grsm.problem.problem import Problem
from grsm.problem.space import least_runs
from grsm.verdict.assessment import Assessment


class LocalSearch:
    def __init__(
        self, problem: Problem, saved: SearchState, began: int, history: History, pending: History
    ) -> None:
        self.saved, self._problem = saved, problem.choosing(saved.choice)
        self.history, self.pending = (runs[saved.owns(runs, began)] for runs in (history, pending))
        self.asked = int(np.sum(self.history.rounds > 0)) + len(self.pending)
        self.findings: Findings | None = None
        """What the search's step found, once it has taken one."""

    @cached_property
    def _method(self) -> Method[AdaptiveState]:
        return with_quantiles(Adaptive, self._problem)

    @cached_property
    def has_a_success(self) -> bool:
        return bool(self.history.ok[self.history.rounds > 0].any())

    @property
    def has_begun(self) -> bool:
        return self.saved.state is not None

    @property
    def rests_on_earlier_runs(self) -> bool:
        """Whether it has earlier runs, and too few of its own to contradict them."""
        own = int(np.count_nonzero(self.history.rounds))
        return own < min(len(self.history), self._problem.tuning.fit.steady_freedom)

    @property
    def is_hopeless(self) -> bool:
        """Whether the search has stalled outside the limits, or fails all over the box."""
        rounds = self.history.rounds[self.history.rounds > 0]
        tuning = self._problem.tuning
        # Twice a whole study's failures, as giving up a search clears the way for `optimal`.
        tried = len(rounds) >= 2 * tuning.search.failures_to_give_up
        tried &= len(np.unique(rounds)) >= tuning.race.rounds_to_give_up
        return self.saved.hopeless or (tried and not self.has_a_success)

    @cached_property
    def assessment(self) -> Assessment:
        """The verdict on the search's own answer. At least one of its runs must have succeeded."""
        state = self.saved.state
        point = np.array(state.point) if state else self.history.succeeded().u[-1]
        with contextlib.suppress(*FIT_FAILURES):
            if state is not None or len(self.history) >= least_runs(len(point)):
                assessment = self._method.assess(state, self.history, point)
                Standing.of(assessment, 0)  # works out the lazy figures, which may fail too
                return assessment
        with np.errstate(all="ignore"):
            return self._method.assess_without_fit(self.history, point)

    @cached_property
    def standing(self) -> Standing | None:
        known = self.saved.standing
        is_current = known and known.runs == len(self.history)
        if not self.has_a_success or is_current:
            return known
        return Standing.of(self.assessment, len(self.history))

    def updated(self) -> SearchState:
        return self.saved.model_copy(update={"standing": self.standing})

    def plan(
        self, answer: Floats, context: RoundContext, rng: np.random.Generator
    ) -> Plan[AdaptiveState] | None:
        """The search's next runs, or None if it has stopped. `answer` is the race's."""
        context = replace(context, asked=self.asked, pending=self.pending)
        state, origin = self.saved.state, np.array(self.saved.origin or answer)
        plan: Plan[AdaptiveState] | None = None
        if state and self.has_a_success:
            try:
                step = self._method.step(state, self.history, context, rng)
            except FIT_FAILURES:
                origin = np.array(self.standing.point) if self.standing else origin
            else:
                self.findings = step.findings
                if not isinstance(step.then, Plan):
                    stalled = step.then == "stalled" and not (
                        self.standing and self.standing.feasible
                    )
                    self.saved = self.saved.model_copy(update={"hopeless": stalled})
                    return None
                plan = step.then
        elif state and not len(self.pending):
            plan = self._method.retry(self.history, context, rng)
        plan = plan or self._method.begin(origin, self.history, context, rng)
        self.saved = self.updated().model_copy(update={"state": plan.state})
        return plan
