"""The default method: GRSM with a trust region, a fit to all runs, and designs chosen from it.

Each round fits the surfaces around its centre, checks the last step against the new runs, steps
to the best point that the fits support, and designs the next round there. docs/methods.md has
the reasons.
"""

import contextlib
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from grsm.arrays import Floats
from grsm.metamodel.fitting import FIT_FAILURES
from grsm.metamodel.metamodel import Metamodel
from grsm.methods.adaptive import zoom
from grsm.methods.adaptive.answer import answer_from, incumbent_of
from grsm.methods.adaptive.common_seeds import Design, first_block, streams_for
from grsm.methods.adaptive.design import first_design, round_size
from grsm.methods.adaptive.next_round import NextRound, polling, repeating
from grsm.methods.adaptive.state import AdaptiveState, Incumbent
from grsm.methods.adaptive.step import better_by_runs, left_behind, next_centre, sounder_centre
from grsm.methods.adaptive.stopping import repeats_asked, stop_reason
from grsm.methods.adaptive.trust_region import check_step, nearest_working, where_it_works
from grsm.methods.base import Findings, Method, Plan, RoundContext, Step
from grsm.problem.frame import Frame
from grsm.problem.history import SAME, History
from grsm.problem.space import least_points, least_runs
from grsm.tuning.search import SearchTuning
from grsm.verdict.assessment import Assessment, assess_best
from grsm.verdict.poll import last_poll


class _Look(NamedTuple):
    metamodel: Metamodel
    radius: float
    here: Assessment
    """Of the best point in the fit's window."""
    answer: Assessment


class Adaptive(Method[AdaptiveState]):
    state_type = AdaptiveState
    _latest: tuple[AdaptiveState, History, _Look] | None = None

    @property
    def _tuning(self) -> SearchTuning:
        return self.problem.tuning.search

    def begin(
        self, point: Floats, history: History, context: RoundContext, rng: np.random.Generator
    ) -> Plan[AdaptiveState]:
        size, had = (
            self._first_size(context),
            _first_runs_in_data(point, history, self._tuning.at_the_start),
        )
        if had > least_points(len(point)) and (onward := self._onward(history, context, rng)):
            return onward
        plan = self._first_round(point, had + size, rng, self._tuning.first_width)
        plan = replace(plan, u=plan.u[had:])
        design = Design(plan.u, first_block(self.problem))
        return replace(plan, streams=streams_for(self.problem, design, point, history, context))

    def _onward(
        self, history: History, context: RoundContext, rng: np.random.Generator
    ) -> Plan[AdaptiveState] | None:
        """The round that would follow if the earlier data were this study's first round."""
        runs = replace(history, rounds=np.ones_like(history.rounds))
        with contextlib.suppress(*FIT_FAILURES):
            best = self.assess(None, runs, self.problem.space.start).point
            window = zoom.first_frame(self.problem, best)
            state = AdaptiveState(point=best.tolist(), radius=self._tuning.first_radius).in_frame(
                window
            )
            plan = self.step(
                state, runs, replace(context, size=self._first_size(context)), rng
            ).then
            if isinstance(plan, Plan):  # an incumbent must be one of the study's own runs
                return replace(plan, state=plan.state.model_copy(update={"incumbent": None}))
        return None

    def retry(
        self, history: History, context: RoundContext, rng: np.random.Generator
    ) -> Plan[AdaptiveState]:
        """Twice as wide, and every other run anywhere in the box: the start may be at fault."""
        runs = self._first_size(context) + 2
        plan = self._first_round(self.problem.space.start, runs, rng, 2 * self._tuning.first_width)
        design = plan.u[1:-1]
        design[1::2] = rng.random(design[1::2].shape)
        return replace(plan, u=design)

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
        metamodel, radius, here, answer = self._look(state, history)
        window = metamodel.frame
        centre, stalled = next_centre(metamodel, radius, rng)
        better = better_by_runs(metamodel, here.estimates, centre, stalled)
        better = left_behind(answer, metamodel, centre) if better is None else window.to_box(better)
        if better is not None:
            metamodel = self._fit_around(better, state.in_frame(window), history)
            centre, stalled = next_centre(metamodel, radius, rng)[0], False
        move = metamodel.frame.to_box(centre) - np.array(state.point)
        findings = _with_step(Findings.of(answer), move, radius, window)

        stalled_rounds = state.stalled_rounds + 1 if stalled else 0
        # A search in a race neither stops nor spends its runs on the verdict's last wishes.
        is_closing = not (context.size or answer.open_objections)
        repeats = repeats_asked(answer, context)[: None if is_closing else 0]
        busy = bool(context.size or len(repeats) or (context.remaining and state.poll))
        stalled = stalled_rounds >= self._tuning.stalled_rounds
        if reason := stop_reason(answer, busy, stalled, context.remaining):
            return Step(findings, reason)
        surprise = _surprise(state, history, here)
        following = state.model_copy(
            update={
                "stalled_rounds": stalled_rounds,
                "incumbent": incumbent_of(answer) if answer.feasible else state.incumbent,
                "surprised": surprise > 0,
                "polled_in": state.polled_in if state.poll else int(history.polls.max()),
            }
        )
        if not (state.surprised or np.isinf(surprise)):
            surprise = 0.0
        if state.poll:
            return Step(findings, polling(np.array(state.poll), following, self.problem.study))
        if len(repeats):
            return Step(findings, repeating(repeats, following, self.problem.study))
        stuck = answer.feasible and _is_at(state.incumbent, answer)
        next_round = NextRound(
            self.problem, history, metamodel, centre, answer, radius, context, rng, stuck
        )
        return Step(findings, next_round.plan(following, surprise))

    def _held(
        self,
        state: AdaptiveState,
        history: History,
        context: RoundContext,
        rng: np.random.Generator,
    ) -> Step[AdaptiveState] | None:
        """A round without a step; None if the fit cannot stay, or the last round is due."""
        metamodel = self._fit_around(np.array(state.point), state, history)
        window = metamodel.frame
        answer = answer_from(assess_best(metamodel), state.incumbent, self.problem, history)
        next_round = NextRound(
            self.problem, history, metamodel, metamodel.centre, answer, state.radius, context, rng
        )
        if next_round.is_last or window.corners != state.frame.corners:
            return None
        findings = _with_step(Findings.of(answer), np.zeros(len(state.point)), state.radius, window)
        return Step(findings, next_round.hold(state))

    def assess(self, state: AdaptiveState | None, history: History, point: Floats) -> Assessment:
        if state is None:
            return super().assess(state, history, point)
        return self._look(state, history).answer

    def _look(self, state: AdaptiveState, history: History) -> _Look:
        """A race assesses a search and then steps it, on the same runs."""
        if not (self._latest and self._latest[0] is state and self._latest[1] is history):
            metamodel, radius = self._checked_fit(state, history)
            here = assess_best(metamodel)
            answer = answer_from(here, state.incumbent, self.problem, history)
            if answer.feasible and last_poll(
                answer.history, answer.point, self.problem.tuning.verdict
            ):
                answer = answer.in_full()
            self._latest = state, history, _Look(metamodel, radius, here, answer)
        return self._latest[2]

    def _first_size(self, context: RoundContext) -> int:
        study = self.problem.study
        first = replace(context, asked=0)
        return (
            context.size
            or study.batch
            or max(round_size(self.problem, first), least_runs(self.problem.space.k))
        )

    def _first_round(
        self, point: Floats, runs: int, rng: np.random.Generator, width: float
    ) -> Plan[AdaptiveState]:
        window = zoom.first_frame(self.problem, point)
        design = first_design(
            self.problem.in_frame(window), window.to_window(point), runs, rng, width
        )
        state = AdaptiveState(point=point.tolist(), radius=self._tuning.first_radius).in_frame(
            window
        )
        return Plan("first design", window.to_box(design), state)

    def _checked_fit(self, state: AdaptiveState, history: History) -> tuple[Metamodel, float]:
        """The fit from which the next step starts, and the radius of its trust region."""
        fit_around = partial(self._fit_around, state=state, history=history)
        centre, radius, widths = np.array(state.point), state.radius, state.frame.widths
        if state.prediction is None:
            metamodel = fit_around(centre)
        else:
            since = state.since_step(history)
            metamodel, radius = check_step(
                fit_around, history, since, centre, state.prediction, radius, widths, self._tuning
            )
        if (
            sounder := sounder_centre(metamodel, first_round=history.rounds.max() == 1)
        ) is not None:
            metamodel = fit_around(metamodel.frame.to_box(sounder))
        return metamodel, radius

    def _fit_around(self, point: Floats, state: AdaptiveState, history: History) -> Metamodel:
        """In the state's window, which moves only if it does not hold the point."""
        window = state.frame
        point = where_it_works(self.problem.space.repair(point), history, window.widths)
        if not window.holds(point):
            window = zoom.moved(self.problem, window, point)
        if not window.holds(history.u[history.ok]).any():  # its runs are all under way
            point = nearest_working(point, history, window.widths)
            window = zoom.moved(self.problem, window, point)
        return Metamodel.in_frame(window, self.problem, history, point, state.warm_starts)


def _first_runs_in_data(point: Floats, history: History, within: float) -> int:
    """The earlier runs, if they hold the start: they then come from a search like this one."""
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


def _is_at(incumbent: Incumbent | None, answer: Assessment) -> bool:
    now = incumbent_of(answer).point
    return incumbent is not None and np.allclose(incumbent.point, now, rtol=0, atol=SAME)


def _surprise(state: AdaptiveState, history: History, here: Assessment) -> float:
    """By how much the last round contradicted the fit; without bound, if it was a poll."""
    if history.polls.max() > state.polled_in:
        return np.inf if here.poll_stands is False else 0.0
    last = state.since_step(history).succeeded()
    return (
        state.prediction.surprise(last.y[last.at(np.array(state.point))], here.problem.tuning)
        if state.prediction
        else 0.0
    )


def _with_step(findings: Findings, move: Floats, radius: float, window: Frame) -> Findings:
    length, width = float(np.linalg.norm(move)), float(window.widths.min())
    figures = findings.figures | {"trust_region_radius": radius * width, "window_width": width}
    return replace(findings, direction=move / (length or 1), step_size=length, figures=figures)
