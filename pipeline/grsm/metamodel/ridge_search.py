"""Find the ridge terms that a fit lacks, by projection pursuit on its residuals.

With P the fit's projection, which takes out all that its polynomial explains, some new columns X
with the prior variances v lower the weighted sum of squares by bᵀM⁻¹b, at the price log det(vM):

    b = XᵀPȳ,   M = XᵀPX + 1 / v.

A scan of planes gives a term's first place, and Gauss–Newton steps refine all terms together.
"""

from dataclasses import dataclass, replace

import numpy as np

from grsm.arrays import Floats
from grsm.metamodel.basis import hessians
from grsm.metamodel.marginal_likelihood import Posterior
from grsm.metamodel.ridges import ORDERS, Ridge, RidgeColumns, values_of
from grsm.tuning.fit import FitTuning

_LEAST_WIDTH = 1e-5  # of the window: what a fit resolves without noise
_NO_SIZE = 1e-12
_ROUNDING = 1e-9  # of a sum of squares


@dataclass(frozen=True)
class _Trial:
    """Some terms with their sizes fitted, and the Gauss–Newton step from there."""

    ridges: list[Ridge]
    loss: float
    """Minus the log marginal likelihood, up to a constant."""
    changes: list[Floats]
    """For each term, the step in its offset, its log width and any normal."""
    doubts: Floats
    """The standard error of each term's offset."""


def prior_variances(columns: RidgeColumns, tuning: FitTuning) -> Floats:
    """Each column's prior variance. A derivative's is that of its parameter, times the size²."""
    sizes = np.array([ridge.size for ridge in columns.ridges])
    spreads = [np.ones(len(sizes))]
    for ridge in columns.ridges:
        k = len(ridge.normal)
        spreads.append(np.array([tuning.ridge_reach**2, 1.0, *[1 / k] * k * ridge.is_slanting]))
    return np.asarray((sizes**2 + _NO_SIZE**2)[columns.owners] * np.concatenate(spreads))


class RidgeSearch:
    """The search among the residuals of a `posterior` that has no ridge terms."""

    def __init__(self, posterior: Posterior) -> None:
        self._posterior, self._tuning = posterior, posterior.tuning
        self._u, self._centre = posterior.data.u, posterior.centre
        self._squares = float(self._gram(posterior.data.means[:, None])[0, 0])
        self._freedom = len(self._u) - len(self._centre) - 1

    def improved(self, ridges: list[Ridge], additions: int) -> list[Ridge]:
        """The `ridges` refined, with up to so many `additions`, and less any that do not pay."""
        best = self._refined(ridges)
        for _ in range(additions):
            trials = [self._refined([*best.ridges, new]) for new in self._scan(best.ridges)]
            if (trial := min([best, *trials], key=lambda trial: trial.loss)) is best:
                break
            best = trial
        while best.ridges:
            fewer = [self._tried([r for r in best.ridges if r is not out]) for out in best.ridges]
            if (trial := min([best, *fewer], key=lambda trial: trial.loss)) is best:
                break
            best = trial
        return self._moved(best, 0.0)

    def _gram(self, columns: Floats) -> Floats:
        """XᵀPX for the (n, q) `columns` X."""
        left, taken = self._posterior.taken_out(columns)
        return np.asarray(left.T @ left + taken.T @ self._posterior.penalised(taken))

    def _explained_by(self, columns: Floats, beside: Floats) -> tuple[Floats, float]:
        """What each of the `columns` takes off the sum of squares that those `beside` leave, and
        that sum."""
        posterior, count = self._posterior, beside.shape[1]
        left, taken = posterior.taken_out(np.column_stack([beside, posterior.data.means, columns]))
        penalised, first = posterior.penalised(taken), slice(count + 1)
        products = left[:, first].T @ left + taken[:, first].T @ penalised
        squares = np.einsum("nq,nq->q", left, left) + np.einsum("pq,pq->q", taken, penalised)
        rounding = _ROUNDING * squares + 1e-300
        solved = np.linalg.lstsq(products[:count, :count], products[:count])[0]
        squares -= np.einsum("mq,mq->q", products[:count], solved)
        with_means = products[count] - solved[:, count] @ products[:count]
        told = with_means**2 / (np.maximum(squares, 0) + rounding)
        return told[count + 1 :], float(squares[count])

    def _coefficients_beside(self, columns: Floats) -> Floats:
        """The polynomial's coefficients, were the (n, q) `columns` fitted too, unshrunk."""
        posterior = self._posterior
        products = self._gram(np.column_stack([columns, posterior.data.means]))
        sizes = np.linalg.lstsq(products[:-1, :-1], products[:-1, -1])[0]
        return np.asarray(posterior.coefficients - posterior.taken_out(columns)[1] @ sizes)

    def _deviance(self, squares: Floats | float) -> Floats:
        """The sum of `squares`, as it would count were the variances raised to fit it."""
        scale = np.maximum(squares / self._freedom, 1)
        return np.asarray(squares / scale + self._freedom * np.log(scale))

    def _scan(self, ridges: list[Ridge]) -> list[Ridge]:
        """The most promising further term in one input, and the most promising slanting one."""
        tuning, k = self._tuning, len(self._centre)
        old = RidgeColumns(ridges, self._centre).evaluate(self._u)[:, : len(ridges)]
        normals = np.vstack([np.eye(k), self._slanting_normals(old)])
        z = self._u @ normals.T
        places = np.quantile(z, (np.arange(tuning.ridge_places) + 0.5) / tuning.ridge_places, 0)
        widths = np.maximum(np.gradient(places, axis=0) / 2, _LEAST_WIDTH)
        columns = values_of(ORDERS, z[:, None] - places, widths).swapaxes(0, 1)
        shape = columns.shape[1:]
        told, squares = self._explained_by(columns.reshape(len(z), -1), old)
        left = np.maximum(squares - told, 0)
        gains = ((self._deviance(squares) - self._deviance(left)) / 2).reshape(shape)
        found = []
        for chosen in (np.arange(len(normals)) < k, np.arange(len(normals)) >= k):
            order, place, i = np.unravel_index(np.argmax(gains * chosen), shape)
            if chosen[i] and gains[order, place, i] > tuning.odds_against:
                found.append(Ridge(ORDERS[order], normals[i], -places[place, i], widths[place, i]))
        return found

    def _slanting_normals(self, old: Floats) -> Floats:
        """The gradient, and the principal directions of the curvature that the `old` terms leave.

        A polynomial that is fitted to a kink curves most across it.
        """
        posterior, k = self._posterior, len(self._centre)
        if k == 1:
            return np.zeros((0, 1))
        coefficients = self._coefficients_beside(old)
        hessian = hessians(posterior.basis, posterior.warping, self._centre, coefficients[None])[0]
        curvatures, axes = np.linalg.eigh(hessian)
        strongest = np.argsort(-np.abs(curvatures))[: self._tuning.ridge_additions - 1]
        normals = np.vstack([coefficients[-k - 1 : -1], axes.T[strongest]]) + _NO_SIZE
        return np.asarray(normals / np.linalg.norm(normals, axis=1, keepdims=True))

    def _refined(self, ridges: list[Ridge]) -> _Trial:
        best, length = self._tried(ridges), 1.0
        for _ in range(self._tuning.passes[0] if ridges else 0):
            trial = self._tried(self._moved(best, length))
            gain = best.loss - trial.loss
            best, length = (trial, 1.0) if gain > 0 else (best, length / 2)
            if abs(gain) < self._tuning.least_gain:
                break
        return best

    def _tried(self, ridges: list[Ridge]) -> _Trial:
        if not (m := len(ridges)):
            return _Trial([], float(self._deviance(self._squares)) / 2, [], np.zeros(0))
        columns = RidgeColumns(ridges, self._centre)
        gram = self._gram(np.column_stack([columns.evaluate(self._u), self._posterior.data.means]))
        products, b = gram[:-1, :-1], gram[-1, :-1]
        own = products[:m, :m] + np.diag(_NO_SIZE * products.diagonal()[:m] + 1e-300)
        sizes = np.linalg.solve(own, b[:m])
        squares = max(self._squares - float(sizes @ b[:m]), 0.0)
        columns.ridges = [replace(r, size=float(a)) for r, a in zip(ridges, sizes, strict=True)]

        scale = max(squares / self._freedom, 1)
        spreads = np.sqrt(prior_variances(columns, self._tuning))
        values, vectors = np.linalg.eigh(products * np.outer(spreads, spreads) / scale)
        precisions, root = 1 + np.maximum(values, 0), spreads[:, None] * vectors
        covariance = root / precisions @ root.T
        per_size = 1 / (sizes + np.copysign(_NO_SIZE, sizes))
        changes = covariance @ (b - products[:, :m] @ sizes) / scale * per_size[columns.owners]
        firsts = m + np.searchsorted(columns.owners[m:], np.arange(m))
        loss = (self._deviance(squares) + np.log(precisions).sum()) / 2
        return _Trial(
            columns.ridges,
            float(loss) + m * self._tuning.odds_against,
            np.split(changes, firsts)[1:],
            np.sqrt(covariance.diagonal()[firsts]) * np.abs(per_size),
        )

    def _moved(self, trial: _Trial, length: float) -> list[Ridge]:
        """The terms after a share of the step. None is sharper than its place is known."""
        moved, reach = [], self._tuning.ridge_reach
        for ridge, change, doubt in zip(trial.ridges, trial.changes, trial.doubts, strict=True):
            turn = change[2:] if ridge.is_slanting else np.zeros(len(self._centre))
            share = length / max(1, abs(change[0]) / reach * 2, 2 * np.linalg.norm(turn))
            normal = ridge.normal + share * turn
            offset = ridge.offset + share * (change[0] - turn @ self._centre)
            width = max(ridge.width * np.exp(length * np.clip(change[1], -1, 1)), doubt)
            size = float(np.linalg.norm(normal))
            width = float(np.clip(width, _LEAST_WIDTH, reach))
            moved.append(replace(ridge, normal=normal / size, offset=offset / size, width=width))
        return moved
