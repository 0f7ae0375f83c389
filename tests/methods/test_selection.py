"""Selection among plans."""

import numpy as np
import pytest

import grsm
from benchmarks.decisions.__main__ import comparison
from benchmarks.decisions.problems import Plans, solved
from grsm.methods.selection.same_seeds import level_up
from grsm.report.page import write_report
from tests.records import advance


def study(plans, **changes):
    settings = {"inputs": {"a": [0, 1], "b": [0, 1]}, "minimize": "cost", "budget": 200}
    return grsm.Study.from_dict(settings | {"plans": plans, "method": "compare"} | changes)


def model(x, seed):
    """The noise follows the seed, and is far larger than the plans' differences."""
    noise = np.random.default_rng(seed).normal(size=2)
    return {"cost": x["a"] + (5 + x["b"]) * noise[0], "load": x["b"] + 0.1 * noise[1]}


def test_entrants_are_brought_up_to_the_same_seeds():
    had = {7: np.array([0, 2]), 3: np.array([0]), 5: np.array([], int)}
    entrants, streams = level_up(had, np.array([0, 2]), 6, first_stream=10)
    assert entrants.tolist() == [5, 3, 5, 7, 3, 5] and streams.tolist() == [0, 2, 2, 13, 13, 13]


def test_shared_seeds_tell_plans_apart_that_independent_runs_cannot(tmp_path, caplog):
    plans = {"dear": {"a": 0.6}, "best": {"a": 0.2}, "over": {"a": 0, "b": 1}, "barred": {"a": -1}}
    settings = {"subject_to": ["load <= 0.8", "a + b >= 0.1"], "tolerance": 0.1, "budget": 400}
    record = advance(grsm.Optimizer(study(plans, **settings)), model)
    result = record.result
    assert (result.verdict, result.best_plan, result.x) == ("optimal", "best", {"a": 0.2, "b": 0.5})
    assert result.plans["dear"].difference["cost"].mean == pytest.approx(0.4)
    assert [plan.broken for plan in result.plans.values()] == [
        [],
        [],
        ["load <= 0.8"],
        ["a + b >= 0.1"],
    ]
    assert "plots/plans.svg" in write_report(record, tmp_path / "r")
    assert "could not be drawn" not in caplog.text
    apart = solved(study(plans, common_seeds=False, **settings), model)
    assert apart.verdict == "feasible" and "Other plans are not ruled out" in apart.reason


def test_a_few_runs_that_all_pass_do_not_show_that_all_do():
    plans = {"dear": {"a": 0.6}, "best": {"a": 0.2}}
    result = solved(study(plans, subject_to=["load <= 0.65", "load <= 2"], budget=20), model)
    near, far = (limit.share_of_runs for limit in result.limits.values())
    assert result.runs_at_answer == 10 and 0.9 < near < 0.99 and far > 0.999  # 0.93 is true


def test_one_plan_is_judged_with_all_runs():
    result = solved(study({"only": {}}, subject_to="load <= 0.8", budget=60), model)
    assert (result.verdict, result.runs_at_answer, result.best_plan) == ("optimal", 60, "only")


def test_it_stops_once_every_plan_is_shown_to_break_a_limit():
    result = solved(study({"far": {"b": 1}, "near": {"b": 0.6}}, subject_to="load <= 0.1"), model)
    assert (result.verdict, result.best_plan, result.runs) == ("infeasible", "near", 20)


def test_a_plan_that_always_fails_is_given_up():
    def fragile(x, seed):
        return None if x["a"] == 0 else model(x, seed)

    result = solved(study({"broken": {"a": 0}, "sound": {"a": 1}}), fragile)
    assert (result.verdict, result.best_plan) == ("optimal", "sound")
    assert result.plans["broken"].ruled_out and "its runs failed" in str(result)


@pytest.mark.slow
def test_optimal_is_seldom_wrong_with_ties_or_with_plans_at_a_limit():
    rows = [comparison(kind, seed) for kind in Plans.KINDS[1:] for seed in range(10)]
    assert sum(row["wrong"] for row in rows) <= 1 and sum(row["optimal"] for row in rows) >= 7
