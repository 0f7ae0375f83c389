"""A problem under construction, which the generator and the traits take turns to shape.

The optimum is at d = 0 by construction. The objective and every limit are convex, and each limit
that binds tilts the objective by its multiplier times its slope, so the Karush–Kuhn–Tucker
conditions hold at 0. Whole numbers and steps keep 0 on their grid, and whatever else a trait does
keeps the order of the objective's values or spoils only other points.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from benchmarks.rough import shapes

MULTIPLIERS = (0.5, 2)
"""A binding limit then makes up about as much of the start's gap as the curvature does."""

EDGE_INPUTS = 2
"""The most inputs in an edge that gives no warning. Finding more slopes by halving is too dear."""


@dataclass
class Limit:
    name: str
    value: Callable
    """Of d; the limit holds where this is at most 0."""
    multiplier: float
    plain: bool
    """Whether the model returns the value itself, with the problem's noise. If not, a trait makes
    the output."""


class Draft:
    def __init__(self, rng, traits, k, noise, budget):
        self.rng, self.traits, self.k, self.noise, self.budget = rng, traits, k, noise, budget
        self.base = None
        self.sides = rng.choice([-1, 1], k)
        """The way in which each input tightens every binding limit, so the other way is safe."""
        self.counts = np.zeros(k, int)
        """A whole-number input's value at the optimum; 0 for a continuous one."""
        self.log = np.zeros(k, bool)
        self.steps = 0
        """If not 0, the model rounds its last input up, to this many steps a unit."""
        self.pinned = False
        """Whether the last input's optimum is at an end of its range."""
        self.from_zero = False
        """Whether the inputs must have no offset."""
        self.positive = False
        """Whether some shape needs d above −1."""

        self.terms, self.tilt = [], np.zeros(k)
        self.distortions = []
        """Functions that never fall, applied in turn to the objective. Each keeps 0 at 0."""
        self.limits, self.binding, self.input_limit = [], 0, None
        self.guards = []
        """Functions of d that are at most 0 at the start, since nothing leads back from beyond."""

        self.low = self.high = self.sensible = self.start = self.gap = None
        self.outputs = {}
        self.failing, self.failure_rate = None, 0.0

    @property
    def free(self):
        """The inputs that can move a little to either side of the optimum."""
        return np.arange(self.k - (self.pinned or self.steps > 0))

    @property
    def last_is_plain(self):
        return not (self.counts[-1] or self.log[-1] or self.steps)

    @property
    def room(self):
        """How many more limits can bind. A noisy one cannot, beside coarse whole numbers: met with
        equality there, it could never be shown to hold."""
        return 0 if "exact_limit" in self.traits else len(self.free) - self.binding

    def chance(self, probability):
        return self.rng.random() < probability

    def pick(self, options):
        return options[self.rng.integers(len(options))]

    def between(self, ends, size=None):
        return shapes.log_uniform(self.rng, *ends, size)

    def some(self, inputs, most=None):
        count = self.rng.integers(1, min(len(inputs), most or self.k) + 1)
        return np.sort(self.rng.choice(inputs, count, replace=False))

    def slope(self, among=None):
        return self.sides * shapes.weights(self.rng, self.k, among)

    def shape(self, families, slope):
        shape = self.pick(families)(self.rng, slope)
        self.positive |= shape.positive
        return shape

    def edge(self, families=shapes.MONOTONE_LIMITS):
        return self.shape(families, self.slope(self.some(self.free, EDGE_INPUTS)))

    def press(self, slope):
        """Make the objective fall towards a limit with this slope. Returns the multiplier."""
        multiplier = self.between(MULTIPLIERS)
        self.tilt = self.tilt - multiplier * slope
        return multiplier

    def bind(self, name, shape, plain=True):
        # With one whole input, half a step of slack keeps the optimum, and runs can show it holds.
        lone_count = self.k == 1 and "many_values" in self.traits
        slack = abs(shape.slope[0]) / (2 * self.counts[0]) if lone_count else 0
        limit = Limit(
            name, lambda d: shape.value(self.seen(d)) - slack, self.press(shape.slope), plain
        )
        self.limits.append(limit)
        self.binding += 1
        return limit

    def seen(self, d):
        """The inputs as the model uses them."""
        return np.append(d[:-1], np.ceil(d[-1] * self.steps) / self.steps) if self.steps else d

    def whole(self, d):
        """The nearest point at which whole-number inputs are whole."""
        return np.where(self.counts, np.round(d * self.counts) / np.maximum(self.counts, 1), d)

    def objective(self, d):
        d = self.seen(d)
        value = self.tilt @ d + sum(term(d) for term in self.terms)
        for distort in self.distortions:
            value = distort(value)
        return value
