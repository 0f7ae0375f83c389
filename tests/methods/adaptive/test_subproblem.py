import numpy as np
import pytest

from grsm.methods.adaptive.subproblem import Subproblem
from tests.fits import bowl_and_plane, fitted, grid


def solve(metamodel, radius, margins=None):
    margins = np.zeros(len(metamodel.surfaces)) if margins is None else np.array(margins)
    return Subproblem(metamodel, margins).solve(radius)


@pytest.mark.parametrize(
    ("centre", "radius", "expected"),
    [
        ([0.3, 0.4], 0.5, [0.5, 0.5]),
        ([0.2, 0.3], 0.1, [0.3, 0.4]),
        ([0.1, 0.6], 0.2, [0.3, 0.7]),
        ([0.9, 0.8], 0.1, [0.8, 0.7]),  # nothing within reach is feasible
    ],
)
def test_solutions_worked_out_by_hand(centre, radius, expected):
    assert solve(fitted(bowl_and_plane, centre), radius) == pytest.approx(expected, abs=2e-3)


def test_a_constraint_on_the_inputs_holds_too():
    metamodel = fitted(bowl_and_plane, [0.2, 0.4], subject_to=["y1 <= 0", "x0 - x1 <= -0.2"])
    assert solve(metamodel, 0.5) == pytest.approx([0.4, 0.6], abs=2e-3)


@pytest.mark.parametrize("seed", range(3))
def test_with_margins_no_point_of_a_fine_grid_is_better(seed):
    metamodel = fitted(bowl_and_plane, [0.4, 0.4], noise=0.05, seed=seed)
    points = np.vstack([solve(metamodel, 0.2, [1, 3]), grid(2, 81, 0.2, 0.6)])
    (cost, cost_error), (load, load_error) = (s.latent(points) for s in metamodel.surfaces)
    allowed = load + 3 * load_error <= metamodel.limits[0]
    bounds = cost + cost_error
    assert allowed[0] and bounds[0] <= bounds[allowed].min() + 1e-6
    assert points[0].sum() < 0.99


@pytest.mark.parametrize("seed", range(6))
def test_no_whole_number_neighbour_is_better(seed):
    rng = np.random.default_rng(seed)
    target, weights = rng.uniform(0.6, 1, 2), rng.uniform(0.5, 2, 2)

    def function(u):
        return np.sum((u - target) ** 2), weights @ (u - 0.47)

    inputs = {name: {"low": 0, "high": 10, "integer": True} for name in ("x0", "x1")}
    found = solve(fitted(function, [0.1, 0.1], inputs=inputs), 0.9)
    around = [u for u in grid(2, 11) if np.abs(u - found).max() < 0.15 and function(u)[1] <= 0]
    assert found == pytest.approx(min(around, key=lambda u: function(u)[0]))


def test_where_runs_fail_is_ruled_out():
    metamodel = fitted(lambda u: np.nan if u[0] > 0.6 else -u[0], [0.4], grid(1, 41))
    assert 0.45 < solve(metamodel, 0.5)[0] < 0.65
