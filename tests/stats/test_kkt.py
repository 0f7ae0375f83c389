import numpy as np
import pytest
from scipy import stats
from scipy.optimize import minimize

from benchmarks.papers import levels
from grsm.stats.kkt import (
    bootstrap_test,
    conditioning_test,
    kkt_solution,
    kodde_palm_bounds,
    wald_test,
)


def bootstrap(gradients, covariance, alpha):
    return bootstrap_test(gradients, covariance, alpha, np.random.default_rng(0))


def objective_noise(gradients, variance=0.01):
    """Only the objective's gradient is estimated."""
    return np.diag(variance * (np.arange(gradients.size) < gradients.shape[1]))


both_tests = pytest.mark.parametrize("test", [wald_test, bootstrap])


@pytest.mark.parametrize(("k", "binding"), [(1, 1), (2, 0), (2, 1), (3, 3), (4, 2), (6, 3)])
def test_the_jacobians_match_finite_differences(k, binding):
    for gradients in np.random.default_rng(k).normal(size=(10, 1 + binding, k)):
        nudges = 1e-6 * np.eye(gradients.size).reshape(-1, 1 + binding, k)
        differences = [
            np.concatenate(kkt_solution(gradients + nudge)[:2])
            - np.concatenate(kkt_solution(gradients - nudge)[:2])
            for nudge in nudges
        ]
        expected = pytest.approx(np.transpose(differences) / 2e-6, rel=1e-4, abs=1e-5)
        assert np.vstack(kkt_solution(gradients)[2:]) == expected


@pytest.mark.parametrize("case", levels.MULTIPLIERS)
@pytest.mark.parametrize("form", levels.KKT_FORMS)
@pytest.mark.slow
def test_level_and_power(form, case):
    multipliers = levels.MULTIPLIERS[case]
    assert levels.kkt_rejections(form, multipliers, 2000) <= 0.14
    assert levels.kkt_rejections(form, multipliers, 50, residual=2) >= 0.8


@pytest.mark.parametrize("form", levels.KKT_FORMS)
def test_a_negative_multiplier_is_rejected(form):
    assert levels.kkt_rejections(form, [1.5, -1], 50) >= 0.8


def test_the_conditioning_check_has_level_and_power():
    assert 0.06 <= levels.fit_rejections("conditioning", 2000) <= 0.14
    assert levels.fit_rejections("conditioning", 50, true=False) >= 0.8


def test_without_constraints_walds_is_the_f_test():
    test = wald_test(np.array([[0.3, -0.1, 0.2]]), 0.01 * np.eye(3), 0.05, dof=12)
    assert test.statistic == pytest.approx(14)
    assert test.p_value == pytest.approx(stats.f.sf(14 / 3, 3, 12))


def test_with_exact_constraints_the_statistic_is_the_distance_to_their_cone():
    rng = np.random.default_rng(0)
    for _ in range(10):
        gradients, root = rng.normal(size=(3, 4)), rng.normal(size=(4, 4)) + 3 * np.eye(4)

        def distance(multipliers, gradients=gradients, root=root):
            return np.sum(np.linalg.solve(root, gradients[0] + multipliers @ gradients[1:]) ** 2)

        expected = minimize(distance, np.ones(2), bounds=[(0, None)] * 2, tol=1e-12).fun
        test = wald_test(gradients, np.pad(root @ root.T, (0, 8)), 0.05)
        assert test.statistic == pytest.approx(expected, rel=1e-4)


def test_the_units_of_the_outputs_change_only_the_multipliers():
    gradients = np.array([[-1.0, -2.2, 0.1], [1, 0, 0], [0, 1, 0]])
    units = np.array([1e9, 1e-12, 1])
    plain = wald_test(gradients, 0.01 * np.eye(9), 0.05)
    scaled = wald_test(gradients * units[:, None], np.diag(0.01 * units.repeat(3) ** 2), 0.05)
    factors = units[0] / units[1:]
    assert plain.multipliers == pytest.approx([1, 2.2])
    assert scaled.p_value == pytest.approx(plain.p_value)
    assert scaled.multipliers == pytest.approx(plain.multipliers * factors)
    assert scaled.multiplier_covariance == pytest.approx(
        plain.multiplier_covariance * np.outer(factors, factors)
    )


@both_tests
@pytest.mark.parametrize(
    ("constraints", "rejected"),
    [
        ([[1, 2], [2, 4], [0, 0]], False),  # the same limit twice, and a constant
        ([[-1, -2], [1, 2]], False),  # an equality
        ([[1, 0], [-1, 1], [1, -5]], False),  # more constraints than inputs
        ([[1, 0], [1, -1], [0, -1]], True),
    ],
)
def test_dependent_constraints(test, constraints, rejected):
    gradients = np.array([[-1, -2], *constraints], dtype=float)
    outcome = test(gradients, objective_noise(gradients), 0.05)
    assert outcome.rejected is rejected
    if not rejected:
        assert outcome.multipliers.min() >= 0
        assert outcome.multipliers @ gradients[1:] == pytest.approx([1, 2])


@both_tests
@pytest.mark.parametrize("variance", [0, np.nan])
def test_without_a_variance_there_are_multipliers_but_no_decision(test, variance):
    outcome = test(np.array([[-2.0, 0], [1, 0]]), variance * np.eye(4), 0.05)
    assert (outcome.statistic, outcome.p_value, outcome.rejected) == (None, None, None)
    assert outcome.multipliers == pytest.approx([2])


def test_exact_constraints_need_no_conditioning_check():
    gradients = np.array([[-2.0, 0], [1, 0]])
    assert conditioning_test(gradients, objective_noise(gradients), 0.05).rejected is None


def test_kodde_and_palms_bounds_are_those_of_their_mixtures():
    lower, upper = kodde_palm_bounds(4, 2, 0.05)
    assert stats.chi2.sf(lower, [2, 3]).mean() == pytest.approx(0.05)
    assert stats.chi2.sf(upper, [3, 4]).mean() == pytest.approx(0.05)
    assert kodde_palm_bounds(1, 1, 0.05) == pytest.approx([stats.norm.isf(0.05) ** 2] * 2)
    assert kodde_palm_bounds(3, 0, 0.05) == pytest.approx([stats.chi2.isf(0.05, 3)] * 2)
