"""Ratios, spreads and tails, against closed forms."""

import numpy as np
import pyarrow as pa
import pytest
from scipy import stats

import grsm
from benchmarks import statistics
from grsm.engine.coded_study import CodedStudy
from grsm.engine.record import StudyRecord
from grsm.metamodel.laws import law_of
from grsm.metamodel.metamodel import Metamodel
from grsm.study.formula.tree import Statistic
from grsm_tasks.outcomes import OUTCOME_SCHEMA
from tests.fits import FIT
from tests.problem_t import drive

LAWS = {"normal": stats.norm(), "skewed": stats.lognorm(0.6), "flat": stats.uniform()}


def study_of(formula, **changes):
    settings = {"inputs": {"u": [0, 1]}, "outputs": {"y": {"formula": formula}}, "minimize": "y"}
    return grsm.Study.from_dict(settings | {"budget": 1000} | changes)


def coded(formula, **columns):
    """The problem, and these runs as its history."""
    none = OUTCOME_SCHEMA.empty_table()
    study = CodedStudy(StudyRecord(study_of(formula), [], none, pa.table(columns), []))
    return study.problem, study.finished_and_pending([], none)[0]


def at_the_middle(formula, **columns):
    middle = np.array([0.5])
    return np.ravel(Metamodel(*coded(formula, **columns), middle).predict(middle))


@pytest.mark.parametrize("name", LAWS)
@pytest.mark.parametrize(
    ("function", "share", "runs"), [("sd", None, 200), ("cvar", 0.9, 400), ("cvar", 0.99, 300)]
)
def test_a_statistic_of_a_law_is_within_its_stated_error(name, function, share, runs):
    law, rng = LAWS[name], np.random.default_rng(0)
    tail = share and law.expect(lambda x: x, lb=law.ppf(share), conditional=True)
    truth = (tail - law.mean()) / law.std() if share else 1
    samples = (law.rvs((200, runs), random_state=rng) - law.mean()) / law.std()
    found = [law_of(Statistic(function, "x", share), e, runs, FIT) for e in samples]
    scores = np.array([(truth - each.value) / np.sqrt(each.variance) for each in found])
    assert np.mean(scores < 1.7) > 0.86
    assert np.median(np.abs(scores)) > 0.2


def test_plain_values_take_the_bias_out_of_a_ratio():
    rng, u = np.random.default_rng(0), np.repeat(np.linspace(0, 1, 4000), 8)
    a, b = rng.normal(1, 0.1, len(u)), rng.gamma(2, 0.5, len(u))
    naive = np.mean(a.reshape(-1, 8).mean(axis=1) / b.reshape(-1, 8).mean(axis=1))
    assert naive > 1.05
    assert coded("mean(a) / mean(b)", u=u, a=a, b=b)[1].y.mean() == pytest.approx(1, abs=0.02)


def test_a_ratio_of_means_is_no_mean_of_ratios_and_gains_from_what_its_parts_share():
    rng, u = np.random.default_rng(0), np.linspace(0, 1, 300).repeat(2)
    offered = rng.poisson(rng.choice([1, 20], len(u))).astype(float)  # some runs have none
    answered = np.where(offered > 5, 0.7 * offered, offered) * (1 + 0.2 * (u - 0.5))
    mean, error = at_the_middle("mean(a) / mean(n)", u=u, a=answered, n=offered)
    assert mean == pytest.approx((1 + 0.7 * 20) / 21, abs=0.005)
    assert error < 0.005  # as independent outputs, they would leave 0.04


def test_an_sd_is_unbiased_where_the_spread_has_a_least_value():
    rng, u = np.random.default_rng(0), np.linspace(0, 1, 60).repeat(50)
    x = 3 + (0.2 + 12 * (u - 0.5) ** 2) * rng.standard_normal(len(u))
    assert at_the_middle("sd(x)", u=u, x=x)[0] == pytest.approx(0.2, rel=0.1)


@pytest.mark.parametrize(
    ("formula", "truth"),
    [
        ("quantile(x, 0.9)", 2 + LAWS["skewed"].ppf(0.9)),
        ("quantile(x, 0.1)", 2 + LAWS["skewed"].ppf(0.1)),
        ("x + 2 * sd(x)", 2 + LAWS["skewed"].mean() + 2 * LAWS["skewed"].std()),
        ("sd(x) / mean(x)", LAWS["skewed"].std() / (2 + LAWS["skewed"].mean())),
        ("u + mean(x) * P(x < 3)", 0.5 + (2 + LAWS["skewed"].mean()) / 2),
    ],
)
def test_a_formula_of_statistics_is_fitted_within_its_error(formula, truth):
    rng, u = np.random.default_rng(1), np.linspace(0.3, 0.7, 40).repeat(30)
    x = 4 * u + (0.5 + u) * LAWS["skewed"].rvs(len(u), random_state=rng)
    mean, error = at_the_middle(formula, u=u, x=x)
    assert abs(mean - truth) < 3 * error < 0.3 * truth


def test_a_search_for_a_quantile_gives_up_some_mean_for_less_spread():
    def model(x, seed):
        noise = np.random.default_rng([seed, int(1e9 * x["u"])]).standard_normal()
        return {"x": 4 * (x["u"] - 0.8) ** 2 + (0.2 + 2 * x["u"]) * noise}

    best = 0.8 - 2 * stats.norm.ppf(0.9) / 8
    result = drive(grsm.Optimizer(study_of("quantile(x, 0.9)", budget=600)), model)
    assert result.x["u"] == pytest.approx(best, abs=0.15)
    assert "average" not in str(result)


def test_choices_are_compared_by_their_own_statistic():
    def model(x, seed):
        mean, sd = {"wild": (0, 3), "calm": (1, 1)}[x["rule"]]
        return {"x": np.random.default_rng([seed, sd]).normal(mean, sd)}

    study = study_of("cvar(x, 0.8)", inputs={"rule": {"choices": ["wild", "calm"]}}, budget=400)
    result = drive(grsm.Optimizer(study), model)
    found = result.outputs["y"]
    assert result.x == {"rule": "calm"} and found.low < 1 + 1.3998 < found.high


@pytest.mark.parametrize("noise", [0, 1])
def test_a_ratio_whose_denominator_may_be_zero_is_named(noise):
    def model(x, seed):
        rng = np.random.default_rng(seed)
        return {"a": 1 + x["u"] + rng.normal(), "n": noise * rng.normal()}

    result = drive(grsm.Optimizer(study_of("mean(a) / mean(n)", budget=40)), model)
    assert (result.verdict, result.runs, result.failed) == ("unconfirmed", 40, 0)
    assert "y may have no value" in result.reason


@pytest.mark.slow
def test_limits_on_statistics_hold_and_have_a_multiplier():
    rows = [statistics.experiment(name, "limit", "skewed", 0, 600) for name in statistics.FORMULAS]
    assert sum(row["false"] for row in rows) <= 1
    assert np.median([row["regret"] for row in rows]) < 0.1
    assert all(row["multipliers"] for row in rows)
