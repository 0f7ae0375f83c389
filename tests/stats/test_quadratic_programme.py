import numpy as np
import pytest
from scipy.optimize import LinearConstraint, minimize

from grsm.stats.quadratic_programme import solve_programmes


@pytest.mark.parametrize(("k", "m"), [(1, 0), (2, 2), (5, 3), (3, 6)])
@pytest.mark.parametrize("unit", [1e-8, 1.0, 1e8])
def test_solutions_and_multipliers_equal_scipys(k, m, unit):
    rng = np.random.default_rng([k, m])
    factors = rng.standard_normal((10, k, k))
    g, h = rng.standard_normal((10, k)), factors @ factors.mT + 0.1 * np.eye(k)
    rows, room = rng.standard_normal((10, m, k)), rng.uniform(0, 0.2, (10, m))
    found = solve_programmes(unit * g, unit * h, rows, room, np.full(k, -0.3), np.full(k, 0.2))
    for i in range(10):
        expected = minimize(
            lambda d, i=i: (g[i] @ d + d @ h[i] @ d / 2, g[i] + h[i] @ d),
            np.zeros(k),
            jac=True,
            method="SLSQP",
            bounds=[(-0.3, 0.2)] * k,
            constraints=[LinearConstraint(rows[i], ub=room[i])] if m else [],
            options={"ftol": 1e-14},
        )
        assert found.gains[i] / unit == pytest.approx(-expected.fun, abs=1e-6)
        assert found.steps[i] == pytest.approx(expected.x, abs=1e-4)
        lower, upper = found.multipliers[i, m:].reshape(2, k)
        pull = found.multipliers[i, :m] @ rows[i] - lower + upper
        assert pull / unit == pytest.approx(-g[i] - h[i] @ expected.x, abs=1e-3)


def test_constraints_that_cannot_be_met_gain_nothing():
    one = np.ones((1, 1, 1))
    found = solve_programmes(-one[0], one, one, -one[0], np.array([-0.3]), np.array([0.3]))
    assert found.gains[0] == -np.inf and found.steps[0, 0] == pytest.approx(-0.3)


def test_negative_curvature_counts_towards_the_gain():
    none, limit = np.zeros((1, 0, 1)), np.array([0.5])
    found = solve_programmes(
        np.array([[0.01]]), -np.ones((1, 1, 1)), none, none[..., 0], -limit, limit
    )
    assert found.gains[0] == pytest.approx(0.01 * 0.5 + 0.5**2 / 2, rel=1e-4)
