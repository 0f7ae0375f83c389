"""Run a few replications in a child process, where a model may hang or crash without Ray."""

import multiprocessing
import os
import signal
import sys
import threading
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from multiprocessing.connection import Connection, wait
from multiprocessing.process import BaseProcess

from grsm_tasks.failures import crash_cause, timeout_cause
from grsm_tasks.outcomes import Outcome
from grsm_tasks.python_model import preload
from grsm_tasks.reaper import end_session
from grsm_tasks.replicate import replicate
from grsm_tasks.spec import ModelSpec


class IsolatedModel:
    """One process serves all the runs, as a worker would, until it dies or is stopped."""

    def __init__(self, spec: ModelSpec) -> None:
        self._spec = spec
        self._child: tuple[BaseProcess, Connection] | None = None

    def run(self, replication: int, x: Mapping[str, float], seed: int) -> Outcome:
        spec = self._spec
        # A command keeps its own time.
        allowed = spec.timeout * (spec.retries + 1) if spec.timeout and spec.python else None
        is_new = self._child is None
        process, pipe = self._child = self._child or self._start()
        try:
            if is_new:
                pipe.recv()  # the model is loaded, and the clock may start
            pipe.send((replication, x, seed))
            if pipe in (ready := wait([pipe, process.sentinel], allowed)):
                outcome: Outcome = pipe.recv()
                return outcome
            if not ready:
                self.close()
                return Outcome(replication, "timed_out", timeout_cause(spec.timeout or 0))
        except (EOFError, OSError):
            process.join(1)
        self.close()
        status = process.exitcode or 0
        cause = crash_cause(-status) if status < 0 else f"the model's process exited with {status}"
        return Outcome(replication, "crashed", cause)

    def _start(self) -> tuple[BaseProcess, Connection]:
        context = multiprocessing.get_context("spawn")
        ours, theirs = context.Pipe()
        process = context.Process(target=_serve, args=(self._spec, theirs))
        process.start()
        theirs.close()
        return process, ours

    def close(self) -> None:
        if self._child is not None:
            (process, pipe), self._child = self._child, None
            pipe.close()
            if os.name == "posix" and process.pid is not None:
                end_session(process.pid)
            process.kill()
            process.join()


def _serve(spec: ModelSpec, pipe: Connection) -> None:
    if os.name == "posix":
        os.setsid()
    os.dup2(2, 1)  # the model's prints are not part of the report
    sys.stdout = sys.stderr
    # A command then ends its program and removes its folder on the way out.
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    threading.Thread(target=_end_with_parent, daemon=True).start()
    with suppress(EOFError, BrokenPipeError, KeyboardInterrupt):
        preload(spec)
        pipe.send(None)
        while True:
            pipe.send(replicate(spec, *pipe.recv()))
            spec = replace(spec, survey=False)  # it takes time, and one is enough


def _end_with_parent() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        if os.name == "posix":
            os.killpg(0, signal.SIGKILL)
        os._exit(1)
