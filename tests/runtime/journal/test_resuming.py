import shutil

import pytest

import grsm
from grsm.runtime.journal.folder import read_record
from grsm.runtime.journal.storage import JOURNAL
from tests import problem_t
from tests.runtime.puppet import Puppet, answer, assert_one_whole_run, stored_seeds


@pytest.fixture
def puppet(tmp_path, no_report):
    """A finished study, whose model imports a helper that reads a file."""
    puppet = Puppet(tmp_path, budget=16)
    (puppet.project / "data").mkdir()
    (puppet.project / "data" / "demand 1.csv").write_text("1\n")
    (puppet.project / "helpers.py").write_text("DEMAND = open('./data/demand 1.csv').read()\n")
    (puppet.project / "notes.txt").write_text("unused")
    append(puppet.project / "model.py", "import helpers\n")
    grsm.optimize(puppet.study, backend="serial", out=puppet.out)
    return puppet


def append(path, text):
    path.write_text(path.read_text() + text)


def resume(puppet, **options):
    return grsm.resume(puppet.out, backend="serial", **options)


@pytest.mark.slow
def test_resuming_twice_with_a_larger_budget_keeps_one_mlflow_run(
    tmp_path, tracking_uri, no_report
):
    puppet = Puppet(tmp_path, budget=16)
    grsm.optimize(puppet.study, backend="serial", out=puppet.out, tracking_uri=tracking_uri)
    assert resume(puppet, budget=24).runs == 24
    result = resume(puppet, budget=40)
    assert (result.runs, result.budget) == (40, 40)
    assert list(puppet.calls().values()) == [1] * 40
    assert_one_whole_run(tracking_uri, result)


def test_a_finished_study_runs_nothing_more(puppet):
    journal = (puppet.out / JOURNAL).read_bytes()
    (puppet.out / "result.json").unlink()
    shutil.rmtree(puppet.project)
    assert resume(puppet).runs == grsm.Result.load(puppet.out).runs == 16
    assert (puppet.out / JOURNAL).read_bytes() == journal


def test_the_requirements_are_free_to_change(puppet):
    puppet.edit(simulator=puppet.settings["simulator"] | {"requirements": "requirements.txt"})
    for budget, line in ((24, "numpy"), (32, "scipy")):
        (puppet.project / "requirements.txt").write_text(line)
        assert resume(puppet, budget=budget).runs == budget


def test_the_open_round_finishes_as_asked_under_a_new_budget(puppet):
    path = puppet.out / JOURNAL
    asked = read_record(puppet.out).rounds[0]
    path.write_bytes(b"".join(path.read_bytes().splitlines(keepends=True)[:2]))
    with pytest.raises(grsm.StudyError, match="below the 8 runs"):
        resume(puppet, budget=7)
    assert resume(puppet, budget=12).runs == 12
    assert stored_seeds(puppet.out)[:8] == asked.seeds


@pytest.mark.parametrize("name", ["model.py", "helpers.py", "data/demand 1.csv"])
def test_a_changed_model_is_named_and_needs_consent(puppet, name):
    append(puppet.project / name, "\n")
    with pytest.raises(grsm.StudyError, match=f"{name} has changed"):
        resume(puppet, budget=24)
    assert read_record(puppet.out).study.budget == 16
    assert resume(puppet, budget=24, allow_changes=True).runs == 24
    assert resume(puppet, budget=32).runs == 32


def test_a_changed_study_file_is_named_and_the_stored_settings_stay(puppet):
    puppet.edit(subject_to=["load <= 1"], seed=8)
    with pytest.raises(grsm.StudyError) as refusal:
        resume(puppet, budget=24)
    assert 'subject_to was ["load <= 2"], is now ["load <= 1"]' in str(refusal.value)
    assert "seed was 7, is now 8" in str(refusal.value)
    assert list(resume(puppet, budget=24, allow_changes=True).limits) == ["load <= 2"]


def test_harmless_changes_take_effect(puppet, caplog):
    append(puppet.project / "notes.txt", "more")
    puppet.edit(budget=24, simulator=puppet.settings["simulator"] | {"retries": 2})
    assert resume(puppet).runs == 24
    assert "budget was 16, is now 24" in caplog.text
    assert read_record(puppet.out).study.simulator.retries == 2


def test_flags_of_the_first_run_are_not_changes(tmp_path, no_report):
    puppet = Puppet(tmp_path)
    grsm.optimize(puppet.study.replace(seed=3, budget=16), backend="serial", out=puppet.out)
    assert resume(puppet, budget=24).runs == 24
    assert resume(puppet).budget == 24
    assert read_record(puppet.out).study.seed == 3


def test_a_study_folder_may_move_and_so_may_its_project(puppet, tmp_path):
    (tmp_path / "archive").mkdir()
    puppet.out = puppet.out.rename(tmp_path / "archive" / "out")
    assert resume(puppet, budget=24).runs == 24
    moved = puppet.project.rename(tmp_path / "moved")
    with pytest.raises(grsm.StudyError, match="--study"):
        resume(puppet, budget=32)
    assert resume(puppet, budget=32, study=grsm.Study.load(moved / "study.yaml")).runs == 32


def test_a_function_of_the_program_must_be_given_again(tmp_path, no_report):
    def model(x, seed):
        return problem_t.simulate(x, seed)

    study = grsm.Study.from_dict(problem_t.settings(budget=16, simulator={"python": model}))
    grsm.optimize(study, backend="serial", out=tmp_path)
    with pytest.raises(grsm.StudyError, match="study=study"):
        grsm.resume(tmp_path, budget=24, backend="serial")
    assert grsm.resume(tmp_path, budget=24, study=study, backend="serial").runs == 24


@pytest.mark.parametrize("mended", ["model.py", "study.yaml", "the licence"])
@pytest.mark.slow
def test_a_study_whose_runs_all_failed_starts_afresh(tmp_path, no_report, mended):
    puppet = Puppet(tmp_path)
    expected = answer(puppet.unbroken)
    licence = puppet.order("fail")
    assert grsm.optimize(puppet.study, backend="serial", out=puppet.out).stop_reason == "failed"
    failed = (puppet.out / JOURNAL).read_bytes()
    licence.unlink()
    if mended == "study.yaml":
        puppet.edit(subject_to=["load <= 1"])
        assert list(resume(puppet).limits) == ["load <= 1"]
    else:
        append(puppet.project / "model.py", "\n" * (mended == "model.py"))
        assert answer(resume(puppet)) == expected
    assert (puppet.out / JOURNAL).read_bytes().startswith(failed)
    assert read_record(puppet.out).result.failed == 0


def test_the_time_limit_counts_running_time_over_all_resumes(tmp_path, no_report, caplog):
    puppet = Puppet(tmp_path, budget=16, time_limit="1h")
    grsm.optimize(puppet.study, backend="serial", out=puppet.out)
    assert 0 < read_record(puppet.out).seconds < 600
    append(puppet.out / JOURNAL, '{"event": "tick", "clock": 3590}\n')
    late = resume(puppet, budget=32)
    assert (late.runs, late.stop_reason) == (16, "time_limit")
    assert "--time-limit" in str(late) and "No run fitted" in caplog.text
    longer = resume(puppet, time_limit="2h", overlap=False)
    assert (longer.runs, longer.stop_reason, longer.time_limit) == (32, "budget", 7200)
    record = read_record(puppet.out)
    assert record.seconds > 3590 and not record.study.overlaps
    with pytest.raises(grsm.StudyError, match="time_limit: 'soon' is not a duration"):
        resume(puppet, time_limit="soon")
