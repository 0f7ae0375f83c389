import numpy as np
import pytest
from scipy.stats import t

from grsm.verdict.assessment import Assessment
from grsm.verdict.optimality_gap import gap_bound
from tests.fits import bowl_and_plane, fitted, grid


def assessed(function, point, **options):
    return Assessment(fitted(function, point, **options), np.array(point, dtype=float))


@pytest.mark.parametrize(
    ("point", "gap"), [([0.5, 0.5], 0), ([0.4, 0.4], 0.32 - 0.18), ([0.35, 0.65], 0.225 - 0.18)]
)
def test_without_noise_the_bound_is_the_true_gap(point, gap):
    point = np.array(point) - 1e-4
    assert assessed(bowl_and_plane, point).gap_bound == pytest.approx(gap, abs=5e-3)


def test_a_slope_is_followed_to_the_edge_of_the_box():
    assessment = assessed(lambda u: u[0] - 2 * u[1], [0.9, 0.2], tolerance=1)
    assert assessment.gap_bound == pytest.approx(0.9 + 2 * 0.8, rel=1e-3)
    assert assessment.verdict == "feasible"


def test_a_curved_limit_counts_as_curvature():
    """On the unit circle, −a − b is least at 45°. From 30° it gains √2 − (√3 + 1) / 2."""
    point = np.array([np.sqrt(3) / 2, 0.5]) - 1e-5
    assessment = assessed(lambda u: (-u.sum(), u @ u - 1), point)
    assert assessment.gap_bound == pytest.approx(np.sqrt(2) - point.sum(), rel=0.2)


def test_among_whole_numbers_only_whole_moves_count():
    inputs = {"x0": {"low": 0, "high": 10, "integer": True}}

    def gap(point):
        return assessed(
            lambda u: (u[0] - 0.54) ** 2, [point], u=grid(1, 11), inputs=inputs
        ).gap_bound

    assert gap(0.5) == pytest.approx(0, abs=1e-4)
    assert gap(0.6) == pytest.approx(0.06**2 - 0.04**2, abs=1e-4)


def test_the_bound_allows_for_the_error_of_a_binding_limit():
    """The gain is the distance to where the limit truly lies, so the bound is a t quantile."""
    metamodel = fitted(lambda u: (-100 * u[0], u[0] - 0.5), [0.45], grid(1, 200), noise=0.05)
    means, errors = metamodel.predict(metamodel.centre)
    room = -means[1] + t.ppf(0.99, metamodel.freedom[1]) * errors[1]
    assert Assessment(metamodel, metamodel.centre).gap_bound == pytest.approx(100 * room, rel=0.05)


def test_the_bound_is_an_upper_quantile_and_at_least_the_fitted_gap():
    assert gap_bound(np.append(5.0, np.arange(101.0)), 0.01) == 99
    assert gap_bound(np.append(500.0, np.arange(101.0)), 0.01) == 500
