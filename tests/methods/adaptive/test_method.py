"""The default method on every kind of study, against answers known in closed form."""

import math

import numpy as np
import pyarrow as pa
import pytest

import grsm
from tests.problem_t import drive, settings, simulate, solve, true_cost


def noise(x, seed, count=1):
    point = np.array([*x.values()], dtype=float).view(np.uint64).tolist()
    return np.random.default_rng([seed, *point]).standard_normal(count)


def near(result, a, b, within=0.2):
    return result.x == pytest.approx({"a": a, "b": b}, abs=within)


def box(**changes):
    return {"low": -3, "high": 3, "start": -1} | changes


def test_problem_t_ends_optimal_with_its_multiplier():
    result = solve(budget=400)
    assert (result.verdict, result.stop_reason) == ("optimal", "within_tolerance")
    assert sum(result.x.values()) <= 2
    assert true_cost(result.x) - 2 <= result.gap_bound <= result.tolerance
    assert result.tolerance == pytest.approx(0.16, rel=0.1)
    assert result.kkt.binding == ["load <= 2"]
    assert result.kkt.multipliers["load <= 2"].mean == pytest.approx(2, rel=0.15)
    assert result.start_outputs["cost"].mean == pytest.approx(18, abs=0.3)


def test_a_small_budget_is_kept_and_a_large_one_is_left_unspent():
    small, large = solve(budget=30, tolerance=0.05), solve(budget=20_000, tolerance=0.05)
    assert (small.stop_reason, small.runs, small.verdict) == ("budget", 30, "feasible")
    assert small.reason and small.budget_needed > 30
    assert (large.stop_reason, large.verdict) == ("within_tolerance", "optimal")
    assert large.runs < 5_000


@pytest.mark.slow
def test_the_budget_that_a_result_asks_for_is_mostly_enough():
    verdicts = []
    for seed in range(3):
        first = solve(budget=40, tolerance=0.06, seed=seed)
        assert first.verdict == "feasible"
        verdicts.append(solve(budget=first.budget_needed, tolerance=0.06, seed=seed).verdict)
    assert verdicts.count("optimal") >= 2


def test_a_tolerance_of_zero_spends_the_budget():
    result = solve(budget=60, tolerance=0)
    assert (result.runs, result.verdict, result.stop_reason) == (60, "feasible", "budget")


@pytest.mark.parametrize("budget", [1, 2, 3, 4])
def test_too_few_runs_claim_nothing(budget):
    result = solve(budget=budget)
    assert (result.runs, result.verdict, result.gap_bound) == (budget, "unconfirmed", None)
    assert result.outputs["cost"].low is None


def test_an_impossible_limit_gives_the_least_violating_point():
    result = solve(subject_to=["load <= -7"], budget=1000)
    assert (result.verdict, result.stop_reason) == ("infeasible", "stalled")
    assert near(result, -3, -3, 0.05)
    assert result.limits["load <= -7"].holds is False
    assert "least violating" in result.reason


def test_an_infeasible_start_is_left_behind():
    result = solve(inputs={"a": box(start=3), "b": box(start=2.5)}, tolerance=0.15)
    assert result.verdict == "optimal" and near(result, 1, 1)


def test_maximising_with_a_lower_limit_gives_a_positive_multiplier():
    def mirrored(x, seed):
        return {name: -value for name, value in simulate(x, seed).items()}

    result = solve(mirrored, minimize=None, maximize="cost", subject_to=["load >= -2"], budget=300)
    assert near(result, 1, 1)
    assert result.outputs["cost"].low < -true_cost(result.x) < result.outputs["cost"].high
    assert result.kkt.multipliers["load >= -2"].mean == pytest.approx(2, rel=0.15)


def test_without_constraints_the_free_minimum_is_found():
    result = solve(subject_to=[], budget=200)
    assert result.verdict == "optimal" and near(result, 2, 2) and result.kkt.binding == []
    load = result.outputs["load"]  # which the study does not use
    assert abs(load.mean - sum(result.x.values())) < load.high - load.low < 0.2


def test_two_limits_on_one_output_and_one_on_the_objective():
    result = solve(subject_to=["load <= 2", "load >= 1", "cost <= 5"], budget=200)
    assert result.verdict == "optimal" and near(result, 1, 1)
    assert result.kkt.binding == ["load <= 2"]


@pytest.mark.parametrize(
    "changes",
    [{"inputs": {"a": box(high=0.1), "b": box()}}, {"subject_to": ["load <= 2", "a <= 0.1"]}],
)
def test_a_limit_on_an_input_is_never_crossed_and_binds(changes):
    def fragile(x, seed):
        assert x["a"] <= 0.1
        return simulate(x, seed)

    result = solve(fragile, budget=300, tolerance=0, **changes)
    assert near(result, 0.1, 1.9, 0.05)
    assert set(result.kkt.binding) == {"load <= 2", "a <= 0.1"}
    assert result.kkt.multipliers["a <= 0.1"].mean == pytest.approx(3.6, rel=0.15)
    assert result.kkt.rejected is False


def test_the_answer_is_the_same_in_other_units():
    def rescaled(x, seed):
        a, b = x["a"] / 1e-15, x["b"] / 1e9
        errors = 0.1 * np.random.default_rng(seed).standard_normal(2)
        return {"cost": 1e-9 * ((a - 2) ** 2 + (b - 2) ** 2 + errors[0]), "load": a + b + errors[1]}

    def plain(x, seed):
        return rescaled({"a": x["a"] * 1e-15, "b": x["b"] * 1e9}, seed)

    def logarithmic(x, seed):
        return plain({"a": (math.log10(x["a"]) + 19) * 1.2 - 3, "b": x["b"]}, seed)

    inputs = {
        "a": {"low": -3e-15, "high": 3e-15, "start": -1e-15},
        "b": {"low": -3e9, "high": 3e9, "start": -1e9},
    }
    expected, scaled = solve(plain).x, solve(rescaled, inputs=inputs).x
    assert [scaled["a"] / 1e-15, scaled["b"] / 1e9] == pytest.approx([*expected.values()], abs=1e-3)
    tiny = {"low": 1e-19, "high": 1e-14, "start": 10 ** (-19 + 2 / 1.2), "log": True}
    found = solve(logarithmic, inputs={"a": tiny, "b": box()}).x
    assert (math.log10(found["a"]) + 19) * 1.2 - 3 == pytest.approx(expected["a"], abs=1e-3)


def test_an_integer_input_under_a_linear_constraint():
    def strict(x, seed):
        assert isinstance(x["a"], int) and x["a"] - x["b"] <= -0.5
        return simulate(x, seed)

    inputs = {"a": box(integer=True), "b": box(start=0)}
    result = solve(strict, inputs=inputs, subject_to=["load <= 2", "a - b <= -0.5"], budget=300)
    assert result.x["a"] == 0 and near(result, 0, 2, 0.3)
    assert result.verdict == "optimal"


def test_whole_numbers_only():
    """Two points tie for the best, and the search may poll one and answer with the other."""

    def staffing(x, seed):
        wait = 6 / x["a"] + 12 / x["b"] + 3 / x["c"]
        return {"cost": 2 * x["a"] + 3 * x["b"] + x["c"], "load": wait + 0.05 * noise(x, seed)[0]}

    inputs = {name: {"low": 1, "high": 12, "start": 10, "integer": True} for name in "abc"}
    result = solve(staffing, inputs=inputs, subject_to=["load <= 4.13"], budget=600, tolerance=0.5)
    grid = [(a, b, c) for a in range(1, 13) for b in range(1, 13) for c in range(1, 13)]
    best = min(2 * a + 3 * b + c for a, b, c in grid if 6 / a + 12 / b + 3 / c <= 4.13)
    a, b, c = result.x.values()
    assert 6 / a + 12 / b + 3 / c <= 4.13
    assert (2 * a + 3 * b + c, result.verdict) == (best, "optimal")


def test_failures_are_counted_and_kept_out_of_the_fit():
    def flaky(x, seed):
        if seed % 20 == 0:
            return None
        return simulate(x, seed) | ({"cost": math.nan} if x["a"] > 1.3 else {})

    result = solve(flaky, budget=300, tolerance=0)
    assert near(result, 1, 1) and result.verdict == "feasible"
    assert len(result.failures) == 2
    assert 0 < sum(result.failures.values()) == result.failed < 75


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.slow
def test_a_region_where_the_model_fails_is_avoided_though_it_holds_the_optimum(seed):
    def fails_beyond(x, seed):
        return None if x["a"] > 0.4 else simulate(x, seed)

    result = solve(fails_beyond, budget=300, seed=seed)
    assert result.x["a"] <= 0.4 and true_cost(result.x) < 3.3  # from 18; 2.72 is the least there
    assert result.failed < 100
    assert result.verdict == "feasible" and "where the model fails" in result.reason


def test_outputs_without_noise_are_solved_closely():
    result = solve(lambda x, seed: simulate(x, seed, 0, 0), budget=100, tolerance=1e-3)
    assert result.verdict == "optimal" and near(result, 1, 1, 0.01)
    assert sum(result.x.values()) <= 2


def test_constant_outputs_do_no_harm():
    def with_constants(x, seed):
        return simulate(x, seed) | {"fixed": 5.0, "overflows": 0}

    limits = ["load <= 2", "fixed <= 7", "overflows <= 0"]
    result = solve(with_constants, subject_to=limits, budget=200)
    assert result.verdict == "optimal" and near(result, 1, 1)
    flat = solve(with_constants, minimize="fixed", budget=60)
    assert flat.verdict in ("feasible", "optimal") and flat.outputs["fixed"].mean == pytest.approx(
        5
    )


def test_an_event_that_no_run_has_shown_is_not_taken_to_be_impossible():
    def rare(x, seed):
        return simulate(x, seed) | {"jam": 0}

    result = solve(rare, subject_to=["jam <= 0.001"], budget=40)
    assert result.verdict == "unconfirmed"


def test_a_chance_constraint():
    def chance(x):
        return 1 / (1 + math.exp(2 * (3 - x["a"] - x["b"])))

    def model(x, seed):
        return simulate(x, seed) | {"late": np.random.default_rng(seed).random() < chance(x)}

    result = solve(model, subject_to=["late <= 0.12"], budget=1500, tolerance=0)
    assert 0.07 < chance(result.x) <= 0.12 and near(result, 1, 1, 0.3)
    assert 0 < result.outputs["late"].low < chance(result.x) < result.outputs["late"].high


def test_outliers_count_towards_the_mean_without_derailing_the_search():
    def spiky(x, seed):
        outputs = simulate(x, seed)
        return outputs | {"cost": outputs["cost"] + 10 * (seed % 25 == 0)}

    result = solve(spiky, budget=600, tolerance=0)
    assert true_cost(result.x) < 2.3
    assert result.outputs["cost"].low < true_cost(result.x) + 0.4 < result.outputs["cost"].high


def test_a_plateau_of_infeasibility_is_left():
    def saturated(x, seed):
        outputs = simulate(x, seed)
        return outputs | {"load": min(outputs["load"], 2.5)}

    result = solve(saturated, inputs={"a": box(start=2.8), "b": box(start=2.8)}, budget=400)
    assert result.verdict in ("feasible", "optimal") and near(result, 1, 1, 0.4)


def test_earlier_runs_are_pooled_and_save_runs():
    points = [{"a": 1.0, "b": 0.9}] * 5 + [{"a": 2.0, "b": 2.0}]
    points += [{"a": a, "b": b} for a, b in np.random.default_rng(0).uniform(0, 2, (30, 2))]
    earlier = pa.Table.from_pylist([x | simulate(x, seed) for seed, x in enumerate(points)])
    study = grsm.Study.from_dict(settings(budget=100))
    warm = drive(grsm.Optimizer(study, earlier=earlier))
    assert warm.verdict == "optimal" and near(warm, 1, 1) and warm.earlier_runs == 36
    assert warm.runs < solve(budget=100).runs


def test_one_input():
    def model(x, seed):
        return {"cost": math.cosh(x["a"] - 1) + 0.05 * noise(x, seed)[0]}

    result = solve(model, inputs={"a": box()}, subject_to=[], budget=100)
    assert result.verdict == "optimal" and result.x["a"] == pytest.approx(1, abs=0.15)


@pytest.mark.slow
def test_fifty_inputs():
    def model(x, seed):
        values, errors = np.array([*x.values()]), 0.1 * noise(x, seed, 2)
        return {"cost": np.sum((values - 2) ** 2) + errors[0], "load": values.sum() + errors[1]}

    inputs = {f"x{i}": box() for i in range(50)}
    result = solve(model, inputs=inputs, subject_to=["load <= 50"], budget=350, tolerance=0)
    values = np.array([*result.x.values()])
    assert values.sum() <= 50.05  # one answer in twenty may break the limit, within its error
    assert np.sum((values - 2) ** 2) < 53


def test_batch_sets_the_size_of_every_round():
    optimizer = grsm.Optimizer(grsm.Study.from_dict(settings(budget=50, batch=12, tolerance=0)))
    drive(optimizer)
    assert [len(asked.seeds) for asked in optimizer.rounds] == [12, 12, 12, 12, 2]


def test_one_run_a_round():
    result = solve(budget=40, batch=1)
    assert result.verdict in ("feasible", "optimal") and near(result, 1, 1, 0.3)


def test_a_queue_that_turns_unstable_inside_the_box():
    def queues(x, seed):
        rng, wait = np.random.default_rng(seed), 0.0
        for rate in x.values():
            walk = np.cumsum(rng.exponential(1 / rate, 2000) - rng.exponential(1, 2000))
            wait += np.mean((walk - np.minimum.accumulate(walk))[200:])
        return {"cost": sum(x.values()), "load": wait}

    inputs = {name: {"low": 0.5, "high": 5, "start": 4} for name in "ab"}
    result = solve(queues, inputs=inputs, subject_to=["load <= 2.667"], budget=150, tolerance=0)
    # In an M/M/1 queue the mean wait is 1 / (rate · (rate − 1)), so both rates should be 1.5.
    assert result.verdict == "feasible" and near(result, 1.5, 1.5, 0.08)


def test_a_huge_number_for_impossible_settings_does_not_spoil_the_fit():
    def penalised(x, seed):
        return {"cost": 1e9, "load": 1e9} if x["a"] > 1.6 else simulate(x, seed)

    result = solve(penalised, budget=150, tolerance=0)
    assert result.verdict == "feasible" and near(result, 1, 1)
