"""Least-squares polynomials in k inputs for r responses that share a local design."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from grsm.arrays import Bools, Floats, Ints


@dataclass(frozen=True)
class Sample:
    """Independent runs, summed up by design point."""

    points: Floats
    """(n, k), all distinct."""
    counts: Ints
    means: Floats
    """(n, r)."""
    scatter: Floats
    """(n, r, r): the sums of squares and products of each point's runs about their mean."""

    @classmethod
    def from_runs(cls, u: Floats, y: Floats) -> Self:
        points, first, index, counts = np.unique(
            u, axis=0, return_index=True, return_inverse=True, return_counts=True
        )
        index = index.ravel()
        # Measured from each point's first run, a response without noise has no scatter at all.
        offsets = y - y[first][index]
        shifts = np.zeros((len(points), y.shape[1]))
        np.add.at(shifts, index, offsets / counts[index, None])
        deviations = offsets - shifts[index]
        scatter = np.zeros((*shifts.shape, y.shape[1]))
        np.add.at(scatter, index, deviations[:, :, None] * deviations[:, None, :])
        return cls(points, counts, y[first] + shifts, scatter)

    @property
    def runs(self) -> int:
        return int(self.counts.sum())

    @property
    def noisy(self) -> Bools:
        """The responses whose replications differ."""
        return np.asarray(np.diag(self.scatter.sum(axis=0)) > 0)


class PolynomialFit:
    """Ordinary least squares of `order` 1 or 2, expanded about `centre`.

    The coefficients are the value and the k slopes at the centre, then for order 2 those of
    ``(uᵢ − centreᵢ)(uⱼ − centreⱼ)``, i ≤ j. What the design cannot tell apart gets the least norm.
    """

    def __init__(self, sample: Sample, centre: Floats, order: int = 1) -> None:
        self.sample, self.centre, self.order = sample, centre, order
        self.terms = self._terms(sample.points)
        self._solver, self.rank = _least_squares(self.terms, sample.counts)
        level = sample.means[0]
        self.coefficients: Floats = self._solver @ (sample.means - level)
        self.coefficients[0] += level
        residuals = sample.means - self.terms @ self.coefficients
        self.misfit: Floats = (residuals.T * sample.counts) @ residuals
        """(r, r): the sums of squares and products for lack of fit."""
        self.dof = sample.runs - self.rank
        self.noise: Floats = (self.misfit + sample.scatter.sum(axis=0)) / max(self.dof, 1)
        """(r, r): the covariance of one run, as the mean squared residual."""
        self.unit_covariance: Floats = (self._solver / sample.counts) @ self._solver.T
        """(XᵀX)⁻¹: the covariance of a response's coefficients if its variance is 1."""

    @property
    def gradients(self) -> Floats:
        """(r, k), at the centre."""
        return self.coefficients[self._slopes].T

    def predict(self, point: Floats) -> tuple[Floats, Floats]:
        """Each response's mean at one point, and its standard error."""
        terms = self._terms(point[None])[0]
        leverage = max(terms @ self.unit_covariance @ terms, 0)
        return terms @ self.coefficients, np.sqrt(leverage * np.diag(self.noise))

    def gradient_covariance(self, equal_variances: bool = True) -> tuple[Floats, int]:
        """The covariance of ``gradients.ravel()``, and its degrees of freedom.

        With unequal variances each design point brings its own sample covariance, and the degrees
        of freedom are those of the least replicated point: a safe choice whatever the variances.
        """
        sample, slopes = self.sample, self._slopes
        if equal_variances or sample.counts.min() < 2:
            return np.asarray(np.kron(self.noise, self.unit_covariance[slopes, slopes])), self.dof
        of_means = sample.scatter / (sample.counts * (sample.counts - 1))[:, None, None]
        weights = self._solver[slopes]
        covariance = np.einsum("lab,il,jl->aibj", of_means, weights, weights)
        return covariance.reshape(self.gradients.size, -1), int(sample.counts.min()) - 1

    @property
    def _slopes(self) -> slice:
        return slice(1, 1 + len(self.centre))

    def _terms(self, points: Floats) -> Floats:
        offsets = points - self.centre
        columns = [np.ones((len(points), 1)), offsets]
        if self.order == 2:
            i, j = np.triu_indices(len(self.centre))
            columns.append(offsets[:, i] * offsets[:, j])
        return np.hstack(columns)


def _least_squares(terms: Floats, counts: Ints) -> tuple[Floats, int]:
    """The matrix that takes the points' means to the coefficients, and the rank of `terms`."""
    shares = counts / counts.sum()
    middle = shares @ terms[:, 1:]
    sizes = np.abs(terms[:, 1:]).max(axis=0)
    sizes[sizes == 0] = 1
    roots = np.sqrt(shares)
    scaled = (terms[:, 1:] - middle) / sizes * roots[:, None]
    left, values, right = np.linalg.svd(scaled, full_matrices=False)
    kept = values > 1e-7
    solver = (right[kept].T / values[kept]) @ left[:, kept].T * roots / sizes[:, None]
    return np.vstack([shares - middle @ solver, solver]), 1 + int(kept.sum())
