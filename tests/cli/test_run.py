"""The commands that run a study: what they print where, and how they exit."""

import contextlib
import json
import os
import pty
import subprocess
import sys
from pathlib import Path

import pytest

import grsm
from tests.fixtures import GRSM, call_grsm, free_port, run_grsm
from tests.runtime.puppet import Puppet


@pytest.fixture(autouse=True)
def quickly(tmp_path, monkeypatch):
    """In a folder of the test's own, and in this process with no report or MLflow to wait for."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("grsm.report.page.write_report", lambda record, path: {})
    monkeypatch.setattr("grsm.tracking.tracker._PATIENCE_WITH_A_FILE", 0.0)


def run(puppet, *arguments, command="run"):
    return call_grsm(command, puppet.file, "--json", "--backend", "serial", *arguments)


def test_help_imports_nothing_heavy():
    shown = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "grsm", "--help"], capture_output=True, text=True
    )
    imported = {line.split("|")[-1].strip().split(".")[0] for line in shown.stderr.splitlines()}
    assert shown.returncode == 0
    assert "submit" in shown.stdout and "click" in imported
    assert "..." not in shown.stdout.partition("Commands:")[2]
    assert not imported & {"ray", "mlflow", "scipy", "numpy", "pydantic", "pyarrow"}


def test_version_and_a_misspelt_command():
    assert run_grsm("--version").stdout == f"grsm {grsm.__version__}\n"
    misspelt = call_grsm("resum")
    assert (misspelt.exit_code, "resume" in misspelt.stderr) == (2, True)


def test_flags_override_the_study_and_each_run_gets_a_folder(tmp_path):
    puppet = Puppet(tmp_path)
    first, second = (run(puppet, "--budget", "4e1", "--seed", 2) for _ in range(2))
    result = json.loads(first.stdout)
    assert (first.exit_code, result["runs"]) == (0, 40)
    assert result == json.loads(Path(result["folder"], "result.json").read_text())
    assert result["folder"] != json.loads(second.stdout)["folder"]
    assert result["x"] == grsm.optimize(puppet.study.replace(budget=40, seed=2), backend="serial").x
    assert first.stderr.count("\nround ") == result["rounds"]
    assert "\x1b" not in first.stderr
    assert json.loads(run(puppet, "--method", "grsm").stdout)["method"] == "grsm"


@pytest.mark.slow
def test_in_a_terminal_there_is_a_bar_and_stdout_holds_only_the_result(tmp_path, tracking_uri):
    puppet = Puppet(tmp_path)
    model = puppet.project / "model.py"
    model.write_text(model.read_text() + "print('chatter'); os.system('echo chatter')\n")
    puppet.order("dawdle")
    command = [*GRSM, "run", puppet.file, "--json", "--backend", "serial"]
    screen, terminal = pty.openpty()
    env = os.environ | {"TERM": "xterm", "MLFLOW_TRACKING_URI": tracking_uri}
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=terminal, env=env) as driver:
        os.close(terminal)
        shown = b""
        with contextlib.suppress(OSError):  # how Linux ends a terminal's output
            while more := os.read(screen, 4096):
                shown += more
        os.close(screen)
        result = json.loads(driver.stdout.read())
    assert driver.returncode == 0
    assert result["mlflow_run_id"]
    assert shown.count(b"chatter") == 2
    assert b"/32 runs, up to " in shown and b"report.html" in shown
    assert Path(result["folder"], "report.html").is_file()


def test_a_limit_that_cannot_be_met_exits_3_with_the_least_violating_point(tmp_path):
    ended = run(Puppet(tmp_path, subject_to=["load <= -7"], budget=64))
    result = json.loads(ended.stdout)
    assert (ended.exit_code, result["verdict"]) == (3, "infeasible")
    assert result["x"] == pytest.approx({"a": -3, "b": -3}, abs=0.2)
    assert "Infeasible" in ended.stderr


@pytest.mark.slow
def test_when_every_run_fails_the_models_own_traceback_is_shown(tmp_path, local_ray):
    puppet = Puppet(tmp_path)
    puppet.order("fail")
    ended = call_grsm("run", puppet.file, "--json")
    result = json.loads(ended.stdout)
    assert (ended.exit_code, result["x"], result["stop_reason"]) == (1, None, "failed")
    assert result["runs"] <= 8
    assert ended.stderr.count('raise RuntimeError("no licence")') == 1


def test_verify_exits_0_with_any_verdict(tmp_path):
    ended = run(Puppet(tmp_path), "--at", "a=2", "--at", "b = 2e0", command="verify")
    result = json.loads(ended.stdout)
    assert (ended.exit_code, result["verdict"], result["x"]) == (0, "infeasible", {"a": 2, "b": 2})
    again = call_grsm("resume", result["folder"], "--budget", 48, "--backend", "serial", "--json")
    assert (again.exit_code, json.loads(again.stdout)["x"]) == (0, {"a": 2, "b": 2})


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"budgt": 5}, ["budgt", "budget"]),
        ({"inputs": {"a": {"low": 3, "high": -3}}}, ["inputs.a"]),
        ({"inputs": {"a": {"low": -3, "high": 3, "start": 4}}}, ["inputs.a.start"]),
        ({"simulator": {"python": "model.py:simulat"}}, ["simulator.python", "simulate"]),
        ({"method": "asa"}, ["method", "adaptive"]),
    ],
)
def test_a_bad_study_exits_2_and_leaves_nothing(tmp_path, changes, words):
    puppet = Puppet(tmp_path)
    puppet.edit(**changes)
    refused = call_grsm("run", puppet.file, "--json")
    assert (refused.exit_code, refused.stdout) == (2, "")
    assert all(word in refused.stderr for word in [*words, "study.yaml, line "]), refused.stderr
    assert not Path("runs").exists()


@pytest.mark.slow
def test_an_output_that_the_model_lacks_exits_2_from_the_actor(tmp_path, local_ray):
    refused = call_grsm("run", Puppet(tmp_path, subject_to=["laod <= 2"]).file)
    assert refused.exit_code == 2
    message = refused.stderr.partition("Error: ")[2]
    assert all(word in message for word in ["study.yaml, line ", "subject_to", "laod", "load"])


def test_a_study_that_cannot_start_leaves_its_folder_free(tmp_path, local_ray):
    puppet = Puppet(tmp_path, {"resources": {"gpus": 64}})
    assert call_grsm("run", puppet.file, "--out", puppet.out).exit_code == 2
    assert not puppet.out.exists()


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("run absent.yaml", "absent.yaml"),
        ("run STUDY --budget 1.5", "whole number"),
        ("run STUDY --workers 0", "at least 1"),
        ("run STUDY --method gsrm", "grsm"),
        ("run STUDY --address http://127.0.0.1:1", "grsm submit"),
        ("run STUDY --backend serial --workers 2", "serial"),
        ("verify STUDY --at a", "NAME=VALUE"),
        ("verify STUDY --at a=1 --at a=2", "twice"),
        ("verify STUDY --at a=1", "b"),
        ("verify STUDY --at a=1 --at b=9", "b"),
        ("verify STUDY --at a=1 --at b=nan", "b"),
        ("resume absent", "no such folder"),
        ("resume STUDY", "the folder that grsm run made"),
        ("report STUDY", "the folder that grsm run made"),
        ("resume strings", "not a study folder"),
        ("submit STUDY --address 127.0.0.1:1 --storage here", "start it with /"),
        ("submit STUDY --address 127.0.0.1:1 --tracking-uri sqlite:///a.db", "would be lost"),
    ],
)
def test_bad_arguments_exit_2(tmp_path, arguments, words):
    file = Puppet(tmp_path).file
    refused = call_grsm(*(file if word == "STUDY" else word for word in arguments.split()))
    assert (refused.exit_code, words in refused.stderr) == (2, True), refused.stderr


@pytest.mark.slow
def test_a_cluster_that_does_not_answer_exits_1(tmp_path):
    file, address = Puppet(tmp_path).file, f"127.0.0.1:{free_port()}"
    for failed in (run_grsm(command, file, "--address", address) for command in ("run", "submit")):
        assert (failed.returncode, address in failed.stderr) == (1, True)
        assert "Traceback" not in failed.stderr
