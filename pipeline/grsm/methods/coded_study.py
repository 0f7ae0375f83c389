"""A study so far, as its method sees it: the coded runs, each round's state, and the verdict.

The optimiser and the report both ask here, so they show one and the same fit.
"""

import contextlib
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from functools import cache
from typing import Any, TypeVar

import numpy as np
import pyarrow as pa
import pydantic
from threadpoolctl import ThreadpoolController

from grsm.arrays import Bools, Floats, Ints
from grsm.metamodel.fitting import FIT_FAILURES
from grsm.metamodel.observations import distinct_points
from grsm.methods.base import Method, State
from grsm.methods.registry import METHODS
from grsm.methods.verify import Verify
from grsm.problem.history import History
from grsm.problem.responses import Problem
from grsm.record import Round, asked_points, output_columns
from grsm.study.schema import Study
from grsm.verdict.assessment import Assessment
from grsm.verdict.censoring import Judged, judged_runs
from grsm.verdict.poll import POLL, POLL_CONTINUED, whole_polls

_LARGEST_BLOCK = 150  # points of earlier data on one seed: a fit's work grows with its cube


@cache
def _thread_pools() -> Any:
    return ThreadpoolController()


@contextmanager
def strict_arithmetic() -> Iterator[None]:
    """An overflow raises. With BLAS on one thread, sums come out the same in any process."""
    with (
        _thread_pools().limit(limits=1, user_api="blas"),
        np.errstate(over="raise", invalid="raise", divide="raise", under="ignore"),
    ):
        yield


T = TypeVar("T")


class CodedStudy:
    def __init__(self, study: Study, at: Mapping[str, float] | None, earlier: pa.Table) -> None:
        self.problem = problem = Problem(study, verifying=at is not None)
        self.method: Method[Any] = (
            METHODS[study.method.name](problem) if at is None else Verify(problem, at)
        )
        columns = {name: earlier[name].to_numpy() for name in earlier.column_names}
        x, count = np.column_stack([columns[name] for name in problem.space.names]), len(earlier)
        self._earlier = count
        self._asked = History(
            problem.space.encode(x),
            problem.respond(columns),
            np.zeros(count, dtype=np.int64),
            _earlier_streams(problem, x, columns.get("seed")),
            np.zeros(count, dtype=np.int64),
        )
        self._seconds = np.full(count, np.nan)
        self._finished = np.ones(count, dtype=bool)

    def finished_and_pending(
        self, rounds: list[Round], outcomes: pa.Table
    ) -> tuple[History, History]:
        """Earlier data and the finished runs of `rounds`, and the runs that are not in yet."""
        self._code(rounds, outcomes)
        return self._split(self._finished[: self._end(rounds)])

    def judged(self, rounds: list[Round], outcomes: pa.Table) -> tuple[History, Judged]:
        """The history that a verdict after `rounds` may rest on, and which runs those are."""
        self._code(rounds, outcomes)
        own = slice(self._earlier, self._end(rounds))
        judged = judged_runs(self._asked[own], self._finished[own], self._seconds[own])
        history = self._split(np.append(self._finished[: self._earlier], judged.runs))[0]
        return history, judged

    def _end(self, rounds: list[Round]) -> int:
        return self._earlier + (rounds[-1].end if rounds else 0)

    def _split(self, known: Bools) -> tuple[History, History]:
        """A poll that is far from whole is marked only among the runs that are not `known`."""
        asked = self._asked[: len(known)]
        whole = np.isin(asked.polls, whole_polls(asked.polls, known))
        return (
            replace(asked, polls=asked.polls * whole)[known],
            replace(asked, polls=asked.polls * ~whole)[~known],
        )

    def _code(self, rounds: list[Round], outcomes: pa.Table) -> None:
        """Each round and each outcome is coded only once."""
        known, space = self._asked, self.problem.space
        if new := rounds[known.rounds.max(initial=0) :]:
            sizes = [len(asked.seeds) for asked in new]
            self._asked = History(
                np.vstack([known.u, space.encode(asked_points(new, space.k))]),
                np.vstack([known.y, np.full((sum(sizes), known.y.shape[1]), np.nan)]),
                np.append(known.rounds, np.repeat([asked.number for asked in new], sizes)),
                np.concatenate([known.streams, *(asked.streams for asked in new)]),
                np.append(known.polls, np.repeat(_polls(rounds)[-len(new) :], sizes)),
            )
            self._seconds = np.append(self._seconds, np.full(sum(sizes), np.nan))
            self._finished = np.append(self._finished, np.zeros(sum(sizes), dtype=bool))
        rows = self._earlier + outcomes["replication"].to_numpy()
        fresh = np.flatnonzero(~np.append(self._finished, True)[np.minimum(rows, len(self._asked))])
        if fresh.size:
            told = outcomes.take(fresh)
            self._asked.y[rows[fresh]] = self.problem.respond(self._outputs(told))
            self._seconds[rows[fresh]] = told["run_seconds"].to_numpy()
            self._finished[rows[fresh]] = True

    def outputs(self, replications: Ints, outcomes: pa.Table) -> dict[str, Floats]:
        """Each output that the model returns: NaN for the earlier data, then in these runs."""
        index = outcomes["replication"].to_numpy()
        rows = np.flatnonzero(np.isin(index, replications))
        own = self._outputs(outcomes.take(rows[np.argsort(index[rows])]))
        return {
            name: np.append(np.full(self._earlier, np.nan), column)
            for name, column in own.items()
            if name not in self.problem.study.inputs
        }

    def _outputs(self, outcomes: pa.Table) -> dict[str, Floats]:
        ok = outcomes["status"].to_numpy() == "ok"
        columns = {name: np.full(len(ok), np.nan) for name in self.problem.study.outputs}
        columns |= output_columns(outcomes)
        return {name: np.where(ok, column, np.nan) for name, column in columns.items()}

    def state(self, asked: Round) -> State | None:
        """The method's state, or None if another release wrote it in another form."""
        try:
            state: State = self.method.state_type.model_validate(asked.state)
        except pydantic.ValidationError:
            return None
        return state

    def conclude(
        self, asked: Round, history: History, point: Floats, read: Callable[[Assessment], T]
    ) -> T:
        """`read` the full verdict after the round `asked`, whose answer was `point`.

        If a fit fails on the way, the verdict is that of the plain runs.
        """
        with strict_arithmetic(), contextlib.suppress(*FIT_FAILURES):
            return read(self.method.assess(self.state(asked), history, point).in_full())
        with np.errstate(all="ignore"):
            return read(self.method.assess_without_fit(history, point))


def _earlier_streams(problem: Problem, x: Floats, seeds: Floats | None) -> Ints:
    """Each row's stream is the first row with its seed, among a group of points."""
    if seeds is None or not (problem.learns_seed_effects and len(x)):
        return np.arange(len(x))
    keys = np.column_stack([seeds, distinct_points(x)[1] // _LARGEST_BLOCK])
    _, firsts, index = np.unique(keys, axis=0, return_index=True, return_inverse=True)
    return firsts[index.ravel()]


def _polls(rounds: list[Round]) -> list[int]:
    polls = [0]
    for asked in rounds:
        polls.append({POLL: asked.number, POLL_CONTINUED: polls[-1]}.get(asked.phase, 0))
    return polls[1:]
