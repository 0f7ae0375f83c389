from itertools import combinations

import numpy as np
import pytest

from grsm.stats.designs import central_composite, resolution_five, resolution_three


def assert_orthogonal(*columns):
    matrix = np.column_stack([np.ones(len(columns[0])), *columns])
    assert np.array_equal(matrix.T @ matrix, len(matrix) * np.eye(matrix.shape[1]))


def test_resolution_three_is_orthogonal_and_of_plackett_and_burmans_size():
    for k in range(1, 101):
        rows = resolution_three(k)
        assert rows.shape[1] == k
        assert np.all(rows[0] == 1)
        assert_orthogonal(*rows.T)
        if 1 < k < 48:
            assert len(rows) == 4 * (k // 4 + 1)


def test_changing_a_design_leaves_the_next_alone():
    resolution_three(3)[:] = 0
    assert resolution_three(3).all()


@pytest.mark.parametrize(("k", "runs"), [(1, 2), (2, 4), (4, 16), (5, 16), (8, 64), (11, 128)])
def test_resolution_five_keeps_interactions_apart(k, runs):
    rows = resolution_five(k)
    assert len(rows) == runs
    assert_orthogonal(*rows.T, *(a * b for a, b in combinations(rows.T, 2)))


@pytest.mark.parametrize("k", [1, 2, 3, 7])
def test_a_central_composite_design_determines_a_quadratic(k):
    rows = central_composite(k)
    i, j = np.triu_indices(k)
    terms = np.column_stack([np.ones(len(rows)), rows, rows[:, i] * rows[:, j]])
    assert np.linalg.matrix_rank(terms) == terms.shape[1]
    assert np.linalg.norm(rows, axis=1) == pytest.approx([np.sqrt(k)] * (len(rows) - 1) + [0])
