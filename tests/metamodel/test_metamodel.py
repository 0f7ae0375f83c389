import numpy as np
import pytest

from grsm.metamodel.metamodel import Metamodel
from grsm.problem.history import History
from tests.fits import grid, unit_problem

CENTRE = np.array([0.5])


@pytest.mark.parametrize("rho", [0.8, -0.8])
def test_two_responses_are_drawn_as_correlated_as_their_noise(rho):
    """Least squares on one design gives two estimates the correlation of the noise."""
    rng, u = np.random.default_rng(0), grid(1, 400)
    y = u * [1, -1] + 0.1 * rng.multivariate_normal([0, 0], [[1, rho], [rho, 1]], len(u))
    history = History(u, y, np.ones(len(u), dtype=int), np.arange(len(u)), np.zeros(len(u), int))
    metamodel = Metamodel(unit_problem(1, 1), history, CENTRE)
    intercepts = [drawn[:, -2] for drawn in metamodel.draw(2000, rng)]
    assert np.corrcoef(intercepts)[0, 1] == pytest.approx(rho, abs=0.1)
    assert metamodel.correlation[0, 1] == pytest.approx(rho, abs=0.06)


def test_runs_that_share_a_seed_count_once():
    """Nine points on the same 50 seeds know the level no better than a mean of 50 runs."""
    noise = np.random.default_rng(0).standard_normal(50)
    u, streams = np.repeat(grid(1, 9), 50, axis=0), np.tile(np.arange(50), 9)
    history = History(
        u, u + noise[streams, None], np.ones(len(u), dtype=int), streams, np.zeros(len(u), int)
    )
    means, errors = Metamodel(unit_problem(1), history, CENTRE).predict(CENTRE)
    assert errors[0] == pytest.approx(noise.std(ddof=1) / np.sqrt(50), rel=0.1)
    assert means[0] == pytest.approx(0.5 + noise.mean(), abs=1e-3)
