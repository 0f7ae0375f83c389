"""What goes on around a study: files that change, workers that are ended, and odd paths."""

import asyncio
import os
import shutil
import signal
import subprocess
import sys
import time
import zipfile
from contextlib import nullcontext
from pathlib import Path

import pytest

import grsm
from grsm.runtime.jobs.packaging import pack_study
from grsm.tracking.store import store_path, tracking_uri_for
from tests import problem_t
from tests.fixtures import call_grsm, wait_until
from tests.runtime.puppet import Puppet, answer, assert_one_whole_run

pytestmark = pytest.mark.usefixtures("no_report")


def also(puppet, statement):
    """Have the model carry out `statement` in each run."""
    model, first_line = puppet.project / "model.py", "    strings = Path(strings)\n"
    model.write_text(model.read_text().replace(first_line, f"{first_line}    {statement}\n"))


@pytest.mark.parametrize("is_there_before", [False, True])
def test_a_file_that_the_model_writes_is_no_change_of_the_model(tmp_path, caplog, is_there_before):
    puppet = Puppet(tmp_path, budget=16)
    also(puppet, "Path('trace.csv').write_text(Path('demand.csv').read_text() + str(seed))")
    (puppet.project / "demand.csv").write_text("1")
    if is_there_before:
        (puppet.project / "trace.csv").write_text("from another study")
    grsm.optimize(puppet.study, backend="serial", out=puppet.out)
    for budget in (24, 32):
        assert grsm.resume(puppet.out, budget=budget, backend="serial").runs == budget
    assert "changed while" not in caplog.text

    (puppet.project / "demand.csv").write_text("2")
    with pytest.raises(grsm.StudyError, match=r"demand\.csv has changed") as refusal:
        grsm.resume(puppet.out, budget=40, backend="serial")
    assert "trace.csv" not in str(refusal.value)


def test_a_model_that_is_edited_while_it_runs_is_warned_of(tmp_path, caplog):
    puppet = Puppet(tmp_path, budget=16)
    also(puppet, "Path(__file__).write_text(Path(__file__).read_text() + '#')")
    grsm.optimize(puppet.study, backend="serial", out=puppet.out)
    assert "model.py changed while the study ran" in caplog.text
    with pytest.raises(grsm.StudyError, match=r"model\.py has changed"):
        grsm.resume(puppet.out, budget=24, backend="serial")


def test_a_study_may_be_renamed(tmp_path):
    puppet = Puppet(tmp_path, budget=16)
    name = grsm.optimize(puppet.study, backend="serial", out=puppet.out).name
    puppet.edit(name="another")
    result = grsm.resume(puppet.out, budget=24, backend="serial")
    assert (result.runs, result.name) == (24, name)


@pytest.mark.parametrize("timeout", [None, 600])
@pytest.mark.usefixtures("local_ray")
@pytest.mark.slow
def test_a_worker_that_gets_sigterm_costs_no_run(tmp_path, monkeypatch, timeout):
    def model(x, seed):
        if not (mark := tmp_path / "terminated").exists():
            mark.touch()
            os.kill(os.getpid(), signal.SIGTERM)
            time.sleep(600)
        return problem_t.simulate(x, seed)

    monkeypatch.setattr("grsm.runtime.session.tracker_for", lambda *_: nullcontext())
    simulator = {"python": model, "timeout": timeout}
    study = grsm.Study.from_dict(problem_t.settings(budget=16, simulator=simulator))
    result = grsm.optimize(study)
    assert (tmp_path / "terminated").exists()
    assert answer(result) == answer(grsm.optimize(study, backend="serial"))


def test_an_error_that_is_no_exception_fails_only_its_run():
    def model(x, seed):
        if seed % 4 == 0:
            raise asyncio.CancelledError
        return problem_t.simulate(x, seed)

    study = grsm.Study.from_dict(problem_t.settings(budget=24, simulator={"python": model}))
    result = grsm.optimize(study, backend="serial")
    assert (result.runs, list(result.failures)) == (24, ["CancelledError"])


def test_a_killed_driver_leaves_no_private_home():
    program = (
        "import os; from grsm.runtime.cluster import embedded\n"
        "with embedded.agents_tied_to_driver([]):\n"
        "    print(home := embedded.head_environment()['HOME'], flush=True)\n"
        "    assert os.listdir(home)\n"
        "    os.kill(os.getpid(), 9)\n"
    )
    driver = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
    assert driver.returncode == -signal.SIGKILL, driver.stderr
    wait_until(lambda: not Path(driver.stdout.strip()).exists(), seconds=60)


@pytest.mark.slow
def test_mlflow_works_in_a_folder_whose_name_is_no_uri(tmp_path, empty_store):
    runs = tmp_path / "why? #1 at 95% a%20b"
    runs.mkdir()
    shutil.copy(empty_store, runs)
    uri, puppet = tracking_uri_for(str(runs / "mlflow.db"), runs), Puppet(tmp_path, budget=16)
    result = grsm.optimize(puppet.study, backend="serial", out=puppet.out, tracking_uri=uri)
    assert_one_whole_run(uri, result)
    assert (runs / "mlflow.db").read_bytes() != empty_store.read_bytes()
    assert list(runs.glob("mlflow-artifacts/*/artifacts/result.json"))
    assert list(tmp_path.glob("why*")) == [runs]


def test_the_options_of_a_sqlite_uri_are_not_part_of_its_file():
    uri = tracking_uri_for("sqlite:///a.db?timeout=30", Path())
    assert (uri, store_path(uri)) == (
        f"sqlite:///{Path.cwd()}/a.db?timeout=30",
        Path.cwd() / "a.db",
    )


def test_a_folder_that_cannot_be_looked_at_gets_a_message(tmp_path):
    puppet, folder = Puppet(tmp_path), "x" * 300
    for arguments in (["run", puppet.file, "--out"], ["resume"], ["report"]):
        assert "name too long" in call_grsm(*arguments, folder).stderr


@pytest.mark.parametrize("line", ["out\\", "!", "[z-a]"])
def test_a_faulty_line_of_an_ignore_file(tmp_path, line):
    puppet = Puppet(tmp_path)
    (puppet.project / "dump.bin").touch()
    (puppet.project / ".gitignore").write_text(f"{line}\n*.bin\n")
    sent = zipfile.ZipFile(pack_study(puppet.study, tmp_path).file).namelist()
    assert "study-files/model.py" in sent and "study-files/dump.bin" not in sent
    (puppet.project / ".rayignore").write_text(f"*.bin\n{line}\n")
    with pytest.raises(grsm.StudyError, match=r"\.rayignore, line 2"):
        pack_study(puppet.study, tmp_path)
