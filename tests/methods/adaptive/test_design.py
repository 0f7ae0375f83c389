import numpy as np
import pytest

from grsm.methods.adaptive.design import first_design, sequential_design
from grsm.verdict.local_optima import find_optima
from tests.fits import bowl_and_plane, fitted, grid, tuned, unit_problem


@pytest.mark.parametrize("k", [3, 7])
def test_the_first_design_is_orthogonal_around_a_repeated_centre(k):
    centre = np.full(k, 0.4)
    offsets = (
        first_design(unit_problem(k), centre, k + 3, np.random.default_rng(0), 0.15).u - centre
    )
    assert not offsets[[0, -1]].any()
    assert offsets.T @ offsets == pytest.approx((k + 1) * 0.15**2 * np.eye(k))
    assert offsets.sum(axis=0) == pytest.approx(0)


def design_for(metamodel, runs=20, seed=0):
    rng, centre = np.random.default_rng(seed), metamodel.centre
    optima = find_optima(metamodel, centre, metamodel.draw(32, rng), 0.25)
    return sequential_design(metamodel, centre, optima, runs, rng, 0.005).u


def test_the_centre_is_replicated_even_where_other_points_would_tell_more_of_the_slopes():
    def at_centre(**options):
        design = design_for(
            fitted(lambda u: np.sum((u - 0.5) ** 2), [0.5, 0.5], noise=0.05, **options)
        )
        assert len(design) == 20
        return np.all(design == 0.5, axis=1).sum()

    assert at_centre(tuning=tuned(search={"centre_share": 0})) < 2 <= at_centre() < 10


def test_runs_go_along_the_input_that_earlier_runs_hardly_varied():
    u = 0.5 + (grid(2, 7) - 0.5) * [0.8, 0.02]
    design = design_for(fitted(lambda u: np.sum((u - 0.5) ** 2), [0.5, 0.5], u, noise=0.002))
    spread = np.abs(design - 0.5).mean(axis=0)
    assert spread[1] > 1.2 * spread[0]


def test_with_the_slopes_known_a_binding_limit_draws_the_runs_to_the_centre():
    designs = [design_for(fitted(bowl_and_plane, [0.5, 0.5], noise=0.05, seed=s)) for s in range(4)]
    assert np.mean(np.abs(np.vstack(designs) - 0.5).max(axis=1) < 0.05) > 0.7


def test_runs_stay_out_of_a_region_where_the_model_fails():
    def function(u):
        return np.nan if u[0] > 0.6 else (u[0] - 0.5) ** 2

    designs = [design_for(fitted(function, [0.5], grid(1, 41), 0.02, s), seed=s) for s in range(4)]
    assert np.mean(np.vstack(designs) > 0.65) < 0.05


def test_the_design_leaves_to_pending_runs_what_they_will_tell():
    metamodel = fitted(lambda u: np.sum((u - 0.5) ** 2), [0.5, 0.5], grid(2, 4), noise=0.05)
    centre, rng = metamodel.centre, np.random.default_rng(0)
    optima = find_optima(metamodel, centre, metamodel.draw(32, rng), 0.25)

    def spread(pending):
        design = sequential_design(metamodel, centre, optima, 24, rng, 0.005, pending).u
        return np.square(design - centre).sum(axis=0)

    along_x0 = np.tile([[0.2, 0.5], [0.35, 0.5], [0.65, 0.5], [0.8, 0.5]], (50, 1))
    one, other = spread(along_x0), spread(along_x0[:, ::-1])
    assert one[1] / one[0] > 2 * other[1] / other[0]
