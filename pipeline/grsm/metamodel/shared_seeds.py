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

from grsm.arrays import Floats, Ints

_PADDED_SIZES = (2, 4, 8, 16)  # blocks of like size are solved in one call
_ROUNDING = 1e-6


class Blocks(NamedTuple):
    """b blocks of up to m points."""

    rows: Ints
    """(b, m): the points, padded with n, the number of all points."""
    overlaps: Floats
    """(b, m, m), with 0 on the diagonal."""
    distances: Floats


@dataclass(frozen=True)
class SharedSeeds:
    """The overlaps among the points `u`."""

    u: Floats
    pairs: Ints
    """(2, q): the points that overlap, each pair both ways round."""
    overlaps: Floats

    @classmethod
    def of(cls, u: Floats, points: Ints, streams: Ints) -> Self | None:
        """The overlaps, from each run's row in `u` and stream; None if no points share a seed."""
        distinct, seeds = np.unique(streams, return_inverse=True)
        if len(distinct) == len(seeds):
            return None
        weights, order = 1 / np.sqrt(np.bincount(points)), np.argsort(points, kind="stable")
        starts = np.append(0, np.cumsum(np.bincount(points)))
        runs = sparse.csr_array((weights[points[order]], seeds[order], starts))
        found = runs @ runs.T
        pairs = np.array([np.repeat(np.arange(len(u)), np.diff(found.indptr)), found.indices])
        apart = pairs[0] != pairs[1]
        return cls(u, pairs[:, apart], found.data[apart]) if apart.any() else None

    @cached_property
    def companions(self) -> Floats:
        """(n,): about how many points have each of a point's seeds, itself included."""
        return np.asarray(1 + np.bincount(self.pairs[0], self.overlaps, len(self.u)), float)

    @cached_property
    def blocks(self) -> list[Blocks]:
        """The blocks of two or more points, grouped by size."""
        n = len(self.u)
        graph = sparse.csr_array((self.overlaps, tuple(self.pairs)), shape=(n, n))
        labels = connected_components(graph, directed=False)[1]
        sizes, order = np.bincount(labels), np.argsort(labels, kind="stable")
        places = np.empty(n, dtype=np.int64)
        places[order] = np.arange(n) - (np.cumsum(sizes) - sizes)[labels[order]]
        classes = np.searchsorted(_PADDED_SIZES, sizes)
        found = []
        for size_class in np.unique(classes[sizes > 1]):
            chosen = (classes == size_class) & (sizes > 1)
            numbers, size = np.cumsum(chosen) - 1, sizes[chosen].max()
            rows = np.full((chosen.sum(), size), n)
            members = np.flatnonzero(chosen[labels])
            rows[numbers[labels[members]], places[members]] = members
            own = chosen[labels[self.pairs[0]]]
            i, j = self.pairs[:, own]
            overlaps, distances = np.zeros((2, len(rows), size, size))
            overlaps[numbers[labels[i]], places[i], places[j]] = self.overlaps[own]
            distances[numbers[labels[i]], places[i], places[j]] = np.linalg.norm(
                self.u[i] - self.u[j], axis=1
            )
            found.append(Blocks(rows, overlaps, distances))
        return found


def seed_score(residuals: Floats, streams: Ints) -> float:
    """The score statistic for a seed effect: about standard normal if there is none.

    It sums the products of the standardised `residuals` of any two runs on one seed. They are
    clipped to one deviation, so that no few outliers decide.
    """
    seeds, clipped = np.unique(streams, return_inverse=True)[1], np.clip(residuals, -1, 1)
    products, squares = (
        np.sum(np.bincount(seeds, values) ** 2) - np.sum(values**2)
        for values in (clipped, clipped**2)
    )
    return float(products / np.sqrt(2 * squares)) if squares > _ROUNDING else 0.0


def round_score(residuals: Floats, points: Ints, streams: Ints, rounds: Ints) -> float:
    """`seed_score`, for a shift that the runs of a round share, as those of a day may.

    A misfit or a seed would pass for one, so a point counts once in a round, and so does a seed.
    """
    _, firsts, cells = np.unique(
        rounds * (points.max() + 1) + points, return_index=True, return_inverse=True
    )
    means = np.bincount(cells, residuals) / np.sqrt(np.bincount(cells))
    _, kept, seeds = np.unique(streams[firsts], return_index=True, return_inverse=True)
    return seed_score(np.bincount(seeds, means) / np.sqrt(np.bincount(seeds)), rounds[firsts][kept])
