"""The searches of a race after a round: which leads, which have met, and which are ruled out."""

import copy
from dataclasses import replace

import numpy as np

from grsm.methods.race.entrant import Entrant
from grsm.methods.race.standing import Standing
from grsm.methods.race.state import RaceState, Search
from grsm.methods.race.tuning import LEAST_PLAIN_RUNS, MEETING_DISTANCE
from grsm.problem.history import History
from grsm.problem.responses import Problem
from grsm.result.fields import Interval
from grsm.study.inputs import Value
from grsm.verdict.assessment import Assessment
from grsm.verdict.result_fields import intervals_at
from grsm.verdict.rivals import Rivals


class Field:
    def __init__(
        self, problem: Problem, state: RaceState, history: History, pending: History
    ) -> None:
        self.problem, self._state, self._runs = copy.copy(problem), state, (history, pending)
        self._judged_by = f"{problem.study.tolerance} {problem.study.confidence}"
        if level := state.start_outputs.get(problem.study.objective):
            self.problem.start_level = level.mean * problem.responses[0].factor
        searches = state.searches
        if state.judged_by != self._judged_by:
            searches = [search.model_copy(update={"standing": None}) for search in searches]
        self.entrants = [self._entrant(search) for search in searches]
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
                "searches": [entrant.updated() for entrant in self.entrants],
                "start_outputs": self.start_outputs,
                "judged_by": self._judged_by,
            }
        )

    def is_ruled_out(self, entrant: Entrant) -> bool:
        leading = self.leader and self.leader.standing
        if entrant.is_hopeless:
            return True
        if entrant is self.leader or not (leading and entrant.standing):
            return False
        least = LEAST_PLAIN_RUNS if self.problem.space.domain.is_a_point else 0
        if not entrant.has_begun or min(leading.runs, entrant.standing.runs) < least:
            return False
        return leading.rules_out(entrant.standing)

    def with_rivals(self, assessment: Assessment) -> Assessment:
        """The leader's `assessment`, with what the others add to it."""
        others = [(e, s) for e, s in self._ranked() if e is not self.leader and e.has_begun]
        own, domain = assessment.problem.space.choice, self.problem.space.domain
        searched = {own, *(e.search.choice for e in self.entrants if e.has_begun)}
        undecided = [e for e in self.entrants if e.has_begun and not self.is_ruled_out(e)]
        undecided.sort(key=lambda e: e.standing.as_an_answer if e.standing else (3, 0.0))
        rivals = Rivals(
            [standing.alternative(self.is_ruled_out(entrant)) for entrant, standing in others],
            [
                self._values_of(c)
                for c in dict.fromkeys(e.search.choice for e in undecided)
                if c != own
            ],
            domain.combinations - len(searched),
            self._state.starts,
            self.start_outputs,
        )
        return replace(assessment, rivals=rivals)

    def _entrant(self, search: Search) -> Entrant:
        return Entrant(self.problem, search, self._state.began, *self._runs)

    def _ranked(self) -> list[tuple[Entrant, Standing]]:
        """A search that has not begun has had a run or so, and leads only for want of another."""
        found = [(entrant, entrant.standing) for entrant in self.entrants if entrant.standing]
        return sorted(
            found, key=lambda f: (f[0].asked < 2 and not f[0].has_begun, f[1].as_an_answer)
        )

    def _at_the_start(self) -> dict[str, Interval]:
        """From the search that began there, whenever it has new runs."""
        for entrant in self.entrants:
            fresh = entrant.standing is not entrant.search.standing
            if (
                entrant.search.inherits
                and entrant.search.choice == self.problem.space.choice
                and fresh
            ):
                assessment = entrant.assessment
                index = assessment.estimates.index_of(assessment.problem.space.start)
                return intervals_at(assessment, index) or self._state.start_outputs
        return self._state.start_outputs

    def _merge(self) -> None:
        """The better of two searches that have met takes over the other's runs."""
        kept: list[Entrant] = []
        for entrant, _ in self._ranked():
            better = next((other for other in kept if _have_met(other, entrant)), None)
            if better is None:
                kept.append(entrant)
                continue
            update = {
                "numbers": better.search.numbers + entrant.search.numbers,
                "inherits": better.search.inherits or entrant.search.inherits,
            }
            joined = self._entrant(better.updated().model_copy(update=update))
            kept[kept.index(better)] = self.entrants[self.entrants.index(better)] = joined
            self.entrants.remove(entrant)

    def _values_of(self, choice: int) -> dict[str, Value]:
        domain = self.problem.space.domain
        return {n: domain.inputs[n].value(code) for n, code in domain.places_of(choice).items()}


def _have_met(one: Entrant, other: Entrant) -> bool:
    a, b = one.search.state, other.search.state
    if (
        not (a and b and one.standing and other.standing)
        or one.search.choice != other.search.choice
    ):
        return False
    offsets = np.subtract([a.point, one.standing.point], [b.point, other.standing.point])
    return bool(
        np.all(np.abs(offsets) <= MEETING_DISTANCE * np.maximum(a.window.widths, b.window.widths))
    )
