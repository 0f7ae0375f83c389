"""What every method promises, whatever its options."""

from pathlib import Path

import numpy as np
import pytest

import grsm
from grsm.engine.record import Round, StudyRecord
from grsm.methods.registry import METHODS
from tests import problem_t
from tests.methods.classic.studies import answer, finish

pytestmark = pytest.mark.usefixtures("no_plots")

VARIANTS = {name: {"name": name} for name in METHODS} | {
    "grsm-paired": {"name": "grsm", "line_search": "paired_t", "kkt_test": "bootstrap"},
    "grsm-composite": {"name": "grsm", "kkt_design": "central_composite", "variances": "unequal"},
    "grsm-deterministic": {"name": "grsm", "deterministic": True},
    "asa-two-stage": {"name": "asa", "allocation": "two_stage"},
    "rsm-restarts": {"name": "rsm", "restarts": 1},
}
CONFIGS = sorted((Path(__file__).parents[2] / "configs").glob("*.yaml"))
BOX = {"low": -3, "high": 3, "start": -1}


@pytest.fixture(params=VARIANTS.values(), ids=VARIANTS)
def method(request):
    return request.param


def model_for(method):
    """Problem T, without noise for the method that expects none."""
    noise = 0 if method.get("deterministic") else 0.1
    return lambda x, seed: problem_t.simulate(x, seed, noise, noise)


def search(method, model=None, **changes):
    """Problem T without its limit on an output, so that the optimum is (2, 2)."""
    settings = problem_t.settings(method=method, subject_to=[], tolerance=0, budget=120) | changes
    return finish(grsm.Optimizer(grsm.Study.from_dict(settings)), model or model_for(method))


def runs(optimizer, column):
    return optimizer.record().replications()[column].to_numpy()


@pytest.mark.parametrize("budget", [5, 47])
def test_the_budget_is_spent_exactly(method, budget):
    result = search(method, budget=budget).result()
    assert (result.runs, result.stop_reason) == (budget, "budget")


@pytest.mark.slow
def test_bounds_and_input_constraints_hold_at_every_run(method):
    inputs = {"a": BOX | {"high": 0.1}, "b": BOX}
    optimizer = search(method, inputs=inputs, subject_to=["a + b <= 1.5"])
    a, b = runs(optimizer, "a"), runs(optimizer, "b")
    assert a.min() >= -3 and a.max() <= 0.1 and b.min() >= -3 and (a + b).max() <= 1.5
    assert answer(optimizer) == pytest.approx([0.1, 1.4], abs=0.2)


@pytest.mark.slow
def test_a_start_in_a_corner_is_left(method):
    optimizer = search(method, inputs={"a": BOX | {"start": -3}, "b": BOX | {"start": 3}})
    assert answer(optimizer) == pytest.approx([2, 2], abs=0.4)


@pytest.mark.slow
def test_a_narrow_band_between_inputs_is_followed(method):
    optimizer = search(method, subject_to=["a - b <= 0.05", "a - b >= -0.05"])
    assert np.abs(runs(optimizer, "a") - runs(optimizer, "b")).max() <= 0.05
    assert answer(optimizer) == pytest.approx([2, 2], abs=0.4)


@pytest.mark.parametrize("integers", ["a", "ab"])
@pytest.mark.slow
def test_integer_inputs_are_whole_at_every_run(method, integers):
    def model(x, seed):
        assert all(type(x[name]) is int for name in integers)
        return model_for(method)(x, seed)

    inputs = {name: BOX | {"integer": name in integers} for name in "ab"}
    assert answer(search(method, model, inputs=inputs)) == pytest.approx([2, 2], abs=0.5)


def test_a_log_input_is_searched_by_its_exponent(method):
    def model(x, seed):
        return model_for(method)({"a": np.log10(x["a"]) + 17, "b": x["b"]}, seed)

    inputs = {"a": {"low": 1e-20, "high": 1e-14, "start": 1e-18, "log": True}, "b": BOX}
    a, b = answer(search(method, model, inputs=inputs))
    assert [np.log10(a), b] == pytest.approx([-15, 2], abs=0.4)


@pytest.mark.slow
def test_maximising_mirrors_minimising(method):
    def model(x, seed):
        return {"profit": -model_for(method)(x, seed)["cost"]}

    mirrored = search(method, model, minimize=None, maximize="profit", budget=60)
    assert answer(mirrored) == pytest.approx(answer(search(method, budget=60)))
    assert mirrored.reports[-1].estimates["profit"].mean > -1


@pytest.mark.parametrize("k", [1, 3, 7])
@pytest.mark.slow
def test_any_number_of_inputs(method, k):
    def model(x, seed):
        noise = 0 if method.get("deterministic") else np.random.default_rng(seed).normal(0, 0.1)
        return {"cost": sum((value - 1) ** 2 for value in x.values()) + noise}

    optimizer = search(method, model, inputs={f"x{i}": BOX for i in range(k)}, budget=40 * k)
    assert answer(optimizer) == pytest.approx([1] * k, abs=0.5)


@pytest.mark.slow
def test_failed_runs_are_counted_and_worked_around(method):
    def model(x, seed):
        return None if x["a"] > 2.3 or seed % 10 == 0 else model_for(method)(x, seed)

    optimizer = search(method, model, budget=200)
    assert optimizer.reports[-1].failed == np.sum(runs(optimizer, "status") != "ok") > 0
    assert answer(optimizer) == pytest.approx([2, 2], abs=0.5)


def test_a_model_that_stops_working_ends_with_a_result(method):
    calls = iter(range(80))
    result = search(
        method, lambda x, seed: model_for(method)(x, seed) if next(calls) < 3 else None, budget=80
    ).result()
    assert result.failed == result.runs - 3
    assert result.x is not None and result.verdict != "optimal"


def test_a_constant_objective_ends_with_a_result(method):
    result = search(method, lambda x, seed: {"cost": 7.0}, budget=60).result()
    assert result.outputs["cost"].mean == pytest.approx(7)


@pytest.mark.parametrize("batch", [3, 16])
@pytest.mark.slow
def test_every_round_is_one_batch(method, batch):
    optimizer = search(method, batch=batch, budget=16 * batch + 1)
    assert [len(asked.seeds) for asked in optimizer.rounds] == [batch] * 16 + [1]
    assert problem_t.true_cost(optimizer.reports[-1].x) < 4


@pytest.mark.slow
def test_restoring_from_any_round_gives_the_same_study(method):
    whole = search(method, budget=70)
    record = whole.record()
    for count, last in enumerate(record.rounds, start=1):
        rounds = [Round.model_validate_json(r.model_dump_json()) for r in record.rounds[:count]]
        told = record.outcomes.slice(0, last.first + len(last.seeds) // 2)
        part = StudyRecord(record.study, rounds, told, record.earlier, record.reports[: count - 1])
        restored = grsm.Optimizer.restore(part)
        trials = restored.ask()
        restored.tell(trials, [model_for(method)(trial.x, trial.seed) for trial in trials])
        restored.ask()
        # Each next round, state included, is as it was; and so is the last report, the answer.
        assert restored.rounds == record.rounds[: count + 1]
        assert restored.reports == record.reports[:count]


@pytest.mark.slow
def test_a_larger_budget_continues_a_finished_study(method):
    optimizer = search(method, budget=7)
    optimizer.set_budget(120)
    assert answer(finish(optimizer, model_for(method))) == pytest.approx([2, 2], abs=0.4)


def test_every_round_reports_estimates_and_gradients(method):
    reports = search(method, budget=60).reports
    assert all("cost" in report.estimates and "cost" in report.gradients for report in reports)
    assert any(report.direction and report.step_size for report in reports)


@pytest.mark.slow
def test_it_stops_early_once_within_the_tolerance(method):
    result = search(method, tolerance=0.3, budget=5000).result()
    assert (result.verdict, result.stop_reason) == ("optimal", "within_tolerance")
    assert result.runs < 5000
    assert problem_t.true_cost(result.x) < 0.3


def test_each_method_has_a_config():
    assert {grsm.Study.load(path).method.name for path in CONFIGS} == set(METHODS)


@pytest.mark.parametrize("path", CONFIGS, ids=lambda path: path.stem)
@pytest.mark.slow
def test_a_config_gives_the_same_answer_serial_and_on_ray(path, local_ray, tracking_uri, tmp_path):
    study = grsm.Study.load(path)
    study = study.replace(budget=min(study.budget, 40))
    serial = grsm.optimize(study, backend="serial")
    on_ray = grsm.optimize(study, out=tmp_path / "study", tracking_uri=tracking_uri)
    place = {"folder": None, "mlflow_run_id": None}
    assert on_ray.to_dict() | place == serial.to_dict() | place
    assert serial.runs <= study.budget
    assert all(spec.low <= serial.x[name] <= spec.high for name, spec in study.inputs.items())
