from dataclasses import replace

import numpy as np
import pytest
from scipy.stats import t

from grsm.metamodel.metamodel import Metamodel
from grsm.problem.history import History
from grsm.verdict.assessment import assess, assess_best
from grsm.verdict.fit_at_point import FitAtPoint
from grsm.verdict.poll import poll_design, poll_stands
from tests.fits import fitted, grid, history_of, unit_problem


@pytest.mark.parametrize(
    ("risks", "verdict"),
    [
        ([0.03], "feasible"),
        ([0.015, 0.015], "feasible"),
        ([0.048], "unconfirmed"),
        ([0.03, 0.03], "unconfirmed"),
        ([0.9], "unconfirmed"),
        ([0.99], "infeasible"),
    ],
)
def test_the_verdict_follows_the_sum_of_the_t_tests_p_values(risks, verdict):
    """All runs are at the point, so each limit's risk is the p-value of a one-sample t test.

    At a confidence of 95%, they may add up to 4.5%.
    """
    runs, point = 200, np.array([0.5])
    y = np.random.default_rng(0).standard_normal((runs, 1 + len(risks)))
    y = (y - y.mean(axis=0)) / y.std(axis=0, ddof=1)
    y[:, 1:] += t.ppf(risks, runs - 1) / np.sqrt(runs)
    history = History(
        np.full((runs, 1), 0.5), y, np.ones(runs, dtype=int), np.arange(runs), np.zeros(runs, int)
    )
    problem = unit_problem(1, len(risks), confidence=0.95, tolerance=1e9)
    assessment = assess(Metamodel(problem, history, point), point)
    assert assessment.risks == pytest.approx(risks, abs=4e-3)
    assert assessment.verdict == verdict


def with_a_bump(height):
    """A plane, but for five runs at 0.5 whose limit is higher by `height`."""
    u = np.vstack([grid(1, 60), np.full((5, 1), 0.5)])
    history = history_of(lambda u: (-u[0], u[0] - 0.6 + height * (u[0] == 0.5)), u, noise=0.05)
    return assess(Metamodel(unit_problem(1, 1), history, u[-1]), u[-1]), history.y[-5:, 1]


def test_the_fit_sharpens_runs_that_agree_with_it_and_yields_to_runs_that_do_not():
    agreeing, _ = with_a_bump(0)
    assert agreeing.verdict == "feasible"
    assert agreeing.estimates.errors[agreeing.index, 1] < 0.05 / np.sqrt(10)
    contradicting, runs = with_a_bump(0.2)
    assert contradicting.verdict == "infeasible"
    assert contradicting.estimates.means[contradicting.index, 1] == pytest.approx(
        runs.mean(), abs=0.03
    )


def test_a_clearly_better_run_anywhere_is_the_answer_and_raises_the_gap_bound():
    u = np.repeat(np.round(grid(1, 11), 1), 4, axis=0)
    metamodel = fitted(lambda u: -3 if u[0] == 1 else (u[0] - 0.3) ** 2, [0.3], u, noise=0.01)
    assert assess_best(metamodel).point == [1]
    assert assess(metamodel, metamodel.centre).gap_bound == pytest.approx(3, abs=0.1)


def polled(function, seed):
    """Runs on a coarse grid, and then the poll that a fit to them asks for around 0.5."""
    before = fitted(function, [0.5], np.repeat(grid(1, 6), 5, axis=0), 0.02, seed, tolerance=0.02)
    u = np.vstack([before.history.u, *poll_design(FitAtPoint(before, before.centre))])
    rounds = np.where(np.arange(len(u)) < len(before.history), 1, 2)
    history = replace(history_of(function, u, 0.02, seed, rounds), polls=2 * (rounds == 2))
    assert poll_stands(FitAtPoint(before, before.centre)) is None
    return poll_stands(FitAtPoint(Metamodel(before.problem, history, before.centre), before.centre))


def test_a_poll_stands_on_a_bowl_and_not_over_a_notch_that_earlier_runs_missed():
    def bowl(u):
        return 4 * (u[0] - 0.5) ** 2

    assert sum(polled(bowl, seed) for seed in range(20)) >= 17
    assert not any(
        polled(lambda u: bowl(u) - max(0, 0.2 - 2 * abs(u[0] - 0.5)), s) for s in range(5)
    )


@pytest.mark.parametrize(("below", "verdict"), [(6, "infeasible"), (40, "feasible")])
def test_one_run_from_a_tail_does_not_show_a_limit_met(below, verdict):
    """The limit is broken by one deviation everywhere, and one run lies so many `below` that."""
    u = np.vstack([np.repeat(grid(1, 100), 6, axis=0), [[0.5]]])
    history = history_of(lambda u: (u[0], 0.05), u, noise=0.05)
    history.y[-1, 1] = 0.05 * (1 - below)
    assert assess(Metamodel(unit_problem(1, 1), history, u[-1]), u[-1]).verdict == verdict
