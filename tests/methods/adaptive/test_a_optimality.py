import numpy as np
import pytest

from grsm.methods.adaptive.a_optimality import Candidates, pick_points


def variance_left(responses, picks):
    """By the textbook formula for conditioning a normal vector."""
    total = 0
    for p in responses:
        rows, same = p.candidates[picks], np.equal.outer(picks, picks)
        covariance = rows @ rows.T + same * p.remainders[picks] + np.diag(p.noise[picks])
        shared = p.targets @ rows.T
        total += np.sum(p.targets**2) - np.trace(shared @ np.linalg.solve(covariance, shared.T))
    return total


@pytest.mark.parametrize("seed", range(5))
def test_each_pick_is_the_best_by_brute_force(seed):
    rng = np.random.default_rng(seed)
    responses = [
        Candidates(
            rng.normal(size=(6, 4)), rng.random(6), 0.1 + rng.random(6), rng.normal(size=(2, 4))
        )
        for _ in range(2)
    ]
    expected = [3, 3]
    for _ in range(10):
        expected.append(min(range(6), key=lambda c: variance_left(responses, [*expected, c])))
    assert pick_points(responses, np.array([3, 3]), 10, np.ones(6)).tolist() == expected
