"""The frame: the map between the box's coded units and those of a window in it.

The *box* is the unit cube of all the inputs' ranges. A fit covers only a *window* of it, and works
in units in which that window is the unit cube. Runs enter those units in `Metamodel.in_frame`.
Points leave them through `to_box`, mostly in functions whose names end in ``in_box``.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from grsm.arrays import Bools, Floats

SAME_IN_WINDOW = 1e-7
"""Points of a window that are nearer than this differ only by rounding."""

_ROUNDING = 1e-6  # of a window's width


@dataclass(frozen=True)
class Frame:
    """``box = low + widths · window``, for one point (k,) or many (n, k)."""

    low: Floats
    widths: Floats

    @classmethod
    def whole(cls, k: int) -> Self:
        return cls(np.zeros(k), np.ones(k))

    @classmethod
    def around(cls, point: Floats, widths: Floats) -> Self:
        """A window of these `widths`, centred on `point` as far as the box allows."""
        widths = np.minimum(widths, 1.0)
        return cls(np.clip(point - widths / 2, 0, 1 - widths), widths)

    @classmethod
    def from_corners(cls, corners: list[list[float]]) -> Self:
        return cls(*np.array(corners))

    @property
    def corners(self) -> list[list[float]]:
        """`low` and `widths`, as JSON values."""
        return [self.low.tolist(), self.widths.tolist()]

    @property
    def high(self) -> Floats:
        return self.low + self.widths

    def is_sized_like(self, other: "Frame", within: float) -> bool:
        """Whether no width differs from the `other`'s by more than the share `within`."""
        return bool(np.allclose(self.widths, other.widths, rtol=within, atol=0))

    def to_window(self, u: Floats) -> Floats:
        return (u - self.low) / self.widths

    def to_box(self, u: Floats) -> Floats:
        return self.low + u * self.widths

    def holds(self, u: Floats) -> Bools:
        """Whether each point of the box lies in the window."""
        return inside(self.to_window(u))


def inside(u: Floats) -> Bools:
    """Whether each point, in a window's own units, lies in that window."""
    return np.asarray(np.all(np.abs(u - 0.5) <= 0.5 + _ROUNDING, axis=-1))
