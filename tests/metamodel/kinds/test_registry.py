import numpy as np
import pytest

from grsm.metamodel.kinds.event import Event
from grsm.metamodel.kinds.exact import Exact
from grsm.metamodel.kinds.excess import Excess
from grsm.metamodel.kinds.floored import Floored
from grsm.metamodel.kinds.noisy import Noisy
from grsm.metamodel.kinds.registry import kind_of
from grsm.problem.criteria import Criterion
from tests.fits import grid, sample_of

U = np.repeat(grid(1, 8), 6, axis=0)
X, E = U[:, 0], np.random.default_rng(0).standard_normal(len(U))


def recognised(output, limit, whole=False, u=U):
    return kind_of(sample_of(u, output - limit, Criterion(f"y <= {limit}", "y", 1.0, limit), whole))


@pytest.mark.parametrize(
    ("output", "limit", "kind"),
    [
        (X + E, 0.5, Noisy),
        (np.sqrt(X + 1), 1.2, Exact),
        (np.full(len(X), 5.0), 7, Exact),
        (1.0 * (E > 1), 0.2, Event),
        (0 * X, 0.01, Event),
        (np.maximum(X - 0.5, 0), 0, Floored),
        (1.0 * (X > 0.5), 0, Floored),
        (np.maximum(X - 0.5, 0) * np.exp(E), 0, Floored),
        (np.maximum(X - 0.5, 0) * np.exp(E), 0.1, Excess),
    ],
)
def test_kinds(output, limit, kind):
    assert type(recognised(output, limit)) is kind


def test_a_price_for_whole_numbers_is_exact_though_no_run_has_been_below_its_limit():
    found = recognised(100 * np.round(7 * X + 5), 500, whole=True)
    assert found == Exact(on_lattice=True)


def test_spikes_are_told_from_normal_and_skewed_noise():
    assert recognised(E + 30 * (np.arange(len(E)) % 20 == 3), 1).spiky
    for seed in range(20):
        rng = np.random.default_rng(seed)
        assert not recognised(rng.normal(size=len(X)), 1).spiky
        assert not recognised(rng.gamma(3, size=len(X)), 1).spiky


def test_spikes_are_still_spikes_when_the_runs_have_shown_many():
    """None of the 40 then makes a good part of the noise by itself."""
    u = np.repeat(grid(1, 50), 20, axis=0)
    rng = np.random.default_rng(0)
    spikes = rng.standard_normal(len(u)) + 30 * (np.arange(len(u)) % 25 == 3)
    assert recognised(spikes, 1, u=u).spiky
    assert not recognised(rng.lognormal(0, 0.7, len(u)), 1, u=u).spiky
