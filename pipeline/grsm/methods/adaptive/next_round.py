"""Which round comes next: a poll, the last runs at the answer, or more search."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from grsm.arrays import Floats
from grsm.metamodel.metamodel import Metamodel
from grsm.methods.adaptive import compass, zoom
from grsm.methods.adaptive.candidates import ladder, suspects
from grsm.methods.adaptive.common_seeds import Design, streams_for
from grsm.methods.adaptive.design import round_size
from grsm.methods.adaptive.state import AdaptiveState
from grsm.methods.adaptive.stopping import poll_for
from grsm.methods.adaptive.trust_region import Prediction
from grsm.methods.base import Plan, RoundContext
from grsm.problem.frame import SAME_IN_WINDOW, Frame
from grsm.problem.history import SAME, History
from grsm.problem.problem import Problem
from grsm.study.study import Study
from grsm.tuning.search import SearchTuning
from grsm.verdict.assessment import Assessment
from grsm.verdict.checks.limits import repeats_against_luck
from grsm.verdict.local_optima import LocalOptima, find_optima
from grsm.verdict.poll import POLL, POLL_CONTINUED


@dataclass(frozen=True)
class NextRound:
    """`problem` and `history` are the whole box's; `centre` is in the metamodel's window."""

    problem: Problem
    history: History
    metamodel: Metamodel
    centre: Floats
    answer: Assessment
    radius: float
    context: RoundContext
    rng: np.random.Generator
    stuck: bool = False
    """The answer is feasible, and the same as a round ago."""

    def plan(self, state: AdaptiveState, surprise: float) -> Plan[AdaptiveState]:
        """`surprise` is by how much the last round missed its prediction, as for the zoom."""
        update = {"point": self._point.tolist(), "prediction": None, "radius": self.radius}
        state = state.model_copy(update=update | {"warm_starts": self.metamodel.warm_starts})
        window, radius = self._next_window(surprise)
        candidate = self._candidates(max(self._runs // 3, 1), 1)[0]
        if window.is_sized_like(self._window, self._tuning.alike_windows):
            context = replace(self.context, remaining=self._left_to_poll)
            poll = poll_for(self.metamodel, candidate, self.centre, self._optima, context)
            if poll is not None:
                return polling(
                    self._with_candidates(poll), state.in_frame(self._window), self.problem.study
                )
        if self.is_last:
            return Plan("answer", self._last(), state.in_frame(self._window))

        prediction = Prediction.of_step(self.metamodel, self.centre, self._optima.weights)
        warm_starts = (
            state.warm_starts
            if window.is_sized_like(self._window, self._tuning.alike_windows)
            else []
        )
        update = {"prediction": prediction, "stepped_in": self.context.round, "radius": radius}
        state = state.model_copy(update=update | {"warm_starts": warm_starts})
        return self._search(window, candidate, state.in_frame(window))

    def hold(self, state: AdaptiveState) -> Plan[AdaptiveState]:
        """More runs around the same centre, while those that will check the step are under way."""
        state = state.model_copy(update={"warm_starts": self.metamodel.warm_starts})
        return self._search(self._window, self._candidates(max(self._runs // 3, 1), 1)[0], state)

    @property
    def _tuning(self) -> SearchTuning:
        return self.problem.tuning.search

    @property
    def is_last(self) -> bool:
        return self._runs == self.context.remaining

    @property
    def _window(self) -> Frame:
        return self.metamodel.frame

    @cached_property
    def _point(self) -> Floats:
        return self.problem.space.repair(self._window.to_box(self.centre))

    @cached_property
    def _runs(self) -> int:
        return round_size(self.problem, self.context, self._rough)

    @cached_property
    def _rough(self) -> bool:
        """Whether a limit that binds is too rough for the fit to vouch for a point.

        So is a floored one, since only repeats show whether runs pass it by luck.
        """
        binds = self._optima.weights[1:] > 0
        noise = self.metamodel.noise(self.centre)[1:] * binds
        nuggets = self.metamodel.roughness[1:]
        rough = np.any((noise > 0) & (nuggets > self._tuning.rough_limit * noise))
        blurred = any(kind.passes_by_luck for kind in self.metamodel.kinds)
        return bool(rough or blurred or self._at_a_floor)

    @cached_property
    def _at_a_floor(self) -> bool:
        floored = np.flatnonzero([kind.needs_repeats for kind in self.metamodel.kinds[1:]])
        return bool(np.any(self._optima.weights[1:][floored] > 0))

    @property
    def _left_to_poll(self) -> int:
        """A poll runs most of its points once, so it leaves runs to repeat a floored answer."""
        kept = repeats_against_luck(self.answer.alpha) if self._at_a_floor else 0
        return max(self.context.remaining - kept, 0)

    def _too_good(self, candidate: Floats) -> Floats | None:
        """The answer so far, if it beats `candidate`: it may be lucky, and more runs will tell."""
        if not (self.answer.feasible and (self._rough or self.metamodel.noise(self.centre).any())):
            return None
        point = self.answer.point_in_box
        return point if self.answer.objective < self.metamodel.predict(candidate)[0][0] else None

    def _last(self) -> Floats:
        """A ladder of candidates, the answer so far if it beats them all, and a suspected spike."""
        rungs = self._candidates(
            self._runs, self._tuning.rough_rungs if self._rough else self._runs
        )
        points = self._window.to_box(rungs[::-1])
        if (lucky := self._too_good(rungs[len(rungs) // 3])) is not None:
            points = np.vstack([points[:1], lucky, points[1:]])
        design = np.resize(points, (self._runs, len(self.centre)))
        again = self.metamodel.history.u[self.metamodel.unconfirmed[:, 1:].any(axis=1)]
        again = again[: int(self._runs > 2)]
        design[self._runs - len(again) :] = self._window.to_box(again)
        return design

    @cached_property
    def _optima(self) -> LocalOptima:
        draws = self.metamodel.draw(self._tuning.design_draws, self.rng)
        return find_optima(self.metamodel, self.centre, draws, self.radius)

    def _candidates(self, runs: int, rungs: int) -> Floats:
        runs += int(self._tuning.pending_worth * len(self.context.pending))
        return ladder(self.metamodel, self.radius, self.centre, self._optima, runs, rungs)

    def _next_window(self, surprise: float) -> tuple[Frame, float]:
        """It keeps its size once too few runs remain to fit a new one."""
        factors, radius = np.ones(len(self.centre)), self.radius
        if self.context.remaining > 2 * (len(self.centre) + 3) and not self.metamodel.too_few_runs:
            factors, radius = zoom.zoom_factors(
                self.metamodel, self.centre, self._optima, radius, surprise
            )
        return zoom.moved(self.problem, self._window, self._point, factors), radius

    def _with_candidates(self, poll: Floats) -> Floats:
        """The poll, any suspects, and a ladder that fills the round. A stub of budget joins it."""
        left = self._left_to_poll - len(poll)
        again = suspects(self.metamodel)[: max(left - self._tuning.poll_rungs, 0)]
        runs = min(max(self._tuning.poll_rungs, self._runs - len(poll)), left - len(again))
        if left - len(again) - runs < self._tuning.least_answer_runs:
            runs = left - len(again)
        rungs = self._candidates(runs + len(poll) // 2, max(runs, 1))[::-1]
        return self._window.to_box(
            np.vstack([poll, again, np.resize(rungs, (runs, poll.shape[1]))])
        )

    def _search(
        self, window: Frame, candidate: Floats, state: AdaptiveState
    ) -> Plan[AdaptiveState]:
        """Half of the centre's runs go to the `candidate`, and a few of the others to suspects."""
        probes, base = self._compass(state)
        design, block = zoom.design_in(
            self.problem,
            self.history,
            window,
            self._point,
            self.metamodel,
            self._optima,
            self._runs - len(probes),
            self.rng,
            self._tuning.slope_weight,
            self.context.pending,
        )
        central = (
            np.abs(window.to_window(design) - window.to_window(self._point)).max(axis=1)
            <= SAME_IN_WINDOW
        )
        at_centre, others = np.flatnonzero(central), np.flatnonzero(~central)
        lucky = self._too_good(candidate)
        design[at_centre[(len(at_centre) + 1) // 2 :]] = (
            self._window.to_box(candidate) if lucky is None else lucky
        )
        again = np.vstack([self._window.to_box(suspects(self.metamodel)), self._untried()])
        again = again[[not self.context.pending.at(point).any() for point in again]]
        again = again[: len(others) // 2]
        design[others[len(others) - len(again) :]] = again
        whole = Design(np.vstack([design, probes]), block)
        streams = streams_for(self.problem, whole, design[central], self.history, self.context)
        return Plan("search", whole.u, state.model_copy(update={"compass": base}), streams)

    def _untried(self) -> Floats:
        """Two runs beside the centre for a value of an input with few, which no run has had."""
        points = self.problem.space.each_of_few_values(self._point)
        runs = np.vstack([self.history.u, self.context.pending.u])
        changed = (np.abs(points - self._point) > SAME) & self.problem.space.discrete
        new = [
            p
            for p, i in zip(points, changed.argmax(axis=1), strict=True)
            if np.all(np.abs(runs[:, i] - p[i]) > SAME)
        ]
        return np.repeat(np.reshape(new, (-1, len(self._point))), 2, axis=0)

    def _compass(self, state: AdaptiveState) -> tuple[Floats, list[float]]:
        """The round's compass probes, and their base. They go on for as long as they help."""
        point = self.answer.point_in_box
        count, earlier = (
            int(self._tuning.compass_share * self._runs),
            np.array(state.compass or point),
        )
        moves = compass.helpful_moves(self.history, earlier)[: len(state.compass)]
        if self.metamodel.noise(self.centre).any() or not (self.stuck or len(moves)):
            return np.empty((0, len(point))), []
        together = self.problem.space.repair(compass.combinations(earlier, moves))[:count]
        single = compass.probes(
            self.problem, point, self._window.widths, count - len(together), self.rng
        )
        return np.vstack([together, single]), point.tolist()


def polling(design: Floats, state: AdaptiveState, study: Study) -> Plan[AdaptiveState]:
    """A round of a poll. What does not fit into the study's `batch` is kept for the next."""
    runs = study.batch or len(design)
    rest = state.model_copy(update={"poll": design[runs:].tolist()})
    return Plan(
        POLL_CONTINUED if state.poll else POLL, np.resize(design, (runs, design.shape[1])), rest
    )


def repeating(points: Floats, state: AdaptiveState, study: Study) -> Plan[AdaptiveState]:
    """A round at these points alone. It takes no step, so there is none to check."""
    design = np.resize(points, (study.batch or len(points), points.shape[1]))
    return Plan("answer", design, state.model_copy(update={"prediction": None}))
