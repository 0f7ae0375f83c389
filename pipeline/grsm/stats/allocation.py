"""Two-stage allocation of a local design's runs (Peng 2005, ch. 3)."""

import numpy as np

from grsm.arrays import Floats
from grsm.stats.regression import PolynomialFit
from grsm.stats.steps import confidence_margin


def runs_at_best_corner(fit: PolynomialFit, corners: Floats, runs: int, alpha: float) -> int:
    """How many of the second stage's `runs` go to the better of the two `corners`.

    `fit` is the first stage's plane, and `corners` are the points of the area that it predicts
    to be best and worst. Let μ and v be the mean and the variance of its predictions over all N
    runs, and c = t²σ²/N. The least upper confidence bound that a step can then reach is
    ``μ + √(c − v)``. Where v ≥ c the bound falls for ever, and fastest for the largest v.

    The bound is concave, and v convex, in each run's prediction. So the best allocation has every
    run at one extreme or the other, and only their split needs searching.
    """
    sample, gradient = fit.sample, fit.gradients[0]
    total = sample.runs + runs
    first = (sample.points - fit.centre) @ gradient
    extremes = (corners - fit.centre) @ gradient
    splits = np.column_stack([np.arange(runs, -1, -1), np.arange(runs + 1)])
    mean = (sample.counts @ first + splits @ extremes) / total
    variance = (sample.counts @ first**2 + splits @ extremes**2) / total - mean**2
    c = confidence_margin(fit, alpha, total - fit.rank) ** 2 / total
    bound = -variance if variance.max() >= c else mean + np.sqrt(c - variance)
    return int(splits[np.argmin(bound), 0])
