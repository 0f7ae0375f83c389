"""The verdict, its reason, the advice and the stop all follow from one list of checks."""

import numpy as np
import pytest

import grsm
from grsm.verdict import assessment
from grsm.verdict.checks.base import Objection
from tests.problem_t import drive, settings, simulate, solve

EASY = {"budget": 150, "tolerance": 1}


def with_checks(monkeypatch, *checks):
    monkeypatch.setattr(assessment, "CHECKS", (*assessment.CHECKS, *checks))


@pytest.fixture(scope="module")
def unopposed():
    result = solve(**EASY)
    assert (result.verdict, result.reason, result.budget_needed) == ("optimal", None, None)
    return result


def test_an_objection_keeps_the_search_going_and_gives_the_reason_and_the_advice(
    unopposed, monkeypatch
):
    with_checks(monkeypatch, lambda _: Objection("feasible", "It is too early.", budget=4321))
    result = solve(**EASY)
    assert unopposed.runs < result.runs == result.budget
    assert (result.verdict, result.reason) == ("feasible", "It is too early.")
    assert result.budget_needed == 4321 and result.reason in " ".join(str(result).split())


def test_the_worst_objection_decides_wherever_it_stands(monkeypatch):
    with_checks(
        monkeypatch,
        lambda _: Objection("feasible", "Mild.", budget=999),
        lambda _: Objection("unconfirmed", lambda wording: f"Grave for {wording.label('load')}."),
    )
    result = solve(budget=30, outputs={"load": {"label": "the load"}})
    assert (result.verdict, result.reason) == ("unconfirmed", "Grave for the load.")
    assert result.budget_needed is None


def test_a_final_objection_lets_the_search_stop(unopposed, monkeypatch):
    with_checks(monkeypatch, lambda _: Objection("feasible", "Never.", final=True))
    result = solve(**EASY)
    assert (result.runs, result.verdict, result.stop_reason) == (
        unopposed.runs,
        "feasible",
        "stalled",
    )


@pytest.mark.parametrize("allows", ["optimal", "feasible"])
def test_the_runs_that_a_check_asks_for_are_made_before_the_search_stops(
    allows, unopposed, monkeypatch
):
    def twelve_runs(evidence):
        lacking = 12 - evidence.estimates.counts[evidence.index]
        repeats = np.tile(evidence.point, (max(lacking, 0), 1))
        return Objection(allows, "Too few.", repeats=repeats) if lacking > 0 else None

    with_checks(monkeypatch, twelve_runs)
    result = drive(grsm.Optimizer(grsm.Study.from_dict(settings(**EASY))))
    assert result.verdict == "optimal" and unopposed.runs_at_answer < 12 <= result.runs_at_answer


def test_a_tolerance_that_works_out_to_0_is_not_blamed_on_the_study():
    result = solve(lambda x, seed: {"cost": 0.0}, subject_to=[], budget=20)
    assert result.verdict == "feasible" and "works out to 0" in result.reason


@pytest.mark.parametrize("output", ["cost", "load"])
def test_a_spike_in_earlier_data_is_settled_by_a_repeat_whatever_the_digits_of_its_point(
    output, tmp_path
):
    lines = ["a,b,cost,load"]
    for row, (a, b) in enumerate([(-1.0, -1.0), *np.random.default_rng(0).uniform(-1, 2, (24, 2))]):
        outputs = simulate({"a": a, "b": b}, row)
        outputs[output] += 500 * (row == 9)
        lines.append(f"{a},{b},{outputs['cost']},{outputs['load']}")
    (tmp_path / "runs.csv").write_text("\n".join(lines))
    result = solve(data=str(tmp_path / "runs.csv"), budget=60)
    at_spike = np.isclose(result.replications()["a"], float(lines[10].split(",")[0]))
    assert 1 <= at_spike.sum() <= result.rounds / 2  # unsettled, it is run again in every round


def covering(need):
    def model(x, seed):
        noise = np.random.default_rng([seed, x["a"], x["b"]]).normal(0, 0.05)
        return {"cost": 3 * x["a"] + 7 * x["b"], "load": 2 * x["a"] + 5 * x["b"] + noise}

    inputs = {name: {"low": 0, "high": 20, "integer": True} for name in "ab"}
    return solve(model, inputs=inputs, subject_to=[f"load >= {need}"])


def test_what_only_fractions_of_a_step_would_gain_is_not_said_to_exist():
    result = covering(40.5)
    assert result.x == {"a": 3, "b": 7}
    assert "not ruled out" in result.reason and result.budget_needed <= 2 * result.runs


def test_a_limit_between_whole_steps_is_not_said_to_be_worth_nothing():
    result = covering(39.5)
    assert result.verdict == "optimal" and "would gain nothing" not in str(result)
