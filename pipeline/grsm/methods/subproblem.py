"""The best point of the fitted surfaces inside a trust region, allowing for their uncertainty."""

from collections.abc import Callable
from functools import lru_cache

import numpy as np
from scipy.optimize import minimize

from grsm.arrays import Floats
from grsm.methods.landscape import Landscape

_SLACK = 1e-7  # in coded distance: more than the solver's own error


class Subproblem:
    """Minimise the objective's bound subject to the constraints' bounds, near `around`.

    A response's bound is its mean plus `margins[j]` standard errors. Where no point meets the
    constraints, the best is the one that breaks them least. Regions where the model fails are
    ruled out like those where a constraint is broken.
    """

    def __init__(self, landscape: Landscape, around: Floats, margins: Floats) -> None:
        self._space, self._around = landscape.problem.space, around
        varying = np.append(True, landscape.runs.y[:, 1:].any(axis=0))
        limits = np.append(0.0, landscape.limits)
        parts = [(landscape.surfaces[j], margins[j], limits[j]) for j in np.flatnonzero(varying)]
        if landscape.hazard is not None:
            surface, limit = landscape.hazard
            parts.append((surface, 0.0, limit))

        # Each bound is divided by its slope, so that its value reads as a distance.
        slopes = np.array([np.linalg.norm(s.bound(around, 0)[1]) for s, _, _ in parts])
        slopes += [10 * s.latent(around[None])[1][0] for s, _, _ in parts]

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
        for i in np.flatnonzero(space.integer):
            options = []
            for value in space.whole_neighbours(best, i):
                low[i] = high[i] = value
                options.append(self._relaxed(best, low, high))
            best = min(options, key=self._rank)
            low[i] = high[i] = best[i]
        return min(space.repair(best), self._around, key=self._rank)

    def _rank(self, u: Floats) -> tuple[bool, float, float]:
        outside = bool(self._input_room(u).min(initial=0) < -_SLACK)
        return outside, self.violation(u), float(self._evaluate(u)[0][0])

    def _input_room(self, u: Floats) -> Floats:
        count = len(self._space.limits)
        return -self._space.excess(u)[:count] / self._space.ranges

    def _input_room_gradients(self, u: Floats) -> Floats:
        count = len(self._space.limits)
        return -self._space.excess_gradients(u)[:count] / self._space.ranges[:, None]

    def _relaxed(self, start: Floats, low: Floats, high: Floats) -> Floats:
        """With integer inputs taken as continuous: first reach the feasible region, then descend."""
        start = np.clip(start, low, high)
        if np.all(low == high):
            return start
        if self.violation(start) > 0:
            start = self._search(start, low, high, restore=True)
            if self.violation(start) > 0:
                return start
        return min(self._search(start, low, high, restore=False), start, key=self._rank)

    def _search(self, start: Floats, low: Floats, high: Floats, restore: bool) -> Floats:
        """SLSQP on (u, v), where v is the violation allowed: free when it is to `restore`, else 0."""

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
        found = minimize(
            objective,
            first,
            jac=True,
            method="SLSQP",
            bounds=[*zip(low, high, strict=True), (-1e-4, np.inf) if restore else (0.0, 0.0)],
            constraints=[{"type": "ineq", "fun": room, "jac": room_gradients}]
            * bool(room(first).size),
            options={"maxiter": 60, "ftol": _SLACK / 4},
        )
        return np.clip(found.x[:-1], low, high) if np.isfinite(found.x).all() else start
