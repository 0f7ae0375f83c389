"""The frame: the affine map between the box's coded units and those of a window in it.

The *box* is the unit cube of all the inputs' ranges. A fit covers only a *window* of it, and works
in units in which that window is the unit cube. Runs enter those units in `Metamodel.in_frame`.
Points leave them through `to_box`, mostly in functions whose names end in ``in_box``.

A window may be *turned* to lie along a slanting valley. It can then reach beyond the box, and the
bounds of the turned inputs are linear limits in it. The other inputs are *upright*: each keeps an
axis of its own.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from grsm.arrays import Bools, Floats

SAME_IN_WINDOW = 1e-7
"""Points of a window that are nearer than this differ only by rounding."""

_ROUNDING = 1e-6  # of a window's width


@dataclass(frozen=True)
class Frame:
    """``box = low + widths · (½ + turn · (window − ½))``, for one point (k,) or many (n, k)."""

    low: Floats
    widths: Floats
    turn: Floats | None = None
    """The symmetric root of the inputs' correlation over the window; None if all are upright."""

    @classmethod
    def whole(cls, k: int) -> Self:
        return cls(np.zeros(k), np.ones(k))

    @classmethod
    def around(cls, point: Floats, widths: Floats, turn: Floats | None = None) -> Self:
        """A window centred on `point`; in an upright input, only as far as the box allows."""
        widths = np.minimum(widths, 1.0)
        centred = cls(point - widths / 2, widths, turn)
        low = np.where(centred.turned, centred.low, np.clip(centred.low, 0, 1 - widths))
        return cls(low, widths, turn)

    @classmethod
    def spanned_by(cls, point: Floats, edges: Floats) -> Self:
        """A window around `point`, with the shape of one whose edges are the (k, k) columns."""
        widths = np.linalg.norm(edges, axis=1)
        rows = edges / widths[:, None]
        turned = np.abs(rows @ rows.T - np.eye(len(point))).max(axis=1) > _ROUNDING
        if not turned.any():
            return cls.around(point, widths)
        axes, lengths, _ = np.linalg.svd(rows[turned], full_matrices=False)
        turn = np.eye(len(point))
        turn[np.ix_(turned, turned)] = axes * lengths @ axes.T
        return cls.around(point, widths, turn)

    @property
    def high(self) -> Floats:
        return self.low + self.widths

    @cached_property
    def turned(self) -> Bools:
        """The inputs that have no axis of their own."""
        return np.asarray(np.count_nonzero(self.edges, axis=1) > 1)

    @cached_property
    def edges(self) -> Floats:
        """∂box / ∂window. Its columns are the window's edges."""
        return np.diag(self.widths) if self.turn is None else self.widths[:, None] * self.turn

    @cached_property
    def rates(self) -> Floats:
        """∂window / ∂box."""
        return np.diag(1 / self.widths) if self.turn is None else self._unturn / self.widths

    @cached_property
    def spans(self) -> Floats:
        """How far each input varies within the window, with the others held at its middle."""
        return self.widths if self.turn is None else 1 / np.abs(self.rates).max(axis=0)

    @cached_property
    def _unturn(self) -> Floats:
        assert self.turn is not None
        return np.asarray(np.linalg.inv(self.turn), float)

    def is_shaped_like(self, other: "Frame", within: float) -> bool:
        """Whether no edge differs from the `other`'s by more than the share `within`."""
        return bool(np.abs(other.rates @ self.edges - np.eye(len(self.low))).max() <= within)

    def to_window(self, u: Floats) -> Floats:
        upright = (u - self.low) / self.widths
        return upright if self.turn is None else 0.5 + _times(self._unturn, upright - 0.5)

    def to_box(self, u: Floats) -> Floats:
        upright = u if self.turn is None else 0.5 + _times(self.turn, u - 0.5)
        return self.low + upright * self.widths

    def holds(self, u: Floats) -> Bools:
        """Whether each point of the box lies in the window."""
        return inside(self.to_window(u))

    def room(self, u: Floats) -> Floats:
        """(2k,): how far the box reaches from a point of the window, down each axis and then up."""
        return reach_in_cube(self.to_box(u), np.hstack([-self.edges, self.edges]))


def reach_in_cube(point: Floats, moves: Floats) -> Floats:
    """How many times each column of `moves` leads from `point` to a face of the unit cube."""
    with np.errstate(divide="ignore", invalid="ignore"):
        lengths = np.where(moves > 0, 1 - point[:, None], point[:, None]) / np.abs(moves)
    return np.asarray(np.where(moves == 0, np.inf, lengths).min(axis=0))


def inside(u: Floats) -> Bools:
    """Whether each point, in a window's own units, lies in that window."""
    return np.asarray(np.all(np.abs(u - 0.5) <= 0.5 + _ROUNDING, axis=-1))


def _times(matrix: Floats, points: Floats) -> Floats:
    """`matrix` times each point. Unlike BLAS, it gives equal points the very same digits."""
    product = np.zeros(np.shape(points))
    for i, column in enumerate(matrix.T):
        product += points[..., i, None] * column
    return product
