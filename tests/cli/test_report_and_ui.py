import socket

import pytest

import grsm
from grsm.runtime.journal.lock import locked
from grsm.tracking.store import TrackedRun
from tests import problem_t
from tests.fixtures import run_grsm


@pytest.mark.slow
def test_the_report_of_an_unfinished_study_that_is_in_use(tmp_path):
    calls = iter(range(12))

    def model(x, seed):
        if next(calls, None) is None:
            raise KeyboardInterrupt
        return problem_t.simulate(x, seed)

    folder, out = tmp_path / "my study", tmp_path / "to send" / "page.html"
    study = grsm.Study.from_dict(problem_t.settings(simulator={"python": model}, batch=5))
    with pytest.raises(KeyboardInterrupt):
        grsm.optimize(study, backend="serial", out=folder)
    with locked(folder):
        done = run_grsm("report", folder, "--out", out, cwd=tmp_path)
    assert (done.returncode, done.stdout, done.stderr) == (0, f"{out}\n", "")
    page = out.read_text(encoding="utf-8")
    assert "of its 100 runs in 2 rounds. The study has not finished" in page
    assert "grsm resume &#x27;my study&#x27;" in page
    assert "<svg" in page
    assert "could not be drawn" not in page

    refused = run_grsm("report", folder, "--out", out / "below a file.html")
    assert refused.returncode == 1
    assert "cannot write" in refused.stderr


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["report", "."], "journal"),
        (["ui"], "runs/mlflow.db does not exist"),
        (["ui", "."], "has no MLflow run"),
    ],
)
def test_an_empty_folder_gets_a_clear_refusal(tmp_path, arguments, message):
    done = run_grsm(*arguments, cwd=tmp_path, env={"MLFLOW_TRACKING_URI": ""})
    assert done.returncode == 2
    assert message in " ".join(done.stderr.split())
    assert not list(tmp_path.iterdir())


def test_ui_only_links_to_a_run_on_a_server(tmp_path):
    TrackedRun("http://localhost:5000/", "key", "abc", "7").save(tmp_path)
    link = "http://localhost:5000/#/experiments/7/runs/abc?workflowType=machine_learning\n"
    assert run_grsm("ui", tmp_path).stdout == link


def test_ui_refuses_a_port_that_is_taken(tracking_uri):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        done = run_grsm("ui", "--tracking-uri", tracking_uri, "--port", taken.getsockname()[1])
    assert done.returncode == 2
    assert "is taken" in done.stderr


@pytest.mark.slow
def test_ui_says_why_a_damaged_store_cannot_be_served(tmp_path):
    (tmp_path / "damaged.db").write_text("not a database" * 100)
    done = run_grsm("ui", "--tracking-uri", "damaged.db", cwd=tmp_path)
    assert done.returncode == 1
    assert "not a database" in " ".join(done.stderr.split())
    assert "Traceback" not in done.stderr
