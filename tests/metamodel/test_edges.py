import numpy as np
import pytest

from grsm.metamodel.edges import fit_failing_region, fit_floor
from tests.fits import FIT

CENTRE = np.array([0.5, 0.5])


def beyond(u):
    return u @ [0.8, 0.6] - 0.7


def scattered(rng, count=120):
    """Ever nearer to the centre, as the runs of a search are."""
    return CENTRE + rng.uniform(-0.4, 0.4, (count, 2)) * rng.random((count, 1)) ** 2


@pytest.mark.parametrize(("measured", "within"), [(False, 0.02), (True, 1e-4)])
def test_an_edge_is_found_from_both_sides_and_more_closely_from_the_excess(measured, within):
    u = scattered(np.random.default_rng(0))
    edge = fit_floor(
        u, np.maximum(beyond(u), 0) if measured else 1.0 * (beyond(u) > 0), CENTRE, FIT
    )
    on_edge = CENTRE + np.outer([-0.1, 0, 0.1], [0.6, -0.8])
    assert np.all(edge.chance_inside(on_edge - within) > 0.95)
    assert np.all(edge.chance_inside(on_edge + within) < 0.05)


def test_scattered_failures_mark_no_region_and_do_not_hide_one():
    found = []
    for seed in range(10):
        rng = np.random.default_rng(seed)
        u = np.repeat(scattered(rng, 60), 2, axis=0)
        unlucky = rng.random(len(u)) < 0.2
        found.append(fit_failing_region(u, unlucky, CENTRE, FIT) is not None)
        region = fit_failing_region(u, unlucky | (beyond(u) > 0), CENTRE, FIT)
        inside, outside = region.chance_inside(CENTRE + np.array([[-0.05], [0.05]]))
        assert inside > 0.9 and outside < 0.1
    assert sum(found) <= 1
