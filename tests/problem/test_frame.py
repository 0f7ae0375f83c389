import numpy as np
import pytest
from scipy.optimize import approx_fprime

from grsm.methods.adaptive.state import WindowedState
from grsm.problem.frame import Frame, reach_in_cube
from tests.fits import unit_problem

INPUTS = {
    "a": [-3.7, 1e4],
    "b": {"low": 1e-3, "high": 50, "log": True},
    "c": {"low": 0, "high": 10**9, "integer": True},
    "d": {"low": 0, "high": 9, "integer": True},
}


def turned_frame(rng, point):
    """Turned in all inputs but the last, and up to a thousand times as long as it is wide."""
    edges = np.eye(4)
    edges[:3, :3] = np.linalg.qr(rng.normal(size=(3, 3)))[0] * 10 ** rng.uniform(-3.5, -0.5, 3)
    return Frame.spanned_by(point, edges), edges


@pytest.mark.parametrize("seed", range(5))
def test_a_frame_has_the_shape_that_it_was_given_and_survives_the_journal(seed):
    rng = np.random.default_rng(seed)
    frame, edges = turned_frame(rng, point := rng.random(4))
    assert frame.edges @ frame.edges.T == pytest.approx(edges @ edges.T, abs=1e-14)
    assert frame.turned.tolist() == [True, True, True, False]
    assert frame.to_window(point)[:3] == pytest.approx([0.5] * 3)
    stored = WindowedState(point=point.tolist()).in_frame(frame).model_dump_json()
    u = rng.random((9, 4))
    restored = WindowedState.model_validate_json(stored).frame
    assert restored.to_box(u).tolist() == frame.to_box(u).tolist()


@pytest.mark.parametrize("seed", range(5))
def test_a_point_has_the_same_digits_alone_and_among_others(seed):
    rng = np.random.default_rng(seed)
    frame, u = turned_frame(rng, rng.random(4))[0], rng.random((37, 4))
    assert frame.to_window(u).tolist() == [frame.to_window(point).tolist() for point in u]


@pytest.mark.parametrize("seed", range(5))
def test_settings_in_a_turned_window_are_allowed_and_stay_as_they_are(seed):
    rng = np.random.default_rng(seed)
    whole = unit_problem(inputs=INPUTS, subject_to=["0.3 * a + b <= 2900"]).space
    space = whole.in_frame(turned_frame(rng, np.array([0.95, 0.0, rng.random(), 0.5]))[0])
    x = space.settings(rng.random((200, 4)))
    assert np.all((whole.low <= x) & (x <= whole.high)) and np.all(0.3 * x[:, 0] + x[:, 1] <= 2900)
    assert np.all(x[:, 2:] == np.round(x[:, 2:]))
    assert space.settings(space.encode(x)) == pytest.approx(x, rel=1e-11)


def test_a_point_beyond_a_bound_returns_along_the_window_and_not_across_it():
    frame = Frame.spanned_by(np.array([0.95, 0.5]), np.array([[0.5, 1e-3], [0.5, -1e-3]]))
    space = unit_problem().space.in_frame(frame)
    found = space.settings(frame.to_window(np.array([1.1, 0.65])))
    assert found == pytest.approx([1, 0.55], abs=1e-4)


def test_the_reach_along_a_direction_ends_on_a_face_of_the_cube():
    moves = np.array([[1.0, -1.0, 2.0], [0.0, -1.0, -1.0]])
    assert reach_in_cube(np.array([0.2, 0.1]), moves) == pytest.approx([0.8, 0.1, 0.1])


def test_the_limits_on_inputs_have_the_derivatives_that_they_report():
    whole = unit_problem(inputs=INPUTS, subject_to=["a * b <= 9000"]).space
    edges = np.diag([0.0, 0.0, 1.0, 1.0])
    edges[:2, :2] = [[0.3, 0.1], [0.2, -0.1]]
    space, u = whole.in_frame(Frame.spanned_by(np.full(4, 0.5), edges)), np.full(4, 0.4)
    slopes = approx_fprime(u, lambda v: space.excess(v)[0], 1e-7)
    assert space.excess_gradients(u)[0] == pytest.approx(slopes, rel=1e-4)
    bends = approx_fprime(u, lambda v: space.excess_gradients(v)[0], 1e-5)
    assert space.excess_curvature(u, np.ones(1)) == pytest.approx(bends, rel=1e-3, abs=1e-3)
