import numpy as np
import pytest
from scipy.special import expit

from benchmarks.rosters import service
from grsm.metamodel.kinds.noisy import Noisy
from grsm.metamodel.kinds.registry import kind_of
from grsm.metamodel.kinds.share import Share
from grsm.problem.criteria import Criterion
from tests.fits import fitted, grid, sample_of, tuned
from tests.problem_t import solve

U = np.repeat(grid(1, 40), 50, axis=0)


def recognised(output, bound, factor=-1.0):
    criterion = Criterion("limit", "y", factor, factor * bound)
    return kind_of(sample_of(U, factor * (output - bound), criterion))


@pytest.mark.parametrize(("whole", "factor"), [(1, -1.0), (100, -1.0), (1, 1.0)])
def test_the_dispersion_of_a_beta_law(whole, factor):
    """Beta(mν, (1 − m)ν) has the variance m(1 − m) / (1 + ν)."""
    means = 0.02 + 0.96 * U[:, 0]
    shares = np.random.default_rng(0).beta(9 * means, 9 * (1 - means))
    found = recognised(whole * shares, whole * (0.5 - 0.3 * factor), factor)
    assert type(found) is Share and found.dispersion == pytest.approx(0.1, rel=0.08)


def test_an_output_that_passes_1_or_stays_far_from_it_is_no_share():
    noise = 0.01 * np.random.default_rng(0).standard_normal(len(U))
    assert type(recognised(0.5 + 0.6 * U[:, 0] + noise, 0.8)) is Noisy
    assert type(recognised(0.5 + 0.4 * U[:, 0] + noise, 0.8)) is Noisy


def test_a_quiet_share_with_a_cap_and_a_short_wait_are_fitted_as_they_are():
    rng = np.random.default_rng(0)
    capped = np.minimum(0.5 + 0.6 * U[:, 0] + 0.01 * rng.standard_normal(len(U)), 1)
    assert type(recognised(capped, 0.9)) is Noisy
    assert type(recognised(rng.exponential(4 * U[:, 0] + 0.1), 2, factor=1.0)) is Noisy


def test_a_search_leaves_a_start_at_which_a_share_is_saturated():
    def model(x, seed):
        answered = np.random.default_rng(seed).binomial(20, expit(2 * (x["a"] + x["b"] - 6)))
        return {"cost": x["a"] + x["b"] + 0.2 * (x["a"] - x["b"]) ** 2, "served": answered / 20}

    inputs = {name: {"low": 0, "high": 10, "start": 9} for name in "ab"}
    result = solve(model, inputs=inputs, subject_to=["served >= 0.95"], budget=150)
    assert sum(result.x.values()) == pytest.approx(6 + np.log(19) / 2, abs=0.4)


@pytest.mark.parametrize("shares", [True, False])
def test_the_interval_of_a_service_level_is_neither_too_narrow_nor_too_wide(shares):
    """Two shifts answer one period's calls, and most rosters around the centre answer them all."""
    centre, scores = np.array([0.3, 0.3]), []
    loads = 20 * np.exp(0.13 * np.random.default_rng(0).standard_normal(10**5))
    truth = service(24, loads).mean()
    for seed in range(20):
        rng = np.random.default_rng(seed)
        u = np.vstack([np.tile(centre, (30, 1)), rng.integers(6, 27, (200, 2)) / 40])

        def outputs(u, rng=rng):
            return u.sum(), 0.8 - float(service(np.round(40 * u.sum()), rng.choice(loads)))

        tuning = tuned(fit={"shares": shares})
        means, errors = fitted(outputs, centre, u, subject_to=["y1 >= 0.8"], tuning=tuning).predict(
            centre
        )
        scores.append((0.8 - means[1] - truth) / errors[1])
    is_calibrated = np.mean(np.abs(scores) < 2) >= 0.85 and np.median(np.abs(scores)) > 0.3
    assert is_calibrated == shares
