"""The Ray backend: one actor for the optimiser, and tasks for the replications."""

import dataclasses
from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import pyarrow as pa
import ray
from ray import exceptions

from grsm.errors import GrsmError
from grsm.runtime.cluster import head
from grsm.runtime.cluster.actor import OptimizerActor, Reply, Request
from grsm.runtime.cluster.assignment import assignment_of, pickled
from grsm.runtime.cluster.capacity import Capacity
from grsm.runtime.cluster.connection import connected
from grsm.runtime.cluster.demand import NODE_LABEL
from grsm.runtime.cluster.scheduler import MOST_DEATHS, Scheduler
from grsm.runtime.journal.storage import Journal
from grsm.runtime.placement import Placement
from grsm.runtime.wording import log
from grsm_tasks.spec import ModelSpec

_CALLS_REMEMBERED = 4
_LEAD = 2  # times the runs that lately ended during one call, as the next call may take longer


class RayBackend:
    def __init__(self, journal: Journal, scheduler: Scheduler, capacity: Capacity) -> None:
        self._journal = journal
        self._scheduler = scheduler
        self._capacity = capacity
        self._actor = self._start_actor()
        self._call: tuple[Request, Any] | None = None
        self._deaths = 0
        self._finished_meanwhile = deque([0], maxlen=_CALLS_REMEMBERED)
        """The runs that came in during each of the actor's latest calls."""
        self.submit, self.withdraw = scheduler.submit, scheduler.withdraw
        self.cancel = scheduler.cancel

    @property
    def slots(self) -> int:
        return self._capacity.slots

    @property
    def unfinished(self) -> int:
        return self._scheduler.unfinished

    @property
    def idle(self) -> int:
        """The workers without a run, and those likely to finish theirs while the actor plans."""
        lead = min(_LEAD * max(self._finished_meanwhile), self.slots)
        return self.slots + lead - self._scheduler.load

    def collect(self) -> pa.Table:
        outcomes = self._scheduler.collect(self._call[1] if self._call else None)
        if self._call:
            self._finished_meanwhile[-1] += len(outcomes)
        return outcomes

    def send(self, request: Request) -> None:
        self._call = request, self._actor.tell.remote(request)
        self._finished_meanwhile.append(0)

    def reply(self) -> Reply | None:
        if self._call is None or not ray.wait([self._call[1]], timeout=0)[0]:
            return None
        (request, handle), self._call = self._call, None
        try:
            reply: Reply = ray.get(handle)
        except exceptions.RayTaskError as error:
            if isinstance(error.cause, GrsmError):
                raise error.cause from None
            raise
        except (exceptions.RayActorError, exceptions.OutOfMemoryError) as death:
            self._rebuild(request, death)
            return None
        self._deaths = 0
        return reply

    def close(self) -> None:
        self._scheduler.cancel()
        if head.answers():
            ray.kill(self._actor)

    def _rebuild(self, request: Request, death: Exception) -> None:
        self._deaths += 1
        if self._deaths == MOST_DEATHS:
            raise GrsmError(f"the optimiser's process died {MOST_DEATHS} times in a row: {death}")
        log.warning("The optimiser's process died. Rebuilding it from the journal.")
        self._actor = self._start_actor()
        self.send(request)

    def _start_actor(self) -> Any:
        """Beside the driver, so that it outlasts worker nodes, and holding no CPU of theirs."""
        record = self._journal.record()
        study = record.study.model_copy(update={"simulator": None})
        here = ray.get_runtime_context().get_node_id()
        remote: Any = ray.remote(OptimizerActor)
        placed = remote.options(num_cpus=0, label_selector={NODE_LABEL: here})
        return placed.remote(dataclasses.replace(record, study=study))


@contextmanager
def ray_backend(journal: Journal, spec: ModelSpec, placement: Placement) -> Iterator[RayBackend]:
    pickled(spec, journal.study)  # fail before Ray starts, rather than after
    with connected(journal.study, placement.address, placement.workers) as connection:
        capacity = Capacity(journal.study, placement.workers, placement.wait_for_nodes, connection)
        capacity.wait_for_requirements()
        scheduler = Scheduler(spec, assignment_of(spec, journal.study, connection), capacity)
        log.info("Starting the optimiser and the workers.")
        backend = RayBackend(journal, scheduler, capacity)
        try:
            yield backend
        finally:
            backend.close()
