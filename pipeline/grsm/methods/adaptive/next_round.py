"""Which round comes next, and what it requests: a poll, the last runs, or more search."""

from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from grsm.arrays import Floats
from grsm.metamodel.metamodel import Metamodel
from grsm.methods.adaptive import compass, zoom
from grsm.methods.adaptive.candidates import ladder, suspects_in_box
from grsm.methods.adaptive.common_seeds import Design
from grsm.methods.adaptive.designer import Designer
from grsm.methods.adaptive.requests import Priority, Request, lay_out, usual_size
from grsm.methods.adaptive.state import AdaptiveState
from grsm.methods.adaptive.stopping import poll_for, repeats_asked
from grsm.methods.adaptive.trust_region import Prediction
from grsm.methods.base import Plan, RoundContext
from grsm.problem.frame import SAME_IN_WINDOW, Frame
from grsm.problem.history import SAME, History
from grsm.problem.problem import Problem
from grsm.problem.space import least_runs
from grsm.tuning.search import SearchTuning
from grsm.verdict.assessment import Assessment
from grsm.verdict.checks.limits import repeats_against_luck
from grsm.verdict.local_optima import LocalOptima, find_optima
from grsm.verdict.poll import POLL, Poll, last_poll


@dataclass(frozen=True)
class NextRound:
    """The planner of the round that follows a step to `centre`.

    `problem` and `history` are the box's. `centre` and candidates are in the fit's window.
    """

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
        """The round after a step. `surprise` is by how much runs contradicted the step before."""
        update = {"point": self._centre_in_box.tolist(), "prediction": None, "radius": self.radius}
        state = state.model_copy(update=update | {"warm_starts": self.metamodel.warm_starts})
        state, (frame, radius) = state.in_frame(self.metamodel.frame), self._next_frame(surprise)
        context = self._context_of_a_poll
        if not self._is_reshaped(frame) and (poll := self._wanted_poll(context)):
            u, streams, deferred = lay_out(
                self._poll(poll), self._runs, self.problem, self.history, context
            )
            return Plan(POLL, u, state.model_copy(update={"poll": deferred.tolist()}), streams)
        if self.is_last:
            return self._plan("answer", self._last(), state)

        prediction = Prediction.of_step(self.metamodel, self.centre, self._optima.weights)
        update = {"prediction": prediction, "stepped_in": self.context.round, "radius": radius}
        return self._search(frame, state.model_copy(update=update).in_frame(frame))

    def hold(self, state: AdaptiveState) -> Plan[AdaptiveState]:
        """More runs around the same centre, while those that will check the step are under way."""
        return self._search(self.metamodel.frame, state)

    @property
    def is_last(self) -> bool:
        """Whether this round takes all the runs that remain."""
        return self._runs == self.context.remaining

    def _plan(
        self, phase: str, requests: list[Request], state: AdaptiveState, short: bool = False
    ) -> Plan[AdaptiveState]:
        runs = usual_size(self.problem, self.context, self._needs_repeats, short)
        u, streams, _ = lay_out(requests, runs, self.problem, self.history, self.context)
        return Plan(phase, u, state, streams)

    def _search(self, frame: Frame, state: AdaptiveState) -> Plan[AdaptiveState]:
        metamodel, point, pending = self.metamodel, self._centre_in_box, self.context.pending
        designer = Designer(
            self.problem, self.history, pending, point, metamodel, self._optima, self.rng, frame
        ).refitted()
        state = state.model_copy(update={"warm_starts": designer.metamodel.warm_starts_in(frame)})
        single = np.vstack([suspects_in_box(self.metamodel), self._untried()])
        single = single[[not self.context.pending.at(point).any() for point in single]]
        requests = [
            Request(Priority.FILL, partial(self._design, designer), least=1),
            Request.at(Priority.REPEAT, single, self._tuning.repeat_share),
        ]
        base = self.answer.point_in_box
        earlier = np.array(state.compass or base)
        moves = compass.helpful_moves(self.history, earlier)[: len(state.compass)]
        is_exact = not self.metamodel.noise(self.centre).any()
        probing = is_exact and (self.stuck or len(moves) > 0) and self._tuning.compass
        if probing:
            probes = partial(self._probes, compass.combinations(earlier, moves))
            requests.append(Request(Priority.PROBE, probes, share=self._tuning.compass_share))
        state = state.model_copy(update={"compass": base.tolist() * probing})
        short = self._is_reshaped(frame) and self._tuning.short_rounds
        return self._plan("search", requests, state, short)

    def _is_reshaped(self, frame: Frame) -> bool:
        return not frame.is_shaped_like(self.metamodel.frame, self._tuning.alike_windows)

    def _wanted_poll(self, context: RoundContext) -> Poll | None:
        """The candidate's poll. Once that has had one, the answer's, as two points may tie."""
        metamodel, fit = self.metamodel, self.answer.fitted
        if poll := poll_for(metamodel, self._candidate, self.centre, self._optima, context):
            return poll
        if not (fit and fit.metamodel is metamodel and self.answer.feasible):
            return None
        polled = partial(last_poll, metamodel.history, tuning=metamodel.tuning.verdict)
        if polled(fit.point) or not polled(self._candidate):
            return None
        return poll_for(metamodel, fit.point, fit.point, fit.optima, context)

    def _poll(self, poll: Poll) -> list[Request]:
        """The poll, any suspects, and a ladder of candidates that also fills the round."""
        near, further = (self._in_box(points) for points in poll)

        def candidates(runs: int) -> Design:
            worth = runs + int(self._tuning.other_run_worth * (len(near) + len(further)))
            return Request.filling(self._in_box(self._ladder(worth, runs)[::-1])).design(runs)

        return [
            Request.at(Priority.POLL, near),
            Request.at(Priority.FAR_POLL, further),
            Request.at(Priority.REPEAT, suspects_in_box(self.metamodel)),
            Request(Priority.ANSWER, candidates, least=self._tuning.least_answer_runs),
        ]

    def _last(self) -> list[Request]:
        """A ladder of candidates, and what the verdict asks."""

        def candidates(runs: int) -> Design:
            rungs = self._tuning.least_answer_runs if self._needs_repeats else runs
            return Request.filling(self._in_box(self._ladder(runs, rungs)[::-1])).design(runs)

        asked = repeats_asked(self.answer, self.context)
        return [
            Request(Priority.FILL, candidates, least=1),
            Request.at(Priority.REPEAT, asked, self._tuning.repeat_share),
        ]

    def _design(self, designer: Designer, runs: int) -> Design:
        """The sequential design, with half of its centre runs moved to a candidate answer."""
        u, block, _ = designer.design(self._tuning.slope_weight, runs)
        offsets = np.abs(u - designer.point) / designer.frame.widths
        central = np.flatnonzero(offsets.max(axis=1) <= SAME_IN_WINDOW)
        if len(spare := central[(len(central) + 1) // 2 :]):
            u[spare] = self._in_box(self._candidate)
        return Design(u, block, u[central])

    def _probes(self, combined: Floats, runs: int) -> Design:
        """Compass probes: the last round's helpful changes together, then new single changes."""
        combined, widths = self.problem.space.repair(combined)[:runs], self.metamodel.frame.widths
        single = compass.probes(
            self.problem, self.answer.point_in_box, widths, runs - len(combined), self.rng
        )
        return Design(np.vstack([combined, single]))

    def _untried(self) -> Floats:
        """Two runs beside the centre, for each untried value of an input that has only a few."""
        centre = self._centre_in_box
        points = self.problem.space.each_of_few_values(centre)
        runs = np.vstack([self.history.u, self.context.pending.u])
        changed = ((np.abs(points - centre) > SAME) & self.problem.space.discrete).argmax(axis=1)
        is_new = [
            np.all(np.abs(runs[:, i] - p[i]) > SAME) for p, i in zip(points, changed, strict=True)
        ]
        wanted = any(is_new) and self._tuning.try_few_values
        return np.repeat(points[is_new], 2 * wanted, axis=0)

    def _next_frame(self, surprise: float) -> tuple[Frame, float]:
        """The next round's frame, and the trust region's radius in it.

        The window keeps its size once too few runs remain to fit a new one, and then to use it.
        """
        stretch, radius = None, self.radius
        needed = 2 * least_runs(len(self.centre))
        if self.context.remaining > needed and not self.metamodel.too_few_runs:
            stretch, radius = zoom.stretch_for(
                self.metamodel, self.centre, self._optima, radius, surprise
            )
        return zoom.moved(self.problem, self.metamodel.frame, self._centre_in_box, stretch), radius

    def _ladder(self, runs: int, rungs: int) -> Floats:
        runs += int(self._tuning.other_run_worth * len(self.context.pending))
        return ladder(self.metamodel, self.radius, self.centre, self._optima, runs, rungs)

    def _in_box(self, points: Floats) -> Floats:
        return self.metamodel.frame.to_box(points)

    @property
    def _tuning(self) -> SearchTuning:
        return self.problem.tuning.search

    @cached_property
    def _centre_in_box(self) -> Floats:
        return self.problem.space.repair(self._in_box(self.centre))

    @cached_property
    def _runs(self) -> int:
        return usual_size(self.problem, self.context, self._needs_repeats)

    @cached_property
    def _optima(self) -> LocalOptima:
        draws = self.metamodel.draw(self.problem.tuning.verdict.draws[0], self.rng)
        return find_optima(self.metamodel, self.centre, draws, self.radius)

    @cached_property
    def _candidate(self) -> Floats:
        """The one candidate for the answer that a search round runs, or a poll is centred on."""
        worth = max(int(self._tuning.other_run_worth * self._runs), 1)
        return np.asarray(self._ladder(worth, 1)[0])

    @cached_property
    def _needs_repeats(self) -> bool:
        """Whether a limit binds that a single run may meet by luck."""
        limits = zip(self.metamodel.kinds[1:], self._optima.weights[1:], strict=False)
        binds = any(kind.needs_repeats and weight > 0 for kind, weight in limits)
        return binds and self.problem.tuning.verdict.repeat_against_luck

    @property
    def _context_of_a_poll(self) -> RoundContext:
        """The context, less runs kept to repeat the answer, as a poll runs most points once."""
        kept = repeats_against_luck(self.problem.alpha) if self._needs_repeats else 0
        return replace(self.context, remaining=max(self.context.remaining - kept, 0))
