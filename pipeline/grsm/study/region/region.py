"""The points that the input constraints allow. Points hold the free inputs, in the user's units.

The linear constraints come first, as ``matrix @ x ≤ limits``, and then any formulas.
"""

import copy
from functools import cached_property
from typing import Self

import numpy as np

from grsm.arrays import Bools, Floats
from grsm.study.formula.constraints import Constraint
from grsm.study.region.domain import Domain

# Repaired points stay this far inside an input constraint, as a share of its range, so that the
# model finds it satisfied in whatever order it sums the terms.
MARGIN = 1e-11
_ROUNDING = 1e-13  # of a sum's terms, by which discrete values that meet a limit may seem over it
_STRICT = 1e-6  # of a constraint's range: the gap for `<`, which is more than a solver's error
_DIFFERENCE = 1e-6  # of an input's size: the step of a finite difference
_PASSES = 30  # of alternating projections; a point that needs more is left to `nearest_allowed`
_SAMPLE = 4096  # random points: enough to hit a region that fills a thousandth of the box
_NO_VALUE = 1e100  # the excess of a formula that has no value


class Region:
    """Within the box from `low` to `high`. Points are (k,) or (n, k)."""

    def __init__(self, domain: Domain) -> None:
        self.domain, self.grid = domain, domain.grid
        self.low, self.high = self.grid.low, self.grid.high
        self.log: Bools = np.array([spec.log for spec in domain.free.values()])
        self.widths: Floats = self.high - self.low
        """The unit in which each input's move is measured."""
        inequalities = [c for c in domain.constraints if not c.equality]
        bounds = _bounds_of_dependent_inputs(domain)
        linear = [c for c in inequalities if c.formula is None] + bounds
        rows = [domain.row(constraint.terms) for constraint in linear]
        self.constants = [
            (c, at) for c, (row, at) in zip(linear, rows, strict=True) if not row.any()
        ]
        """The linear constraints that no free input takes part in, each with its left side."""
        kept = [(c, *row) for c, row in zip(linear, rows, strict=True) if row[0].any()]
        self.formulas = [c for c in inequalities if c.formula is not None]
        self.labels = [c.text for c, *_ in kept] + [c.text for c in self.formulas]
        self.matrix: Floats = np.array([row for _, row, _ in kept]).reshape(-1, len(self.low))
        self.ranges: Floats = np.abs(self.matrix) @ self.widths
        """By how much each linear constraint's left side varies over the box."""
        self.limits: Floats = np.array([c.limit - at - self._gap(c, row) for c, row, at in kept])
        # A dependent input is clipped to its bounds, so rounding cannot break those either.
        clipped = np.array([c in bounds for c, *_ in kept], dtype=bool)
        self.lenient: Bools = clipped | ~self.matrix[:, ~self.grid.discrete].any(axis=1)
        """The linear constraints that need no margin."""

    def __len__(self) -> int:
        return len(self.labels)

    def measured_by(self, widths: Floats) -> Self:
        region = copy.copy(self)
        region.widths = widths
        return region

    def excess(self, x: Floats) -> Floats:
        """Left side less limit. It is 0 where discrete values meet a limit but for rounding."""
        excess = x @ self.matrix.T - self.limits
        rounding = _ROUNDING * (np.abs(x) @ np.abs(self.matrix).T) * self.lenient
        excess = np.where(np.abs(excess) <= rounding, 0.0, excess)
        return np.concatenate([excess, self._of_formulas(x)], -1) if self.formulas else excess

    def allows(self, x: Floats) -> Bools:
        return np.asarray(np.all(self.excess(x) <= 0, axis=-1))

    def gradients(self, x: Floats) -> Floats:
        """The gradient of each constraint's `excess` at one point, as rows."""
        return (
            np.vstack([self.matrix, self._formula_gradients(x)]) if self.formulas else self.matrix
        )

    def curvature(self, x: Floats, weights: Floats) -> Floats:
        """The Hessian of the weighted sum of `excess`, at one point."""
        weights, steps = weights[len(self.matrix) :], self._sizes(x) * np.sqrt(_DIFFERENCE)
        if not weights.any():
            return np.zeros((len(x), len(x)))
        up, down = (weights @ self._formula_gradients(x + s * np.diag(steps)) for s in (1, -1))
        hessian = (up - down) / (2 * steps[:, None])
        return np.asarray((hessian + hessian.T) / 2)

    def projected(self, x: Floats, relaxed: bool = False) -> Floats:
        """Project on each broken constraint's tangent plane in turn, a number of times.

        Only continuous inputs move, unless the others are `relaxed` to be so too.
        """
        metric = np.where(self.grid.discrete & (not relaxed), 0.0, self.widths**2)
        limits = self.limits - MARGIN * self.ranges * ~self.lenient
        x = x.copy()
        for _ in range(_PASSES):
            broken = ~self.allows(x)
            if not broken.any():
                break
            for row, limit in zip(self.matrix, limits, strict=True):
                over, move = np.maximum(x[broken] @ row - limit, 0), row * metric
                x[broken] -= np.outer(over, move / (row @ move or 1))
            for index in range(len(self.formulas)):
                x[broken] = self._newton_step(
                    np.clip(x[broken], self.low, self.high), index, metric
                )
            x = np.clip(x, self.low, self.high)
        return x

    def decoded(self, u: Floats) -> Floats:
        """Points of the unit cube as points of the grid, spread evenly on each input's scale."""
        low, high = (np.log(end, out=end.copy(), where=self.log) for end in (self.low, self.high))
        x = low + u * (high - low)
        return self.grid.nearest(np.clip(np.exp(x, out=x, where=self.log), self.low, self.high))

    @cached_property
    def sample(self) -> Floats:
        """Points all over the box, whether or not they are allowed."""
        return self.decoded(np.random.default_rng(0).random((_SAMPLE, len(self.low))))

    def _gap(self, constraint: Constraint, row: Floats) -> float:
        """By which a strict limit is lowered. On a grid it is less than any step."""
        if not constraint.strict:
            return 0.0
        gap = _STRICT * np.abs(row) @ np.where(self.log, self.low, self.widths)
        steps = (np.abs(row) * self.grid.finest)[row != 0]
        return float(min(gap, steps.min() / 2) if steps.all() else gap)

    def _of_formulas(self, x: Floats, formulas: list[Constraint] | None = None) -> Floats:
        columns, found = self.domain.columns(x), []
        for constraint in formulas or self.formulas:
            excess = constraint.excess(columns) + np.zeros(x.shape[:-1])
            if constraint.strict:
                excess += MARGIN * constraint.size(columns) + np.finfo(float).tiny
            elif all(self.domain.is_discrete(name) for name in constraint.names):
                excess = np.where(np.abs(excess) <= _ROUNDING * constraint.size(columns), 0, excess)
            found.append(np.where(np.abs(excess) < _NO_VALUE, excess, _NO_VALUE))
        return np.stack(found, axis=-1)

    def _sizes(self, x: Floats) -> Floats:
        return np.asarray(np.abs(x) + ~self.log * np.sqrt(_DIFFERENCE) * self.widths)

    def _formula_gradients(self, x: Floats, formulas: list[Constraint] | None = None) -> Floats:
        """(…, m, k), by central differences; one-sided where a formula's values end."""
        steps = _DIFFERENCE * self._sizes(x)[..., None]
        moves, x = steps * np.eye(len(self.low)), x[..., None, :]
        up, here, down = (self._of_formulas(p, formulas) for p in (x + moves, x, x - moves))
        sides = (up < _NO_VALUE).astype(float) + (down < _NO_VALUE)
        rise = np.where(up < _NO_VALUE, up, here) - np.where(down < _NO_VALUE, down, here)
        slopes = np.where(here < _NO_VALUE, rise, 0.0) / (np.maximum(sides, 1) * steps)
        return np.asarray(slopes.mT)

    def _newton_step(self, x: Floats, index: int, metric: Floats) -> Floats:
        formula = self.formulas[index : index + 1]
        over, rows = self._of_formulas(x, formula), self._formula_gradients(x, formula)[:, 0]
        over = np.where(
            over > 0, over + MARGIN * np.sum(np.abs(rows) * self._sizes(x), 1)[:, None], 0
        )
        moves = rows * np.where(self.log & (metric > 0), x**2, metric)
        moves[((x <= self.low) & (moves > 0)) | ((x >= self.high) & (moves < 0))] = 0
        with np.errstate(all="ignore"):
            step = over * moves / np.sum(rows * moves, axis=1, keepdims=True)
        return np.asarray(x - np.where(np.isfinite(step), step, 0.0))


def _bounds_of_dependent_inputs(domain: Domain) -> list[Constraint]:
    return [
        Constraint(f"{name} {operator} {end:.15g}", {name: sign}, sign * end)
        for name in domain.dependent
        for operator, sign, end in zip(
            (">=", "<="), (-1, 1), domain.inputs[name].bounds, strict=True
        )
    ]
