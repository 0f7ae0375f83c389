"""Outputs in a user's units, with noise that leaves their means exact."""

import numpy as np

from benchmarks.rough.problem import Output

NOISES = ("none", "normal", "log-normal", "growing")

SCALES = (1e-4, 1e6)
"""From tolerances in metres to costs in currency."""

LEVELS = (0.5, 1e3)
"""An output's level, in units of its scale: up to a large fixed cost with little to gain."""

NEGATIVE_SHARE = 0.15
"""Of levels. Most real outputs are positive."""

OBJECTIVE_ERROR = 0.01
"""The most standard error of one input's share of the budget, in gaps: the regret to reach."""

LIMIT_ERROR = 0.0025
"""The most that a standard error of the whole budget is worth in a limit, in gaps. A margin of two
standard errors of half the budget then costs 0.007."""

LOUDNESS = (0.2, 1)
"""The noise as a share of that most, so that some problems are easier."""

SKEWS = (0.4, 1)
"""The log-normal's σ: clearly skewed, with a tail that a hundred runs still show."""

GROWTHS = (0.5, 2)
"""The noise's relative growth for each unit of scale: up to threefold at a sensible start."""

QUIETEST = 0.3
"""Where the mean is low, noise that grows with it keeps this share of its size at the optimum."""


def objective_noise(draft):
    """The most standard deviation of one run, in gaps."""
    return OBJECTIVE_ERROR * np.sqrt(draft.budget / draft.k)


def limit_noise(draft, limit):
    """The most standard deviation of one run, in the units of `limit.value`."""
    return LIMIT_ERROR * np.sqrt(draft.budget) * draft.gap / limit.multiplier


def exact(name, level, scale, mean):
    return Output(name, level, scale, mean, lambda d, rng: mean(d))


def log_normal(rng, skew):
    """With a mean of 1."""
    return rng.lognormal(-(skew**2) / 2, skew)


def in_units(draft, name, value, deviation):
    """`value` with a random scale, offset and sense, and noise of that deviation at the optimum."""
    size = float(draft.between(SCALES))
    scale = draft.pick([size, -size])
    level = float(f"{size * draft.between(LEVELS):.3g}")
    level = -level if draft.chance(NEGATIVE_SHARE) else level
    kind, skew = draft.noise, draft.between(SKEWS)
    growth = 0 if kind == "normal" else draft.between(GROWTHS)

    def mean(d):
        return level + scale * value(d)

    def run(d, rng):
        expected = mean(d)
        spread = deviation * max(QUIETEST * size, size + growth * (expected - level))
        if kind == "log-normal":
            return expected + spread * (log_normal(rng, skew) - 1) / np.sqrt(np.expm1(skew**2))
        return expected + spread * rng.normal()

    if kind == "none" or not deviation:
        return exact(name, level, scale, mean)
    return Output(name, level, scale, mean, run)
