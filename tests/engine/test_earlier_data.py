"""Fresh runs outrank earlier ones."""

from functools import partial
from pathlib import Path

import numpy as np
import pytest

import grsm
from tests import problem_t


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("grsm.report.page.write_report", lambda record, path: {})


def study_with_data(model, seed=0, rows=40, **changes):
    """Problem T, with earlier runs of `model`: half anywhere, and half around the optimum."""
    rng = np.random.default_rng(seed)
    points = np.vstack([rng.uniform(-3, 3, (rows // 2, 2)), rng.normal(1, 0.4, (rows // 2, 2))])
    lines = ["a,b,cost,load"]
    for run, (a, b) in enumerate(points.round(3).tolist()):
        outputs = model({"a": a, "b": b}, run)
        lines.append(f"{a},{b},{outputs['cost']},{outputs['load']}")
    Path("runs.csv").write_text("\n".join(lines))
    return grsm.Study.from_dict(problem_t.settings(data="runs.csv", seed=seed, **changes))


def changed(name, change):
    def model(x, seed):
        outputs = problem_t.simulate(x, seed)
        return outputs | {name: change(outputs[name], x)}

    return model


@pytest.mark.parametrize(
    ("name", "change"),
    [
        ("load", lambda y, x: y - 0.3),
        ("cost", lambda y, x: y / 1000),
        ("cost", lambda y, x: y + x["a"] - x["b"]),
        ("cost", lambda y, x: -y),
    ],
    ids=["shifted", "in other units", "tilted", "negated"],
)
def test_earlier_runs_of_another_model_are_set_aside(name, change, caplog):
    result = problem_t.drive(grsm.Optimizer(study_with_data(changed(name, change), budget=80)))
    assert result.earlier_runs == 0
    assert f"contradict {name} in runs.csv" in result.warnings[0] in caplog.text
    assert "Warning: Fresh runs contradict" in str(result)
    assert sum(result.x.values()) < 2.02 and problem_t.true_cost(result.x) < 2.4


@pytest.mark.slow
def test_a_table_with_every_other_row_off_by_three_deviations_is_mostly_set_aside():
    model = changed("load", lambda y, x: y - 0.3 * (round(1000 * x["a"]) % 2))
    studies = (study_with_data(model, seed, rows=70, tolerance=0) for seed in range(5))
    assert sum(not problem_t.drive(grsm.Optimizer(each)).earlier_runs for each in studies) >= 4


@pytest.mark.slow
def test_true_earlier_runs_are_kept_whatever_the_noise():
    def skewed(x, seed):
        outputs = problem_t.simulate(x, seed, cost_sd=0)
        noise = np.random.default_rng([seed, hash(x["a"]) % 2**32]).lognormal()
        return outputs | {"cost": outputs["cost"] + 0.1 * noise}

    def exact(x, seed):
        return {"cost": abs(x["a"] - 2) + (x["b"] - 2) ** 2, "load": x["a"] + x["b"]}

    for seed, model in enumerate([problem_t.simulate, skewed, exact] * 2):
        result = problem_t.drive(grsm.Optimizer(study_with_data(model, seed, budget=60)), model)
        assert (result.earlier_runs, result.warnings) == (40, [])


def test_a_number_that_stands_for_a_crash_does_not_hold_the_search():
    def model(x, seed):
        return None if x["a"] < -1.5 else problem_t.simulate(x, seed)

    study = study_with_data(lambda x, seed: model(x, seed) or {"cost": -1, "load": -1}, budget=60)
    lines = Path("runs.csv").read_text().splitlines()
    crashed = [number for number, line in enumerate(lines, 1) if line.endswith(",-1,-1")]
    optimizer = grsm.Optimizer(study, out="lab")
    result = problem_t.drive(optimizer, model)
    assert result.failed <= 15 and problem_t.true_cost(result.x) < 2.4
    assert result.earlier_runs == 40 - len(crashed)
    assert f"lines {crashed[0]}, " in " ".join(result.warnings)
    assert grsm.Optimizer.open("lab").result() == result


@pytest.mark.parametrize("seed", [2, 6])
def test_a_table_that_is_wrong_for_one_choice_does_not_rule_it_out(seed):
    def model(x, seed, error=0):
        noise = np.random.default_rng([seed, hash(x["a"]) % 2**32]).normal(0, 0.5)
        return {"cost": 4 * (x["a"] - 0.6) ** 2 + (error - 2) * (x["m"] == "new") + noise}

    points = np.random.default_rng(seed).random(60).tolist()
    rows = [{"a": a, "m": ["old", "new"][n % 2]} for n, a in enumerate(points)]
    lines = [f"{x['a']},{x['m']},{model(x, 0, error=6)['cost']}" for x in rows]
    Path("runs.csv").write_text("\n".join(["a,m,cost", *lines]))
    inputs = {"a": [0, 1], "m": {"choices": ["old", "new"]}}
    result = problem_t.solve(
        model, inputs=inputs, subject_to=[], data="runs.csv", tolerance=0.3, seed=seed
    )
    assert (result.x["m"], result.earlier_runs) == ("new", 0)


@pytest.mark.slow
@pytest.mark.parametrize(("factor", "least", "most"), [(1, 0, 0), (1 / 3, 3, 4)])
def test_a_table_in_which_an_event_is_rarer_is_set_aside(factor, least, most):
    def model(x, seed, factor=1):
        chance = factor / (1 + np.exp(2 - x["a"] - x["b"]))
        happens = np.random.default_rng(seed).random() < chance
        return problem_t.simulate(x, seed) | {"load": int(happens)}

    changes = {"rows": 400, "subject_to": ["load <= 0.4"], "budget": 150}
    studies = (study_with_data(partial(model, factor=factor), seed, **changes) for seed in range(4))
    kept = [problem_t.drive(grsm.Optimizer(each), model).earlier_runs for each in studies]
    assert least <= kept.count(0) <= most


def averaged(x, seed):
    """As if `load` were the mean of 25 runs."""
    return problem_t.simulate(x, seed, load_sd=0.02)


@pytest.mark.slow
def test_a_few_fresh_runs_do_not_overrule_a_true_table_of_averages():
    studies = (study_with_data(averaged, seed, 100, budget=50, tolerance=0) for seed in range(12))
    assert sum(not problem_t.drive(grsm.Optimizer(each)).earlier_runs for each in studies) <= 1


@pytest.mark.parametrize(
    ("limit", "kept"),
    [("P(load <= 2) >= 0.9", 0), ("quantile(load, 0.9) <= 2", 0), ("load <= 2", 100)],
)
def test_a_table_of_averages_serves_only_limits_on_a_mean(limit, kept):
    study = study_with_data(averaged, rows=100, subject_to=[limit], budget=50, tolerance=0)
    assert problem_t.drive(grsm.Optimizer(study)).earlier_runs == kept


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("noise", [0, 0.3])
def test_a_true_table_is_kept_though_rounded_or_made_on_one_seed(noise, seed):
    def model(x, seed):
        errors = np.random.default_rng(seed).normal(0, noise, 2)
        return {"cost": problem_t.true_cost(x) + errors[0], "load": x["a"] + x["b"] + errors[1]}

    lines = ["a,b,cost,load,seed"]
    for a, b in np.random.default_rng(seed).uniform(-3, 3, (60, 2)).tolist():
        row = a, b, *model({"a": a, "b": b}, seed).values(), seed
        lines.append(",".join(f"{value:g}" for value in row))
    Path("runs.csv").write_text("\n".join(lines))
    assert (
        problem_t.solve(model, data="runs.csv", budget=30, batch=10, seed=seed).earlier_runs == 60
    )
