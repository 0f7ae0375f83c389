import numpy as np
import pytest

from grsm.metamodel.metamodel import Metamodel
from grsm.methods.adaptive.subproblem import Subproblem
from grsm.problem.frame import Frame
from grsm.verdict.local_optima import find_optima
from tests.fits import bowl_and_plane, fitted, grid, history_of, tuned, unit_problem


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


@pytest.mark.parametrize("trades", [True, False])
def test_a_step_trades_one_whole_input_for_two_others(trades):
    """A long shift covers two periods, and costs a little less than a short one for each."""

    def roster(u):
        first, second, both = 10 * u
        return 10 * first + 10 * second + 19 * both, 4.5 - first - both, 4.5 - second - both

    inputs = {name: {"low": 0, "high": 10, "integer": True} for name in ("x0", "x1", "x2")}
    tuning, start = tuned(search={"trade_whole_inputs": trades}), np.array([0.2, 0.2, 0.3])
    metamodel = fitted(roster, start, grid(3, 6), inputs=inputs, tuning=tuning)
    found = Subproblem(metamodel, np.zeros(3))._improved(start, np.zeros(3), np.ones(3))
    assert found == pytest.approx([0, 0, 0.5] if trades else start)


def test_a_bound_holds_in_a_turned_window():
    """The valley's floor leaves the box at (1, 0.9), and falls by 1 for each unit of x0."""

    def valley(u):
        return 100 * (u[0] - u[1] - 0.1) ** 2 - u[0]

    centre = np.array([0.95, 0.85])
    frame = Frame.spanned_by(centre, np.array([[0.4, 0.02], [0.4, -0.02]]))
    u = frame.to_box(grid(2, 15))
    history = history_of(valley, u[u[:, 0] <= 1])
    metamodel = Metamodel.in_frame(frame, unit_problem(), history, centre)
    assert frame.to_box(solve(metamodel, 0.5)) == pytest.approx([1, 0.9], abs=1e-3)
    there = frame.to_window(np.array([1, 0.9]))
    optima = find_optima(metamodel, there, metamodel.draw(8, np.random.default_rng(0)))
    price = optima.multipliers[0] * metamodel.units(there)[0]
    assert dict(zip(metamodel.problem.space.labels, price, strict=True)) == pytest.approx(
        {"x0 >= 0": 0, "x1 >= 0": 0, "x0 <= 1": 1, "x1 <= 1": 0}, abs=0.01
    )
