import numpy as np
import pytest
from scipy.special import ndtr

from grsm.stats.expectation_propagation import condition_on_sides


@pytest.mark.parametrize("seed", range(3))
def test_the_moments_are_those_of_weighted_draws(seed):
    rng = np.random.default_rng(seed)
    rows, offsets = rng.normal(size=(8, 3)), rng.normal(0, 0.3, 8)
    outside = offsets + rows @ rng.normal(size=3) > 0
    below, above = np.where(outside, 1e-6, 1.0), np.where(outside, 1.0, 1e-6)
    found = condition_on_sides(offsets, rows, np.full(8, 0.04), below, above)

    draws = rng.standard_normal((400_000, 3))
    chances = ndtr((offsets + draws @ rows.T) / 0.2)
    weights = np.prod(above * chances + below * (1 - chances), axis=1)
    assert found.mean == pytest.approx(np.average(draws, axis=0, weights=weights), abs=0.06)
    assert found.root @ found.root.T == pytest.approx(np.cov(draws.T, aweights=weights), abs=0.08)
