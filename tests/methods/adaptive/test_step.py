import numpy as np
import pytest

from grsm.metamodel.metamodel import Metamodel
from grsm.methods.adaptive.step import better_by_runs, next_centre, sounder_centre
from grsm.verdict.assessment import assess_best
from tests.fits import bowl_and_plane, fitted, grid, history_of, unit_problem


def test_the_search_starts_from_the_best_feasible_earlier_run():
    u = np.vstack([grid(2, 5), [[0.1, 0.1]]])
    history = history_of(lambda u: bowl_and_plane(u) - np.array([0, 0.1]), u, rounds=[0] * 25 + [1])
    metamodel = Metamodel(unit_problem(2, 1), history, u[-1])
    assert sounder_centre(metamodel, first_round=True) == pytest.approx([0.5, 0.5])
    assert sounder_centre(metamodel, first_round=False) is None


def test_a_search_has_stalled_only_if_nothing_may_be_feasible():
    rng = np.random.default_rng(0)
    centre, stalled = next_centre(fitted(lambda u: (u[0], 2 - u[0]), [1.0]), 0.1, 100, rng)
    assert stalled and centre == pytest.approx([1])
    centre, stalled = next_centre(fitted(lambda u: (u[0], 0.9 - u[0]), [0.2]), 0.1, 100, rng)
    assert not stalled and centre == pytest.approx([0.3])


def test_a_run_that_beats_the_fit_clearly_moves_the_search():
    def function(u):
        return -5 if u[0] == 0.9 else (u[0] - 0.3) ** 2

    metamodel = fitted(function, [0.3], np.repeat(np.round(grid(1, 11), 1), 3, axis=0), noise=0.01)
    estimates = assess_best(metamodel).estimates
    assert better_by_runs(metamodel, estimates, metamodel.centre, False) == [0.9]


def test_a_step_stays_out_of_a_tip_too_thin_to_be_shown_feasible():
    """The wedge's tip is at x0 = 0.2. Under two limits, 49 runs can show no slack below 0.02."""

    def wedge(u):
        return u[0], (u[1] - 0.5) - 0.1 * (u[0] - 0.2), (0.5 - u[1]) - 0.1 * (u[0] - 0.2)

    metamodel = fitted(wedge, [0.5, 0.5], np.repeat(grid(2, 7), 400, axis=0), noise=0.1)
    few, many = (next_centre(metamodel, 0.5, n, np.random.default_rng(0))[0] for n in (49, 10**8))
    assert -max(wedge(few)[1:]) > 0.02 > 0.005 > -max(wedge(many)[1:])
