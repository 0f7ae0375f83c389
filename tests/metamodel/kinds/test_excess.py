"""Limits on a newsvendor's shortage, which is 0 in most runs near the optimum."""

import numpy as np
import pytest

import grsm
from benchmarks.ablation.tunings import TunedOptimizer
from tests.fits import TUNING, tuned
from tests.problem_t import drive

DEMANDS = np.sort(np.random.default_rng(0).normal(100, 20, 100_000))


def newsvendor(x, seed):
    demand, noise = np.random.default_rng(seed).normal([100, 0], [20, 1])
    return {"cost": x["stock"] + noise, "short": max(demand - x["stock"], 0)}


def study(limit, **changes):
    settings = {"inputs": {"stock": [80, 220]}, "minimize": "cost", "subject_to": limit}
    return grsm.Study.from_dict(settings | changes)


def overshoots(limit, truth, seeds, tuning=TUNING):
    """For the answers that are called feasible: the true figure, over its limit."""
    for seed in seeds:
        result = drive(
            TunedOptimizer(study(limit, budget=150, seed=seed), tuning=tuning), newsvendor
        )
        if result.verdict in ("optimal", "feasible"):
            yield truth(np.maximum(DEMANDS - result.x["stock"], 0)) / float(limit.split()[-1])


@pytest.mark.slow
def test_a_limit_on_an_output_that_is_often_zero_holds():
    limit = "cvar(short, 0.9) <= 10", lambda short: short[-10_000:].mean()
    found = [*overshoots(*limit, range(2)), *overshoots("short <= 1", np.mean, range(2))]
    assert len(found) >= 3 and max(found) < 1.5 and np.median(found) > 0.1
    with_it, without = (
        sum(each <= 1 for each in overshoots("short <= 1", np.mean, range(12), tuning))
        for tuning in (TUNING, tuned(fit={"excesses": False}))
    )
    assert with_it >= 10 and without <= with_it - 2  # answers that are rightly called feasible


def test_runs_that_all_agree_must_be_enough_to_show_a_tail():
    def model(x, seed):
        return {"cost": x["stock"], "short": 0}

    few, many = (
        drive(grsm.Optimizer(study("cvar(short, 0.9) <= 1", budget=n)), model) for n in (20, 90)
    )
    assert few.verdict == "unconfirmed" and "too few to show that there is no tail" in few.reason
    assert many.verdict == "optimal" and many.runs_at_answer >= 29  # 0.9 ** 29 < 0.05
