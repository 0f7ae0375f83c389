"""The result, as a Python user meets it."""

import pickle
from xml.etree import ElementTree

import pytest

import grsm
from tests import problem_t, records

STUDY = problem_t.settings(simulator={"python": problem_t.simulate}, budget=20)


def test_the_replications_are_what_the_model_returned():
    by_optimizer = records.plain().result
    serial = grsm.optimize(grsm.Study.from_dict(STUDY), backend="serial")
    for result in (by_optimizer, serial, pickle.loads(pickle.dumps(serial))):
        rows = result.replications().to_pylist()
        assert len(rows) == result.runs > 0
        assert all(row["cost"] == problem_t.simulate(row, row["seed"])["cost"] for row in rows)


def test_a_result_loads_from_a_folder_that_has_moved(tmp_path):
    result = grsm.optimize(grsm.Study.from_dict(STUDY), backend="serial", out=tmp_path / "a")
    assert grsm.Result.load(tmp_path / "a") == result
    moved = (tmp_path / "a").rename(tmp_path / "b")
    loaded = grsm.Result.load(str(moved))
    assert (loaded.x, loaded.folder) == (result.x, str(moved))
    assert loaded.replications().equals(result.replications())
    (moved / "replications.parquet").write_text("cut short")
    with pytest.raises(grsm.GrsmError, match=r"cannot read .*replications\.parquet"):
        loaded.replications()


def test_a_folder_without_a_sound_result_is_refused(tmp_path):
    with pytest.raises(grsm.StudyError, match=r"cannot read .*result\.json"):
        grsm.Result.load(tmp_path)
    (tmp_path / "result.json").write_text('{"verdict": ')
    with pytest.raises(grsm.StudyError, match="damaged"):
        grsm.Result.load(tmp_path)


def test_a_notebook_shows_the_summary_with_names_as_text():
    result = records.with_odd_names().result
    cells = {cell.text for cell in ElementTree.fromstring(result._repr_html_()).iter("td")}
    assert {*records.ODD_INPUTS, *records.ODD_OUTPUTS} <= cells
    assert repr(result).startswith(f"Result(verdict={result.verdict!r}, ")


def test_a_further_output_that_is_never_negative_has_no_negative_interval():
    def model(x, seed):
        return problem_t.simulate(x, seed) | {"wait": max(seed % 10 - 8, 0) * x["a"] ** 2}

    waits = [problem_t.solve(model, budget=20, seed=seed).outputs["wait"] for seed in range(3)]
    assert min(wait.low for wait in waits) == 0 < min(wait.high for wait in waits)
