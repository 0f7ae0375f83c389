"""Real Ray and MLflow for the tests, each started once and on loopback only."""

import contextlib
import os
import random
import shutil
import signal
import socket
import subprocess
import sys
import time
import urllib.request
from pathlib import Path

import psutil
import pytest
from click.testing import CliRunner

from grsm.cli.main import main

ROOT = Path(__file__).parents[1]
GRSM = [sys.executable, "-m", "grsm"]
UNASSIGNED_PORTS = range(20_000, 32_768)
"""Above the ports of Ray's workers, and below those that the kernel hands out."""


def run_grsm(*arguments, cwd=None, env=None, **options):
    """Run the command line in a process of its own; `env` adds to the environment."""
    return subprocess.run(
        [*GRSM, *map(str, arguments)],
        cwd=cwd,
        env=os.environ | (env or {}),
        capture_output=True,
        text=True,
        check=False,
        **options,
    )


def call_grsm(*arguments):
    """Run the command line in this process, which is quicker and can use `local_ray`."""
    return CliRunner().invoke(main, list(map(str, arguments)), catch_exceptions=False)


def wait_until(condition, seconds=240):
    """Return the condition's first true value."""
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, f"still waiting after {seconds} s"
        time.sleep(0.05)
    return value


def free_port():
    """A port that stays free until its server is up, whatever other tests start meanwhile."""
    while True:
        port = random.SystemRandom().choice(UNASSIGNED_PORTS)
        with contextlib.suppress(OSError), socket.socket() as listener:
            listener.bind(("127.0.0.1", port))
            return port


def answers(url):
    try:
        with urllib.request.urlopen(url, timeout=5):
            return True
    except OSError:
        return False


@contextlib.contextmanager
def running(command, **options):
    """A process, which is ended afterwards together with all that it has started."""
    with subprocess.Popen(list(map(str, command)), start_new_session=True, **options) as process:
        try:
            yield process
        finally:
            if process.poll() is None:
                parent = psutil.Process(process.pid)
                for member in [parent, *parent.children(recursive=True)]:
                    with contextlib.suppress(psutil.NoSuchProcess):
                        member.kill()


@pytest.fixture(scope="session")
def local_ray():
    """An embedded Ray with two CPUs, which `grsm.optimize` uses instead of starting its own."""
    import ray

    from grsm.runtime.cluster.embedded import head_environment
    from grsm.runtime.environment import environment

    with environment(head_environment()):
        ray.init(address="local", num_cpus=2, include_dashboard=False, log_to_driver=False)
    # It would poll the logs of all the session's workers, and `ray.init` has no switch for it.
    ray._private.worker._global_node.kill_log_monitor()
    yield
    ray.shutdown()


@pytest.fixture
def default_sigterm():
    """grsm leaves a program's own handler alone, and `local_ray` installs one."""
    before = signal.signal(signal.SIGTERM, signal.SIG_DFL)
    yield
    signal.signal(signal.SIGTERM, before)


@pytest.fixture(scope="session")
def empty_store(tmp_path_factory):
    from grsm.tracking.store import create_store

    path = tmp_path_factory.mktemp("store") / "mlflow.db"
    create_store(path)
    return path


@pytest.fixture
def tracking_uri(empty_store, tmp_path_factory):
    """A SQLite store of the test's own."""
    return f"sqlite:///{shutil.copy(empty_store, tmp_path_factory.mktemp('mlflow'))}"


@pytest.fixture(scope="session")
def mlflow_server(empty_store, tmp_path_factory):
    """The URL of a real ``mlflow server``."""
    folder, port = tmp_path_factory.mktemp("server"), free_port()
    store = f"sqlite:///{shutil.copy(empty_store, folder)}"
    command = [sys.executable, "-m", "mlflow", "server", "--backend-store-uri", store]
    command += ["--host", "127.0.0.1", "--port", port, "--workers", 1]
    env = os.environ | {"MLFLOW_SERVER_ENABLE_JOB_EXECUTION": "false"}
    with (
        (folder / "server.log").open("w") as log,
        running(command, cwd=folder, env=env, stdout=log, stderr=log) as server,
    ):
        url = f"http://127.0.0.1:{port}"
        wait_until(lambda: server.poll() is not None or answers(f"{url}/health"))
        assert server.poll() is None, (folder / "server.log").read_text()
        yield url


@pytest.fixture
def no_plots(monkeypatch):
    """Drawing takes most of a small study's time, and a report leaves out a plot that fails."""

    def refuse(*arguments, **options):
        raise RuntimeError("this test draws no plots")

    monkeypatch.setattr("matplotlib.figure.Figure.__init__", refuse)
