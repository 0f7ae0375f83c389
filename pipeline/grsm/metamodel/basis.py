"""The basis φ(t) of a response surface: p monomials in the k warped inputs t.

    φᵢ(t) = Πⱼ tⱼ^exponents[i, j]

t is 0 at the fit's centre, so the last coefficient, the intercept, is the level there.
"""

from dataclasses import dataclass
from enum import IntEnum
from functools import cache
from itertools import combinations_with_replacement

import numpy as np

from grsm.arrays import Floats, Ints
from grsm.metamodel.warping import Warping


class Block(IntEnum):
    """Kinds of term. The coefficients of one kind share a prior variance."""

    SQUARE = 0
    CROSS = 1
    CUBIC = 2
    QUARTIC = 3
    QUINTIC = 4
    SEXTIC = 5
    MIXED = 6
    """Third- and fourth-order terms in several inputs."""
    SLOPE = 7
    INTERCEPT = 8


PURE = (Block.SEXTIC, Block.QUINTIC, Block.QUARTIC, Block.CUBIC, Block.SQUARE, Block.SLOPE)
"""The powers of a single input, from the sixth down."""

_ONE = np.ones(1)


@dataclass(frozen=True)
class Basis:
    """The p terms of a polynomial in k inputs, highest order first and the intercept last."""

    factors: Ints
    """(p, 6): each term's factors as input numbers, padded with k, which stands for 1."""
    exponents: Floats
    """(p, k): the power of each input in each term."""
    blocks: Ints
    remainder_order: int
    """The order of the remainder: what the terms leave out grows as distance to this power."""

    def __len__(self) -> int:
        return len(self.factors)

    def evaluate(self, t: Floats) -> Floats:
        """(n, p): the terms' values at (n, k) warped points."""
        padded = np.vstack([t.T, np.ones(len(t))])
        values: Floats = padded[self.factors[:, 0]]
        for slot in range(1, len(PURE)):
            count = np.count_nonzero(self.factors[:, slot] < t.shape[1])
            values[:count] *= padded[self.factors[:count, slot]]
        return values.T

    def expand(self, t: Floats, rates: Floats) -> tuple[Floats, Floats]:
        """The terms' values (p,) and gradients (p, k) at one point, where dt/du is `rates`."""
        t = _off_zero(t)
        values = np.concatenate([t, _ONE])[self.factors].prod(axis=1)
        return values, values[:, None] * self.exponents * (rates / t)


@cache
def basis_for(k: int, most_inputs: tuple[int, ...]) -> Basis:
    """The basis in k inputs. `most_inputs` caps k for mixed terms of order 2, 3 and so on.

    Without cross terms it ends at the squares, as higher powers would be lost in its remainder.
    """
    affordable = dict(enumerate(most_inputs, 2))
    factors: list[tuple[int, ...]] = []
    blocks: list[Block] = []
    crossed = k <= affordable[2]
    for order, pure in [*zip(range(len(PURE), 0, -1), PURE, strict=True)][0 if crossed else -2 :]:
        if k <= affordable.get(order, 0):
            mixed = [c for c in combinations_with_replacement(range(k), order) if c[0] != c[-1]]
            factors += mixed
            blocks += [Block.CROSS if order == 2 else Block.MIXED] * len(mixed)
        factors += [(i,) * order for i in range(k)]
        blocks += [pure] * k
    padded = np.array([term + (k,) * (len(PURE) - len(term)) for term in [*factors, ()]])
    exponents = (padded[:, :, None] == np.arange(k)).sum(axis=1).astype(float)
    return Basis(padded, exponents, np.array([*blocks, Block.INTERCEPT]), 3 if crossed else 2)


def hessians(basis: Basis, warping: Warping, u: Floats, coefficients: Floats) -> Floats:
    """(s, k, k): the polynomial's second derivatives at one point, for (s, p) `coefficients`."""
    t = _off_zero(warping.apply(u))
    first, second = warping.derivatives(u)
    terms, rates = coefficients * basis.evaluate(t[None]), basis.exponents * (first / t)
    mixed = np.flatnonzero(np.count_nonzero(basis.exponents, axis=1) > 1)
    products = rates[mixed, :, None] * rates[mixed, None, :]
    found = np.asarray(np.tensordot(terms[:, mixed], products, 1), float)
    diagonal = np.arange(len(u))
    found[:, diagonal, diagonal] = terms @ (
        basis.exponents * ((basis.exponents - 1) * (first / t) ** 2 + second / t)
    )
    return found


def _off_zero(t: Floats) -> Floats:
    """`t` kept off 0, so that a term can be differentiated by dividing it by a factor."""
    return np.where(np.abs(t) < 1e-30, 1e-30, t)
