"""Several starts, and choices."""

import numpy as np
import pytest

import grsm
from benchmarks.virtual_clock import Cluster, log_normal
from grsm.methods.race.survey import starts_from
from grsm.problem.history import History
from tests.fits import grid, history_of
from tests.problem_t import drive


def noise(x, seed, deviation=0.1):
    return np.random.default_rng([seed, *repr(x).encode()]).normal(0, deviation)


def two_wells(x, seed):
    """The start lies in the shallow well at (−2, −2); the deep one is at (2, 1)."""
    a, b = x["a"], x["b"]
    shallow, deep = (a + 2) ** 2 + (b + 2) ** 2, (a - 2) ** 2 + (b - 1) ** 2
    return {"cost": -2 * np.exp(-shallow / 2) - 3 * np.exp(-deep / 2) + noise(x, seed, 0.03)}


RULES = {"fifo": (5.0, -1.0), "spt": (3.0, 2.0), "edd": (4.0, 0.0)}


def dispatch(x, seed, rules=RULES):
    level, best = rules[x["rule"]]
    return {"cost": level + (x["a"] - best) ** 2 + noise(x, seed)}


def study(inputs, **keys):
    return grsm.Study.from_dict({"inputs": inputs, "minimize": "cost", "budget": 200} | keys)


WELLS = {name: {"low": -4, "high": 4, "start": -2.2} for name in "ab"}
WITH_RULES = {"a": [-3, 3], "rule": {"choices": [*RULES]}}


def test_several_starts_find_the_deeper_basin_and_name_the_other():
    alone = drive(grsm.Optimizer(study(WELLS, budget=60)), two_wells)
    assert alone.x["a"] < 0 and not alone.alternatives

    result = drive(grsm.Optimizer(study(WELLS, starts=4)), two_wells)
    assert [*result.x.values()] == pytest.approx([2, 1], abs=0.25)
    other = result.alternatives[0]
    assert [*other.x.values()] == pytest.approx([-2, -2], abs=0.4) and other.ruled_out
    assert other.outputs["cost"].mean == pytest.approx(-2, abs=0.15)
    assert result.starts == 4 and result.start_outputs["cost"].mean == pytest.approx(-1.9, abs=0.2)


def test_searches_that_meet_are_joined():
    def bowl(x, seed):
        return {"cost": x["a"] ** 2 + x["b"] ** 2 + noise(x, seed)}

    result = drive(grsm.Optimizer(study(WELLS, starts=4)), bowl)
    assert result.starts == 4 and not result.alternatives and result.verdict == "optimal"


def test_the_survey_starts_in_each_basin_before_it_starts_twice_in_one():
    def wells(u):
        return min(np.sum((u - 0.2) ** 2), 0.1 + np.sum((u - 0.8) ** 2))

    runs: History = history_of(wells, grid(2, 11))
    assert starts_from(runs, np.array([0.5, 0.5]), 2) == pytest.approx(
        np.array([[0.2] * 2, [0.8] * 2])
    )


def test_optimal_needs_the_other_choices_ruled_out():
    result = drive(grsm.Optimizer(study(WITH_RULES, tolerance=0.2)), dispatch)
    assert (result.verdict, result.x["rule"]) == ("optimal", "spt") and result.runs < 200
    assert result.x["a"] == pytest.approx(2, abs=0.3)
    assert [(a.x["rule"], a.ruled_out) for a in result.alternatives] == [
        ("edd", True),
        ("fifo", True),
    ]
    assert result.replications()["rule"].unique().sort().to_pylist() == ["edd", "fifo", "spt"]


def test_a_choice_that_may_be_better_keeps_the_verdict_from_optimal():
    """Each optimum is sharp, but the levels are too noisy to tell the choices apart."""

    def tied(x, seed):
        return {"cost": 10 * x["a"] ** 2 + np.random.default_rng(seed).normal(0, 1)}

    result = drive(grsm.Optimizer(study(WITH_RULES, tolerance=0.1, budget=300)), tied)
    assert result.gap_bound <= 0.1 and result.verdict == "feasible"
    assert result.reason.startswith("Other choices are not ruled out: rule = ")


def test_choices_that_the_budget_does_not_reach_are_counted():
    inputs = {"a": [-3, 3], "p": {"choices": [*"abcdef"]}, "q": {"choices": [*"uvwxyz"]}}

    def model(x, seed):
        return {"cost": x["a"] ** 2 + (x["p"] != "d") + (x["q"] != "w") + noise(x, seed, 0.03)}

    result = drive(grsm.Optimizer(study(inputs, budget=300, tolerance=0.1)), model)
    assert (result.x["p"], result.x["q"]) == ("d", "w")
    assert result.untried_choices == 36 - 1 - len(result.alternatives)
    assert (result.verdict == "optimal") == (result.untried_choices == 0)


@pytest.mark.parametrize("choices", [["fifo", "spt", "edd"], [False, True], [3, 1, 2.5, "auto"]])
def test_only_choices_vary(choices):
    def model(x, seed):
        assert any(x["c"] is c or (type(x["c"]), x["c"]) == (type(c), c) for c in choices)
        place = choices.index(x["c"])
        return {"cost": (place != 1) + np.random.default_rng(seed).normal(0, 0.3), "load": x["n"]}

    inputs = {"c": {"choices": choices}, "n": 8}
    result = drive(grsm.Optimizer(study(inputs, subject_to=["load <= 9"])), model)
    assert result.x == {"c": choices[1], "n": 8} and result.verdict == "optimal"
    runs = result.replications()
    assert len(runs["seed"].unique()) < 0.8 * len(runs)  # they are compared on the same seeds


def test_a_choice_that_always_fails_or_breaks_a_limit_loses():
    def model(x, seed):
        if x["rule"] == "fifo":
            return None
        return dispatch(x, seed) | {"load": 1 + 2 * (x["rule"] == "spt") + noise(x, seed + 1)}

    result = drive(grsm.Optimizer(study(WITH_RULES, subject_to=["load <= 2"])), model)
    assert result.x["rule"] == "edd" and result.verdict in ("optimal", "feasible")
    assert [(a.x["rule"], a.feasible) for a in result.alternatives] == [("spt", False)]


@pytest.mark.parametrize(
    "keys", [{"batch": 1, "budget": 40}, {"batch": 9}, {"budget": 1}, {"budget": 7}]
)
def test_a_race_keeps_to_its_batch_and_budget(keys):
    optimizer = grsm.Optimizer(study(WITH_RULES, **{"budget": 72, "starts": 2} | keys))
    result = drive(optimizer, dispatch)
    assert result.runs_at_answer and result.runs <= result.budget
    assert {len(asked.seeds) for asked in optimizer.rounds} <= {
        keys.get("batch")
    } or "batch" not in keys


def test_a_race_is_restored_from_its_record_in_any_round():
    optimizer = grsm.Optimizer(study(WITH_RULES, budget=90, starts=2))
    expected = drive(grsm.Optimizer(optimizer.study), dispatch)
    while not optimizer.done:
        trials = optimizer.ask()
        optimizer = grsm.Optimizer.restore(optimizer.record())
        optimizer.tell(trials, [dispatch(trial.x, trial.seed) for trial in trials])
    assert optimizer.result() == expected


def test_a_race_overlaps():
    scores, cluster = np.random.default_rng(0).standard_normal(240), Cluster(12)
    result = cluster.solve(
        study(WITH_RULES, budget=240, starts=2, overlap=True, tolerance=0),
        lambda trial: (dispatch(trial.x, trial.seed), log_normal(scores[trial.replication])),
    )
    assert result.x["rule"] == "spt" and result.x["a"] == pytest.approx(2, abs=0.2)
    assert cluster.now < 2 * cluster.work / 12


def test_a_check_of_one_choice_does_not_call_it_optimal():
    at = {"a": "2", "rule": "SPT"}
    result = drive(grsm.Optimizer(study(WITH_RULES, budget=60, tolerance=0.5), at=at), dispatch)
    assert result.x == {"a": 2, "rule": "spt"} and result.gap_bound < 0.5
    assert result.verdict == "feasible" and "other choices" in result.reason


@pytest.mark.parametrize(
    ("inputs", "keys", "words"),
    [
        (WITH_RULES, {}, "inputs.rule.choices: method rsm cannot compare choices"),
        (WELLS, {"starts": 2}, "starts: method rsm cannot race"),
        (WELLS, {"subject_to": ["a * b <= 9"]}, r"subject_to\[0\]: method rsm cannot follow"),
    ],
)
def test_a_classic_method_refuses_before_any_run(inputs, keys, words):
    with pytest.raises(grsm.StudyError, match=words):
        grsm.Optimizer(study(inputs, method="rsm", **keys))


def test_a_few_runs_that_agree_do_not_pass_for_an_exact_choice():
    def model(x, seed):
        return {
            "cost": float(np.random.default_rng([seed, x["c"]]).random() < [0.3, 0.2, 0.02][x["c"]])
        }

    for seed in range(8):
        result = drive(grsm.Optimizer(study({"c": {"choices": [0, 1, 2]}}, seed=seed)), model)
        assert result.x["c"] == 2 or result.verdict != "optimal"
        assert result.outputs["cost"].high > 0


@pytest.mark.parametrize("keys", [{"batch": 10}, {"starts": 2}])
@pytest.mark.parametrize("choices", [["fifo", "spt"], ["spt", "fifo"]])
@pytest.mark.slow
def test_a_choice_that_fails_where_it_begins_is_tried_elsewhere(keys, choices):
    def model(x, seed):
        return None if x["rule"] == "spt" and x["a"] < 0.8 else dispatch(x, seed)

    inputs = {"a": {"low": -3, "high": 3, "start": -2}, "rule": {"choices": choices}}
    assert drive(grsm.Optimizer(study(inputs, budget=120, **keys)), model).x["rule"] == "spt"


def test_a_first_choice_that_always_fails_does_not_end_the_study():
    def model(x, seed):
        return None if x["rule"] == "fifo" else dispatch(x, seed)

    assert drive(grsm.Optimizer(study(WITH_RULES, batch=12, budget=120)), model).x["rule"] == "spt"


def test_the_choices_that_work_are_compared_fairly_after_the_first_has_failed():
    def model(x, seed):
        if x["rule"] == "fifo":
            return None
        return {"cost": (x["a"] - 3) ** 2 + 1 + (x["rule"] == "edd") + noise(x, seed)}

    inputs = {"a": [0, 10], "rule": {"choices": ["fifo", "spt", "edd"]}}
    studies = [study(inputs, budget=30, seed=seed) for seed in range(6)]
    assert [drive(grsm.Optimizer(each), model).x["rule"] for each in studies].count("spt") >= 5


def test_earlier_runs_say_which_choice_to_search_first(tmp_path):
    rows = [(a, rule) for rule in RULES for a in range(-3, 4)]
    lines = [f"{a},{rule},{dispatch({'a': a, 'rule': rule}, 0)['cost']}" for a, rule in rows]
    (tmp_path / "runs.csv").write_text("\n".join(["a,rule,cost", *lines]))
    first = grsm.Optimizer(study(WITH_RULES, data=str(tmp_path / "runs.csv"), budget=15)).ask()
    assert first[0].x["rule"] == "spt" and first[0].x["a"] == pytest.approx(2, abs=1)


def test_every_combination_is_tried_before_any_but_the_first_gets_more_starts():
    def model(x, seed):
        return {"cost": two_wells(x, seed)["cost"] + x["shift"] + 0.1 * x["crew"]}

    inputs = WELLS | {"shift": {"choices": [0, 1]}, "crew": {"choices": [1, 2, 3]}}
    result = drive(grsm.Optimizer(study(inputs, starts=3, budget=260)), model)
    assert result.starts == 3 and result.untried_choices == 0
