import numpy as np
import pytest
from scipy.stats import t

from grsm.verdict.fit_at_point import FitAtPoint
from grsm.verdict.optimality_gap import gap_bound
from tests.fits import TUNING, bowl_and_plane, fitted, grid, tuned


def assessed(function, point, **options):
    return FitAtPoint(fitted(function, point, **options), np.array(point, dtype=float))


@pytest.mark.parametrize(
    ("point", "gap"), [([0.5, 0.5], 0), ([0.4, 0.4], 0.32 - 0.18), ([0.35, 0.65], 0.225 - 0.18)]
)
def test_without_noise_the_bound_is_the_true_gap(point, gap):
    point = np.array(point) - 1e-4
    assert assessed(bowl_and_plane, point).gap_bound == pytest.approx(gap, abs=5e-3)


def test_a_slope_is_followed_to_the_edge_of_the_box():
    fit = assessed(lambda u: u[0] - 2 * u[1], [0.9, 0.2], tolerance=1)
    assert fit.gap_bound == pytest.approx(0.9 + 2 * 0.8, rel=1e-3)


def test_a_curved_limit_counts_as_curvature():
    """On the unit circle, −a − b is least at 45°. From 30° it gains √2 − (√3 + 1) / 2."""
    point = np.array([np.sqrt(3) / 2, 0.5]) - 1e-5
    fit = assessed(lambda u: (-u.sum(), u @ u - 1), point)
    assert fit.gap_bound == pytest.approx(np.sqrt(2) - point.sum(), rel=0.2)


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
    room = -means[1] + t.ppf(0.995, metamodel.freedom[1]) * errors[1]
    assert gap_bound(FitAtPoint(metamodel, metamodel.centre).gaps, 0.005) == pytest.approx(
        100 * room, rel=0.05
    )


def test_the_bound_is_an_upper_quantile_and_at_least_the_fitted_gap():
    assert gap_bound(np.append(5.0, np.arange(101.0)), 0.01) == 99
    assert gap_bound(np.append(500.0, np.arange(101.0)), 0.01) == 500


def test_a_linear_limit_curves_in_log_inputs():
    """−log a − log b is a plane there. With a + b = 4 it gains log(4 / 3.75) from (1.5, 2.5)."""
    inputs = {name: {"low": 1, "high": np.e**2, "log": True} for name in ("x0", "x1")}
    point = np.log([1.5, 2.5]) / 2
    fit = assessed(lambda u: -2 * u.sum(), point, inputs=inputs, subject_to=["x0 + x1 <= 4"])
    assert fit.gap_bound == pytest.approx(np.log(4 / 3.75), rel=0.1)


def bounds_beside_the_least(shape, tuning=TUNING):
    """At 0.02 below the least of `shape`, from each of 20 noisy samples."""
    u = np.repeat(0.5 + 0.5 * grid(1, 30, -1, 1) ** 3, 6, axis=0)
    options = {"u": u, "noise": 0.05, "tolerance": 0.01, "tuning": tuning}
    fits = (assessed(lambda u: shape(u[0] - 0.5), [0.48], seed=s, **options) for s in range(20))
    return np.array([fit.gap_bound for fit in fits])


def test_doubt_about_kinks_covers_the_gap_beside_a_cone_and_leaves_a_bowl_within_tolerance():
    def cone(d):
        return max(4 * d, -d)

    assert np.sum(bounds_beside_the_least(cone) >= cone(-0.02)) >= 18
    without = tuned(verdict={"kink_doubt": False})
    assert np.sum(bounds_beside_the_least(cone, without) >= cone(-0.02)) <= 15
    assert np.median(bounds_beside_the_least(lambda d: 4 * d * d)) < 0.01
