"""An earlier study's folder as `data:`."""

import json
from pathlib import Path

import numpy as np
import pytest

import grsm
from grsm.study.data.earlier_runs import load_earlier_runs
from tests import problem_t
from tests.fixtures import ROOT

MODEL = """
def simulate(x, seed, **args):
    return {"cost": 1000 * (x["a"] ** 2 + 1), "load": x["b"]}

other = simulate
"""
INPUTS = {"a": {"low": -3, "high": 3, "unit": "km"}, "b": [-3, 3]}
SIMULATOR = {"python": "model.py:simulate", "args": {"days": 30, "rates": [1, 2]}}


def study_with(**changes):
    settings = {"simulator": SIMULATOR, "inputs": INPUTS, "outputs": {"cost": {"unit": "ms"}}}
    Path("study.yaml").write_text(json.dumps(problem_t.settings(budget=10, **settings | changes)))
    return grsm.Study.load("study.yaml")


@pytest.fixture(autouse=True)
def first(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("grsm.report.page.write_report", lambda record, path: {})
    Path("model.py").write_text(MODEL)
    return grsm.optimize(study_with(), backend="serial", out="first").replications()


def loaded(**changes):
    return load_earlier_runs(study_with(data="first", **changes))


@pytest.mark.parametrize(
    "simulator",
    [SIMULATOR, SIMULATOR | {"python": "./model.py:simulate", "timeout": 9, "retries": 1}, None],
)
def test_runs_of_the_same_model_are_used(simulator):
    earlier = loaded(simulator=simulator)
    assert (len(earlier.table), [*earlier.warnings]) == (10, [])


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"simulator": SIMULATOR | {"args": {"days": 31, "rates": [1, 2]}}}, "days was 30 there"),
        ({"simulator": SIMULATOR | {"args": {"days": 30, "rates": [1, 3]}}}, "is [1, 3] here"),
        ({"simulator": SIMULATOR | {"args": {"days": 30}}}, "is not set here"),
        ({"simulator": SIMULATOR | {"python": "model.py:other"}}, "runs model.py:other"),
        ({"inputs": {"a": INPUTS["a"]}}, "that study set b"),
        ({"inputs": INPUTS | {"heated": True}}, "this study sets heated"),
    ],
)
def test_runs_of_another_model_are_left_out_with_a_note(changes, words, caplog):
    earlier = loaded(**changes)
    assert len(earlier.table) == 0 and words in earlier.warnings[0]
    optimizer = grsm.Optimizer(study_with(data="first", **changes))
    assert words in caplog.text and optimizer.ask()


def test_a_changed_model_file_gets_a_warning():
    Path("model.py").write_text(MODEL.replace("1000", "1001"))
    earlier = loaded()
    assert len(earlier.table) == 10 and "model.py has changed" in earlier.warnings[0]


def test_inputs_and_outputs_are_converted_to_this_studys_units(first):
    inputs = INPUTS | {"a": {"low": -3000, "high": 3000, "unit": "m"}}
    table = loaded(inputs=inputs, outputs={"cost": {"unit": "s"}}).table
    assert np.allclose(table["a"], 1000 * first["a"].to_numpy())
    assert np.allclose(table["cost"], first["cost"].to_numpy() / 1000)
    with pytest.raises(grsm.StudyError, match="ms cannot be converted to kg"):
        loaded(outputs={"cost": {"unit": "kg"}})


def test_an_argument_that_becomes_an_input_has_its_value_in_every_row():
    simulator = SIMULATOR | {"args": {"rates": [1, 2]}}
    table = loaded(inputs=INPUTS | {"days": [10, 60]}, simulator=simulator).table
    assert table["days"].to_pylist() == [30] * 10


@pytest.mark.parametrize("release", ["1.0.0", "1.1.0"])
def test_the_folder_of_an_earlier_release_is_known_too(release):
    folder = str(ROOT / "tests" / "releases" / release / "adaptive-finished")
    earlier = load_earlier_runs(study_with(data=folder))
    assert "args.days was not set there" in earlier.warnings[0]


def test_its_table_is_converted_even_if_it_is_named_by_itself(first):
    simulator = SIMULATOR | {"python": "model.py:other"}
    outputs = {"cost": {"unit": "s"}}
    study = study_with(data="first/replications.parquet", simulator=simulator, outputs=outputs)
    assert np.allclose(load_earlier_runs(study).table["cost"], first["cost"].to_numpy() / 1000)


def test_a_fixed_input_is_converted_and_no_run_is_taken_for_an_average():
    def inputs(a, unit):
        return INPUTS | {"a": {"low": a, "high": a, "unit": unit}}

    grsm.optimize(study_with(inputs=inputs(2, "km")), backend="serial", out="fixed")
    assert len(load_earlier_runs(study_with(data="fixed", inputs=inputs(2000, "m"))).table) == 10
    with pytest.raises(grsm.StudyError, match="a is not 2"):
        load_earlier_runs(study_with(data="fixed", inputs=inputs(2, "m")))


def test_a_command_differs_in_all_but_the_folders_of_its_files():
    Path("copy").mkdir()
    for name in ("sim.sh", "copy/sim.sh", "extra.txt"):
        Path(name).write_text("echo cost = 1; echo load = $2")
    simulator = {"command": "sh sim.sh {a} {b} --share 1/3"}
    grsm.optimize(study_with(simulator=simulator), backend="serial", out="program")

    def warning(**changes):
        study = study_with(data="program", simulator=simulator | changes)
        return "".join(load_earlier_runs(study).warnings)

    assert not warning(command="/bin/sh copy/sim.sh {a} {b} --share 1/3")
    assert "Using no run" in warning(command="sh sim.sh {a} {b} --share 2/3")
    assert "another output_file" in warning(output_file="out.txt")
    assert "simulator.files has changed" in warning(files=["extra.txt"])


def test_a_password_that_the_folder_does_not_keep_makes_no_other_model():
    simulator = SIMULATOR | {"args": {"store": "postgresql://ann:secret@db/runs"}}
    grsm.optimize(study_with(simulator=simulator), backend="serial", out="second")
    assert len(load_earlier_runs(study_with(data="second", simulator=simulator)).table) == 10
