import numpy as np
import pytest
from scipy import stats

from benchmarks.papers import levels
from benchmarks.papers.sampling import with_centre
from grsm.stats.lack_of_fit import bonferroni_f_test, lack_of_fit_test, roy_tail, roy_test
from grsm.stats.regression import PolynomialFit, Sample


def plane(centre_runs, mixing):
    """A fit to a 2² design with a replicated centre; the responses are noise times `mixing`."""
    u = with_centre(2).repeat([1, 1, 1, 1, centre_runs], axis=0)
    y = np.random.default_rng(0).normal(size=(len(u), len(mixing))) @ mixing
    return PolynomialFit(Sample.from_runs(u, y), u[-1]), u, y


@pytest.mark.parametrize(
    "name", ["Roy's largest root", "F with Bonferroni", "Welch–James, unequal variances"]
)
def test_level_and_power(name):
    assert 0.06 <= levels.fit_rejections(name, 2000) <= 0.14
    assert levels.fit_rejections(name, 100, true=False) >= 0.4


def test_for_one_response_both_are_the_textbook_f_test():
    fit, u, y = plane(6, np.eye(1))
    residual = np.linalg.lstsq(np.column_stack([np.ones(len(u)), u]), y)[1][0]
    pure = 5 * y[4:].var(ddof=1)
    expected = stats.f.sf((residual - pure) / 2 / (pure / 5), 2, 5)
    assert roy_test(fit, 0.1).p_value == pytest.approx(expected)
    assert bonferroni_f_test(fit, 0.1).p_value == pytest.approx(expected)


@pytest.mark.parametrize(("responses", "between", "within"), [(3, 2, 10), (2, 4, 6), (3, 1, 8)])
def test_roys_law_matches_the_roots_of_plain_normal_data(responses, between, within):
    rng = np.random.default_rng(1)
    misfit, error = (rng.normal(size=(20_000, responses, dof)) for dof in (between, within))
    ratios = np.linalg.solve(error @ error.transpose(0, 2, 1), misfit @ misfit.transpose(0, 2, 1))
    quantile = np.quantile(np.linalg.eigvals(ratios).real.max(axis=1), 0.9)
    assert roy_tail(quantile, responses, between, within) == pytest.approx(0.1, abs=0.012)


def test_a_repeated_or_constant_response_changes_nothing():
    plain = roy_test(plane(8, np.eye(2))[0], 0.1)
    padded = roy_test(plane(8, np.array([[1, 0, 0, 0], [0, 1e9, -1e-9, 0]]))[0], 0.1)
    assert padded.statistic == pytest.approx(plain.statistic)
    assert padded.p_value == plain.p_value


@pytest.mark.parametrize(("centre_runs", "name"), [(4, "roy"), (3, "f")])
def test_the_replications_choose_the_test(centre_runs, name):
    chosen, decision = lack_of_fit_test(plane(centre_runs, np.eye(3))[0], 0.1)
    assert chosen == name
    assert decision.rejected is not None


def test_without_replications_no_test_is_made():
    assert lack_of_fit_test(plane(1, np.eye(3))[0], 0.1, equal_variances=False)[1].rejected is None
