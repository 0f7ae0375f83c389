import numpy as np
import pytest

from tests.fits import surface_of

CENTRE = np.array([0.3, 0.5])


def fit(deviations, seed=0, law="standard_normal"):
    rng = np.random.default_rng(seed)
    u = rng.random((300, 2))
    noise = getattr(rng, law)(300)
    return surface_of(u, np.square(u - CENTRE).sum(axis=1) + deviations(u) * noise, CENTRE)


def test_the_noise_of_a_wall_stays_at_the_wall():
    """It is 0.1, and 0.8 in a band beside the centre, which no log-linear law can follow."""
    surface = fit(lambda u: np.where(np.abs(u[:, 0] - 0.65) < 0.12, 0.8, 0.1))
    found = np.sqrt(surface.noise(np.array([CENTRE, [0.65, 0.5]]))) * surface.link.scale
    assert found == pytest.approx([0.1, 0.8], rel=0.5)


@pytest.mark.parametrize("law", ["standard_normal", "standard_exponential"])
def test_even_noise_is_left_to_the_plain_law_however_skewed(law):
    fits = [fit(lambda u: 0.1, seed, law) for seed in range(8)]
    assert sum(surface.posterior.data.local_noise is not None for surface in fits) <= 1
