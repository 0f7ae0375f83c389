"""What a Ray worker runs: a group of replications, and messages on when and where it starts.

These are plain functions, which the driver makes remote.
"""

import dataclasses
import functools
import math
import os
import pickle
import subprocess
import sys
import threading
import time
import traceback
from collections.abc import Generator, Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pyarrow as pa

from grsm_tasks.failure_folders import Packed, pack, staging_folder
from grsm_tasks.failures import timeout_cause
from grsm_tasks.machine import is_tied_to_other_gpus, node_id, oom_kills, used_memory, was_killed
from grsm_tasks.outcomes import Outcome, outcome_table
from grsm_tasks.passwords import without_password
from grsm_tasks.python_model import preload
from grsm_tasks.replicate import replicate, worker_id
from grsm_tasks.spec import ModelSpec

Run = tuple[int, dict[str, Any], int]
"""A replication's place in the study, its inputs and its seed."""

GROUP_SECONDS = 1.0
"""A task starts no further replication after this long, and leaves the rest to the driver."""

_LEAST_SECONDS_TO_LOAD = 600.0  # large libraries load slowly from a shared disk
_WORKING_DIR = Path.cwd()
_loaded: list[str] = []
"""The token of the model that this worker has loaded, if any."""


@dataclass(frozen=True)
class Assignment:
    """The model, and what a worker must change about itself to run it as the driver would."""

    pickled_spec: bytes
    """Unpickled only once `import_paths` are in place. A relative folder is in `working_dir`."""
    import_paths: tuple[str, ...] = ()
    environment: tuple[tuple[str, str | None], ...] = ()
    """Variables to set, or with None to remove."""


@dataclass(frozen=True)
class Started:
    """A worker's message that an attempt begins. It is killed if no other follows in time."""

    attempt: int
    seconds_allowed: float
    at: float = dataclasses.field(default_factory=time.time)
    worker_id: str = dataclasses.field(default_factory=worker_id)
    node_id: str = dataclasses.field(default_factory=node_id)
    oom_kills: int = dataclasses.field(default_factory=oom_kills)
    used_memory: int = dataclasses.field(default_factory=used_memory)


@dataclass(frozen=True)
class Finished:
    """A task's last message. It may leave out the later runs of its group."""

    succeeded: pa.Table
    failed: list[Outcome]
    folders: dict[int, Packed]
    """The packed scratch folders of failed programs, by replication."""
    out_of_memory: set[int]
    """The replications whose programs the kernel killed to free memory."""


class Unfit:
    """A worker's message that only a new process can run the task. It then waits to be killed."""


def run_group(
    assignment: Assignment, runs: Sequence[Run], first_attempt: int, keep_folders: bool
) -> Iterator[Started | Finished | Unfit]:
    """Run the first of `runs`, and as many more as start within `GROUP_SECONDS`."""
    if is_tied_to_other_gpus():
        yield Unfit()
        threading.Event().wait()
    yield (started := Started(first_attempt, math.inf))
    spec = _load_assignment(assignment)
    with staging_folder() as staging:
        if isinstance(spec, Outcome):
            outcomes = [dataclasses.replace(spec, replication=run[0]) for run in runs]
        elif spec.python is not None and spec.timeout is not None:
            outcomes = yield from _run_timed(spec, runs, first_attempt)
        else:
            spec = dataclasses.replace(spec, failures_folder=staging if keep_folders else None)
            outcomes = [replicate(spec, *run) for run in run_for(GROUP_SECONDS, runs)]
        finished = _finished(outcomes, staging, started)
    yield finished


def run_group_silently(
    assignment: Assignment, runs: Sequence[Run], first_attempt: int, keep_folders: bool
) -> list[Started | Finished | Unfit]:
    """`run_group`'s messages all at once, for Ray Client, which cannot carry a generator."""
    return list(run_group(assignment, runs, first_attempt, keep_folders))


def do_nothing() -> None:
    """A task that only makes Ray provide the node, resources or environment that it asks for."""


def python_prefix() -> str:
    """Where the worker's Python environment is."""
    return sys.prefix


def _finished(outcomes: Sequence[Outcome], staging: str, started: Started) -> Finished:
    failed = [outcome for outcome in outcomes if outcome.status != "ok"]
    killed = {outcome.replication for outcome in failed if was_killed(outcome)}
    return Finished(
        outcome_table([outcome for outcome in outcomes if outcome.status == "ok"]),
        failed,
        {outcome.replication: pack(staging, outcome.replication) for outcome in failed},
        killed if killed and oom_kills() > started.oom_kills else set(),
    )


def _run_timed(
    spec: ModelSpec, runs: Sequence[Run], first_attempt: int
) -> Generator[Started, None, list[Outcome]]:
    """For a Python model with a timeout, which only the driver can enforce."""
    assert spec.timeout is not None
    if _loaded != [spec.token]:
        yield Started(first_attempt, max(spec.timeout, _LEAST_SECONDS_TO_LOAD))
        preload(spec)
        outcome_table([Outcome(0)])  # the first imports pandas, which is no part of a run
        _loaded[:] = [spec.token]
    # One message covers a group's first attempts: one each would cost more than short runs do.
    allowed = spec.timeout + (GROUP_SECONDS if len(runs) > 1 else 0)
    yield Started(first_attempt, allowed)
    once = dataclasses.replace(spec, retries=0)
    outcomes = []
    for run in run_for(GROUP_SECONDS, runs):
        for attempt in range(first_attempt, spec.retries + 2):
            if attempt > first_attempt:
                yield Started(attempt, allowed)
            outcome = replicate(once, *run)
            if (outcome.run_seconds or 0) > spec.timeout:
                outcome = timed_out(outcome, spec.timeout)
            if outcome.status == "ok" or outcome.is_machines_fault:
                break
        outcomes.append(dataclasses.replace(outcome, attempts=attempt))
    return outcomes


def timed_out(outcome: Outcome, timeout: float) -> Outcome:
    cause = timeout_cause(timeout)
    return dataclasses.replace(
        outcome, status="timed_out", cause=cause, failure_detail=None, outputs={}
    )


def run_for(seconds: float, runs: Iterable[Run]) -> Iterator[Run]:
    """The first run, and then others until `seconds` have passed."""
    end = time.monotonic() + seconds
    for run in runs:
        yield run
        if time.monotonic() > end:
            return


def set_variables(variables: Mapping[str, str | None]) -> None:
    """Change this process's environment. None removes a variable."""
    for name, value in variables.items():
        if value is None:
            os.environ.pop(name, None)
        else:
            os.environ[name] = value


@functools.lru_cache(maxsize=1)
def _load_assignment(assignment: Assignment) -> ModelSpec | Outcome:
    """The model; or, if it is a function that cannot be rebuilt here, the failure of every run."""
    _tie_children_to_worker()
    set_variables(dict(assignment.environment))
    sys.path += [path for path in assignment.import_paths if path not in sys.path]
    try:
        spec: ModelSpec = pickle.loads(assignment.pickled_spec)
    except Exception as error:
        cause = f"the worker cannot load the model: {type(error).__name__}: {error}"
        return Outcome(
            0, "failed", without_password(cause), without_password(traceback.format_exc())
        )
    return dataclasses.replace(spec, folder=str(_WORKING_DIR / spec.folder))


@functools.cache
def _tie_children_to_worker() -> None:
    """Leave a shell that kills the worker's process group when the worker's end of a pipe closes.

    Ray does the same, but only while its node lives, and an embedded node dies with the driver.
    """
    if os.getpgrp() != os.getpid():
        return
    lifeline, _held_until_death = os.pipe()
    with suppress(OSError):
        watch = "exec 3<&0; (trap '' TERM; read _ <&3; kill -s KILL 0) >/dev/null 2>&1 &"
        subprocess.run(["/bin/sh", "-c", watch], stdin=lifeline, check=False)
    os.close(lifeline)
