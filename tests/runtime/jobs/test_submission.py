"""A head and two worker nodes, with a real MLflow server."""

import contextlib
import json
import re
import shutil
import signal
import subprocess
import sys

import psutil
import pytest
from mlflow import MlflowClient
from ray.job_submission import JobSubmissionClient

import grsm
from grsm.runtime.journal.folder import read_record
from grsm.runtime.journal.storage import StoredJournal
from tests.cluster import loopback_cluster
from tests.fixtures import GRSM, call_grsm, free_port, run_grsm, running, wait_until
from tests.runtime.puppet import Puppet, answer, assert_one_whole_run, stored_seeds

pytestmark = pytest.mark.slow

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
THROUGH_RAY_CLIENT = """
import sys, grsm, ray
ray.init(sys.argv[1])
try:
    grsm.optimize(grsm.Study.load(sys.argv[2]), tracking_uri=sys.argv[3])
except grsm.StudyError as error:
    print(error)
from grsm.runtime.cluster.trial import model_on_ray
untimed = grsm.Study.load(sys.argv[2]).to_dict()["simulator"] | {"timeout": None}
with model_on_ray(grsm.Study.load(sys.argv[2]).replace(simulator=untimed)) as run:
    print("untimed:", run(0, {"a": 0, "b": 0}, 1).status)
"""
IMPATIENT_ON_A_WORD = """
import sys, threading
from grsm.cli.main import main
from grsm.runtime.cluster import head
def lose_patience():
    input()
    head._SLOW_SECONDS, head._LOST_SECONDS, head._LEAVING_SECONDS = 1, 2, 1
threading.Thread(target=lose_patience, daemon=True).start()
main(sys.argv[1:])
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


def signal_each(processes, number):
    for process in processes:
        with contextlib.suppress(psutil.NoSuchProcess):
            process.send_signal(number)


def all_that_ray_shows(cluster):
    jobs = JobSubmissionClient(cluster.dashboard).list_jobs()
    logs = [path for path in cluster.temp.glob("*/session_2*/logs/**/*") if path.is_file()]
    assert any(path.name.startswith("job-driver") for path in logs)
    return repr(jobs) + "".join(path.read_text(errors="replace") for path in logs)


def stop_with_a_grace(cluster, job, meanwhile):
    with running([*GRSM, "stop", job, "--grace", "10m", "--address", cluster.dashboard]) as stop:
        wait_until(lambda: "Waiting up to 10 minutes" in ask(cluster, "logs", job))
        meanwhile()
        assert stop.wait() == 0
    assert f"{job}: stopped" in ask(cluster, "status", job)


def test_submit_status_logs_stop_submit_again_and_fetch(cluster, mlflow_server, tmp_path):
    puppet, storage = travelling(tmp_path, "job"), tmp_path / "on the head"
    order = puppet.order("wait", 19)
    with_password = mlflow_server.replace("//", "//ann:sw0rdfish@")
    submit = ("submit", puppet.file, "--storage", storage, "--tracking-uri", with_password)

    job = ask(cluster, *submit, "--grace", "1.5s").strip()
    wait_until(lambda: len(stored_seeds(storage / job)) > 16 and puppet.worker_of(19))
    assert f"{job}: running\nround  2" in ask(cluster, "status", job)
    assert "round  1" in ask(cluster, "logs", job)
    twice = call_grsm(*submit, "--address", cluster.dashboard)
    assert (twice.exit_code, "still running" in twice.stderr) == (1, True)

    ask(cluster, "stop", job)
    assert "Waiting up to 1.5 seconds" in ask(cluster, "logs", job)
    variables = JobSubmissionClient(cluster.dashboard).get_job_info(job).runtime_env["env_vars"]
    assert variables["RAY_JOB_STOP_WAIT_TIME_S"] == "62"
    stopped = json.loads(ask(cluster, "status", job, "--json"))
    assert (stopped["state"], stopped["result"]["stop_reason"]) == ("stopped", "interrupted")
    run = MlflowClient(mlflow_server).get_run(stopped["result"]["mlflow_run_id"])
    assert (run.info.status, run.data.metrics["round"]) == ("KILLED", 2)
    assert ask(cluster, "fetch", job, "--out", puppet.out).strip() == str(puppet.out)
    stored, before = stored_seeds(puppet.out), puppet.calls()
    assert 16 < len(stored) < 24

    order.unlink()
    order = puppet.order("wait", 27)
    ask(cluster, *submit, "--time-limit", "8h", "--no-overlap")
    wait_until(lambda: puppet.worker_of(27))
    stop_with_a_grace(cluster, job, meanwhile=order.unlink)
    assert puppet.seed(27) in stored_seeds(storage / job)
    study = StoredJournal(storage / job).study
    assert (study.time_limit, study.overlap) == (8 * 3600, False)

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
    shown = all_that_ray_shows(cluster)
    assert ("sw0rdfish" in shown, "grsm-data " in shown) == (False, False)


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        (["--grace", "soon"], "not a duration"),
        (["--grace", "-1"], "grace"),
        (["--time-limit", "0"], "time_limit"),
        (["--overlap", "--method", "grsm"], "overlap"),
    ],
)
def test_nonsense_is_refused_before_anything_is_submitted(cluster, tmp_path, flags, words):
    where = ("--id", "nonsense", "--address", cluster.dashboard)
    called = call_grsm("submit", Puppet(tmp_path).file, *where, *flags)
    assert (called.exit_code, words in called.stderr) == (2, True), called.stderr
    assert "has no job" in call_grsm("status", *where[1:]).stderr


@pytest.mark.usefixtures("no_report")
def test_status_with_the_address_in_the_environment(cluster, tmp_path, monkeypatch):
    """A name is a job's if the cluster has one, and a path is a folder's."""
    monkeypatch.setenv("RAY_API_SERVER_ADDRESS", cluster.dashboard)
    study = Puppet(tmp_path, budget=8).study
    grsm.optimize(study, backend="serial", out="local")
    shutil.copytree("local", "both")
    JobSubmissionClient(cluster.dashboard).submit_job(entrypoint="true", submission_id="both")
    assert json.loads(call_grsm("status", "both", "--json").stdout)["id"] == "both"
    assert call_grsm("status", "./both").stdout.startswith("both: finished\n  runs")
    assert call_grsm("status", "local").stdout.startswith("local: finished")


def test_the_other_port_of_the_head_is_pointed_out(cluster, tmp_path, tracking_uri):
    dashboard, puppet = cluster.dashboard.removeprefix("http://"), Puppet(tmp_path)
    run = run_grsm("run", puppet.file, "--address", dashboard, "--tracking-uri", tracking_uri)
    assert (run.returncode, f"--address {cluster.dashboard}" in run.stderr) == (2, True)
    called = call_grsm("submit", puppet.file, "--address", f"ann:sw0rdfish@{cluster.address}")
    assert (called.exit_code, "usually 8265" in called.stderr) == (1, True)
    assert called.stderr.rstrip().isprintable()
    assert "sw0rdfish" not in called.stderr


def test_a_job_without_a_feasible_point_is_finished_not_failed(
    cluster, mlflow_server, tmp_path, monkeypatch
):
    monkeypatch.setenv("MLFLOW_EXPERIMENT_NAME", "the submitter's")
    puppet = Puppet(tmp_path, name="no-way", subject_to=["load <= -7"])
    where = ("--storage", tmp_path, "--tracking-uri", mlflow_server)
    assert ask(cluster, "submit", puppet.file, "--id", "mine", *where) == "mine\n"
    ask(cluster, "logs", "mine", "--follow")
    assert "mine: finished, verdict infeasible" in ask(cluster, "status", "mine")
    assert MlflowClient(mlflow_server).get_experiment_by_name("the submitter's")

    ask(cluster, "submit", puppet.file, "--id", "mine", "--seed", 1)
    ask(cluster, "logs", "mine", "--follow")
    assert "seed was 7, is now 1" in ask(cluster, "status", "mine")

    puppet.file.write_text(puppet.file.read_text().replace("load <= -7", "load <= 7"))
    ask(cluster, "submit", puppet.file, "--id", "mine", "--amend")
    assert "Amended: subject_to" in ask(cluster, "logs", "mine", "--follow")
    assert "infeasible" not in ask(cluster, "status", "mine")


@pytest.mark.parametrize(("job", "words"), [("absent", "has no job"), ("../up", "not a job ID")])
def test_an_unknown_job_is_bad_input(cluster, job, words):
    called = call_grsm("status", job, "--address", cluster.dashboard)
    assert (called.exit_code, words in called.stderr) == (2, True)


def test_a_timeout_through_ray_client_is_refused_with_its_line(cluster, tmp_path, tracking_uri):
    port = free_port()
    server = [sys.executable, "-m", "ray.util.client.server", "--address", cluster.address]
    with running([*server, "--host", "127.0.0.1", "--port", port, "--mode", "legacy"]):
        program = [sys.executable, "-c", THROUGH_RAY_CLIENT, f"ray://127.0.0.1:{port}"]
        study = Puppet(tmp_path, {"timeout": 60}).file
        said = subprocess.run(
            [*program, study, tracking_uri], capture_output=True, text=True, timeout=240
        )
    assert re.search(r"line \d+.*cannot be timed through Ray Client", said.stdout), said.stderr
    assert "untimed: ok" in said.stdout, said.stderr


def test_run_on_a_cluster_survives_the_loss_of_a_node(cluster, mlflow_server, tmp_path):
    """It falls silent, as when a link is cut. The cluster is then a node short."""
    puppet = travelling(tmp_path, "node-loss")
    order = puppet.order("wait", 19)
    command = [*GRSM, "run", puppet.file, "--out", puppet.out, "--address", cluster.address]
    with running([*command, "--tracking-uri", mlflow_server], stderr=subprocess.PIPE) as driver:
        worker = psutil.Process(wait_until(lambda: puppet.worker_of(19)))
        raylet = next(parent for parent in worker.parents() if parent.name() == "raylet")
        node = [raylet, *raylet.children(recursive=True)]
        try:
            signal_each(node, signal.SIGSTOP)
            order.unlink()
            messages = driver.communicate(timeout=240)[1].decode()
        finally:
            signal_each(node, signal.SIGKILL)
    assert "is lost. Its replications run again" in messages and "(raylet)" not in messages, (
        messages
    )
    assert driver.returncode == 0, messages
    result = grsm.Result.load(puppet.out)
    assert answer(result) == answer(puppet.unbroken)
    assert puppet.calls()[puppet.seed(19)] == 2
    assert_one_whole_run(mlflow_server, result)


def test_a_head_that_dies_is_reported_with_the_way_on(cluster, mlflow_server, tmp_path):
    """This comes last, as there is then no cluster."""
    puppet, pipes = Puppet(tmp_path), dict.fromkeys(["stdin", "stdout", "stderr"], subprocess.PIPE)
    puppet.order("wait", 9)
    client = JobSubmissionClient(cluster.dashboard)
    client.submit_job(entrypoint="echo begun; sleep 600", submission_id="long")
    run = [sys.executable, "-c", IMPATIENT_ON_A_WORD, "run", puppet.file, "--out", puppet.out]
    run += ["--address", cluster.address, "--tracking-uri", mlflow_server]
    follow = [*GRSM, "logs", "long", "--follow", "--address", cluster.dashboard]
    with running(run, text=True, **pipes) as driver, running(follow, text=True, **pipes) as reader:
        next(line for line in reader.stdout if line == "begun\n")
        wait_until(lambda: puppet.worker_of(9))
        print(file=driver.stdin, flush=True)
        signal_each(psutil.Process(cluster.pid).children(recursive=True), signal.SIGKILL)
        said, read = driver.communicate()[1], reader.communicate()[1]

    assert (driver.returncode, reader.returncode) == (1, 1), said + read
    *_, cause, way_on = said.splitlines()
    assert cause.startswith(f"Error: Ray's head at {cluster.address} has not answered")
    assert way_on.endswith(f"grsm resume {puppet.out}")
    assert read.count("\n") == 1 and "Finished runs are safe" in read
    assert set(read_record(puppet.out).outcomes["status"].to_pylist()) == {"ok"}
