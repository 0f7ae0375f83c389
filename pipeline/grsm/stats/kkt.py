"""Tests of the Karush–Kuhn–Tucker conditions from estimated gradients.

`gradients` is (1 + J, k): the objective's gradient g, then those of the J binding constraints
``y ≤ 0``, which are the columns of G. `covariance` is that of ``gradients.ravel()``, with zeros for
a constraint that is known exactly, and `dof` its degrees of freedom. With M = (GᵀG)⁻¹,

    λ = −MGᵀg   are the multipliers, and   ε = g + Gλ   is the residual.

The hypothesis is ε = 0 and λ ≥ 0 (Angün 2004, §4.4).
"""

from dataclasses import dataclass, field
from functools import cache

import numpy as np
from scipy.linalg import solve_triangular
from scipy.optimize import brentq, nnls

from grsm.arrays import Bools, Floats, Ints
from grsm.stats.significance import Decision, wald_tail

_DRAWS = 1000
_RESOLUTION = 1e-6
"""Relative to a gradient's length, anything smaller is taken for rounding error."""


@dataclass(frozen=True, kw_only=True)
class KktTest(Decision):
    multipliers: Floats = field(repr=False)
    """(J,). A constraint whose gradient the others span gets 0."""
    multiplier_covariance: Floats = field(repr=False)


def wald_test(gradients: Floats, covariance: Floats, alpha: float, dof: float = np.inf) -> KktTest:
    """Wald's test, (4.19) and (4.20), with ε in a basis of the k − J directions that G leaves free.

    The statistic is the squared distance of (ε, λ) from the hypothesis, in the metric of their
    delta-method covariance. Its law is chi-bar-squared: χ² with k − J degrees of freedom, and one
    more for each multiplier that comes out negative.
    """
    basis = _Basis(gradients, covariance)
    if not basis.testable:
        return basis.conclude(Decision())
    free = basis.free_directions
    jacobian = np.vstack([free.T @ basis.residual_jacobian, basis.multiplier_jacobian])
    estimate = np.concatenate([free.T @ basis.residual, basis.multipliers])
    # Cholesky's lower right block is the factor of λ's covariance given ε.
    factor = _cholesky(jacobian @ basis.covariance @ jacobian.T)
    whitened = solve_triangular(factor, estimate, lower=True)
    d, j = free.shape[1], len(basis.multipliers)
    statistic = float(whitened[:d] @ whitened[:d])
    given = factor[d:, d:] @ whitened[d:]
    if np.any(given < 0):
        inverse = solve_triangular(factor[d:, d:], np.eye(j), lower=True)
        statistic += _nonnegative_fit(inverse, whitened[d:])[1] ** 2
    negatives = np.sum(given + _normal_draws(j) @ factor[d:, d:].T < 0, axis=1)
    weights = np.bincount(negatives, minlength=j + 1) / len(negatives)
    p_value = float(weights @ wald_tail(statistic, d + np.arange(j + 1), dof))
    return basis.conclude(Decision.at_level(alpha, statistic, p_value))


@cache
def kodde_palm_bounds(k: int, binding: int, alpha: float) -> tuple[float, float]:
    """The least and the greatest critical value of Wald's statistic when every multiplier is 0.

    They hold for any covariance (Angün 2004, §4.8.2, with k − J for k).
    """

    def critical(*dimensions: int) -> float:
        def excess(value: float) -> float:
            return float(wald_tail(value, dimensions, np.inf).mean()) - alpha

        return float(brentq(excess, 0, 100 + 10 * k))

    if binding == 0:
        return critical(k), critical(k)
    free = max(k - binding, 0)
    return critical(free, free + 1), critical(k - 1, k)


def bootstrap_test(
    gradients: Floats,
    covariance: Floats,
    alpha: float,
    rng: np.random.Generator,
    dof: float = np.inf,
) -> KktTest:
    """The parametric bootstrap (Kleijnen 2006, §4): redraw the gradients, and solve for ε and λ.

    It rejects when nearly all draws of ε share a sign along one of the k − J free directions, or
    nearly all draws of a multiplier are negative. Bonferroni's inequality shares `alpha` between
    those two stages and within each. The statistic is the largest such share of the draws.
    """
    basis = _Basis(gradients, covariance)
    if not basis.testable:
        return basis.conclude(Decision())
    j, k = len(basis.multipliers), gradients.shape[1]
    errors = rng.standard_normal((_DRAWS, (1 + j) * k)) @ _cholesky(basis.covariance).T
    if np.isfinite(dof):
        errors *= np.sqrt(dof / rng.chisquare(dof, (_DRAWS, 1)))
    drawn = basis.gradients + errors.reshape(_DRAWS, 1 + j, k)
    g, rows = drawn[:, 0, :, None], drawn[:, 1:]
    multipliers = -np.linalg.solve(rows @ rows.transpose(0, 2, 1), rows @ g)
    stages: list[tuple[float, int]] = []
    if j < k:
        residual = (g + rows.transpose(0, 2, 1) @ multipliers)[..., 0]
        positive = np.mean(residual @ basis.free_directions > 0, axis=0)
        stages.append((np.maximum(positive, 1 - positive).max(), 2 * len(positive)))
    if j > 0:
        stages.append((np.mean(multipliers < 0, axis=0).max(), j))
    p_value = len(stages) * min((1 - share) * tails for share, tails in stages)
    return basis.conclude(Decision.at_level(alpha, max(stages)[0], p_value))


def conditioning_test(
    gradients: Floats, covariance: Floats, alpha: float, dof: float = np.inf
) -> Decision:
    """Test that G, less the columns that others span, is singular. Until that is rejected, the
    multipliers are ratios to noise and neither KKT test means much.

    The statistic is Wald's for G's least singular value, with each column in units of its own
    standard error, and has k − J + 1 degrees of freedom.
    """
    basis = _Basis(gradients, covariance)
    j, k = len(basis.multipliers), gradients.shape[1]
    if not basis.testable or basis.exact.all():
        return Decision()
    noise = basis.covariance[k:, k:]
    errors = np.sqrt(np.diag(noise).reshape(j, k).mean(axis=1))
    left, values, right = np.linalg.svd(basis.gradients[1:] / errors[:, None])
    contrast = np.kron(left[:, -1] / errors, right[j - 1 :])
    statistic = values[-1] ** 2 * np.linalg.pinv(contrast @ noise @ contrast.T)[0, 0]
    return Decision.at_level(alpha, statistic, float(wald_tail(statistic, k - j + 1, dof)))


def kkt_solution(gradients: Floats) -> tuple[Floats, Floats, Floats, Floats]:
    """ε, λ, and the Jacobian of each with respect to ``gradients.ravel()``. G has full rank.

    With P = I − GMGᵀ and Mⱼ the j-th column of M:

        ∂ε/∂g = P        ∂ε/∂Gⱼ = λⱼP − GMⱼεᵀ
        ∂λ/∂g = −MGᵀ     ∂λ/∂Gⱼ = −λⱼMGᵀ − Mⱼεᵀ
    """
    g, columns = gradients[0], gradients[1:].T
    solver = np.linalg.pinv(columns)
    multipliers = -solver @ g
    residual = g + columns @ multipliers
    projection = np.eye(len(g)) - columns @ solver
    weights = np.concatenate([[1.0], multipliers])
    inverse = np.hstack([np.zeros((len(solver), 1)), solver @ solver.T])
    return (
        residual,
        multipliers,
        np.kron(weights, projection) - np.kron(columns @ inverse, residual),
        -np.kron(weights, solver) - np.kron(inverse, residual),
    )


class _Basis:
    """The gradients scaled to length 1, without the constraints that others span, and solved."""

    def __init__(self, gradients: Floats, covariance: Floats) -> None:
        k = gradients.shape[1]
        finite = bool(np.isfinite(gradients).all() and np.isfinite(covariance).all())
        self.testable = finite and bool(covariance.any())
        gradients = np.nan_to_num(gradients, posinf=0, neginf=0)
        lengths = np.linalg.norm(gradients, axis=1)
        self._lengths = np.where(lengths > 0, lengths, 1.0)
        scaled = gradients / self._lengths[:, None]
        self._kept = _independent_rows(scaled[0], scaled[1:])
        rows = np.concatenate([[0], 1 + self._kept])
        entries = (k * rows[:, None] + np.arange(k)).ravel()
        units = np.repeat(self._lengths[rows], k)
        self.gradients = scaled[rows]
        self._noise = covariance[np.ix_(entries, entries)] / np.outer(units, units)
        self.covariance = self._noise + _RESOLUTION**2 * np.eye(len(entries))
        self.residual, self.multipliers, self.residual_jacobian, self.multiplier_jacobian = (
            kkt_solution(self.gradients)
        )

    @property
    def free_directions(self) -> Floats:
        """(k, k − J): an orthonormal basis of the null space of Gᵀ."""
        return np.linalg.qr(self.gradients[1:].T, mode="complete")[0][:, len(self._kept) :]

    @property
    def exact(self) -> Bools:
        """The constraints whose gradients have no variance."""
        return np.asarray(~np.diag(self._noise).reshape(self.gradients.shape)[1:].any(axis=1))

    def conclude(self, decision: Decision) -> KktTest:
        """The decision, with the multipliers in the caller's units and order."""
        unscale = np.diag(self._lengths[0] / self._lengths[1:])[:, self._kept]
        jacobian = unscale @ self.multiplier_jacobian
        return KktTest(
            **vars(decision),
            multipliers=unscale @ self.multipliers,
            multiplier_covariance=jacobian @ self._noise @ jacobian.T,
        )


def _independent_rows(g: Floats, rows: Floats) -> Ints:
    """A largest independent set of unit `rows`, led by those that best cancel g with λ ≥ 0."""
    if len(rows) == 0:
        return np.arange(0)
    kept: list[int] = []
    remainders = rows.copy()
    for index in np.argsort(-_nonnegative_fit(rows.T, -g)[0], kind="stable"):
        if (length := np.linalg.norm(remainders[index])) > _RESOLUTION:
            kept.append(index)
            unit = remainders[index] / length
            remainders -= np.outer(remainders @ unit, unit)
    return np.array(sorted(kept), dtype=np.int64)


def _nonnegative_fit(matrix: Floats, target: Floats) -> tuple[Floats, float]:
    """The least-squares coefficients that are not negative, and the residual's length."""
    lengths = np.linalg.norm(matrix, axis=0)
    lengths[lengths == 0] = 1
    coefficients, distance = nnls(matrix / lengths, target, maxiter=100 * len(lengths))
    return coefficients / lengths, float(distance)


def _cholesky(covariance: Floats) -> Floats:
    """The lower factor of a covariance that rounding may have left barely indefinite."""
    deviations = np.sqrt(np.abs(np.diag(covariance)))
    values, vectors = np.linalg.eigh(covariance / np.outer(deviations, deviations))
    root = vectors * np.sqrt(np.maximum(values, _RESOLUTION**2))
    return np.asarray(deviations[:, None] * np.asarray(np.linalg.qr(root.T, mode="r")).T)


@cache
def _normal_draws(dimensions: int) -> Floats:
    """Fixed draws for the chi-bar-squared weights, so that a p-value depends on the data alone."""
    half = np.random.default_rng(0).standard_normal((_DRAWS // 2, dimensions))
    return np.vstack([half, -half])
