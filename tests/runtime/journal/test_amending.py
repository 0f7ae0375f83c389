"""A study that changes keeps its folder, its MLflow run and the runs that still apply."""

import json
import shutil

import pytest

import grsm
from grsm.report.plots.fits import Fits
from grsm.runtime.journal.folder import read_record
from grsm.runtime.journal.storage import JOURNAL
from tests.fixtures import call_grsm
from tests.releases.studies import HERE
from tests.runtime.puppet import assert_one_whole_run

pytestmark = pytest.mark.usefixtures("no_report")

MODEL = """
import random

def simulate(x, seed):
    a, b, noise = x["a"], x["b"], random.Random(seed)
    cost = (a - 2) ** 2 + (b - 2) ** 2 + {"p": 1, "q": 0, "r": -1}[x.get("rule", "q")]
    means = {"cost": cost, "load": a + b, "skew": a - b}
    return {name: mean + noise.gauss(0, 0.02) for name, mean in means.items()}
"""
BOX = {"a": [-3, 3], "b": [-3, 3]}


class Project:
    def __init__(self, root, **changes):
        self.file, self.out = root / "study.yaml", root / "out"
        (root / "model.py").write_text(MODEL)
        self.settings = {"simulator": {"python": "model.py:simulate"}, "inputs": BOX}
        self.edit(**{"minimize": "cost", "subject_to": ["load <= 2"], "budget": 24, "batch": 8})
        self.edit(**changes)

    def edit(self, **changes):
        self.settings |= changes
        self.file.write_text(json.dumps(self.settings, indent=1))

    def run(self, **options):
        study = grsm.Study.load(self.file)
        return grsm.optimize(study, backend="serial", out=self.out, **options)

    def resume(self, **options):
        return grsm.resume(self.out, backend="serial", **options)

    def journal(self):
        return (self.out / JOURNAL).read_bytes()

    def status(self):
        return json.loads(call_grsm("status", self.out, "--json").stdout)


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    root = tmp_path_factory.mktemp("finished")
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("grsm.report.page.write_report", lambda record, path: {})
        Project(root).run()
    return root


@pytest.fixture
def project(finished, tmp_path):
    shutil.copytree(finished, tmp_path, dirs_exist_ok=True)
    return Project(tmp_path)


@pytest.mark.parametrize(
    ("changes", "best"),
    [
        ({"subject_to": ["load <= 1"]}, (0.5, 0.5)),
        ({"subject_to": ["load <= 2", "skew >= 1"]}, (1.5, 0.5)),
        ({"minimize": None, "maximize": "skew"}, (3, -3)),
        ({"inputs": {"b": [-3, 3], "a": [-3, 0]}}, (0, 2)),
        ({"subject_to": ["a + b == 1"]}, (0.5, 0.5)),
    ],
)
@pytest.mark.slow
def test_the_search_goes_on_to_the_new_optimum(project, caplog, changes, best):
    caplog.set_level("INFO", "grsm")
    before = read_record(project.out).replications()
    project.edit(**changes)
    result = project.resume(amend=True, budget=56)
    assert (result.x["a"], result.x["b"]) == pytest.approx(best, abs=0.2)
    assert result.replications().slice(0, 24).select(before.column_names).equals(before)
    assert f"still apply: {24 - project.status()['set_aside']} of 24" in caplog.text
    record = read_record(project.out)
    assert Fits(record, record.result, result.x).fitted
    assert project.resume().x == result.x


def test_runs_that_were_set_aside_come_back_with_their_range(project):
    outside = sum(a > 0 for a in read_record(project.out).replications()["a"].to_pylist())
    project.edit(inputs=BOX | {"a": [-3, 0]})
    assert project.resume(amend=True).x["a"] <= 0
    assert project.status()["set_aside"] == outside > 0
    project.edit(inputs=BOX | {"a": [-9, 9]})
    assert project.resume(amend=True).x["a"] > 0.5
    assert project.status()["set_aside"] == 0


def test_open_runs_outside_the_new_range_are_never_made(project):
    lines = project.journal().splitlines(keepends=True)
    second = [i for i, line in enumerate(lines) if b'"event":"round"' in line][1]
    (project.out / JOURNAL).write_bytes(b"".join(lines[: second + 1]))
    project.edit(inputs=BOX | {"a": [-3, 0]})
    runs = project.resume(amend=True).replications()
    assert len(runs) == 24 < runs["replication"][-1].as_py()
    assert max(runs["a"].to_pylist()[8:]) <= 0
    project.edit(inputs=BOX)
    assert project.resume(amend=True).replications().equals(runs)


def test_a_new_start_is_said_to_be_of_no_use(project, caplog):
    project.edit(inputs=BOX | {"a": {"low": -3, "high": 3, "start": -2}})
    project.resume(amend=True)
    assert "Not used: the new start of a" in caplog.text


def with_data(tmp_path, heading, cells, **changes):
    rows = [f"{a},{b},{cells(a, b)}" for a in (-1, 0, 1, 4) for b in (-1, 0, 2)]
    (tmp_path / "runs.csv").write_text("\n".join([f"a,b,{heading}", *rows]))
    project = Project(tmp_path, data="runs.csv", budget=8, subject_to=[], **changes)
    assert project.run().earlier_runs == 9
    return project, rows


def test_a_further_output_is_read_from_the_data(tmp_path, caplog):
    project, rows = with_data(tmp_path, "cost,skew", lambda a, b: f"{a * a + b},{a - b}")
    (tmp_path / "runs.csv").write_text("\n".join(["a,b,cost,skew", *rows[:0:-1]]))
    project.edit(subject_to=["skew >= 1"], inputs=BOX | {"a": [-3, 5]})
    assert project.resume(amend=True).earlier_runs == 8
    assert "did not begin with them: 3 rows of runs.csv" in caplog.text
    earlier = read_record(project.out).earlier.slice(1).to_pylist()
    assert [row["skew"] for row in earlier] == [row["a"] - row["b"] for row in earlier]
    project.edit(subject_to=["load <= 1"])
    assert project.resume(amend=True).earlier_runs == 0
    assert "has no column load" in caplog.text


def test_data_that_hold_the_values_of_an_old_formula_are_set_aside(tmp_path):
    changes = {"minimize": "total", "outputs": {"total": {"formula": "cost + load"}}}
    project, _ = with_data(tmp_path, "total", lambda a, b: a + b, **changes)
    project.edit(subject_to=["a <= 2"])
    assert project.resume(amend=True).earlier_runs == 9
    project.edit(outputs={"total": {"formula": "cost + 9 * load"}})
    assert project.resume(amend=True).earlier_runs == 0


def test_a_new_unit_that_leaves_the_stored_numbers_as_they_are_needs_consent(project):
    project.edit(outputs={"load": {"unit": "s"}})
    project.resume(amend=True)
    project.edit(outputs={"load": {"unit": "min"}})
    with pytest.raises(grsm.StudyError, match="load is not converted from s to min"):
        project.resume(amend=True)
    assert project.resume(amend=True, allow_changes=True).units["load"] == "min"


def test_choices_may_be_added_and_dropped(tmp_path):
    project = Project(tmp_path, inputs=BOX | {"rule": {"choices": ["p", "q"]}}, budget=16)
    project.run()
    project.edit(inputs=BOX | {"rule": {"choices": ["r", "q"]}})
    result = project.resume(amend=True, budget=40)
    assert result.x["rule"] == "r"
    assert "p" not in result.replications()["rule"].to_pylist()[16:]
    assert "rule = r" in call_grsm("status", project.out).stdout


def test_a_race_starts_again_with_the_choice_that_led(tmp_path):
    project = Project(
        tmp_path, inputs=BOX | {"rule": {"choices": ["p", "q"]}}, budget=60, batch=None
    )
    assert project.run().x["rule"] == "q"
    project.edit(subject_to=["load <= 1"])
    assert project.resume(amend=True, budget=80).x["rule"] == "q"


@pytest.mark.parametrize("changes", [{"subject_to": ["load <= 1"]}, {"tolerance": 5}])
def test_a_change_to_a_finished_study_is_never_silently_ignored(project, caplog, changes):
    project.edit(**changes)
    [(key, value)] = changes.items()
    with pytest.raises(grsm.StudyError, match=f"--amend takes the new {key}"):
        project.resume()
    for options in ({"allow_changes": True}, {"allow_changes": True, "budget": 25}, {}):
        caplog.clear()
        project.resume(**options)
        assert f"Not in effect without --amend: the new {key}" in caplog.text
    project.resume(amend=True)
    assert getattr(read_record(project.out).study, key) == value


def test_a_tolerance_from_a_flag_stands_until_the_file_has_another(project):
    assert project.resume(tolerance=3).tolerance == 3
    project.edit(confidence=0.9, inputs=BOX | {"a": {"low": -3, "high": 3, "unit": "m"}})
    result = project.resume(amend=True)
    assert (result.tolerance, result.confidence) == (3, 0.9)
    assert read_record(project.out).amended_after == 0
    project.edit(tolerance=4)
    assert project.resume(amend=True).tolerance == 4


def test_the_flags_reach_the_study(tmp_path, monkeypatch):
    monkeypatch.setattr("grsm.tracking.tracker._PATIENCE_WITH_A_FILE", 0.0)
    project, flags = Project(tmp_path, budget=8), ("--backend", "serial")
    call_grsm("run", project.file, "--out", project.out, "--tolerance", "1%", *flags)
    assert read_record(project.out).study.tolerance == "1%"
    project.edit(tolerance=2)
    assert call_grsm("resume", project.out, *flags).exit_code == 2
    call_grsm("resume", project.out, "--amend", *flags)
    assert read_record(project.out).study.tolerance == 2
    refused = call_grsm("resume", project.out, "--tolerance", "-1", *flags)
    assert (refused.exit_code, "at least 0" in refused.stderr) == (2, True)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"inputs": BOX | {"c": 1}}, "cannot be added"),
        ({"inputs": {"a": [-3, 3]}}, "give it one value"),
        ({"subject_to": ["lod <= 2"]}, "Did you mean load"),
        ({"inputs": BOX | {"a": [4, 5]}}, "raise --budget"),
        ({"seed": 5, "confidence": 0.9}, "seed was 0, is now 5"),
    ],
)
def test_what_cannot_be_amended_leaves_the_journal_alone(project, changes, message):
    journal = project.journal()
    project.edit(**changes)
    with pytest.raises(grsm.StudyError, match=message):
        project.resume(amend=True)
    assert project.journal() == journal


def test_a_classic_method_keeps_its_problem(tmp_path):
    project = Project(tmp_path, method="grsm", budget=16)
    project.run()
    assert project.resume(tolerance=1).runs == 16
    project.edit(subject_to=["load <= 1"])
    with pytest.raises(grsm.StudyError, match="method grsm"):
        project.resume(amend=True)


def test_a_folder_of_release_1_0_0_with_earlier_data_is_amended(tmp_path):
    shutil.copytree(HERE / "1.0.0", tmp_path, dirs_exist_ok=True)
    study = grsm.Study.load(tmp_path / "adaptive.json").replace(subject_to=["load <= 1", "b >= -1"])
    folder = tmp_path / "adaptive-finished"
    result = grsm.resume(folder, study=study, amend=True, budget=64, backend="serial")
    assert (result.x["a"], result.x["b"]) == pytest.approx((0.5, 0.5), abs=0.3)
    assert result.earlier_runs == 3


def test_an_output_of_release_1_0_0_that_is_named_like_a_formula_stays_an_output(tmp_path):
    shutil.copytree(HERE / "1.0.0", tmp_path, dirs_exist_ok=True)
    path = tmp_path / "adaptive-finished" / JOURNAL
    path.write_text(path.read_text().replace("load", "max(a,b)"))
    record = read_record(path.parent)
    assert record.study.outputs == ["cost", "max(a,b)"]


@pytest.mark.slow
def test_the_mlflow_run_gets_the_new_settings_and_answer(project, tracking_uri):
    from mlflow import MlflowClient

    first = project.resume(tracking_uri=tracking_uri)
    project.edit(subject_to=["load <= 1"])
    result = project.resume(amend=True)
    assert_one_whole_run(tracking_uri, result)
    data = MlflowClient(tracking_uri).get_run(first.mlflow_run_id).data
    assert (data.params["subject_to"], data.tags["amended.subject_to"]) == (
        "load <= 2",
        "load <= 1",
    )
    assert data.metrics["final_input/a"] == result.x["a"] != first.x["a"]
