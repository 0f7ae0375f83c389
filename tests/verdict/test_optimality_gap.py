import numpy as np
import pytest
from scipy.stats import t

from grsm.verdict.fit_at_point import FitAtPoint
from grsm.verdict.optimality_gap import gap_bound
from tests.fits import bowl_and_plane, fitted, grid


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


@pytest.mark.parametrize(
    ("shape", "errors"), [(lambda d: max(4 * d, -d), 5), (lambda d: 4 * d * d, 4 / np.sqrt(180))]
)
def test_a_cone_adds_five_errors_of_a_plain_mean_to_the_bound_and_a_bowl_next_to_nothing(
    shape, errors
):
    u, added = np.repeat(0.5 + 0.5 * grid(1, 30, -1, 1) ** 3, 6, axis=0), []
    for seed in range(5):
        fit = assessed(
            lambda u: shape(u[0] - 0.5), [0.48], u=u, noise=0.05, seed=seed, tolerance=0.01
        )
        added.append(fit.gap_bound - gap_bound(fit.gaps, 0.005))
    assert np.median(added) == pytest.approx(errors * 0.05 / np.sqrt(180), rel=0.3)
