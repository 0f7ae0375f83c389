"""Replications as Ray tasks: grouped when short, timed from their start, rerun when lost."""

import math
import time
from collections import Counter, deque
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import pyarrow as pa
import ray
from ray import exceptions

from grsm.errors import GrsmError
from grsm.runtime.cluster.capacity import Capacity
from grsm_tasks.outcomes import OUTCOME_SCHEMA, Outcome, outcome_table
from grsm_tasks.spec import ModelSpec
from grsm_tasks.task import GROUP_SECONDS, Assignment, Run, Started, run_group, timed_out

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
_SHORT_SECONDS = 0.1
"""Only for runs shorter than this is a worker's wait for the driver worth a task in Ray's queue."""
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
        large = len(assignment.pickled_spec) > _MOST_INLINE_BYTES
        self._assignment = ray.put(assignment) if large else assignment
        custom = dict(capacity.request)
        self._remote: Any = ray.remote(
            num_cpus=custom.pop("CPU", 0),
            num_gpus=custom.pop("GPU", 0),
            memory=custom.pop("memory", 0),
            resources=custom,
            max_retries=0,
        )(run_group)
        self._waiting: deque[Run] = deque()
        self._alone: deque[_Task] = deque()
        self._in_flight: dict[Any, _Task] = {}
        self._deaths: Counter[int] = Counter()
        self._recent: deque[tuple[int, float]] = deque(maxlen=8)
        """The runs and seconds of the latest tasks."""
        self._backlog = 0
        """The runs that were unfinished after the latest `submit`."""
        self._paused = False
        self._trouble: GrsmError | None = None

    @property
    def unfinished(self) -> int:
        """The runs that `collect` has yet to return. After `withdraw`, only those in flight."""
        in_flight = sum(len(task.runs) for task in self._in_flight.values())
        return in_flight if self._paused else in_flight + len(self._waiting) + len(self._alone)

    def submit(self, runs: Iterable[Run]) -> None:
        """Queue runs behind those that wait already."""
        self._waiting.extend(runs)
        self._paused = False
        self._backlog = self.unfinished

    def collect(self, wake_on: "ray.ObjectRef[Any] | None" = None) -> pa.Table:
        """Keep the workers busy, and return the outcomes that have come in, if any.

        Waits until a task has news or `wake_on` is ready, and at most `_POLL_SECONDS`.
        """
        if self._trouble:
            raise self._trouble
        self._fill()
        tables: list[pa.Table | None] = []
        for handle in self._wait(wake_on):
            try:
                tables.append(self._receive(handle))
            except GrsmError as error:
                self._trouble = error  # what the other tasks returned must reach the journal first
        tables += [self._stop_late(handle) for handle in self._late()]
        if not self._trouble:
            self._fill()
        return pa.concat_tables([OUTCOME_SCHEMA.empty_table(), *filter(None, tables)])

    def withdraw(self) -> list[Run]:
        """Take back every run that has not started, and start none until the next `submit`.

        A run that is lost or handed back meanwhile waits for that, or for another `withdraw`.
        """
        self._paused = True
        silent = [handle for handle, task in self._in_flight.items() if task.started is None]
        for handle in _without_news(silent):
            ray.cancel(handle, force=True)
            self._waiting.extend(self._in_flight.pop(handle).runs)
        runs = [*self._waiting, *(task.runs[0] for task in self._alone)]
        self._waiting.clear()
        self._alone.clear()
        return sorted(runs, key=lambda run: run[0])

    def cancel(self) -> None:
        """Kill whatever is still running."""
        while self._in_flight:
            ray.cancel(self._in_flight.popitem()[0], force=True)

    def _fill(self) -> None:
        if self._paused:
            return
        seconds, slots = self._seconds_a_run(), self._capacity.slots
        most = self._capacity.most_in_flight if seconds < _SHORT_SECONDS else slots
        # Half of `GROUP_SECONDS`' worth, but two tasks a worker, so that they finish together.
        size = max(1, min(int(GROUP_SECONDS / 2 / seconds), math.ceil(self._backlog / (2 * slots))))
        while len(self._in_flight) < most and (self._alone or self._waiting):
            if self._alone:
                task = self._alone.popleft()
            else:
                task = _Task(
                    [self._waiting.popleft() for _ in range(min(size, len(self._waiting)))]
                )
            handle = self._remote.remote(self._assignment, task.runs, task.first_attempt)
            self._in_flight[handle] = task

    def _seconds_a_run(self) -> float:
        if not self._recent:
            return math.inf
        runs, seconds = map(sum, zip(*self._recent, strict=True))
        return float(max(seconds / runs, 1e-9))

    def _wait(self, wake_on: Any) -> list[Any]:
        """The tasks that have news: all that do, after waiting for the first."""
        handles = [*self._in_flight, *([] if wake_on is None else [wake_on])]
        deadline = min((task.deadline for task in self._in_flight.values()), default=math.inf)
        patience = min(max(deadline - time.monotonic(), 0), _POLL_SECONDS)
        if not handles:
            time.sleep(patience)
            return []
        ready, rest = ray.wait(handles, timeout=patience)
        if ready and rest:
            ready += ray.wait(rest, num_returns=len(rest), timeout=0)[0]
        return [handle for handle in ready if handle in self._in_flight]

    def _late(self) -> list[Any]:
        now = time.monotonic()
        return _without_news([h for h, task in self._in_flight.items() if task.deadline < now])

    def _receive(self, handle: Any) -> pa.Table | None:
        task = self._in_flight[handle]
        try:
            news = ray.get(next(handle))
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


def _without_news(handles: list[Any]) -> list[Any]:
    return ray.wait(handles, num_returns=len(handles), timeout=0)[1] if handles else []
