"""A search's answer against the plans, and the ranges of its inputs."""

from dataclasses import replace

import numpy as np
import pytest

import grsm
from benchmarks.problems import generator
from tests.problem_t import drive

PLANS = {"today": {"a": 0.6}, "beyond": {"a": 1.2}, "short": {"a": 0.2, "b": 0.2}}


def cost(x):
    return 10 * (x["a"] ** 2 + x["b"] ** 2)


def model(x, seed):
    """Most of the cost's noise follows the seed."""
    own, shared = (
        generator([x["a"], x["b"]], seed).normal(size=2),
        np.random.default_rng(seed).normal(),
    )
    return {
        "cost": cost(x) + shared + 0.05 * own[0],
        "service": (x["a"] + x["b"]) / 2 + 0.02 * own[1],
    }


def study(**changes):
    settings = {
        "inputs": {"a": [0, 1], "b": [0, 1]},
        "minimize": "cost",
        "budget": 160,
        "batch": 12,
    }
    return grsm.Study.from_dict(
        settings | {"subject_to": "service >= 0.4", "plans": PLANS} | changes
    )


@pytest.fixture(scope="module")
def finished():
    drive(optimizer := grsm.Optimizer(study(tolerance=0)), model)
    return optimizer


def test_the_answer_is_paired_with_each_plan_on_seeds_that_the_search_never_saw(finished):
    result, runs = finished.result(), finished.result().replications().to_pandas()
    assert (result.runs, result.runs_compared, result.runs_set_aside) == (160, 16, 0)
    searched, compared = runs[:-16], runs[-16:]
    assert compared.groupby("seed").size().tolist() == [4] * 4 and compared["round"].nunique() == 2
    assert not set(searched["seed"]) & set(compared["seed"])
    for plan in result.plans.values():
        found = plan.difference["cost"]
        assert found.mean == pytest.approx(cost(plan.x) - cost(result.x), abs=0.15)
        assert found.high - found.low < 0.5  # unpaired, it would be 3.5
    assert result.plans["beyond"].x == {"a": 1.2, "b": 0.5}
    assert (result.plans["short"].feasible, result.plans["short"].broken) == (
        False,
        ["service >= 0.4"],
    )
    assert "Against today, the answer saves 2." in " ".join(str(result).split())
    assert "missing" not in str(result)


@pytest.mark.parametrize("told", [144, 150, 156])
def test_it_goes_on_to_the_same_result_from_any_moment_of_the_comparison(finished, told):
    record = finished.record()
    rounds = [asked for asked in record.rounds if asked.first < told]
    earlier = replace(
        record,
        rounds=rounds,
        reports=record.reports[: len(rounds) - 1],
        outcomes=record.outcomes[:told],
    )
    assert drive(grsm.Optimizer.restore(earlier), model).to_dict() == finished.result().to_dict()


@pytest.mark.parametrize("budget", [170, 240])
def test_with_a_larger_budget_the_search_goes_on_and_its_new_answer_is_compared(finished, budget):
    optimizer = grsm.Optimizer.restore(finished.record())
    optimizer.set_budget(budget)
    result = drive(optimizer, model)
    assert 16 < result.runs_compared <= 24 and result.runs > budget - 4
    found = result.plans["today"].difference["cost"]
    assert found.mean == pytest.approx(cost(result.plans["today"].x) - cost(result.x), abs=0.15)


def exact_cost(x, seed):
    return model(x, seed) | {"cost": cost(x)}


def test_without_plans_no_run_is_kept_back_and_the_gain_has_an_interval():
    def negated(x, seed):
        return model(x, seed) | {"profit": -cost(x) + 0.1 * generator([*x.values()], seed).normal()}

    result = drive(
        grsm.Optimizer(
            study(plans=None, minimize=None, maximize="profit", budget=72, tolerance=0.4)
        ),
        negated,
    )
    gain = result.improvement
    assert result.runs_compared == 0 and 0 < gain.low < 5 - cost(result.x) < gain.high
    for name, own in result.input_ranges.items():
        lowest, highest = (result.x | {name: end} for end in (own.low, own.high))
        assert lowest["a"] + lowest["b"] >= 0.8 and 0.2 < cost(highest) - cost(result.x) < 0.45
    assert len(result.input_ranges) == 2 and "as good within" in str(result)


def test_a_range_loses_less_where_the_answer_may_be_far_from_the_optimum():
    """The limit's noise keeps the answer several tolerances above the optimum."""
    optimizer = grsm.Optimizer(study(plans=None, budget=60, tolerance=0.004))
    result = drive(optimizer, exact_cost)
    highest = result.x | {"a": result.input_ranges["a"].high}
    assert 0 < cost(highest) - cost(result.x) <= 0.004 / 4


def test_a_plan_is_ruled_out_only_if_its_interval_says_so():
    plans = {f"p{n}": {"a": 0.42 + 0.01 * n, "b": 0.42} for n in range(5)}
    result = drive(grsm.Optimizer(study(plans=plans, budget=120, tolerance=0.01)), model)
    lows = [own.difference["cost"].low for own in result.plans.values() if own.ruled_out]
    assert 0 < len(lows) < len(plans) and min(lows) >= -0.01


def test_a_plan_that_beats_the_answer_is_recommended():
    inputs, plans = {"a": [0.6, 1], "b": [0.6, 1]}, {"today": {"a": 0.5, "b": 0.5}}
    result = drive(grsm.Optimizer(study(inputs=inputs, plans=plans, budget=60)), model)
    assert "The plan today is better than this answer" in str(result)
