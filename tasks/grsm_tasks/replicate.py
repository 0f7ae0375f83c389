"""One replication in this process, with its retries."""

import os
import shutil
import socket
import time
from collections.abc import Mapping

from grsm_tasks.command_model import run_command
from grsm_tasks.failure_folders import folder_of
from grsm_tasks.failures import AttemptError, MachineError
from grsm_tasks.outcomes import Outcome, Status
from grsm_tasks.passwords import hiding
from grsm_tasks.python_model import call_function
from grsm_tasks.room import lack_of_room
from grsm_tasks.series import Measurement, series_of
from grsm_tasks.spec import ModelSpec

_HOST = socket.gethostname()


def replicate(spec: ModelSpec, replication: int, x: Mapping[str, float], seed: int) -> Outcome:
    """Run the model at `x`, again on the same seed while it fails and retries remain.

    A fault of the model's is an outcome, never an exception. A command's timeout is enforced
    here; a Python model's is not, since that takes another process.
    """
    started_at, clock = time.time(), time.perf_counter()
    status: Status
    survey: list[str] = []
    outputs: Mapping[str, Measurement]
    units = None
    for attempts in range(1, spec.retries + 2):
        try:
            with hiding(spec.secrets):
                is_last = attempts > spec.retries
                outputs, units = _attempt(spec, replication, x, seed, is_last, survey)
            status, cause, detail = "ok", None, None
            break
        except AttemptError as error:
            status, cause, detail, outputs = error.status, error.cause, error.detail, error.outputs
            fault = lack_of_room(f"{cause} {detail}")
            if fault or isinstance(error, MachineError):
                if spec.failures_folder:
                    shutil.rmtree(folder_of(spec.failures_folder, replication), ignore_errors=True)
                return Outcome(replication, "failed", fault or cause, is_machines_fault=True)
    seconds = time.perf_counter() - clock
    outputs = _kept(spec, outputs)
    return Outcome(
        replication,
        status,
        cause,
        detail,
        attempts,
        started_at,
        seconds,
        worker_id(),
        outputs,
        units and {name: unit for name, unit in units.items() if name in outputs},
        survey,
    )


def worker_id() -> str:
    return f"{_HOST}:{os.getpid()}"


def _kept(spec: ModelSpec, outputs: Mapping[str, Measurement]) -> Mapping[str, Measurement]:
    """A run that lacks a required output keeps all, so that a misspelt name can be pointed out."""
    if spec.sources is None:
        return outputs
    names = (name if name in outputs else series_of(name) for name in spec.wanted)
    kept = {name: outputs[name] for name in names if name in outputs}
    return (
        kept if all(name in kept or series_of(name) in kept for name in spec.required) else outputs
    )


def _attempt(
    spec: ModelSpec,
    replication: int,
    x: Mapping[str, float],
    seed: int,
    is_last: bool,
    survey: list[str],
) -> tuple[dict[str, Measurement], dict[str, str] | None]:
    if spec.command is None:
        return call_function(spec, x, seed), None
    folder = spec.failures_folder if is_last else None
    keep_in = folder_of(folder, replication) if folder else None
    return run_command(spec, spec.command, x, seed, keep_in, survey)
