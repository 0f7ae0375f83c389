"""Greedy Bayesian A-optimal design: pick the runs that lower some targets' summed variance most.

A run at a candidate with row c and noise variance v lowers the variance of a target with row t by
(tᵀc)² / (cᵀc + v). After each pick, all rows are conditioned on it.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np
from scipy.linalg import solve_triangular

from grsm.arrays import Floats, Ints

_AGAIN = 1e-12  # the worth left to a candidate once it is picked on shared seeds
_LEAST_LEFT = 1e-9  # of a variance, against rounding


@dataclass(frozen=True)
class Candidates:
    """What runs at c candidate points could tell about one criterion, with p uncertain terms.

    Each row is a linear function of p independent standard normal variables.
    """

    candidates: Floats
    """(c, p): the polynomial at each candidate."""
    remainders: Floats
    """(c,): the variance of what the polynomial misses, which replication does not reduce."""
    noise: Floats
    """(c,): the variance of the mean of the runs that one pick adds."""
    targets: Floats
    """(q, p): the quantities of interest, each scaled by the root of its worth."""
    correlations: Floats
    """(c, c): the correlation of the noise of two candidates' runs on one seed."""

    def given(self, rows: Floats) -> Self:
        """The candidates, conditioned on measuring these (n, p) `rows` with a variance of 1."""
        triangle = np.linalg.qr(np.vstack([np.eye(rows.shape[1]), rows]), mode="r")
        left = solve_triangular(triangle, np.eye(len(triangle)))
        return replace(self, candidates=self.candidates @ left, targets=self.targets @ left)


class Picks(NamedTuple):
    chosen: Ints
    gain: float
    """By how much the chosen candidates lower the targets' summed variance."""


def pick_points(
    criteria: list[Candidates], forced: Ints, count: int, worth: Floats, block: int = 1
) -> Picks:
    """Pick `count` candidates after the `forced` ones. Each `block` of them shares its seeds.

    Each pick is the one that lowers the targets' summed variance most, times its `worth`: greedy
    Bayesian A-optimality. A candidate may be picked again, unless seeds are shared.
    """
    rows = np.array([p.candidates for p in criteria])
    targets = np.array([p.targets for p in criteria])
    remainders = np.array([p.remainders for p in criteria])
    own_noise = np.array([p.noise for p in criteria])
    noise, repeats = own_noise + remainders, np.zeros(len(worth))
    shared = rows @ targets.transpose(0, 2, 1)
    picks, gain, worth = [int(pick) for pick in forced], 0.0, worth.copy()
    seeds = _Block(criteria, rows, shared, noise)
    for turn in range(len(forced) + count):
        if turn <= len(forced) or (turn - len(forced)) % block == 0:
            seeds = _Block(criteria, rows, shared, noise)
        total = np.einsum("rcp,rcp->rc", seeds.rows, seeds.rows) + seeds.noise
        gains = np.sum(np.einsum("rcq,rcq->rc", seeds.shared, seeds.shared) / total, axis=0)
        if turn >= len(forced):
            picks.append(int(np.argmax(worth * gains)))
        pick = picks[turn]
        gain += gains[pick]

        # Potter's square-root update, which no rounding can make negative.
        row, variance = seeds.rows[:, pick, :, None].copy(), total[:, pick, None, None]
        told = seeds.shared[:, pick, None] / variance
        shrink = row.mT / (variance + np.sqrt(variance * seeds.noise[:, pick, None, None]))
        if block > 1:
            seeds.take(pick)
            worth[pick] *= _AGAIN
        for these, theirs in [(rows, shared), (seeds.rows, seeds.shared)][: 1 + (block > 1)]:
            with_pick = these @ row
            theirs -= with_pick * told
            these -= with_pick * shrink

        # A repeat shares its point's remainder, and so adds less precision than the pick before.
        repeats[pick] += 1
        m, own, missed = repeats[pick], own_noise[:, pick], remainders[:, pick]
        noise[:, pick] = (own + m * missed) * (own + (m + 1) * missed) / own
    return Picks(np.array(picks), gain)


class _Block:
    """The candidates as further runs on the seeds of the open block.

    Such a run tells what its noise has not in common with the block's runs so far. So each pick is
    eliminated from the others, as in a Cholesky factorisation of the noise's covariance.
    """

    def __init__(
        self, criteria: list[Candidates], rows: Floats, shared: Floats, noise: Floats
    ) -> None:
        self._criteria, self.rows, self.shared, self.noise = criteria, rows, shared, noise
        self._factors: list[Floats] = []

    def take(self, pick: int) -> None:
        covariances = np.array(
            [np.sqrt(p.noise * p.noise[pick]) * p.correlations[pick] for p in self._criteria]
        )
        for factor in self._factors:
            covariances -= factor * factor[:, pick, None]
        self._factors.append(covariances / np.sqrt(self.noise[:, pick, None]))
        slopes = (covariances / self.noise[:, pick, None])[:, :, None]
        self.rows = self.rows - slopes * self.rows[:, pick, None]
        self.shared = self.shared - slopes * self.shared[:, pick, None]
        self.noise = np.maximum(self.noise - self._factors[-1] ** 2, _LEAST_LEFT * self.noise)
