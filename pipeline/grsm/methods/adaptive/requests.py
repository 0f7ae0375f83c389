"""How a round is made up: steps request runs, and `lay_out` fits them to the batch and the budget.

A round has its usual size, unless the runs that its requests cannot do without are more. It then
grows, as far as the budget allows. Those runs are granted first, in the order of `Priority`. What
is left goes to the requests in the same order, each up to its limit.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from enum import IntEnum, auto
from typing import NamedTuple, Self

import numpy as np

from grsm.arrays import Floats, Ints
from grsm.methods.adaptive.common_seeds import Design, streams_for
from grsm.methods.base import RoundContext
from grsm.problem.history import History
from grsm.problem.problem import Problem
from grsm.problem.space import least_runs


class Priority(IntEnum):
    """The kinds of request, in the order in which they are served."""

    POLL = auto()
    """The near points of a poll, without which no answer is `optimal`."""
    ANSWER = auto()
    """Candidates for the answer, of which a poll's round needs a few."""
    FAR_POLL = auto()
    """A poll's other points."""
    REPEAT = auto()
    """Single points that have to be tried, or tried again."""
    PROBE = auto()
    """Compass probes."""
    FILL = auto()
    """Whatever makes the best use of the rest."""


@dataclass(frozen=True)
class Request:
    """One step's claim on the runs of a round."""

    priority: Priority
    design: Callable[[int], Design]
    """Lays out a given number of runs, in the box's units. It is called only if some are
    granted."""
    least: int = 0
    """The runs that the request cannot do without. The round grows to hold them."""
    most: float = np.inf
    share: float = 1.0
    """The largest share of the round that it takes, unless its `least` is more."""

    @classmethod
    def at(cls, priority: Priority, points: Floats, share: float | None = None) -> Self:
        """One run at each of these points: all of them, or as many as a `share` allows."""
        least, share = (len(points), 1.0) if share is None else (0, share)
        return cls(priority, lambda runs: Design(points[:runs]), least, len(points), share)

    @classmethod
    def filling(cls, points: Floats) -> Self:
        """One run at each of these points, and more of them in turn if the round has room."""

        def design(runs: int) -> Design:
            return Design(np.resize(points, (runs, points.shape[1])))

        return cls(Priority.FILL, design, least=len(points))


class Layout(NamedTuple):
    """A round's runs, in the order of their requests."""

    u: Floats
    streams: Ints
    deferred: Floats
    """The runs that do not fit into this round's batch."""


def lay_out(
    requests: Sequence[Request],
    usual: int,
    problem: Problem,
    history: History,
    context: RoundContext,
) -> Layout:
    """Lay out a round of `usual` runs, or more. Some request must take whatever is left."""
    batch, tuning = context.size or problem.study.batch, problem.tuning.search
    size = max(usual, sum(request.least for request in requests))
    if batch:
        size = -(-size // batch) * batch
    elif context.remaining - size < tuning.least_answer_runs:  # too few for a round of their own
        size = context.remaining
    granted = grant(requests, min(size, context.remaining))
    designs = [r.design(runs) for r, runs in zip(requests, granted, strict=True) if runs]
    u, streams = np.vstack([d.u for d in designs]), streams_for(problem, designs, history, context)
    return Layout(u[:batch], streams[:batch], u[batch or len(u) :])


def grant(requests: Sequence[Request], runs: int) -> list[int]:
    """How many of the `runs` each request gets."""
    granted = [0] * len(requests)
    ranked = sorted(enumerate(requests), key=lambda item: item[1].priority)
    for i, request in ranked:
        granted[i] = min(request.least, runs - sum(granted))
    for i, request in ranked:
        wanted = min(request.most, max(round(request.share * runs), granted[i]))
        granted[i] = int(min(wanted, granted[i] + runs - sum(granted)))
    return granted


def usual_size(
    problem: Problem, context: RoundContext, repeats: bool = False, short: bool = False
) -> int:
    """The next round's size, unless its requests need more.

    That is the `batch`; or few runs while the search travels, more later, and last a few for the
    candidates for the answer. If those need `repeats`, they get as many as a poll.
    A `short` round is half as large, as far as it still fits a plane and fills the workers.
    """
    budget, remaining, tuning = context.budget, context.remaining, problem.tuning.search
    if batch := context.size or problem.study.batch:
        return min(batch, remaining)
    share = tuning.poll_share if repeats else tuning.answer_share
    searching = remaining - max(round(share * budget), tuning.least_answer_runs)
    if searching < 2:  # the centre, and one other point
        return remaining
    smallest, largest = (budget / rounds for rounds in tuning.rounds_in_budget)
    least = min(least_runs(problem.space.k), max(int(2 * largest), 2))
    grown: int = round(
        np.clip(tuning.round_growth * context.asked, smallest, largest) / (1 + short)
    )
    runs = max(least, grown, context.idle)
    return searching if searching - runs < runs / 2 else runs
