"""The searches of a trade-off after a round: one for each level and each combination of choices.

Each sees all the runs that have its choices, so a run for one level informs the others.
"""

import contextlib
import sys
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

from grsm.frozen import Frozen
from grsm.metamodel.marginal_likelihood import FIT_FAILURES
from grsm.methods.adaptive.method import Adaptive
from grsm.methods.base import State
from grsm.methods.curve.levels import Level, Levels
from grsm.methods.race.local_search import LocalSearch
from grsm.methods.race.state import SearchState
from grsm.problem.history import History
from grsm.problem.space import least_runs
from grsm.result.fields import Interval
from grsm.verdict.assessment import Assessment
from grsm.verdict.rivals import Rivals

_NEVER = sys.maxsize  # as the round in which a race began: all runs are then inherited


class LevelState(Frozen):
    level: Level
    search: SearchState
    asked: int = 0
    """The runs that this search itself has asked for."""
    has_stopped: bool = False


class CurveState(State):
    searches: list[LevelState]
    scouts_until: int = 0
    """While the levels are not known: the runs after which they are taken from the ends so far."""


def searches_at(levels: Sequence[Level], of: Levels) -> list[LevelState]:
    space = of.problem.space
    choices = dict.fromkeys([space.choice, *range(space.domain.combinations)])
    return [
        LevelState(level=level, search=SearchState(numbers=[0], choice=choice, inherits=True))
        for level in levels
        for choice in choices
    ]


class LevelSearch(LocalSearch):
    """One search of the race's kind, at one level."""

    def __init__(self, levels: Levels, own: LevelState, history: History, pending: History) -> None:
        problem, history, pending = levels.at(own.level, history, pending)
        super().__init__(problem, own.search, _NEVER, history, pending)
        self.level, self.asked, self.has_stopped = own.level, own.asked, own.has_stopped
        self.batch, runs = problem.study.batch, self.history.succeeded()
        if not self.has_begun and self.has_a_success and len(runs) >= least_runs(problem.space.k):
            with contextlib.suppress(*FIT_FAILURES):  # it then begins with a design of its own
                state = Adaptive(self._problem).state_among(self.history)
                self.saved = self.saved.model_copy(update={"state": state})

    def state(self) -> LevelState:
        own = {"asked": self.asked, "has_stopped": self.has_stopped}
        return LevelState(
            level=self.level, search=self.saved.model_copy(update={"standing": None}), **own
        )


class AtALevel:
    """The searches at one level, which differ in their choices."""

    def __init__(self, searches: list[LevelSearch]) -> None:
        self.searches, self.level = searches, searches[0].level

    @cached_property
    def leader(self) -> LevelSearch | None:
        found = [search for search in self.searches if search.has_a_success]
        if len(found) < 2:  # and so need no standing
            return found[0] if found else None
        ranked = {search: search.standing.as_an_answer for search in found if search.standing}
        return min(ranked, key=ranked.__getitem__)

    @cached_property
    def contenders(self) -> list[LevelSearch]:
        """The leader, and those that it does not rule out."""
        return [s for s in self.searches if s is self.leader or not self._is_ruled_out(s)]

    def answer(self) -> Assessment:
        """At least one run must have succeeded."""
        assert self.leader is not None
        found = self.leader.assessment
        rivals = [s for s in self.contenders if s is not self.leader]
        tried = [
            found.problem.space.domain.chosen(s.saved.choice) for s in rivals if len(s.history)
        ]
        alternatives = [
            s.standing.alternative(s not in rivals)
            for s in self.searches
            if s is not self.leader and s.standing
        ]
        start = None if len(self.searches) == 1 else dict[str, Interval]()
        return replace(
            found, rivals=Rivals(alternatives, tried, len(rivals) - len(tried), 1, start)
        )

    def _is_ruled_out(self, search: LevelSearch) -> bool:
        leading = self.leader and self.leader.standing
        if search.is_hopeless or not (leading and search.standing and search.has_begun):
            return search.is_hopeless
        assert self.leader is not None
        return leading.rules_out(
            search.standing, self.leader.assessment.problem.tuning.race.ruling_margin
        )
