import numpy as np
import pytest

from grsm.methods.adaptive.zoom import first_frame, moved, stretch_for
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


def stretch(function, noise, step=(0, 0), surprise=0.0, **changes):
    u = np.repeat(grid(2, 7), 2, axis=0)
    metamodel = fitted(function, [0.5, 0.5], u, noise, tolerance=0.01, **changes)
    centre = metamodel.centre + step
    optima = find_optima(metamodel, centre, metamodel.draw(32, np.random.default_rng(0)), 0.25)
    return stretch_for(metamodel, centre, optima, 0.3, surprise)[0]


def factors(*arguments, **options):
    return np.linalg.norm(stretch(*arguments, **options), axis=0).tolist()


def bowl(u):
    return 10 * np.sum((u - 0.5) ** 2)


def test_a_smooth_fit_keeps_its_window_until_runs_contradict_it():
    assert factors(bowl, 0.005) == [1, 1]
    assert max(factors(bowl, 0.005, surprise=1.0)) < 1


def test_a_ripple_is_zoomed_in_on_unless_noise_would_hide_the_inputs():
    def rippled(u):
        return bowl(u) + 0.1 * np.sin(300 * u[0] * u[1] + 70 * u[0])

    assert max(factors(rippled, 0.005)) < 1
    assert min(factors(rippled, 0.5, surprise=1.0)) >= 1


def valley(u):
    return 1000 * (u[0] - 2 * u[1] + 0.5) ** 2 + bowl(u)


def test_the_window_narrows_across_a_slanting_valley_and_not_along_it():
    rates = np.linalg.inv(stretch(valley, 0.005, surprise=1.0))
    along, across = (np.linalg.norm(rates @ way) / np.sqrt(5) for way in ([2, 1], [1, -2]))
    assert along == pytest.approx(1, abs=0.01) and across > 2


def test_coarse_inputs_keep_their_axes():
    inputs = {"x0": {"low": 0, "high": 6, "integer": True}, "x1": [0, 1]}
    found = stretch(valley, 0.005, surprise=1.0, inputs=inputs)
    assert found[0, 1] == found[1, 0] == 0


@pytest.mark.parametrize(("values", "turned"), [(10**6, True), (200, False)])
def test_a_whole_input_stays_turned_only_while_its_steps_are_fine(values, turned):
    problem = unit_problem(inputs={"a": {"low": 0, "high": values, "integer": True}, "b": [0, 1]})
    edges = np.array([[0.5, 0.01], [0.5, -0.01]])
    frame = moved(problem, Frame.whole(2), np.full(2, 0.5), edges)
    assert frame.turned.tolist() == [turned] * 2 and frame.spans[0] * values >= 8


def test_a_window_that_grows_enough_is_the_box_again():
    frame = Frame.spanned_by(np.full(2, 0.4), np.array([[0.5, 0.01], [0.5, -0.01]]))
    grown = moved(unit_problem(), frame, np.full(2, 0.4), 1000 * np.eye(2))
    assert grown.turn is None and [*grown.low, *grown.widths] == pytest.approx([0, 0, 1, 1])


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
