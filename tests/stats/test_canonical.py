import numpy as np
import pytest

from benchmarks.papers.sampling import draw
from grsm.stats.canonical import canonical_analysis, ridge_analysis
from grsm.stats.designs import central_composite
from grsm.stats.regression import PolynomialFit

TURN = np.array([[0.8, -0.6], [0.6, 0.8]])
POINTS = central_composite(2)


def quadratic(curvatures, rng, gradient=(0, 0), noise=0.1):
    means = POINTS @ gradient + (POINTS @ TURN) ** 2 @ curvatures / 2
    return PolynomialFit(draw(POINTS, means[:, None], noise**2 * np.eye(1), 3, rng), POINTS[-1], 2)


@pytest.mark.parametrize(
    ("curvatures", "shape"),
    [((1, 3), "minimum"), ((-3, -1), "maximum"), ((-1, 2), "saddle"), ((0, 2), "ridge")],
)
def test_shapes_are_told_apart(curvatures, shape):
    rng = np.random.default_rng(0)
    forms = [canonical_analysis(quadratic(curvatures, rng), 0.1) for _ in range(200)]
    assert np.mean([form.shape == shape for form in forms]) >= 0.9
    assert np.mean([form.curves_down == (curvatures[0] < 0) for form in forms]) >= 0.9
    assert np.mean([form.curvatures for form in forms], 0) == pytest.approx(curvatures, abs=0.02)


def test_ridge_analysis_finds_the_lowest_point_of_a_grid():
    rng = np.random.default_rng(0)
    radii, rows, slacks = np.array([1, 0.5]), np.array([[0.6, 0.8]]), np.array([0.3])
    grid = np.stack(np.meshgrid(*[np.linspace(-1, 1, 201)] * 2), axis=-1).reshape(-1, 2)
    grid = grid[np.sum(grid**2, axis=1) <= 1] * radii
    grid = grid[grid @ rows[0] <= slacks[0]]
    for _ in range(30):
        curvatures, gradient = rng.normal(1, 2, 2), rng.normal(0, 0.5, 2)
        move = ridge_analysis(quadratic(curvatures, rng, gradient, 1e-9), radii, rows, slacks)
        points = np.vstack([move, grid])
        heights = points @ gradient + (points @ TURN) ** 2 @ curvatures / 2
        assert heights[0] == pytest.approx(heights[1:].min(), abs=0.02)
        assert rows @ move <= slacks + 1e-6
