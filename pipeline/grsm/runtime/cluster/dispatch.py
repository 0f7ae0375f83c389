"""Handing the backlog to Ray: how many tasks, how large, and to which nodes."""

import math
import time
from collections import Counter, deque
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import ray
from ray.util.client import ray as ray_client

from grsm.runtime.cluster.backlog import Backlog, Task
from grsm.runtime.cluster.capacity import Capacity
from grsm.runtime.cluster.demand import NODE_LABEL
from grsm.runtime.cluster.faults import Node
from grsm_tasks.task import (
    GROUP_SECONDS,
    Assignment,
    Finished,
    Started,
    Unfit,
    run_group,
    run_group_silently,
)

SECONDS_TO_START = 60.0
"""Far more than a worker needs. A node that starts nothing in this time is full of other jobs."""
_SHORT_SECONDS = 0.1
"""Only for runs shorter than this is a worker's wait for the driver worth a task in Ray's queue."""
_LEAST_SECONDS_TO_SPLIT = 0.05
"""A task costs some 5 ms, which is more than halving less work than this would save."""
_MOST_INLINE_BYTES = 50_000
"""A larger model goes into Ray's object store once, and not into every task."""
_TASKS_REMEMBERED = 8
"""For the time that a run takes: few, so that the estimate follows the search."""
_PRESUMED_START = Started(1, math.inf, node_id="", oom_kills=0, used_memory=0)
"""For a task through Ray Client, which says nothing until it ends."""


@dataclass
class Flight:
    """A task that Ray has."""

    task: Task
    nodes: frozenset[Node]
    """Those that it is meant for."""
    pinned: bool
    """Whether it is meant for one node in particular."""
    node: Node | None = None
    """Where it runs, once that is known."""
    started: Started | None = None
    deadline: float = math.inf
    """For its next message."""


class Dispatcher:
    def __init__(self, assignment: Assignment, capacity: Capacity, backlog: Backlog) -> None:
        self._capacity = capacity
        self._backlog = backlog
        large = len(assignment.pickled_spec) > _MOST_INLINE_BYTES
        self._assignment = ray.put(assignment) if large else assignment
        self._is_client = ray_client.is_connected()  # type: ignore[no-untyped-call]
        options = {**capacity.task_options, "max_retries": 0}
        self._remote: Any = (
            ray.remote(**options)(run_group_silently)
            if self._is_client
            # Without max_calls, Ray would end a worker that has a GPU after every task.
            else ray.remote(**options, max_calls=0)(run_group)
        )
        self._remotes: dict[frozenset[Node], Any] = {}
        self._room: dict[Node, int] = {}
        self.flights: dict[Any, Flight] = {}
        """By Ray's handle."""
        self.occupied: set[Node] = set()
        """Full of other jobs, so that no task waits for these nodes in particular."""
        self.recent: deque[tuple[int, float]] = deque(maxlen=_TASKS_REMEMBERED)
        """The runs and seconds of the latest tasks."""

    @property
    def usable(self) -> list[Node]:
        """The nodes that a task may wait for."""
        nodes = [*self._room, *self._capacity.installing]
        return [node for node in nodes if node not in self.occupied] or nodes

    def running_on(self, node: Node) -> int:
        return sum(f.node == node and f.started is not None for f in self.flights.values())

    def follow_nodes(self) -> None:
        """If the nodes have changed, recall what was meant for others."""
        if (room := self._capacity.room) == self._room:
            return
        tasks = [*(flight.task for flight in self.flights.values()), *self._backlog.bound]
        homes = {task.home for task in tasks if task.home}
        for node in homes.difference(self._capacity.nodes):  # its workers died before it did
            self._capacity.health.lost(node)
        self._room, self._remotes = room, {}
        unlimited = self._unlimited()
        self.recall(lambda f: f.node not in room if f.pinned else f.nodes != unlimited)

    def fill(self, batch: int) -> None:
        """Send out tasks of a `batch` of runs: first those that wait for certain nodes."""
        seconds, slots, backlog = self._seconds_a_run(), self._capacity.slots, self._backlog
        most = self._capacity.most_in_flight if seconds < _SHORT_SECONDS else slots
        size = _group_size(seconds, batch / slots)
        busy = Counter(flight.node for flight in self.flights.values())
        free = {node: self._room.get(node, 0) - busy[node] for node in self.usable}
        while len(self.flights) < most and (bound := backlog.next_bound(free)):
            self._pin(*bound)
            free[bound[1]] -= 1
        # Ray fills a node as far as its resources go, so one with a lower limit gets pinned tasks.
        unlimited = self._unlimited()
        for node in free.keys() - unlimited:
            for _ in range(min(free[node], most - len(self.flights))):
                if task := backlog.next_task(size):
                    self._pin(task, node)
        while unlimited and len(self.flights) < most and (task := backlog.next_task(size)):
            self._launch(Flight(task, unlimited, pinned=False))
        self._capacity.ask_for_room(backlog.ready // size, all_busy=len(self.flights) >= slots)

    def next_message(self, handle: Any) -> Started | Finished | Unfit:
        """Of a task that has news. Raises what ended the task, if it died."""
        news: Started | Finished | Unfit = ray.get(handle if self._is_client else next(handle))
        if isinstance(news, list):  # through Ray Client, both messages come at the end
            started, news = news
            self.flights[handle].node = self._capacity.node(started.node_id)
        return news

    def recall(self, is_unwanted: Callable[[Flight], bool] = lambda flight: True) -> None:
        """Take back the unwanted tasks that have not started."""
        handles = [h for h, f in self.flights.items() if f.started is None and is_unwanted(f)]
        for handle in reversed(without_news(handles)):
            self.take_back(handle)

    def take_back(self, handle: Any) -> None:
        task = self.kill(handle).task
        if task.home or task.failures:
            self._backlog.retry(task)
        else:
            self._backlog.add_first(task.runs)

    def kill(self, handle: Any) -> Flight:
        ray.cancel(handle, force=True)
        return self.flights.pop(handle)

    def _pin(self, task: Task, node: Node) -> None:
        deadline = time.monotonic() + SECONDS_TO_START
        self._launch(Flight(task, frozenset([node]), pinned=True, node=node, deadline=deadline))

    def _launch(self, flight: Flight) -> None:
        is_free = not flight.pinned and self._capacity.admits_any_node(flight.nodes)
        remote = self._remote if is_free else self._remote_for(flight.nodes)
        if self._is_client:
            flight.started, flight.deadline = _PRESUMED_START, math.inf
        task, keep = flight.task, self._backlog.keeps_folders
        self.flights[remote.remote(self._assignment, task.runs, task.first_attempt, keep)] = flight

    def _remote_for(self, nodes: frozenset[Node]) -> Any:
        if nodes not in self._remotes:
            ids = ",".join(sorted(node.id for node in nodes))
            self._remotes[nodes] = self._remote.options(label_selector={NODE_LABEL: f"in({ids})"})
        return self._remotes[nodes]

    def _unlimited(self) -> frozenset[Node]:
        return frozenset(node for node, runs in self._room.items() if runs == node.slots)

    def _seconds_a_run(self) -> float:
        if not self.recent:
            return math.inf
        runs, seconds = map(sum, zip(*self.recent, strict=True))
        return float(max(seconds / runs, 1e-9))


def _group_size(seconds: float, share: float) -> int:
    """The runs in one task, if a run takes `seconds` and each worker has `share` runs to do.

    A task lasts at most half of `GROUP_SECONDS`. Each worker gets two, so that all finish together.
    """
    tasks = 2 if seconds * share > _LEAST_SECONDS_TO_SPLIT else 1
    return max(1, min(int(GROUP_SECONDS / 2 / seconds), math.ceil(share / tasks)))


def without_news(handles: list[Any]) -> list[Any]:
    return ray.wait(handles, num_returns=len(handles), timeout=0)[1] if handles else []
