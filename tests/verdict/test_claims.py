"""Seeded Monte Carlo checks of the claims. benchmarks/verdicts.py has the large versions."""

from functools import partial

import numpy as np
import pytest

import grsm
from benchmarks import verdicts
from benchmarks.problems import MAIN, inventory_run, inventory_truth
from tests.problem_t import drive, settings, simulate, solve, true_cost

pytestmark = pytest.mark.slow


def verify(a, b, seed=0, **changes):
    study = grsm.Study.from_dict(settings(budget=200, seed=seed) | changes)
    return drive(grsm.Optimizer(study, at={"a": a, "b": b}))


def test_points_called_feasible_seldom_are_not():
    model = partial(simulate, load_sd=0.5)
    results = [solve(model, budget=40, batch=10, seed=seed) for seed in range(60)]
    loads = [sum(r.x.values()) for r in results if r.verdict in ("feasible", "optimal")]
    assert len(loads) >= 55
    assert sum(load > 2 for load in loads) <= 6  # 5% of 60 exceeds this 3 times in 100
    assert np.median(loads) > 1.7


def test_intervals_cover_the_truth_at_the_returned_point():
    model = partial(simulate, cost_sd=2)
    results = [solve(model, budget=40, batch=10, seed=seed) for seed in range(60)]
    costs = [(r.outputs["cost"], true_cost(r.x)) for r in results]
    # Intervals that cover 95% miss more often than this once in 100.
    assert sum(not cost.low <= true <= cost.high for cost, true in costs) <= 7
    assert abs(np.mean([cost.mean - true for cost, true in costs])) < 0.2
    assert sum(true_cost(r.x) - 2 > r.gap_bound for r in results) <= 3


@pytest.mark.parametrize("times", [0.2, 10])
def test_verdicts_are_weaker_with_few_runs_but_not_wrong(times):
    names = ("edge", "hs43", "overloaded5")
    rows = [verdicts.search(name, times, 0.02, seed) for name in names for seed in range(6)]
    assert sum(row["false"] for row in rows) <= 2
    assert np.mean(verdicts.pooled(rows, "multipliers")) >= 0.8
    optimal = np.mean([row["verdict"] == "optimal" for row in rows])
    assert optimal >= 0.8 if times == 10 else optimal < 0.5


def test_verify_seldom_rejects_the_optimum_and_rejects_a_point_beside_it():
    assert sum(verify(1, 1, seed, batch=100).kkt.rejected for seed in range(40)) <= 5
    assert sum(verify(1.2, 0.8, seed, batch=100).kkt.rejected for seed in range(10)) >= 9


def test_verify_says_which_way_to_move():
    result = verify(0.2, 1.5)
    assert (result.verdict, result.method, result.runs) == ("feasible", "verify", 200)
    assert result.x == {"a": 0.2, "b": 1.5}
    assert result.move == pytest.approx({"a": 0.8, "b": -0.5}, abs=0.1)
    assert result.gap_bound == pytest.approx(true_cost(result.x) - 2, rel=0.15)
    assert result.kkt.rejected and result.budget_needed is None


def test_verify_confirms_a_point_within_the_tolerance():
    result = verify(0.98, 0.98, tolerance=0.3)
    assert result.verdict == "optimal"
    assert result.kkt.multipliers["load <= 2"].mean == pytest.approx(2, rel=0.1)


def test_verify_does_not_lean_on_a_constraint_that_is_slack_at_the_point():
    result = verify(0.5, 0.5)
    assert result.kkt.binding == [] and result.kkt.rejected


def test_verify_finds_a_point_infeasible():
    result = verify(1.5, 1.5)
    assert result.verdict == "infeasible" and "load <= 2" in result.reason


@pytest.mark.parametrize(
    ("at", "message"),
    [
        ({"a": 1}, "no value for b"),
        ({"a": 1, "b": 1, "B": 1}, "'B' is not one of"),
        ({"a": 4, "b": 0}, "a is outside -3 to 3"),
        ({"a": float("nan"), "b": 0}, "a must be a number"),
        ({"a": "x", "b": 0}, "a must be a number"),
        ({"a": 2, "b": 0}, "breaks a - b <= 1"),
    ],
)
def test_verify_refuses_a_point_that_cannot_be_simulated(at, message):
    study = grsm.Study.from_dict(settings(subject_to=["a - b <= 1"]))
    with pytest.raises(grsm.StudyError, match=message):
        grsm.Optimizer(study, at=at)


def test_the_inventory_model_agrees_with_a_second_implementation():
    x = np.array([1045.0, 55.0])
    runs = np.array([inventory_run(x, seed) for seed in range(300)])
    truth = inventory_truth(x, 600)
    assert np.all(np.abs(runs.mean(axis=0) - truth) < 4 * runs.std(axis=0) / np.sqrt(200))
    assert truth == pytest.approx([633.9, 0], rel=0.005, abs=0.003)


def test_the_benchmark_problems_have_their_published_optima():
    published = {"vertex": 22.959, "edge": 66.019, "hs43": -44, "hs100": 680.63}
    assert {name: MAIN[name].optimum[0] for name in published} == pytest.approx(published, abs=1e-3)


def test_the_inventory_study_ends_feasible_and_close_to_the_best_cost():
    result = grsm.optimize(grsm.Study.load("configs/inventory.yaml"), backend="serial")
    cost, shortfall = inventory_truth(np.array([*result.x.values()]))
    assert result.verdict == "optimal" and shortfall <= 0 and cost < 1.03 * 633.9
