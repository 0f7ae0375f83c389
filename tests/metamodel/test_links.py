import numpy as np
import pytest

from grsm.metamodel.links import LinkKind
from tests.fits import grid, surface_of


@pytest.mark.parametrize("sign", [1, -1])
def test_an_exponential_output_is_fitted_through_the_logarithm_of_its_mean(sign):
    """The noise is exponential too: a fit to the runs' own logarithms would be 44% too low."""
    u, probes = np.repeat(grid(2, 5), 100, axis=0), np.array([[0.5, 0.5], [0.1, 0.2], [0.8, 0.7]])
    y = sign * np.exp(u @ [2, 1]) * np.random.default_rng(0).exponential(size=len(u))
    surface = surface_of(u, y, probes[0])
    assert surface.link.kind == LinkKind.LOG
    assert surface.predict(probes)[0] == pytest.approx(sign * np.exp(probes @ [2, 1]), rel=0.1)
