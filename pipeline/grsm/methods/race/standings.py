"""The searches of a race after a round: which leads, which have met, and which are ruled out."""

import copy
from dataclasses import replace

import numpy as np

from grsm.methods.race.local_search import LocalSearch
from grsm.methods.race.standing import Standing
from grsm.methods.race.state import RaceState, SearchState
from grsm.problem.history import History
from grsm.problem.problem import Problem
from grsm.result.fields import Interval
from grsm.verdict.assessment import Assessment
from grsm.verdict.result_fields import intervals_at
from grsm.verdict.rivals import Rivals


class Standings:
    """The race's searches with their runs, ranked, and joined where they have met."""

    def __init__(
        self, problem: Problem, state: RaceState, history: History, pending: History
    ) -> None:
        self.problem, self._state, self._runs = copy.copy(problem), state, (history, pending)
        self._tuning = problem.tuning.race
        self._judged_by = f"{problem.study.tolerance} {problem.study.confidence}"
        if level := state.start_outputs.get(problem.study.objective):
            self.problem.start_level = level.mean * problem.criteria[0].factor
        searches = state.searches
        if state.judged_by != self._judged_by:
            searches = [saved.model_copy(update={"standing": None}) for saved in searches]
        self.searches = [self._with_runs(saved) for saved in searches]
        self.start_outputs = self._at_the_start()
        self._merge()
        ranked = self._ranked()
        self.leader = ranked[0][0] if ranked else None
        """The search that has the race's answer. None if no search has had a success."""

    def state(self) -> RaceState:
        standing = self.leader and self.leader.standing
        return self._state.model_copy(
            update={
                "point": standing.point if standing else self._state.point,
                "searches": [search.updated() for search in self.searches],
                "start_outputs": self.start_outputs,
                "judged_by": self._judged_by,
            }
        )

    def is_ruled_out(self, search: LocalSearch) -> bool:
        """Whether `search` is hopeless, or cannot beat the leader by the tolerance."""
        leading = self.leader and self.leader.standing
        if search.is_hopeless:
            return True
        if search is self.leader or not (leading and search.standing):
            return False
        if not search.has_begun or search.rests_on_earlier_runs:
            return False
        return leading.rules_out(search.standing, self._tuning.ruling_margin)

    def with_rivals(self, assessment: Assessment) -> Assessment:
        """The leader's `assessment`, with what the other searches add to it."""
        others = [(e, s) for e, s in self._ranked() if e is not self.leader and e.has_begun]
        own, domain = assessment.problem.space.choice, self.problem.space.domain
        begun = [e for e in self.searches if e.has_begun and e.asked]  # the budget may have cut it
        searched = {own, *(e.saved.choice for e in begun)}
        undecided = [e for e in begun if not self.is_ruled_out(e)]
        undecided.sort(key=lambda e: e.standing.as_an_answer if e.standing else (3, 0.0))
        rivals = Rivals(
            [standing.alternative(self.is_ruled_out(search)) for search, standing in others],
            [
                domain.chosen(c)
                for c in dict.fromkeys(e.saved.choice for e in undecided)
                if c != own
            ],
            domain.combinations - len(searched),
            self._state.starts,
            self.start_outputs,
        )
        return replace(assessment, rivals=rivals)

    def _with_runs(self, saved: SearchState) -> LocalSearch:
        return LocalSearch(self.problem, saved, self._state.began, *self._runs)

    def _ranked(self) -> list[tuple[LocalSearch, Standing]]:
        """The searches, best answer first. Any with only one run follow all that have begun."""
        found = [(search, search.standing) for search in self.searches if search.standing]
        return sorted(
            found, key=lambda f: (f[0].asked < 2 and not f[0].has_begun, f[1].as_an_answer)
        )

    def _at_the_start(self) -> dict[str, Interval]:
        """The outputs at the study's start, from the search that began there if it has new runs."""
        for search in self.searches:
            fresh = search.standing is not search.saved.standing
            if search.saved.inherits and search.saved.choice == self.problem.space.choice and fresh:
                assessment = search.assessment
                index = assessment.estimates.index_of(assessment.problem.space.start)
                return intervals_at(assessment, index) or self._state.start_outputs
        return self._state.start_outputs

    def _merge(self) -> None:
        """Join searches that have met: the better takes over the other's runs."""
        kept: list[LocalSearch] = []
        for search, _ in self._ranked():
            met = (o for o in kept if _have_met(o, search, self._tuning.meeting_distance))
            if (better := next(met, None)) is None or not self._tuning.merge_searches:
                kept.append(search)
                continue
            update = {
                "numbers": better.saved.numbers + search.saved.numbers,
                "inherits": better.saved.inherits or search.saved.inherits,
            }
            joined = self._with_runs(better.updated().model_copy(update=update))
            kept[kept.index(better)] = self.searches[self.searches.index(better)] = joined
            self.searches.remove(search)


def _have_met(one: LocalSearch, other: LocalSearch, distance: float) -> bool:
    """Whether two searches' centres, and their answers, lie within `distance` window widths."""
    a, b = one.saved.state, other.saved.state
    if not (a and b and one.standing and other.standing) or one.saved.choice != other.saved.choice:
        return False
    offsets = np.subtract([a.point, one.standing.point], [b.point, other.standing.point])
    return bool(np.all(np.abs(offsets) <= distance * np.maximum(a.frame.widths, b.frame.widths)))
