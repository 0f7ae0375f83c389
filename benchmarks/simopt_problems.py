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


def scored(problem, x):
    """The outputs' means at `x`, and their standard errors."""
    seeds = range(FIRST_SCORING_SEED, FIRST_SCORING_SEED + SCORED_ON[problem.name])
    runs = np.array([problem.noisy(np.array(x, float), seed) for seed in seeds])
    return runs.mean(axis=0), runs.std(axis=0) / np.sqrt(len(runs))


def simulation(name, box, start, budget, best, whole=False, subject_to=()):
    """`best` is the best point that is known."""
    low, high = ([end] * len(start) for end in box)
    extras = {"best": best, "whole": whole, "subject_to": subject_to}
    noisy = partial(replicate, *MODELS[name], whole)
    problem = Problem(
        name, low, high, start, budget, lambda x: scored(problem, x)[0], noisy, **extras
    )
    return problem


MODELS = {
    "CNTNEWS-1": ("cntnv", "CntNVMaxProfit"),
    "PARAMESTI-1": ("paramesti", "ParamEstiMaxLogLik"),
    "SSCONT-1": ("sscont", "SSContMinCost"),
    "IRONORECONT-1": ("ironore", "IronOreMaxRevCnt"),
    "RMITD-1": ("rmitd", "RMITDMaxRevenue"),
    "DYNAMNEWS-1": ("dynamnews", "DynamNewsMaxProfit"),
    "SAN-1": ("san", "SANLongestPath"),
    "FACSIZE-1": ("facilitysizing", "FacilitySizingTotalCost"),
}
SCORED_ON = dict.fromkeys(MODELS, 5000) | {
    "SSCONT-1": 1000, "IRONORECONT-1": 500, "DYNAMNEWS-1": 300, "SAN-1": 2000, "FACSIZE-1": 30000,
}  # fmt: skip

SIMOPT = by_name(
    simulation("CNTNEWS-1", (0, 1), [0], 500, [0.1878]),
    simulation("PARAMESTI-1", (0.1, 10), [1, 1], 500, [2.011, 5.026]),
    simulation("SSCONT-1", (0, 2000), [600, 600], 500, [562, 162]),
    simulation("IRONORECONT-1", (0, 200), [80, 40, 100], 500, [100, 99, 50]),
    simulation(
        "RMITD-1", (0, 200), [100, 50, 30], 1000, [72, 17, 0],
        whole=True, subject_to=("x0 >= x1", "x1 >= x2"),
    ),
    # A part of a unit sells as a whole one, so the best stocks lie just above whole numbers.
    simulation("DYNAMNEWS-1", (0, 10), [3] * 10, 1000, [2 + 1e-9] * 10),
    simulation(
        "SAN-1", (0.01, 12), [8] * 13, 1000,
        [1.04, 1.91, 1.73, 1.15, 2.08, 1.55, 1.31, 1.51, 1.59, 1.56, 1.21, 1.49, 1.28],
    ),
    simulation("FACSIZE-1", (50, 300), [300] * 3, 3000, [191.8, 191.8, 193.8]),
)  # fmt: skip
