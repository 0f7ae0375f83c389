"""A trade-off, as a method: each round holds the next runs of every level's adaptive search.

The searches that have not stopped share what is left of the budget equally. Where the study gives
only the number of levels, two searches first find the curve's ends.
"""

from dataclasses import replace
from itertools import groupby

import numpy as np

from grsm.arrays import Floats
from grsm.methods.adaptive.state import AdaptiveState
from grsm.methods.base import Findings, Method, Plan, RoundContext, Step
from grsm.methods.curve.levels import Level, Levels
from grsm.methods.curve.points import main_level, with_curve
from grsm.methods.curve.searches import AtALevel, CurveState, LevelSearch, searches_at
from grsm.methods.race.method import Race
from grsm.problem.history import History
from grsm.problem.problem import Problem
from grsm.verdict.assessment import Assessment, assess_without_fit
from grsm.verdict.poll import POLL, POLL_CONTINUED
from grsm.verdict.result_fields import intervals_at


class Curve(Method[CurveState]):
    state_type = CurveState

    def __init__(self, problem: Problem) -> None:
        super().__init__(problem)
        self._levels = Levels(problem)

    def begin(
        self, point: Floats, history: History, context: RoundContext, rng: np.random.Generator
    ) -> Plan[CurveState]:
        state = self._first_state(point, context)
        plan = self._round(state, self._grouped(state, history, context.pending), context, rng)
        if plan is None:  # the stored runs settle every level; one more lets the study say so
            return Plan("answer", point[None], state)
        return plan

    def retry(
        self, history: History, context: RoundContext, rng: np.random.Generator
    ) -> Plan[CurveState]:
        """As in a race: each choice in turn, all over the box."""
        runs, state = (
            Race(self.problem).retry(history, context, rng),
            self._first_state(self.problem.space.start, context),
        )
        return Plan(runs.phase, runs.u, state, choices=runs.choices)

    def step(
        self, state: CurveState, history: History, context: RoundContext, rng: np.random.Generator
    ) -> Step[CurveState]:
        if context.asked >= state.scouts_until or all(s.has_stopped for s in state.searches):
            state = self._with_levels(state, history)
        groups = self._grouped(state, history, context.pending)
        plan = self._round(state, groups, context, rng) if context.remaining else None
        if state.scouts_until:
            if plan is None:
                return self.step(self._with_levels(state, history), history, context, rng)
            return Step(Findings.of(groups[0].answer()), plan)
        answers = _answers(groups)
        findings = Findings.of(answers[main_level(self._levels, answers)])
        if plan:
            return Step(findings, plan)
        if all(answer.verdict == "optimal" for answer in answers.values()):
            return Step(findings, "within_tolerance")
        return Step(findings, "stalled" if context.remaining else "budget")

    def assess(self, state: CurveState | None, history: History, point: Floats) -> Assessment:
        state = self._with_levels(state or self._first_state(point), history)
        return with_curve(self._levels, _answers(self._grouped(state, history, history[:0])))

    def assess_without_fit(self, history: History, point: Floats) -> Assessment:
        """At one level, and with no curve."""
        levels, own = self._levels, history.succeeded()
        listed: Level = "loosest" if isinstance(levels.wanted, int) else levels.wanted[0]
        problem, runs, _ = levels.at(
            listed if levels.named is None else levels.named, history, history[:0]
        )
        choice = int(np.bincount(own.choices[own.rounds > 0]).argmax())
        return assess_without_fit(
            problem.choosing(choice), runs[runs.choices == choice], point, False
        )

    def _first_state(self, point: Floats, context: RoundContext | None = None) -> CurveState:
        levels = self._levels
        if not isinstance(levels.wanted, int):
            return CurveState(
                point=point.tolist(), searches=searches_at(levels.joined(levels.wanted), levels)
            )
        scouting, tuning = 0.0, self.problem.tuning.race
        if context:  # large rounds must still be several
            rounds = tuning.trial_rounds[1] * (self.problem.study.batch or context.idle)
            scouting = np.clip(
                rounds, tuning.scouting_share * context.remaining, context.remaining / 2
            )
        return CurveState(
            point=point.tolist(),
            searches=searches_at(["loosest", "strictest"], levels),
            scouts_until=(context.asked if context else 0) + max(round(scouting), 1),
        )

    def _with_levels(self, state: CurveState, history: History) -> CurveState:
        """The state with searches at the levels, in place of any at the curve's ends."""
        if not state.scouts_until:
            return state
        ends = (group.answer() for group in self._grouped(state, history, history[:0]))
        reached = [intervals_at(end, end.index)[self._levels.limit.output].mean for end in ends]
        searches = searches_at(self._levels.between(*reached), self._levels)
        return CurveState(point=state.point, searches=searches)

    def _grouped(self, state: CurveState, history: History, pending: History) -> list[AtALevel]:
        levels = self._levels.sharing_a_batch(sum(not own.has_stopped for own in state.searches))
        searches = [LevelSearch(levels, own, history, pending) for own in state.searches]
        return [AtALevel([*own]) for _, own in groupby(searches, key=lambda search: search.level)]

    def _round(
        self,
        state: CurveState,
        groups: list[AtALevel],
        context: RoundContext,
        rng: np.random.Generator,
    ) -> Plan[CurveState] | None:
        """The runs of each search in turn, as far as there is room. A poll is a round by itself."""
        racing = [search for group in groups for search in group.contenders]
        racing.sort(
            key=lambda s: (not (s.saved.state and s.saved.state.poll), s.has_stopped, s.asked)
        )
        budget = context.remaining
        if state.scouts_until:
            budget = min(budget, state.scouts_until - context.asked)
        going = [search.asked for search in racing if not search.has_stopped] or [0]
        due, room = (sum(going) + budget) // len(going), self.problem.study.batch or budget
        plans, before = list[tuple[LevelSearch, Plan[AdaptiveState]]](), [s.saved for s in racing]
        for search in racing:
            taken = sum(len(plan.u) for _, plan in plans)
            if plans and taken + (search.batch or 1) > room:
                break
            share = max(budget // len(going) if search.has_stopped else due - search.asked, 1)
            if not search.has_begun and any(
                s.saved.choice == search.saved.choice for s, _ in plans
            ):
                continue  # one first design serves all levels
            own = replace(
                context,
                remaining=min(share, context.remaining - taken),
                idle=context.idle // len(racing),
            )
            plan = search.plan(
                np.array(state.point), replace(own, first_stream=context.first_stream + taken), rng
            )
            search.has_stopped = plan is None
            if plan and plan.phase in (POLL, POLL_CONTINUED):
                for other, saved in zip(racing, before, strict=True):
                    other.saved = other.saved if other is search else saved
                plans = [(search, replace(plan, streams=None))]
                break
            plans += [(search, plan)] if plan else []
        for search, plan in plans:
            search.asked += len(plan.u)
        searches = [search.state() for group in groups for search in group.searches]
        state = state.model_copy(update={"searches": searches})
        return _joined(plans, state, context.first_stream) if plans else None


def _joined(
    plans: list[tuple[LevelSearch, Plan[AdaptiveState]]], state: CurveState, first_stream: int
) -> Plan[CurveState]:
    sizes = [len(plan.u) for _, plan in plans]
    each = zip(plans, (first_stream + np.cumsum([0, *sizes[:-1]])).tolist(), strict=True)
    return Plan(
        "trade-off" if plans[1:] else plans[0][1].phase,
        np.vstack([plan.u for _, plan in plans]),
        state,
        np.concatenate([plan.streams_from(first) for (_, plan), first in each]),
        np.repeat([search.saved.choice for search, _ in plans], sizes),
    )


def _answers(groups: list[AtALevel]) -> dict[float, Assessment]:
    return {float(group.level): group.answer() for group in groups}
