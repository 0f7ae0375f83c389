"""Polynomials around a centre, in inputs that each have a scale of their own.

With δ = u − centre, an input enters as t = ((1 + κδ)^λ − 1) / (wλ), a Box–Cox transformation. Its
pole lies outside the unit cube, at a place set by the input's `bend` w through
κ = (eʷ − 1) / (1 + centre · (eʷ − 1)). So w = 0 is the plain scale, and w > 0 stretches the low
end. The `power` λ = 0 gives a logarithm, whose range over the box is 1; λ = −1 a reciprocal.
"""

from dataclasses import dataclass
from enum import IntEnum
from functools import cache
from itertools import combinations_with_replacement

import numpy as np
from scipy.special import exprel

from grsm.arrays import Floats, Ints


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

# The most inputs for which terms in several inputs are affordable, by their order.
_MOST_INPUTS = {2: 30, 3: 5, 4: 3}


@dataclass(frozen=True)
class Terms:
    """The p terms of a polynomial in k inputs, highest order first and the intercept last."""

    factors: Ints
    """(p, 6): each term's factors as input numbers, padded with k, which stands for 1."""
    exponents: Floats
    """(p, k)."""
    blocks: Ints
    remainder_order: int
    """The order of the remainder: what the terms leave out grows as distance to this power."""

    def __len__(self) -> int:
        return len(self.factors)

    def evaluate(self, t: Floats) -> Floats:
        """(n, p) from (n, k)."""
        padded = np.vstack([t.T, np.ones(len(t))])
        values: Floats = padded[self.factors[:, 0]]
        for slot in range(1, len(PURE)):
            count = np.count_nonzero(self.factors[:, slot] < t.shape[1])
            values[:count] *= padded[self.factors[:count, slot]]
        return values.T


@cache
def terms_for(k: int) -> Terms:
    factors: list[tuple[int, ...]] = []
    blocks: list[Block] = []
    for order, pure in zip(range(len(PURE), 0, -1), PURE, strict=True):
        if k <= _MOST_INPUTS.get(order, 0):
            mixed = [c for c in combinations_with_replacement(range(k), order) if c[0] != c[-1]]
            factors += mixed
            blocks += [Block.CROSS if order == 2 else Block.MIXED] * len(mixed)
        factors += [(i,) * order for i in range(k)]
        blocks += [pure] * k
    padded = np.array([term + (k,) * (len(PURE) - len(term)) for term in [*factors, ()]])
    exponents = (padded[:, :, None] == np.arange(k)).sum(axis=1).astype(float)
    order = 3 if k <= _MOST_INPUTS[2] else 2
    return Terms(padded, exponents, np.array([*blocks, Block.INTERCEPT]), order)


class Scales:
    """The map from coded inputs u to the polynomial's variables t."""

    def __init__(self, centre: Floats, bend: Floats, power: float) -> None:
        self.centre = centre
        self.power = power
        bend = np.where(np.abs(bend) < 1e-9, 1e-9, bend)
        self.curvature: Floats = np.expm1(bend) / (1 + centre * np.expm1(bend))
        self._slope = self.curvature / bend

    def apply(self, u: Floats) -> Floats:
        return (u - self.centre) * self.stretch(u)

    def stretch(self, u: Floats) -> Floats:
        """t / δ, which is positive."""
        bent = self._bent(u)
        logarithm = np.log1p(bent)
        return np.asarray(self._slope * logarithm / bent * exprel(self.power * logarithm))

    def derivatives(self, u: Floats) -> tuple[Floats, Floats]:
        """dt/du and d²t/du²."""
        base = 1 + self._bent(u)
        first = self._slope * base ** (self.power - 1)
        return first, (self.power - 1) * self.curvature * first / base

    def curvature_at(self, u: Floats) -> Floats:
        """κ, were the centre at `u`."""
        return self.curvature / (1 + self._bent(u))

    def _bent(self, u: Floats) -> Floats:
        """κδ, kept off zero, and short of the pole for earlier data from outside the box."""
        bent = np.maximum(self.curvature * (u - self.centre), -0.9999)
        return np.where(bent == 0, 1e-300, bent)


def expand(terms: Terms, scales: Scales, u: Floats) -> tuple[Floats, Floats]:
    """The terms' values (p,) and gradients (p, k) at one point."""
    t = _off_zero(scales.apply(u))
    values = np.append(t, 1.0)[terms.factors].prod(axis=1)
    return values, values[:, None] * terms.exponents * (scales.derivatives(u)[0] / t)


def hessians(terms: Terms, scales: Scales, u: Floats) -> Floats:
    """The terms' second derivatives (p, k, k) at one point."""
    t = _off_zero(scales.apply(u))
    first, second = scales.derivatives(u)
    rates = terms.exponents * (first / t)
    relative: Floats = rates[:, :, None] * rates[:, None, :]
    diagonal = np.arange(len(u))
    relative[:, diagonal, diagonal] = terms.exponents * (
        (terms.exponents - 1) * (first / t) ** 2 + second / t
    )
    return relative * terms.evaluate(t[None]).reshape(-1, 1, 1)


def _off_zero(t: Floats) -> Floats:
    """Lets a term be differentiated by dividing it by one of its factors."""
    return np.where(np.abs(t) < 1e-30, 1e-30, t)
