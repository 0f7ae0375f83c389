"""Condition a normal vector on which side of zero some noisy linear functions of it lie.

Let w ~ N(0, I), fᵢ = offsetᵢ + rowᵢ · w, and zᵢ = fᵢ + N(0, blurᵢ). What was seen at i has the
likelihood `below[i]` if zᵢ ≤ 0, and `above[i]` if not. Expectation propagation replaces each such
factor by a normal one in fᵢ that gives the same mean and variance. Unlike a Laplace approximation,
it stays accurate where the two sides are separated cleanly.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg import solve_triangular
from scipy.special import ndtr

from grsm.arrays import Floats

_MOST_SWEEPS = 40
_DAMPING = 0.5  # all factors move at once, and would overshoot together
_SETTLED = 0.02  # the most by which a sweep moves any fᵢ, in its standard deviations


class Conditioned(NamedTuple):
    mean: Floats
    root: Floats
    """Cov w = root · rootᵀ."""
    score: float
    """The summed log chance of each observation, given all the others."""


def condition_on_sides(
    offsets: Floats, rows: Floats, blur: Floats, below: Floats, above: Floats
) -> Conditioned:
    precisions, shifts = np.zeros((2, len(rows)))
    identity, before = np.eye(rows.shape[1]), np.full(len(rows), np.inf)
    for _ in range(_MOST_SWEEPS):
        # By QR and not Cholesky, since a sharp edge makes the precision all but singular.
        factor = np.linalg.qr(np.vstack([rows * np.sqrt(precisions)[:, None], identity]), mode="r")
        root = solve_triangular(factor, identity, check_finite=False)
        whitened = rows @ root
        pull = whitened.T @ shifts
        means, variances = whitened @ pull, np.square(whitened).sum(axis=1) + 1e-200

        # The cavity: each fᵢ − offsetᵢ without its own factor.
        kept = np.maximum(1 - precisions * variances, 1e-6)
        cavity_means, cavity_variances = (means - shifts * variances) / kept, variances / kept
        deviations = np.sqrt(cavity_variances + blur)
        z = np.clip((offsets + cavity_means) / deviations, -30, 30)
        chances = above * ndtr(z) + below * ndtr(-z)
        if np.max(np.abs(means - before) / deviations) < _SETTLED:
            break
        before = means

        ratio = (above - below) * np.exp(-(z**2) / 2) / np.sqrt(2 * np.pi) / chances
        slope = ratio / deviations
        # A doubtful observation may widen the law. That is left out, to keep the sweeps stable.
        bend = np.clip(ratio * (z + ratio), 0, 0.99) / deviations**2
        gain = 1 / (1 - bend * cavity_variances)
        precisions += _DAMPING * (bend * gain - precisions)
        shifts += _DAMPING * ((slope + bend * cavity_means) * gain - shifts)
    return Conditioned(root @ pull, root, float(np.log(chances).sum()))
