"""A head and two worker nodes, with a real MLflow server."""

import json
import subprocess

import psutil
import pytest

import grsm
from grsm.runtime.journal.folder import read_record
from tests.cluster import loopback_cluster
from tests.fixtures import GRSM, call_grsm, running, wait_until
from tests.runtime.puppet import Puppet, answer, assert_one_whole_run, stored_seeds

NEEDS_ITS_FOLDER = """
import helpers
assert open("./data/demand.csv").read() == helpers.DEMAND
"""
ON_A_NODE = """
assert "my project" not in __file__
assert not os.path.exists(".env")
assert os.access("program", os.X_OK)
import grsm_tasks
assert Path(grsm_tasks.__file__).is_relative_to(Path(__file__).parents[1])
"""


@pytest.fixture(scope="module")
def cluster():
    with loopback_cluster(nodes=2) as cluster:
        yield cluster


def travelling(tmp_path, name):
    """A model with a helper, git-ignored data and a secret beside it, which checks where it is."""
    puppet = Puppet(tmp_path, name=name)
    model = puppet.project / "model.py"
    (puppet.project / "data").mkdir()
    (puppet.project / "data" / "demand.csv").write_text("7")
    (puppet.project / "helpers.py").write_text("DEMAND = '7'")
    (puppet.project / ".gitignore").write_text("*.csv\n")
    (puppet.project / "program").touch(0o755)
    (puppet.project / ".env").write_text("PASSWORD=1")
    model.write_text(model.read_text() + NEEDS_ITS_FOLDER)
    assert puppet.unbroken.failed == 0
    model.write_text(model.read_text() + ON_A_NODE)
    return puppet


def ask(cluster, *arguments):
    called = call_grsm(*arguments, "--address", cluster.dashboard)
    assert called.exit_code == 0, called.output
    return called.stdout


def test_submit_status_logs_stop_submit_again_and_fetch(cluster, mlflow_server, tmp_path):
    puppet, storage = travelling(tmp_path, "job"), tmp_path / "on the head"
    order = puppet.order("wait", 19)
    submit = ("submit", puppet.file, "--storage", storage, "--tracking-uri", mlflow_server)

    job = ask(cluster, *submit).strip()
    wait_until(lambda: len(stored_seeds(storage / job)) > 16 and puppet.worker_of(19))
    assert f"{job}: running\nround  2" in ask(cluster, "status", job)
    assert "round  1" in ask(cluster, "logs", job)
    twice = call_grsm(*submit, "--address", cluster.dashboard)
    assert (twice.exit_code, "still running" in twice.stderr) == (1, True)

    ask(cluster, "stop", job)
    stopped = json.loads(ask(cluster, "status", job, "--json"))
    assert (stopped["state"], stopped["result"]["stop_reason"]) == ("stopped", "interrupted")
    assert ask(cluster, "fetch", job, "--out", puppet.out).strip() == str(puppet.out)
    stored, before = stored_seeds(puppet.out), puppet.calls()
    assert 16 < len(stored) < 24

    order.unlink()
    assert ask(cluster, *submit).strip() == job
    assert "round  4" in ask(cluster, "logs", job, "--follow")
    assert f"finished, verdict {puppet.unbroken.verdict}" in ask(cluster, "status", job)
    ask(cluster, "fetch", job, "--out", puppet.out)

    result = grsm.Result.load(puppet.out)
    assert answer(result) == answer(read_record(puppet.out).result) == answer(puppet.unbroken)
    assert (puppet.calls() - before).keys().isdisjoint(stored)
    assert_one_whole_run(mlflow_server, result)
    for file in (storage / job).iterdir():
        assert file.read_bytes() == (puppet.out / file.name).read_bytes()


def test_a_job_without_a_feasible_point_is_finished_not_failed(cluster, mlflow_server, tmp_path):
    puppet = Puppet(tmp_path, name="no-way", subject_to=["load <= -7"])
    where = ("--storage", tmp_path, "--tracking-uri", mlflow_server)
    assert ask(cluster, "submit", puppet.file, "--id", "mine", *where) == "mine\n"
    ask(cluster, "logs", "mine", "--follow")
    assert "mine: finished, verdict infeasible" in ask(cluster, "status", "mine")

    ask(cluster, "submit", puppet.file, "--id", "mine", "--seed", 1)
    ask(cluster, "logs", "mine", "--follow")
    assert "seed was 7, is now 1" in ask(cluster, "status", "mine")


@pytest.mark.parametrize(("job", "words"), [("absent", "has no job"), ("../up", "not a job ID")])
def test_an_unknown_job_is_bad_input(cluster, job, words):
    called = call_grsm("status", job, "--address", cluster.dashboard)
    assert (called.exit_code, words in called.stderr) == (2, True)


def test_run_on_a_cluster_survives_the_loss_of_a_node(cluster, mlflow_server, tmp_path):
    """This comes last, as the cluster is then a node short."""
    puppet = travelling(tmp_path, "node-loss")
    order = puppet.order("wait", 19)
    command = [*GRSM, "run", puppet.file, "--out", puppet.out, "--address", cluster.address]
    with running([*command, "--tracking-uri", mlflow_server], stderr=subprocess.PIPE) as driver:
        worker = psutil.Process(wait_until(lambda: puppet.worker_of(19)))
        raylet = next(parent for parent in worker.parents() if parent.name() == "raylet")
        node = [raylet, *raylet.children(recursive=True)]
        for process in node:
            process.suspend()
        order.unlink()
        for process in node:
            process.kill()
        messages = driver.communicate()[1].decode()
    assert driver.returncode == 0, messages
    result = grsm.Result.load(puppet.out)
    assert answer(result) == answer(puppet.unbroken)
    assert puppet.calls()[puppet.seed(19)] == 2
    assert_one_whole_run(mlflow_server, result)
