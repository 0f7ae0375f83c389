"""What a Ray worker runs: a group of replications, returned as one Arrow table.

`run_group` is a plain generator, which the driver makes remote.
"""

import dataclasses
import functools
import math
import os
import pickle
import subprocess
import sys
import time
import traceback
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import pyarrow as pa

from grsm_tasks.failures import timeout_cause
from grsm_tasks.outcomes import Outcome, outcome_table
from grsm_tasks.python_model import preload
from grsm_tasks.replicate import replicate, worker_id
from grsm_tasks.spec import ModelSpec

Run = tuple[int, dict[str, float], int]
"""A replication's place in the study, its inputs and its seed."""

GROUP_SECONDS = 1.0
"""A task starts no further replication after this long, and leaves the rest to the driver."""

_LEAST_SECONDS_TO_LOAD = 600.0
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
    """A worker's word that an attempt begins. The driver kills it if no other follows in time."""

    attempt: int
    seconds_allowed: float
    at: float = dataclasses.field(default_factory=time.time)
    worker_id: str = dataclasses.field(default_factory=worker_id)


def run_group(
    assignment: Assignment, runs: Sequence[Run], first_attempt: int
) -> Iterator[Started | pa.Table]:
    """Run the first of `runs`, and as many more as start within `GROUP_SECONDS`."""
    spec = _take_on(assignment)
    if isinstance(spec, Outcome):
        yield _all_failed(spec, runs)
    elif spec.python is not None and spec.timeout is not None:
        yield from _run_timed(spec, runs, first_attempt)
    else:
        yield Started(first_attempt, math.inf)
        yield outcome_table([replicate(spec, *run) for run in run_for(GROUP_SECONDS, runs)])


def _run_timed(
    spec: ModelSpec, runs: Sequence[Run], first_attempt: int
) -> Iterator[Started | pa.Table]:
    """For a Python model with a timeout, which only the driver can enforce."""
    assert spec.timeout is not None
    if _loaded != [spec.token]:
        yield Started(first_attempt, max(spec.timeout, _LEAST_SECONDS_TO_LOAD))
        preload(spec)
        _loaded[:] = [spec.token]
    # One word covers the first attempts of a whole group: a word each would cost more than they do.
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
            if outcome.status == "ok":
                break
        outcomes.append(dataclasses.replace(outcome, attempts=attempt))
    yield outcome_table(outcomes)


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
def _take_on(assignment: Assignment) -> ModelSpec | Outcome:
    """The model; or, if it is a function that cannot be rebuilt here, the failure of every run."""
    _tie_children_to_worker()
    set_variables(dict(assignment.environment))
    sys.path += [path for path in assignment.import_paths if path not in sys.path]
    try:
        spec: ModelSpec = pickle.loads(assignment.pickled_spec)
    except Exception as error:
        cause = f"the worker cannot load the model: {type(error).__name__}: {error}"
        return Outcome(0, "failed", cause, traceback.format_exc())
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


def _all_failed(failure: Outcome, runs: Sequence[Run]) -> pa.Table:
    return outcome_table([dataclasses.replace(failure, replication=run[0]) for run in runs])
