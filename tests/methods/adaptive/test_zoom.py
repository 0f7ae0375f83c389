import numpy as np
import pytest

from grsm.methods.adaptive.zoom import first_frame, zoom_factors
from grsm.problem.frame import Frame
from grsm.verdict.local_optima import find_optima
from tests.fits import fitted, grid, unit_problem


def test_only_a_range_that_dwarfs_the_start_begins_with_a_window():
    ends = {
        "wide": (0, 1e6, 5),
        "both": (-1e6, 1e6, -5),
        "usual": (0, 50, 5),
        "zero": (-1e6, 1e6, 0),
    }
    inputs = {name: dict(zip(("low", "high", "start"), e, strict=True)) for name, e in ends.items()}
    problem = unit_problem(inputs=inputs)
    space = problem.space
    window = first_frame(problem, space.start)
    low, high, start = (space.decode(u) for u in (window.low, window.high, space.start))
    assert [*low[2:], *high[2:]] == pytest.approx([0, -1e6, 50, 1e6])
    assert np.all((low < start) & (start < high))
    assert np.all(np.abs(start[:2]) < (high - low)[:2]) and np.all((high - low)[:2] < 100)


def factors(function, noise, step=(0, 0), surprise=0.0):
    u = np.repeat(grid(2, 7), 2, axis=0)
    metamodel = fitted(function, [0.5, 0.5], u, noise, tolerance=0.01)
    centre = metamodel.centre + step
    optima = find_optima(metamodel, centre, metamodel.draw(32, np.random.default_rng(0)), 0.25)
    return zoom_factors(metamodel, centre, optima, 0.3, surprise)[0].tolist()


def bowl(u):
    return 10 * np.sum((u - 0.5) ** 2)


def test_a_smooth_fit_keeps_its_window_until_runs_contradict_it():
    assert factors(bowl, 0.005) == [1, 1]
    assert max(factors(bowl, 0.005, surprise=1.0)) < 1


def test_a_kink_is_zoomed_in_on_unless_noise_would_hide_the_inputs():
    def kinked(u):
        return 10 * abs(u[0] - u[1]) + bowl(u)

    assert max(factors(kinked, 0.01)) < 1
    assert factors(kinked, 0.5, surprise=1.0) == [1, 1]


def test_the_window_grows_where_a_step_is_held_back_or_an_input_shows_no_effect():
    held_back, other = factors(bowl, 0.005, step=(0.3, 0))
    assert held_back > other == 1
    other, silent = factors(lambda u: 10 * (u[0] - 0.5) ** 2, 0.005)
    assert silent > other == 1


@pytest.mark.parametrize("seed", range(5))
def test_a_point_is_the_same_setting_in_any_window(seed):
    rng = np.random.default_rng(seed)
    inputs = {"a": [-3.7, 1e4], "b": {"low": 1e-3, "high": 50, "log": True}, "c": [1000.1, 1003]}
    space = unit_problem(inputs=inputs, subject_to=["0.3 * a + b <= 900"]).space
    x = space.settings(rng.random((50, 3)))
    for point, u in zip(x, space.encode(x), strict=True):
        window = Frame.around(u, 10 ** rng.uniform(-5, 0, 3))
        assert space.settings(window.to_box(window.to_window(u))).tolist() == point.tolist()
        assert space.in_frame(window).decode(window.to_window(u)) == pytest.approx(point, rel=1e-9)
