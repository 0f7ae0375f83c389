"""The whole pipeline as MLflow shows it, and a study that goes on without MLflow."""

import contextlib
import csv
import os
import socket
import threading
import time
from pathlib import Path

import pytest
import ray
from mlflow import MlflowClient

import grsm
from grsm.runtime.journal.folder import read_record
from tests.fixtures import call_grsm
from tests.runtime.puppet import Puppet, answer, assert_one_whole_run


def test_workers_replicate_the_actor_decides_and_mlflow_has_every_round(
    local_ray, tmp_path, tracking_uri, monkeypatch
):
    puppet = Puppet(tmp_path, method="grsm", budget=40, batch=None)
    expected = answer(puppet.unbroken)
    monkeypatch.setattr(grsm.Optimizer, "ask", None)  # in this process, but not in the actor's
    monkeypatch.setattr(grsm.Optimizer, "tell_table", None)
    result = grsm.optimize(puppet.study, tracking_uri=tracking_uri)

    assert answer(result) == expected
    assert ray.is_initialized()
    assert Path(result.folder).parent == Path("runs").absolute()
    assert os.getpid() not in {puppet.worker_of(i) for i in range(result.runs)}
    assert_one_whole_run(tracking_uri, result)

    client, record = MlflowClient(tracking_uri), read_record(result.folder)

    def logged(key):
        return {m.step: m.value for m in client.get_metric_history(result.mlflow_run_id, key)}

    reports = record.reports
    steps = {r.number: r.step_size for r in reports if r.step_size is not None}
    assert logged("step_size") == steps != {}
    costs = {r.number: r.estimates["cost"].mean for r in reports if r.estimates}
    assert logged("estimate/cost") == costs != {}
    tests = [(r.number, t) for r in reports for t in r.tests if t.statistic is not None]
    assert tests
    keys = client.get_run(result.mlflow_run_id).data.metrics
    statistics = [
        item for key in keys if key.endswith("/statistic") for item in logged(key).items()
    ]
    assert sorted(statistics) == sorted((number, test.statistic) for number, test in tests)
    designs = Path(client.download_artifacts(result.mlflow_run_id, "design", str(tmp_path)))
    for asked in record.rounds:
        text = (designs / f"round_{asked.number:04}.csv").read_text(encoding="utf-8-sig")
        points = {(float(row["a"]), float(row["b"])) for row in csv.DictReader(text.splitlines())}
        assert points == set(map(tuple, asked.points))


class Relay:
    """A port in front of the MLflow server: closed, then silent, then slow."""

    def __init__(self, server):
        self._server = ("127.0.0.1", int(server.rpartition(":")[2]))
        self._socket = socket.socket()
        self._socket.bind(("127.0.0.1", 0))
        self.url = f"http://127.0.0.1:{self._socket.getsockname()[1]}"

    def accept_but_never_answer(self):
        self._socket.listen(100)

    def answer_slowly(self):
        self._socket.listen(100)
        threading.Thread(target=self._serve, daemon=True).start()

    def close(self):
        with contextlib.suppress(OSError):
            self._socket.shutdown(socket.SHUT_RDWR)
        self._socket.close()

    def _serve(self):
        with contextlib.suppress(OSError):
            while True:
                ends = self._socket.accept()[0], socket.create_connection(self._server)
                for pair in (ends, ends[::-1]):
                    threading.Thread(target=self._copy, args=pair, daemon=True).start()

    @staticmethod
    def _copy(source, target):
        with contextlib.suppress(OSError), source:
            while data := source.recv(65536):
                time.sleep(0.05)
                target.sendall(data)
            target.shutdown(socket.SHUT_WR)


@pytest.mark.usefixtures("no_report")
@pytest.mark.slow
def test_mlflow_down_or_silent_stops_nothing_and_resume_catches_up(
    tmp_path, mlflow_server, monkeypatch
):
    monkeypatch.setattr("grsm.tracking.tracker._PATIENCE_WITH_A_SERVER", 6.0)
    puppet = Puppet(tmp_path, name="outage", budget=16)
    serial = ("--backend", "serial")
    with contextlib.closing(Relay(mlflow_server)) as relay:
        where = ("--out", puppet.out, "--tracking-uri", relay.url)
        down = call_grsm("run", puppet.file, *where, *serial)
        assert "is not up to date" in down.stderr
        calls = puppet.calls()
        assert answer(grsm.Result.load(puppet.out)) == answer(puppet.unbroken)
        assert len(calls) == 16

        relay.accept_but_never_answer()
        silent = call_grsm("resume", puppet.out, "--budget", 32, *serial)
        assert "is not up to date" in silent.stderr
        assert grsm.Result.load(puppet.out).runs == 32

        relay.answer_slowly()
        monkeypatch.setattr(ray, "init", None)
        caught_up = call_grsm("resume", puppet.out)
        assert relay.url in caught_up.stderr and "not up to date" not in caught_up.stderr
    assert list(puppet.calls().values()) == [1] * 16
    assert_one_whole_run(mlflow_server, grsm.Result.load(puppet.out))
