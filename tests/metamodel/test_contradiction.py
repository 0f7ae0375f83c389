"""Earlier runs, compared with a fit of the fresh ones."""

import numpy as np
import pytest

from grsm.metamodel.contradiction import contradiction_in
from tests.fits import history_of, tuned, unit_problem

CENTRE, NOISE = np.array([0.5, 0.5]), 0.1


def found(seed, earlier, wrong, rule=True, one_seed=False):
    """In 60 fresh runs, after `earlier` ones whose limit is off by `wrong(u)`."""
    fresh = np.random.default_rng([seed, 1]).uniform(0.1, 0.9, (60, 2))
    fresh[::2] = fresh[1::2]
    u, rounds = np.vstack([earlier, fresh]), np.repeat([0, 1], [len(earlier), len(fresh)])
    history = history_of(lambda u: [u[0], u.sum() - 1], u, NOISE, seed, rounds)
    history.y[rounds == 0, 1] += wrong(earlier)
    history.streams[rounds == 0] *= not one_seed
    problem = unit_problem(constraints=1, tuning=tuned(fit={"earlier_as_block": rule}))
    return (own := contradiction_in(problem, history, CENTRE)) and own.criterion


def test_a_shift_too_small_for_single_rows_counts():
    u = np.random.default_rng(0).uniform(0.1, 0.9, (100, 2))
    assert [found(seed, u, lambda u: -1.5 * NOISE) for seed in range(8)] == [1] * 8
    for seed in range(8):
        assert found(seed, u, lambda u: 0) is None
        assert found(seed, u, lambda u: -1.5 * NOISE, rule=False) is None


@pytest.mark.parametrize("seed", range(3))
def test_far_misses_count_by_themselves_in_a_table_on_one_seed(seed):
    u = np.random.default_rng(seed).uniform(0.1, 0.9, (40, 2))
    assert found(seed, u, lambda u: 6 * NOISE, one_seed=True) == 1
    assert found(seed, u, lambda u: 0, one_seed=True) is None


def test_a_tilt_mostly_counts_though_it_averages_out():
    def tilt(u):
        return 6 * NOISE * (u[:, 0] - u[:, 1])

    tables = np.random.default_rng(0).uniform(0.1, 0.9, (16, 100, 2))
    hits = [found(seed, u, tilt) == 1 for seed, u in enumerate(tables)]
    assert sum(hits) >= 8


@pytest.mark.parametrize("seed", range(3))
def test_many_far_misses_count_and_a_few_do_not(seed):
    u = np.random.default_rng(seed).uniform(0.25, 0.75, (30, 2))
    signs = (-1) ** np.arange(len(u))
    assert found(seed, u, lambda u: 6 * NOISE * signs, rule=False) == 1
    assert found(seed, u, lambda u: 50 * NOISE * (np.arange(len(u)) < 3), rule=False) is None


@pytest.mark.parametrize("seed", range(3))
def test_more_scatter_counts_though_few_rows_miss_by_far(seed):
    u, more = np.split(np.random.default_rng(seed).uniform(0.1, 0.9, (100, 3)), [2], axis=1)
    wrong = 2 * NOISE * np.sign(more[:, 0] - 0.5)
    assert found(seed, u, lambda u: wrong) == 1
    assert found(seed, u, lambda u: wrong, rule=False) is None


@pytest.mark.parametrize(("failures", "aside"), [(1, False), (3, True)])
def test_one_failure_may_be_chance(failures, aside):
    works = np.random.default_rng(0).uniform([0.1, 0.1], [0.6, 0.9], (30, 2))
    fails = np.array([[0.95, 0.5], [0.95, 0.3], [0.95, 0.7]])[:failures]
    u = np.vstack([[0.96, 0.5], works, fails])
    history = history_of(lambda u: [u[0], u[1]], u, NOISE, 0, np.minimum(np.arange(len(u)), 1))
    history.y[-failures:] = np.nan
    assert (contradiction_in(unit_problem(constraints=1), history, CENTRE) is not None) == aside
