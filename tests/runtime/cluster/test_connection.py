"""Joining a cluster that is not there, and a Ray that is not as grsm knows it."""

import signal
import socket
import subprocess
import sys

import pytest
from ray._private import ray_constants

import grsm
from grsm.runtime.cluster import head, internals
from tests.fixtures import running
from tests.runtime.puppet import Puppet

JOIN = """
import sys, grsm
from grsm.runtime.cluster import connection, head
head._CONNECT_SECONDS = 3600
try:
    with connection.connected(grsm.Study.load(sys.argv[1]), "auto", None):
        pass
except KeyboardInterrupt:
    sys.exit(130)
"""


@pytest.fixture
def silent_port():
    with socket.create_server(("127.0.0.1", 0)) as server:
        server.settimeout(240)
        yield server, f"127.0.0.1:{server.getsockname()[1]}"


def test_a_port_that_says_nothing_is_no_head(silent_port, monkeypatch):
    monkeypatch.setattr(head, "_CONNECT_SECONDS", 0.05)
    with pytest.raises(grsm.GrsmError, match=r"no Ray cluster answers at .*timed out"):
        head.require_head(silent_port[1])


def test_ctrl_c_ends_the_wait_for_a_cluster(silent_port, tmp_path, monkeypatch):
    server, address = silent_port
    monkeypatch.setenv("RAY_ADDRESS", address)
    command = [sys.executable, "-c", JOIN, Puppet(tmp_path).file]
    with running(command, stderr=subprocess.PIPE) as program, server.accept()[0]:
        program.send_signal(signal.SIGINT)
        assert (program.communicate(timeout=120)[1], program.returncode) == (b"", 130)


def test_a_ray_without_a_private_constant_is_left_as_it_is(monkeypatch):
    monkeypatch.delattr(ray_constants, "ENABLE_RAY_CLUSTER")
    for module in ("ray_constants", "a_module_that_is_gone"):
        with internals.switched_off(module, "ENABLE_RAY_CLUSTER"):
            assert not hasattr(ray_constants, "ENABLE_RAY_CLUSTER")
