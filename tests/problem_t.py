"""Problem T: minimise (a − 2)² + (b − 2)² subject to a + b ≤ 2, both observed with noise.

Its optimum is (1, 1), with value 2 and multiplier 2.
"""

import numpy as np

import grsm


def simulate(x, seed, cost_sd=0.1, load_sd=0.1):
    a, b = x["a"], x["b"]
    # The noise depends on the point too, so that reusing a seed does not cancel it.
    point = np.array([a, b], dtype=float).view(np.uint64).tolist()
    noise = np.random.default_rng([seed, *point]).standard_normal(2)
    return {"cost": true_cost(x) + cost_sd * noise[0], "load": a + b + load_sd * noise[1]}


def true_cost(x):
    return (x["a"] - 2) ** 2 + (x["b"] - 2) ** 2


def settings(**changes):
    """The study as a dict, without a simulator."""
    box = {"low": -3, "high": 3, "start": -1}
    return {
        "name": "t",
        "inputs": {"a": dict(box), "b": dict(box)},
        "minimize": "cost",
        "subject_to": ["load <= 2"],
        "budget": 100,
    } | changes


def drive(optimizer, model=simulate):
    """Run an optimiser to its end and return the result."""
    while not optimizer.done:
        trials = optimizer.ask()
        optimizer.tell(trials, [model(trial.x, trial.seed) for trial in trials])
    return optimizer.result()


def solve(model=simulate, **changes):
    return drive(grsm.Optimizer(grsm.Study.from_dict(settings(**changes))), model)
