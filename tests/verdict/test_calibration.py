"""Calibrations, against weighted least squares on the true means."""

import numpy as np
import pytest

import grsm
from benchmarks.calibrations.__main__ import experiment
from grsm.report.page import write_report
from grsm.tracking.keys import Keys
from grsm.tracking.metrics import result_metrics
from tests.problem_t import drive
from tests.records import advance

T = np.linspace(0, 1, 12)
LINE = np.column_stack([np.ones(len(T)), T])
OBSERVED = LINE @ [2, 3] + 0.2 * np.random.default_rng(0).standard_normal(len(T))


def noise(x, seed, size=None):
    point = np.array([*x.values()], float).view(np.uint64).tolist()
    return np.random.default_rng([seed, *point]).standard_normal(size)


def line(x, seed, sd=0.2):
    return {"y": LINE @ [x["a"], x["b"]] + sd * noise(x, seed, len(T))}


def optimizer(match=None, **changes):
    match = match or {"y": {"value": OBSERVED, "sd": 0.2}}
    settings = {"inputs": {"a": [0, 5], "b": [0, 8]}, "match": match, "budget": 120}
    return grsm.Optimizer(grsm.Study.from_dict(settings | changes))


@pytest.mark.parametrize("observation", [{"value": 2, "sd": 0.1}, 2])
def test_a_quiet_setting_gains_nothing(observation):
    def model(x, seed):
        return {"y": x["a"] * (1 + 0.5 * noise(x, seed))}

    study = optimizer({"y": observation}, inputs={"a": [0.5, 5]}, budget=300, tolerance=0)
    assert drive(study, model).x["a"] == pytest.approx(2, abs=0.15)  # and not at 1.6


@pytest.mark.parametrize("sd", [0, 0.2])
def test_the_fit_its_intervals_and_its_test_are_those_of_least_squares(sd):
    result = drive(optimizer(), lambda x, seed: line(x, seed, sd))
    best, [squares], *_ = np.linalg.lstsq(LINE / 0.2, OBSERVED / 0.2)
    halves = 1.96 * 0.2 * np.sqrt(np.linalg.inv(LINE.T @ LINE).diagonal())
    found = np.array([(each.low, each.high) for each in result.input_intervals.values()])
    assert found.mean(axis=1) == pytest.approx(best, abs=0.06)
    assert np.diff(found).ravel() / 2 == pytest.approx(halves, rel=0.12)
    assert result.match.statistic == pytest.approx(squares, abs=2.5)
    assert (result.verdict, result.tolerance, result.match.rejected) == ("optimal", 1, False)
    target = result.match.targets["y[5]"]
    assert target.miss == pytest.approx((target.estimate - OBSERVED[5]) / 0.2)
    assert target.estimate == pytest.approx(LINE[5] @ [*result.x.values()], abs=0.07)
    assert result.warnings == []


def test_the_interval_of_an_input_in_steps_ends_on_them():
    result = drive(optimizer(inputs={"a": {"low": 0, "high": 5, "step": 0.25}, "b": [0, 8]}), line)
    own = result.input_intervals["a"]
    assert own.low % 0.25 == own.high % 0.25 == 0 and own.low <= 2 <= own.high <= own.low + 0.75
    assert f"{own.low:g} to {own.high:g}" in str(result)


def test_the_gain_that_is_left_is_at_most_the_misfit():
    def model(x, seed):
        return {"y": 10 * x["n"] * (1 - np.exp(-x["r"] * np.arange(1, 7))) + noise(x, seed, 6)}

    inputs = {"n": {"low": 2, "high": 20, "integer": True}, "r": [0.1, 1]}
    observed = {"y": {"value": model({"n": 7, "r": 0.4}, 0)["y"], "sd": 1}}
    result = drive(optimizer(observed, inputs=inputs, budget=80), model)
    assert result.gap_bound == result.outputs["misfit"].high


def test_a_feature_that_the_model_lacks_is_found():
    observed = OBSERVED + np.eye(len(T))[7]
    result = drive(optimizer({"y": {"value": observed, "sd": 0.2}}, budget=60), line)
    assert result.match.rejected and "cannot reproduce the observations" in str(result)
    assert "Do not rely on this calibration" in str(result)
    assert min(result.match.targets, key=lambda name: result.match.targets[name].miss) == "y[7]"


def test_a_checked_point_may_lie_outside_its_interval():
    check = grsm.Optimizer(optimizer(budget=60).study, at={"a": 2, "b": 4})
    result = drive(check, line)
    assert result.input_intervals["b"].high < 3.8 and "best fit" not in str(result)


def test_inputs_that_make_up_for_each_other_are_named_and_unbounded():
    def model(x, seed):
        return line({"a": x["a"], "b": x["b"] + x["c"]}, seed)

    inputs = {"a": [0, 5], "b": [0, 3], "c": [0, 3], "idle": [0, 1]}
    result = drive(optimizer(inputs=inputs, budget=200), model)
    assert result.match.confounded == [["b", "c"], ["idle"]]
    assert (
        "cannot tell b, c apart" in result.warnings[0] and "nothing of idle" in result.warnings[1]
    )
    assert (result.input_intervals["b"].low, result.input_intervals["b"].high) == (None, None)
    assert result.input_intervals["a"].high - result.input_intervals["a"].low < 1


def test_observations_without_an_sd_go_together_as_a_run_does():
    def model(x, seed):
        return {"y": line(x, seed, 0.05)["y"] + 0.5 * noise(x, seed + 1)}

    result = drive(optimizer({"y": model({"a": 2, "b": 3}, 1)["y"]}, budget=200), model)
    a, b = result.input_intervals.values()
    assert (a.high - a.low) / 2 == pytest.approx(1.96 * 0.5, rel=0.3)  # if independent, 0.53
    assert (b.high - b.low) / 2 < 0.2 and not result.match.rejected


def test_limits_and_choices_still_apply():
    def model(x, seed):
        bend = {"straight": 0, "bent": 4}[x.pop("shape")] * T * (1 - T)
        return {"y": line(x, seed)["y"] + bend, "slope": x["b"]}

    inputs = {"a": [0, 5], "b": [0, 8], "shape": {"choices": ["bent", "straight"]}}
    result = drive(optimizer(inputs=inputs, subject_to=["slope <= 2.5"], budget=160), model)
    assert result.x["shape"] == "straight" and result.x["b"] == pytest.approx(2.5, abs=0.03)
    assert result.kkt.multipliers["slope <= 2.5"].low > 0


@pytest.mark.parametrize(
    ("match", "words"),
    [
        ({"z": 3}, "match.z: the model returns no z. It returns y.0. to y.11."),
        ({"y": [1, 2, 3]}, "match.y: y has 12 values in .* but 3 were observed"),
        ({"y": 3}, "match.y: y has 12 values in a run, and this gives 1"),
        ({"y": OBSERVED}, "match.y: y is the same in all runs at one point.* Give its sd"),
    ],
)
def test_an_observation_that_the_runs_do_not_suit_stops_the_study(match, words):
    with pytest.raises(grsm.StudyError, match=words):
        drive(optimizer(match), lambda x, seed: line(x, seed, 0))


def test_the_report_plots_the_observations_and_no_value_gets_a_metric(tmp_path, caplog):
    def model(x, seed):
        return line(x, seed) | {"top": x["a"] + x["b"] + noise(x, seed)}

    match = {"y": {"value": OBSERVED, "sd": 0.2}, "top": 5}
    record = advance(optimizer(match, budget=40), model)
    assert {"plots/match_1_y.svg", "plots/match.svg"} <= write_report(record, tmp_path / "r").keys()
    assert "could not be drawn" not in caplog.text
    metrics = result_metrics(record.study, record.result, Keys([]))
    assert "final_match_p_value" in metrics and not [name for name in metrics if "y_" in name]


@pytest.mark.slow
def test_calibrations_end_within_the_error_of_their_observations():
    rows = [experiment(name, seed) for name in ("growth", "dose") for seed in (0, 1)]
    assert np.median([row["excess"] for row in rows]) < 1
    assert np.mean([covered for row in rows for covered in row["inputs"]]) >= 0.8
    assert sum(row["rejected"] for row in rows) <= 1
