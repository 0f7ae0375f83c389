"""A Ray cluster on loopback, in a process of its own: a head without CPUs, and worker nodes."""

import contextlib
import json
import os
import subprocess
import sys
import tempfile
from dataclasses import dataclass
from pathlib import Path

from grsm.runtime.cluster.embedded import head_environment
from tests.fixtures import ROOT, free_port, running


@dataclass(frozen=True)
class Cluster:
    address: str
    dashboard: str | None
    temp: Path
    """It holds the logs of every node."""
    pid: int
    """Of the process that started them."""


@contextlib.contextmanager
def loopback_cluster(nodes, cpus=1, dashboard=True):
    port = free_port() if dashboard else 0
    # As after `.venv/bin/ray start`, the environment's `python` is not on the path.
    path = os.pathsep.join(p for p in os.get_exec_path() if Path(p) != Path(sys.executable).parent)
    with tempfile.TemporaryDirectory(dir="/tmp", ignore_cleanup_errors=True) as temp:
        env = os.environ | head_environment() | {"PATH": path, "RAY_TMPDIR": temp}
        command = [sys.executable, "-m", "tests.cluster", temp, nodes, cpus, port]
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
        with running(command, cwd=ROOT, env=env, text=True, **pipes) as process:
            address = next(line for line in process.stdout if line.startswith('"'))
            url = f"http://127.0.0.1:{port}" if port else None
            yield Cluster(json.loads(address), url, Path(temp), process.pid)


def serve(temp, nodes, cpus, port):
    from ray import cluster_utils

    assert (Path.home() / "ray_bootstrap_config.yaml").is_file()
    os.chdir(temp)
    cluster = cluster_utils.Cluster()
    cluster.add_node(
        num_cpus=0,
        include_log_monitor=False,  # it polls every log, for drivers that want none
        include_dashboard=bool(port),
        dashboard_port=port or None,
        dashboard_agent_listen_port=free_port(),
        temp_dir=f"{temp}/ray",
    )
    for node in range(nodes):
        cluster.add_node(num_cpus=cpus, include_log_monitor=False, temp_dir=f"{temp}/{node}")
    print(json.dumps(cluster.address), flush=True)
    sys.stdin.read()


if __name__ == "__main__":
    serve(sys.argv[1], *map(int, sys.argv[2:]))
