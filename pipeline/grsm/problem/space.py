"""Coded units: the free inputs as a unit cube, and the points in it that may be simulated.

``x`` is a point in the user's units and ``u`` the same point in [0, 1]ᵏ, coded linearly or, for a
``log`` input, by its logarithm. Functions take one point (k,) or many (n, k). The other inputs
follow from these and from the space's `choice`, as `grsm.study.region.domain` says.

A search that has zoomed in works in a space whose unit cube is only a *window* of the box.
"""

import copy
from collections.abc import Mapping
from itertools import combinations
from typing import Any

import numpy as np

from grsm.arrays import Bools, Floats
from grsm.problem.frame import Frame
from grsm.study.region.nearest import nearest_allowed
from grsm.study.study import Study
from grsm.tuning.search import SearchTuning

_ON_GRID = 1e-6  # of a step: what coding may add to a discrete input's value


def least_points(k: int) -> int:
    """The fewest distinct points for a fit in k inputs: a plane's, and one to check it."""
    return k + 2


def least_runs(k: int) -> int:
    """The fewest runs for a fit that measures the noise too. It is the smallest usual round."""
    return least_points(k) + 1


class Space:
    """The box, its discrete inputs, and the `region` that the input constraints allow."""

    def __init__(self, study: Study, tuning: SearchTuning) -> None:
        self._tuning = tuning
        self.region, self._anchors = study.statement.region, study.statement.anchors
        self.domain, self.grid = self.region.domain, self.region.grid
        self.names = list(self.domain.free)
        self.k = len(self.names)
        self.low, self.high, self.log = self.region.low, self.region.high, self.region.log
        self.discrete = self.grid.discrete
        self.labels = [
            *self.region.labels,
            *(f"{name} >= {low:.15g}" for name, low in zip(self.names, self.low, strict=True)),
            *(f"{name} <= {high:.15g}" for name, high in zip(self.names, self.high, strict=True)),
        ]
        self._origin = self._scaled(self.low)
        self._span = self._scaled(self.high) - self._origin
        self._whole: Space | None = None
        self.frame = Frame.whole(self.k)
        """The frame of the window that this space's unit cube stands for."""

        start, choice = self.domain.start(self.decode(np.full(self.k, 0.5)))
        self.start: Floats = self.repair(self.encode(np.clip(start, self.low, self.high)))
        self.choice = choice
        """The combination of choices that this space's points have; at first, the start's."""

    def choosing(self, choice: int) -> "Space":
        """A copy of the space, with the combination of choices numbered `choice`."""
        space = copy.copy(self)
        space.choice = choice
        return space

    def in_frame(self, frame: Frame) -> "Space":
        """The same inputs, coded so that the `frame`'s window is the unit cube."""
        whole = self._whole or self
        space = copy.copy(whole)
        space._whole, space.frame, space.start = whole, frame, frame.to_window(whole.start)
        space.choice = self.choice
        space._origin = whole._origin + frame.low * whole._span
        space._span = whole._span * frame.widths
        space.region = whole.region.measured_by(whole.decode(frame.high) - whole.decode(frame.low))
        return space

    @property
    def box(self) -> tuple[Floats, Floats]:
        """The coded `low` and `high`: 0 and 1, unless the space is zoomed."""
        return self.frame.to_window(np.zeros(self.k)), self.frame.to_window(np.ones(self.k))

    def encode(self, x: Floats) -> Floats:
        return (self._scaled(x) - self._origin) / self._span

    def decode(self, u: Floats) -> Floats:
        """Coded points in the user's units, with nothing rounded or clipped."""
        x = self._origin + u * self._span
        x[..., self.log] = np.exp(x[..., self.log])
        return x

    def slope(self, u: Floats) -> Floats:
        """dx/du for each input."""
        return np.where(self.log, self.decode(u), 1.0) * self._span

    def steps(self, u: Floats) -> Floats:
        """The coded length of a step in each discrete input; 0 for the others."""
        return self.grid.spacing(self.decode(u)) / self.slope(u)

    def coarse(self, u: Floats) -> Bools:
        """The discrete inputs whose steps are too large to pass for continuous."""
        return self.steps(u) >= self._tuning.coarse_step

    def neighbours(self, u: Floats) -> list[Floats]:
        """The points of the box that differ from `u` by one step in one or two `coarse` inputs."""
        grid, steps = self.grid, np.eye(self.k)[self.coarse(u)]
        moves = [*steps, *(a + sign * b for a, b in combinations(steps, 2) for sign in (-1, 1))]
        here = self._places(self.settings(u))
        places = (here + sign * move for move in moves for sign in (-1, 1))
        within = (
            p for p in places if np.all(((grid.first <= p) & (p <= grid.last))[self.discrete])
        )
        return [self.encode(grid.at(p)) for p in within]

    def each_of_few_values(self, u: Floats) -> Floats:
        """The allowed points that differ from `u` in one input that has only a few values."""
        grid, points = self.grid, [np.empty((0, self.k))]
        for i in np.flatnonzero(self.discrete & (grid.last - grid.first < self._tuning.few_values)):
            here, values = (
                self._places(self.settings(u)),
                np.arange(grid.first[i], grid.last[i] + 1),
            )
            others = np.tile(here, (len(values), 1))
            others[:, i] = values
            points.append(grid.at(others[values != here[i]]))
        x = self._projected(np.vstack(points))
        return self.encode(x[self.region.allows(x)])

    def floor_and_ceiling(self, u: Floats, index: int) -> Floats:
        """The coded values on either side of one discrete input of `u`."""
        places = np.tile(self.grid.places(self.decode(u)), (2, 1))
        places[:, index] = np.floor(places[0, index] + 1e-9), np.ceil(places[0, index] - 1e-9)
        return np.unique(self.encode(self._rounded(self.grid.at(places)))[:, index])

    def settings(self, u: Floats) -> Floats:
        """The points in the user's units, each moved to the nearest that may be simulated.

        Coding such a point and asking for its settings gives the same point, to the last digit.
        """
        wanted = self._rounded(self.decode(np.clip(np.atleast_2d(u), *self.box)))
        x = self._projected(wanted)
        broken = ~self.region.allows(x)
        if broken.any():
            distinct, index = np.unique(wanted[broken], axis=0, return_inverse=True)
            nearest = np.array(
                [nearest_allowed(self.region, row, self._anchors) for row in distinct]
            )
            x[broken] = self.tidied(nearest)[index.ravel()]
        return x.reshape(np.shape(u))

    def allowed_near(self, u: Floats) -> Floats:
        """`repair` for many points at little cost: those that would need a search are dropped."""
        x = self._projected(self._rounded(self.decode(np.clip(u, 0, 1))))
        return self.encode(x[self.region.allows(x)])

    def repair(self, u: Floats) -> Floats:
        """The nearest points that may be simulated, in coded units."""
        return self.encode(self.settings(u))

    def tidied(self, x: Floats) -> Floats:
        """The (n, k) points `x`, rounded as in `settings` unless that breaks a constraint."""
        rounded = self._rounded(x)
        return np.where(self.region.allows(rounded)[:, None], rounded, x)

    def excess(self, u: Floats) -> Floats:
        """``value − limit`` in the user's units, for each of `labels`: at most 0 where it holds."""
        x = self.decode(u)
        if self.discrete.any():
            nearest = self.grid.nearest(x)
            x = np.where(np.abs(x - nearest) < _ON_GRID * self.grid.finest, nearest, x)
        return np.concatenate([self.region.excess(x), self.low - x, x - self.high], -1)

    def excess_gradients(self, u: Floats) -> Floats:
        """The gradient of each `excess` at one point, in coded units, as rows."""
        rows = np.vstack([self.region.gradients(self.decode(u)), -np.eye(self.k), np.eye(self.k)])
        return np.asarray(rows * self.slope(u))

    def excess_curvature(self, u: Floats, weights: Floats) -> Floats:
        """The Hessian of a weighted sum of the input constraints. A `log` input bends them too."""
        x, slope = self.decode(u), self.slope(u)
        by_coding = np.diag(weights @ self.region.gradients(x) * slope * self._span * self.log)
        return np.asarray(self.region.curvature(x, weights) * np.outer(slope, slope) + by_coding)

    def named(self, x: Floats) -> dict[str, Any]:
        """One point as the model receives it, with every input."""
        return self.domain.settings(x, self.choice)

    def unnamed(self, x: Mapping[str, Any]) -> Floats:
        """The free inputs of the named settings `x`, as a point in the user's units."""
        return self.domain.points(self.domain.codes_of(x)).ravel()

    def point_of(self, x: Mapping[str, Any]) -> Floats:
        """The coded point of the settings `x`, clipped in case the ranges have changed since."""
        return self.encode(np.clip(self.unnamed(x), self.low, self.high))

    def choice_of(self, x: Mapping[str, Any]) -> int:
        """The combination of choices in `x`; the space's own, if one is no longer on offer."""
        choice = int(self.domain.combination(self.domain.codes_of(x))[0])
        return self.choice if choice < 0 else choice

    def _places(self, x: Floats) -> Floats:
        return np.where(self.discrete, np.round(self.grid.places(x)), x)

    def _projected(self, x: Floats) -> Floats:
        """The points projected onto the input constraints.

        A projection that ends too near a limit to be rounded is made again, from beyond it.
        """
        for _ in range(2 if len(self.region) else 0):
            x = self.tidied(self.region.projected(self._rounded(x)))
        return x

    def _scaled(self, x: Floats) -> Floats:
        scaled = np.array(x, dtype=float)
        scaled[..., self.log] = np.log(scaled[..., self.log])
        return scaled

    def _rounded(self, x: Floats) -> Floats:
        """The points with discrete inputs on their grid, and the rest rid of coding error."""
        size = np.where(self.log, np.maximum(x, self.low), self.high - self.low)
        digits = 13 - np.floor(np.log10(size))
        with np.errstate(over="ignore", invalid="ignore"):
            tidy = np.round(x * 10**digits) / 10**digits
        tidy = np.where((digits >= 0) & (digits <= 22), tidy, x)
        return np.where(self.discrete, self.grid.nearest(x), np.clip(tidy, self.low, self.high))
