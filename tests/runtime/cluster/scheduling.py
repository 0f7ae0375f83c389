"""A scheduler without a study's loop around it."""

import contextlib
import sys

from ray import cloudpickle

from grsm.runtime.cluster.capacity import Capacity
from grsm.runtime.cluster.scheduler import Scheduler
from grsm.study.simulator import model_spec
from grsm_tasks.task import Assignment
from tests.fixtures import wait_until


@contextlib.contextmanager
def scheduling(study, workers=None):
    spec = model_spec(study)
    assignment = Assignment(cloudpickle.dumps(spec), tuple(sys.path))
    scheduler = Scheduler(spec, assignment, Capacity(study, workers, wait_for_nodes=False))
    try:
        yield scheduler
    finally:
        scheduler.cancel()


def numbered(count):
    """Runs of problem T whose seeds are their numbers."""
    return [(number, {"a": 0.0, "b": 0.0}, number) for number in range(count)]


def until(scheduler, condition):
    """The outcomes, by replication, that come in until the condition holds."""
    rows = []

    def holds():
        rows.extend(scheduler.collect().to_pylist())
        return condition()

    wait_until(holds)
    outcomes = {row["replication"]: row for row in rows}
    assert len(outcomes) == len(rows)
    return outcomes


def drain(scheduler):
    return until(scheduler, lambda: not scheduler.unfinished)
