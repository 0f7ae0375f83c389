import dataclasses
import json
import pickle
import shlex
import subprocess
import sys
from pathlib import Path

import psutil
import pytest

import grsm
from grsm.study.model.spec import check_model, model_spec
from grsm_tasks import limits
from grsm_tasks.replicate import replicate
from tests.fixtures import wait_until
from tests.saved_forms import SAVED_FORMS

X = {"a": 0.1 + 0.2, "n": 3}
TRICKY = [
    "it's",
    'say "hi"',
    "two  words",
    "$(touch hacked)",
    "`id`; ls",
    "{seed}",
    "}{",
    "\\1 *",
    "",
]


class Project:
    def __init__(self, folder):
        self.folder = folder / "my project"
        self.failures = folder / "failures"
        self.folder.mkdir()

    def write(self, name, text):
        (self.folder / name).parent.mkdir(exist_ok=True)
        (self.folder / name).write_text(text)

    def script(self, body, name="sim"):
        self.write(name, f"#!/bin/sh\n{body}\n")
        (self.folder / name).chmod(0o755)

    def spec(self, command="./sim", x=X, **simulator):
        inputs = {n: {"low": 0, "high": 9, "integer": isinstance(v, int)} for n, v in x.items()}
        settings = {"inputs": inputs, "minimize": "cost", "budget": 9}
        settings["simulator"] = {"command": command, **simulator}
        study = grsm.Study.from_dict(settings, self.folder)
        check_model(study)
        return dataclasses.replace(model_spec(study), failures_folder=str(self.failures))

    def run(self, command="./sim", x=X, **simulator):
        return replicate(self.spec(command, x, **simulator), 0, x, 77)


@pytest.fixture
def project(tmp_path):
    return Project(tmp_path)


def is_gone(pid):
    try:
        return psutil.Process(pid).status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


@pytest.mark.parametrize("as_list", [False, True])
def test_names_and_values_arrive_as_the_text_that_they_are(project, tmp_path, as_list):
    argv = str(tmp_path / "argv")
    project.write(
        "echo.py", f"import json, sys\njson.dump(sys.argv[1:], open({argv!r}, 'w'))\nprint(1)"
    )
    odd_inputs = {f"x {text}.": 0.5 for text in TRICKY}
    args = {f"v{i}": text for i, text in enumerate(TRICKY)}
    words = ["{a}", "--n={n}", "{seed}", "{a:.2f}", *(f"{{{name}}}" for name in args | odd_inputs)]
    literal = ['{"a": 1}', "$HOME;"]
    command = [sys.executable, "echo.py", *literal]
    command = command + words if as_list else " ".join([shlex.join(command), *words])
    assert project.run(command, X | odd_inputs, args=args).outputs == {"cost": 1}
    assert json.loads((tmp_path / "argv").read_text()) == [
        *literal,
        *["0.30000000000000004", "--n=3", "77", "0.30"],
        *TRICKY,
        *["0.5"] * len(TRICKY),
    ]


def test_chatter_does_not_break_a_study(project):
    project.script(
        'echo "seed = $2"; echo "status = converged"; echo "a = $1"; echo "round = 3"\n'
        'echo warning >&2; awk "BEGIN { print \\"cost =\\", ($1 - 4) ^ 2 }"; echo \'bye\''
    )
    settings = {"inputs": {"a": [0, 9]}, "minimize": "cost", "budget": 30}
    settings["simulator"] = {"command": "./sim {a} {seed}"}
    result = grsm.optimize(grsm.Study.from_dict(settings, project.folder), backend="serial")
    assert (result.failed, list(result.outputs)) == (0, ["cost"])
    assert result.x["a"] == pytest.approx(4, abs=0.3)


def test_each_run_has_a_folder_of_its_own_with_what_it_names(project, tmp_path):
    (tmp_path / "outside").write_text("1000")
    files = {"data/in": "1", "option": "10", "listed.dat": "100", "log": "old", "out/r": "cost = 9"}
    for name, text in files.items():
        project.write(name, text)
    project.script("echo 10000", "helper")
    project.script(
        f'pwd > "{tmp_path}/cwd"; test ! -e out/r || exit 5; echo new > log; echo new > data/more\n'
        'sum=$(cat "$1/in")+$(cat "${2#*=}")+$(cat listed.dat)+$(cat "$3")+$("${0%/*}/helper")\n'
        'echo "cost = $(($sum))" > out/r'
    )
    command = "./sim data --with=option ../outside log out"
    outcome = project.run(command, files=["*.dat"], output_file="out/r")
    assert outcome.outputs == {"cost": 11111}, outcome
    assert {name: (project.folder / name).read_text() for name in files} == files
    assert not (project.folder / "data/more").exists()
    assert not Path((tmp_path / "cwd").read_text().strip()).exists()


def test_a_large_file_is_linked_and_survives(project):
    project.write("big/data", "x" * (limits.MAX_COPIED_BYTES + 1))
    assert project.run("sh -c 'test -L big && wc -c < big/data'").outputs == {"cost": 10_000_001}
    assert (project.folder / "big/data").exists()


@pytest.mark.parametrize("form", SAVED_FORMS)
def test_a_template_in_every_saved_form(project, tmp_path, form):
    (project.folder / "t").write_bytes(SAVED_FORMS[form]('{"é": {a}, "n":{n:3d}} {x} {text}\n'))
    project.script(f'cp in/deck "{tmp_path}"; echo 1')
    project.run(templates={"in/deck": "t"}, args={"text": "{seed} $(x)"})
    expected = '{"é": 0.30000000000000004, "n":  3} {x} {seed} $(x)'
    encoding = "cp1252" if form == "windows code page" else "utf-8"
    assert (tmp_path / "deck").read_bytes().strip(b" \n") == expected.encode(encoding)


@pytest.mark.parametrize(
    ("body", "status", "cause", "detail"),
    [
        ("echo cost = 1; exit 3", "failed", "exit status 3", "cost = 1"),
        (
            'echo "Exception: no $PWD/seat 77\n\tat Main.run\nhalted" >&2; exit 1',
            "failed",
            "exit status 1: Exception: no ./seat #",
            "at Main.run",
        ),
        ("kill -SEGV $$", "crashed", "the model crashed: Segmentation fault", None),
        ("echo done", "failed", "the model returned no cost", "done"),
        ("echo 'cost = -nan'", "failed", "cost is NaN", "-nan"),
        ("echo 'cost = 1,234'", "failed", "cost is not a number", "print it with a point"),
        ("cat demand.csv", "failed", "exit status 1: cat: demand.csv: No", "simulator.files"),
        ("./helper", "failed", "exit status 127", "simulator.files"),
        ("echo ERROR: diverged >&2; exit 127", "failed", "exit status 127", "diverged"),
        ("read line || exit 4", "failed", "exit status 4", None),
    ],
)
def test_failures(project, body, status, cause, detail):
    project.write("demand.csv", "")
    project.write("helper", "")
    project.script(body)
    outcome = project.run()
    assert outcome.status == status
    assert outcome.cause.startswith(cause)
    assert detail in outcome.failure_detail if detail else outcome.failure_detail is None


def test_a_missing_output_file_or_program(project):
    project.script("echo cost = 1")
    spec = project.spec(output_file="out")
    assert replicate(spec, 0, X, 1).cause == "the program wrote no out"
    (project.folder / "sim").unlink()
    outcome = replicate(spec, 0, X, 1)
    assert outcome.cause == "it cannot start ./sim: No such file or directory"
    assert outcome.is_machines_fault
    project.write("sim", "#!/absent/sh\n")
    (project.folder / "sim").chmod(0o755)
    assert "the interpreter that ./sim names" in replicate(spec, 0, X, 1).cause


def test_a_retry_starts_afresh_and_leaves_no_evidence(project, tmp_path):
    project.script(
        f'test -e mess && exit 9; touch mess; mkdir "{tmp_path}/tried" && exit 1; echo cost = $1'
    )
    outcome = project.run("./sim {seed}", retries=3)
    assert (outcome.outputs, outcome.attempts) == ({"cost": 77}, 2)
    assert not project.failures.exists()


def test_failed_runs_are_kept_within_the_limits(project):
    project.script(
        'echo clue > log; echo "why" >&2; test $1 = 0 && head -c 11000000 /dev/zero > core; exit 1'
    )
    spec = project.spec("./sim {seed}")
    for replication in range(limits.MAX_KEPT_FAILURES + 1):
        replicate(spec, replication, X, replication)
    kept = {path.name: path.read_text() for path in (project.failures / "replication-0").iterdir()}
    assert kept.pop("command.txt").endswith("/sim' 0\n")
    assert kept == {"log": "clue\n", "stderr.txt": "why\n", "stdout.txt": ""}
    assert len(list(project.failures.iterdir())) == limits.MAX_KEPT_FAILURES


def start_children(project, tmp_path):
    """A wrapper with a plain child, one that ignores SIGTERM, and one in a session of its own."""
    detach = f'"{sys.executable}" -Sc "import os, time; os.setsid(); time.sleep(600)"'
    project.script(
        f"sleep 600 & a=$!\n(trap '' TERM; exec sleep 600) & b=$!\n{detach} &\n"
        f'echo $$ $a $b $! "$PWD" > started; mv started "{tmp_path}"; wait'
    )
    return tmp_path / "started"


@pytest.mark.slow
def test_a_timeout_leaves_no_child(project, tmp_path):
    started = start_children(project, tmp_path)
    outcome = project.run(timeout=2)
    assert (outcome.status, outcome.cause) == ("timed_out", "timed out after 2 s")
    wait_until(lambda: all(is_gone(int(pid)) for pid in started.read_text().split()[:4]), 60)


def test_a_killed_worker_leaves_no_child_and_no_folder(project, tmp_path):
    started = start_children(project, tmp_path)
    (tmp_path / "spec").write_bytes(pickle.dumps(project.spec()))
    code = (
        "import pickle; from grsm_tasks.replicate import replicate\n"
        "replicate(pickle.load(open('spec', 'rb')), 0, {}, 1)"
    )
    with subprocess.Popen([sys.executable, "-c", code], cwd=tmp_path) as worker:
        try:
            wait_until(started.exists)
        finally:
            worker.kill()
    *pids, scratch = started.read_text().strip().split(maxsplit=4)
    wait_until(lambda: all(is_gone(int(pid)) for pid in pids) and not Path(scratch).exists(), 60)


def test_a_child_left_in_the_background_does_not_hold_up_the_run(project):
    project.script('sleep 600 &\necho "cost = $!"')
    child = int(project.run().outputs["cost"])
    wait_until(lambda: is_gone(child), 60)
