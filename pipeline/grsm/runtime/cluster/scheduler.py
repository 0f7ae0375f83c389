"""Replications as Ray tasks: grouped when short, timed from their start, rerun when lost."""

import math
import time
from collections import Counter, deque
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import pyarrow as pa
import ray
from ray import exceptions

from grsm.errors import GrsmError
from grsm.runtime.cluster.capacity import Capacity
from grsm_tasks.outcomes import Outcome, outcome_table
from grsm_tasks.spec import ModelSpec
from grsm_tasks.task import (
    GROUP_SECONDS,
    Assignment,
    Run,
    Started,
    run_group,
    run_timed_group,
    timed_out,
)

MOST_DEATHS = 3
"""A replication is recorded as crashed once this many workers have died running it alone."""

_DEATHS = (
    exceptions.WorkerCrashedError,
    exceptions.NodeDiedError,
    exceptions.LocalRayletDiedError,
    exceptions.OutOfMemoryError,
    exceptions.ObjectLostError,
    exceptions.TaskCancelledError,
)
_POLL_SECONDS = 0.5
_MOST_INLINE_BYTES = 50_000


@dataclass
class _Task:
    runs: list[Run]
    first_attempt: int = 1
    started: Started | None = None
    deadline: float = math.inf


class Scheduler:
    """Nothing here changes what a replication returns: only where and when it runs."""

    def __init__(self, spec: ModelSpec, assignment: Assignment, capacity: Capacity) -> None:
        self._spec = spec
        self._capacity = capacity
        self._timed = spec.python is not None and spec.timeout is not None
        large = len(assignment.pickled_spec) > _MOST_INLINE_BYTES
        self._assignment = ray.put(assignment) if large else assignment
        custom = dict(capacity.request)
        self._remote: Any = ray.remote(
            num_cpus=custom.pop("CPU", 0),
            num_gpus=custom.pop("GPU", 0),
            memory=custom.pop("memory", 0),
            resources=custom,
            max_retries=0,
        )(run_timed_group if self._timed else run_group)
        self._waiting: deque[Run] = deque()
        self._alone: deque[_Task] = deque()
        self._in_flight: dict[Any, _Task] = {}
        self._deaths: Counter[int] = Counter()
        self._recent: deque[tuple[int, float]] = deque(maxlen=8)
        """The runs and seconds of the latest tasks."""

    def run(self, runs: Sequence[Run]) -> Iterator[pa.Table]:
        """Yield an outcome for each run, as tasks finish."""
        self._waiting.extend(runs)
        while self._waiting or self._alone or self._in_flight:
            self._submit(len(runs))
            tables: list[pa.Table | None] = []
            trouble = None
            for handle in self._wait():
                try:
                    tables.append(self._receive(handle))
                except GrsmError as error:
                    trouble = error  # what the other tasks returned must reach the journal first
            tables += [self._stop_late(handle) for handle in self._late()]
            if finished := [table for table in tables if table is not None]:
                yield pa.concat_tables(finished)
            if trouble:
                raise trouble

    def cancel(self) -> None:
        """Kill whatever is still running."""
        while self._in_flight:
            ray.cancel(self._in_flight.popitem()[0], force=True)

    def _submit(self, round_size: int) -> None:
        most, size = self._capacity.most_in_flight, self._group_size(round_size)
        while len(self._in_flight) < most and (self._alone or self._waiting):
            if self._alone:
                task = self._alone.popleft()
            else:
                task = _Task(
                    [self._waiting.popleft() for _ in range(min(size, len(self._waiting)))]
                )
            attempt = [task.first_attempt] if self._timed else []
            self._in_flight[self._remote.remote(self._assignment, task.runs, *attempt)] = task

    def _group_size(self, round_size: int) -> int:
        """Half of `GROUP_SECONDS`' worth, but two tasks a worker, so that they finish together."""
        if not self._recent:
            return 1
        runs, seconds = map(sum, zip(*self._recent, strict=True))
        by_time = int(GROUP_SECONDS / 2 * runs / max(seconds, 1e-9))
        return max(1, min(by_time, math.ceil(round_size / (2 * self._capacity.slots))))

    def _wait(self) -> list[Any]:
        """The tasks that have news: all that do, after waiting for the first."""
        handles = list(self._in_flight)
        deadline = min(task.deadline for task in self._in_flight.values())
        patience = min(max(deadline - time.monotonic(), 0), _POLL_SECONDS)
        ready, rest = ray.wait(handles, timeout=patience)
        if ready and rest:
            ready += ray.wait(rest, num_returns=len(rest), timeout=0)[0]
        return list(ready)

    def _late(self) -> list[Any]:
        now = time.monotonic()
        late = [handle for handle, task in self._in_flight.items() if task.deadline < now]
        return ray.wait(late, num_returns=len(late), timeout=0)[1] if late else []

    def _receive(self, handle: Any) -> pa.Table | None:
        task = self._in_flight[handle]
        try:
            news = ray.get(next(handle) if self._timed else handle)
        except _DEATHS as death:
            return self._died(self._in_flight.pop(handle), death)
        except exceptions.RayError as error:
            raise GrsmError(f"Ray could not run a replication: {error}") from error
        if isinstance(news, Started):
            task.started, task.deadline = news, time.monotonic() + news.seconds_allowed
            return None
        del self._in_flight[handle]
        self._waiting.extendleft(reversed(task.runs[len(news) :]))
        self._recent.append((len(news), sum(filter(None, news["run_seconds"].to_pylist()))))
        return news

    def _stop_late(self, handle: Any) -> pa.Table | None:
        ray.cancel(handle, force=True)
        task, timeout = self._in_flight.pop(handle), self._spec.timeout
        assert task.started is not None and timeout is not None
        self._recent.append((len(task.runs), timeout))
        if len(task.runs) > 1:
            self._split(task)
        elif task.started.attempt <= self._spec.retries:
            self._alone.append(_Task(task.runs, first_attempt=task.started.attempt + 1))
        else:
            started = task.started
            outcome = Outcome(
                task.runs[0][0],
                attempts=started.attempt,
                started_at=started.at,
                run_seconds=started.seconds_allowed,
                worker_id=started.worker_id,
            )
            return outcome_table([timed_out(outcome, timeout)])
        return None

    def _died(self, task: _Task, death: Exception) -> pa.Table | None:
        if len(task.runs) > 1:
            self._split(task)
            return None
        replication = task.runs[0][0]
        self._deaths[replication] += 1
        if self._deaths[replication] < MOST_DEATHS:
            self._alone.append(_Task(task.runs, task.first_attempt))
            return None
        out_of_memory = isinstance(death, exceptions.OutOfMemoryError)
        why = "it ran out of memory" if out_of_memory else "a segfault, os._exit or a kill"
        cause = f"the worker died {MOST_DEATHS} times: {why}"
        return outcome_table([Outcome(replication, "crashed", cause, str(death), MOST_DEATHS)])

    def _split(self, group: _Task) -> None:
        """Which of a group's runs was at fault shows only when each runs alone."""
        self._alone.extend(_Task([run]) for run in group.runs)
