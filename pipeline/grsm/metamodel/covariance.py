"""The covariance V of the points' means around the polynomial.

With sᵢ the sampling variance of a point's mean, and dᵢⱼ the distance between two points,

    Vᵢᵢ = sᵢ + remainderᵢ,   Vᵢⱼ = √(sᵢsⱼ) · overlapᵢⱼ · correlation(dᵢⱼ).

It is diagonal, but for the blocks of points that share seeds (`shared_seeds`).
"""

from typing import NamedTuple

import numpy as np

from grsm.arrays import Floats, Ints
from grsm.metamodel.hyperparameters import Hyperparameters
from grsm.metamodel.shared_seeds import SharedSeeds


class _Solved(NamedTuple):
    rows: Ints
    shared: Floats
    """(b, m, m): the blocks of V, without their diagonals."""
    decays: Floats
    """(3, b, m, m): the terms of −log correlation."""
    whitener: Floats
    """(b, m, m): L⁻¹, where V = LLᵀ."""


class Covariance:
    """V, factorised block by block as LLᵀ."""

    def __init__(
        self,
        total: Floats,
        common: Floats,
        shared: SharedSeeds | None,
        hyper: Hyperparameters,
    ) -> None:
        """`total` is the diagonal, and `common` the part of it that a seed may explain.

        Raises `LinAlgError` if rounding leaves a block without a root.
        """
        self._scales = 1 / np.sqrt(total)
        self._blocks: list[_Solved] = []
        pivots, precisions = np.append(self._scales, 1), np.append(1 / total, 1)
        alone = np.ones(len(total) + 1, dtype=bool)
        for rows, overlaps, distances in shared.blocks if shared else []:
            alone[rows] = False
            deviations, decays = np.append(np.sqrt(common), 0)[rows], hyper.decays_at(distances)
            off = deviations[:, :, None] * deviations[:, None] * overlaps * np.exp(-decays.sum(0))
            block = off + np.append(total, 1)[rows, None] * np.eye(rows.shape[1])
            whitener = np.linalg.inv(np.linalg.cholesky(block))
            pivots[rows] = np.diagonal(whitener, axis1=1, axis2=2)
            precisions[rows] = np.square(whitener).sum(axis=1)
            self._blocks.append(_Solved(rows, off, decays, whitener))
        self._alone = np.flatnonzero(alone[:-1])
        self.log_determinant = float(-2 * np.log(pivots).sum())
        self.precisions: Floats = precisions[:-1]
        """The diagonal of V⁻¹: one over each point's variance, given the others of its block."""

    def whiten(self, columns: Floats, transposed: bool = False) -> Floats:
        """L⁻¹ times an (n, q) array, or L⁻ᵀ."""
        if not self._blocks:
            return columns * self._scales[:, None]
        result = _padded(columns)
        for block in self._blocks:
            whitener = block.whitener.mT if transposed else block.whitener
            result[block.rows] = whitener @ result[block.rows]
        result[self._alone] *= self._scales[self._alone, None]
        return result[:-1]

    def times(self, columns: Floats) -> Floats:
        """V times an (n, q) array."""
        padded, result = _padded(columns), _padded(columns / self._scales[:, None] ** 2)
        for block in self._blocks:
            result[block.rows] += block.shared @ padded[block.rows]
        return result[:-1]

    def solve(self, vector: Floats) -> Floats:
        """V⁻¹ · `vector`."""
        return self.whiten(self.whiten(vector[:, None]), transposed=True)[:, 0]

    def products(self, vector: Floats, noise_design: Floats) -> Floats:
        """(n, 3 + q): ∂V · `vector`, off the diagonal, for θ's `seed` and then its `noise`.

        `noise_design` (n, q) is the derivative of each point's log sampling variance.
        """
        if not self._blocks:
            return np.zeros((len(vector), 3 + noise_design.shape[1]))
        vector, design = np.append(vector, 0), _padded(noise_design)
        result = np.zeros((len(vector), 3 + design.shape[1]))
        for rows, shared, decays, _ in self._blocks:
            own, rates = vector[rows, None], design[rows]
            by_seed = -np.moveaxis(((shared * decays) @ own)[..., 0], 0, -1)
            by_noise = (rates * (shared @ own) + shared @ (rates * own)) / 2
            result[rows] = np.concatenate([by_seed, by_noise], axis=2)
        return result[:-1]

    def traces(self, absorbed: Floats, noise_design: Floats) -> Floats:
        """tr(P ∂V) for the ∂V of `products`, where P = V⁻¹ − `absorbed` · `absorbed`ᵀ."""
        result = np.zeros(3 + noise_design.shape[1])
        if not self._blocks:
            return result
        design, absorbed = _padded(noise_design), _padded(absorbed)
        for rows, shared, decays, whitener in self._blocks:
            taken = absorbed[rows]
            weighted = (whitener.mT @ whitener - taken @ taken.mT) * shared
            result[:3] -= np.sum(weighted * decays, axis=(1, 2, 3))
            result[3:] += np.einsum("bm,bmq->q", weighted.sum(axis=2), design[rows])
        return result


def _padded(columns: Floats) -> Floats:
    padded = np.empty((len(columns) + 1, columns.shape[1]))
    padded[:-1], padded[-1] = columns, 0
    return padded
