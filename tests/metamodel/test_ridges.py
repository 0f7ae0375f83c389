from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import approx_fprime
from scipy.special import ndtri

from grsm.metamodel.metamodel import Metamodel
from grsm.metamodel.ridges import KINK, ORDERS, STEP, WALL, Ridge, RidgeColumns, values_of
from grsm.problem.frame import Frame
from tests.fits import fitted, history_of, tuned, unit_problem

CENTRE, NORMAL = np.full(3, 0.5), np.array([0.6, 0.0, 0.8])
SHAPES = {STEP: np.sign, KINK: np.abs, WALL: lambda z: z * np.abs(z) / 2}


@pytest.mark.parametrize("order", ORDERS)
def test_a_profile_is_its_shape_smoothed_by_a_normal_law(order):
    z, scores = np.linspace(-1, 1, 9), ndtri((np.arange(20000) + 0.5) / 20000)
    smoothed = SHAPES[order](z[:, None] + 0.3 * scores).mean(axis=1)
    assert values_of([order], z, 0.3)[0] == pytest.approx(smoothed, abs=1e-4)


@pytest.mark.parametrize("order", ORDERS)
def test_the_further_columns_are_derivatives_in_the_place_the_width_and_the_normal(order):
    ridge, u = Ridge(order, NORMAL, -0.6, 0.2), np.random.default_rng(0).random((7, 3))

    def term(change):
        turn = change[2:] - NORMAL * (NORMAL @ change[2:])
        offset = ridge.offset + change[0] - turn @ CENTRE
        moved = replace(ridge, normal=NORMAL + turn, offset=offset, width=0.2 * np.exp(change[1]))
        return RidgeColumns([moved], CENTRE).evaluate(u)[:, 0]

    columns = RidgeColumns([ridge], CENTRE)
    assert columns.evaluate(u)[:, 1:] == pytest.approx(approx_fprime(np.zeros(5), term), abs=1e-5)
    values, gradients = columns.expand(u[0])
    assert values == pytest.approx(columns.evaluate(u)[0])
    assert gradients == pytest.approx(approx_fprime(u[0], lambda v: columns.expand(v)[0]), abs=1e-5)


def runs_around(rng, count=200):
    return CENTRE + rng.uniform(-0.4, 0.4, (count, 3)) * rng.random((count, 1))


def bowl(u):
    return np.sum((u - 0.4) ** 2)


@pytest.mark.parametrize("order", ORDERS)
@pytest.mark.parametrize("normal", [NORMAL, np.eye(3)[1]], ids=["slanting", "in one input"])
def test_a_shape_is_found_where_it_is(order, normal):
    def function(u):
        return bowl(u) + [0.1, 1, 10][order] * SHAPES[order](normal @ (u - CENTRE) - 0.03)

    u = runs_around(np.random.default_rng(order))
    surface = fitted(function, CENTRE, u, noise=0.003).surfaces[0]
    across = CENTRE + np.outer([-0.1, -0.01, 0.07, 0.15], normal)
    assert surface.predict(across)[0] == pytest.approx([*map(function, across)], abs=0.004)
    assert max(abs(ridge.normal @ normal) for ridge in surface.ridges.ridges) > 0.995


def test_a_smooth_output_seldom_gets_a_ridge():
    def has_ridges(seed):
        u = runs_around(np.random.default_rng(seed), 100)
        return fitted(lambda u: bowl(u) + u[0] ** 3, CENTRE, u, 0.02, seed).surfaces[0].ridges

    assert sum(bool(has_ridges(seed)) for seed in range(40)) <= 3


@pytest.mark.parametrize(("ridges", "covers"), [(True, True), (False, False)])
def test_the_interval_at_a_kink_covers_its_depth(ridges, covers):
    def cone(u):
        return bowl(u) + abs(NORMAL @ (u - CENTRE))

    tuning, scores = tuned(fit={"ridges": ridges}), []
    for seed in range(20):
        u = runs_around(np.random.default_rng(seed))
        means, errors = fitted(cone, CENTRE, u, 0.01, seed, tuning=tuning).predict(CENTRE)
        scores.append((means[0] - cone(CENTRE)) / errors[0])
    assert (np.mean(np.abs(scores) < 2.5) >= 0.85) == covers


def test_a_kink_outlasts_its_window():
    u = runs_around(np.random.default_rng(0))
    history = history_of(lambda u: bowl(u) + abs(NORMAL @ u - 0.72), u, 0.003)
    first = Metamodel(unit_problem(3), history, CENTRE)
    frame = Frame.spanned_by(CENTRE, np.array([[0.5, 0.1, 0], [0.4, -0.3, 0], [0, 0, 0.6]]))
    never = unit_problem(3, tuning=tuned(fit={"ridge_additions": 0}))
    assert Metamodel.in_frame(frame, never, history, CENTRE).surfaces[0].ridges is None
    later = Metamodel.in_frame(frame, never, history, CENTRE, first.warm_starts_in(frame))
    [ridge] = later.surfaces[0].ridges.ridges
    in_box = ridge.mapped(frame.to_window(np.zeros(3)), frame.rates)
    assert np.abs([*in_box.normal, in_box.offset]) == pytest.approx([*NORMAL, 0.72], abs=0.03)
