import numpy as np
import pytest
from scipy import stats

from benchmarks.papers import levels
from grsm.stats.comparisons import (
    below_zero_test,
    binding_test,
    improvement_ratio_test,
    slack_ratio_test,
)


def test_the_binding_test_has_level_and_power():
    assert 0.06 <= levels.fit_rejections("binding constraint", 2000) <= 0.14
    assert levels.fit_rejections("binding constraint", 100, true=False) >= 0.8


def test_the_paired_test_has_level_and_power():
    assert 0.06 <= levels.paired_rejections(2000) <= 0.14
    assert levels.paired_rejections(100, gain=1.5) >= 0.8


def test_the_t_tests_agree_with_scipy():
    values = np.random.default_rng(0).normal([-1, -0.8], 1, (6, 2))
    assert below_zero_test(values, 0.1).p_value == pytest.approx(
        2 * stats.ttest_1samp(values, 0, alternative="less").pvalue.max()
    )
    test = binding_test(values[:, 0].mean(), stats.sem(values[:, 0]), 5, 0.1)
    assert test.p_value == pytest.approx(stats.ttest_1samp(values[:, 0], 0).pvalue)


def test_without_noise_the_sign_decides():
    decisions = [below_zero_test(np.full((3, 1), value), 0.1).rejected for value in (-1, 0, 1)]
    assert decisions == [True, False, False]


@pytest.mark.parametrize(("candidate", "low", "high"), [(90, 0.06, 0.14), (89.5, 0.99, 1)])
def test_the_ratio_test_of_the_objective_has_level_and_power(candidate, low, high):
    rng = np.random.default_rng(0)
    tests = [improvement_ratio_test(100, candidate, 1, 0.1, 0.1, rng) for _ in range(2000)]
    assert low <= np.mean([test.rejected for test in tests]) <= high


@pytest.mark.parametrize(("slack", "low", "high"), [(2, 0.02, 0.14), (2.5, 0.99, 1)])
def test_the_ratio_test_of_the_slacks_has_level_and_power(slack, low, high):
    rng = np.random.default_rng(0)
    old, new = np.array([10.0, 10]), np.array([8, slack])
    tests = [slack_ratio_test(old, new, np.ones(2), 0.2, 0.1, rng) for _ in range(2000)]
    assert low <= np.mean([test.rejected for test in tests]) <= high


def test_an_objective_of_exactly_zero_can_be_improved():
    assert improvement_ratio_test(0, -1, 0, 0.025, 0.2, np.random.default_rng(0)).rejected
