"""The race, as a method: a survey if there are several starts, then rounds of several searches."""

from dataclasses import replace

import numpy as np

from grsm.arrays import Floats
from grsm.methods.base import Findings, Method, Plan, RoundContext, Step, has_tried_the_choices
from grsm.methods.race.local_search import LocalSearch
from grsm.methods.race.schedule import Allocation, allocations
from grsm.methods.race.standings import Standings
from grsm.methods.race.state import RaceState, SearchState
from grsm.methods.race.survey import best_by_choice, starts_from, survey_points
from grsm.problem.history import History
from grsm.problem.space import least_runs
from grsm.tuning.race import RaceTuning
from grsm.verdict.assessment import Assessment, assess_without_fit
from grsm.verdict.rivals import Rivals


class Race(Method[RaceState]):
    state_type = RaceState

    @property
    def _tuning(self) -> RaceTuning:
        return self.problem.tuning.race

    def begin(
        self, point: Floats, history: History, context: RoundContext, rng: np.random.Generator
    ) -> Plan[RaceState]:
        starts, survey = self.problem.study.starts, 0
        if starts > 1:
            survey = max(
                round(self._tuning.survey_share * context.remaining),
                self.problem.tuning.fit.few_runs * starts,
            )
            survey = min(survey, context.remaining // self._tuning.most_survey)
        state = RaceState(point=point.tolist(), began=context.round, survey=survey)
        if survey:
            return self._survey(state, context)
        standings = Standings(self.problem, self._entered(state, history), history, context.pending)
        first = self._next_round(standings, history, context, rng)
        assert first is not None
        return first

    def retry(
        self, history: History, context: RoundContext, rng: np.random.Generator
    ) -> Plan[RaceState]:
        """Runs of each choice in turn, on the same points: first the start, then anywhere."""
        space = self.problem.space
        size = self.problem.study.batch or least_runs(space.k) + 2  # as in a search's own retry
        state = RaceState(point=space.start.tolist(), began=context.round + 1, survey=0)
        points = rng.random((size, space.k))
        points[0] = points[0] if history.rounds.max() > 1 else space.start
        u = points[np.arange(size) // space.domain.combinations]
        choices = (space.choice + context.asked + np.arange(size)) % space.domain.combinations
        return Plan("survey", u, state, choices=choices)

    def has_tried_enough(self, history: History) -> bool:
        return has_tried_the_choices(self.problem, history)

    def step(
        self, state: RaceState, history: History, context: RoundContext, rng: np.random.Generator
    ) -> Step[RaceState]:
        if not state.searches:
            lagging = np.sum(history.rounds >= state.began) < state.survey / 2
            if context.remaining and (state.surveyed < state.survey or lagging):
                findings = Findings.of(self.assess_without_fit(history, np.array(state.point)))
                return Step(findings, self._survey(state, context))
            state = self._entered(state, history)
        standings = Standings(self.problem, state, history, context.pending)
        answer = self._answer(standings, history, np.array(state.point))
        plan = self._next_round(standings, history, context, rng) if context.remaining else None
        findings = (standings.leader and standings.leader.findings) or Findings.of(answer)
        racing = sum(e.has_begun and not standings.is_ruled_out(e) for e in standings.searches)
        findings = replace(findings, figures=findings.figures | {"searches_in_the_race": racing})
        if plan:
            return Step(findings, plan)
        if answer.verdict == "optimal":
            return Step(findings, "within_tolerance")
        return Step(findings, "stalled" if context.remaining else "budget")

    def assess(self, state: RaceState | None, history: History, point: Floats) -> Assessment:
        state = state or RaceState(point=point.tolist(), began=history.rounds.max() + 1, survey=0)
        state = state if state.searches else self._entered(state, history)
        return self._answer(Standings(self.problem, state, history, history[:0]), history, point)

    def assess_without_fit(self, history: History, point: Floats) -> Assessment:
        """The best that the plain runs support, with any choices."""
        own = np.unique(history.choices[history.ok & (history.rounds > 0)]).tolist()
        found = [
            assess_without_fit(
                self.problem.choosing(c), history[history.choices == c], point, False
            )
            for c in own
        ]
        best = min(
            found, key=lambda a: (not a.feasible, a.objective if a.feasible else a.risks.sum())
        )
        rivals = Rivals(
            untried_choices=self.problem.space.domain.combinations - 1, start_outputs={}
        )
        return replace(best, rivals=rivals)

    def _answer(self, standings: Standings, history: History, point: Floats) -> Assessment:
        if standings.leader is None:
            return self.assess_without_fit(history, point)
        return standings.with_rivals(standings.leader.assessment)

    def _survey(self, state: RaceState, context: RoundContext) -> Plan[RaceState]:
        study = self.problem.study
        count = study.batch or max(state.survey - state.surveyed, context.idle, 1)
        u = survey_points(self.problem, state.surveyed + count)[-count:]
        return Plan("survey", u, state.model_copy(update={"surveyed": state.surveyed + count}))

    def _entered(self, state: RaceState, history: History) -> RaceState:
        """The state with a search for each choice and each start, the study's or the survey's.

        Choices that earlier runs favour come first, and begin at the best of those runs.
        """
        space, survey = self.problem.space, history[history.rounds >= state.began]
        others = starts_from(survey, np.array(state.point), self.problem.study.starts - 1).tolist()
        known = best_by_choice(history[history.rounds < state.began])
        choices = dict.fromkeys([*known, space.choice, *range(space.domain.combinations)])
        firsts = {next(iter(choices)): state.point} | known
        places = [(choice, origin) for choice in choices for origin in [None, *others]]
        searches = [
            SearchState(
                numbers=[number],
                choice=choice,
                origin=origin or firsts.get(choice),
                inherits=origin is None,
            )
            for number, (choice, origin) in enumerate(places, 1)
        ]
        return state.model_copy(update={"searches": searches, "starts": 1 + len(others)})

    def _next_round(
        self,
        standings: Standings,
        history: History,
        context: RoundContext,
        rng: np.random.Generator,
    ) -> Plan[RaceState] | None:
        began = standings.state().began
        spent = int(np.sum(history.rounds >= began) + np.sum(context.pending.rounds >= began))
        answer = np.array(standings.state().point)
        for allocation in allocations(standings, spent, context.remaining):
            plans, first = [], context.first_stream
            for search, size in self._sizes(allocation, standings, context):
                horizon = np.dot(self._tuning.horizon, [size, least_runs(len(answer))])
                remaining = int(horizon) if size else context.remaining
                own = replace(context, remaining=remaining, first_stream=first, size=size)
                if plan := search.plan(answer, own, rng):
                    plans.append((search, plan, plan.streams_from(first)))
                    first += len(plan.u)
            if plans:
                sizes = [len(plan.u) for _, plan, _ in plans]
                return Plan(
                    plans[0][1].phase if allocation.alone else "race",
                    np.vstack([plan.u for _, plan, _ in plans]),
                    standings.state(),
                    np.concatenate([streams for *_, streams in plans]),
                    np.repeat([search.saved.choice for search, *_ in plans], sizes),
                    np.repeat([search.saved.numbers[0] for search, *_ in plans], sizes),
                )
        return None

    def _sizes(
        self, allocation: Allocation, standings: Standings, context: RoundContext
    ) -> list[tuple[LocalSearch, int]]:
        """Each search's runs in the round, where 0 lets it choose.

        A `batch` goes to the searches that have had the fewest runs.
        """
        searches, least = allocation.searches, least_runs(standings.problem.space.k)
        if allocation.alone or not searches:
            return [(search, 0) for search in searches]
        if batch := self.problem.study.batch:
            searches = sorted(searches, key=lambda search: search.asked)[: max(batch // least, 1)]
            sizes = map(len, np.array_split(np.arange(batch), len(searches)))
            return list(zip(searches, sizes, strict=True))
        least = max(least, -(-context.idle // len(searches)))
        growth = self.problem.tuning.race_growth
        return [(e, max(least, round(growth * e.asked))) for e in searches]
