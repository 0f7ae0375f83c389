"""Many small quadratic programmes at once, one for each draw from a fit."""

from dataclasses import dataclass

import numpy as np

from grsm.arrays import Floats

# The price of breaking a constraint, with the objective and each constraint scaled to slope 1.
_PENALTY = 1e3
_MOST_ITERATIONS = 40
_TO_THE_BOUNDARY = 0.99  # of the longest step that keeps the slacks and the duals positive
_CENTRING = (0.02, 0.3)  # the range of the factor on the duality gap; least after a full step


@dataclass(frozen=True)
class Solutions:
    steps: Floats
    """(s, k)."""
    multipliers: Floats
    """(s, m + 2k): for the constraints, then the lower and the upper limits of the step."""
    gains: Floats
    """(s,): the fall of the objective; −inf where no step meets the constraints."""


def solve_programmes(
    gradients: Floats, hessians: Floats, rows: Floats, room: Floats, low: Floats, high: Floats
) -> Solutions:
    """Minimise gᵀd + dᵀHd/2 subject to ``rows @ d ≤ room`` and ``low ≤ d ≤ high``, s times over.

    The shapes are (s, k), (s, k, k), (s, m, k), (s, m), (k,) and (k,). Negative curvature is
    taken as none while solving, so a step runs downhill until something stops it, and counts in
    full towards the gain. Where the constraints cannot be met, they are broken least.
    """
    count, m, k = rows.shape
    if k == 0:
        gains = np.where((room >= 0).all(axis=1), 0.0, -np.inf)
        return Solutions(np.zeros((count, 0)), np.zeros((count, m)), gains)
    unit = np.mean(np.abs(gradients)) + 0.1 * np.mean(np.abs(hessians)) + 1e-300
    norms = np.linalg.norm(rows, axis=2).mean(axis=0) + 1e-9 * np.abs(room).mean(axis=0) + 1e-300
    values, vectors = np.linalg.eigh(hessians / unit)
    convex = (vectors * np.maximum(values, 1e-9)[:, None, :]) @ vectors.transpose(0, 2, 1)

    # Each constraint gets a variable of its own, at least 0, by which it may be broken.
    slopes = np.hstack([gradients / unit, np.full((count, m), _PENALTY)])
    limits = np.concatenate([-low, high, np.zeros(m)])
    limits = np.hstack([np.clip(room / norms, -1e3, 1e3), np.tile(limits, (count, 1))])

    duals = np.ones_like(limits)
    duals[:, m + 2 * k :] = _PENALTY
    programmes = _Programmes(convex, rows / norms[:, None])
    solution, duals = _interior_point(slopes, programmes, limits, duals)
    steps = solution[:, :k]
    change = np.einsum("sk,sk->s", gradients + np.einsum("skl,sl->sk", hessians, steps) / 2, steps)
    broken = (solution[:, k:] > 1e-6).any(axis=1)
    multipliers = unit * duals[:, : m + 2 * k] / np.append(norms, np.ones(2 * k))
    return Solutions(steps, multipliers, np.where(broken, -np.inf, -change))


class _Programmes:
    """The matrices H and A for x = (d, v), the step and the violations, without their zeros.

    Ax stacks Rd − v, −d, d and −v, where R are the constraints' rows. H acts on d alone. So the
    work grows in proportion to the constraints, and not with their cube.
    """

    def __init__(self, hessians: Floats, rows: Floats) -> None:
        self._hessians, self._rows, self._columns = hessians, rows, np.ascontiguousarray(rows.mT)
        _, m, self._k = rows.shape
        self._parts = [m, m + self._k, m + 2 * self._k]

    def curved(self, x: Floats) -> Floats:
        """Hx."""
        d, v = np.hsplit(x, [self._k])
        return np.hstack([_times(self._hessians, d), 0 * v])

    def constrained(self, x: Floats) -> Floats:
        """Ax."""
        d, v = np.hsplit(x, [self._k])
        return np.hstack([_times(self._rows, d) - v, -d, d, -v])

    def pressed(self, y: Floats) -> Floats:
        """Aᵀy."""
        own, low, high, least = np.hsplit(y, self._parts)
        return np.hstack([_times(self._columns, own) - low + high, -own - least])

    def solved(self, weights: Floats, residual: Floats) -> Floats:
        """The x for which (H + Aᵀ diag(`weights`) A) x is the `residual`, by eliminating v."""
        own, low, high, least = np.hsplit(weights, self._parts)
        of_d, of_v = np.hsplit(residual, [self._k])
        share, diagonal = own / (own + least), np.arange(self._k)
        system = self._hessians + (self._columns * (share * least)[:, None, :]) @ self._rows
        system[:, diagonal, diagonal] = (system[:, diagonal, diagonal] + low + high) * (1 + 1e-13)
        d = np.linalg.solve(system, (of_d + _times(self._columns, share * of_v))[..., None])[..., 0]
        return np.hstack([d, of_v / (own + least) + share * _times(self._rows, d.astype(float))])


def _interior_point(
    g: Floats, programmes: _Programmes, b: Floats, duals: Floats
) -> tuple[Floats, Floats]:
    """Primal–dual path following for min gᵀx + xᵀHx/2 with Ax ≤ b. Inactive duals come out as 0."""
    x, slack = np.zeros_like(g), np.maximum(b, 0.3)
    slack /= duals
    length = np.zeros((len(g), 1))
    for _ in range(_MOST_ITERATIONS):
        mean_gap = np.mean(slack * duals, axis=1, keepdims=True)
        primal = programmes.constrained(x) + slack - b
        if mean_gap.max() < 1e-9 and np.abs(primal).max() < 1e-8:
            break
        target = np.maximum(mean_gap * np.clip((1 - length) ** 2, *_CENTRING), 1e-11)
        pressure = (target + duals * primal) / slack
        residual = g + programmes.curved(x) + programmes.pressed(pressure)
        move = -programmes.solved(duals / slack, residual)
        slack_move = -primal - programmes.constrained(move)
        dual_move = (target - duals * slack_move) / slack - duals
        worst = np.maximum(-slack_move / slack, -dual_move / duals).max(axis=1, keepdims=True)
        length = 1 / np.maximum(worst / _TO_THE_BOUNDARY, 1.0)
        x, slack, duals = x + length * move, slack + length * slack_move, duals + length * dual_move
    return x, np.where(duals > slack, duals, 0.0)


def _times(matrices: Floats, vectors: Floats) -> Floats:
    return np.asarray((matrices @ vectors[..., None])[..., 0])
