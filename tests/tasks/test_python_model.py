import dataclasses
import math
import sys
from collections import namedtuple
from decimal import Decimal
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

import grsm
from grsm_tasks.outcomes import outcome_table, read_result
from grsm_tasks.python_model import preload
from grsm_tasks.replicate import replicate
from grsm_tasks.spec import ModelSpec
from tests import problem_t

pytestmark = pytest.mark.usefixtures("no_plots")

RESULT = {"cost": 1.5, "load": 1.0}


def run(model, folder=".", seed=7, **options):
    spec = ModelSpec(str(Path(folder).absolute()), ("cost",), model, **options)
    return replicate(spec, 3, {"a": 0.25}, seed)


def write(folder, files):
    for name, text in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text)


@pytest.mark.parametrize(
    "value",
    [
        {"cost": np.float32(1.5), "load": np.bool_(True)},
        {"cost": np.array([1.5]), "load": Decimal(1)},
        RESULT | {"note": "fine", "waits": np.ones(3), "none": None, "z": 1j, "seed": 4},
        dataclasses.make_dataclass("Result", RESULT)(**RESULT),
        namedtuple("Result", RESULT)(**RESULT),
        SimpleNamespace(**RESULT),
        pd.Series(RESULT | {"note": "fine"}),
        pd.DataFrame([RESULT]),
    ],
    ids=lambda value: type(value).__name__,
)
def test_results_as_people_return_them(value):
    outcome = read_result(0, value, ["cost", "load"])
    assert (outcome.status, outcome.outputs) == ("ok", RESULT)


@pytest.mark.parametrize("value", [2, 2.0, np.float64(2), np.array(2.0)])
def test_a_bare_number_is_the_one_output(value):
    assert read_result(0, value, ["cost"]).outputs == {"cost": 2}
    assert "must return {'cost': ..., 'load': ...}" in read_result(0, value, list(RESULT)).cause


@pytest.mark.parametrize(
    ("value", "cause"),
    [
        (None, "the model returned nothing"),
        ({"cost": math.nan}, "cost is NaN"),
        ({"cost": np.ma.masked}, "cost is NaN"),
        ({"cost": 10**400}, "cost is infinite"),
        ({"cost": "1.5"}, "cost is not a number but of type str"),
        ({"cost": np.ones((2, 2))}, "cost is not a number but of type ndarray"),
        ({"results": {"cost": 1}}, "the model returned no cost"),
        ((1.0, 2.0), "the model must return {'cost': ...}, not one tuple"),
    ],
)
def test_a_useless_result_is_a_failure_with_a_cause(value, cause):
    outcome = run(lambda x, seed: value)
    assert (outcome.status, outcome.cause) == ("failed", cause)


def test_failures_of_one_kind_share_a_cause_and_keep_their_traceback():
    def model(x, seed):
        raise ValueError(f"x1 = {seed / 3} in /tmp/tmpab{seed}cd_e/run_{seed} at {object()}\udcff")

    first, second = run(model, seed=7), run(model, seed=-1234)
    assert first.cause == "ValueError: x1 = # in /tmp/#/run_# at <object object at #>?"
    assert run(model, seed=1234).cause == first.cause
    assert "-411.33" in second.failure_detail
    assert "grsm_tasks" not in second.failure_detail
    assert outcome_table([first])["cause"].to_pylist() == [first.cause]


def test_sys_exit_is_a_failure_and_ctrl_c_is_not():
    def interrupted(x, seed):
        raise KeyboardInterrupt

    assert run(lambda x, seed: sys.exit(3)).cause == "the model called sys.exit: status 3"
    with pytest.raises(KeyboardInterrupt):
        run(interrupted)


def test_a_retry_gets_the_same_seed_and_untouched_arguments():
    calls = []

    def model(x, seed, queue):
        calls.append((x.pop("a"), seed, queue.pop()))
        return 1 / (len(calls) // 3)

    outcome = run(model, args={"queue": [1]}, retries=5)
    assert (outcome.status, outcome.attempts, outcome.cause) == ("ok", 3, None)
    assert calls == [(0.25, 7, 1)] * 3
    assert run(lambda x, seed: None, retries=2).attempts == 3


@pytest.mark.parametrize("data", ["data/demand.csv", "model/data/demand.csv"])
@pytest.mark.parametrize(
    "backend", ["serial", pytest.param("ray", marks=pytest.mark.xdist_group("ray"))]
)
@pytest.mark.slow
def test_helpers_and_data_beside_the_model(tmp_path, monkeypatch, request, backend, data):
    files = {
        "study.yaml": "simulator: {python: 'model/sim.py:simulate'}\n"
        "inputs: {a: [0, 1]}\nminimize: cost\nbudget: 8",
        "model/sim.py": "import helpers\ndef simulate(x, seed):\n    print('running')\n"
        "    return helpers.FACTOR * float(open('./data/demand.csv').read())",
        "model/helpers.py": "FACTOR = 2",
        data: "21",
    }
    write(tmp_path / "my project", files)
    monkeypatch.chdir(tmp_path)
    options = {}
    if backend == "ray":
        request.getfixturevalue("local_ray")
        options = {"tracking_uri": request.getfixturevalue("tracking_uri")}
    result = grsm.optimize(grsm.Study.load("my project/study.yaml"), backend=backend, **options)
    assert (result.failed, result.outputs["cost"].mean) == (0, pytest.approx(42))
    assert Path.cwd() == tmp_path


def test_the_next_study_sees_its_own_helpers_and_an_edited_file(tmp_path):
    model = "from helpers import N\ndef simulate(x, seed): return N + {}"
    for folder, n, extra in [("one", 1, 0), ("two", 2, 0), ("two", 2, 5)]:
        write(tmp_path / folder, {"sim.py": model.format(extra), "helpers.py": f"N = {n}"})
        assert run("sim.py:simulate", tmp_path / folder).outputs == {"cost": n + extra}


@pytest.mark.parametrize("reference", ["shop/sim.py:Shop.run", "shop.sim:Shop.run", "queue.py:run"])
def test_packages_and_names_that_python_has_too(tmp_path, reference):
    files = {
        "shop/__init__.py": "",
        "shop/parts.py": "N = 4",
        "shop/sim.py": "from .parts import N\nclass Shop:\n    run = lambda x, seed: N",
        "queue.py": "from __future__ import annotations\nimport dataclasses, queue\n"
        "@dataclasses.dataclass\nclass R:\n    cost: int\n"
        "def run(x, seed): return R(queue.Queue(4).maxsize)\n"
        "if __name__ == '__main__': raise SystemExit",
    }
    write(tmp_path, files)
    assert run(reference, tmp_path).outputs == {"cost": 4}


def test_a_model_that_fails_to_load_shows_its_own_traceback(tmp_path):
    write(tmp_path, {"sim.py": "import not_installed"})
    spec = ModelSpec(str(tmp_path), ("cost",), "sim.py:simulate")
    preload(spec)
    outcome = replicate(spec, 0, {}, 1)
    assert outcome.cause == "ModuleNotFoundError: No module named 'not_installed'"
    assert 'sim.py", line 1' in outcome.failure_detail


@pytest.mark.slow
def test_a_notebook_function_runs_on_ray(local_ray, tracking_uri, tmp_path):
    cell = {"__name__": "__main__"}
    exec("TARGET = 0.25\ndef simulate(x, seed): return (x['a'] - TARGET) ** 2", cell)
    settings = {"simulator": {"python": cell["simulate"]}, "inputs": {"a": [-1, 1]}}
    study = grsm.Study.from_dict(settings | {"minimize": "cost", "budget": 30})
    result = grsm.optimize(study, out=tmp_path / "study", tracking_uri=tracking_uri)
    assert result.x["a"] == pytest.approx(0.25, abs=0.1)


def test_failures_are_counted_by_cause_and_kept_out_of_the_fit():
    def model(x, seed):
        if seed % 20 == 0:
            raise RuntimeError(f"no licence for run {seed}")
        return problem_t.simulate(x, seed) | ({"cost": math.nan} if x["a"] > 1.3 else {})

    settings = problem_t.settings(simulator={"python": model}, budget=200, tolerance=0)
    result = grsm.optimize(grsm.Study.from_dict(settings), backend="serial")
    assert result.failures.keys() <= {"RuntimeError: no licence for run #", "cost is NaN"}
    assert sum(result.failures.values()) == result.failed > 0
    assert result.x == pytest.approx({"a": 1, "b": 1}, abs=0.4)


def test_constraints_on_outputs_with_odd_names():
    names = ["wait[min]", "fill@95%", "<b>x", "=1+1"]

    def model(x, seed):
        outputs = problem_t.simulate(x, seed)
        return {"cost": outputs["cost"]} | dict.fromkeys(names, outputs["load"])

    limits = ["wait[min] <= 5", "fill@95% >= -9", "<b>x <= 4", "`=1+1` <= 2"]
    result = problem_t.solve(model, subject_to=limits)
    assert list(result.outputs) == ["cost", *names]
    assert result.x == pytest.approx({"a": 1, "b": 1}, abs=0.5)
