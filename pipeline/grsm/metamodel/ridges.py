"""Ridge terms: the steps, kinks and walls that a polynomial would round off.

A ridge term is a·Hₙ(z), a function of the distance z = normal · u + offset from a plane. H₀ is the
sign of z, H₁ = |z| and H₂ = z|z| / 2, each smoothed by a normal law with the deviation `width`. So
Hₙ′ = Hₙ₋₁, which also defines H₋₁ and below, and ∂Hₙ/∂ log width = width² · Hₙ₋₂.

The plane and the width are estimates. Each term therefore brings its derivatives in them into the
basis, as further columns. The fit's errors, draws and designs then hold the doubt about where a
kink lies, as in a Laplace approximation.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy.special import erf

from grsm.arrays import Floats
from grsm.problem.frame import Frame

STEP, KINK, WALL = ORDERS = (0, 1, 2)

RIDGES = "ridges "
"""Begins the name under which a warm start has `stored` terms."""

_LOWEST = 3  # the table of `profiles` begins at H₋₃
_FAR = 30.0  # widths, beyond which the normal density is 0


@dataclass(frozen=True)
class Ridge:
    """One ridge term, in a window's units."""

    order: int
    normal: Floats
    """The plane's normal, of length 1."""
    offset: float
    width: float
    size: float = 0.0
    """The estimate of a; 0 until it has been fitted."""

    @property
    def is_slanting(self) -> bool:
        """Whether the plane may turn. If not, the term is a function of one input."""
        return bool(np.count_nonzero(self.normal) > 1)

    def mapped(self, origin: Floats, edges: Floats) -> Self:
        """The same term in the units v, where u = `origin` + `edges` · v."""
        length = float(np.linalg.norm(normal := self.normal @ edges))
        offset = float(self.normal @ origin) + self.offset
        return replace(
            self, normal=normal / length, offset=offset / length, width=self.width / length
        )


def stored(ridges: Sequence[Ridge]) -> list[float]:
    """The terms' planes as one list of numbers, for a warm start."""
    return [x for r in ridges for x in (r.order, r.offset, r.width, *r.normal.tolist())]


def restored(numbers: list[float], k: int) -> list[Ridge]:
    rows = np.reshape(numbers, (-1, k + 3))
    return [Ridge(int(row[0]), row[3:], float(row[1]), float(row[2])) for row in rows]


def reframed(numbers: list[float], frame: Frame, into_window: bool) -> list[float]:
    """`stored` terms, from the box's units to those of the `frame`'s window, or back."""
    zero = np.zeros(len(frame.low))
    origin, edges = (
        (frame.to_box(zero), frame.edges) if into_window else (frame.to_window(zero), frame.rates)
    )
    return stored([ridge.mapped(origin, edges) for ridge in restored(numbers, len(zero))])


def profiles(z: Floats, width: Floats | float) -> Floats:
    """H₋₃ to H₂ at the distances `z`, along a new first axis."""
    x = np.clip(z / width, -_FAR, _FAR)
    sign, bump = erf(x / np.sqrt(2)), np.sqrt(2 / np.pi) * np.exp(-(x**2) / 2)
    kink = z * sign + width * bump
    return np.array(
        [
            (x**2 - 1) * bump / width**3,
            -x * bump / width**2,
            bump / width,
            sign,
            kink,
            (z * kink + width**2 * sign) / 2,
        ]
    )


def values_of(orders: Sequence[int], z: Floats, width: Floats | float) -> Floats:
    """Hₙ(z) for each of the `orders`, along a new first axis."""
    return np.asarray(profiles(z, width)[np.add(orders, _LOWEST)])


class RidgeColumns:
    """The c columns of some ridge terms, each of the form Hₙ(z) · (constant + slope · u).

    The terms' own columns come first. Then each term has its derivatives in the offset, in the
    logarithm of the width and, if it slants, in each entry of the normal about the `centre`.
    """

    def __init__(self, ridges: Sequence[Ridge], centre: Floats) -> None:
        k, self.ridges = len(centre), list(ridges)
        self._normals = np.reshape([r.normal for r in ridges], (-1, k))
        self._offsets = np.array([r.offset for r in ridges])
        self._widths = np.array([r.width for r in ridges])
        level = np.zeros(k)
        columns = [(i, r.order, 1.0, level) for i, r in enumerate(ridges)]
        for i, ridge in enumerate(ridges):
            columns += [(i, ridge.order - 1, 1.0, level)]
            columns += [(i, ridge.order - 2, ridge.width**2, level)]
            if ridge.is_slanting:
                across = np.eye(k) - np.outer(ridge.normal, ridge.normal)
                columns += [(i, ridge.order - 1, -row @ centre, row) for row in across]
        self.owners = np.array([column[0] for column in columns], dtype=int)
        """Each column's term."""
        self._rows = np.array([column[1] + _LOWEST for column in columns], dtype=int)
        self._constants = np.array([column[2] for column in columns])
        self._slopes = np.reshape([column[3] for column in columns], (-1, k))

    def __len__(self) -> int:
        return len(self.owners)

    def evaluate(self, u: Floats) -> Floats:
        """(n, c): the columns at (n, k) points."""
        table = profiles(self._normals @ u.T + self._offsets[:, None], self._widths[:, None])
        return np.asarray(table[self._rows, self.owners].T * (self._constants + u @ self._slopes.T))

    def expand(self, u: Floats) -> tuple[Floats, Floats]:
        """The columns' values (c,) and gradients (c, k) at one point."""
        table = profiles(self._normals @ u + self._offsets, self._widths)
        values, rates = table[self._rows, self.owners], table[self._rows - 1, self.owners]
        factors = self._constants + self._slopes @ u
        across = (rates * factors)[:, None] * self._normals[self.owners]
        return values * factors, across + values[:, None] * self._slopes

    def curvatures(self, u: Floats) -> Floats:
        """Each term's (k, k) Hessian, such that a quadratic model at `u` holds up to its plane.

        Each term is widened to reach `u`, or a kink beside the point would not bend the model at
        all. The derivatives' own curvature is left out, as in the Gauss–Newton method.
        """
        z, count = self._normals @ u + self._offsets, len(self.ridges)
        bends = profiles(z, np.hypot(self._widths, z))[self._rows[:count] - 2, np.arange(count)]
        return np.asarray(np.einsum("m,mk,ml->mkl", bends, self._normals, self._normals))
