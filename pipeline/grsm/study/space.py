"""Coded units: the inputs as a unit cube, and the points in it that may be simulated.

``x`` is a point in the user's units and ``u`` the same point in [0, 1]ᵏ, coded linearly or, for a
``log`` input, by its logarithm. Functions take one point (k,) or many (n, k).
"""

from collections.abc import Mapping, Sequence
from itertools import combinations

import numpy as np

from grsm.arrays import Bools, Floats
from grsm.errors import StudyError
from grsm.study.schema import Study

# Repaired points stay this far inside an input constraint, as a share of its range, so that the
# model finds it satisfied in whatever order it sums the terms.
_MARGIN = 1e-11
_FINE = 0.02  # of an input's range


class Space:
    """The box, its integer inputs, and the linear constraints ``matrix @ x ≤ limits``."""

    def __init__(self, study: Study) -> None:
        inputs = list(study.inputs.values())
        constraints = study.input_constraints
        self.names = list(study.inputs)
        self.k = len(inputs)
        self.low: Floats = np.array([i.low for i in inputs], dtype=float)
        self.high: Floats = np.array([i.high for i in inputs], dtype=float)
        self.integer: Bools = np.array([i.integer for i in inputs])
        self.log: Bools = np.array([i.log for i in inputs])
        self.matrix: Floats = np.array(
            [[c.terms.get(name, 0.0) for name in self.names] for c in constraints]
        ).reshape(len(constraints), self.k)
        self.limits: Floats = np.array([c.limit for c in constraints])
        self.labels = [
            *(c.text for c in constraints),
            *(f"{name} >= {low:.15g}" for name, low in zip(self.names, self.low, strict=True)),
            *(f"{name} <= {high:.15g}" for name, high in zip(self.names, self.high, strict=True)),
        ]
        self._origin = self._scaled(self.low)
        self._span = self._scaled(self.high) - self._origin
        self.ranges: Floats = np.abs(self.matrix) @ (self.high - self.low)
        """By how much each constraint's left side varies over the box."""

        middle = self.decode(np.full(self.k, 0.5))
        start = [m if i.start is None else i.start for i, m in zip(inputs, middle, strict=True)]
        self.start: Floats = self.repair(self.encode(np.array(start, dtype=float)))

    def encode(self, x: Floats) -> Floats:
        return (self._scaled(x) - self._origin) / self._span

    def decode(self, u: Floats) -> Floats:
        """The user's units, with nothing rounded or clipped."""
        x = self._origin + u * self._span
        x[..., self.log] = np.exp(x[..., self.log])
        return x

    def slope(self, u: Floats) -> Floats:
        """dx/du for each input."""
        return np.where(self.log, self.decode(u), 1.0) * self._span

    def steps(self, u: Floats) -> Floats:
        """The coded length of a step of 1 in each integer input; 0 for the others."""
        return np.where(self.integer, 1 / self.slope(u), 0.0)

    def coarse(self, u: Floats) -> Bools:
        """The integer inputs whose steps are too large to pass for continuous."""
        return self.steps(u) >= _FINE

    def neighbours(self, u: Floats) -> list[Floats]:
        """The points of the box that differ from `u` by one step in one or two `coarse` inputs."""
        x, steps = self.settings(u), np.eye(self.k)[self.coarse(u)]
        moves = [*steps, *(a + sign * b for a, b in combinations(steps, 2) for sign in (-1, 1))]
        points = (x + sign * move for move in moves for sign in (-1, 1))
        return [self.encode(p) for p in points if np.all((self.low <= p) & (p <= self.high))]

    def floor_and_ceiling(self, u: Floats, index: int) -> Floats:
        """The coded values of the whole numbers on either side of one input of `u`."""
        x = np.tile(self.decode(u), (2, 1))
        x[:, index] = np.floor(x[0, index] + 1e-9), np.ceil(x[0, index] - 1e-9)
        return np.unique(self.encode(self._rounded(x))[:, index])

    def settings(self, u: Floats) -> Floats:
        """The points in the user's units, each moved to the nearest that may be simulated."""
        wanted = self._rounded(self.decode(np.clip(np.atleast_2d(u), 0, 1)))
        x = self._projected(wanted)
        broken = ~self.allows(x)
        if broken.any():
            distinct, index = np.unique(wanted[broken], axis=0, return_inverse=True)
            x[broken] = np.array([self._search_allowed(row) for row in distinct])[index.ravel()]
        return x.reshape(np.shape(u))

    def allowed_near(self, u: Floats) -> Floats:
        """`repair` for many points at little cost: those that would need a search are dropped."""
        x = self._projected(self._rounded(self.decode(np.clip(u, 0, 1))))
        return self.encode(x[self.allows(x)])

    def repair(self, u: Floats) -> Floats:
        """`settings`, in coded units."""
        return self.encode(self.settings(u))

    def allows(self, x: Floats) -> Bools:
        """Whether each point meets the linear input constraints."""
        return np.asarray(np.all(x @ self.matrix.T <= self.limits, axis=-1))

    def excess(self, u: Floats) -> Floats:
        """``value − limit`` in the user's units, for each of `labels`: at most 0 where it holds."""
        x = self.decode(u)
        return np.concatenate([x @ self.matrix.T - self.limits, self.low - x, x - self.high], -1)

    def excess_gradients(self, u: Floats) -> Floats:
        """The gradient of each `excess` at one point, in coded units, as rows."""
        rows: Floats = np.vstack([self.matrix, -np.eye(self.k), np.eye(self.k)])
        return rows * self.slope(u)

    def named(self, x: Floats | Sequence[float]) -> dict[str, float]:
        """One point as the model receives it: integer inputs are `int`."""
        return {
            name: round(value) if integer else float(value)
            for name, value, integer in zip(self.names, x, self.integer, strict=True)
        }

    def unnamed(self, x: Mapping[str, float]) -> Floats:
        return np.array([x[name] for name in self.names], dtype=float)

    def _scaled(self, x: Floats) -> Floats:
        scaled = np.array(x, dtype=float)
        scaled[..., self.log] = np.log(scaled[..., self.log])
        return scaled

    def _rounded(self, x: Floats) -> Floats:
        """Whole numbers where asked for, and elsewhere no trace of the coding's rounding error."""
        size = np.where(self.log, np.maximum(x, self.low), self.high - self.low)
        digits = 13 - np.floor(np.log10(size))
        with np.errstate(over="ignore", invalid="ignore"):
            tidy = np.round(x * 10**digits) / 10**digits
        tidy = np.where((digits >= 0) & (digits <= 22), tidy, x)
        whole = np.clip(np.round(x), np.ceil(self.low), np.floor(self.high))
        return np.where(self.integer, whole, np.clip(tidy, self.low, self.high))

    def _projected(self, x: Floats) -> Floats:
        """Project the continuous inputs on each broken constraint in turn, a number of times."""
        moves = np.where(self.integer, 0.0, self.matrix * (self.high - self.low) ** 2)
        limits = self.limits - _MARGIN * self.ranges
        x = x.copy()
        for _ in range(30):
            broken = ~self.allows(x)
            if not broken.any():
                break
            for row, move, limit in zip(self.matrix, moves, limits, strict=True):
                over = np.maximum(x[broken] @ row - limit, 0)
                x[broken] -= np.outer(over, move / (row @ move or 1))
            x = np.clip(x, self.low, self.high)
        return x

    def _search_allowed(self, x: Floats) -> Floats:
        """The allowed point nearest to `x` in the 1-norm, by mixed-integer programming."""
        from scipy.optimize import Bounds, LinearConstraint, milp

        # The variables are the moves up and down, in steps of 1 or of the input's whole range.
        unit = np.where(self.integer, 1.0, self.high - self.low)
        rows = self.matrix * unit / self.ranges[:, None]
        room = (self.limits - self.matrix @ x) / self.ranges
        continuous = (self.matrix[:, ~self.integer] != 0).any(axis=1)
        for margin in (_MARGIN * continuous, np.full(len(room), 1e-6)):
            found = milp(
                np.tile(unit / (self.high - self.low), 2),
                integrality=np.tile(self.integer, 2).astype(int),
                bounds=Bounds(0, np.concatenate([self.high - x, x - self.low]) / np.tile(unit, 2)),
                constraints=LinearConstraint(np.hstack([rows, -rows]), ub=room - margin),
            )
            if found.x is not None:
                moved = x + (found.x[: self.k] - found.x[self.k :]) * unit
                moved = np.where(self.integer, np.round(moved), np.clip(moved, self.low, self.high))
                if self.allows(moved):
                    return moved
        constraints = ", ".join(self.labels[: len(self.limits)])
        raise StudyError(
            f"subject_to: no point between the inputs' low and high meets {constraints}"
        )
