"""Compass search, beside the fit: for a model without noise whose answer has stopped improving.

No polynomial follows a saw-tooth or a staircase. But without noise, one run shows what a change of
one input does. So a round tries each input at several distances, and the next one also tries the
helpful changes together. Points are in the whole box's coded units.
"""

import numpy as np

from grsm.arrays import Floats
from grsm.problem.history import SAME, History
from grsm.problem.problem import Problem


def helpful_moves(history: History, base: Floats) -> Floats:
    """The best change from `base` in each input that had a helpful one, as rows, best first."""
    at_base, offsets = history.y[history.at(base) & history.ok, 0], history.u - base
    moved = np.abs(offsets) > SAME
    if not len(at_base):
        return offsets[:0]
    better = (history.y[:, 0] < at_base.min()) & np.all(history.y[:, 1:] <= 0, axis=1)
    rows = np.flatnonzero(better & (moved.sum(axis=1) == 1))
    rows = rows[np.argsort(history.y[rows, 0], kind="stable")]
    rows = rows[np.sort(np.unique(moved[rows].argmax(axis=1), return_index=True)[1])]
    return np.asarray(offsets[rows] * moved[rows])


def combinations(base: Floats, moves: Floats) -> Floats:
    """`base` plus all the `moves`, then plus the better half of them, and so on down to two."""
    counts = -(-len(moves) // 2 ** np.arange(len(moves)))
    return base + np.cumsum(moves, axis=0)[np.unique(counts[counts > 1])[::-1] - 1]


def probes(
    problem: Problem, base: Floats, widths: Floats, count: int, rng: np.random.Generator
) -> Floats:
    """Points both ways along each axis in turn, at distances of many scales around `widths`."""
    space, tuning = problem.space, problem.tuning.search
    axes = np.vstack([np.eye(space.k), -np.eye(space.k)])
    axes = axes[np.resize(rng.permutation(len(axes)), count)]
    longest = np.minimum(tuning.compass_span * widths, problem.tuning.verdict.neighbourhood)
    lengths = longest * tuning.compass_span ** -rng.random((count, 1))
    return space.repair(base + axes * np.maximum(lengths, space.steps(base)))
