"""Optimisers for noisy functions without constraints, set as their manuals advise for noise.

Each works in the problem's own units, and returns its answer as a point.
"""

import logging
import warnings

import numpy as np

from benchmarks.peers import Runs


def _objective(problem, seed):
    """One replication on a fresh seed. Beyond the budget it raises `StopIteration`."""
    runs = Runs(problem, seed)
    return lambda x: float(runs.mean((np.ravel(x) - runs.low) / runs.span)[0])


def _box(problem):
    return (np.array(values, float) for values in (problem.start, problem.low, problem.high))


def bobyqa(problem, seed):
    import pybobyqa

    np.random.seed(seed)  # noqa: NPY002 (its restarts draw from the global generator)
    start, low, high = _box(problem)
    options = {"maxfun": problem.budget, "objfun_has_noise": True, "rhobeg": 1.0}
    return pybobyqa.solve(_objective(problem, seed), start, bounds=(low, high), **options).x


def bads(problem, seed):
    """The plausible bounds are at 80% of the box."""
    from pybads import BADS

    warnings.simplefilter("ignore")
    logging.disable(logging.WARNING)
    start, low, high = _box(problem)
    margin = 0.1 * (high - low)
    options = {"uncertainty_handling": True, "max_fun_evals": problem.budget}
    options |= {"random_seed": seed, "display": "off"}
    bounds = low, high, low + margin, high - margin
    return np.ravel(
        BADS(_objective(problem, seed), start, *bounds, options=options).optimize()["x"]
    )


def cma_es(problem, seed):
    """The first step size is 2, and the answer is the distribution's mean."""
    import cma

    (start, low, high), objective = _box(problem), _objective(problem, seed)
    options = {"bounds": [low, high], "seed": seed + 1, "verbose": -9}
    strategy = cma.CMAEvolutionStrategy(start, 2.0, options)
    for _ in range(problem.budget // strategy.popsize):
        points = strategy.ask()
        strategy.tell(points, [objective(x) for x in points])
    return np.array(strategy.result.xfavorite)


PEERS = {"Py-BOBYQA": bobyqa, "PyBADS": bads, "CMA-ES": cma_es}
