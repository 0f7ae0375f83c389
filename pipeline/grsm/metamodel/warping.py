"""Input warping: each input enters the polynomial on a scale of its own.

With δ = u − centre, an input enters as t = ((1 + κδ)^λ − 1) / (wλ), a Box–Cox transformation. Its
pole lies outside the unit cube, at a place set by the input's `bend` w through
κ = (eʷ − 1) / (1 + centre · (eʷ − 1)). So w = 0 is the plain scale, and w > 0 stretches the low
end. The `power` λ = 0 gives a logarithm, whose range over the box is 1; λ = −1 a reciprocal.
"""

import numpy as np
from scipy.special import exprel

from grsm.arrays import Floats


class Warping:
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

    def with_rates(self, u: Floats) -> tuple[Floats, Floats]:
        """t and dt/du, from one logarithm: the solvers ask for both very often."""
        bent = self._bent(u)
        logarithm = np.log1p(bent)
        stretch = self._slope * logarithm / bent * exprel(self.power * logarithm)
        return (u - self.centre) * stretch, self._slope * np.exp((self.power - 1) * logarithm)

    def derivatives(self, u: Floats) -> tuple[Floats, Floats]:
        """dt/du and d²t/du²."""
        base = 1 + self._bent(u)
        first = self._slope * base ** (self.power - 1)
        return first, (self.power - 1) * self.curvature * first / base

    def curvature_at(self, u: Floats) -> Floats:
        """The κ that the warping would have, were its centre at `u`."""
        return self.curvature / (1 + self._bent(u))

    def _bent(self, u: Floats) -> Floats:
        """κδ, kept off zero, and short of the pole for earlier data from outside the box."""
        bent = np.maximum(self.curvature * (u - self.centre), -0.9999)
        return np.asarray(bent + 1e-300)
