"""The default method: GRSM with a trust region, a fit to all runs, and designs chosen from it.

`Adaptive.step` is one round: fit and check the last step, pick the answer, step to the best point
that the fit supports, stop or go on, and plan the next round there.
"""

import contextlib
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from grsm.arrays import Floats
from grsm.metamodel.marginal_likelihood import FIT_FAILURES
from grsm.metamodel.metamodel import Metamodel
from grsm.methods.adaptive import zoom
from grsm.methods.adaptive.answer import answer_from
from grsm.methods.adaptive.common_seeds import streams_for
from grsm.methods.adaptive.designer import first_design_in
from grsm.methods.adaptive.next_round import NextRound
from grsm.methods.adaptive.requests import Request, lay_out, usual_size
from grsm.methods.adaptive.state import AdaptiveState
from grsm.methods.adaptive.step import better_by_runs, next_centre, sounder_centre
from grsm.methods.adaptive.stopping import closing_repeats, stop_reason
from grsm.methods.adaptive.trust_region import check_step, nearest_working, where_it_works
from grsm.methods.base import Findings, Method, Plan, RoundContext, Step
from grsm.problem.frame import Frame
from grsm.problem.history import SAME, History
from grsm.problem.space import least_points, least_runs
from grsm.tuning.search import SearchTuning
from grsm.verdict.assessment import Assessment, assess_best
from grsm.verdict.poll import POLL_CONTINUED, last_poll


class _Review(NamedTuple):
    """What the runs so far show, before a step is taken."""

    metamodel: Metamodel
    radius: float
    here: Assessment
    """The verdict on the best point that this fit supports."""
    answer: Assessment


class Adaptive(Method[AdaptiveState]):
    """The trust-region search, whose designs and window follow from its fit."""

    state_type = AdaptiveState
    _latest: tuple[AdaptiveState, History, _Review] | None = None

    def begin(
        self, point: Floats, history: History, context: RoundContext, rng: np.random.Generator
    ) -> Plan[AdaptiveState]:
        """A first design, less the runs of it that earlier data stand in for."""
        had = _first_runs_in_data(point, history, self.problem.tuning.verdict.touching)
        if had > least_points(len(point)) and (onward := self._after_data(history, context, rng)):
            return onward
        state, runs = self._first_state(point), had + self._first_size(context)
        design = first_design_in(state.frame, self.problem, point, runs, rng)
        design = design._replace(u=design.u[had:])
        return Plan(
            "first design", design.u, state, streams_for(self.problem, [design], history, context)
        )

    def retry(
        self, history: History, context: RoundContext, rng: np.random.Generator
    ) -> Plan[AdaptiveState]:
        """A wider first design, with every other run anywhere in the box: the start may be bad."""
        start, runs = self.problem.space.start, self._first_size(context) + 2
        state, width = self._first_state(start), self._tuning.first_radius
        u = first_design_in(state.frame, self.problem, start, runs, rng, width).u[1:-1]
        u[1::2] = rng.random(u[1::2].shape)
        return Plan("first design", u, state)

    def step(
        self,
        state: AdaptiveState,
        history: History,
        context: RoundContext,
        rng: np.random.Generator,
    ) -> Step[AdaptiveState]:
        if _awaits_its_check(state, history, context):
            if held := self._held(state, history, context, rng):
                return held
            state = state.model_copy(update={"prediction": None})
        review = self._review(state, history)
        answer, radius = review.answer, review.radius
        metamodel, centre, stalled = self._next_centre(review, state, history, context.budget, rng)
        move = metamodel.frame.to_box(centre) - np.array(state.point)
        findings = _with_step(Findings.of(answer), move, radius, review.metamodel.frame)

        state = state.model_copy(update={"stalled_rounds": (state.stalled_rounds + 1) * stalled})
        if reason := stop_reason(answer, state, context):
            return Step(findings, reason)

        surprise = _surprise(state, history, review.here)
        following = state.model_copy(
            update={
                "answer": answer.point_in_box.tolist() * answer.feasible,
                "surprised": surprise > 0,
                "polled_in": state.polled_in if state.poll else int(history.polls.max()),
            }
        )
        if len(repeats := closing_repeats(answer, context)) or state.poll:
            return Step(findings, self._without_a_step(following, repeats, history, context))
        stuck = answer.feasible and _is_at(state.answer, answer)
        next_round = NextRound(
            self.problem, history, metamodel, centre, answer, radius, context, rng, stuck
        )
        is_confirmed = state.surprised or np.isinf(surprise)
        return Step(findings, next_round.plan(following, surprise if is_confirmed else 0.0))

    def assess(self, state: AdaptiveState | None, history: History, point: Floats) -> Assessment:
        if state is None:
            return super().assess(state, history, point)
        return self._review(state, history).answer

    def state_among(self, history: History) -> AdaptiveState:
        """The state of a search that begins at the best of these runs, and needs no first
        design."""
        return self._first_state(self.assess(None, history, self.problem.space.start).point)

    @property
    def _tuning(self) -> SearchTuning:
        return self.problem.tuning.search

    def _review(self, state: AdaptiveState, history: History) -> _Review:
        """The fit, the radius and the answer after the latest round.

        The last review is cached, since a race assesses a search and then steps it on the same
        runs.
        """
        if not (self._latest and self._latest[0] is state and self._latest[1] is history):
            metamodel, radius = self._checked_fit(state, history)
            here, tuning = assess_best(metamodel), self.problem.tuning.verdict
            answer = answer_from(here, self.problem, history)
            if answer.feasible and last_poll(answer.history, answer.point, tuning):
                answer = answer.in_full()
            self._latest = state, history, _Review(metamodel, radius, here, answer)
        return self._latest[2]

    def _checked_fit(self, state: AdaptiveState, history: History) -> tuple[Metamodel, float]:
        """The fit from which the next step starts, and the radius of its trust region."""
        fit_around = partial(self._fit_around, state=state, history=history)
        centre, radius, frame = np.array(state.point), state.radius, state.frame
        if state.prediction is None:
            metamodel = fit_around(centre)
        else:
            since = state.since_step(history)
            metamodel, radius = check_step(
                fit_around, history, since, centre, state.prediction, radius, frame, self._tuning
            )
        sounder = sounder_centre(metamodel, first_round=history.rounds.max() == 1)
        return metamodel if sounder is None else fit_around(sounder), radius

    def _fit_around(self, point: Floats, state: AdaptiveState, history: History) -> Metamodel:
        """The fit around `point`, in the state's window, which moves if it lacks the point."""
        frame = state.frame
        point = where_it_works(self.problem.space.repair(point), history, frame)
        if not frame.holds(point):
            frame = zoom.moved(self.problem, frame, point)
        if not frame.holds(history.u[history.ok]).any():  # its runs are all under way
            point = nearest_working(point, history, frame)
            frame = zoom.moved(self.problem, frame, point)
        return Metamodel.in_frame(frame, self.problem, history, point, state.warm_starts)

    def _next_centre(
        self,
        review: _Review,
        state: AdaptiveState,
        history: History,
        budget: int,
        rng: np.random.Generator,
    ) -> tuple[Metamodel, Floats, bool]:
        """`next_centre` and its fit, which is made anew if the runs know a better place to be."""
        metamodel = review.metamodel
        centre, stalled = next_centre(metamodel, review.radius, budget, rng)
        better = better_by_runs(metamodel, review.here.estimates, centre, stalled)
        if better is None or not self._tuning.follow_better_runs:
            return metamodel, centre, stalled
        state = state.model_copy(update={"warm_starts": metamodel.warm_starts})
        metamodel = self._fit_around(better, state.in_frame(metamodel.frame), history)
        return metamodel, next_centre(metamodel, review.radius, budget, rng)[0], False

    def _held(
        self,
        state: AdaptiveState,
        history: History,
        context: RoundContext,
        rng: np.random.Generator,
    ) -> Step[AdaptiveState] | None:
        """More runs at the same centre; None if the fit cannot stay, or the last round is due."""
        metamodel = self._fit_around(np.array(state.point), state, history)
        answer = answer_from(assess_best(metamodel), self.problem, history)
        next_round = NextRound(
            self.problem, history, metamodel, metamodel.centre, answer, state.radius, context, rng
        )
        if next_round.is_last or state.in_frame(metamodel.frame) != state.in_frame(state.frame):
            return None
        no_move = np.zeros(len(state.point))
        findings = _with_step(Findings.of(answer), no_move, state.radius, metamodel.frame)
        return Step(findings, next_round.hold(state))

    def _without_a_step(
        self, state: AdaptiveState, repeats: Floats, history: History, context: RoundContext
    ) -> Plan[AdaptiveState]:
        """The rest of a poll, or else the `repeats` that the verdict asks for."""
        request = Request.filling(np.array(state.poll) if state.poll else repeats)
        u, streams, deferred = lay_out([request], 0, self.problem, history, context)
        if state.poll:
            return Plan(
                POLL_CONTINUED, u, state.model_copy(update={"poll": deferred.tolist()}), streams
            )
        return Plan("answer", u, state.model_copy(update={"prediction": None}), streams)

    def _after_data(
        self, history: History, context: RoundContext, rng: np.random.Generator
    ) -> Plan[AdaptiveState] | None:
        """The round that would follow if the earlier data were this study's first round."""
        runs = replace(history, rounds=np.ones_like(history.rounds))
        with contextlib.suppress(*FIT_FAILURES):
            state = self.state_among(runs)
            plan = self.step(
                state, runs, replace(context, size=self._first_size(context)), rng
            ).then
            if isinstance(plan, Plan):
                return plan
        return None

    def _first_state(self, point: Floats) -> AdaptiveState:
        state = AdaptiveState(point=point.tolist(), radius=self._tuning.first_radius)
        return state.in_frame(zoom.first_frame(self.problem, point))

    def _first_size(self, context: RoundContext) -> int:
        usual = usual_size(self.problem, replace(context, asked=0))
        return (
            context.size or self.problem.study.batch or max(usual, least_runs(self.problem.space.k))
        )


def _first_runs_in_data(point: Floats, history: History, within: float) -> int:
    """How many earlier runs stand in for the first design: all if they hold the start, else 0.

    Earlier data that hold the start come from a search like this one.
    """
    only_earlier = len(history) and not history.rounds.any()
    holds_start = only_earlier and np.abs(history.u - point).max(axis=1).min() <= within
    return len(history) if holds_start else 0


def _awaits_its_check(state: AdaptiveState, history: History, context: RoundContext) -> bool:
    """Whether most of the runs that the step's own round has at its end are still under way."""
    if state.prediction is None or not context.remaining:
        return False
    end, pending = np.array(state.point), context.pending
    awaited = np.sum(pending.at(end) & (pending.rounds == state.stepped_in))
    return bool(awaited > state.since_step(history).at(end).sum())


def _is_at(point: list[float], answer: Assessment) -> bool:
    return bool(point) and np.allclose(point, answer.point_in_box, rtol=0, atol=SAME)


def _surprise(state: AdaptiveState, history: History, here: Assessment) -> float:
    """By how much the last round contradicted the fit; infinite for a poll that did not stand."""
    if history.polls.max() > state.polled_in:
        return np.inf if here.poll_stands is False else 0.0
    last = state.since_step(history).succeeded()
    return (
        state.prediction.surprise(last.y[last.at(np.array(state.point))], here.problem.tuning)
        if state.prediction
        else 0.0
    )


def _with_step(findings: Findings, move: Floats, radius: float, frame: Frame) -> Findings:
    length, width = float(np.linalg.norm(move)), float(frame.spans.min())
    figures = findings.figures | {"trust_region_radius": radius * width, "window_width": width}
    return replace(findings, direction=move / (length or 1), step_size=length, figures=figures)
