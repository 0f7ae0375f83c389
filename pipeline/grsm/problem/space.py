"""Coded units: the free inputs as a unit cube, and the points in it that may be simulated.

``x`` is a point in the user's units and ``u`` the same point in [0, 1]ᵏ, coded linearly or, for a
``log`` input, by its logarithm. Functions take one point (k,) or many (n, k). The other inputs
follow from these and from the space's `choice`, as `grsm.study.region.domain` says.

A search that has zoomed in works in a space whose unit cube is only a *window* of the box.
"""

import copy
from collections.abc import Mapping
from typing import Any

import numpy as np

from grsm.arrays import Bools, Floats, Ints
from grsm.problem.frame import Frame, inside
from grsm.study.region.nearest import nearest_allowed
from grsm.study.region.region import Region
from grsm.study.study import Study
from grsm.tuning.search import SearchTuning

_ON_GRID = 1e-6  # of a step: what coding may add to a discrete input's value
_PASSES = 8  # of alternating projections on the bounds; what is then left is clipped


def least_points(k: int) -> int:
    """The fewest distinct points for a fit in k inputs: a plane's, and one to check it."""
    return k + 2


def least_runs(k: int) -> int:
    """The fewest runs for a fit that measures the noise too. It is the smallest usual round."""
    return least_points(k) + 1


class Space:
    """The box, its discrete inputs, and the `region` that the input constraints allow."""

    def __init__(self, study: Study, tuning: SearchTuning, region: Region | None = None) -> None:
        self._tuning = tuning
        self.region, self._anchors = (
            study.statement.region if region is None else region,
            study.statement.anchors,
        )
        self.domain, self.grid = self.region.domain, self.region.grid
        self.names = list(self.domain.free)
        self.k = len(self.names)
        self.low, self.high, self.log = self.region.low, self.region.high, self.region.log
        self.discrete = self.grid.discrete
        """The discrete inputs, less any that are turned: those are rounded after the map."""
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
        self.limiting: Ints = np.arange(len(self.region))
        """The `labels` that are no face of the window: constraints, and turned inputs' bounds."""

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
        space.discrete = whole.discrete & ~frame.turned
        bounds = len(whole.region) + np.flatnonzero(np.tile(frame.turned, 2))
        space.limiting = np.append(whole.limiting, bounds)
        space.region = whole.region.measured_by(whole.decode(frame.high) - whole.decode(frame.low))
        return space

    def encode(self, x: Floats) -> Floats:
        in_box = (self._scaled(x) - self._origin) / self._span
        return in_box if self._whole is None else self.frame.to_window(in_box)

    def decode(self, u: Floats) -> Floats:
        """Coded points in the user's units, with nothing rounded or clipped."""
        return self._from_box(u if self._whole is None else self.frame.to_box(u))

    def slope(self, u: Floats) -> Floats:
        """dx/du for each input, were the window upright."""
        return np.where(self.log, self.decode(u), 1.0) * self._span * self.frame.widths

    def jacobian(self, u: Floats) -> Floats:
        """(k, k): ∂x/∂u at one point."""
        return np.asarray((self.slope(u) / self.frame.widths)[:, None] * self.frame.edges)

    def steps(self, u: Floats) -> Floats:
        """The coded length of a step in each discrete input; 0 for the others."""
        return self.grid.spacing(self.decode(u)) / self.slope(u) * self.discrete

    def coarse(self, u: Floats) -> Bools:
        """The discrete inputs whose steps are too large to pass for continuous."""
        return self.steps(u) >= self._tuning.coarse_step

    def neighbours(self, u: Floats) -> Floats:
        """The points of the box that differ from `u` by one step in one or two `coarse` inputs."""
        grid, steps = self.grid, np.eye(self.k)[self.coarse(u)]
        first, second = np.triu_indices(len(steps), 1)
        moves = np.vstack([steps, steps[first] + steps[second], steps[first] - steps[second]])
        places = self._places(self.settings(u)) + np.vstack([-moves, moves])
        within = ((grid.first <= places) & (places <= grid.last))[:, grid.discrete].all(axis=1)
        return self.encode(grid.at(places[within]))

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

    def on_grid(self, u: Floats) -> Floats:
        """The point with each discrete input at its nearest value, whatever the constraints."""
        return np.where(self.discrete, self.encode(self._rounded(self.decode(u))), u)

    def settings(self, u: Floats) -> Floats:
        """The points in the user's units, each moved to the nearest that may be simulated.

        Coding such a point and asking for its settings gives the same point, to the last digit.
        """
        wanted = self._within_bounds(np.atleast_2d(u))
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
        """`repair` for many points at little cost: those that would need a search are dropped,
        as are those that leave a turned window."""
        x = self._projected(self._within_bounds(np.clip(u, 0, 1)))
        u = self.encode(x[self.region.allows(x)])
        return u if self.frame.turn is None else u[inside(u)]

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
        return np.asarray(rows @ self.jacobian(u))

    def excess_curvature(self, u: Floats, weights: Floats) -> Floats:
        """The Hessian of a weighted sum of the input constraints. A `log` input bends them too."""
        x, jacobian = self.decode(u), self.jacobian(u)
        by_coding = np.diag(
            weights @ self.region.gradients(x) * self.log / np.where(self.log, x, 1)
        )
        return np.asarray(jacobian.T @ (self.region.curvature(x, weights) + by_coding) @ jacobian)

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
        return np.where(self.grid.discrete, np.round(self.grid.places(x)), x)

    def _from_box(self, u: Floats) -> Floats:
        x = self._origin + u * self._span
        x[..., self.log] = np.exp(x[..., self.log])
        return x

    def _within_bounds(self, u: Floats) -> Floats:
        """The settings in the box that are nearest, in the window's units, to (n, k) points."""
        in_box, edges = self.frame.to_box(u), self.frame.edges
        turned, moves = np.flatnonzero(self.frame.turned), edges @ edges.T
        for _ in range(_PASSES):
            if np.all(np.abs(in_box[:, turned] - 0.5) <= 0.5):
                break
            for i in turned:
                beyond = in_box[:, i] - np.clip(in_box[:, i], 0, 1)
                in_box -= np.outer(beyond, moves[i] / moves[i, i])
        return self._rounded(self._from_box(np.clip(in_box, 0, 1)))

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
        return np.where(
            self.grid.discrete, self.grid.nearest(x), np.clip(tidy, self.low, self.high)
        )
