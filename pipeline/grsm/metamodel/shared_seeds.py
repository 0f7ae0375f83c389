"""Which design points share seeds, as common random numbers have them do.

If points i and j have mᵢ and mⱼ runs, of which mᵢⱼ are on seeds that both had, their *overlap* is
mᵢⱼ / √(mᵢmⱼ). Points that are linked by overlaps form a *block*.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from grsm.arrays import Bools, Floats, Ints

_PADDED_SIZES = (2, 4, 8, 16)  # blocks of like size are solved in one call


class Blocks(NamedTuple):
    """b blocks of up to m points."""

    rows: Ints
    """(b, m): the points, padded with n, the number of all points."""
    overlaps: Floats
    """(b, m, m), with 0 on the diagonal."""
    distances: Floats


@dataclass(frozen=True)
class SharedSeeds:
    u: Floats
    overlaps: sparse.csr_array
    """(n, n), without its diagonal."""

    @classmethod
    def of(cls, u: Floats, points: Ints, streams: Ints) -> Self | None:
        """From each run's row of `u` and its stream. None if no two points share a seed."""
        seeds = np.unique(streams, return_inverse=True)[1]
        if seeds.max() + 1 == len(seeds):
            return None
        weights = 1 / np.sqrt(np.bincount(points))[points]
        runs = sparse.csr_array((weights, (points, seeds)))
        upper = sparse.triu(runs @ runs.T, 1)
        return cls(u, sparse.csr_array(upper + upper.T)) if upper.nnz else None

    def subset(self, kept: Bools | Ints) -> Self | None:
        overlaps = self.overlaps[kept][:, kept]
        return type(self)(self.u[kept], overlaps) if overlaps.nnz else None

    @cached_property
    def companions(self) -> Floats:
        """(n,): about how many points have each of a point's seeds, itself included."""
        return np.asarray(1 + self.overlaps.sum(axis=1))

    @cached_property
    def blocks(self) -> list[Blocks]:
        n, labels = len(self.u), connected_components(self.overlaps, directed=False)[1]
        sizes, order = np.bincount(labels), np.argsort(labels, kind="stable")
        places = np.empty(n, dtype=np.int64)
        places[order] = np.arange(n) - (np.cumsum(sizes) - sizes)[labels[order]]
        classes = np.searchsorted(_PADDED_SIZES, sizes)
        pairs, found = self.overlaps.tocoo(), []
        for size_class in np.unique(classes[sizes > 1]):
            chosen = (classes == size_class) & (sizes > 1)
            numbers, size = np.cumsum(chosen) - 1, sizes[chosen].max()
            rows = np.full((chosen.sum(), size), n)
            members = np.flatnonzero(chosen[labels])
            rows[numbers[labels[members]], places[members]] = members
            own = chosen[labels[pairs.row]]
            i, j = pairs.row[own], pairs.col[own]
            overlaps, distances = np.zeros((2, len(rows), size, size))
            overlaps[numbers[labels[i]], places[i], places[j]] = pairs.data[own]
            distances[numbers[labels[i]], places[i], places[j]] = np.linalg.norm(
                self.u[i] - self.u[j], axis=1
            )
            found.append(Blocks(rows, overlaps, distances))
        return found

    def score(self, residuals: Floats) -> float:
        """The score statistic for a seed effect: about standard normal if there is none.

        The `residuals` are clipped to one deviation, so that no few outliers decide.
        """
        signs = np.clip(residuals, -1, 1)
        variance = 2 * signs**2 @ (self.overlaps.power(2) @ signs**2)
        return float(signs @ (self.overlaps @ signs) / np.sqrt(variance + 1e-300))
