"""The points that the input constraints allow, in the user's units: ``matrix @ x ≤ limits``."""

import copy
from typing import Self

import numpy as np

from grsm.arrays import Bools, Floats
from grsm.errors import StudyError
from grsm.study.schema import Study

# Repaired points stay this far inside an input constraint, as a share of its range, so that the
# model finds it satisfied in whatever order it sums the terms.
_MARGIN = 1e-11
_ROUNDING = 1e-13  # of a sum's terms, by which whole numbers that meet a limit may seem over it


class Region:
    """A polytope within the box from `low` to `high`. Points are (k,) or (n, k)."""

    def __init__(self, study: Study, low: Floats, high: Floats, integer: Bools) -> None:
        constraints = study.input_constraints
        self.low, self.high, self.integer = low, high, integer
        self.matrix: Floats = np.array(
            [[c.terms.get(name, 0.0) for name in study.inputs] for c in constraints]
        ).reshape(len(constraints), len(low))
        self.limits: Floats = np.array([c.limit for c in constraints])
        self.labels = [c.text for c in constraints]
        self.ranges: Floats = np.abs(self.matrix) @ (high - low)
        """By how much each constraint's left side varies over the box."""
        self.widths: Floats = high - low
        """The unit in which each input's move is measured."""
        self._on_whole_numbers: Bools = np.asarray(~self.matrix[:, ~integer].any(axis=1))

    def __len__(self) -> int:
        return len(self.limits)

    def measured_by(self, widths: Floats) -> Self:
        region = copy.copy(self)
        region.widths = widths
        return region

    def excess(self, x: Floats) -> Floats:
        """``matrix @ x − limits``. It is 0 where whole numbers meet a limit but for rounding."""
        excess = x @ self.matrix.T - self.limits
        rounding = _ROUNDING * (np.abs(x) @ np.abs(self.matrix).T) * self._on_whole_numbers
        return np.where(np.abs(excess) <= rounding, 0.0, excess)

    def allows(self, x: Floats) -> Bools:
        """Whether each point meets the linear input constraints."""
        return np.asarray(np.all(self.excess(x) <= 0, axis=-1))

    def projected(self, x: Floats) -> Floats:
        """Project the continuous inputs on each broken constraint in turn, a number of times."""
        moves = np.where(self.integer, 0.0, self.matrix * self.widths**2)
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

    def nearest(self, x: Floats) -> Floats:
        """The allowed point nearest to `x` in the 1-norm, by mixed-integer programming."""
        from scipy.optimize import Bounds, LinearConstraint, milp

        # The variables are the moves up and down, in steps of 1 or of the input's whole range.
        unit = np.where(self.integer, 1.0, self.high - self.low)
        rows = self.matrix * unit / self.ranges[:, None]
        room = (self.limits - self.matrix @ x) / self.ranges
        continuous = (self.matrix[:, ~self.integer] != 0).any(axis=1)
        for margin in (_MARGIN * continuous, np.full(len(room), 1e-6)):
            found = milp(
                np.tile(unit / self.widths, 2),
                integrality=np.tile(self.integer, 2).astype(int),
                bounds=Bounds(0, np.concatenate([self.high - x, x - self.low]) / np.tile(unit, 2)),
                constraints=LinearConstraint(np.hstack([rows, -rows]), ub=room - margin),
            )
            if found.x is not None:
                moved = x + (found.x[: len(x)] - found.x[len(x) :]) * unit
                moved = np.where(self.integer, np.round(moved), np.clip(moved, self.low, self.high))
                if self.allows(moved):
                    return moved
        constraints = ", ".join(self.labels)
        raise StudyError(
            f"subject_to: no point between the inputs' low and high meets {constraints}"
        )
