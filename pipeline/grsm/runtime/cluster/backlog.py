"""The runs that wait for a worker: new ones, and those that a fault has sent back."""

import dataclasses
from collections import deque
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from itertools import islice

from grsm.runtime.cluster.faults import Failure, Node, NodeHealth
from grsm_tasks.failure_folders import has_room, unpack
from grsm_tasks.limits import MAX_KEPT_FAILURES
from grsm_tasks.outcomes import Outcome
from grsm_tasks.task import Run

_LOOK_AHEAD = 64
"""How many tasks that wait for a busy node may be passed over. It bounds the driver's work."""


@dataclass(eq=False)
class Task:
    """Runs that go to a worker together. One that has met a fault goes alone."""

    runs: list[Run]
    failures: dict[Node, Failure] = field(default_factory=dict)
    home: Node | None = None
    """The node of its attempts so far. The rest go there too, so that they are that node's."""
    first_attempt: int = 1
    deaths: int = 0
    """Of its workers at `home`."""
    before_death: tuple[int, int] | None = None
    """Of the attempt that died: its node's kills for memory before it, and the runs beside it."""

    def afresh(self) -> "Task":
        return Task(self.runs, self.failures)


class Backlog:
    """The queues of waiting runs. A failure is held back until it is known to be the model's."""

    def __init__(self, health: NodeHealth, failures_folder: str | None) -> None:
        self._health = health
        self._failures_folder = failures_folder
        self._new: deque[Run] = deque()
        self._alone: deque[Task] = deque()
        self._bound: deque[Task] = deque()
        """The tasks that not every node may take."""
        self._undecided: deque[Task] = deque()
        self._decided: list[Outcome] = []
        self.keeps_folders = failures_folder is not None and has_room(failures_folder)

    def __len__(self) -> int:
        return self.ready + len(self._undecided)

    @property
    def ready(self) -> int:
        return len(self._new) + len(self._alone) + len(self._bound)

    @property
    def bound(self) -> Iterable[Task]:
        return self._bound

    def add(self, runs: Iterable[Run]) -> None:
        self._new.extend(runs)

    def add_first(self, runs: list[Run]) -> None:
        self._new.extendleft(reversed(runs))

    def retry(self, task: Task) -> None:
        """Which of a group's runs was at fault shows only when each runs alone."""
        if len(task.runs) > 1:
            self._alone.extend(Task([run]) for run in task.runs)
        else:
            (self._bound if task.home or task.failures else self._alone).append(task)

    def clear(self) -> list[Run]:
        tasks = (*self._alone, *self._bound, *self._undecided)
        runs = [*self._new, *(task.runs[0] for task in tasks)]
        for queue in (self._new, self._alone, self._bound, self._undecided):
            queue.clear()
        return sorted(runs, key=lambda run: run[0])

    def next_task(self, group_size: int) -> Task | None:
        """The next that any node may take."""
        if self._alone:
            return self._alone.popleft()
        runs = [self._new.popleft() for _ in range(min(group_size, len(self._new)))]
        return Task(runs) if runs else None

    def next_bound(self, free: Mapping[Node, int]) -> tuple[Task, Node] | None:
        """The next for which the right node has room, given each usable node's `free` slots."""
        for task in list(islice(self._bound, _LOOK_AHEAD)):
            nodes = [task.home] if task.home and task.home in free else []
            if not nodes and task.failures:
                nodes = self._health.referees(task.failures, free)
            if not nodes:  # they have gone
                self._bound.remove(task)
                self._alone.append(task.afresh())
            elif free[node := max(nodes, key=free.__getitem__)] > 0:
                self._bound.remove(task)
                return (task if node == task.home else task.afresh()), node
        return None

    def failed(self, task: Task, node: Node, failure: Failure | None, nodes: list[Node]) -> None:
        """Take in the failure of the task's one run, and send that on if other `nodes` can help."""
        if failure is None:
            self.retry(task.afresh())
            return
        task = Task(task.runs, task.failures | {node: failure})
        if self._health.referees(task.failures, nodes):
            _hold(task, self._bound)
        elif len(task.failures) > 1 and not self._health.any_success:
            _hold(task, self._undecided)
        else:
            self._decide(task)

    def models_failures(self, nodes: list[Node], running: bool) -> list[Outcome]:
        """The failures that have proved to be the model's since the last call.

        Until a run succeeds, any two nodes may both be broken, so theirs wait for the other runs.
        """
        if self._health.any_success or not (running or self.ready):
            while self._undecided:
                task = self._undecided.popleft()
                if self._health.referees(task.failures, nodes):
                    self.retry(task)
                else:
                    self._decide(task)
        decided, self._decided = self._decided, []
        return decided

    def _decide(self, task: Task) -> None:
        failure = self._health.models_own(task.failures)
        if failure.folder and self._failures_folder and self.keeps_folders:
            unpack(failure.folder, self._failures_folder, failure.outcome.replication)
            self.keeps_folders = has_room(self._failures_folder)
        self._decided.append(failure.outcome)


def _hold(task: Task, queue: deque[Task]) -> None:
    """A broken node can fail runs faster than others try them, so only some keep their folders."""
    if len(queue) >= MAX_KEPT_FAILURES:
        task.failures = {n: dataclasses.replace(f, folder={}) for n, f in task.failures.items()}
    queue.append(task)
