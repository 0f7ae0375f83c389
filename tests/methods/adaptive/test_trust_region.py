from functools import partial

import numpy as np
import pytest

from grsm.metamodel.metamodel import Metamodel
from grsm.methods.adaptive.trust_region import Prediction, check_step, ratio_test, where_it_works
from grsm.problem.frame import Frame
from tests.fits import SEARCH, TUNING, bowl_and_plane, fitted, grid, history_of, unit_problem

GROWS, STAYS, SHRINKS = 1, 0, -1


def after(actual, predicted, length, radius=0.2):
    new, goes_back = ratio_test(actual, predicted, length, radius, SEARCH)
    return np.sign(new - radius), goes_back


@pytest.mark.parametrize(
    ("actual", "length", "expected"),
    [
        (0.95, 0.2, (GROWS, False)),  # good, and held back by the region
        (0.95, 0.05, (STAYS, False)),  # good, but it had room
        (0.45, 0.2, (STAYS, False)),  # fair
        (0.05, 0.2, (SHRINKS, False)),  # poor
        (-0.1, 0.2, (SHRINKS, True)),  # harmful
        (-0.1, 0.002, (SHRINKS, False)),  # harmful, but the origin stays within reach
    ],
)
def test_the_ratio_test_when_a_gain_of_one_was_predicted(actual, length, expected):
    assert after(actual, 1.0, length) == expected


def test_a_step_that_loses_as_much_as_was_predicted_is_a_good_one():
    assert after(-1.0, -1.0, 0.2) == (GROWS, False)
    assert after(-2.0, -1.0, 0.2) == (SHRINKS, True)


def test_the_region_neither_outgrows_the_window_nor_vanishes():
    wide = narrow = 0.2
    for _ in range(100):
        wide = ratio_test(1, 1, wide, wide, SEARCH)[0]
        narrow = ratio_test(0, 1, narrow / 100, narrow, SEARCH)[0]
    assert 1e-6 < narrow < 0.01 and 0.2 < wide <= 1


def test_only_runs_beyond_the_predicted_error_and_the_noise_surprise():
    prediction = Prediction(
        origin=[0], before=[1], after=[0], alarms=[9], penalties=[], errors=[0.3], noise=[0.8]
    )
    assert prediction.surprise(np.full((4, 1), 1.2), TUNING) == 0  # its deviation is 0.5
    assert prediction.surprise(np.full((4, 1), -3.0), TUNING) == pytest.approx(3)


def test_merit_charges_more_than_the_multiplier_for_a_violation():
    metamodel, end = fitted(bowl_and_plane, [0.3, 0.3]), np.array([0.6, 0.6])
    units = metamodel.units(end)
    prediction = Prediction.of_step(metamodel, end, np.array([1, 0.6 * units[1] / units[0]]))
    # The objective falls from 0.5 to 0.08, and the limit is broken by 0.2.
    assert prediction.before == pytest.approx([0.5, -0.4], abs=1e-3)
    assert prediction.after == pytest.approx([0.08, 0.2], abs=1e-3)
    assert prediction.gain([0.5, -0.1]) == pytest.approx(0, abs=1e-3)
    assert prediction.gain([0.08, 0]) == pytest.approx(0.42, abs=1e-3)
    assert prediction.gain([0.08, 0.2]) < 0.42 - 0.2 * 0.6 - 1e-3


def step_from_02_to_05(function):
    """A fall from 1 to 0 was predicted, and the radius was 0.3."""
    u = np.vstack([grid(1, 12, 0.05, 0.45), [[0.2], [0.5], [0.5]]])
    history = history_of(function, u, rounds=[1] * 13 + [2, 2])
    prediction = Prediction(origin=[0.2], before=[1], after=[0], alarms=[50], penalties=[])
    fit_around = partial(Metamodel, unit_problem(1), history)
    metamodel, radius = check_step(
        fit_around, history, history[13:], u[-1], prediction, 0.3, Frame.whole(1), SEARCH
    )
    return metamodel.centre[0], np.sign(radius - 0.3)


@pytest.mark.parametrize(
    ("gain", "expected"),
    [(1.0, (0.5, GROWS)), (0.45, (0.5, STAYS)), (0.05, (0.5, SHRINKS)), (-1, (0.2, SHRINKS))],
)
def test_a_step_is_judged_by_the_runs_at_its_end(gain, expected):
    assert step_from_02_to_05(lambda u: 1 - gain * (u[0] - 0.2) / 0.3) == pytest.approx(expected)


@pytest.mark.parametrize("beyond", [1e9, np.nan])
def test_a_step_over_a_cliff_is_taken_back(beyond):
    def function(u):
        return beyond if u[0] > 0.48 else 1 - (u[0] - 0.2) / 0.3

    assert step_from_02_to_05(function) == pytest.approx((0.2, SHRINKS))


def test_a_point_where_every_run_failed_is_left_for_the_nearest_that_worked():
    history = history_of(lambda u: np.nan if u[0] > 0.6 else 1, grid(1, 5))
    moved = [where_it_works(np.array([x]), history, Frame.whole(1))[0] for x in (1, 0.25, 0.9)]
    assert moved == [0.5, 0.25, 0.9]
