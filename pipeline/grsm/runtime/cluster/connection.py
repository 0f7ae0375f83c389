"""The process's connection to Ray: the program's own if it has one, else a cluster or embedded."""

import json
import logging
import math
import os
import signal
import socket
import tempfile
import threading
from collections.abc import Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import ray
from ray._private import ray_constants

from grsm.errors import GrsmError
from grsm.report.summary import short_path
from grsm.runtime.cluster.embedded import agents_tied_to_driver, head_environment, own_raylets
from grsm.runtime.environment import environment
from grsm.runtime.jobs.packaging import pack_study
from grsm.runtime.wording import log
from grsm.study.schema import Study

_CONNECT_SECONDS = 10
_JOB = "RAY_JOB_CONFIG_JSON_ENV_VAR"  # set inside a Ray job


@dataclass(frozen=True)
class Connection:
    """How the workers' surroundings differ from the driver's."""

    model_folder: str | None = None
    """Where in their working directory the study's files are, if those were shipped."""
    user_environment: tuple[tuple[str, str | None], ...] = ()
    """The user's values of the variables that were changed for Ray."""


class _OwnRay:
    """The Ray that grsm started or joined. Studies in several threads share an embedded one."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._users = 0
        self._address: str | None = None
        self._started: Future[Connection] = Future()
        # Ray's processes die with the thread that started them, so that thread must outlive every
        # study. It also keeps Ctrl-C out of a start-up, and Ray off the SIGTERM handler.
        self._thread = ThreadPoolExecutor(1, thread_name_prefix="grsm-ray")
        self._undo = ExitStack()

    @contextmanager
    def use(self, study: Study, address: str | None, workers: int | None) -> Iterator[Connection]:
        with self._lock:
            borrowed = not self._users and ray.is_initialized()
            if (borrowed or self._users) and (address or self._address):
                raise GrsmError(
                    "this program is already connected to Ray, and can have only one connection. "
                    "Leave out `address` to use that one."
                )
            if not borrowed:
                if not self._users:
                    self._address = address
                    self._started = self._thread.submit(self._start, study, address, workers)
                self._users += 1
        if borrowed:
            yield Connection()
            return
        try:
            connection = self._started.result()
            _reclaim_sigterm()
            yield connection
        finally:
            self._release()

    def _release(self) -> None:
        with self._lock:
            self._users -= 1
            if not self._users:
                self._address = None
                self._thread.submit(self._undo.close).result()

    def _start(self, study: Study, address: str | None, workers: int | None) -> Connection:
        ray_log = logging.getLogger("ray")
        self._undo.callback(ray_log.setLevel, ray_log.level)
        self._undo.callback(ray.shutdown, wait_for_processes=True)
        # Under `uv run`, Ray would copy the working directory and build an environment in the copy.
        self._set_constant("RAY_ENABLE_UV_RUN_RUNTIME_ENV", False)
        if address is not None or _JOB in os.environ:
            return _join(address or "auto", study)
        self._set_constant("ENABLE_RAY_CLUSTER", False)
        others = own_raylets()
        connection = _start_embedded(study, workers)
        self._undo.enter_context(agents_tied_to_driver(own_raylets() - others))
        return connection

    def _set_constant(self, name: str, value: bool) -> None:
        """Ray reads these from the environment on import, which the program may have done."""
        self._undo.callback(setattr, ray_constants, name, getattr(ray_constants, name))
        setattr(ray_constants, name, value)


connected = _OwnRay().use


def _start_embedded(study: Study, workers: int | None) -> Connection:
    cpus = study.simulator.resources.cpus if study.simulator else 1
    with environment(head_environment()) as user_environment:
        _init(
            "cannot start Ray",
            address="local",
            include_dashboard=False,
            num_cpus=None if workers is None else max(1, math.ceil(workers * cpus)),
        )
    return Connection(user_environment=tuple(user_environment.items()))


def _join(address: str, study: Study) -> Connection:
    _require_answer(address)
    failure = f"cannot join the Ray cluster at {address}"
    if json.loads(os.environ.get(_JOB, "{}")).get("runtime_env", {}).get("working_dir"):
        _init(failure, address=address)
        return Connection(short_path(study.folder))  # the files came with this job
    with tempfile.TemporaryDirectory() as scratch:
        package = pack_study(study, Path(scratch))
        _init(failure, address=address, runtime_env={"working_dir": str(package.file)})
    log.info("Connected to the Ray cluster at %s.", ray.get_runtime_context().gcs_address)
    return Connection(package.study_folder)


def _init(failure: str, **options: Any) -> None:
    try:
        ray.init(logging_level=logging.ERROR, log_to_driver=False, **options)
    except Exception as error:
        raise GrsmError(f"{failure}: {error}") from error


def _require_answer(address: str) -> None:
    if address == "auto":
        return
    # Ray itself would go on trying for many minutes.
    host, _, port = address.rpartition(":")
    try:
        socket.create_connection((host.strip("[]"), int(port)), _CONNECT_SECONDS).close()
    except (OSError, OverflowError) as error:
        raise GrsmError(f"no Ray cluster answers at {address}: {error}") from None


def _reclaim_sigterm() -> None:
    """Ray's native code takes SIGTERM behind Python's back, to print a stack trace."""
    handler = signal.getsignal(signal.SIGTERM)
    if handler is not None and threading.current_thread() is threading.main_thread():
        signal.signal(signal.SIGTERM, handler)
