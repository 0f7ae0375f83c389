"""The serial backend: the optimiser and the replications in the driver's own process."""

from collections import deque
from collections.abc import Iterable, Iterator

import pyarrow as pa

from grsm.errors import GrsmError
from grsm.runtime.cluster.actor import OptimizerActor, Reply, Request
from grsm.runtime.journal.storage import Journal
from grsm_tasks.outcomes import outcome_table
from grsm_tasks.replicate import replicate
from grsm_tasks.spec import ModelSpec
from grsm_tasks.task import Run, run_for

_GROUP_SECONDS = 0.05  # of short runs, which share one write to the journal


class SerialBackend:
    """It has no isolation: neither a Python model's timeout nor the time limit cuts a run off."""

    slots = 1

    def __init__(self, journal: Journal, spec: ModelSpec) -> None:
        self._spec, self._actor = spec, OptimizerActor(journal.record())
        self._waiting: deque[Run] = deque()
        self._started = 0
        self._reply: Reply | None = None
        self._fault: str | None = None

    @property
    def unfinished(self) -> int:
        return len(self._waiting) + self._started

    @property
    def idle(self) -> int:
        return self.slots - self.unfinished

    def submit(self, runs: Iterable[Run]) -> None:
        self._waiting.extend(runs)

    def collect(self) -> pa.Table:
        if self._fault:
            raise GrsmError(f"this machine cannot make a run: {self._fault}.")
        outcomes = [replicate(self._spec, *run) for run in run_for(_GROUP_SECONDS, self._start())]
        # A fault of the machine is raised at the next call, once the other runs are stored.
        faults = [outcome.cause for outcome in outcomes if outcome.is_machines_fault]
        self._started, self._fault = len(faults), next(iter(faults), None)
        return outcome_table([outcome for outcome in outcomes if not outcome.is_machines_fault])

    def withdraw(self) -> None:
        self._waiting.clear()

    def cancel(self) -> None:
        """No run is under way between two calls."""

    def send(self, request: Request) -> None:
        self._reply = self._actor.tell(request)

    def reply(self) -> Reply | None:
        reply, self._reply = self._reply, None
        return reply

    def _start(self) -> Iterator[Run]:
        while self._waiting:
            self._started += 1
            yield self._waiting.popleft()
