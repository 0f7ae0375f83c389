"""One replication in this process, with its retries."""

import os
import socket
import time
from collections.abc import Mapping

from grsm_tasks.failures import AttemptError
from grsm_tasks.outcomes import Outcome, Status, read_outputs
from grsm_tasks.python_model import call_function
from grsm_tasks.spec import ModelSpec

_HOST = socket.gethostname()


def replicate(spec: ModelSpec, replication: int, x: Mapping[str, float], seed: int) -> Outcome:
    """Run the model at `x`, again on the same seed while it fails and retries remain.

    A fault of the model's is an outcome, never an exception. A command's timeout is enforced
    here; a Python model's is not, since that takes another process.
    """
    started_at, clock = time.time(), time.perf_counter()
    status: Status
    for attempts in range(1, spec.retries + 2):  # noqa: B007 - the count is reported
        try:
            outputs, cause = read_outputs(call_function(spec, x, seed), spec.required)
            status, detail = "failed" if cause else "ok", None
        except AttemptError as error:
            status, cause, detail, outputs = error.status, error.cause, error.detail, {}
        if status == "ok":
            break
    seconds, worker = time.perf_counter() - clock, f"{_HOST}:{os.getpid()}"
    return Outcome(
        replication, status, cause, detail, attempts, started_at, seconds, worker, outputs
    )
