import numpy as np
import pytest

from grsm.problem.ranking import best_first


def test_feasible_points_come_first_by_their_objective_and_the_others_by_their_violation():
    values = np.array([[0, 2], [5, -1], [1, 1], [4, 0]])
    assert best_first(values).tolist() == [3, 1, 2, 0]


def test_a_limit_that_all_break_by_about_as_much_does_not_outweigh_one_that_some_meet():
    values = np.array([[0, 100.0, 3], [0, 100.1, -1]])
    assert best_first(values).tolist() == [1, 0]


def test_a_cliff_does_not_hide_the_other_violations_of_its_limit():
    values = np.array([[0, 100, -1], [0, -1, 0.01], [0, 50, 1], [0, 1e9, 0]])
    assert best_first(values)[0] == 1


@pytest.mark.parametrize("seed", range(20))
def test_the_order_ignores_units_and_puts_no_point_before_one_that_dominates_it(seed):
    rng = np.random.default_rng(seed)
    values = rng.normal(rng.normal(size=4), 1, (12, 4))
    order = best_first(values)
    assert best_first(values * 10 ** rng.uniform(-6, 6, 4)).tolist() == order.tolist()
    ranked = values[order]
    assert not any((ranked[i + 1 :] < row).all(axis=1).any() for i, row in enumerate(ranked))
