"""Ordinary models that are not smooth, each with an answer known in closed form."""

import math

import numpy as np
import pytest

import grsm
from benchmarks import rough
from tests.problem_t import drive, settings, simulate, solve, true_cost

pytestmark = pytest.mark.slow

SEEDS = range(3)


def rng_for(x, seed):
    return np.random.default_rng([seed, *np.array([*x.values()], float).view(np.uint64).tolist()])


def run(model, inputs, at=None, **changes):
    study = {"inputs": inputs, "minimize": "cost", "budget": 100} | changes
    return drive(grsm.Optimizer(grsm.Study.from_dict(study), at=at), model)


def order_quantity(x, seed):
    return {"cost": 5000 / x["q"] + x["q"] / 2 + rng_for(x, seed).normal()}


@pytest.mark.parametrize("start", [100, 300, 90_000, 1.5, None])
@pytest.mark.parametrize("seed", SEEDS)
def test_a_range_a_thousand_times_too_wide(start, seed):
    result = run(order_quantity, {"q": {"low": 1, "high": 100_000, "start": start}}, seed=seed)
    assert 5000 / result.x["q"] + result.x["q"] / 2 < 102
    assert result.tolerance < 5


@pytest.mark.slow
@pytest.mark.parametrize("noise", [0, 0.05])
def test_a_range_a_million_times_too_wide_mostly_works_from_its_middle(noise):
    def model(x, seed):
        cost = 7 + math.hypot(1, x["a"] - 2) + (x["b"] - 1) ** 2
        return {"cost": cost + noise * rng_for(x, seed).normal()}

    inputs, best = {"a": [-1e6, 1e6], "b": [0, 1e6]}, pytest.approx({"a": 2, "b": 1}, abs=0.3)
    assert sum(run(model, inputs, budget=250, seed=seed).x == best for seed in range(3)) >= 2


FLOORS = {
    "overflow <= 0": lambda a, rng: {"overflow": max(0, a - 6)},
    "ok >= 1": lambda a, rng: {"ok": a <= 6},
    "ok >= 0.9": lambda a, rng: {"ok": a <= 6},
    "late <= 0": lambda a, rng: {"late": rng.poisson(5 * max(0, a - 6))},
}


@pytest.mark.parametrize("limit", FLOORS)
@pytest.mark.parametrize("start", [1, 9])
def test_a_limit_that_an_output_cannot_pass_is_approached_from_inside(limit, start):
    def model(x, seed):
        rng = rng_for(x, seed)
        return {"cost": 10 - x["a"] + 0.1 * rng.normal()} | FLOORS[limit](x["a"], rng)

    result = run(model, {"a": {"low": 0, "high": 10, "start": start}}, subject_to=[limit])
    assert result.verdict in ("feasible", "optimal")
    assert 5.7 < result.x["a"] <= (6.05 if "late" in limit else 6)
    rate = result.limits[limit].rate_ruled_out
    if "late" in limit:
        assert (1 - rate) ** result.runs_at_answer == pytest.approx(0.05)
        assert "rules out a rate above" in " ".join(str(result).split())
    else:
        assert rate is None


def test_an_answer_seldom_passes_a_floored_limit_by_luck():
    def wait(x):
        return 40 / x["a"] + 20 / x["b"]

    def model(x, seed):
        return {"cost": x["a"] + x["b"], "wait": wait(x) + np.random.default_rng(seed).normal()}

    keys = {"subject_to": ["P(wait <= 15) >= 1"], "tolerance": 0.5}
    results = [run(model, {"a": [1, 20], "b": [1, 20]}, seed=seed, **keys) for seed in range(8)]
    assert sum(wait(result.x) > 15 for result in results) <= 2  # where most runs break it


def shortage(x, seed):
    return {"cost": 10 - x["a"], "short": max(x["a"] - 6, 0) * rng_for(x, seed).lognormal()}


def test_an_answer_at_a_floored_limit_is_repeated_before_the_search_stops():
    result = run(shortage, {"a": [0, 10]}, subject_to=["short <= 0"], tolerance=0.1)
    assert result.verdict == "optimal" and result.runs_at_answer >= 6
    rate = result.limits["short <= 0"].rate_ruled_out
    assert (1 - rate) ** result.runs_at_answer == pytest.approx(0.05)


def test_a_few_clean_runs_do_not_show_that_nearly_all_meet_a_limit():
    result = run(shortage, {"a": [0, 10]}, subject_to=["short <= 0"], tolerance=0.1)
    limit = result.limits["short <= 0"]
    assert limit.rate_ruled_out > 0.01 and limit.share_of_runs is None
    assert "over 99%" not in " ".join(str(result).split())


@pytest.mark.parametrize("seed", [0, 1, 4])
def test_a_poll_leaves_runs_to_repeat_at_a_floored_limit(seed):
    def model(x, seed):
        wait = 40 / x["a"] + 20 / x["b"] + 0.5 * np.random.default_rng(seed).normal()
        return {"cost": x["a"] + x["b"], "short": max(wait - 15, 0)}

    keys = {"subject_to": ["short <= 0"], "tolerance": 0.5, "budget": 40, "seed": seed}
    last = run(model, {"a": [1, 20], "b": [1, 20]}, **keys).replications().to_pylist()[-5:]
    assert len({(row["a"], row["b"]) for row in last}) < 5


@pytest.mark.parametrize("exact", [False, True])
def test_the_last_round_repeats_its_points_at_a_floored_limit_unless_that_is_exact(exact):
    def model(x, seed):
        return {"cost": 10 - x["a"], "ok": x["a"] <= 6}

    keys = {"subject_to": ["ok >= 1"], "outputs": {"ok": {"exact": exact}}, "tolerance": 0}
    runs = run(model, {"a": [0, 10]}, **keys).replications()
    last = np.array(runs["a"])[np.array(runs["round"]) == max(runs["round"].to_pylist())]
    assert (len(last) >= 12 and len(set(last)) <= 4) != exact


@pytest.mark.parametrize(("price", "limit"), [(100, 500), (0.1, 0.5), (0.07, 0.35)])
def test_equality_meets_a_limit_on_an_exact_output(price, limit):
    def model(x, seed):
        return {"cost": 30 / x["n"] + 0.1 * rng_for(x, seed).normal(), "payroll": price * x["n"]}

    inputs = {"n": {"low": 1, "high": 12, "integer": True}}
    for at in (None, {"n": 5}):
        result = run(model, inputs, at, subject_to=[f"payroll <= {limit}"])
        assert (result.x, result.verdict) == ({"n": 5}, "optimal")


def test_a_kink_in_a_limit_without_noise():
    def model(x, seed):
        return {"cost": sum(x.values()), "stress": max(1 / x["A"], 2 / x["B"], 3 / x["C"])}

    inputs = {name: [0.001, 0.2] for name in "ABC"}
    result = run(model, inputs, subject_to=["stress <= 100"], budget=300)
    assert result.verdict in ("feasible", "optimal") and model(result.x, 0)["stress"] <= 100
    assert result.x == pytest.approx({"A": 0.01, "B": 0.02, "C": 0.03}, rel=0.05)


def test_a_kink_at_the_optimum_is_found_or_not_called_optimal():
    def cost(x):
        return abs(x["a"] - 1) + 2 * abs(x["b"] - 1)

    def model(x, seed):
        return {"cost": cost(x) + 0.02 * rng_for(x, seed).normal()}

    inputs = {name: {"low": -3, "high": 3, "start": -2} for name in "ab"}
    results = [run(model, inputs, budget=150, seed=seed) for seed in range(6)]
    assert not any(r.verdict == "optimal" and cost(r.x) > r.tolerance for r in results)
    assert np.median([cost(r.x) for r in results]) < 0.05


@pytest.mark.parametrize("seed", SEEDS)
def test_a_start_beyond_a_cliff_does_not_set_the_tolerance(seed):
    def model(x, run_seed):
        return simulate(x, run_seed) | ({"cost": 1e9} if x["a"] + x["b"] < -1.9 else {})

    result = solve(model, budget=150, seed=seed)
    assert true_cost(result.x) < 2.2 and result.tolerance < 0.5
    assert result.verdict in ("feasible", "optimal")


def test_rare_spikes_count_towards_a_limit():
    """They add 0.4 to the mean load. A study that has met none cannot know that."""

    def model(x, seed):
        outputs = simulate(x, seed)
        return outputs | {"load": outputs["load"] + 20 * (seed % 50 == 0)}

    results = [solve(model, budget=120, batch=15, seed=seed) for seed in range(12)]
    warned = [r for r in results if max(r.replications()["load"].to_pylist()) > 15]
    claimed = [r for r in warned if r.verdict in ("feasible", "optimal")]
    assert len(claimed) >= 5
    assert sum(sum(r.x.values()) + 0.4 > 2 for r in claimed) <= 1


@pytest.mark.parametrize("limits", [[], ["load <= 2"]])
def test_verify_where_every_run_fails(limits):
    def model(x, seed):
        return None if x == {"a": 2, "b": 2} else simulate(x, seed)

    study = grsm.Study.from_dict(settings(subject_to=limits))
    result = drive(grsm.Optimizer(study, at={"a": 2, "b": 2}), model)
    assert (result.verdict, result.runs_at_answer) == ("unconfirmed", 0)
    assert "Every run at these settings failed" in str(result)


@pytest.mark.parametrize("limit", ["a + b <= 21", "0.1 * a + 0.1 * b <= 2.1"])
def test_verify_sees_a_whole_neighbour_that_is_exactly_on_a_limit(limit):
    def model(x, seed):
        return {"cost": -10 * x["a"] + 20 * (x["b"] - 7) ** 2 + rng_for(x, seed).normal()}

    inputs = {name: {"low": 0, "high": 25, "integer": True} for name in "ab"}
    result = run(model, inputs, {"a": 13, "b": 7}, subject_to=[limit], tolerance=2)
    assert (result.verdict, result.move) == ("feasible", {"a": 1, "b": 0})


@pytest.mark.parametrize("noise", [0, 0.01])
def test_verify_is_not_fooled_by_a_point_of_inflection(noise):
    def model(x, seed):
        return {"cost": x["a"] ** 3 + noise * rng_for(x, seed).normal()}

    result = run(model, {"a": [-1, 1]}, {"a": 0}, tolerance=0.02)
    assert result.verdict == "feasible" and result.move["a"] < 0


def test_verify_has_seeds_of_its_own():
    found = solve(budget=40)
    checked = drive(grsm.Optimizer(grsm.Study.from_dict(settings(budget=40)), at=found.x))
    seeds = [set(result.replications()["seed"].to_pylist()) for result in (found, checked)]
    assert len(seeds[1]) > 20 and seeds[0].isdisjoint(seeds[1])


@pytest.mark.parametrize("budget", [1, 2])
def test_one_or_two_noisy_runs_show_nothing(budget):
    def verdict(seed):
        study = grsm.Study.from_dict(settings(budget=budget, seed=seed))
        optimizer = grsm.Optimizer(study, at={"a": 0.9, "b": 0.9})
        return drive(optimizer, lambda x, s: simulate(x, s, 3, 3)).verdict

    assert set(map(verdict, range(30))) == {"unconfirmed"}


@pytest.mark.parametrize("log", [False, True])
def test_log_inputs_under_a_linear_limit(log):
    def model(x, seed):
        return {"cost": -math.log(x["a"] * x["b"]) + 0.005 * rng_for(x, seed).normal()}

    inputs = {name: {"low": 0.1, "high": 10, "start": 0.5, "log": log} for name in "ab"}
    result = run(model, inputs, subject_to=["a + b <= 4"], tolerance=0.005, budget=300)
    assert result.verdict == "optimal" and math.log(4 / result.x["a"] / result.x["b"]) < 0.005


def test_among_hundreds_of_whole_values_the_bound_looks_as_far_as_for_continuous_ones():
    def model(x, seed):
        return {"cost": ((x["n"] - 400) / 100) ** 2 + 0.01 * rng_for(x, seed).normal()}

    bounds = [
        run(model, {"n": {"low": 0, "high": 800, "integer": whole}}, {"n": 300}).gap_bound
        for whole in (False, True)
    ]
    assert bounds == pytest.approx([1, 1], abs=0.1)


@pytest.mark.parametrize("method", ["adaptive", "grsm"])
def test_a_first_run_that_fails_does_not_end_the_study(method):
    def model(x, seed):
        return None if next(calls) == 0 else simulate(x, seed)

    calls = iter(range(60))
    result = solve(model, batch=1, budget=60, method=method)
    assert result.failed == 1 and true_cost(result.x) < 6


def crossing(x, seed):
    """Time lost at a signal: the side with too little green jams, and nothing is below 16."""
    north, east = x["north"], x["east"]
    cycle = north + east + 8
    jam = 400 * (max(0, 0.42 - north / cycle) + max(0, 0.25 - east / cycle))
    return {"cost": (16 + 0.2 * cycle + jam) * rng_for(x, seed).lognormal(0, 0.02)}


@pytest.mark.parametrize("method", ["adaptive", "grsm", "asa", "rsm"])
def test_after_every_round_the_answer_is_a_point_that_was_run(method):
    study = {"inputs": {"north": [5, 90], "east": [5, 90]}, "minimize": "cost", "budget": 60}
    optimizer = grsm.Optimizer(grsm.Study.from_dict(study | {"method": method}))
    while trials := optimizer.ask():
        optimizer.tell(trials, [crossing(trial.x, trial.seed) for trial in trials])
        result = optimizer.result()
        rows = result.replications().to_pylist()
        costs = [row["cost"] for row in rows if result.x.items() <= row.items()]
        assert result.runs_at_answer == len(costs) > 0
        assert result.observed["cost"].mean == pytest.approx(np.mean(costs))
        assert result.observed["cost"].sd == pytest.approx(
            np.std(costs, ddof=1) if costs[1:] else None
        )
        cost = result.outputs["cost"]
        assert 0.9 * (cost.low or cost.mean) < np.mean(costs) < 1.1 * (cost.high or cost.mean)
        assert any(optimizer.reports[-1].x.items() <= row.items() for row in rows)


@pytest.mark.parametrize("method", ["adaptive", "asa"])
def test_the_last_round_and_the_result_have_the_same_figures(method):
    study = {"inputs": {"north": [5, 90], "east": [5, 90]}, "minimize": "cost", "budget": 60}
    optimizer = grsm.Optimizer(grsm.Study.from_dict(study | {"method": method}))
    result, last = drive(optimizer, crossing), optimizer.reports[-1]
    assert (last.x, last.figures["gap_bound"]) == (result.x, result.gap_bound)
    assert last.estimates["cost"].mean == result.outputs["cost"].mean


def test_a_bound_that_is_far_from_the_answer_does_not_hold_it_back():
    def model(x, seed):
        return {"cost": x["green"] + 0.1 * rng_for(x, seed).normal()}

    assert run(model, {"green": [5, 90]}, {"green": 9}, tolerance=10).kkt.binding == []
    assert run(model, {"green": [5, 90]}).kkt.binding == ["green >= 5"]


def test_generated_rough_problems():
    """One of each trait, on seeds for development. ``python -m benchmarks.rough`` has 600."""
    problems = map(rough.generate, range(400))
    seeds = {p.seed % len(rough.TRAITS): p.seed for p in problems if p.budget <= 300}.values()
    rows = [rough.experiment(seed) for seed in seeds]
    assert len(rows) == len(rough.TRAITS)
    assert not any(row["crash"] or row["warnings"] for row in rows)
    assert sum(row["false"] is not None for row in rows) <= 2
    assert sum(row["verdict"] in ("feasible", "optimal") for row in rows) >= 14
    assert np.median([row["regret"] for row in rows]) < 0.02


def test_verify_never_calls_a_flag_broken_that_every_run_there_passed():
    def model(x, seed):
        return {"cost": 10 - x["a"] + 0.1 * rng_for(x, seed).normal(), "ok": x["a"] <= 6}

    assert run(model, {"a": [0, 10]}, {"a": 5.9}, subject_to=["ok >= 0.9"]).verdict != "infeasible"


@pytest.mark.parametrize(("value", "limit"), [(1, 0.99), (100, 99)])
def test_a_flag_that_has_never_failed_is_unconfirmed_and_does_not_spoil_the_answer(value, limit):
    def model(x, seed):
        return {"cost": (x["a"] - 7) ** 2 + 0.1 * rng_for(x, seed).normal(), "ok": value}

    result = run(model, {"a": [0, 10]}, subject_to=[f"ok >= {limit}"], budget=60)
    assert result.verdict == "unconfirmed" and result.x["a"] == pytest.approx(7, abs=0.7)


def test_verify_polls_afresh_under_a_larger_budget():
    study = {"inputs": {"q": [1, 2000]}, "minimize": "cost", "budget": 12, "tolerance": 1}
    optimizer = grsm.Optimizer(grsm.Study.from_dict(study), at={"q": 100})
    drive(optimizer, order_quantity)
    optimizer.set_budget(120)
    assert drive(optimizer, order_quantity).verdict == "optimal"


def test_a_start_where_the_model_fails_is_left_in_a_wide_box_too():
    def model(x, seed):
        return None if x["q"] < 4 else order_quantity(x, seed)

    result = run(model, {"q": {"low": 1, "high": 10_000, "start": 1}})
    assert result.x["q"] == pytest.approx(100, rel=0.2)


def test_an_answer_where_most_runs_fail_is_not_optimal():
    def model(x, seed):
        return (
            None
            if x["a"] == 10 and seed % 5
            else {"cost": 0.1 * rng_for(x, seed).normal() - x["a"]}
        )

    result = run(model, {"a": [0, 10]}, {"a": 10}, tolerance=1, budget=150)
    assert result.verdict == "feasible" and "model fails" in result.reason


def test_one_lucky_run_far_from_the_rest_is_not_the_answer():
    def model(x, seed):
        return simulate(x, seed) | ({"cost": 1.2} if next(calls) == 2 else {})

    calls = iter(range(100))
    assert true_cost(solve(model).x) < 2.2
