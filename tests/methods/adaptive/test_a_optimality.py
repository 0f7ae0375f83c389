import numpy as np
import pytest

from grsm.methods.adaptive.a_optimality import Candidates, pick_points


def variance_left(responses, picks, block=1):
    """By the textbook formula for conditioning a normal vector. Two forced picks come first."""
    total = 0
    seeds = np.array([-2, -1, *(np.arange(len(picks) - 2) // block)])
    for p in responses:
        rows, same = p.candidates[picks], np.equal.outer(picks, picks)
        correlations = p.correlations[np.ix_(picks, picks)] * np.equal.outer(seeds, seeds)
        np.fill_diagonal(correlations, 1)
        noise = correlations * np.sqrt(np.outer(p.noise[picks], p.noise[picks]))
        covariance = rows @ rows.T + same * p.remainders[picks] + noise
        shared = p.targets @ rows.T
        total += np.sum(p.targets**2) - np.trace(shared @ np.linalg.solve(covariance, shared.T))
    return total


def random_responses(seed, count):
    rng = np.random.default_rng(seed)
    places = rng.random(count)
    return [
        Candidates(
            rng.normal(size=(count, 4)),
            0.1 * rng.random(count),
            0.5 + rng.random(count),
            rng.normal(size=(2, 4)),
            0.95 * np.exp(-(np.subtract.outer(places, places) ** 2)),
        )
        for _ in range(2)
    ]


@pytest.mark.parametrize("seed", range(5))
def test_each_pick_is_the_best_by_brute_force(seed):
    responses, expected = random_responses(seed, 6), [3, 3]
    for _ in range(10):
        expected.append(min(range(6), key=lambda c: variance_left(responses, [*expected, c])))
    assert pick_points(responses, np.array([3, 3]), 10, np.ones(6)).chosen.tolist() == expected


@pytest.mark.parametrize("seed", range(5))
def test_so_is_each_pick_that_shares_seeds(seed):
    responses, expected = random_responses(seed, 16), [3, 3]
    for _ in range(8):
        others = [c for c in range(16) if c not in expected]
        expected.append(min(others, key=lambda c: variance_left(responses, [*expected, c], 3)))
    found = pick_points(responses, np.array([3, 3]), 8, np.ones(16), block=3)
    assert found.chosen.tolist() == expected
    before = sum(np.sum(p.targets**2) for p in responses)
    assert found.gain == pytest.approx(before - variance_left(responses, expected, 3))
