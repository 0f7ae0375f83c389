"""Trade-offs, on a problem whose least cost at the service level s is 20·s²."""

from dataclasses import replace

import pytest

import grsm
from grsm.report.page import write_report
from tests.engine.test_comparison import cost, model
from tests.problem_t import drive
from tests.records import advance


def study(levels, **changes):
    settings = {"inputs": {"a": [0, 1], "b": [0, 1]}, "minimize": "cost", "budget": 160}
    trade_off = levels and {"maximize": "service", "levels": levels}
    return grsm.Study.from_dict(settings | {"trade_off": trade_off} | changes)


def is_near_the_truth(point):
    excess = cost(point.x) - 20 * point.level**2
    return point.verdict in ("optimal", "feasible") and -0.1 < excess < 0.8


def test_each_level_has_its_optimum_and_one_out_of_reach_is_reported(tmp_path, caplog):
    own = study([0.2, 0.6, 1.3], subject_to="service >= 0.4", plans={"today": {}})
    result = (record := advance(grsm.Optimizer(own), model)).result
    *reached, beyond = result.curve
    assert [point.level for point in reached] == [0.2, 0.4, 0.6] and beyond.verdict == "infeasible"
    assert all(map(is_near_the_truth, reached))
    assert [p.multiplier.mean for p in reached] == pytest.approx([8, 16, 24], abs=4)
    assert (result.x, result.outputs["cost"]) == (reached[1].x, reached[1].outputs["cost"])
    files = write_report(record, tmp_path / "report.html")
    assert [*files][1] == "plots/trade_off.svg" and ">today<" in files["plots/trade_off.svg"]
    assert "could not be drawn" not in caplog.text and "not reached" in files["report.html"]


@pytest.mark.slow
def test_a_number_of_levels_is_spread_over_what_can_be_reached():
    result = drive(grsm.Optimizer(study(3, budget=150)), model)
    assert [point.level for point in result.curve] == pytest.approx([1 / 6, 1 / 2, 5 / 6], abs=0.15)
    assert all(map(is_near_the_truth, result.curve))
    assert [*result.limits] == [f"service >= {result.curve[1].level:g}"]


@pytest.mark.slow
def test_a_finished_study_gains_a_curve_from_all_its_runs():
    drive(
        first := grsm.Optimizer(study(None, subject_to="service >= 0.4", budget=100, tolerance=0)),
        model,
    )
    amended = study([0.35, 0.45], subject_to="service >= 0.4", budget=130)
    record = replace(first.record(), study=amended, amended_after=len(first.rounds))
    result = drive(grsm.Optimizer.restore(record), model)
    assert result.runs_set_aside == 0 and all(map(is_near_the_truth, result.curve))


@pytest.mark.slow
def test_the_best_choice_may_change_along_the_curve():
    def with_machines(x, seed):
        outputs = model(x, seed)
        return outputs | {"cost": outputs["cost"] + (3 - cost(x) / 2) * (x["machine"] == "large")}

    inputs = {"a": [0, 1], "b": [0, 1], "machine": {"choices": ["small", "large"]}}
    result = drive(grsm.Optimizer(study([0.2, 0.9], inputs=inputs)), with_machines)
    assert [point.x["machine"] for point in result.curve] == ["small", "large"]


def test_the_levels_share_a_batch():
    drive(optimizer := grsm.Optimizer(study([0.2, 0.4, 0.6], batch=18, budget=60)), model)
    sizes = [len(asked.seeds) for asked in optimizer.rounds]
    assert max(sizes) == 18 and len(sizes) <= 5


def test_a_start_at_which_the_model_fails_is_left():
    def fragile(x, seed):
        return None if abs(x["a"] - 0.5) < 0.25 else model(x, seed)

    assert len(drive(grsm.Optimizer(study([0.2, 0.6], budget=36)), fragile).curve) == 2
