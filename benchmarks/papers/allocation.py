"""Peng's Tables 3.2 and 4.14: climbing with 40 runs a step on a 2² design of side 2.

The papers' step is taken as it stands here, without the safeguards of `method: asa`.
"""

import numpy as np

from grsm.stats.allocation import runs_at_best_corner
from grsm.stats.designs import resolution_three
from grsm.stats.regression import PolynomialFit, Sample
from grsm.stats.steps import confidence_bound_step

RUNS, ALPHA = 40, 0.05
CORNERS = resolution_three(2)
FIRST_STAGES = (12, 20, 28, RUNS)
PLANE = {1: (0.615, 0.583, 0.536, 0.521), 5: (0.973, 0.790, 0.610, 0.502)}
HILL = {
    10: {10: (2.032, 1.631, 1.435, 0.560), 50: (4.052, 4.019, 3.520, 1.500)},
    50: {10: (1.768, 1.281, 1.066, 0.140), 50: (3.866, 3.566, 2.110, 1.130)},
}


def plane(points):
    return 0.5 + 0.25 * points.sum(axis=-1)


def hill(points):
    return 5 - np.sum((points - 10) ** 2, axis=-1) / 40


def ascend(height, centre, noise, first_stage, rng):
    """One iteration's step. With all runs in the first stage, the allocation is equal."""

    def observe(points):
        return -height(points)[:, None] + rng.normal(0, noise, (len(points), 1))

    u = centre + CORNERS.repeat(first_stage // 4, axis=0)
    y = observe(u)
    if second := RUNS - first_stage:
        fit = PolynomialFit(Sample.from_runs(u, y), centre)
        corners = centre + np.outer([-1, 1], np.sign(fit.gradients[0]))
        best = runs_at_best_corner(fit, corners, second, ALPHA)
        added = corners.repeat([best, second - best], axis=0)
        u, y = np.vstack([u, added]), np.vstack([y, observe(added)])
    return confidence_bound_step(PolynomialFit(Sample.from_runs(u, y), centre), ALPHA)


def trimmed_mean(values):
    """Peng's mean: without the highest and the lowest 3%, and without infinite steps."""
    values = np.sort(values[np.isfinite(values)])
    cut = round(0.03 * len(values))
    return values[cut : len(values) - cut].mean()


def plane_heights(first_stage, repeats):
    """(repeats, 5): the height after each step, NaN from an infinite one on."""
    rng = np.random.default_rng(0)
    heights = np.full((repeats, 5), np.nan)
    for row in heights:
        point = np.zeros(2)
        for step in range(5):
            ray = ascend(plane, point, 50, first_stage, rng)
            if np.isinf(ray.length):
                break
            point = ray.origin + ray.length * ray.direction
            row[step] = plane(point)
    return heights


def hill_heights(first_stage, noise, repeats):
    """(repeats, 50): the best height so far, within the circle of radius 12√2 around the top."""
    rng = np.random.default_rng(0)
    heights = np.empty((repeats, 50))
    for row in heights:
        point = np.zeros(2)
        for step in range(50):
            ray = ascend(hill, point, noise, first_stage, rng)
            offset = ray.origin - 10
            along = offset @ ray.direction
            edge = -along + np.sqrt(max(along**2 - offset @ offset + 288, 0))
            point = ray.origin + min(ray.length, edge) * ray.direction
            row[step] = hill(point)
    return np.maximum.accumulate(heights, axis=1)


def _listed(values):
    return ", ".join(f"{value:.2f}" for value in values)


def on_a_plane(repeats=1000):
    yield "steps", "Peng: first stage of 12, 20, 28; equal", "grsm", "grsm: an infinite step"
    heights = [plane_heights(first, repeats) for first in FIRST_STAGES]
    for steps, printed in PLANE.items():
        columns = [of_stage[:, steps - 1] for of_stage in heights]
        lost = [np.isnan(column).mean() for column in columns]
        yield steps, _listed(printed), _listed(map(trimmed_mean, columns)), _listed(lost)


def on_a_hill(repeats=100):
    yield "σ", "steps", "Peng: first stage of 12, 20, 28; equal", "grsm"
    for noise, rows in HILL.items():
        heights = [hill_heights(first, noise, repeats) for first in FIRST_STAGES]
        for steps, printed in rows.items():
            ours = [trimmed_mean(of_stage[:, steps - 1]) for of_stage in heights]
            yield noise, steps, _listed(printed), _listed(ours)
