"""The process's connection to Ray: the program's own if it has one, else a cluster or embedded."""

import json
import logging
import math
import os
import signal
import tempfile
import threading
from collections.abc import Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import ray
from ray.util.client import ray as ray_client

from grsm.errors import GrsmError
from grsm.report.summary import short_path
from grsm.runtime.cluster import head, internals
from grsm.runtime.cluster.embedded import agents_tied_to_driver, head_environment, own_raylets
from grsm.runtime.environment import environment
from grsm.runtime.jobs.packaging import pack_study
from grsm.runtime.wording import log
from grsm.study.study import Study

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
                    self._started = self._start(study, address, workers)
                self._users += 1
        if borrowed:
            _require_timing(study)
            yield Connection()
            return
        try:
            connection = self._started.result()
            _reclaim_sigterm()
            _require_timing(study)
            yield connection
        finally:
            self._release()

    def _release(self) -> None:
        with self._lock:
            self._users -= 1
            if self._users:
                return
            joined, self._address = _cluster_to_join(self._address), None
            close = self._undo.close
            if not joined:
                self._thread.submit(close).result()
            elif self._started.done():
                head.leave(close)
            else:  # Ctrl-C, while Ray tries to reach the cluster
                head.abandon()
                self._started.add_done_callback(lambda _: close())

    def _start(self, study: Study, address: str | None, workers: int | None) -> Future[Connection]:
        undo = self._undo = ExitStack()
        ray_log = logging.getLogger("ray")
        undo.callback(ray_log.setLevel, ray_log.level)
        # Under `uv run`, Ray would copy the working directory and build an environment in the copy.
        undo.enter_context(internals.switched_off("ray_constants", "RAY_ENABLE_UV_RUN_RUNTIME_ENV"))
        # Ray would print pages on a lost node or worker, which grsm reports in a line.
        undo.enter_context(internals.switched_off("worker", "_worker_logs_enabled"))
        undo.callback(ray.shutdown, wait_for_processes=True)  # which prints what it has held back
        if cluster := _cluster_to_join(address):
            log.info("Connecting to the Ray cluster.")
            return head.in_background(lambda: _join(cluster, study))
        log.info("Starting Ray on this machine.")
        return self._thread.submit(_start_embedded, study, workers, undo)


connected = _OwnRay().use


def _cluster_to_join(address: str | None) -> str | None:
    return address or ("auto" if _JOB in os.environ else None)


def _start_embedded(study: Study, workers: int | None, undo: ExitStack) -> Connection:
    cpus = study.simulator.resources.cpus if study.simulator else 1
    undo.enter_context(internals.switched_off("ray_constants", "ENABLE_RAY_CLUSTER"))
    others = own_raylets()
    with environment(head_environment()) as user_environment:
        _init(
            "cannot start Ray",
            address="local",
            include_dashboard=False,
            num_cpus=None if workers is None else max(1, math.ceil(workers * cpus)),
        )
    undo.enter_context(agents_tied_to_driver(own_raylets() - others))
    if not (listening := ray.get_runtime_context().gcs_address).startswith(("127.", "[::1]")):
        log.warning(
            "Ray listens at %s, where other machines may reach it. To keep it on loopback, set "
            "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER=0 before Python starts.",
            listening,
        )
    return Connection(user_environment=tuple(user_environment.items()))


def _join(address: str, study: Study) -> Connection:
    meant = internals.address_of_auto() if address == "auto" else address
    if meant and "://" not in meant:
        head.require_head(meant)
    with environment(head.NO_NATIVE_EXIT):
        internals.reread_settings()
        return _join_with_files(address, study)


def _join_with_files(address: str, study: Study) -> Connection:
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
        ray.init(logging_level=logging.CRITICAL, log_to_driver=False, **options)
    except Exception as error:
        raise GrsmError(f"{failure}: {error}") from error


def _require_timing(study: Study) -> None:
    """A worker says when a run starts through a generator, which Ray Client cannot carry."""
    simulator = study.simulator
    through_client = ray_client.is_connected()  # type: ignore[no-untyped-call]
    if through_client and simulator and simulator.python and simulator.timeout:
        raise study.error(
            ("simulator", "timeout"),
            "a Python model cannot be timed through Ray Client (ray://). Leave the timeout out, "
            "run on a machine of the cluster, or use: grsm submit STUDY --address http://HEAD:8265",
        )


def _reclaim_sigterm() -> None:
    """Ray's native code takes SIGTERM behind Python's back, to print a stack trace."""
    handler = signal.getsignal(signal.SIGTERM)
    if handler is not None and threading.current_thread() is threading.main_thread():
        signal.signal(signal.SIGTERM, handler)
