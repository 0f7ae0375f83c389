"""Smooth convex functions of the coordinates d, all 0 at d = 0.

Some take powers or logarithms of 1 + d, and so need d above −1.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

WEIGHTS = (1, 5)
"""Inputs matter unequally, but none so little that the budget cannot tell its effect."""

CURVATURES = (1, 30)
"""Along a rotated bowl's axes: up to a slanting valley five times as long as it is wide."""

FLATTENING = 4
"""A flattening bowl turns from a parabola into a cone about half-way to a sensible start."""

COUPLING = 0.15
"""Of a limit's quadratic term: the most that leaves every sensible start on the safe side of it."""

RISING_POWERS = (1.5, 2, 3)
FALLING_POWERS = (-2, -1, 0.5)
"""Loads that grow faster than an input, and delays or returns that diminish with it."""


class Shape(NamedTuple):
    value: Callable
    slope: np.ndarray
    """A subgradient at 0."""
    positive: bool
    """Whether it needs d above −1."""


def log_uniform(rng, low, high, size=None):
    return np.exp(rng.uniform(np.log(low), np.log(high), size))


def weights(rng, k, among=None):
    """Positive on the inputs `among`, by default all, and adding up to 1."""
    drawn = log_uniform(rng, *WEIGHTS, k)
    if among is not None:
        drawn *= np.isin(np.arange(k), among)
    return drawn / drawn.sum()


def bowl(rng, k):
    w = weights(rng, k)
    return Shape(lambda d: w @ d**2, np.zeros(k), False)


def rotated(rng, k):
    axes, curvatures = np.linalg.qr(rng.normal(size=(k, k)))[0], log_uniform(rng, *CURVATURES, k)
    return Shape(lambda d: curvatures @ (axes @ d) ** 2 / curvatures.sum(), np.zeros(k), False)


def flattening(rng, k):
    inner = rotated(rng, k).value
    return Shape(lambda d: np.sqrt(1 + FLATTENING * inner(d)) - 1, np.zeros(k), False)


def reciprocal(rng, k):
    """a/x + b·x in each input, as in an economic order quantity."""
    w = weights(rng, k)
    return Shape(lambda d: w @ (d**2 / (1 + d)), np.zeros(k), True)


def logarithmic(rng, k):
    """b·x − a·log x in each input: a linear cost against diminishing returns."""
    w = weights(rng, k)
    return Shape(lambda d: 2 * w @ (d - np.log1p(d)), np.zeros(k), True)


def linear(rng, k):
    """No curvature: the objective is only its tilt against a curved limit."""
    return Shape(lambda d: 0.0, np.zeros(k), False)


BASES = {f.__name__: f for f in (bowl, rotated, flattening, reciprocal, logarithmic, linear)}
"""The objective's curvature. Each is least at 0."""


def plane(rng, slope):
    return Shape(lambda d: slope @ d, slope, False)


def powers(rng, slope):
    """Monotone and strictly convex in each input that it depends on."""
    k = len(slope)
    p = np.where(slope > 0, rng.choice(RISING_POWERS, k), rng.choice(FALLING_POWERS, k))
    return Shape(lambda d: slope @ (((1 + d) ** p - 1) / p), slope, True)


def coupled(rng, slope):
    across = weights(rng, len(slope)) * rng.choice([-1, 1], len(slope))
    return Shape(lambda d: slope @ d + COUPLING * (across @ d) ** 2, slope, False)


MONOTONE_LIMITS = (plane, powers)
LIMITS = (plane, powers, coupled)
