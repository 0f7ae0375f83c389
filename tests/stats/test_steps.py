import numpy as np
import pytest
from scipy import stats
from scipy.optimize import linprog, minimize

from benchmarks.papers import ascent
from grsm.stats.regression import PolynomialFit, Sample
from grsm.stats.steps import (
    affine_scaling_direction,
    confidence_bound_step,
    longest_step,
    shortest_move,
)


def polytopes(count):
    """A generator, a gradient, and limits that include bounds, around an interior point."""
    rng = np.random.default_rng(0)
    for _ in range(count):
        k = rng.integers(1, 7)
        rows = np.vstack([rng.normal(size=(rng.integers(0, 5), k)), np.eye(k), -np.eye(k)])
        yield rng, rng.normal(size=k), rows, 10 ** rng.uniform(-3, 1, len(rows))


def weak_runs(rng, k):
    u = rng.normal(size=(k + 6, k))
    return u, 0.1 * u[:, :1] + rng.normal(size=(k + 6, 1))


def test_the_direction_descends_and_is_the_printed_formula():
    for _, gradient, rows, slacks in polytopes(200):
        direction = affine_scaling_direction(gradient, rows, slacks)
        assert gradient @ direction < 0
        assert (rows.T / slacks**2) @ rows @ direction == pytest.approx(-gradient, abs=1e-6)


def test_the_step_is_unchanged_by_rescaling_inputs_or_outputs():
    def move(gradient, rows, slacks):
        direction = affine_scaling_direction(gradient, rows, slacks)
        return direction / np.sqrt(-gradient @ direction)

    for rng, gradient, rows, slacks in polytopes(200):
        inputs, outputs = (10 ** rng.uniform(-9, 9, size) for size in (len(gradient), len(rows)))
        scaled = 1e5 * gradient / inputs, rows / inputs * outputs[:, None], slacks * outputs
        assert move(*scaled) / inputs == pytest.approx(move(gradient, rows, slacks), rel=1e-5)


def test_the_longest_step_solves_its_linear_programme():
    for _, direction, rows, slacks in polytopes(20):
        expected = linprog([-1], (rows @ direction)[:, None], slacks).x[0]
        assert longest_step(direction, rows, slacks) == pytest.approx(expected)


def test_the_shortest_move_projects_on_the_limits():
    for _, outside, rows, slacks in polytopes(20):
        room = slacks - rows @ outside
        limits = {"type": "ineq", "fun": lambda d, rows=rows, room=room: room - rows @ d}
        expected = minimize(lambda d: d @ d, -outside, constraints=limits, tol=1e-12).x
        assert shortest_move(rows, room) == pytest.approx(expected, abs=1e-4)


def test_the_shortest_move_splits_a_conflict():
    move = shortest_move(np.array([[1.0, 0], [-2, 0], [0, 0]]), np.array([1.0, -6, -1]))
    assert move == pytest.approx([2, 0], abs=1e-4)


@pytest.mark.parametrize(
    ("design", "ratios", "alpha", "printed"),
    [
        (ascent.ONE_AT_A_TIME, (0.3, 0.5), 0.2, (-0.404, -0.212)),
        (ascent.ONE_AT_A_TIME, (0.3, 0.5), 0.05, (-0.4804, -0.4416)),
        (ascent.FACTORIAL, (10, 0.1), 0.025, (1.2759, 0.0128)),
    ],
)
def test_the_thesiss_worked_examples(design, ratios, alpha, printed):
    assert ascent.next_point(design, ratios, alpha) == pytest.approx(printed, abs=5e-4)


def test_a_strong_signal_has_no_finite_step():
    assert ascent.next_point(ascent.ONE_AT_A_TIME, (10, 0.1), 0.05) is None


@pytest.mark.parametrize("adapted", [True, False])
def test_the_step_minimises_the_confidence_bound(adapted):
    rng = np.random.default_rng(0)
    for k in (1, 2, 4):
        fit = PolynomialFit(Sample.from_runs(*weak_runs(rng, k)), np.zeros(k))
        ray = confidence_bound_step(fit, 0.001, adapted)
        moves = np.eye(k) if adapted else fit.gradients

        def bound(z, fit=fit, origin=ray.origin, moves=moves):
            mean, error = fit.predict(origin + z @ moves)
            return mean[0] + stats.t.isf(0.001, fit.dof) * error[0]

        expected = minimize(bound, np.zeros(len(moves)), tol=1e-9).x @ moves
        assert ray.length * ray.direction == pytest.approx(expected, abs=1e-4)


def test_asas_next_point_is_unchanged_by_rescaling_the_inputs():
    def next_point(u, y, adapted):
        ray = confidence_bound_step(PolynomialFit(Sample.from_runs(u, y), u[0]), 1e-4, adapted)
        return ray.origin + ray.length * ray.direction

    rng = np.random.default_rng(0)
    for k in rng.integers(2, 6, 50):
        (u, y), scales = weak_runs(rng, k), 10 ** rng.uniform(-6, 6, k)
        for adapted in (True, False):
            rescaled = next_point((u + 3) * scales, y, adapted) / scales - 3
            assert np.allclose(rescaled, next_point(u, y, adapted), atol=1e-6) == adapted
