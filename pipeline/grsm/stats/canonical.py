"""The shape of a fitted quadratic objective, and its lowest point nearby."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy import special
from scipy.optimize import LinearConstraint, NonlinearConstraint, minimize

from grsm.arrays import Floats
from grsm.stats.regression import PolynomialFit

Shape = Literal["minimum", "maximum", "saddle", "ridge"]


@dataclass(frozen=True)
class CanonicalForm:
    curvatures: Floats
    """The Hessian's eigenvalues, rising."""
    shape: Shape
    curves_down: bool
    """Whether some curvature is significantly negative, so that the surface falls away."""


def canonical_analysis(fit: PolynomialFit, alpha: float) -> CanonicalForm:
    """Classify the stationary point by the signs of the curvatures along the principal axes.

    A curvature counts only if its t statistic is significant at `alpha` / k. Two of opposite sign
    make a saddle; failing that, one that does not count makes a ridge.
    """
    k = len(fit.centre)
    curvatures, axes = np.linalg.eigh(_hessian(fit))
    i, j = np.triu_indices(k)
    contrasts = 2 * axes[i] * axes[j]
    leverages = np.sum(contrasts * (fit.unit_covariance[1 + k :, 1 + k :] @ contrasts), axis=0)
    quantile = special.stdtrit(max(fit.dof, 1), 1 - alpha / (2 * k))
    margins = quantile * np.sqrt(np.abs(leverages) * fit.noise[0, 0])
    margins = np.maximum(margins, 1e-8 * np.abs(curvatures).max())
    up, down = curvatures > margins, curvatures < -margins
    shape: Shape = "saddle" if up.any() and down.any() else "ridge"
    if up.all() or down.all():
        shape = "minimum" if up.all() else "maximum"
    return CanonicalForm(curvatures, shape, bool(down.any()))


def ridge_analysis(fit: PolynomialFit, radii: Floats, rows: Floats, slacks: Floats) -> Floats:
    """The move d from the fit's centre to its lowest point with ``|d / radii| ≤ 1`` and
    ``rows @ d ≤ slacks``. That is the stationary point, if it is a minimum and lies inside.
    """
    gradient, hessian = fit.gradients[0] * radii, _hessian(fit) * np.outer(radii, radii)
    size = np.linalg.norm(gradient) + np.linalg.norm(hessian)
    if size == 0:
        return np.zeros_like(radii)

    def height(z: Floats) -> float:
        return float(z @ (gradient + hessian @ z / 2) / size)

    def slope(z: Floats) -> Floats:
        return np.asarray((gradient + hessian @ z) / size)

    limits: list[LinearConstraint | NonlinearConstraint] = [
        LinearConstraint(rows * radii / radii.max(), ub=slacks / radii.max()),
        NonlinearConstraint(lambda z: z @ z, -np.inf, 1, jac=lambda z: 2 * z),
    ]
    # A saddle or a maximum is left along its lowest axis, in one sense or the other.
    axis = np.linalg.eigh(hessian)[1][:, 0] / 2
    ends = [
        minimize(height, start, jac=slope, constraints=limits, method="SLSQP", tol=1e-12).x
        for start in (axis, -axis)
    ]
    allowed = [z for z in ends if z @ z < 1.001 and np.all(rows @ (z * radii) < slacks + 1e-6)]
    return np.asarray(radii * min([np.zeros_like(radii), *allowed], key=height))


def _hessian(fit: PolynomialFit) -> Floats:
    k = len(fit.centre)
    upper = np.zeros((k, k))
    upper[np.triu_indices(k)] = fit.coefficients[1 + k :, 0]
    return upper + upper.T
