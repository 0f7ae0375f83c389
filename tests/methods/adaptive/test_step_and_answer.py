import numpy as np
import pytest

from grsm.methods.adaptive.answer import safe_answer
from grsm.methods.adaptive.step import first_centre, next_centre
from grsm.verdict.feasibility import risks
from grsm.verdict.local_optima import find_optima
from tests.fits import bowl_and_plane, fitted, grid, history_of, unit_problem


def test_the_search_starts_from_the_best_feasible_earlier_run():
    u = np.vstack([grid(2, 5), [[0.1, 0.1]]])
    history = history_of(lambda u: bowl_and_plane(u) - np.array([0, 0.1]), u, rounds=[0] * 25 + [1])
    assert first_centre(unit_problem(2, 1), history, u[-1]).centre == pytest.approx([0.5, 0.5])


def test_a_search_has_stalled_only_if_nothing_may_be_feasible():
    rng = np.random.default_rng(0)
    centre, stalled = next_centre(fitted(lambda u: (u[0], 2 - u[0]), [1.0]), 0.1, rng)
    assert stalled and centre == pytest.approx([1])
    centre, stalled = next_centre(fitted(lambda u: (u[0], 0.9 - u[0]), [0.2]), 0.1, rng)
    assert not stalled and centre == pytest.approx([0.3])


@pytest.mark.parametrize("confidence", [0.9, 0.99])
def test_the_answer_spends_its_share_of_the_risk_where_a_margin_is_dear(confidence):
    def function(u):
        return -5 * u[0] - u[1], u[0] - 0.5, u[1] - 0.5

    metamodel = fitted(function, [0.5, 0.5], noise=0.05, confidence=confidence)
    draws = metamodel.draw(32, np.random.default_rng(0))
    optima = find_optima(metamodel, metamodel.centre, draws, 0.25)
    dear, cheap = risks(metamodel, safe_answer(metamodel, 0.25, metamodel.centre, optima))
    assert 0.7 * (1 - confidence) < dear + cheap <= 0.8 * (1 - confidence)
    assert dear > 2.5 * cheap
