"""The window: the part of the box that a fit covers, in the whole box's coded units."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from grsm.arrays import Bools, Floats

_ALIKE = 0.1  # a change of width that a fit's hyperparameters hardly notice
_ROUNDING = 1e-6  # of a window's width


@dataclass(frozen=True)
class Frame:
    low: Floats
    widths: Floats

    @classmethod
    def whole(cls, k: int) -> Self:
        return cls(np.zeros(k), np.ones(k))

    @classmethod
    def around(cls, point: Floats, widths: Floats) -> Self:
        """Centred on `point`, as far as the box allows."""
        widths = np.minimum(widths, 1.0)
        return cls(np.clip(point - widths / 2, 0, 1 - widths), widths)

    @property
    def high(self) -> Floats:
        return self.low + self.widths

    @property
    def corners(self) -> list[list[float]]:
        """`low` and `widths`, as JSON values."""
        return [self.low.tolist(), self.widths.tolist()]

    def is_sized_like(self, other: "Frame") -> bool:
        return bool(np.allclose(self.widths, other.widths, rtol=_ALIKE, atol=0))

    def to_window(self, u: Floats) -> Floats:
        """Points of the box, in units in which the window is the unit cube."""
        return (u - self.low) / self.widths

    def to_box(self, u: Floats) -> Floats:
        return self.low + u * self.widths


def inside(u: Floats) -> Bools:
    """Whether each point, in a window's own units, lies in that window."""
    return np.asarray(np.all(np.abs(u - 0.5) <= 0.5 + _ROUNDING, axis=-1))
