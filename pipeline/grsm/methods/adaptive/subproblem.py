"""The trust-region subproblem: the best point of the fits, allowing for their uncertainty.

With μⱼ and sⱼ the fitted mean and standard error of criterion j, and zⱼ its margin:

    minimise μ₀(u) + z₀s₀(u)   subject to   μⱼ(u) + zⱼsⱼ(u) ≤ limitⱼ,  |u − centre|∞ ≤ radius.
"""

from collections.abc import Callable
from functools import lru_cache
from typing import Any

import numpy as np
from scipy.optimize import minimize

from grsm.arrays import Floats, Ints
from grsm.metamodel.metamodel import Metamodel

_PRECISION = 2.5e-8  # of the solver, in coded distance
_SLACK = 1e-7  # kept from each limit, so that the solver's error cannot break it
_DEPTH = 1e-4  # how far inside the limits the solver stops when it restores feasibility


class Subproblem:
    """Minimise the objective's bound subject to the constraints' bounds, near the centre.

    A criterion's bound is its mean plus `margins[j]` standard errors, and each limit is lowered by
    its `reserves`. Where no point meets the constraints, the best breaks them least.
    """

    def __init__(self, metamodel: Metamodel, margins: Floats, reserves: Floats | float = 0) -> None:
        self._space, self._tuning = metamodel.problem.space, metamodel.tuning.search
        self._most_mixed = metamodel.tuning.verdict.most_mixed_integers
        self._around = around = metamodel.centre
        parts = list(
            zip(metamodel.surfaces, margins, [0.0, *(metamodel.limits - reserves)], strict=True)
        )
        region = self._space.region
        gradients = self._space.excess_gradients(around)[self._space.limiting]
        self._input_slopes: Floats = np.abs(gradients).sum(axis=1)
        # A formula may be level here, and then only its value gives a scale.
        formulas = slice(len(region.matrix), len(region))
        self._input_slopes[formulas] += np.abs(self._space.excess(around)[formulas]) + 1e-300

        # Each bound is divided by its slope, so that its value reads as a distance.
        slopes = np.array([np.linalg.norm(s.bound(around, 0)[1]) for s, _, _ in parts])
        slopes += [self._tuning.slope_floor * s.latent(around[None])[1][0] for s, _, _ in parts]

        self._parts, self._slopes = parts, slopes

        @lru_cache(maxsize=2)
        def evaluate(key: bytes) -> tuple[Floats, Floats]:
            bounds = [surface.bound(np.frombuffer(key), z) for surface, z, _ in parts]
            values = np.array(
                [bound[0] - part[2] for bound, part in zip(bounds, parts, strict=True)]
            )
            return values / slopes, np.array([bound[1] for bound in bounds]) / slopes[:, None]

        self._evaluate: Callable[[Floats], tuple[Floats, Floats]] = lambda u: evaluate(u.tobytes())

    def violation(self, u: Floats) -> float:
        """How far the worst bound is above its limit, roughly as a distance; 0 if none is."""
        return float(self._evaluate(u)[0][1:].max(initial=0.0))

    def solve(self, radius: float, guess: Floats | None = None) -> Floats:
        """The best allowed point within `radius` in each input, or one step in an integer one."""
        space = self._space
        reach = np.maximum(radius, space.steps(self._around))
        low, high = np.maximum(self._around - reach, 0), np.minimum(self._around + reach, 1)
        best = self._relaxed(self._around if guess is None else guess, low, high)
        if space.discrete.any():
            best = self._improved(self._with_whole_held(space.on_grid(best), low, high), low, high)
        return min(space.repair(best), self._around, key=self._rank)

    def _with_whole_held(self, u: Floats, low: Floats, high: Floats) -> Floats:
        whole = self._space.discrete
        return self._relaxed(u, np.where(whole, u, low), np.where(whole, u, high))

    def _improved(self, point: Floats, low: Floats, high: Floats) -> Floats:
        """Move to better whole numbers while there are any, with the other inputs solved anew."""
        whole = self._space.discrete
        for _ in range(self._tuning.lattice_moves):
            options = _within(self._space.neighbours(point), low, high)
            if whole.all() or whole.sum() > self._most_mixed:
                options = np.vstack([options, _within(self._trades(point, options), low, high)])
                options = options[self._best_first(options, self._bounds(options))[:1]]
            solved = (self._with_whole_held(u, low, high) for u in options)
            if (best := min([point, *solved], key=self._rank)) is point:
                break
            point = best
        return point

    def _trades(self, point: Floats, neighbours: Floats) -> Floats:
        """The most promising sums of two moves to `neighbours`, if their effects add up.

        Under many limits, one input can often be lowered only if several others change with it.
        """
        most = self._tuning.trades * bool(len(neighbours) and self._tuning.trade_whole_inputs)
        here = self._bounds(point[None])
        changes = self._bounds(neighbours) - here
        gentlest = np.argsort(np.abs(changes).max(axis=1), kind="stable")[:most]
        first, second = gentlest[np.array(np.triu_indices(len(gentlest)))]
        points = neighbours[first] + neighbours[second] - point
        order = self._best_first(points, here + changes[first] + changes[second])
        return self._space.on_grid(points[order[:most]])

    def _bounds(self, points: Floats) -> Floats:
        """(n, r): the values of `_evaluate` at (n, k) points."""
        latents = ((surface.latent(points), z, limit) for surface, z, limit in self._parts)
        bounds = [means + z * errors - limit for (means, errors), z, limit in latents]
        return np.asarray(np.transpose(bounds) / self._slopes)

    def _best_first(self, points: Floats, bounds: Floats) -> Ints:
        """The order that `_rank` gives to `points` with these `bounds`."""
        outside = self._input_room(points).min(axis=1, initial=0) < -_SLACK
        return np.asarray(np.lexsort([bounds[:, 0], bounds[:, 1:].max(axis=1, initial=0), outside]))

    def _rank(self, u: Floats) -> tuple[bool, float, float]:
        outside = bool(self._input_room(u).min(initial=0) < -_SLACK)
        return outside, self.violation(u), float(self._evaluate(u)[0][0])

    def _input_room(self, u: Floats) -> Floats:
        if not len(limiting := self._space.limiting):
            return u[..., :0]
        return -self._space.excess(u)[..., limiting] / self._input_slopes

    def _input_room_gradients(self, u: Floats) -> Floats:
        if not len(limiting := self._space.limiting):
            return np.zeros((0, len(u)))
        return -self._space.excess_gradients(u)[limiting] / self._input_slopes[:, None]

    def _relaxed(self, start: Floats, low: Floats, high: Floats) -> Floats:
        """Solve with integer inputs as continuous: reach the feasible region, then descend."""
        start = np.clip(start, low, high)
        if np.all(low == high):
            return start
        if self.violation(start) > 0:
            start = self._search(start, low, high, restore=True)
            if self.violation(start) > 0:
                return start
        return min(self._search(start, low, high, restore=False), start, key=self._rank)

    def _search(self, start: Floats, low: Floats, high: Floats, restore: bool) -> Floats:
        """SLSQP on (u, v), where v is the violation allowed: minimised to `restore`, else 0."""

        def objective(z: Floats) -> tuple[float, Floats]:
            if restore:
                return float(z[-1]), np.append(np.zeros(len(start)), 1.0)
            values, gradients = self._evaluate(z[:-1])
            return float(values[0]), np.append(gradients[0], 0.0)

        def room(z: Floats) -> Floats:
            bounds = self._evaluate(z[:-1])[0][1:]
            return np.concatenate([z[-1] - _SLACK - bounds, self._input_room(z[:-1])])

        def room_gradients(z: Floats) -> Floats:
            bounds = self._evaluate(z[:-1])[1][1:]
            rows = np.vstack([-bounds, self._input_room_gradients(z[:-1])])
            return np.column_stack([rows, np.arange(len(rows)) < len(bounds)])

        first = np.append(start, self.violation(start) + _SLACK if restore else 0.0)
        allowance = (-_DEPTH, np.inf) if restore else (0.0, 0.0)
        bounds = [*zip(low.tolist(), high.tolist(), strict=True), allowance]
        limits: Any = {"type": "ineq", "fun": room, "jac": room_gradients}
        found = minimize(
            objective,
            first,
            jac=True,
            method="SLSQP",
            bounds=bounds,
            constraints=limits if room(first).size else (),
            options={"ftol": _PRECISION},
        )
        return np.clip(found.x[:-1], low, high) if np.isfinite(found.x).all() else start


def _within(points: Floats, low: Floats, high: Floats) -> Floats:
    return points[np.all((low - _SLACK <= points) & (points <= high + _SLACK), axis=1)]
