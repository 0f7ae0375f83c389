"""Binary search along a direction, on common random numbers (Angün 2004, §3.4, step 3).

The current point and a candidate are run on the same seeds. The better becomes the current point,
and the next candidate lies halfway between the two. An `extending` search first goes on in equal
steps for as long as they gain, which is the steepest path of classic RSM.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from grsm.arrays import Floats
from grsm.methods.classic.area import runs_at, same_point, spans
from grsm.methods.classic.stages import Line, M, Turn
from grsm.problem.space import Space
from grsm.stats.comparisons import below_zero_test, improvement_ratio_test, slack_ratio_test
from grsm.stats.steps import unit

STEP_SHARE = 0.8
"""A step goes this share of the way to the nearest limit, and must leave the rest of each slack."""
_ALPHA, _SLACK_ALPHA = 0.2, 0.01  # the thesis's levels, for the gain and for the slacks


@dataclass(frozen=True)
class Comparison:
    """A candidate and the current point, run on the same seeds."""

    means: Floats
    errors: Floats
    """The standard errors of `means`, which are the estimates at the current point."""
    runs: Floats
    """(seeds, 1 + J): the candidate's own responses."""
    changes: Floats
    """(seeds, 1 + J): the candidate's responses less the current point's."""


Judge = Callable[[Comparison, Turn], bool]
"""A test of whether the candidate is the better point."""


def by_ratios(least_gain: float) -> Judge:
    """The thesis's tests on the medians of the relative gain and of the slacks' ratios."""

    def judge(pair: Comparison, turn: Turn) -> bool:
        old, new = pair.means, pair.means + pair.changes.mean(axis=0)
        gain = improvement_ratio_test(old[0], new[0], pair.errors[0], least_gain, _ALPHA, turn.rng)
        passed = [turn.note("candidate_no_better_ratio", gain)]
        if len(old) > 1:
            kept = slack_ratio_test(
                -old[1:], -new[1:], pair.errors[1:], 1 - STEP_SHARE, _SLACK_ALPHA, turn.rng
            )
            passed.append(turn.note("candidate_slack_too_small_ratio", kept))
        return all(passed)

    return judge


def by_paired_t(pair: Comparison, turn: Turn) -> bool:
    """Kleijnen's t tests (2006, (15) and (16)): of the paired gain, and the candidate's slacks."""
    passed = [turn.note("candidate_no_better_t", below_zero_test(pair.changes[:, :1], _ALPHA))]
    if len(pair.means) > 1:
        slacks = below_zero_test(pair.runs[:, 1:], _ALPHA)
        passed.append(turn.note("candidate_infeasible_t", slacks))
    return all(passed)


def by_exact_values(least_gain: float) -> Judge:
    """The thesis's comparison for a model without noise."""

    def judge(pair: Comparison, turn: Turn) -> bool:
        change = pair.changes.mean(axis=0)
        gain = -change[0] / (abs(pair.means[0]) + 1)
        turn.figures["candidate_relative_gain"] = gain
        # A step that the plane predicts exactly must pass, whatever the rounding.
        allowed = -(STEP_SHARE + 1e-9) * np.minimum(pair.means[1:], 0)
        return bool(gain > least_gain and np.all(change[1:] <= allowed))

    return judge


def open_line(
    state: M,
    turn: Turn,
    space: Space,
    target: Floats,
    replications: int,
    *,
    halvings: int = 2,
    extending: bool = False,
    stream: int | None = None,
) -> M:
    """Begin a line search at `target`. If that rounds to the current point, `line` is None.

    `stream` is a seed on which the current point has been run already. Without it, both points are
    run on fresh seeds.
    """
    here, candidate = state.here, space.repair(target)
    if same_point(candidate, here):
        return state.replace(line=None, step_size=0.0)
    line = Line(
        origin=here,
        candidate=candidate,
        stream=len(turn.history) if stream is None else stream,
        replications=turn.whole_batches(replications),
        halvings=halvings,
        extending=extending,
    )
    points = [here, candidate] if stream is None else [candidate]
    return _run(state.replace(direction=unit(candidate - here)), turn, line, np.array(points))


def follow_line(state: M, turn: Turn, space: Space, judge: Judge) -> M:
    """Judge the candidate just run, and try the next. At the end `line` is None."""
    line, best = state.line, state.here
    assert line is not None and state.means is not None and state.errors is not None
    runs, changes = _paired_runs(turn, line, best)
    better = len(changes) > 0 and judge(Comparison(state.means, state.errors, runs, changes), turn)
    turn.figures["candidate_accepted"] = better
    best, other = (line.candidate, best) if better else (best, line.candidate)
    if better:
        state = state.replace(point=best, means=state.means + changes.mean(axis=0))
    extending = line.extending and better
    target = 2 * best - other if extending else (best + other) / 2
    candidate = _new_point(space, target, np.array([best, other]), turn.rng)
    halvings = line.halvings - (not extending)
    if halvings < 0 or candidate is None:
        return state.replace(line=None, step_size=np.linalg.norm(best - line.origin))
    changed = {"candidate": candidate, "halvings": halvings, "extending": extending}
    return _run(state, turn, line.model_copy(update=changed), candidate[None])


def _new_point(
    space: Space, target: Floats, known: Floats, rng: np.random.Generator
) -> Floats | None:
    """An allowed point at `target` that is not `known`. Integers at a half round either way."""
    nudges = rng.choice([-0.01, 0.01], (8, space.k)) if space.discrete.any() else np.zeros((1, 1))
    points = space.repair(target + nudges * spans(space, target.clip(0, 1), 0))
    return next((point for point in points if not same_point(known, point).any()), None)


def _run(state: M, turn: Turn, line: Line, points: Floats) -> M:
    runs, streams = line.replications * len(points), [line.stream] * len(points)
    return state.replace(
        line=line,
        stage=turn.stage("line search", points, runs, streams=streams),
        step_size=np.linalg.norm(line.candidate - line.origin),
    )


def _paired_runs(turn: Turn, line: Line, current: Floats) -> tuple[Floats, Floats]:
    """The candidate's responses, and those less the current point's, on the seeds that both ran."""
    streams = turn.history.streams - line.stream
    common = turn.history[(streams >= 0) & (streams < line.replications)]
    old, new = runs_at(common, current), runs_at(common, line.candidate)
    _, in_old, in_new = np.intersect1d(old.streams, new.streams, return_indices=True)
    return new.y[in_new], new.y[in_new] - old.y[in_old]
