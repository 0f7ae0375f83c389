"""A study so far, as its method sees it: the coded runs, each round's state, and the verdict.

The optimiser and the report both ask here, so they show one and the same fit.
"""

import contextlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import cache
from typing import Any, TypeVar

import numpy as np
import pyarrow as pa
import pydantic
from threadpoolctl import ThreadpoolController

from grsm.arrays import Bools, Floats, Ints, distinct_points
from grsm.engine.record import Round, StudyRecord, asked_codes, output_columns
from grsm.metamodel.marginal_likelihood import FIT_FAILURES
from grsm.metamodel.plain_values import with_plain_values
from grsm.methods.base import State
from grsm.methods.registry import method_for
from grsm.problem.history import History
from grsm.problem.problem import Problem
from grsm.study.data.earlier_runs import earlier_columns
from grsm.verdict.assessment import Assessment
from grsm.verdict.censoring import Judged, judged_runs
from grsm.verdict.poll import POLL, POLL_CONTINUED, whole_polls


@cache
def _thread_pools() -> Any:
    return ThreadpoolController()


@contextmanager
def strict_arithmetic() -> Iterator[None]:
    """Raise on overflow, and keep BLAS on one thread so that sums agree in any process."""
    with (
        _thread_pools().limit(limits=1, user_api="blas"),
        np.errstate(over="raise", invalid="raise", divide="raise", under="ignore"),
    ):
        yield


T = TypeVar("T")


class CodedStudy:
    """A study's problem and method, and its runs in coded units.

    Runs that no longer apply, since the study was amended, are left out of all that it gives. So
    are those that were run at settings which it does not allow, and contradicted earlier ones.
    """

    def __init__(self, record: StudyRecord) -> None:
        """Code the `record`'s earlier data. Rounds and outcomes are given with each call."""
        study, at, earlier = record.study, record.at, record.earlier
        problem = Problem(study, record.tuning, verifying=at is not None)
        self.problem = problem if at is None else problem.choosing(problem.space.choice_of(at))
        self.method = method_for(self.problem, at)
        self.amended_after, self._given = record.amended_after, at is not None
        self._withdrawn = [len(earlier) + replication for replication in record.withdrawn]
        self._earlier = count = len(earlier)
        self._codes, columns = earlier_columns(study, earlier)
        seeds = columns.pop("seed", None)
        self._asked, self._applies = self._without_results(self._codes, 0)
        streams = _earlier_streams(self.problem, self._asked.u, seeds)
        self._asked = replace(self._asked, streams=streams)
        self._seconds = np.full(count, np.nan)
        self._finished = np.ones(count, dtype=bool)
        self._fill(np.arange(count), columns, np.ones(count, dtype=bool))
        self._applies &= self._asked.ok
        for report in record.reports:
            self.set_aside(report.contradicted)

    @property
    def earlier_runs(self) -> int:
        """The number of earlier runs that are used."""
        return int(self._applies[: self._earlier].sum())

    def set_aside(self, earlier: list[int]) -> None:
        """Use these earlier runs no more."""
        self._applies[earlier] = False

    def finished_and_pending(
        self, rounds: list[Round], outcomes: pa.Table
    ) -> tuple[History, History]:
        """Earlier data and the finished runs of `rounds`, and the runs that are not in yet."""
        self._code(rounds, outcomes)
        return self._split(self._finished[: self._end(rounds)])

    def judged(self, rounds: list[Round], outcomes: pa.Table) -> tuple[History, Judged]:
        """The history that a verdict after `rounds` may rest on, and which runs those are."""
        self._code(rounds, outcomes)
        known = self._finished[: self._end(rounds)].copy()
        own = self._earlier + np.flatnonzero(self._applies[self._earlier : len(known)])
        judged = judged_runs(self._asked[own], known[own], self._seconds[own], self.problem.tuning)
        known[own] = judged.runs
        return self._split(known)[0], judged

    def applies(self, rounds: list[Round], outcomes: pa.Table) -> Bools:
        """For each replication of `rounds`, whether it belongs to the study as that is now."""
        self._code(rounds, outcomes)
        return self._applies[self._earlier : self._end(rounds)]

    def outputs(self, history: History, outcomes: pa.Table) -> dict[str, Floats]:
        """Each input, and each output that the model returns, in these runs. Earlier data have
        NaN."""
        own, index = history.rounds > 0, outcomes["replication"].to_numpy()
        order = np.argsort(index)
        rows = order[np.searchsorted(index, history.places[own] - self._earlier, sorter=order)]
        codes = {name: column[history.places[own]] for name, column in self._codes.items()}
        study = self.problem.study
        outputs = study.statement.completed(codes, output_columns(outcomes.take(rows)))[0]
        outputs |= study.statement.numbers(codes)
        return {
            name: np.append(
                np.full(np.count_nonzero(~own), np.nan), np.where(history.ok[own], column, np.nan)
            )
            for name, column in (dict.fromkeys(study.statement.measured, np.nan) | outputs).items()
        }

    def _end(self, rounds: list[Round]) -> int:
        return self._earlier + (rounds[-1].end if rounds else 0)

    def _split(self, known: Bools) -> tuple[History, History]:
        """The `known` runs that apply, and the others that do.

        A poll that is far from whole is marked only among the runs that are not `known`.
        """
        asked, applies = self._asked[: len(known)], self._applies[: len(known)]
        whole = np.isin(asked.polls, whole_polls(asked.polls, known, self.problem.tuning.verdict))
        finished = replace(asked, polls=asked.polls * whole)[known & applies]
        pending = replace(asked, polls=asked.polls * ~whole)[~known & applies]
        return with_plain_values(self.problem, finished), pending

    def _code(self, rounds: list[Round], outcomes: pa.Table) -> None:
        """Add the rounds and outcomes that have not been coded yet."""
        if new := rounds[self._asked.rounds.max(initial=0) :]:
            codes, sizes = asked_codes(self.problem.study, new), [len(r.seeds) for r in new]
            runs, applies = self._without_results(codes, len(self._asked))
            applies &= ~np.isin(runs.places, self._withdrawn)
            numbers = np.repeat([asked.number for asked in new], sizes)
            runs = replace(
                runs,
                rounds=numbers,
                streams=np.concatenate([asked.streams for asked in new]),
                polls=np.repeat(_polls(rounds)[-len(new) :], sizes)
                * (numbers > self.amended_after),
                searches=np.concatenate([r.searches or [0] * len(r.seeds) for r in new]),
            )
            self._asked = self._asked.followed_by(runs)
            self._codes = {name: np.append(self._codes[name], codes[name]) for name in codes}
            as_run = [self._earlier + run for asked in new for run in asked.as_run]
            applies |= (numbers > self.amended_after) & ~np.isin(runs.places, as_run)
            if self.problem.study.method.name != "compare":
                applies &= np.repeat([asked.comparing is None for asked in new], sizes)
            applies &= runs.choices >= 0
            self._applies = np.append(self._applies, applies)
            self._seconds = np.append(self._seconds, np.full(len(runs), np.nan))
            self._finished = np.append(self._finished, np.zeros(len(runs), dtype=bool))
        rows = self._earlier + outcomes["replication"].to_numpy()
        fresh = np.flatnonzero(~np.append(self._finished, True)[np.minimum(rows, len(self._asked))])
        if fresh.size:
            told, rows = outcomes.take(fresh), rows[fresh]
            columns, ok = output_columns(told), told["status"].to_numpy() == "ok"
            self._fill(rows, columns, ok)
            self._seconds[rows], self._finished[rows] = told["run_seconds"].to_numpy(), True
            # A run that succeeded lacks an output only if the study did not need it then, and one
            # that failed has them all only if it lacked one that the study needs no more.
            whole, statement = np.ones(len(rows), dtype=bool), self.problem.study.statement
            for name in statement.spread(statement.required):
                whole &= np.isfinite(columns.get(name, np.nan))
            self._applies[rows] &= (ok == whole) | (self._asked.rounds[rows] > self.amended_after)

    def _without_results(self, codes: dict[str, Floats], first: int) -> tuple[History, Bools]:
        """Runs at these settings, as earlier data; and whether the study allows each."""
        problem, space, domain = self.problem, self.problem.space, self.problem.space.domain
        choices = domain.combination(codes)
        with np.errstate(all="ignore"):
            applies = domain.allows(codes) & ((choices == space.choice) | (not self._given))
            # Rounded as this study's own points are, so that a repeat of an earlier run joins it.
            x = space.tidied(np.clip(np.nan_to_num(domain.points(codes)), space.low, space.high))
        u = space.encode(x)
        places, zeros = first + np.arange(len(u)), np.zeros(len(u), dtype=np.int64)
        widths = len(problem.criteria), problem.criteria[-1].columns.stop
        y, operands = (np.full((len(u), width), np.nan) for width in widths)
        return History(u, y, zeros, places, zeros, places, choices, zeros, operands), applies

    def _fill(self, rows: Ints, returned: dict[str, Floats], ok: Bools) -> None:
        """Enter these runs' outputs. A run that gives some criterion no value has failed."""
        statement, missing = self.problem.study.statement, np.full(len(rows), np.nan)
        codes = {name: column[rows] for name, column in self._codes.items()}
        outputs = statement.completed(codes, returned)[0] | statement.numbers(codes)
        columns = dict.fromkeys(statement.measured, missing) | outputs
        y = self.problem.values(columns, len(rows))
        of_length = statement.faults_of_length(returned, len(rows)).values()
        failed = np.any([~ok, np.isnan(y).any(axis=1), *of_length], axis=0)[:, None]
        self._asked.y[rows] = np.where(failed, np.nan, y)
        operands = self.problem.operands(columns, returned, len(rows))
        self._asked.operands[rows] = np.where(failed, np.nan, operands)

    def state(self, asked: Round) -> State | None:
        """The method's state; None if it is another problem's, or in another release's form."""
        if asked.number <= self.amended_after:
            return None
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
    keys = np.column_stack(
        [seeds, distinct_points(x)[1] // problem.tuning.fit.largest_earlier_block]
    )
    _, firsts, index = np.unique(keys, axis=0, return_index=True, return_inverse=True)
    return firsts[index.ravel()]


def _polls(rounds: list[Round]) -> list[int]:
    polls = [0]
    for asked in rounds:
        polls.append({POLL: asked.number, POLL_CONTINUED: polls[-1]}.get(asked.phase, 0))
    return polls[1:]
