"""Single replications on Ray, outside any study's loop, for ``grsm check``."""

import dataclasses
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from typing import Any

import ray

from grsm.errors import GrsmError
from grsm.runtime.cluster import dispatch
from grsm.runtime.cluster.assignment import assignment_of
from grsm.runtime.cluster.capacity import Capacity
from grsm.runtime.cluster.connection import Connection, connected
from grsm.runtime.cluster.faults import Node
from grsm.runtime.cluster.scheduler import Scheduler
from grsm.study.model.spec import model_spec
from grsm.study.study import Study
from grsm_tasks.outcomes import Outcome, outcomes_in
from grsm_tasks.task import Run

_POLL_SECONDS = 0.05
_STARTS_WAITED_FOR = 2  # Ray holds a worker's resources for a minute if that fails to start


@contextmanager
def model_on_ray(study: Study) -> Iterator[Callable[[int, Mapping[str, float], int], Outcome]]:
    """Yields a function that runs a replication, with the study's requirements installed."""
    spec = model_spec(study)
    with connected(study, None, 1) as connection:
        capacity = Capacity(study, 1, False, connection)
        capacity.wait_for_requirements()
        scheduler = Scheduler(spec, assignment_of(spec, study, connection), capacity)

        def run(replication: int, x: Mapping[str, float], seed: int) -> Outcome:
            scheduler.submit([(replication, dict(x), seed)])
            while not (outcomes := scheduler.collect()):
                pass
            return outcomes_in(outcomes)[0]

        try:
            yield run
        finally:
            scheduler.cancel()


def try_each_node(
    study: Study, address: str | None, run: Run
) -> Iterator[tuple[Node, Outcome | str]]:
    """The run's outcome on each node, as it comes in, or why the node was not tried."""
    with connected(study, address, None) as connection, ExitStack() as ending:
        trials = []
        for node in Capacity(study, None, False, connection).nodes:
            if node.slots:
                trials.append(_NodeTrial(study, connection, node, run))
                ending.callback(trials[-1].scheduler.cancel)
            else:
                yield node, "it lacks the resources of a replication"
        at_once = ray.put(None)
        while trials:
            for trial in list(trials):
                if (result := trial.result(at_once)) is not None:
                    trials.remove(trial)
                    yield trial.node, result
            time.sleep(_POLL_SECONDS)


class _NodeTrial:
    """A scheduler that knows of one node only, so that it cannot turn to another."""

    def __init__(self, study: Study, connection: Connection, node: Node, run: Run) -> None:
        spec = dataclasses.replace(model_spec(study), retries=0)
        self.node = node
        self._capacity = Capacity(study, 1, True, connection, only=node)
        self.scheduler = Scheduler(spec, assignment_of(spec, study, connection), self._capacity)
        self.scheduler.submit([run])
        self._waiting_since = time.monotonic()

    def result(self, at_once: Any) -> Outcome | str | None:
        try:
            if outcomes := self.scheduler.collect(at_once):
                return outcomes_in(outcomes)[0]
        except GrsmError as error:
            heading, _, detail = str(error).partition("\n")
            cause = heading.rpartition(f"{self.node.name} ")[2].removesuffix(":")
            return Outcome(0, "failed", cause, detail)
        if self._capacity.installing:
            self._waiting_since = time.monotonic()
        elif (
            time.monotonic() - self._waiting_since > _STARTS_WAITED_FOR * dispatch.SECONDS_TO_START
        ):
            if self.scheduler.withdraw():
                return "other jobs hold its resources" if self._capacity.nodes else "it is lost"
            self.scheduler.submit([])
            self._waiting_since = time.monotonic()
        return None
