"""Replications as Ray tasks: queued at any time, timed from their start, rerun when lost."""

import math
import re
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any

import pyarrow as pa
import ray
from ray import exceptions

from grsm.errors import GrsmError
from grsm.runtime.cluster.backlog import Backlog, Task
from grsm.runtime.cluster.capacity import Capacity
from grsm.runtime.cluster.dispatch import Dispatcher, Flight, without_news
from grsm.runtime.cluster.faults import Node
from grsm_tasks.failure_folders import Packed
from grsm_tasks.outcomes import OUTCOME_SCHEMA, Outcome, outcome_table
from grsm_tasks.spec import ModelSpec
from grsm_tasks.task import Assignment, Finished, Run, Started, timed_out

MOST_DEATHS = 3
"""A replication has crashed on a node once this many workers there have died running it alone."""

_NODE_LOSSES = (
    exceptions.NodeDiedError,
    exceptions.ObjectLostError,
    exceptions.TaskUnschedulableError,  # the node that it was sent to is gone
)
_DEATHS = (
    exceptions.WorkerCrashedError,
    exceptions.LocalRayletDiedError,
    exceptions.OutOfMemoryError,
    exceptions.TaskCancelledError,
)
_POLL_SECONDS = 0.5
_USED_AT_KILL = re.compile(r"was ([\d.]+)GB used")
_FULL_ALREADY = 0.9
"""A run that began with this share of the fatal amount of memory in use is not to blame for it."""


class Scheduler:
    """Nothing here changes what a replication returns: only where and when it runs."""

    def __init__(self, spec: ModelSpec, assignment: Assignment, capacity: Capacity) -> None:
        self._spec = spec
        self._capacity = capacity
        self._health = capacity.health
        self._backlog = Backlog(self._health, spec.failures_folder)
        self._dispatcher = Dispatcher(assignment, capacity, self._backlog)
        self._flights = self._dispatcher.flights
        self._too_large: set[int] = set()
        """The replications that ran out of memory with no other on their node."""
        self._batch = 0
        """The runs that were unfinished after the latest `submit`."""
        self._paused = False
        self._trouble: GrsmError | None = None

    @property
    def unfinished(self) -> int:
        """The runs that `collect` has yet to return. After `withdraw`, only those in flight."""
        in_flight = sum(len(flight.task.runs) for flight in self._flights.values())
        return in_flight if self._paused else in_flight + len(self._backlog)

    @property
    def load(self) -> int:
        """The workers that the runs in flight take, and those that the waiting ones would.

        Failures that are held back count too, or new runs would put off their verdict for good.
        """
        return len(self._flights) + len(self._backlog)

    def submit(self, runs: Iterable[Run]) -> None:
        """Queue runs behind those that wait already."""
        self._backlog.add(runs)
        self._paused = False
        self._batch = self.unfinished

    def collect(self, wake_on: "ray.ObjectRef[Any] | None" = None) -> pa.Table:
        """Keep the workers busy, and return the outcomes that have come in, if any.

        Waits until a task has news or `wake_on` is ready, and at most `_POLL_SECONDS`.
        """
        if self._trouble:
            raise self._trouble
        self._fill()
        tables = [OUTCOME_SCHEMA.empty_table()]
        for handle in self._wait(wake_on):
            with self._deferring_trouble():
                tables += filter(None, [self._receive(handle)])
        for handle in self._late():
            self._stop_late(handle)
        if failed := self._backlog.models_failures(self._dispatcher.usable, bool(self._flights)):
            tables.append(outcome_table(failed))
        if any(outcome.replication in self._too_large for outcome in failed):
            self._health.forget_memory_limits()
        if not self._trouble:
            with self._deferring_trouble():
                self._give_up_silent_nodes()
                self._fill()
        return pa.concat_tables(tables)

    def withdraw(self) -> list[Run]:
        """Take back every run that has not started, and start none until the next `submit`.

        A run that is lost or handed back meanwhile waits for that, or for another `withdraw`.
        """
        self._paused = True
        self._capacity.ask_for_room(0)
        self._dispatcher.recall()
        return self._backlog.clear()

    def cancel(self) -> None:
        """Kill whatever is still running."""
        self._capacity.ask_for_room(0)
        for handle in reversed(list(self._flights)):
            self._dispatcher.kill(handle)

    @contextmanager
    def _deferring_trouble(self) -> Iterator[None]:
        """Until the next `collect`: the outcomes that are in must reach the journal first."""
        try:
            yield
        except GrsmError as error:
            self._trouble = error

    def _fill(self) -> None:
        self._dispatcher.follow_nodes()
        if not self._paused:
            self._dispatcher.fill(self._batch)

    def _wait(self, wake_on: Any) -> list[Any]:
        """The tasks that have news: all that do, after waiting for the first."""
        handles = [*self._flights, *([] if wake_on is None else [wake_on])]
        deadline = min((flight.deadline for flight in self._flights.values()), default=math.inf)
        patience = min(max(deadline - time.monotonic(), 0), _POLL_SECONDS)
        if not handles:
            time.sleep(patience)
            return []
        ready, rest = ray.wait(handles, timeout=patience)
        if ready and rest:
            ready += ray.wait(rest, num_returns=len(rest), timeout=0)[0]
        return [handle for handle in ready if handle in self._flights]

    def _give_up_silent_nodes(self) -> None:
        """Ray fails no task whose link stays open, even once the head has given its node up."""
        live = {*self._capacity.nodes, None}  # through Ray Client, a task's node is not known
        cut_off = [h for h, f in self._flights.items() if f.started and f.node not in live]
        for handle in without_news(cut_off):
            self._died(self._dispatcher.kill(handle), exceptions.NodeDiedError("it fell silent"))

    def _late(self) -> list[Any]:
        now = time.monotonic()
        return without_news([h for h, flight in self._flights.items() if flight.deadline < now])

    def _receive(self, handle: Any) -> pa.Table | None:
        """Act on a task's next message. Returns its successes, if that was its last."""
        try:
            news = self._dispatcher.next_message(handle)
        except (*_NODE_LOSSES, *_DEATHS) as death:
            self._died(self._flights.pop(handle), death)
        except exceptions.RayError as error:
            raise GrsmError(f"Ray could not run a replication: {error}") from error
        else:
            if isinstance(news, Finished):
                return self._finished(self._flights.pop(handle), news)
            if isinstance(news, Started):
                self._started(handle, news)
            else:
                self._dispatcher.take_back(handle)
        return None

    def _started(self, handle: Any, news: Started) -> None:
        flight = self._flights[handle]
        flight.node = node = self._capacity.node(news.node_id)
        flight.started, flight.deadline = news, time.monotonic() + news.seconds_allowed
        self._dispatcher.occupied.discard(node)
        # A worker that the kernel killed for memory looks like any other that died, until now.
        task = flight.task
        kills, others = task.before_death or (news.oom_kills, 0)
        task.before_death = None
        if news.oom_kills > kills and self._was_crowded_out(task, node, others):
            flight.task = task.afresh()
            self._dispatcher.take_back(handle)

    def _finished(self, flight: Flight, news: Finished) -> pa.Table:
        task, node, done = flight.task, flight.node, len(news.succeeded) + len(news.failed)
        assert node is not None
        self._backlog.add_first(task.runs[done:])
        seconds = news.succeeded["run_seconds"].to_pylist() + [o.run_seconds for o in news.failed]
        self._dispatcher.recent.append((done, sum(filter(None, seconds))))
        if news.succeeded:
            self._health.succeeded(node, len(news.succeeded), task.failures)
        runs = {run[0]: run for run in task.runs} if news.failed else {}
        for outcome in news.failed:
            alone = Task([runs[outcome.replication]], task.failures)
            killed = outcome.replication in news.out_of_memory
            if outcome.is_machines_fault:
                self._backlog.retry(alone)
                self._rest(node, str(outcome.cause))
            elif killed and self._was_crowded_out(alone, node, self._dispatcher.running_on(node)):
                self._backlog.retry(alone)
            else:
                self._failed(alone, node, outcome, news.folders[outcome.replication])
        return news.succeeded

    def _rest(self, node: Node, fault: str) -> None:
        """Rest a node that has a fault of its own. If all have one, the study stops."""
        self._health.has_fault(node, fault)
        if all(self._health.fault_of(each) for each in self._capacity.nodes if each.slots):
            self._trouble = GrsmError(f"node {node.name} cannot make a run: {fault}.")

    def _stop_late(self, handle: Any) -> None:
        flight, timeout = self._flights[handle], self._spec.timeout
        task, node, started = flight.task, flight.node, flight.started
        assert node is not None
        if started is None:
            if not self._dispatcher.running_on(node):
                self._dispatcher.occupied.add(node)
            self._dispatcher.take_back(handle)
            return
        assert timeout is not None
        self._dispatcher.kill(handle)
        self._dispatcher.recent.append((len(task.runs), timeout))
        if len(task.runs) > 1 or started.attempt <= self._spec.retries:
            task.home, task.first_attempt = node, started.attempt + 1
            self._backlog.retry(task)
            return
        outcome = Outcome(
            task.runs[0][0],
            attempts=started.attempt,
            started_at=started.at,
            run_seconds=started.seconds_allowed,
            worker_id=started.worker_id,
        )
        self._failed(task, node, timed_out(outcome, timeout), {})

    def _died(self, flight: Flight, death: Exception) -> None:
        self._capacity.recount()
        # Before a task's first message, its node is a guess. Its next attempt goes there by name.
        node = flight.node or max(flight.nodes, key=lambda node: node.id in str(death))
        task, others = flight.task, self._dispatcher.running_on(node)
        if self._is_machines_fault(flight, node, death):
            self._backlog.retry(task.afresh())
            return
        task.home, task.deaths = node, task.deaths + 1
        if task.deaths < MOST_DEATHS:
            task.before_death = (flight.started.oom_kills, others) if flight.started else None
            self._backlog.retry(task)
            return
        replication = task.runs[0][0]
        too_large = replication in self._too_large
        why = "it ran out of memory" if too_large else "a segfault, os._exit or a kill"
        cause = f"the worker died {MOST_DEATHS} times: {why}"
        outcome = Outcome(replication, "crashed", cause, str(death), MOST_DEATHS)
        self._failed(task, node, outcome, {})

    def _is_machines_fault(self, flight: Flight, node: Node, death: Exception) -> bool:
        """Whether the loss of its node, or what else ran there, explains a task's death."""
        if isinstance(death, _NODE_LOSSES) or node not in self._capacity.nodes:
            if flight.started or flight.task.home == node:  # its worker may have died first
                self._health.lost(node)
            return True
        if not isinstance(death, exceptions.OutOfMemoryError):
            return False
        others = self._dispatcher.running_on(node)
        if not others and _was_full_already(flight.started, death):
            self._health.filled_up(node)
            return True
        return self._was_crowded_out(flight.task, node, others)

    def _was_crowded_out(self, task: Task, node: Node, others: int) -> bool:
        """Note that a task was killed for memory, and say whether `others` ran beside it."""
        if others:
            self._health.ran_out_of_memory(node, others + 1)
        elif len(task.runs) == 1:
            self._too_large.add(task.runs[0][0])
        return others > 0

    def _failed(self, task: Task, node: Node, outcome: Outcome, folder: Packed) -> None:
        failure = self._health.failed(node, outcome, folder)
        self._backlog.failed(task, node, failure, self._dispatcher.usable)


def _was_full_already(started: Started | None, kill: Exception) -> bool:
    if found := _USED_AT_KILL.search(str(kill)):
        return started is None or started.used_memory > _FULL_ALREADY * float(found[1]) * 2**30
    return False
