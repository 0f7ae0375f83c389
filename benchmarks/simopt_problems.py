"""Eight of SimOpt's stochastic simulations, as problems to minimise. They need the `simopt` extra.

The truth at a point is the mean of a fixed set of replications, on seeds that no solver gets.
"""

import random
from functools import cache, partial
from importlib import import_module

import numpy as np

from benchmarks.problems import Problem, by_name

FIRST_SCORING_SEED = 2**31


@cache
def _stream_class():
    from mrg32k3a.python import MRG32k3a

    class Stream(MRG32k3a):
        """SimOpt's distributions, on Python's own uniform numbers, which are far quicker."""

        def __init__(self, seed):
            random.Random.seed(self, seed)

        random = random.Random.random

    return Stream


@cache
def _instance(module, name):
    return getattr(import_module(f"simopt.models.{module}"), name)()


def replicate(module, name, whole, x, seed):
    """Each of the model's streams is seeded from the seed and the stream's number."""
    problem = _instance(module, name)
    x = tuple(round(value) if whole else float(value) for value in x)
    streams = [_stream_class()(16 * seed + stream) for stream in range(problem.model.n_rngs)]
    problem.model.factors.update(problem.vector_to_factor_dict(x))
    problem.model.before_replicate(streams)
    problem.before_replicate(streams)
    result = problem.replicate(x)
    limits = [constraint.value() for constraint in result.stochastic_constraints or []]
    return np.array([-problem.minmax[0] * result.objectives[0].value(), *limits], dtype=float)


def simulation(name, model, box, start, budget, scored_on, best, whole=False, subject_to=()):
    """`best` is the best point that is known."""
    noisy = partial(replicate, *model, whole)

    def truth(x):
        seeds = range(FIRST_SCORING_SEED, FIRST_SCORING_SEED + scored_on)
        return np.mean([noisy(x, seed) for seed in seeds], axis=0)

    low, high = ([end] * len(start) for end in box)
    extras = {"best": best, "whole": whole, "subject_to": subject_to}
    return Problem(name, low, high, start, budget, truth, noisy, **extras)


SIMOPT = by_name(
    simulation("CNTNEWS-1", ("cntnv", "CntNVMaxProfit"), (0, 1), [0], 500, 5000, [0.1878]),
    simulation(
        "PARAMESTI-1", ("paramesti", "ParamEstiMaxLogLik"), (0.1, 10), [1, 1], 500, 5000, [2, 5]
    ),
    simulation(
        "SSCONT-1", ("sscont", "SSContMinCost"), (0, 2000), [600, 600], 500, 1000, [550, 300]
    ),
    simulation(
        "IRONORECONT-1", ("ironore", "IronOreMaxRevCnt"), (0, 200), [80, 40, 100], 500, 1000,
        [100, 99, 50],
    ),
    simulation(
        "RMITD-1", ("rmitd", "RMITDMaxRevenue"), (0, 200), [100, 50, 30], 1000, 5000,
        [60, 50, 30], whole=True, subject_to=("x0 >= x1", "x1 >= x2"),
    ),
    simulation(
        "DYNAMNEWS-1", ("dynamnews", "DynamNewsMaxProfit"), (0, 10), [3] * 10, 1000, 300, [3] * 10
    ),
    simulation("SAN-1", ("san", "SANLongestPath"), (0.01, 12), [8] * 13, 1000, 2000, [1] * 13),
    simulation(
        "FACSIZE-1", ("facilitysizing", "FacilitySizingTotalCost"), (50, 300), [300] * 3, 3000,
        5000, [191, 191, 191],
    ),
)  # fmt: skip
