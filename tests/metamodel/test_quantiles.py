"""Limits on a chance, from the values of the output."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

import grsm
from grsm.metamodel.laws import quantile_law
from grsm.metamodel.quantiles import on_quantiles
from grsm.problem.criteria import Chance
from grsm.problem.frame import Frame
from tests.fits import FIT, history_of, unit_problem
from tests.problem_t import drive

LAWS = {"normal": stats.norm(), "skewed": stats.lognorm(0.6), "flat": stats.uniform()}


@pytest.mark.parametrize("name", LAWS)
@pytest.mark.parametrize(("share", "runs"), [(0.95, 60), (0.95, 600), (0.99, 400), (0.1, 200)])
def test_the_quantile_of_a_law_is_within_its_stated_error(name, share, runs):
    law, rng = LAWS[name], np.random.default_rng(0)
    truth = (law.ppf(share) - law.mean()) / law.std()
    found = [
        quantile_law((law.rvs(runs, random_state=rng) - law.mean()) / law.std(), share, runs, FIT)
        for _ in range(200)
    ]
    scores = np.array([(truth - each.value) / np.sqrt(each.variance) for each in found])
    assert np.mean(np.sign(share - 0.5) * scores < 1.7) > 0.88
    assert np.median(np.abs(scores)) > 0.2


def _on_quantiles(margin, limit="P(y1 <= 0) >= 0.9"):
    problem, rng = unit_problem(1, subject_to=[limit]), np.random.default_rng(1)
    u = np.repeat(np.linspace(0, 1, 41), 20)[:, None]
    margins = margin(u[:, 0], rng)[:, None]
    history = replace(history_of(lambda _: (0, 0), u), operands=margins)
    return u[:, 0], *on_quantiles(problem, history, Frame.whole(1), np.array([0.5]))


def test_the_runs_values_average_to_the_quantile_where_the_spread_changes():
    u, problem, history = _on_quantiles(
        lambda u, rng: 3 * u - 2 + (0.2 + u) * rng.normal(size=len(u))
    )
    truth = 3 * u - 2 + (0.2 + u) * stats.norm.ppf(0.9)
    assert np.polyfit(u, history.y[:, 1] - truth, 1) == pytest.approx([0, 0], abs=0.25)
    chance = problem.criteria[1].in_user_units
    assert chance(0.0) == pytest.approx(0.9)
    assert chance(0.7 * stats.norm.ppf(0.9)) == pytest.approx(0.5, abs=0.1)


def test_a_shape_that_the_nearest_runs_contradict_is_not_trusted():
    def margin(u, rng):
        chance = np.where(np.abs(u - 0.5) < 0.16, 0.2, 0.02)
        rare = rng.random(len(u)) < chance
        return (rare - chance) / np.sqrt(chance * (1 - chance)) + 0.1 * rng.normal(size=len(u))

    assert type(_on_quantiles(margin)[1].criteria[1]) is Chance


def test_a_count_is_judged_by_its_events():
    problem = _on_quantiles(lambda u, rng: rng.poisson(2, len(u)) - 3.0)[1]
    assert type(problem.criteria[1]) is Chance


@pytest.mark.parametrize("limit", ["P(wait <= 3) >= 0.9", "P(wait > 3) <= 0.1"])
@pytest.mark.slow
def test_a_study_meets_its_chance_and_prices_it(limit):
    """The wait is N(12 / a, 0.4²), so the best a is 12 / (3 − 0.4 · 1.28) = 4.82."""

    def model(x, seed):
        rng = np.random.default_rng([seed, *repr(x).encode()])
        return {"cost": x["a"] + rng.normal(0, 0.05), "wait": rng.normal(12 / x["a"], 0.4)}

    inputs = {"a": {"low": 1, "high": 12, "start": 10}}
    study = grsm.Study.from_dict(
        {"inputs": inputs, "minimize": "cost", "subject_to": limit, "budget": 300}
    )
    result = drive(grsm.Optimizer(study), model)
    truth = stats.norm.cdf(3, 12 / result.x["a"], 0.4)
    assert result.verdict in ("optimal", "feasible") and 0.9 < truth < 0.96
    found = result.limits[limit]
    assert found.share_of_runs == pytest.approx(truth, abs=0.04) and found.limit in (0.9, 0.1)
    shown = result.outputs[found.output]
    assert shown.low < (truth if ">=" in limit else 1 - truth) < shown.high
    slope = 4.82**2 / 12 * 0.4 / stats.norm.pdf(1.2816)
    assert (
        slope / 3 < result.kkt.multipliers[limit].low < slope < result.kkt.multipliers[limit].high
    )
