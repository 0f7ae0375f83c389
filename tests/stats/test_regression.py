import numpy as np
import pytest

from benchmarks.papers.sampling import draw, with_centre
from grsm.stats.designs import central_composite
from grsm.stats.regression import PolynomialFit, Sample


def test_a_plane_equals_least_squares_on_the_single_runs():
    rng = np.random.default_rng(0)
    u = rng.uniform(size=(7, 3)).repeat(rng.integers(1, 5, 7), axis=0)
    y, centre = rng.normal(size=(len(u), 2)), rng.uniform(size=3)
    fit = PolynomialFit(Sample.from_runs(u, y), centre)

    terms = np.column_stack([np.ones(len(u)), u - centre])
    coefficients = np.linalg.lstsq(terms, y)[0]
    residuals = y - terms @ coefficients
    noise = residuals.T @ residuals / (len(u) - 4)
    inverse = np.linalg.inv(terms.T @ terms)
    assert fit.coefficients == pytest.approx(coefficients)
    covariance, dof = fit.gradient_covariance()
    assert covariance == pytest.approx(np.kron(noise, inverse[1:, 1:]))
    assert dof == len(u) - 4
    assert fit.predict(centre)[1] == pytest.approx(np.sqrt(np.diag(noise) * inverse[0, 0]))


def test_a_quadratic_is_recovered_on_a_tiny_area_under_a_huge_level():
    u = 0.5 + 1e-3 * central_composite(2)
    y = 1e6 + 3e3 * u[:, :1] + 1e6 * (u[:, :1] - 0.5) * (u[:, 1:] - 0.5)
    fit = PolynomialFit(Sample.from_runs(u, y), u[-1], order=2)
    assert fit.coefficients[1:, 0] == pytest.approx([3e3, 0, 0, 1e6, 0], abs=1e-2)


def test_an_input_that_did_not_vary_gets_no_slope():
    u = np.array([[0.1, 0.7], [0.3, 0.7], [0.2, 0.7]])
    fit = PolynomialFit(Sample.from_runs(u, 5 * u[:, :1]), np.array([0.2, 0.2]))
    assert fit.gradients[0] == pytest.approx([5, 0])
    assert fit.rank == 2


def test_identical_replications_count_as_free_of_noise():
    y = np.column_stack([np.full(7, 0.1), np.arange(7.0)])
    assert Sample.from_runs(np.zeros((7, 1)), y).noisy.tolist() == [False, True]


def test_the_covariance_for_unequal_variances_is_that_of_the_slopes():
    rng = np.random.default_rng(0)
    points, spread = with_centre(2), [3, 0.2, 0.2, 1, 1]
    samples = (draw(points, np.zeros((5, 1)), np.eye(1), 4, rng, spread) for _ in range(1000))
    fits = [PolynomialFit(sample, points[-1]) for sample in samples]
    claimed = np.mean([fit.gradient_covariance(equal_variances=False)[0] for fit in fits], axis=0)
    assert claimed == pytest.approx(np.cov([fit.gradients[0] for fit in fits], rowvar=False), 0.15)
