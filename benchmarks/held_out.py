"""Five problems of other shapes, kept apart to see whether a finished change carries over."""

import numpy as np
from scipy.special import expit

from benchmarks.problems import Problem, by_name, generator, with_noise


def valley(x):
    """A bent, narrow valley, cut off by a disc."""
    a, b = x
    return np.array([(1 - a) ** 2 + 10 * (b - a * a) ** 2, a * a + b * b - 1.2])


def beam(x):
    """The weight of a beam, with limits on stress and deflection: products of powers."""
    width, height, grade = x
    weight = width * height * (1 + 0.3 * grade**2)
    return np.array([weight, 60 / (width * height**2 * grade) - 1, 200 / (width * height**3) - 1])


def campaign(x):
    """Spending on six channels, with S-shaped returns that interact, and a target for the reach."""
    returns = expit(np.array([1.0, 0.8, 1.3, 0.6, 1.1, 0.9]) * (x - 1))
    reach = returns.sum() + returns[0] * returns[1] + 0.5 * returns[2] * returns[4]
    return np.array([x @ [1.0, 1.2, 0.8, 0.7, 1.5, 1.1], 6.4 - reach])


def ridge(x):
    """Ten inputs that act through three directions, with a curvature that flattens far out."""
    directions = np.cos(np.outer([1, 2, 3], np.arange(10) + 0.5))
    z = directions @ x - [1.5, -1.0, 0.5]
    return np.array([np.sum(np.sqrt(1 + z * z)) + 0.05 * x @ x, np.exp(x[0] / 2) + x[3] - 0.6])


def reactor(x):
    """A yield that rises and falls exponentially with heat and time, and a limit on impurity."""
    heat, time, feed = x
    made, lost = np.exp(0.04 * (heat - 350)), 0.15 * np.exp(0.07 * (heat - 350))
    converted, kept = -np.expm1(-made * time / feed), np.exp(-lost * time)
    return np.array([0.3 * time - 10 * np.sqrt(feed) * converted * kept, 0.8 - kept])


def reactor_run(x, seed):
    """One run in twenty is off by ten times the usual noise."""
    rng = generator(x, seed)
    wild = 10 if rng.random() < 0.05 else 1
    return reactor(x) + wild * np.array([0.05, 0.005]) * rng.standard_normal(2)


def proportional(means):
    return np.diag(0.03 * (means + np.array([0, 1, 1])))


HELD_OUT = by_name(
    with_noise("valley", [-1.5, -1], [1.5, 2], [-0.8, 0], 150, valley, np.diag([0.05, 0.03])),
    with_noise("beam", [1, 2, 0.5], [6, 8, 3], [5, 7, 2], 200, beam, proportional),
    with_noise("campaign", [0] * 6, [10] * 6, [7] * 6, 400, campaign, np.diag([0.2, 0.05])),
    with_noise("ridge", [-2] * 10, [2] * 10, [-1, 1] * 5, 600, ridge, np.diag([0.05, 0.05])),
    Problem("reactor", [300, 0.2, 0.5], [400, 6, 3], [320, 1, 1], 300, reactor, reactor_run),
)
