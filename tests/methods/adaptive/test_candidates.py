import numpy as np
import pytest
from scipy.stats import t

from grsm.metamodel.metamodel import Metamodel
from grsm.methods.adaptive.candidates import ladder, safe_margins, suspects_in_box
from grsm.verdict.local_optima import find_optima
from tests.fits import fitted, grid, history_of, unit_problem


def two_limits(confidence=0.95):
    def function(u):
        return -5 * u[0] - u[1], u[0] - 0.5, u[1] - 0.5

    metamodel = fitted(function, [0.5, 0.5], noise=0.05, confidence=confidence)
    draws = metamodel.draw(32, np.random.default_rng(0))
    return metamodel, find_optima(metamodel, metamodel.centre, draws, 0.25)


@pytest.mark.parametrize("confidence", [0.9, 0.99])
def test_the_risk_is_spent_where_a_margin_is_dear(confidence):
    metamodel, optima = two_limits(confidence)
    dear, cheap = t.sf(safe_margins(metamodel, metamodel.centre, optima), metamodel.freedom[1:])
    assert 0.85 * (1 - confidence) < dear + cheap <= 0.9 * (1 - confidence)
    assert dear > 2.5 * cheap


def test_a_ladder_runs_from_just_too_bold_to_all_but_safe():
    metamodel, optima = two_limits()
    rungs = ladder(metamodel, 0.25, metamodel.centre, optima, 5, 5)
    risks = [metamodel.risks(rung).sum() for rung in rungs]
    assert risks == sorted(risks, reverse=True)
    assert 0.045 < risks[0] < 0.3 and risks[-1] < 0.005


@pytest.mark.parametrize("height", [3, 1e6])
def test_a_single_run_far_above_the_rest_is_run_again(height):
    u = np.vstack([grid(1, 21), np.full((5, 1), 0.5)])
    history = history_of(lambda u: u[0] + height * (u[0] == 0.25), u, noise=0.05)
    assert suspects_in_box(Metamodel(unit_problem(1), history, u[-1])).tolist() == [[0.25]]
    assert not len(suspects_in_box(fitted(lambda u: u[0], [0.5], u, noise=0.05)))
