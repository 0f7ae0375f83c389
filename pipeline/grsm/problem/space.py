"""Coded units: the inputs as a unit cube, and the points in it that may be simulated.

``x`` is a point in the user's units and ``u`` the same point in [0, 1]ᵏ, coded linearly or, for a
``log`` input, by its logarithm. Functions take one point (k,) or many (n, k).

A search that has zoomed in works in a space whose unit cube is only a *window* of the box.
"""

import copy
from collections.abc import Mapping, Sequence
from itertools import combinations

import numpy as np

from grsm.arrays import Bools, Floats
from grsm.problem.region import Region
from grsm.problem.window import Window
from grsm.study.schema import Study

_FINE = 0.02  # of an input's range
_WHOLE = 1e-6  # what coding may add to a whole number


class Space:
    """The box, its integer inputs, and the `region` that the input constraints allow."""

    def __init__(self, study: Study) -> None:
        inputs = list(study.inputs.values())
        self.names = list(study.inputs)
        self.k = len(inputs)
        self.low: Floats = np.array([i.low for i in inputs], dtype=float)
        self.high: Floats = np.array([i.high for i in inputs], dtype=float)
        self.integer: Bools = np.array([i.integer for i in inputs])
        self.log: Bools = np.array([i.log for i in inputs])
        self.region = Region(study, self.low, self.high, self.integer)
        self.labels = [
            *self.region.labels,
            *(f"{name} >= {low:.15g}" for name, low in zip(self.names, self.low, strict=True)),
            *(f"{name} <= {high:.15g}" for name, high in zip(self.names, self.high, strict=True)),
        ]
        self._origin = self._scaled(self.low)
        self._span = self._scaled(self.high) - self._origin
        self._whole: Space | None = None
        self.window = Window.whole(self.k)
        """The part of the box that the unit cube stands for."""

        middle = self.decode(np.full(self.k, 0.5))
        start = [m if i.start is None else i.start for i, m in zip(inputs, middle, strict=True)]
        self.start: Floats = self.repair(self.encode(np.array(start, dtype=float)))

    def zoomed(self, window: Window) -> "Space":
        """The same inputs, coded so that `window` is the unit cube."""
        whole = self._whole or self
        space = copy.copy(whole)
        space._whole, space.window, space.start = whole, window, window.inward(whole.start)
        space._origin = whole._origin + window.low * whole._span
        space._span = whole._span * window.widths
        space.region = whole.region.measured_by(
            whole.decode(window.high) - whole.decode(window.low)
        )
        return space

    @property
    def box(self) -> tuple[Floats, Floats]:
        """The coded `low` and `high`: 0 and 1, unless the space is zoomed."""
        return self.window.inward(np.zeros(self.k)), self.window.inward(np.ones(self.k))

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
        """The points in the user's units, each moved to the nearest that may be simulated.

        Coding such a point and asking for its settings gives the same point, to the last digit.
        """
        wanted = self._rounded(self.decode(np.clip(np.atleast_2d(u), *self.box)))
        x = self._projected(wanted)
        broken = ~self.region.allows(x)
        if broken.any():
            distinct, index = np.unique(wanted[broken], axis=0, return_inverse=True)
            nearest = np.array([self.region.nearest(row) for row in distinct])
            x[broken] = self._tidied(nearest)[index.ravel()]
        return x.reshape(np.shape(u))

    def allowed_near(self, u: Floats) -> Floats:
        """`repair` for many points at little cost: those that would need a search are dropped."""
        x = self._projected(self._rounded(self.decode(np.clip(u, 0, 1))))
        return self.encode(x[self.region.allows(x)])

    def repair(self, u: Floats) -> Floats:
        """`settings`, in coded units."""
        return self.encode(self.settings(u))

    def excess(self, u: Floats) -> Floats:
        """``value − limit`` in the user's units, for each of `labels`: at most 0 where it holds."""
        x = self.decode(u)
        x = np.where(self.integer & (np.abs(x - np.round(x)) < _WHOLE), np.round(x), x)
        return np.concatenate([self.region.excess(x), self.low - x, x - self.high], -1)

    def excess_gradients(self, u: Floats) -> Floats:
        """The gradient of each `excess` at one point, in coded units, as rows."""
        rows: Floats = np.vstack([self.region.matrix, -np.eye(self.k), np.eye(self.k)])
        return rows * self.slope(u)

    def excess_curvatures(self, u: Floats) -> Floats:
        """The Hessians' diagonals, for the input constraints: they curve in a `log` input."""
        return self.region.matrix * self.slope(u) * self._span * self.log

    def named(self, x: Floats | Sequence[float]) -> dict[str, float]:
        """One point as the model receives it: integer inputs are `int`."""
        return {
            name: round(value) if integer else float(value)
            for name, value, integer in zip(self.names, x, self.integer, strict=True)
        }

    def unnamed(self, x: Mapping[str, float]) -> Floats:
        return np.array([x[name] for name in self.names], dtype=float)

    def _projected(self, x: Floats) -> Floats:
        """A projection that ends too near a limit to be rounded is made again, from beyond it."""
        for _ in range(2 if len(self.region) else 0):
            x = self._tidied(self.region.projected(self._rounded(x)))
        return x

    def _tidied(self, x: Floats) -> Floats:
        """Rounded, unless that breaks an input constraint."""
        rounded = self._rounded(x)
        return np.where(self.region.allows(rounded)[:, None], rounded, x)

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
