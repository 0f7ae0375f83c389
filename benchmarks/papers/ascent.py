"""Chapter 2 of the thesis. It maximises, so its responses are negated here."""

import numpy as np

from grsm.stats.regression import PolynomialFit, Sample
from grsm.stats.steps import confidence_bound_step, unit

ONE_AT_A_TIME = ([[-1, -1], [1, -1], [-1, 1]], [2, 1, 1])
FACTORIAL = ([[-1, -1], [1, -1], [-1, 1], [1, 1]], [1, 1, 1, 1])
ONE_INPUT = ([[-1], [1]], [2, 2])

EXAMPLES = [
    ("one at a time", ONE_AT_A_TIME, (10, 0.1), 0.05, "no finite step"),
    ("one at a time", ONE_AT_A_TIME, (0.3, 0.5), 0.2, "(-0.404, -0.212)"),
    ("one at a time", ONE_AT_A_TIME, (0.3, 0.5), 0.05, "(-0.4804, -0.4416)"),
    ("one input", ONE_INPUT, (10,), 0.005, "no finite step"),
    ("one input", ONE_INPUT, (10,), 0.0049, "finite"),
    ("2²", FACTORIAL, (10, 0.1), 0.1, "no finite step"),
    ("2²", FACTORIAL, (10, 0.1), 0.025, "(1.2759, 0.0128)"),
]


def next_point(design, signal_to_noise, alpha):
    """ASA's next point when the slopes have these t statistics and σ is estimated as 1."""
    points, counts = np.array(design[0], dtype=float), np.array(design[1])
    terms = np.column_stack([np.ones(len(points)), points]).repeat(counts, axis=0)
    slopes = signal_to_noise * np.sqrt(np.diag(np.linalg.inv(terms.T @ terms))[1:])
    scatter = np.full((len(points), 1, 1), (len(terms) - terms.shape[1]) / len(points))
    sample = Sample(points, counts, -points @ slopes[:, None], scatter)
    ray = confidence_bound_step(PolynomialFit(sample, np.zeros(len(slopes))), alpha)
    return ray.origin + ray.length * ray.direction if np.isfinite(ray.length) else None


def worked_examples():
    yield "design", "signal/noise", "α", "thesis", "grsm"
    for name, design, ratios, alpha, printed in EXAMPLES:
        point = next_point(design, ratios, alpha)
        ours = "no finite step" if point is None else f"({', '.join(f'{x:.4f}' for x in point)})"
        yield name, ", ".join(map(str, ratios)), alpha, printed, ours


def angles(noise, scale, repeats):
    """Degrees between the true direction and (ASA's, SA's), with the second input over `scale`."""
    rng = np.random.default_rng(0)
    canonical = np.array([[1, 1], [1, 1], [1, 0.8], [0.8, 1]])
    points = canonical / [1, scale]
    found = []
    for _ in range(repeats):
        y = np.sum(canonical**2, axis=1, keepdims=True) + rng.normal(0, noise, (4, 1))
        fit = PolynomialFit(Sample.from_runs(points, y), points[0])
        rays = [confidence_bound_step(fit, 0.2, adapted) for adapted in (True, False)]
        found.append([unit(-ray.origin) @ ray.direction for ray in rays])
    return np.degrees(np.arccos(np.clip(found, -1, 1)))


def angle_errors(repeats=2000):
    yield "σ", "inputs", "method", "thesis: median", "mean", "grsm: median", "mean"
    printed = {0.1: [(0.03, 1.83), (89.88, 89.97)], 0.25: [(0.06, 19.83), (89.89, 89.84)]}
    for noise, theirs in printed.items():
        for scale, label in ((1000, "rescaled"), (1, "as in §2.5")):
            ours = angles(noise, scale, repeats).T
            for method, row, errors in zip(("ASA", "SA"), theirs, ours, strict=True):
                figures = f"{np.median(errors):.2f}", f"{errors.mean():.2f}"
                yield noise, label, method, *(row if scale > 1 else ("", "")), *figures
