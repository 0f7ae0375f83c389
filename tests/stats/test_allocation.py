from itertools import combinations_with_replacement, product

import numpy as np
import pytest
from scipy import stats

from grsm.stats.allocation import runs_at_best_corner
from grsm.stats.designs import resolution_three
from grsm.stats.regression import PolynomialFit, Sample


def merit(fit, u):
    """Peng's criterion for the runs `u`, from the matrices as printed. Peng maximises."""
    terms = np.column_stack([np.ones(len(u)), u])
    inverse = np.linalg.inv(terms.T @ terms)
    a, b, c = inverse[0, 0], inverse[1:, 0], np.linalg.inv(inverse[1:, 1:])
    slopes = -fit.gradients[0]
    margin = stats.t.isf(0.05, len(u) - len(inverse)) * np.sqrt(fit.noise[0, 0])
    signal = slopes @ c @ slopes
    if signal >= margin**2:
        return 1, signal - margin * np.sqrt(signal)
    point = np.append(1, -c @ b + np.sqrt((a - b @ c @ b) / (margin**2 - signal)) * c @ slopes)
    return 0, slopes @ point[1:] - margin * np.sqrt(point @ inverse @ point)


@pytest.mark.parametrize(("k", "runs"), [(1, 8), (2, 5), (3, 2), (4, 2)])
def test_the_split_equals_brute_force_over_all_corners(k, runs):
    rng, kinds = np.random.default_rng(k), set()
    for _ in range(20):
        first = resolution_three(k).repeat(2, axis=0)
        y = first @ rng.normal(0, 0.1, (k, 1)) + rng.normal(size=(len(first), 1))
        fit = PolynomialFit(Sample.from_runs(first, y), np.zeros(k))
        corners = np.outer([-1, 1], np.sign(fit.gradients[0]))
        best = runs_at_best_corner(fit, corners, runs, 0.05)

        ours = merit(fit, np.vstack([first, corners.repeat([best, runs - best], axis=0)]))
        allocations = combinations_with_replacement(product([-1, 1], repeat=k), runs)
        assert ours == pytest.approx(max(merit(fit, np.vstack([first, a])) for a in allocations))
        kinds.add(ours[0])
    assert kinds == {0, 1}, "both finite and infinite steps should have come up"
