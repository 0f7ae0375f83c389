"""Formulas of statistics, and conditions that are joined."""

import numpy as np
import pytest

import grsm
from grsm.study.formula.parser import parse_formula
from grsm.study.formula.tree import Chain, Evaluation, Statistic
from tests.problem_t import drive, settings, simulate


def study(**changes):
    return grsm.Study.from_dict(settings(**changes))


def with_formula(text, **changes):
    return study(outputs={"y": {"formula": text}}, minimize="y", **changes)


@pytest.mark.parametrize(
    ("text", "truth"),
    [
        ("P(p <= 1 and q <= 2)", lambda p, q, r: (p <= 1) & (q <= 2)),
        ("P(p < 1 or q > 2)", lambda p, q, r: (p < 1) | (q > 2)),
        ("P(p < 1 or q > 2 and r == 1)", lambda p, q, r: (p < 1) | ((q > 2) & (r == 1))),
        ("P((p < 1 or q > 2) and r == 1)", lambda p, q, r: ((p < 1) | (q > 2)) & (r == 1)),
        ("P((p + q) / 2 < r and (q >= p))", lambda p, q, r: ((p + q) / 2 < r) & (q >= p)),
        ("P(0 < p <= 2 or `q` > r)", lambda p, q, r: ((p > 0) & (p <= 2)) | (q > r)),
        ("P(p <= q and q <= r)", lambda p, q, r: (p <= q) & (q <= r)),
    ],
)
def test_joined_conditions_happen_as_python_says(text, truth):
    columns = dict(zip("pqr", np.random.default_rng(0).integers(0, 4, (3, 200)), strict=True))
    event = parse_formula(text)
    assert np.array_equal(Evaluation(columns).value(event), truth(**columns))
    margins = Evaluation(columns).value(event.margin)
    assert truth(**columns)[margins < 0].all() and not truth(**columns)[margins > 0].any()


def test_beside_a_statistic_a_name_stands_for_its_mean():
    formulas = {"spread": {"formula": "sd(cost)"}, "y": {"formula": "cost + spread"}}
    statement = study(outputs=formulas, minimize="y").statement
    expected = Chain(Statistic("mean", "cost"), (("+", Statistic("sd", "cost")),))
    assert statement.derived["y"].formula == expected
    assert statement.required == ["cost", "load"]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("quantile(cost, 95)", "between 0 and 1, like 0.95"),
        ("quantile(cost)", "as in quantile.wait, 0.95."),
        ("mean(cost, load)", "taken over the runs"),
        ("sd(cost - mean(cost))", "cannot hold a statistic"),
        ("P(sd(cost / 2) < 1)", "cannot hold a statistic"),
        ("sd(a + b) + cost", "needs an output"),
        ("quantile(cost, 0.999)", "1 run in 1,000 lies beyond .* 100 runs cannot reach"),
        ("cvar(cost, 0.001)", "cannot reach it. Give a budget of 10,000"),
    ],
)
def test_a_faulty_statistic_is_refused_with_its_place(text, words):
    with pytest.raises(grsm.StudyError, match=f"(outputs.y|minimize).*{words}"):
        with_formula(text)


def test_a_quantile_that_few_runs_lie_beyond_gets_a_warning():
    assert "can barely reach" in with_formula("quantile(cost, 0.95)").warnings[0]
    assert with_formula("quantile(cost, 0.9)").warnings == []


def test_a_classic_method_refuses_a_statistic():
    with pytest.raises(grsm.StudyError, match="method grsm cannot optimise or limit a statistic"):
        grsm.Optimizer(with_formula("sd(cost)", method="grsm")).ask()


@pytest.mark.parametrize(
    "name", ["sd(load)", "sd(a)", "mean(load)", "quantile(load, 95)", "quantile(load, 0.9999)"]
)
@pytest.mark.parametrize(
    "uses",
    [
        lambda name: {"subject_to": [f"{name} <= 2"]},
        lambda name: {"subject_to": [f"2 * {name} + 0 * cost <= 4"], "outputs": {"cost": {}}},
        lambda name: {"subject_to": ["y <= 3"], "outputs": {"y": {"formula": f"{name} + 1"}}},
        lambda name: {"subject_to": ["cost <= 4"], "minimize": name},
    ],
)
def test_an_output_that_is_named_like_a_statistic_means_what_it_meant(name, uses):
    def model(x, seed):
        outputs = simulate(x, seed)
        return outputs | {name: outputs["load"], "trace": [1, 2, seed % 5][: 1 + seed % 3]}

    found, plain = (
        drive(grsm.Optimizer(study(budget=12, **uses(n))), model) for n in (name, "load")
    )
    assert found.x == pytest.approx(plain.x) and found.failed == 0
    assert "trace" not in found.replications().column_names


def test_a_name_and_a_statistic_may_stand_side_by_side():
    def model(x, seed):
        return simulate(x, seed) | {"sd(wait)": 0.5, "wear and tear": 1}

    limits = ["sd(wait) <= 1", "sd(load) <= 1", "P(0 <= wear and tear <= 2) >= 0.5"]
    optimizer = grsm.Optimizer(study(subject_to=limits, budget=20, outputs={"wear and tear": {}}))
    result = drive(optimizer, model)
    assert optimizer.study.statement.required == ["cost", "sd(wait)", "load", "wear and tear"]
    assert result.outputs["sd(wait)"].mean == 0.5 and 0.03 < result.outputs["sd(load)"].mean < 0.3
