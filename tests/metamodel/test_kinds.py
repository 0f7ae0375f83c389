import numpy as np
import pytest

from grsm.metamodel.kinds import Kind, nature_of
from grsm.problem.problem import Criterion
from tests.fits import grid, history_of

U = np.repeat(grid(1, 8), 6, axis=0)
X, E = U[:, 0], np.random.default_rng(0).standard_normal(len(U))


def nature(output, limit, whole=False):
    response = Criterion(f"y <= {limit}", "y", 1.0, limit)
    return nature_of(response, history_of(lambda _: 0, U), output - limit, np.array([whole]))


@pytest.mark.parametrize(
    ("output", "limit", "kind"),
    [
        (X + E, 0.5, Kind.NOISY),
        (np.sqrt(X + 1), 1.2, Kind.EXACT),
        (np.full(len(X), 5.0), 7, Kind.EXACT),
        (1.0 * (E > 1), 0.2, Kind.EVENT),
        (0 * X, 0.01, Kind.EVENT),
        (np.maximum(X - 0.5, 0), 0, Kind.FLOORED),
        (1.0 * (X > 0.5), 0, Kind.FLOORED),
        (np.maximum(X - 0.5, 0) * np.exp(E), 0, Kind.FLOORED),
        (np.maximum(X - 0.5, 0) * np.exp(E), 0.1, Kind.NOISY),
    ],
)
def test_kinds(output, limit, kind):
    assert nature(output, limit).kind == kind


def test_a_price_for_whole_numbers_is_exact_though_no_run_has_been_below_its_limit():
    found = nature(100 * np.round(7 * X + 5), 500, whole=True)
    assert (found.kind, found.on_lattice) == (Kind.EXACT, True)


def test_spikes_are_told_from_normal_and_skewed_noise():
    assert nature(E + 30 * (np.arange(len(E)) % 20 == 3), 1).spiky
    for seed in range(20):
        rng = np.random.default_rng(seed)
        assert not nature(rng.normal(size=len(X)), 1).spiky
        assert not nature(rng.gamma(3, size=len(X)), 1).spiky


def test_spikes_are_still_spikes_when_the_runs_have_shown_many():
    """None of the 40 then makes a good part of the noise by itself."""
    u = np.repeat(grid(1, 50), 20, axis=0)
    rng, runs = np.random.default_rng(0), history_of(lambda _: 0, u)
    response, whole = Criterion("y <= 1", "y", 1.0, 1), np.array([False])
    spikes = rng.standard_normal(len(u)) + 30 * (np.arange(len(u)) % 25 == 3)
    assert nature_of(response, runs, spikes, whole).spiky
    assert not nature_of(response, runs, rng.lognormal(0, 0.7, len(u)), whole).spiky
