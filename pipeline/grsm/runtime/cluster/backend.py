"""The Ray backend: one actor for the optimiser, and tasks for the replications."""

import dataclasses
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import pyarrow as pa
import ray
from ray import cloudpickle, exceptions

from grsm.errors import GrsmError, StudyError
from grsm.runtime.cluster.actor import OptimizerActor, Reply
from grsm.runtime.cluster.capacity import Capacity
from grsm.runtime.cluster.connection import Connection, connected
from grsm.runtime.cluster.scheduler import MOST_DEATHS, Scheduler
from grsm.runtime.journal.storage import Journal
from grsm.runtime.placement import Placement
from grsm.runtime.wording import log
from grsm_tasks.spec import ModelSpec
from grsm_tasks.task import Assignment, Run


class RayBackend:
    def __init__(self, journal: Journal, scheduler: Scheduler, capacity: Capacity) -> None:
        self._journal = journal
        self._scheduler = scheduler
        self._capacity = capacity
        self._actor = self._start_actor()

    def tell(self, outcomes: pa.Table) -> Reply:
        for _ in range(MOST_DEATHS):
            try:
                reply: Reply = ray.get(self._actor.tell.remote(outcomes))
            except exceptions.RayTaskError as error:
                if isinstance(error.cause, GrsmError):
                    raise error.cause from None
                raise
            except (exceptions.RayActorError, exceptions.OutOfMemoryError) as error:
                death = error
                log.warning("The optimiser's process died. Rebuilding it from the journal.")
                self._actor, outcomes = self._start_actor(), outcomes.slice(0, 0)
            else:
                if reply.opened:
                    self._capacity.advise_on_round(len(reply.runs), self._journal.study.batch)
                return reply
        raise GrsmError(f"the optimiser's process died {MOST_DEATHS} times in a row: {death}")

    def run(self, runs: Sequence[Run]) -> Iterator[pa.Table]:
        self._scheduler.submit(runs)
        while self._scheduler.unfinished:
            if outcomes := self._scheduler.collect():
                yield outcomes

    def close(self) -> None:
        self._scheduler.cancel()
        ray.kill(self._actor)

    def _start_actor(self) -> Any:
        """Beside the driver, so that it outlasts worker nodes, and holding no CPU of theirs."""
        record = self._journal.record()
        study = record.study.model_copy(update={"simulator": None})
        here = ray.get_runtime_context().get_node_id()
        remote: Any = ray.remote(OptimizerActor)
        placed = remote.options(num_cpus=0, label_selector={"ray.io/node-id": here})
        return placed.remote(dataclasses.replace(record, study=study))


@contextmanager
def ray_backend(journal: Journal, spec: ModelSpec, placement: Placement) -> Iterator[RayBackend]:
    _pickled(spec, journal)  # fail before Ray starts, rather than after
    with connected(journal.study, placement.address, placement.workers) as connection:
        capacity = Capacity(journal.study, placement.workers, placement.wait_for_nodes)
        scheduler = Scheduler(spec, _assignment(spec, journal, connection), capacity)
        backend = RayBackend(journal, scheduler, capacity)
        try:
            yield backend
        finally:
            backend.close()


def _assignment(spec: ModelSpec, journal: Journal, connection: Connection) -> Assignment:
    if connection.model_folder is not None:
        shipped = dataclasses.replace(spec, folder=connection.model_folder, failures_folder=None)
        return Assignment(_pickled(shipped, journal), (connection.model_folder,))
    import_paths = tuple(str(Path(path).absolute()) for path in sys.path)
    return Assignment(_pickled(spec, journal), import_paths, connection.user_environment)


def _pickled(spec: ModelSpec, journal: Journal) -> bytes:
    """By value, for a function of a script or a notebook."""
    try:
        return bytes(cloudpickle.dumps(spec))  # type: ignore[no-untyped-call]
    except Exception as error:
        problem: StudyError = journal.study.error(
            ("simulator", "python"),
            f"the function cannot be sent to the workers ({error}). Make what it refers to inside "
            'the function, or use backend="serial".',
        )
        raise problem from error
