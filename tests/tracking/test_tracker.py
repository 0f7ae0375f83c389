"""The tracker, on real MLflow stores and a real server."""

import csv
import json
import os
import shutil
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import psutil
import pytest
from mlflow import MlflowClient

from grsm.tracking.store import TrackedRun, tracked_run, tracking_uri_for
from grsm.tracking.tracker import Tracker
from tests import records
from tests.fixtures import ROOT, free_port, running, wait_until

pytestmark = pytest.mark.slow

PATIENT = 500


def track(uri, folder, record, files=None):
    with Tracker(uri, folder) as tracker:
        tracker.update(record)
        tracker.close(record, files, patience=PATIENT)
    assert tracker.up_to_date, tracker.note
    return tracker


def history(client, run_id, key):
    return sorted((m.step, m.value) for m in client.get_metric_history(run_id, key))


def complete_run(uri, record):
    """The experiment's only run, after checking that it has every round, and no step twice."""
    client = MlflowClient(uri)
    experiment = client.get_experiment_by_name(record.study.name)
    (run,) = client.search_runs([experiment.experiment_id])
    assert run.info.status == "FINISHED"
    for key in run.data.metrics:
        steps = [step for step, _ in history(client, run.info.run_id, key)]
        assert len(steps) == len(set(steps)), key
    runs_used = history(client, run.info.run_id, "runs_used")
    assert runs_used == [(report.number, report.runs) for report in record.reports]
    return run


def artifact(run, name):
    return Path(run.info.artifact_uri.removeprefix("file://"), name).read_text(encoding="utf-8")


def writers_of(pid):
    children = psutil.Process(pid).children()
    return [child for child in children if "grsm.tracking.writer" in child.cmdline()]


@pytest.mark.parametrize("method", ["adaptive", "grsm"])
def test_every_round_reads_back(tracking_uri, tmp_path, method):
    record = records.record_of(method=method, seed=3)
    tracker = track(tracking_uri, tmp_path, record, {"plots/a.svg": "<svg>é</svg>"})
    run, client = complete_run(tracking_uri, record), MlflowClient(tracking_uri)
    logged = {key: dict(history(client, tracker.run_id, key)) for key in run.data.metrics}

    for report, asked in zip(record.reports, record.rounds, strict=True):
        at = {key: steps[report.number] for key, steps in logged.items() if report.number in steps}
        assert at["input/a"] == report.x["a"]
        assert at.get("step_size") == report.step_size
        assert at.get("search_direction/b") == report.direction.get("b")
        assert at.get("gradient/load/a") == report.gradients.get("load", {}).get("a")
        for output, estimate in report.estimates.items():
            assert at[f"estimate/{output}"] == estimate.mean
            assert at.get(f"standard_error/{output}") == estimate.standard_error
        for field in ("statistic", "p_value", "rejected"):
            made = [getattr(test, field) for test in report.tests]
            found = [value for key, value in at.items() if key.endswith(f"/{field}")]
            assert sorted(found) == sorted(value for value in made if value is not None)
        _, *rows = csv.reader(artifact(run, f"design/round_{asked.number:04}.csv").splitlines())
        assert [[float(cell) for cell in row[:2]] for row in rows] == asked.points
        assert sum(int(row[2]) for row in rows) == len(asked.seeds)
    assert {"step_size", "search_direction/b", "gradient/load/a", "estimate/cost"} <= logged.keys()
    assert any(key.endswith("/p_value") for key in logged)

    result = record.result
    settings = {"method": method, "seed": "3", "budget": "40", "subject_to": "load <= 2"}
    assert settings.items() <= run.data.params.items()
    assert float(run.data.params["inputs.a.low"]) == -3
    assert run.data.metrics["final_output/cost"] == result.outputs["cost"].mean
    assert run.data.tags["verdict"] == result.verdict
    assert run.data.tags["mlflow.note.content"].partition("\n\n")[2].split() == str(result).split()
    assert run.info.run_name.startswith(f"{method}, seed 3: {result.verdict}")
    assert json.loads(artifact(run, "result.json")) == result.to_dict() | {
        "mlflow_run_id": tracker.run_id
    }
    assert artifact(run, "plots/a.svg") == "<svg>é</svg>"
    assert len(artifact(run, "tables/replications.csv").splitlines()) == 1 + result.runs


def test_odd_names_are_logged(tracking_uri, tmp_path):
    record = records.with_odd_names()
    track(tracking_uri, tmp_path, record)
    metrics = complete_run(tracking_uri, record).data.metrics
    for name, key in zip(records.ODD_OUTPUTS, ["1_1", "wait_min", "fill_95", "b_x"], strict=True):
        assert metrics[f"estimate/{key}"] == record.reports[-1].estimates[name].mean


def test_an_interruption_and_two_larger_budgets_make_one_run(tracking_uri, tmp_path):
    optimizer, client = records.optimizer_for(budget=20), MlflowClient(tracking_uri)
    first = track(tracking_uri, tmp_path, records.advance(optimizer, rounds=2))
    assert client.get_run(first.run_id).info.status == "KILLED"
    records.advance(optimizer)
    for budget in (30, 45):
        optimizer.set_budget(budget)
        record = records.advance(optimizer)
        track(tracking_uri, tmp_path, record)
    run = complete_run(tracking_uri, record)
    assert run.info.run_id == first.run_id
    assert (run.data.params["budget"], run.data.tags["current_budget"]) == ("20", "45")
    assert run.data.metrics["final_input/a"] == record.result.x["a"]


def test_a_server_that_comes_back_is_caught_up_during_the_study(gate, tmp_path):
    optimizer, gate.down = records.optimizer_for(name="comes back"), True
    with Tracker(gate.url, tmp_path) as tracker:
        tracker.update(records.advance(optimizer, rounds=2))
        wait_until(lambda: gate.requests)
        assert tracker.run_id is None
        gate.down = False
        run_id, client = wait_until(lambda: tracker.run_id), MlflowClient(gate.url)
        wait_until(lambda: client.get_run(run_id).data.metrics.get("round") == 2)
        assert client.get_run(run_id).info.status == "RUNNING"
        # As if a slow server had carried out a request that was given up and repeated.
        stored = tracked_run(tmp_path)
        client.create_run(stored.experiment_id, tags={"grsm.key": stored.key})
        record = records.advance(optimizer)
        tracker.close(record, patience=PATIENT)
    assert complete_run(gate.url, record).info.run_id == run_id
    assert tracker.link.startswith(f"{gate.url}/#/experiments/{stored.experiment_id}/runs/{run_id}")


def test_a_server_that_is_down_is_named_without_its_password(tmp_path):
    address = f"127.0.0.1:{free_port()}"
    with Tracker(f"http://ann:secret@{address}", tmp_path) as tracker:
        tracker.close(records.plain(), patience=PATIENT)
    assert not tracker.up_to_date
    assert f"http://{address} is not up to date: Connection refused." in tracker.note
    assert tracker.note.endswith(f"grsm resume {tmp_path}")
    assert "secret" not in tracker.note + (tmp_path / "mlflow.json").read_text()


@pytest.mark.parametrize("delay", [0.9, 3600], ids=["slow", "silent"])
def test_a_slow_or_silent_server_is_not_waited_for(gate, tmp_path, delay):
    record, gate.delay = records.record_of(name=f"delay of {delay}"), delay
    files = {f"plots/{n}.svg": "" for n in range(1000)}
    with Tracker(gate.url, tmp_path) as tracker:
        tracker.update(record)
        wait_until(lambda: gate.requests)
        began = time.monotonic()
        for _ in range(2000):
            tracker.update(record)
        tracker.close(record, files, patience=4)
    assert time.monotonic() - began < 100  # with every request waited for, over 900
    assert "did not answer in time" in tracker.note
    assert not writers_of(os.getpid())
    gate.delay = 0
    track(gate.url, tmp_path, record)
    complete_run(gate.url, record)


DRIVER = """
import pathlib, sys
from grsm.tracking.tracker import Tracker
from tests import records
with Tracker(sys.argv[1], pathlib.Path(sys.argv[2])) as tracker:
    tracker.close(records.record_of(name=sys.argv[3]), patience=500)
assert tracker.up_to_date, tracker.note
assert "mlflow" not in sys.modules
"""


@pytest.mark.parametrize("moment", ["runs/create", "runs_used", "final_round"])
def test_a_driver_killed_before_it_hears_an_answer_leaves_one_run(gate, tmp_path, moment):
    gate.swallow = moment.encode()
    with running([sys.executable, "-c", DRIVER, gate.url, tmp_path, moment], cwd=ROOT) as driver:
        wait_until(gate.swallowed.is_set)
        (writer,) = writers_of(driver.pid)
        driver.kill()
        wait_until(lambda: not writer.is_running() or writer.status() == psutil.STATUS_ZOMBIE)
    if moment == "runs/create":
        assert tracked_run(tmp_path).run_id is None
    gate.swallow, record = None, records.record_of(name=moment)
    track(gate.url, tmp_path, record)
    run, client = complete_run(gate.url, record), MlflowClient(gate.url)
    assert len(client.search_runs([run.info.experiment_id], run_view_type=3)) == 1


def test_two_studies_create_one_store_at_once(tmp_path):
    uri, drivers = f"sqlite:///{tmp_path}/new folder/mlflow.db", []
    for name in "ab":
        (tmp_path / name).mkdir()
        command = [sys.executable, "-c", DRIVER, uri, tmp_path / name, "shared"]
        drivers.append(subprocess.Popen(command, cwd=ROOT))
    assert [driver.wait() for driver in drivers] == [0, 0]
    client = MlflowClient(uri)
    runs = client.search_runs([client.get_experiment_by_name("shared").experiment_id])
    assert len(runs) == 2
    assert all(run.info.artifact_uri.startswith(tmp_path.as_uri()) for run in runs)


def test_usage_reports_are_off_in_the_writer_alone(tracking_uri, tmp_path, monkeypatch):
    monkeypatch.delenv("MLFLOW_MODEL_CATALOG_URI")
    monkeypatch.delenv("MLFLOW_DISABLE_TELEMETRY")
    monkeypatch.setenv("DO_NOT_TRACK", "true")  # so that a failure of this test reports nothing
    before = dict(os.environ)
    with Tracker(tracking_uri, tmp_path):
        (writer,) = wait_until(lambda: writers_of(os.getpid()))
        assert writer.environ()["MLFLOW_DISABLE_TELEMETRY"] == "true"
        assert writer.environ()["MLFLOW_MODEL_CATALOG_URI"] == ""
    assert dict(os.environ) == before


def test_an_error_marks_the_run_failed_even_beside_a_deleted_experiment(tracking_uri, tmp_path):
    client = MlflowClient(tracking_uri)
    client.delete_experiment(client.create_experiment("t"))
    with pytest.raises(ZeroDivisionError), Tracker(tracking_uri, tmp_path) as tracker:
        tracker.update(records.plain())
        run_id = wait_until(lambda: tracker.run_id)
        wait_until(lambda: "verdict" in client.get_run(run_id).data.tags)
        raise ZeroDivisionError
    run = client.get_run(run_id)
    assert run.info.status == "FAILED"
    assert client.get_experiment(run.info.experiment_id).name == "t (2)"


def test_a_folder_that_cannot_be_written_stops_nothing(tracking_uri, tmp_path):
    with Tracker(tracking_uri, tmp_path / "gone") as tracker:
        tracker.update(records.plain())
        tracker.close(records.plain())
    assert "No such file or directory" in tracker.note


def test_metrics_tags_and_status_do_not_wait_for_artifacts(gate, tracking_uri, tmp_path):
    """The experiment's artifact store first says nothing, then refuses, and at last works."""
    record, client = records.record_of(name="far store"), MlflowClient(tracking_uri)
    client.create_experiment("far store", f"{gate.url}/api/2.0/mlflow-artifacts/artifacts/far")
    gate.delay = 3600
    with Tracker(tracking_uri, tmp_path) as tracker, ThreadPoolExecutor() as thread:
        closed = thread.submit(tracker.close, record, patience=PATIENT)
        run_id = wait_until(lambda: tracker.run_id)
        wait_until(lambda: client.get_run(run_id).info.status == "FINISHED" and gate.requests)
        assert complete_run(tracking_uri, record).data.tags["verdict"] == record.result.verdict
        assert not closed.done()
        gate.closed.set()
    assert "has the run's metrics and status, but its artifact store failed" in tracker.note
    gate.delay = 0
    gate.closed.clear()
    track(tracking_uri, tmp_path, record)
    assert len(client.list_artifacts(run_id, "design")) == len(record.reports)


def test_a_renamed_project_keeps_its_run_and_its_artifacts(empty_store, tmp_path, monkeypatch):
    old, new = tmp_path / "old name", tmp_path / "new name"
    (old / "runs" / "a").mkdir(parents=True)
    uri = f"sqlite:///{shutil.copy(empty_store, old / 'runs')}"
    elsewhere = (tmp_path / "unmounted" / "mlflow-artifacts").as_uri()
    theirs = MlflowClient(uri).create_experiment("the user's own", elsewhere)
    optimizer = records.optimizer_for()
    with monkeypatch.context() as patch:
        patch.setenv("MLFLOW_EXPERIMENT_NAME", "/Users/ann/pumps")
        first = track(uri, old / "runs" / "a", records.advance(optimizer, rounds=2))

    old.rename(new)
    uri = tracking_uri_for(None, tmp_path / "runs", new / "runs" / "a")
    track(uri, new / "runs" / "a", record := records.advance(optimizer))
    client = MlflowClient(uri)
    run = client.get_run(first.run_id)
    assert (run.info.status, old.exists()) == ("FINISHED", False)
    assert len(client.list_artifacts(first.run_id, "design")) == len(record.reports)
    experiment = client.get_experiment(run.info.experiment_id)
    assert experiment.name == "/Users/ann/pumps"
    assert experiment.artifact_location == (new / "runs" / "mlflow-artifacts").as_uri()
    assert client.get_experiment(theirs).artifact_location == elsewhere


def test_a_busy_server_is_tried_again_at_the_end(gate, tmp_path):
    record = records.record_of(name="busy", budget=10)
    gate.refusals = {b"runs/update": [429] * 3, b"result.json": [429] * 2}
    track(gate.url, tmp_path, record)
    assert not any(gate.refusals.values())
    complete_run(gate.url, record)


def test_a_purged_run_behind_logins_is_made_anew(gate, tmp_path):
    record = records.record_of(name="purged", budget=10)
    TrackedRun(gate.url, "key", run_id="0" * 32).save(tmp_path)
    gate.refusals = {b"0" * 32: [403] * 100}
    assert track(gate.url, tmp_path, record).run_id != "0" * 32
    complete_run(gate.url, record)
