"""A study's requirements, and `grsm check --address`, on real Ray. No index is asked."""

import re
import zipfile

import pytest
import ray

import grsm
from grsm.runtime.cluster.connection import Connection
from grsm.runtime.cluster.installation import Installation
from grsm.runtime.cluster.trial import try_each_node
from grsm.runtime.placement import Placement
from grsm.runtime.session import Session
from tests import problem_t
from tests.fixtures import run_grsm
from tests.runtime.cluster.nodes import held_by_another_job
from tests.runtime.cluster.scheduling import drain, numbered, scheduling, until
from tests.runtime.puppet import Puppet

pytestmark = pytest.mark.slow

SEAT = {"resources": {"cpus": 0, "seat": 1}}


def build_wheel(folder, cost=7):
    folder.mkdir(exist_ok=True)
    path, info = folder / "tiny_solver-1.0-py3-none-any.whl", "tiny_solver-1.0.dist-info"
    with zipfile.ZipFile(path, "w") as wheel:
        wheel.writestr("tiny_solver.py", f"def solve(x, seed): return dict(cost={cost}, load=1)")
        wheel.writestr(f"{info}/METADATA", "Metadata-Version: 2.1\nName: tiny-solver\nVersion: 1.0")
        wheel.writestr(f"{info}/WHEEL", "Wheel-Version: 1.0\nRoot-Is-Purelib: true")
        wheel.writestr(f"{info}/RECORD", "")
    return path


def study_needing(folder, *requirements):
    simulator = {"python": "tiny_solver:solve", "requirements": requirements, **SEAT}
    return grsm.Study.from_dict(problem_t.settings(simulator=simulator), folder)


def test_runs_go_only_to_the_nodes_that_can_install_them(two_nodes, tmp_path, caplog):
    build_wheel(tmp_path / "left")
    study = study_needing(tmp_path, f"--find-links {tmp_path}/${{NODE}}", "tiny-solver==1.0")
    with scheduling(study) as scheduler:
        until(scheduler, lambda: caplog.text)
        scheduler.submit(numbered(6))
        outcomes = drain(scheduler)
    assert [dict(row["outputs"]).get("cost") for row in outcomes.values()] == [7] * 6
    assert re.search(r"no runs: node right .*\n(  .*\n)*.*No matching distribution", caplog.text)
    assert "failed on" not in caplog.text


def test_what_no_node_can_install_is_refused_before_any_run(two_nodes, tmp_path):
    puppet = Puppet(tmp_path, {"resources": {"cpus": 0, "desk": 1}, "requirements": ["absent==9"]})
    with pytest.raises(grsm.StudyError) as refusal:
        Session(Placement(), tracked=False).start(puppet.study, None, puppet.out)
    assert re.search(r"line \d+: simulator.requirements: node left", str(refusal.value))
    assert "No matching distribution found for absent==9" in str(refusal.value)
    assert "Traceback" not in str(refusal.value)
    assert not puppet.calls()
    assert not (puppet.out / "journal.jsonl").exists()


def test_check_names_each_nodes_result_with_a_wheel_that_travels(two_nodes, tmp_path):
    puppet = Puppet(tmp_path, SEAT | {"requirements": "requirements.txt"})
    wheel = build_wheel(puppet.project / "my wheels")
    (puppet.project / ".gitignore").write_text("*.whl\n")
    (puppet.project / "requirements.txt").write_text(f"./my wheels/{wheel.name}\n")
    model = puppet.project / "model.py"
    model.write_text(model.read_text() + "import tiny_solver\n")
    puppet.order_seed("fail_otherwise", "right")
    ran = run_grsm("check", puppet.file, "--address", ray.get_runtime_context().gcs_address)
    assert re.search(r"^left \(.*\): cost \S+, load \S+, in \S+ s$", ran.stdout, re.M), ran.stderr
    assert re.search(r"^right \(.*\): failed: FileNotFoundError: no solver$", ran.stdout, re.M)
    assert "not tried, as it lacks the resources" in ran.stdout
    assert (ran.returncode, puppet.calls().total()) == (1, 2)
    assert "failed on 1 of 2 nodes: right" in ran.stderr


def test_check_does_not_wait_for_a_node_that_another_job_holds(two_nodes, tmp_path, monkeypatch):
    monkeypatch.setattr("grsm.runtime.cluster.dispatch.SECONDS_TO_START", 0.2)
    study = Puppet(tmp_path, {"resources": {"cpus": 0, "desk": 1}}).study
    with held_by_another_job({"desk": 2}):
        results = {n.name.split()[0]: said for n, said in try_each_node(study, None, *numbered(1))}
    assert results["left"] == "other jobs hold its resources"


def test_a_node_counts_as_busy_while_it_installs(two_nodes, tmp_path):
    """An autoscaler removes a node none of whose resources are taken."""
    build_wheel(tmp_path / "wheels", cost=11)
    study = study_needing(tmp_path, f"--find-links {tmp_path}/wheels", "tiny-solver==1.0")
    seats = ray.cluster_resources()["seat"]
    with scheduling(study) as scheduler:
        until(scheduler, lambda: ray.available_resources().get("seat", 0) < seats)
        scheduler.submit(numbered(2))
        assert [dict(row["outputs"])["cost"] for row in drain(scheduler).values()] == [11, 11]


def test_a_wheel_that_is_built_anew_gets_a_new_environment(tmp_path):
    def environment(cost):
        study = study_needing(tmp_path, build_wheel(tmp_path, cost).name)
        return Installation(study, Connection()).runtime_env

    assert environment(1) != environment(2)


def test_the_embedded_ray_installs_only_if_something_is_missing(tmp_path):
    embedded = Connection(user_environment=(("HOME", "/home/me"),))
    assert Installation(study_needing(tmp_path, "numpy>=1"), embedded).runtime_env is None
    assert Installation(study_needing(tmp_path, "numpy>=1"), Connection()).runtime_env
    missing = Installation(study_needing(tmp_path, "numpy<1"), embedded).runtime_env
    assert (missing["pip"][0], missing["env_vars"]) == ("numpy<1", {"HOME": "/home/me"})
