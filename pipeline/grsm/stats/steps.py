"""Search directions and step lengths. The objective, with gradient g, is minimised.

Linear limits on a move d are ``rows @ d ≤ slacks``.
"""

from dataclasses import dataclass

import numpy as np
from scipy import special
from scipy.optimize import nnls

from grsm.arrays import Floats
from grsm.stats.regression import PolynomialFit

_PARALLEL = 1e-5  # the cosine below which a direction slides along a limit, but for rounding
_GIVE = 1e-4  # of a limit, for the price of a move of length 1


def affine_scaling_direction(gradient: Floats, rows: Floats, slacks: Floats) -> Floats:
    """``−(BᵀS⁻²B)⁻¹g``, with the `rows` as B and the positive `slacks` on the diagonal of S.

    This is (3.7) of Angün (2004) when the rows include the bounds: the steepest descent within the
    ellipsoid that the slacks span, which steers clear of the limits that are near.
    """
    scaled = rows / slacks[:, None]
    sizes = np.linalg.norm(scaled, axis=0)
    inverse = np.linalg.pinv(scaled / sizes) / sizes[:, None]
    return np.asarray(-inverse @ (inverse.T @ gradient))


def longest_step(direction: Floats, rows: Floats, slacks: Floats) -> float:
    """The multiple of `direction` that reaches the first limit it approaches, (3.11)."""
    rates = rows @ direction
    approached = rates > _PARALLEL * np.linalg.norm(rows, axis=1) * np.linalg.norm(direction)
    return float(np.min(np.maximum(slacks[approached], 0) / rates[approached], initial=np.inf))


def shortest_move(rows: Floats, slacks: Floats) -> Floats:
    """The shortest move that meets the limits, or that comes closest where they conflict.

    It is a least-distance problem, solved through its dual by non-negative least squares.
    """
    lengths = np.linalg.norm(rows, axis=1)
    movable = lengths > 0
    rows, slacks = rows[movable] / lengths[movable, None], slacks[movable] / lengths[movable]
    if np.all(slacks >= 0):
        return np.zeros(rows.shape[1])
    unit = -slacks.min()
    # Each limit may give way, at a price so high that it does only in a conflict.
    dual = -np.vstack([rows.T, _GIVE * np.eye(len(rows)), slacks / unit])
    target = np.zeros(len(dual))
    target[-1] = 1
    residual = dual @ nnls(dual, target, maxiter=100 * len(rows))[0] - target
    return np.asarray(-unit * residual[: rows.shape[1]] / residual[-1])


@dataclass(frozen=True)
class HalfLine:
    """The points ``origin + t · direction`` for t up to `length`, which may be infinite."""

    origin: Floats
    direction: Floats
    """Of length 1, or 0 on a level plane."""
    length: float


def confidence_bound_step(fit: PolynomialFit, alpha: float, adapted: bool = True) -> HalfLine:
    """The step to a plane's least upper 1 − `alpha` confidence bound (Angün 2004, §2.3).

    It starts where the prediction is most precise, at the runs' centroid. With σ²C the covariance
    of g, the adapted direction p is −C⁻¹g, which no rescaling of the inputs changes, and the
    steepest is −g. Along either, the bound ``t gᵀp + margin · √(1/N + t² pᵀCp)`` is least at

        t = (N · [(margin · pᵀCp / gᵀp)² − pᵀCp])^−½,

    which is (2.11) and (2.12). Where the bracket is not positive, the bound falls for ever.
    """
    sample, gradient = fit.sample, fit.gradients[0]
    origin = sample.counts @ sample.points / sample.runs
    offsets = sample.points - origin
    direction = unit(-(offsets.T * sample.counts) @ (offsets @ gradient) if adapted else -gradient)
    if not direction.any():
        return HalfLine(origin, direction, 0.0)
    variance = direction @ fit.unit_covariance[1:, 1:] @ direction
    margin = confidence_margin(fit, alpha, fit.dof)
    bracket = (margin * variance / (gradient @ direction)) ** 2 - variance
    return HalfLine(
        origin, direction, float(sample.runs * bracket) ** -0.5 if bracket > 0 else np.inf
    )


def confidence_margin(fit: PolynomialFit, alpha: float, dof: int) -> float:
    """Student's 1 − `alpha` quantile times the deviation of one run's objective."""
    return float(special.stdtrit(max(dof, 1), 1 - alpha) * np.sqrt(fit.noise[0, 0]))


def unit(vector: Floats) -> Floats:
    """`vector` scaled to length 1, unless it is 0."""
    length = np.linalg.norm(vector)
    return vector / length if length > 0 else vector
