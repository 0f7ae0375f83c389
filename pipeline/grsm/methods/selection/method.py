"""Sequential selection: all entrants run on the same seeds, and each until it is ruled out."""

import copy
import math
from dataclasses import replace

import numpy as np

from grsm.arrays import Floats
from grsm.methods.base import (
    Findings,
    Method,
    Plan,
    RoundContext,
    State,
    Step,
    has_tried_the_choices,
)
from grsm.methods.selection.contest import POINT, Contest
from grsm.methods.selection.same_seeds import level_up
from grsm.problem.history import History
from grsm.result.fields import Alternative
from grsm.verdict.assessment import Assessment
from grsm.verdict.rivals import Rivals


class Selection(Method[State]):
    """The method of a comparison, and of a study in which only choices vary."""

    state_type = State

    def begin(
        self, point: Floats, history: History, context: RoundContext, rng: np.random.Generator
    ) -> Plan[State]:
        contest = self._contest(history)
        racing = self._racing(contest, self._answer(contest)) if contest.standings else []
        return self._round(racing or self._entrants, history, context)

    def has_tried_enough(self, history: History) -> bool:
        return has_tried_the_choices(self.problem, history)

    def step(
        self, state: State, history: History, context: RoundContext, rng: np.random.Generator
    ) -> Step[State]:
        contest = self._contest(history)
        answer = self._answer(contest)
        findings, racing = Findings.of(answer), self._racing(contest, answer)
        findings = replace(findings, figures=findings.figures | {"still_open": len(racing)})
        is_alone = len(self._entrants) == 1  # and so is simply judged, with all runs
        if answer.verdict == "optimal" and not (is_alone and context.remaining):
            return Step(findings, "budget" if is_alone else "within_tolerance")
        if not (racing or is_alone):
            return Step(findings, "stalled")
        return Step(findings, self._round(racing or self._entrants, history, context))

    def assess(self, state: State | None, history: History, point: Floats) -> Assessment:
        return self.assess_without_fit(history, point)

    def assess_without_fit(self, history: History, point: Floats) -> Assessment:
        return self._answer(self._contest(history))

    @property
    def _entrants(self) -> list[int]:
        """The start's first."""
        space = self.problem.space
        return [*dict.fromkeys([space.choice, *range(space.domain.combinations)])]

    def _contest(self, history: History) -> Contest:
        problem = copy.copy(self.problem)
        if len(first := history.y[history.ok & (history.choices == problem.space.choice), 0]):
            problem.start_level = float(first.mean())
        return Contest(problem, history)

    def _racing(self, contest: Contest, answer: Assessment) -> list[int]:
        """The entrants that are not ruled out, the leader among them."""
        by = contest.leader if contest.is_feasible(contest.leader) else None
        tolerance = answer.tolerance or 0
        return [c for c in self._entrants if not contest.is_ruled_out(c, by, tolerance)]

    def _answer(self, contest: Contest) -> Assessment:
        leader, space = contest.leader, self.problem.space
        answer, standings = contest.assessment(leader), contest.standings
        racing = [entrant for entrant in self._racing(contest, answer) if entrant != leader]
        tried = [entrant for entrant in racing if contest.made(entrant)]
        others = sorted(
            standings.keys() - {leader},
            key=lambda c: (not contest.is_feasible(c), standings[c].objective),
        )
        alternatives = [
            Alternative(
                x=space.domain.settings(POINT, entrant),
                outputs=contest.intervals(entrant),
                feasible=contest.is_feasible(entrant),
                ruled_out=entrant not in racing,
                runs=contest.made(entrant),
            )
            for entrant in others
        ]
        rivals = Rivals(
            alternatives,
            [space.domain.chosen(entrant) for entrant in tried],
            len(racing) - len(tried),
            start_outputs=contest.intervals(space.choice),
        )
        if self.problem.study.method.name == "compare":
            names = [name for name, x in self.problem.plans.items() if space.choice_of(x) in tried]
            rivals = replace(rivals, alternatives=[], start_outputs={}, open_plans=names)
        return replace(answer, rivals=rivals)

    def _round(self, racing: list[int], history: History, context: RoundContext) -> Plan[State]:
        """Enough runs to bring all up to the same number, which grows from round to round."""
        study, tuning = self.problem.study, self.problem.tuning
        asked = history[history.rounds > 0].followed_by(context.pending)
        had = {entrant: asked.streams[asked.choices == entrant] for entrant in racing}
        counts = np.array([len(own) for own in had.values()])
        goal = max(math.ceil(counts.min() * (1 + tuning.race.growth)), tuning.fit.tail_runs)
        runs = study.batch or max(int(np.maximum(goal - counts, 0).sum()), context.idle)
        runs = min(runs, max(context.remaining, 1))
        choices, streams = level_up(had, np.unique(asked.streams), runs, context.first_stream)
        u, state = np.tile(POINT, (runs, 1)), State(point=POINT.tolist())
        return Plan("selection", u, state, streams if study.common_seeds else None, choices)
