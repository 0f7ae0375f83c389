"""Greedy Bayesian A-optimal design: pick the runs that lower some targets' summed variance most.

A run at a candidate with row c and noise variance v lowers the variance of a target with row t by
(tᵀc)² / (cᵀc + v). After each pick, all rows are conditioned on it.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy.linalg import solve_triangular

from grsm.arrays import Floats, Ints


@dataclass(frozen=True)
class Candidates:
    """What runs at c candidate points could tell about one response, with p uncertain terms.

    Each row is a linear function of p independent standard normal variables.
    """

    candidates: Floats
    """(c, p): the polynomial at each candidate."""
    remainders: Floats
    """(c,): the variance of what it misses there, which replication does not reduce."""
    noise: Floats
    """(c,): the variance of the mean of the runs that one pick adds."""
    targets: Floats
    """(q, p): the quantities of interest, each scaled by the root of its worth."""

    def given(self, rows: Floats) -> Self:
        """What is left to tell, once these (n, p) `rows` are measured with a variance of 1."""
        triangle = np.linalg.qr(np.vstack([np.eye(rows.shape[1]), rows]), mode="r")
        left = solve_triangular(triangle, np.eye(len(triangle)))
        return replace(self, candidates=self.candidates @ left, targets=self.targets @ left)


def pick_points(responses: list[Candidates], forced: Ints, count: int, worth: Floats) -> Ints:
    """Pick `count` candidates, with repeats, after the `forced` ones.

    Each pick is the one that lowers the targets' summed variance most, times its `worth`: greedy
    Bayesian A-optimality.
    """
    rows = np.array([p.candidates for p in responses])
    targets = np.array([p.targets for p in responses])
    remainders = np.array([p.remainders for p in responses])
    own_noise = np.array([p.noise for p in responses])
    noise, repeats = own_noise + remainders, np.zeros(len(worth))
    shared = rows @ targets.transpose(0, 2, 1)
    picks = [int(pick) for pick in forced]
    for turn in range(len(forced) + count):
        total = np.einsum("rcp,rcp->rc", rows, rows) + noise
        if turn >= len(forced):
            gains = np.einsum("rcq,rcq->rc", shared, shared) / total
            picks.append(int(np.argmax(worth * gains.sum(axis=0))))
        pick = picks[turn]

        # Potter's square-root update, which no rounding can make negative.
        row, variance = rows[:, pick, :, None].copy(), total[:, pick, None, None]
        with_pick = rows @ row
        shared -= with_pick * (shared[:, pick, None] / variance)
        rows -= with_pick / (variance + np.sqrt(variance * noise[:, pick, None, None])) * row.mT

        # A repeat shares its point's remainder, and so adds less precision than the pick before.
        repeats[pick] += 1
        m, own, missed = repeats[pick], own_noise[:, pick], remainders[:, pick]
        noise[:, pick] = (own + m * missed) * (own + (m + 1) * missed) / own
    return np.array(picks)
