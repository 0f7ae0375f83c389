"""A scheduler without a study's loop around it."""

import contextlib
import dataclasses
import sys
import time

import ray
from ray import cloudpickle

from grsm.runtime.cluster.capacity import Capacity
from grsm.runtime.cluster.connection import Connection
from grsm.runtime.cluster.scheduler import Scheduler
from grsm.study.model.spec import model_spec
from grsm_tasks.task import Assignment


@contextlib.contextmanager
def scheduling(study, workers=None, wait_for_nodes=False, failures_folder=None):
    spec = dataclasses.replace(model_spec(study), failures_folder=failures_folder)
    assignment = Assignment(cloudpickle.dumps(spec), tuple(sys.path))
    scheduler = Scheduler(spec, assignment, Capacity(study, workers, wait_for_nodes, Connection()))
    try:
        yield scheduler
    finally:
        scheduler.cancel()


def numbered(count):
    """Runs of problem T whose seeds are their numbers."""
    return [(number, {"a": 0.0, "b": 0.0}, number) for number in range(count)]


def until(scheduler, condition):
    """The outcomes, by replication, that come in until the condition holds."""
    rows, deadline = [], time.monotonic() + 240
    while not condition():
        assert time.monotonic() < deadline, "still waiting"
        rows += scheduler.collect().to_pylist()
    outcomes = {row["replication"]: row for row in rows}
    assert len(outcomes) == len(rows)
    return outcomes


def drain(scheduler):
    return until(scheduler, lambda: not scheduler.unfinished)


def submit_singly(scheduler, runs):
    """So that no two share a task. None may finish meanwhile."""
    for run in runs:
        scheduler.submit([run])
        assert not scheduler.collect(wake_on=ray.put(None))
